"""Kept columns, dates and the type of the ids."""

import pickle
import zipfile
from datetime import UTC, date, datetime
from pathlib import Path

import anndata
import dask.dataframe
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from dcocluster._errors import InputError
from dcocluster._ingest import ingest as ingesting
from dcocluster._ingest import plan
from dcocluster._readers.options import InputOptions
from dcocluster._store.layout import manifest_at
from dcocluster._store.read import open_store
from dcocluster._tables.typing_cells import typed_ids
from tests.store.helpers import content, ingest

TEXTS = ["apple pear", "pear plum", "plum apple"]


def kept(table):
    found = pickle.loads(pickle.dumps(table.kept))(0, table.shape[0])
    assert found.schema == table.kept.schema == table.kept(1, 1).schema
    return found


def csv_of(cells, name="a.csv", sep=","):
    pd.DataFrame({"text": "apple pear", "c": cells}).to_csv(name, index=False, sep=sep)
    return name


@pytest.mark.parametrize("form", ["frame", "parquet", "dask"])
def test_declared_types_are_kept(opened, form):
    times = pd.to_datetime(["2024-03-31 01:02:03.000000004", None, "2024-07-01"], format="ISO8601")
    columns = {
        "big": pd.array([2**62 + 1, None, -1], "Int64"),
        "small": np.array([1, 2, 3], np.uint8),
        "whole": [1.0, np.nan, 3.0],
        "single": np.array([0.1, 1e30, -np.inf], np.float32),
        "flag": pd.array([True, None, False], "boolean"),
        "a/b é": ["12", None, "NA"],
        "excerpt": pd.Categorical(["x", "y", None]),
        "naive": times,
        "zoned": times.tz_localize("Europe/Paris"),
    }
    data = frame = pd.DataFrame({"text": TEXTS, **columns})
    if form == "parquet":
        frame.to_parquet(data := "a.parquet", row_group_size=1)
    elif form == "dask":
        data = dask.dataframe.from_pandas(frame, 2)
    table = opened(data, keep_columns=[*columns][:-1], time_column="zoned")
    expected = pa.Table.from_pandas(frame[[*columns]].astype({"excerpt": object}))
    for name in columns:
        column = expected[name]
        column = column.cast(pa.large_string()) if column.type == pa.string() else column
        assert kept(table)[name].equals(column), name
    assert (table.kept.time, sorted(table.columns.names)) == ("zoned", ["apple", "pear", "plum"])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1", "", "NA", "-3"], [1, None, None, -3]),
        (["1", "2.5", "1e3"], [1.0, 2.5, 1000.0]),
        (["TRUE", "false", ""], [True, False, None]),
        (["007", "12"], ["007", "12"]),
        (["NA", "EU", ""], ["NA", "EU", None]),
        (["1" * 20, "2"], ["1" * 20, "2"]),
        (["1,234", "5"], ["1,234", "5"]),
        (["1,2", "5"], ["1,2", "5"]),
        (["1.234", "5"], [1.234, 5.0]),
        (["$1,234.50", "(2.25)", "1,000"], [1234.5, -2.25, 1000.0]),
        (["1.2.10", "1.3.11"], ["1.2.10", "1.3.11"]),
        (["13/01/2024", "2024-02-03"], [date(2024, 1, 13), date(2024, 2, 3)]),
        (["", ""], [None, None]),
    ],
)
def test_cells_of_text_files_get_one_type(opened, cells, values):
    found = kept(opened(csv_of(cells), keep_columns="c"))["c"].to_pylist()
    assert [(it, type(it)) for it in found] == [(it, type(it)) for it in values]


def test_decimal_commas_and_json(opened, save):
    assert kept(opened(csv_of(["1,5", "2.000"], sep=";"), keep_columns="c"))["c"].to_pylist() == [
        1.5,
        2000,
    ]
    lines = '{"text": "a pear", "s": "1", "m": {"n": 1}, "d": "2024-01-02"}\n{"text": "a plum"}\n'
    found = kept(opened(save("a.jsonl", lines), keep_columns="s,m.n,d")).to_pydict()
    assert found == {"s": ["1", None], "m.n": [1, None], "d": [date(2024, 1, 2), None]}


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((it, date(2024, 3, 14)) for it in [
            "2024-03-14", "2024/3/14", "14.03.24", "3/14/2024", "March 14th, 2024", "14-Mar-24",
            "Thursday, 14 March 2024", "14. März 2024", "14 de marzo de 2024", "2024年3月14日",
            "20240314",
        ]),
        *((it, date(2024, 1, 1)) for it in ["2024", "2024-01", "Jan 2024", "1/2024"]),
        *((it, datetime(2024, 3, 14, 0, 5)) for it in ["2024-03-14T00:05", "3/14/24 12:05 AM"]),
        *((it, datetime(2024, 3, 14, 17, tzinfo=UTC)) for it in [
            "2024-03-14T17:00:00Z", "2024-03-14 22:30:00+05:30", "14 Mar 2024 1:00 p.m. EDT",
            "Thu, 14 Mar 2024 13:30:00 -0330", "Thu Mar 14 17:00:00 +0000 2024", "1710435600",
            "1710435600000", "2024-03-14 17:00:00 UTC",
        ]),
    ],
)  # fmt: skip
def test_dates_as_people_write_them(opened, cell, value):
    assert kept(opened(csv_of([cell, ""]), time_column="c"))["c"].to_pylist() == [value, None]


def test_the_order_of_dates_is_judged_over_all_partitions(opened, monkeypatch):
    monkeypatch.setattr(ingesting, "SMALL_BYTES", 0)
    monkeypatch.setattr(plan, "MIN_BYTES", 1000)
    unclear = ["03/04/2024"] * 200
    with pytest.raises(InputError, match=r"a\.csv, column 'c'.*--date-order"):
        opened(csv_of(unclear), time_column="c")
    fitted = opened("a.csv", time_column="c", date_order="month-first")
    assert kept(fitted)["c"][0].as_py() == date(2024, 3, 4)
    fitted = opened(csv_of([*unclear, "13/04/2024"]), time_column="c")
    assert kept(fitted)["c"][0].as_py() == date(2024, 4, 3)
    with pytest.raises(InputError, match="cannot be month-first"):
        opened("a.csv", time_column="c", date_order="month-first")
    assert kept(opened(csv_of(unclear), like=fitted))["c"][0].as_py() == date(2024, 4, 3)
    with pytest.raises(InputError, match="day first and others the month"):
        opened(csv_of(["04/13/2024", *unclear, "13/04/2024"]), time_column="c")
    with pytest.raises(InputError, match="line 202, column 'c': '31/02/2024' is not a date"):
        opened(csv_of([*unclear, "31/02/2024"]), time_column="c")


def test_a_wide_table_does_not_fit_its_kept_columns(opened, save):
    name = save("a.csv", "id,x,year,y\na,1,2001,5\nb,oops,2002,6\nc,3,2003,7\nd,4,2004,9\n")
    table = opened(name, keep_columns="id", time_column="year", skip_bad_records=True)
    assert (content(table).columns, content(table).rows) == (["x", "y"], ["a", "c", "d"])
    assert [it.year for it in kept(table)["year"].to_pylist()] == [2001, 2003, 2004]
    assert opened(save("b.csv", "id,x,y\ne,1,2\n"), like=table).kept.schema.names == ["id"]
    with pytest.raises(InputError, match="--keep-columns does not apply"):
        opened(np.eye(3), keep_columns="a")
    with pytest.raises(InputError, match="cannot be carried"):
        opened(name, keep_columns="x", layout="triplets")


def test_appends_widen_a_type_and_lose_nothing(save, engine, caplog):
    def append(name, **options):
        return ingest([name], "store.zarr", InputOptions(**options), engine, append=True)

    assert kept(append(csv_of(["1"]), keep_columns="c"))["c"].to_pylist() == [1]
    assert kept(append(save("b.csv", "C,text\n2.50,plum\n")))["c"].to_pylist() == [1, 2.5]
    assert kept(append(csv_of(["x"], "c.csv")))["c"].to_pylist() == ["1", "2.50", "x"]
    assert "type of the whole column to text" in caplog.text
    with pytest.raises(InputError, match="has no column 'c'"):
        append(save("d.csv", "text,d\npear,1\n"))
    with pytest.raises(InputError, match="ingest all the files together"):
        append(save("e.csv", "text,c,d\npear,1,2\n"), keep_columns="d")
    assert anndata.read_zarr("store.zarr").obs["c"].tolist() == ["1", "2.50", "x"]
    copy = ingest(["store.zarr"], "copy.zarr", InputOptions(), engine)
    assert kept(copy) == kept(open_store("store.zarr"))


def test_only_a_store_that_carries_something_is_of_format_2(engine):
    ingest([csv_of(["1"])], "plain.zarr", InputOptions(), engine)
    ingest(["a.csv"], "kept.zarr", InputOptions(keep_columns="c"), engine)
    assert [manifest_at(f"{it}.zarr").format_version for it in ("plain", "kept")] == [1, 2]


def test_a_store_of_format_2_still_opens():
    zipfile.ZipFile(Path(__file__).parents[1] / "store/format-2.zip").extractall("store.zarr")
    table = open_store("store.zarr")
    assert table.vectors(0, 2).tolist() == [[1, 0], [0, -1]]
    dates = [date(2024, 4, 3), date(2024, 4, 13)]
    assert kept(table).to_pydict() == {"n": [5, None], "sent on": dates}
    assert typed_ids(table.row_info(0, 2).names, table.settings).to_pylist() == [7, 8]


@pytest.mark.parametrize(
    "ids",
    [
        [30, 2**60 + 1, -1],
        ["1", "2", "3"],
        [0.5, 2.0, 3.0],
        pd.date_range("2024-01-01", periods=3, tz="Asia/Tokyo"),
        pd.RangeIndex(3),
    ],
)
def test_ids_get_their_own_type_back(opened, ids):
    index = pd.Index(ids)
    for data in pd.Series(TEXTS, index), pd.DataFrame({"id": index, "text": TEXTS}):
        table = opened(data)
        found = pd.Index(typed_ids(table.row_info(0, 3).names, table.settings).to_pandas())
        assert (found.tolist(), found.dtype) == (index.tolist(), index.dtype)


@pytest.mark.parametrize(("ids", "values"), [("7 8", [7, 8]), ("7 08", ["7", "08"])])
def test_ids_of_text_files_are_numbers_if_nothing_is_lost(opened, save, ids, values):
    by_column = opened(csv_of(ids.split()), id_column="c")
    for table in by_column, opened("a.csv", ids=save("ids.txt", ids.replace(" ", "\n"))):
        assert typed_ids(table.row_info(0, 2).names, table.settings).to_pylist() == values
