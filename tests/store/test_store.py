import json
import pickle
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from dcocluster._engine.connect import connect
from dcocluster._errors import InputError, RunError
from dcocluster._io.files import filesystem
from dcocluster._io.urls import redact
from dcocluster._options import Compute
from dcocluster._store import arrays
from dcocluster._store.read import describe_store, is_store, open_store
from dcocluster._store.write import write_table
from dcocluster._tables.arrays import table_from_array
from dcocluster._tables.table import Columns, RowInfo, Table
from tests.failures.events import happening
from tests.store.helpers import content

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COUNTS = np.array([[1, 0, 2, 0], [0, 0, 0, 0], [0, 3, 0, 400]])


@pytest.fixture
def store(tmp_path):
    """Writes an array or a table, and gives the stored table."""

    def write(data, compute=None, **flags):
        table = data if isinstance(data, Table) else table_from_array(data)
        with connect(compute or Compute(threads=2)) as engine:
            return write_table(table, write.url, engine, **flags)

    write.path = tmp_path / "table.zarr"
    write.url = str(write.path)
    return write


def zipf_rows(start, stop):
    """About 100 entries a row among 200,000 columns, the frequent ones scattered."""
    weights = np.cumsum(1 / np.arange(1, 200_001))
    draws = np.random.default_rng(start).random((stop - start) * 125) * weights[-1]
    columns = np.random.default_rng(0).permutation(200_000)[np.searchsorted(weights, draws)]
    parts = np.ones(len(columns), np.float32), columns, np.arange(stop - start + 1) * 125
    return scipy.sparse.csr_array(parts, shape=(stop - start, 200_000))


@pytest.mark.parametrize("sparse", [True, False])
@pytest.mark.parametrize(
    "values",
    [
        COUNTS,
        COUNTS > 0,
        (COUNTS % 256).astype(np.uint8),
        COUNTS * (2**53 + 1),
        COUNTS.astype(np.float32) / 3,
        np.array([[0.1, np.nan], [-1e-300, 0]]),
        np.zeros((2, 3)),
    ],
)
def test_values_and_their_type_are_kept(store, values, sparse):
    found = content(store(scipy.sparse.csr_array(values) if sparse else values))
    np.testing.assert_array_equal(found.values, values, strict=True)
    assert found.sparse == sparse
    assert found.columns is None
    assert found.rows == [str(row) for row in range(len(values))]


def test_duplicates_add_up_and_the_input_is_untouched(store):
    parts = np.array([200, 7, 100, 0], np.uint8), np.array([2, 0, 2, 1]), np.array([0, 4])
    matrix = scipy.sparse.csr_array(parts, shape=(1, 3))
    chunk = store(matrix).source(0, 1)
    assert (chunk.indices.tolist(), chunk.data.tolist()) == ([0, 2], [7, 300])
    assert matrix.data.tolist() == [200, 7, 100, 0]


@pytest.mark.parametrize("sparse", [True, False])
def test_any_range_of_rows_reads_right_across_zarr_chunks(store, monkeypatch, sparse):
    monkeypatch.setattr(arrays, "_CHUNK_VALUES", 16)
    monkeypatch.setattr(arrays, "_CHUNK_ROWS", 4)
    values = np.random.default_rng(0).poisson(0.6, (14, 5))
    values[3:9] = 0
    table = store(scipy.sparse.csr_array(values) if sparse else values)
    for start in range(14):
        for stop in range(start + 1, 15):
            found = table.source(start, stop)
            np.testing.assert_array_equal(found.toarray() if sparse else found, values[start:stop])


@pytest.mark.slow
def test_a_generated_table_is_compact_and_has_the_chunks_that_it_has_in_memory(store, cluster):
    bounds = np.arange(0, 36_001, 12_000)
    planted = Table("planted", Columns(200_000), bounds, np.diff(bounds), zipf_rows)
    table = store(planted, Compute(scheduler=cluster.scheduler_address))
    whole = scipy.sparse.vstack(
        [zipf_rows(start, start + 12_000) for start in bounds[:-1].tolist()]
    )
    whole.sum_duplicates()
    in_memory = table_from_array(whole)
    assert len(table.entries) > 1
    np.testing.assert_array_equal(table.bounds, in_memory.bounds)
    np.testing.assert_array_equal(table.entries, in_memory.entries)
    assert (table.source(0, 36_000) != whole).nnz == 0
    assert describe_store(store.url)["bytes"] <= 3 * whole.nnz


def test_column_types_and_strings_round_trip_and_anndata_reads_them(store):
    frame = pd.DataFrame({"=size": [1.0, 2.0], "count": [1, 2], "kind": ["é", None]})
    info = RowInfo(*np.array([["007", "NA"], ["a", ""], ["one", "two"]], dtype=object))
    table = replace(table_from_array(frame), row_info=lambda *_: info, settings={"a": [1]})
    found = content(store(table))
    assert (found.levels, found.continuous, found.settings) == ({2: ("é",)}, {0}, {"a": [1]})
    assert (found.rows, found.labels, found.excerpts) == (["007", "NA"], ["a", ""], ["one", "two"])
    other = anndata.read_zarr(store.url)
    np.testing.assert_array_equal(other.X, [[1, 1, 0], [2, 2, np.nan]])
    assert (list(other.obs_names), list(other.var_names)) == (found.rows, list(frame))
    assert list(other.obs["label"]) == found.labels


def test_the_description_is_json(store):
    store(scipy.sparse.csr_array(COUNTS))
    facts = json.loads(json.dumps(describe_store(store.url)))
    assert (facts["n_rows"], facts["n_columns"], facts["n_entries"]) == (3, 4, 4)
    assert facts["bytes"] == sum(f.stat().st_size for f in store.path.rglob("*") if f.is_file())


def test_readers_travel_and_outlive_the_working_directory(store, tmp_path, monkeypatch):
    store(scipy.sparse.csr_array(COUNTS))
    monkeypatch.chdir(tmp_path)
    table = open_store("table.zarr")
    packed = pickle.dumps((table.source, table.row_info))
    monkeypatch.chdir(tmp_path.parent)
    source, row_info = pickle.loads(packed)
    assert len(packed) < 4000
    np.testing.assert_array_equal(source(1, 3).toarray(), COUNTS[1:])
    assert list(row_info(1, 3).names) == ["1", "2"]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("form", [scipy.sparse.csr_matrix, np.array])
def test_stores_of_anndata_open(tmp_path, version, form):
    rows = pd.DataFrame({"label": pd.Categorical(["x", None, "x"])}, index=list("abc"))
    data = anndata.AnnData(form(COUNTS), obs=rows, var=pd.DataFrame(index=list("wxyz")))
    with anndata.settings.override(zarr_write_format=version):
        data.write_zarr(tmp_path / "theirs.zarr")
    table = open_store(str(tmp_path / "theirs.zarr"))
    found = content(table)
    np.testing.assert_array_equal(found.values, COUNTS)
    assert (found.rows, found.columns, found.labels) == (list("abc"), list("wxyz"), ["x", "", "x"])
    shutil.rmtree(tmp_path / "theirs.zarr")
    with pytest.raises(InputError, match="is gone, or a worker cannot see it"):
        table.source(0, 3)


def test_a_store_of_format_1_still_opens(tmp_path):
    zipfile.ZipFile(Path(__file__).with_name("format-1.zip")).extractall(tmp_path)
    found = content(open_store(str(tmp_path)))
    assert found.values.tolist() == [[2, 0, 1], [0, 1, 1]]
    assert (found.rows, found.labels) == (["007", "NA"], ["fruit", "drink"])
    assert found.columns == ["apple", "café", "pear"]
    assert found.excerpts == ["Apple, apple and pear", "Café pear"]
    assert found.settings["tokenizer"]["stop_words"] == ["and"]


def test_only_a_store_of_ours_is_replaced_and_only_when_asked(store):
    first = store(COUNTS)
    with pytest.raises(InputError, match="--overwrite"):
        store(COUNTS + 1)
    with pytest.raises(InputError, match="while it is read"):
        store(first, overwrite=True)
    np.testing.assert_array_equal(content(open_store(store.url)).values, COUNTS)
    replaced = store(scipy.sparse.csr_array(COUNTS[:1]), overwrite=True)
    np.testing.assert_array_equal(content(replaced).values, COUNTS[:1])


@pytest.mark.parametrize("kind", ["file", "folder", "anndata"])
def test_other_things_are_never_replaced(store, tmp_path, kind):
    if kind == "anndata":
        anndata.AnnData(COUNTS).write_zarr(store.path)
    elif kind == "folder":
        (store.path / "X").mkdir(parents=True)
    else:
        store.path.write_text("thesis")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="never replaced"):
        store(COUNTS, overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before


def test_a_store_is_invisible_and_locked_while_it_is_written(store, caplog):
    def meanwhile():
        with pytest.raises(InputError, match="unfinished"):
            open_store(store.url)
        with pytest.raises(RunError, match="Another run is writing"):
            store(COUNTS)

    caplog.set_level("INFO", "dcocluster")
    with happening({"Writing row": meanwhile}):
        np.testing.assert_array_equal(content(store(COUNTS)).values, COUNTS)


def test_what_is_not_a_store_is_named(tmp_path):
    assert not is_store(str(tmp_path))
    with pytest.raises(InputError, match="is not a store"):
        open_store(str(tmp_path))
    with pytest.raises(InputError, match="does not exist"):
        open_store(str(tmp_path / "absent"))


def flip_a_bit(path):
    raw = bytearray(path.read_bytes())
    raw[len(raw) // 2] ^= 1
    path.write_bytes(raw)


@pytest.mark.parametrize("part", ["X/data/c/0", "X/indptr/c/0", "obs/_index/c/0"])
@pytest.mark.parametrize("damage", [Path.unlink, flip_a_bit, lambda path: path.write_bytes(b"")])
def test_a_damaged_chunk_is_never_read_as_zeros(store, part, damage):
    table = store(scipy.sparse.csr_array(COUNTS))
    damage(store.path / part)
    with pytest.raises(InputError, match=r"table\.zarr is damaged"):
        content(table)
    if damage is not flip_a_bit:
        with pytest.raises(InputError, match=f"it lacks '{part}'"):
            describe_store(store.url)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 3', "Upgrade dcocluster"),
        ('"bounds"', '"other"', "is damaged"),
        ("{", "", "is damaged"),
    ],
)
def test_a_newer_or_broken_root_is_refused(store, old, new, message):
    store(COUNTS)
    root = store.path / "zarr.json"
    root.write_text(root.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        open_store(store.url)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("s3://key:se/cr@et@bucket/a.zarr", "s3://bucket/a.zarr"),
        ("https://token@127.0.0.1/a.csv?signature=secret", "https://127.0.0.1/a.csv"),
        ("s3://bucket/me@home/part-?.csv", "s3://bucket/me@home/part-?.csv"),
        ("data/me@home.csv", "data/me@home.csv"),
    ],
)
def test_credentials_are_redacted(url, shown):
    assert redact(url) == shown


@pytest.mark.parametrize("url", ["nowhere://me:secret@place/a", "s3://me:secret@bucket/a"])
def test_a_bad_address_is_named_without_its_credentials(url):
    with pytest.raises(InputError) as raised:
        filesystem(url)
    assert redact(url) in str(raised.value)
    assert "secret" not in str(raised.value)
