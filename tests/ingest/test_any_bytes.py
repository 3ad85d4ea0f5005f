"""Any bytes give a result or an input error, with work and memory in proportion to their size."""

import io
import json
import random
import sys
import tarfile
import tracemalloc
import zipfile
from collections import deque
from dataclasses import replace
from pathlib import Path

import charset_normalizer
import pyarrow as pa
import pytest

from dcocluster._errors import InputError
from dcocluster._readers import notes
from dcocluster._readers.detect.roles import assign_roles
from dcocluster._readers.detect.sniff import formats_of
from dcocluster._readers.formats.word_lists import names_in_fields
from dcocluster._readers.listing import list_sources, side_file
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read import PAIRS, RECORDS, FileReader, ReadPlan
from tests.ingest.test_documents import docx

pytestmark = pytest.mark.slow

N_CASES = 40
# A few blocks, or one of LZMA's dictionaries.
MAX_BYTES, MAX_CALLS = 2**26, 10**5

MAIL = b"""From a@example.org Mon Mar  4 10:00:00 2024
From: a@example.org
Subject: =?koi8-r?b?0MHS1dM=?= =?utf-8?q?caf=C3=A9?=
MIME-Version: 1.0
Content-Type: multipart/alternative; boundary*="utf-8''b"

--b
Content-Type: text/plain; charset=utf-8
Content-Transfer-Encoding: base64

cmVkIGZveA==
--b
Content-Type: text/html

<meta charset=cp1251>red \xe9
--b--
"""
TOKENS = [
    *(bytes([byte]) for byte in b'\n\t ,;:"{}[]=?<>/.-019\0\xe9\xff'),
    *(b"null", b"[]", b"{}", b'"data"', b"1e999", b"9" * 5000, b"\\ud83d", b"\xff\xfe"),
]


def zipped(method):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name in ("a/é.txt", "b.txt"):
            archive.writestr(zipfile.ZipInfo(name), "red fox", method)
    return file.getvalue()


def tarred():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        (info := tarfile.TarInfo("é.csv")).size = 8
        archive.addfile(info, io.BytesIO(b"a,b\n1,2\n"))
    return file.getvalue()[:2560]


SAMPLES = {
    "a.eml": MAIL.partition(b"\n")[2],
    "a.mbox": MAIL + b"\n" + MAIL,
    "a.html": b"<!-- a --><meta charset='shift_jis'><p>\x94\xbf",
    "a.docx": docx("<w:p><w:t>red</w:t><w:tab/><w:t>fox</w:t></w:p>"),
    "stored.zip": zipped(zipfile.ZIP_STORED),
    "deflated.zip": zipped(zipfile.ZIP_DEFLATED),
    "bzip2.zip": zipped(zipfile.ZIP_BZIP2),
    "a.tar": tarred(),
    "a.csv.zst": pa.compress(b"a,b\n1,2\n", "zstd", asbytes=True),
    "a.ldac": b"2 0:1 3:2\n0\n1 1:1\n",
    "a.csv": b'id,text,vector\na,red fox,"[0.1, -2e3, 3]"\nb,blue hen,"[0.2, 1, 3]"\n',
    "a.jsonl": b'{"id": 1, "text": "red fox"}\n{"id": 2, "text": [{"a": ["b"]}]}\n',
    "wrapper.json": b'{"n": 1, "hits": {"data": [{"m": [{"content": "red fox"}]}]}}',
    "split.json": b'{"columns": ["a", "text"], "index": [3], "data": [[1, "red fox"]]}',
    "columns.json": b'{"id": {"0": "a", "1": "b"}, "text": {"0": "red fox", "1": "a b"}}',
    "rows.json": b'[["id", "text"], ["a", "red fox"], ["b", null]]',
    "terms.txt": b"3\n1\tfox\t2\n0\tred\t1\n2\then\t4\n",
    "terms.lst": b"1 fox\n0 red\n2 hen\n",
    "terms.json": b'{"fox": 1, "red": 0}',
}
LEAVES = [None, 1, 0.5, True, "red fox", "0"]
KEYS = ["data", "columns", "index", "text", "id", "0", "1", "schema", "a.b", ""]


@pytest.fixture(scope="module", autouse=True)
def _codecs_imported():
    charset_normalizer.from_bytes(bytes(range(32, 256)))


def mangled(data, rng):
    if rng.random() < 0.05:
        return rng.randbytes(rng.randrange(600))
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at, token = rng.randrange(len(data) + 1), rng.choice([*TOKENS, rng.randbytes(2)])
        data[at : at + rng.choice([0, len(token), len(token), rng.randrange(20)])] = token
    return bytes(data)


def any_json(rng, depth=4):
    if not depth or rng.random() < 0.2:
        return rng.choice(LEAVES)
    items = [any_json(rng, depth - 1) for _ in range(rng.randrange(4))]
    return items if rng.random() < 0.5 else dict(zip(rng.sample(KEYS, 3), items, strict=False))


@notes.collected()
def parse(name, skip):
    """What a task does with a file, short of counting its words."""
    reading = ReadPlan(InputOptions(skip_bad_records=skip))
    if name.startswith("terms"):
        return names_in_fields(side_file(name), reading)
    files = list_sources([name], reading.options).files
    formats = formats_of(files, reading)
    files = [replace(it, format=formats[0]) for it in files]
    reader = FileReader(files, reading)
    if formats[0] in PAIRS:
        return [*reader.pairs()]
    if formats[0] not in RECORDS:
        return [[*each.blocks] for each in reader.matrices()]
    roles = assign_roles(reader.first_records(), False, reading)
    return deque(FileReader(files, replace(reading, wanted=roles.text)).records())


def outcome(name, data, skip):
    """Time is measured in calls, which no other load on the machine can change."""
    Path(name).write_bytes(data)
    calls = iter(range(MAX_CALLS))
    tracemalloc.start()
    sys.setprofile(lambda *_: next(calls, None))
    try:
        parse(name, skip)
        result = "read"
    except InputError:
        result = "refused"
    finally:
        sys.setprofile(None)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert next(calls, None) is not None, data
    assert peak < MAX_BYTES, data
    return result


@pytest.mark.parametrize("name", SAMPLES)
def test_mangled_files(name):
    Path(name).write_bytes(SAMPLES[name])
    assert parse(name, skip=False)
    rng = random.Random(name)
    found = {outcome(name, mangled(SAMPLES[name], rng), at % 2 == 0) for at in range(N_CASES)}
    assert found <= {"read", "refused"}


def test_any_json_value():
    Path("a.json").write_bytes(SAMPLES["rows.json"])
    assert parse("a.json", skip=False)
    rng = random.Random(0)
    values = (json.dumps(any_json(rng)).encode() for _ in range(4 * N_CASES))
    assert {outcome("a.json", it, at % 2 == 0) for at, it in enumerate(values)} == {
        "read",
        "refused",
    }


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.eml", b"Content-Type: message/rfc822\n\n" * 5000),
        ("a.json", b'{"a":' * 5000 + b"1" + b"}" * 5000),
        ("a.json", json.dumps({str(at): {f"k{at}": 1} for at in range(9000)}).encode()),
        ("a.docx", docx("<a>" * 5000)),
    ],
    ids=["mail", "objects", "fields", "word"],
)
def test_what_is_too_deep_or_too_wide_is_refused(name, data):
    Path(name).write_bytes(data)
    with pytest.raises(InputError, match=r"too (many|deeply)|recursion"):
        parse(name, skip=False)
