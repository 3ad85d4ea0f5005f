"""Tables, triplets and SVMlight files give the same rows however they are cut."""

import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.datasets import dump_svmlight_file

from dcocluster._cli.signals import Stopped
from dcocluster._errors import InputError
from dcocluster._readers.options import InputOptions
from tests.failures.events import happening
from tests.ingest.test_partitions import cut_finely, saved
from tests.store.helpers import content, ingest


@pytest.fixture(autouse=True)
def _cut(monkeypatch):
    cut_finely(monkeypatch)


def measures(count=300):
    """Only the last rows show a level, a fraction, and that `code` holds no numbers."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "id": [f"r{at}" for at in range(count)],
            "size": [*rng.integers(1, 99, count - 1), 0.5],
            "kind": [*rng.choice(["b", "c"], count - 1), "a"],
            "code": ["7"] * (count // 2) + ["x"] * (count // 2),
        }
    )


def triplets(rows, columns, count=900):
    rng = np.random.default_rng(1)
    keys = {"row": rng.choice(rows, count), "column": rng.choice(columns, count)}
    return pd.DataFrame(keys | {"value": rng.integers(1, 9, count)})


def with_line(path, at, line):
    lines = Path(path).read_text().splitlines()
    Path(path).write_text("\n".join([*lines[: at - 1], line, *lines[at - 1 :], ""]))


@pytest.mark.parametrize("kind", ["csv", "jsonl", "parquet", "files"])
def test_types_and_levels_follow_from_all_the_spans(engine, kind):
    found = content(ingest([saved(frame := measures(), kind)], "a.zarr", InputOptions(), engine))
    assert (found.rows, found.columns) == (frame.id.tolist(), ["size", "kind", "code"])
    assert found.levels == {1: ("a", "b", "c"), 2: ("7", "x")}
    codes = [pd.Categorical(frame[name]).codes for name in ("kind", "code")]
    np.testing.assert_array_equal(found.values, np.column_stack([frame["size"], *codes]))


def test_each_file_has_one_decimal_mark(engine, save):
    doubtful = "".join(f"r{at};1,250;{at}\n" for at in range(500))
    save("a.csv", f"id;x;y\n{doubtful}last;2,5;1\n")
    save("b.csv", f"id;x;y\n{doubtful}last;2.5;1\n")
    found = content(ingest(["a.csv", "b.csv"], "a.zarr", InputOptions(), engine))
    assert found.values[:, 0].tolist() == [1.25] * 500 + [2.5] + [1250] * 500 + [2.5]
    with_line("a.csv", 300, "odd;2.5;1")
    with pytest.raises(InputError, match=r"line 300: '2\.5' .* point, and a\.csv, line 503: '2,5'"):
        ingest(["a.csv"], "b.zarr", InputOptions(), engine)


def test_only_the_end_of_a_file_is_its_totals(engine, save, caplog):
    body = "".join(f"total,{at % 5},1,{at % 5 + 3},2\n" for at in range(500))
    save("a.csv", f"id,x,y,Sum,z\n{body}Total,1000,500,2500,1000\n")
    found = content(ingest(["a.csv"], "a.zarr", InputOptions(id_column="id"), engine))
    assert found.values.tolist() == [[at % 5, 1, 2] for at in range(500)]
    assert "a.csv, line 502: left out the totals" in caplog.text


def test_a_file_of_one_row_named_as_a_total_is_not_dropped(engine, save):
    save("a.csv", "id,x,y\nr,1,2\ns,3,5\n")
    save("b.csv", "id,x,y\nall,7,1\n")
    with pytest.raises(InputError, match=r"b\.csv, line 2 is named as a total"):
        ingest(["a.csv", "b.csv"], "a.zarr", InputOptions(), engine)


@pytest.mark.parametrize(("kind", "named"), [("csv", False), ("jsonl", True), ("parquet", True)])
def test_shuffled_triplets_add_up_as_in_pandas(engine, caplog, kind, named):
    rows, columns = ([f"{it}{at}" for at in range(40)] if named else range(40) for it in "ré")
    frame = triplets(rows, columns)
    labelled = frame.assign(label=[f"c{at % 3}" for at in range(len(frame))])
    options = InputOptions(label_column="label")
    found = content(ingest([saved(labelled, kind)], "a.zarr", options, engine))
    rows, columns = (frame.row.unique(), frame.column.unique()) if named else (rows, columns)
    sums = frame.pivot_table("value", "row", "column", "sum", fill_value=0).loc[rows, columns]
    assert (found.rows, found.columns) == ([*map(str, rows)], [*map(str, columns)])
    np.testing.assert_array_equal(found.values, sums)
    assert found.labels == labelled.groupby("row").label.last()[rows].tolist()
    assert f"Added up {frame.duplicated(['row', 'column']).sum()} records" in caplog.text


def test_svmlight_spans_agree_on_their_shape(engine):
    X = scipy.sparse.random_array((300, 30), density=0.2, rng=0).toarray().round(2)
    X[:, [0, -1]], X[-1, 0], X[150, -1] = 0, 1, 1
    dump_svmlight_file(X, np.arange(300) % 2, "a.svm")
    found = content(ingest(["a.svm"], "a.zarr", InputOptions(), engine))
    np.testing.assert_allclose(found.values, X, rtol=1e-14)
    assert found.labels == ["0", "1"] * 150


@pytest.mark.parametrize(
    ("name", "line"), [("wide.csv", "r,many,a,x"), ("long.csv", "1,2,many"), ("a.svm", "1 2:many")]
)
def test_a_mistake_is_named_by_its_line(engine, caplog, name, line):
    measures().to_csv("wide.csv", index=False)
    triplets(range(40), range(40)).to_csv("long.csv", index=False)
    Path("a.svm").write_text("1 1:2 5:1 7:3\n" * 400)
    sound = content(ingest([name], "sound.zarr", InputOptions(), engine))
    with_line(name, 290, line)
    with pytest.raises(InputError, match=f"{name}, line 290: .*many"):
        ingest([name], "a.zarr", InputOptions(), engine)
    assert content(ingest([name], "a.zarr", InputOptions(skip_bad_records=True), engine)) == sound
    assert f"Skipped 1 broken record. The first is {name}, line 290" in caplog.text


@pytest.mark.parametrize("frame", [measures(), triplets(range(40), range(40))])
def test_a_rerun_reuses_the_spans(engine, caplog, frame):
    expected = content(ingest([source := saved(frame, "csv")], "b.zarr", InputOptions(), engine))

    def stop():
        raise Stopped(signal.SIGTERM)

    with pytest.raises(Stopped), happening({"Writing row": stop}):
        ingest([source], "a.zarr", InputOptions(), engine)
    n_finished = len(list(Path("a.zarr").glob(".*/done/*")))
    assert content(ingest([source], "a.zarr", InputOptions(), engine)) == expected
    assert n_finished > 1
    assert f"Reused {n_finished} partitions" in caplog.text
