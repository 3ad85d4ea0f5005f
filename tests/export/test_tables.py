"""The input comes back whole, in its order and its types."""

import csv
import datetime
import decimal
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from pandas.testing import assert_frame_equal

from dcocluster import datasets
from dcocluster._export import saved_rows, scanning
from dcocluster._ingest import plan
from dcocluster._io.files import filesystem
from tests.export.conftest import sentences
from tests.ingest.test_partitions import cut_finely
from tests.ingest.test_table_partitions import measures, with_line
from tests.s3 import s3_bucket  # noqa: F401

WRITERS = {
    "in.csv": lambda frame, path: frame.to_csv(path, index=False),
    "in.tsv.gz": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "in.csv.zip": lambda frame, path: frame.to_csv(path, index=False),
    "in.jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "in.json": lambda frame, path: frame.to_json(path),
    "in.parquet": lambda frame, path: frame.to_parquet(path),
    "in.xlsx": lambda frame, path: frame.to_excel(path, index=False),
}


def assert_same(found, expected):
    found, expected = (each.replace("", None).astype(object) for each in (found, expected))
    assert_frame_equal(*(each.where(each.notna(), None) for each in (found, expected)))


@pytest.mark.parametrize("path", WRITERS)
def test_each_format_comes_back_with_its_clusters(path, frame, fit, export):
    WRITERS[path](frame, path)
    expected = frame.join(fit(path))
    assert expected.cluster[4] == -1
    shutil.move(path, moved := path.replace("in", "moved"))
    for out in ("out.csv", "out.parquet"):
        found = export(moved, out=out)
        assert_same(found, expected)
        assert list(found.dtypes[["id", "gain", "cluster"]]) == [np.int64, float, np.int64]


def test_parquet_keeps_every_type_and_the_index(frame, fit, export):
    frame = frame.set_index("id").assign(
        when=pd.date_range("2024-01-01", periods=30, tz="Europe/Paris"),
        kind=pd.Categorical(["a", "b"] * 15),
        small=pd.array([1, None] * 15, "Int8"),
        cost=decimal.Decimal("-1.50"),
        raw=b"\xff\x00",
        nested=[{"tags": ["x", "y"], "at": at} for at in range(30)],
    )
    frame.to_parquet("in.parquet")
    fit("in.parquet")
    found = export("in.parquet", out="out.parquet")
    assert_frame_equal(found.iloc[:, :-2], pd.read_parquet("in.parquet"))
    first = export("in.parquet").iloc[0]
    assert json.loads(first.nested) == {"tags": ["x", "y"], "at": 0}
    assert (first.cost, first.raw) == (-1.5, "/wA=")
    assert pd.Timestamp(first.when) == frame.when.iloc[0]


def test_json_files_that_differ_lose_nothing(fit, export):
    texts = sentences(30)
    first = [{"text": it, "code": "12", "mixed": 1, "big": 2**60, "user": {"a": 1}} for it in texts]
    second = [
        {"text": it, "mixed": "x", "big": 0.5, "user": {"b": ["c"]}, "late": True, "none": {}}
        for it in texts
    ]
    for name, objects in {"a.jsonl": first, "b.jsonl": second}.items():
        Path(name).write_text("".join(json.dumps(each) + "\n" for each in objects))
    fit(["a.jsonl", "b.jsonl"])
    export("a.jsonl", "b.jsonl", out="out.parquet")
    found = pq.read_table("out.parquet").drop_columns(["text", "cluster", "cluster_name"])
    assert found.take([0, 30]).to_pydict() == {
        "code": ["12", None],
        "mixed": ["1", "x"],
        "big": [str(2**60), "0.5"],
        "user": [{"a": 1, "b": None}, {"a": None, "b": ["c"]}],
        "late": [None, True],
        "none": [None, "{}"],
    }


def test_cells_get_a_type_only_if_it_holds_them_all(fit, export):
    day, moment = datetime.date(2024, 2, 29), datetime.datetime(2024, 2, 29)
    cases = {
        "whole": (["-3", "NA"], [-3, None]),
        "zip": (["007", "120"], ["007", "120"]),
        "phone": (["+33", "12"], ["+33", "12"]),
        "huge": (["1" * 20, "1"], ["1" * 20, "1"]),
        "comma": (["-1,5", "2"], [-1.5, 2.0]),
        "unsure": (["1.234", "2"], ["1.234", "2"]),
        "truth": (["TRUE", "false"], [True, False]),
        "day": (["2024-02-29", ""], [day, None]),
        "moment": (["2024-02-29", "2024-02-29 10:00"], [moment, moment.replace(hour=10)]),
        "unreal": (["2023-02-29", "2024-02-29"], ["2023-02-29", "2024-02-29"]),
        "french": (["29/02/2024", "01/02/2024"], [day, day.replace(day=1)]),
        "either": (["03/02/2024", "01/02/2024"], ["03/02/2024", "01/02/2024"]),
        "country": (["NA", "FR"], ["NA", "FR"]),
    }
    cells = {name: given * 15 for name, (given, _) in cases.items()}
    pd.DataFrame({"text": sentences(30), **cells}).to_csv("in.csv", sep=";", index=False)
    fit("in.csv")
    export("in.csv", out="out.parquet")
    found = pq.read_table("out.parquet", columns=[*cases])[:2].to_pydict()
    assert repr(found) == repr({name: values for name, (_, values) in cases.items()})


def test_files_of_several_formats_share_their_types(frame, fit, export):
    frame[:10].to_csv("a.csv", index=False)
    frame[10:20].to_parquet("b.parquet")
    frame.loc[20:, "gain"] = None
    frame[20:].to_csv("c.csv", index=False)
    expected = frame.join(fit(files := ["a.csv", "b.parquet", "c.csv"]))
    assert_same(export(*files, out="out.parquet"), expected)


def test_a_whole_second_has_no_decimals_in_csv(frame, fit, cli):
    times = ["2024-02-29 00:00:00", "2024-02-29 10:00:00.000000001"] * 15
    frame.assign(sent=pd.to_datetime(times, format="mixed")).to_parquet("in.parquet")
    fit("in.parquet")
    assert cli("export", "result", "in.parquet", "--out", "out.csv").status == 0
    assert pd.read_csv("out.csv").sent.tolist() == times


def test_formulas_stay_text_and_numbers_stay_numbers(frame, fit, cli):
    risky = ["=1+1", "@name", "-2+cmd|' /C calc'!A0", "+SUM(A1)", "\t=1", "'=1"]
    safe = ["-3", "+1.5e-8", "-1.234,50 €", "-12%", "-", 'a "b",\nc', "a;=1", "it's"]
    frame["=head"] = [*risky, *safe, *["x"] * 16]
    frame.to_parquet("in.parquet")
    fit("in.parquet")
    assert "6 cells" in cli("export", "result", "in.parquet", "--out", "out.csv").err
    with open("out.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["'=head"] for row in rows[:14]] == [*(f"'{cell}" for cell in risky), *safe]
    assert rows[0]["gain"] == "-2.0"


def test_columns_with_our_names_are_kept(frame, fit, export):
    frame = frame.assign(cluster="a", cluster_original="b", Cluster_Name="c")
    frame.to_csv("in.csv", index=False)
    added = fit("in.csv")
    names = {"cluster": "cluster_original_2", "Cluster_Name": "Cluster_Name_original"}
    assert_same(export("in.csv"), frame.rename(columns=names).join(added))


def test_totals_notes_and_broken_records_are_left_out_again(fit, export):
    counts = datasets.make_counts(30, 6, 3, 2, row_total=60, random_state=0).X
    frame = pd.DataFrame(scipy.sparse.csr_array(counts).toarray().astype(int), columns=[*"abcdef"])
    frame.insert(0, "shop", [f"s{at % 20}" for at in range(30)])
    for name, part in {"a.csv": frame[:18], "b.csv": frame[18:]}.items():
        lines = part.to_csv(index=False).splitlines()
        lines[3:3] = ["s3,1,oops,1,1,1,1", "short,1"]
        lines += [",".join(["Total", *map(str, part.iloc[:, 1:].sum())]), "Source: our tills,,,,,,"]
        Path(name).write_text("\n".join(lines) + "\n")
    added = fit(["a.csv", "b.csv"], skip_bad_records=True, ignore_columns="shop")
    assert_frame_equal(export("a.csv", "b.csv", out="out.parquet"), frame.join(added))


def test_each_span_leaves_out_its_own_broken_records(fit, export, monkeypatch):
    cut_finely(monkeypatch, 900)
    (frame := measures()).to_csv("a.csv", index=False)
    for at in (2, 150, 151, 303):
        with_line("a.csv", at, "r,many,a,x")
    with_line("a.csv", 306, f"Total,{frame['size'].sum()},,")
    fit("a.csv", skip_bad_records=True)
    assert export("a.csv").id.tolist() == frame.id.tolist()


def test_a_data_set_keeps_the_columns_of_its_folders(frame, fit, export):
    frame["year"] = [2023] * 12 + [2024] * 18
    frame.to_parquet("set", partition_cols=["year"])
    expected = frame.join(fit("set"))
    assert_same(export("set", out="out.parquet"), expected)


def test_documents_come_back_from_a_folder_an_archive_and_a_mailbox(frame, fit, export):
    Path("docs/news").mkdir(parents=True)
    for at, text in enumerate(frame.text):
        Path(f"docs/news/{at}.txt").write_text(text)
    added = fit("docs")
    found = export(shutil.make_archive("packed", "gztar", "docs"))
    assert list(found.id) == [f"news/{at}.txt" for at in range(30)]
    assert list(found.text.fillna("").str.strip()) == list(frame.text)
    assert_same(found.iloc[:, -2:], added)

    start = "From a@example.org Mon Jan  1 00:00:00 2024\nFrom: a@example.org\nSubject: hi\n\n"
    Path("old.mbox").write_text("".join(f"{start}{text}\n\n" for text in sentences(30)))
    added = fit("old.mbox", overwrite=True)
    assert_same(export(shutil.move("old.mbox", "new.mbox")).iloc[:, -2:], added)


def test_rows_that_are_no_records_give_what_they_carry(frame, fit, export, cli):
    frame.to_csv("in.csv", index=False)
    cli("ingest", "in.csv", "--out", "store.zarr", "--keep-columns", "gain")
    expected = frame.set_axis(["name", "excerpt", "gain"], axis=1).join(fit("store.zarr"))
    for out in ("out.csv", "out.parquet"):
        assert_same(export("store.zarr", out=out), expected)
    assert list(export("in.csv").gain) == list(frame.gain)

    counts = scipy.sparse.coo_array(datasets.make_counts(30, 9, 3, 3, random_state=0).X)
    scipy.sparse.save_npz("in.npz", counts)
    triplets = pd.DataFrame({"row": counts.row, "column": counts.col, "value": counts.data})
    triplets[triplets.row != 5].to_csv("triplets.csv", index=False)
    for path in ("in.npz", "triplets.csv"):
        expected = pd.DataFrame({"name": range(30)}).join(fit(path, overwrite=True))
        assert_same(export(path), expected)


@pytest.mark.parametrize("out", ["out.csv", "out.parquet"])
def test_each_cluster_can_have_a_folder(out, frame, fit, cli):
    frame.to_csv("in.csv", index=False)
    expected = frame.join(fit("in.csv"))
    Path(out).write_text("older")
    arguments = "export", "result", "in.csv", "--out", out, "--partition-by-cluster", "--overwrite"
    assert (cli(*arguments).status, cli(*arguments).status) == (0, 0)
    read = pd.read_csv if out == "out.csv" else pd.read_parquet
    for cluster, rows in expected.groupby("cluster"):
        (part,) = Path(out, f"cluster={cluster}").iterdir()
        assert list(read(part).id) == list(rows.id)
    if out == "out.parquet":
        whole = pq.read_table(out).sort_by("id")
        assert whole["cluster"].cast(pa.int64()).to_pylist() == list(expected.cluster)


def test_spans_and_pieces_keep_the_order(fit, export, cluster, monkeypatch):
    notes = [f'line one\n{at},"two",x\n{at},b,c' for at in range(600)]
    frame = pd.DataFrame({"id": range(600), "text": sentences(600), "note": notes})
    frame.to_csv("in.csv", index=False)
    expected = frame.join(fit("in.csv", text_column="text"))
    monkeypatch.setattr(plan, "MIN_BYTES", 2**13)
    monkeypatch.setattr(scanning, "PIECE_BYTES", 1)
    monkeypatch.setattr(saved_rows, "_PIECE_BYTES", 1)
    assert_same(export("in.csv"), expected)
    on_workers = export("in.csv", "--scheduler", cluster.scheduler_address, out="out.parquet")
    assert_same(on_workers, expected)
    assert len(list(Path("out.parquet").iterdir())) > 1


def test_everything_may_be_on_s3(frame, fit, cli, s3_bucket):  # noqa: F811
    frame.to_csv(source := f"{s3_bucket}/in.csv", index=False)
    expected = frame.join(fit(source))
    for name, read in {"out.csv": pd.read_csv, "out.parquet": pd.read_parquet}.items():
        assert cli("export", "result", source, "--out", f"{s3_bucket}/{name}").status == 0
        fs, path = filesystem(f"{s3_bucket}/{name}")
        fs.get(path, name, recursive=True)
        assert_same(read(name), expected)
