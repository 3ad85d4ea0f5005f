import io
import pickle
import subprocess
import sys

import pandas as pd
import pytest

from dcocluster._errors import InputError
from dcocluster._ingest.ingest import open_input
from dcocluster._io.files import filesystem
from dcocluster._readers.options import InputOptions
from dcocluster._store.read import describe_store, open_store
from tests.ingest.test_folders import pack
from tests.s3 import s3_bucket  # noqa: F401
from tests.store.helpers import content, ingest

pytestmark = pytest.mark.slow


@pytest.fixture
def bucket(s3_bucket):  # noqa: F811
    fs, path = filesystem(s3_bucket)
    table = io.BytesIO()
    pd.DataFrame({"id": ["c"], "text": ["red owl"]}).to_parquet(table)
    files = {"docs/a.txt": b"red fox", "docs/sub/b.txt": b"red hen", "c.parquet": table.getvalue()}
    fs.pipe({f"{path}/{name}": data for name, data in files.items()})
    return s3_bucket


def test_sources_and_stores(bucket, engine):
    out, options = f"{bucket}/store.zarr", InputOptions()
    assert ingest([f"{bucket}/docs"], out, options, engine).shape == (2, 3)
    found = content(ingest([f"{bucket}/*.parquet"], out, options, engine, append=True))
    assert (found.rows, found.columns) == (
        ["a.txt", "sub/b.txt", "c"],
        ["fox", "hen", "red", "owl"],
    )
    assert found.values.tolist() == [[1, 0, 1, 0], [0, 1, 1, 0], [0, 0, 1, 1]]
    assert describe_store(out)["bytes"] > 0
    table = open_store(out)
    worker = "import pickle, sys; print(*(read(2, 3) for read in pickle.load(sys.stdin.buffer)))"
    readers = pickle.dumps([table.source, table.row_info])
    printed = subprocess.check_output([sys.executable, "-c", worker], input=readers).decode()
    assert printed == f"{table.source(2, 3)} {table.row_info(2, 3)}\n"

    with pytest.raises(InputError, match="never replaced"):
        ingest([f"{bucket}/c.parquet"], f"{bucket}/docs", options, engine, overwrite=True)
    command = ["-m", "dcocluster", "ingest", f"{bucket}/c.parquet", "--out", out, "--overwrite"]
    subprocess.run([sys.executable, *command, "--stop-words", "none"], check=True)
    table = open_store(out)
    assert content(table).rows == ["c"]

    fs, path = filesystem(out)
    fs.rm_file(f"{path}/X/data/c/0")
    with pytest.raises(InputError, match="is damaged"):
        content(table)


def test_archives_and_partitions(bucket, read):
    fs, path = filesystem(bucket)
    for name in ("a.zip", "b.tgz"):
        packed = pack(name, {f"label={name[0]}/{at}.csv": f"text\nfox w{at}\n" for at in (10, 2)})
        fs.put_file(packed, f"{path}/set/{name}")
    found = read(f"{bucket}/set")
    assert (found.excerpts, found.labels) == (["fox w2", "fox w10"] * 2, [*"aabb"])


def test_scratch_and_missing_things(bucket, engine):
    fs, path = filesystem(f"{bucket}/scratch")
    with open_input(
        [f"{bucket}/docs"], InputOptions(), engine, scratch=f"{bucket}/scratch"
    ) as table:
        assert content(table).values.sum() == 4
        assert fs.find(path)
    assert not fs.find(path)
    with pytest.raises(InputError, match=r"absent\.csv does not exist"):
        ingest([f"{bucket}/absent.csv"], "a.zarr", InputOptions(), engine)
    with pytest.raises(InputError, match=r"Cannot access s3://no-such-bucket/a\.zarr"):
        ingest([f"{bucket}/docs"], "s3://no-such-bucket/a.zarr", InputOptions(), engine)
