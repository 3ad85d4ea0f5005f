"""Data sets in folders and archives, against what PyArrow and the unpacked files give."""

import gzip
import io
import json
import os
import shutil
import tarfile
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pytest

from dcocluster._engine.connect import connect
from dcocluster._errors import InputError
from dcocluster._ingest import ingest as ingesting
from dcocluster._ingest import plan
from dcocluster._ingest.ingest import files_of, open_input
from dcocluster._ingest.storing import write_store
from dcocluster._options import Compute
from dcocluster._pipeline.inputs import Inputs
from dcocluster._pipeline.pipeline import read_pipeline
from dcocluster._readers import limits, notes
from dcocluster._readers.options import InputOptions
from dcocluster._readers.read_plan import EarlierTable, ReadPlan
from dcocluster._store.read import open_store
from dcocluster._store.write import holding_store
from dcocluster._text.rules import load_rules
from tests.store.helpers import content, ingest

DOCUMENTS = {f"docs/{'ab'[at % 2]}/{at}.txt": f"fox word{at} café" for at in (10, 2, 1, 11, 3)}


def pack(name, files):
    """Writes an archive of the kind that `name` says."""
    files = {path: it if isinstance(it, bytes) else it.encode() for path, it in files.items()}
    Path(name).parent.mkdir(exist_ok=True)
    if name.endswith(".zip"):
        methods = {"bzip2.zip": zipfile.ZIP_BZIP2, "lzma.zip": zipfile.ZIP_LZMA}
        with zipfile.ZipFile(name, "w", methods.get(name, zipfile.ZIP_DEFLATED)) as archive:
            for path, data in files.items():
                archive.writestr(path, data)
        return name
    compression = {".tgz": "gz", ".gz": "gz", ".xz": "xz"}.get(Path(name).suffix, "")
    with tarfile.open(name, f"w:{compression}") as archive:
        for path, data in files.items():
            (info := tarfile.TarInfo(path)).size = len(data)
            archive.addfile(info, io.BytesIO(data))
    if name.endswith(".zst"):
        Path(name).write_bytes(zstd(Path(name).read_bytes()))
    return name


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


def lines(*numbers):
    return "".join(json.dumps({"id": at, "text": f"fox w{at}"}) + "\n" for at in numbers).encode()


@pytest.mark.parametrize("form", ["part.{}.parquet", "{}/part.csv", "day{}.jsonl"])
def test_numbered_files_come_in_the_order_of_their_numbers(read, caplog, form):
    for at in range(12):
        (path := Path("parts", form.format(at))).parent.mkdir(parents=True, exist_ok=True)
        frame = pd.DataFrame({"a": [at], "b": [1]})
        if path.suffix == ".jsonl":
            frame.to_json(path, orient="records", lines=True)
        else:
            getattr(frame, f"to_{path.suffix[1:]}")(path, index=False)
    assert read("parts").values[:, 0].tolist() == [*range(12)]
    assert f"'parts/{form.format(2)}' comes before 'parts/{form.format(10)}'" in caplog.text
    assert "Read 12 rows in all." in caplog.text


def test_a_released_store_goes_on_in_the_order_of_paths(engine, read, save):
    options = InputOptions(input_format="txt")
    with holding_store("old.zarr", False) as out:
        first, released = files_of([save("a/0.txt", "red fox")], options), {"input_format": "txt"}
        write_store(first, out, options, engine, append=False, replaced=released)
    for name in ("2.txt", "10.txt", "_3.txt", "4.pdf", "_temporary/5.txt"):
        save(f"new/{name}", "red hen")
    with holding_store("old.zarr", True) as out:
        write_store(files_of(["new"], options, "old.zarr"), out, options, engine, append=True)
    old = open_store("old.zarr")
    assert content(old).rows == ["0.txt", "10.txt", "2.txt", "_3.txt"]
    settings = {key: it for key, it in old.settings.items() if key != "files_version"}
    assert read("new", like=EarlierTable(old.columns, settings)).rows == content(old).rows[1:]


def bring_up_to_date(engine):
    inputs = Inputs.of(read_pipeline("nightly.yaml"), "out/store.zarr", {})
    with holding_store("out/store.zarr", True) as store:
        inputs.bring_up_to_date(store, engine)
    return inputs.describe(), content(open_store("out/store.zarr"))


def test_a_released_pipeline_keeps_its_rules_when_it_appends_or_builds_again(engine, save):
    shutil.unpack_archive(Path(__file__).parents[1] / "released" / "pipeline-1.zip")
    rules = load_rules(open_store("out/store.zarr").settings)
    for at in (2, 10):
        save(f"incoming/b{at}.csv", f"key,story\n{at},red fox\n")
    said, found = bring_up_to_date(engine)
    assert (said[:18], found.rows[-2:]) == ("Append 2 new files", ["10", "2"])
    os.remove("incoming/a.csv")
    said, found = bring_up_to_date(engine)
    assert (said[:5], found.rows) == ("Build", ["10", "2"])
    assert load_rules(found.settings) == rules


def test_a_pipeline_sees_new_and_changed_archives(engine, save):
    save("nightly.yaml", "{version: 1, input: {sources: in}, fit: {rows: 2}, output: {path: out}}")
    pack("in/1.zip", {"a.jsonl": lines(1)})
    bring_up_to_date(engine)
    pack("in/2.tgz", {"a.jsonl": lines(2)})
    assert bring_up_to_date(engine)[0] == "Append 1 new file ('2.tgz/a.jsonl')."
    pack("in/1.zip", {"a.jsonl": lines(3, 4)})
    assert bring_up_to_date(engine)[1].rows == [*"342"]
    assert bring_up_to_date(engine)[0] == "The store is up to date."


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_partitions_and_hidden_files_are_those_of_pyarrow(read, save, caplog, format):
    table = pa.table({
        "id": [*"abcd"], "text": ["red fox", "blue hen", "red hen", "old fox"],
        "label": ["a/b é", None, "x=y", "x=y"], "year": [2020, 2020, 2020, 2021],
    })  # fmt: skip
    pyarrow.dataset.write_dataset(
        table, "set", format=format, partitioning=["label", "year"], partitioning_flavor="hive"
    )
    part = next(Path("set").rglob("part*")).read_bytes()
    for name in (f"_temporary/0/part.{format}", f"_old.{format}", "_committed_1", ".part.crc"):
        save(f"set/{name}", part)
    theirs = pyarrow.dataset.dataset("set", format=format, partitioning="hive").to_table()
    found = read("set")
    assert found.rows == theirs["id"].to_pylist()
    assert found.labels == theirs["label"].fill_null("").to_pylist()
    for said in ("4 hidden files", "left out 'year'", "Read 4 documents in all."):
        assert said in caplog.text
    assert read("set", label_column="year").labels == [*map(str, theirs["year"].to_pylist())]


def test_a_new_partition_is_appended_with_its_column(engine, save):
    for shop in "abc":
        save(f"set/shop={shop}/part.csv", "x,y\n1,2\n")
    ingest(["set/shop=a", "set/shop=b"], "store.zarr", InputOptions(), engine)
    found = content(ingest(["set/shop=c"], "store.zarr", InputOptions(), engine, append=True))
    assert (found.columns, found.levels) == (["x", "y", "shop"], {2: ("a", "b", "c")})
    assert found.values[:, 2].tolist() == [0, 1, 2]


def test_shards_in_any_compression(read, save):
    save("shards/1.jsonl", lines(1))
    save("shards/2.jsonl.zst", zstd(lines(2)) + zstd(lines(3)))
    save("shards/4.jsonl.lz4", pa.compress(lines(4), "lz4", asbytes=True))
    pack("shards/5.zip", {"5.jsonl": lines(5), "notes.txt": "red"})
    pack("shards/6.tgz", {"7.jsonl.gz": gzip.compress(lines(7)), "6.jsonl": lines(6)})
    assert read("shards").rows == [*"1234567"]


@pytest.mark.parametrize(
    "name", ["a.zip", "bzip2.zip", "lzma.zip", "a.tar", "a.tar.xz", "a.tgz", "a.tar.zst", "a"]
)
def test_an_archive_reads_as_its_folder(read, save, name):
    files = DOCUMENTS | {"__MACOSX/docs/._1.txt": "noise", "docs/a.png": "noise"}
    for path, text in files.items():
        save(f"folder/{path}", text)
    found = read(pack(name, files), label_column="folder")
    assert found == read("folder", label_column="folder")
    assert found.rows == [f"docs/{it}.txt" for it in ("a/2", "a/10", "b/1", "b/3", "b/11")]


def test_an_archive_of_one_file_reads_as_that_file(read):
    frame = pd.DataFrame({"a": [1, 3], "b": [2, 4]})
    frame.to_csv("table.zip", index=False)
    pack("a.tgz", {"a.parquet": frame.to_parquet()})
    assert read("table.zip").values.tolist() == read("a.tgz").values.tolist() == [[1, 2], [3, 4]]


def test_an_archive_beside_its_content_is_not_read_again(read, save, caplog):
    save("download/data/a.jsonl", lines(1, 2))
    pack("download/data.zip", {"a.jsonl": lines(1, 2)})
    assert read("download").rows == ["1", "2"]
    assert "1 already unpacked file: 'download/data.zip'" in caplog.text


def test_the_names_in_an_archive_are_never_paths(read, save, tmp_path, caplog):
    secret = save("outside.txt", "secret")
    pack("in/a.tar", {"../up.txt": "red fox", f"{tmp_path}/root.txt": "red hen"})
    with tarfile.open("in/a.tar", "a") as archive:
        link = tarfile.TarInfo("link.txt")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / secret)
        archive.addfile(link)
    assert read("in/a.tar", max_df=1.0).columns == ["fox", "hen", "red"]
    assert sorted(os.listdir()) == ["in", "outside.txt"]
    assert "1 special file: 'in/a.tar/link.txt'" in caplog.text


@pytest.mark.parametrize(
    ("name", "length"), [("a.zip", -30), ("a.tgz", -4), ("a.tar", 2048), ("a.tar.zst", -4)]
)
def test_an_archive_that_is_cut_short_is_refused(read, save, name, length):
    save(name, Path(pack(name, DOCUMENTS)).read_bytes()[:length])
    with pytest.raises(InputError, match=rf"^{name}.*(cut short|cannot be read as an archive)"):
        read(name)


@pytest.mark.slow
def test_expansion_is_limited_over_a_whole_archive(read, save, monkeypatch):
    monkeypatch.setattr(limits, "_FREE_BYTES", 1000)
    spaces = b" " * 10**6
    inner = {f"{at}.txt.gz": gzip.compress(spaces[: 10**5]) for at in range(9)}
    for name in (
        save("a.txt.zst", zstd(spaces)),
        *(pack(it, {"a.txt": spaces}) for it in ("a.zip", "bzip2.zip", "a.tar.xz")),
        pack("inner.tgz", inner),
    ):
        with pytest.raises(InputError, match=f"^{name} expands to more than 500 times"):
            read(name)


@pytest.mark.parametrize(("name", "n_partitions"), [("a.zip", 5), ("a.tar", 5), ("a.tgz", 1)])
def test_workers_read_archives(read, cluster, monkeypatch, caplog, name, n_partitions):
    expected = read(pack(name, DOCUMENTS))
    monkeypatch.setattr(plan, "MIN_BYTES", 1)
    monkeypatch.setattr(ingesting, "SMALL_BYTES", 0)
    files = files_of([name], options := InputOptions())
    with notes.collected():
        assert len(plan.Plan.of(files, ReadPlan(options)).partitions()) == n_partitions
    with (
        connect(Compute(scheduler=cluster.scheduler_address)) as workers,
        open_input([name], options, workers) as table,
    ):
        assert content(table) == expected
    assert "cannot see" not in caplog.text
