"""The result folder and predictions, through the command line."""

import csv
import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import dcocluster
from dcocluster import PoissonLBM, datasets
from dcocluster._results import model_file
from dcocluster._results.model_file import read_model
from dcocluster._tables import table
from tests.failures.events import happening
from tests.s3 import s3_bucket  # noqa: F401

FROZEN = Path(__file__).parent / "frozen"
NAMES = ["=1+1", "+x", "-y", "@z", 'say "hi", twice', "007", "NA", "été"]


@pytest.fixture
def counts(tmp_path):
    """A CSV table with awkward names, an empty row and an empty column."""
    X, rows, _ = datasets.make_counts(60, 30, 3, 3, row_total=40, random_state=0)
    frame = pd.DataFrame(X.toarray(), columns=["=sum", *(f"w{at}" for at in range(1, 30))])
    frame.iloc[10], frame["w7"] = 0, 0
    frame.insert(0, "topic", [f"t{label}" for label in rows])
    frame.insert(0, "id", NAMES + [f"doc{at}" for at in range(len(NAMES), 60)])
    frame.to_csv(tmp_path / "counts.csv", index=False)
    return frame


@pytest.fixture
def fit(cli, counts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*options, out="result"):
        columns = "--id-column", "id", "--label-column", "topic"
        return cli("fit", "counts.csv", "--rows", 3, "--cols", 3, "--out", out, *columns, *options)

    return run


def read(path):
    return pd.read_csv(path, dtype={"name": str}, keep_default_na=False)


def test_the_files_agree_with_the_estimator_and_scikit_learn(fit, counts):
    outcome = fit("--seed", 3)
    X = scipy.sparse.csr_array(counts.iloc[:, 2:].to_numpy())
    model = PoissonLBM(3, 3, refine=True, random_state=3).fit(X)
    rows, columns = read("result/rows.csv"), read("result/columns.csv")
    summary = json.loads(Path("result/summary.json").read_text())

    assert list(rows) == list(columns) == ["name", "cluster", "probability"]
    assert rows.cluster.tolist() == model.row_labels_.tolist()
    assert columns.cluster.tolist() == model.column_labels_.tolist()
    assert rows.iloc[10].tolist() == ["doc10", -1, 0]
    assert columns.iloc[7].tolist() == ["w7", -1, 0]
    kept = rows.cluster >= 0
    np.testing.assert_allclose(
        rows.probability[kept], model.predict_proba(X).max(1)[kept], atol=1e-6
    )
    assert (summary["n_row_clusters"], summary["n_col_clusters"]) == (3, 3)
    assert [each["size"] for each in summary["row_clusters"]] == np.bincount(
        rows.cluster[kept]
    ).tolist()
    for key, score in ("nmi", normalized_mutual_info_score), ("ari", adjusted_rand_score):
        expected = score(counts.topic[kept], rows.cluster[kept])
        assert summary["agreement"][key] == pytest.approx(expected)
        assert f"{key.upper()} {expected:.3f}" in outcome.out


def test_formulas_stay_text_in_csv_and_names_are_exact_in_parquet(fit):
    fit("--parquet")
    with open("result/rows.csv", encoding="utf-8", newline="") as file:
        names = [row["name"] for row in csv.DictReader(file)]
    assert names[:8] == ["'=1+1", "'+x", "'-y", "'@z", *NAMES[4:]]
    assert read("result/columns.csv").name[0] == "'=sum"
    assert pd.read_parquet("result/rows.parquet").name[:8].tolist() == NAMES
    assert pd.read_parquet("result/columns.parquet").name[0] == "=sum"
    assert read_model("result").method.encoding.columns.names[0] == "=sum"


def test_workers_write_parts_in_input_order_with_the_top_clusters(
    fit, cli, counts, cluster, monkeypatch
):
    fit()
    monkeypatch.setattr(table, "_MAX_CHUNK_ENTRIES", 60)
    options = "--top", 9, "--scheduler", cluster.scheduler_address, "--scratch", "scratch"
    assert cli("predict", "result", "counts.csv", "--out", "new.parquet", *options).status == 0

    new = pd.read_parquet("new.parquet")
    assert len(list(Path("new.parquet").iterdir())) > 10
    assert new.name.tolist() == counts.id.tolist()
    assert new.cluster.tolist() == read("result/rows.csv").cluster.tolist()
    clusters, probabilities = (
        new.drop(10).filter(like=each).to_numpy() for each in ("clu", "prob")
    )
    assert (np.sort(clusters) == [0, 1, 2]).all()
    assert (np.diff(probabilities) <= 0).all()
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)


def test_predict_matches_columns_by_name(fit, cli, counts):
    fit()
    counts.iloc[::-1, ::-1].drop(columns=["topic", "w7"]).assign(new=3).to_csv(
        "new.csv", index=False
    )
    assert cli("predict", "result", "new.csv", "--out", "placed.csv").status == 0
    assert read("placed.csv").cluster[::-1].tolist() == read("result/rows.csv").cluster.tolist()
    assert "--overwrite" in cli("predict", "result", "new.csv", "--out", "placed.csv").err


def test_a_result_is_replaced_only_when_asked_and_other_files_stay(fit):
    fit("--parquet")
    Path("result/notes.txt").write_text("mine")
    before = Path("result/summary.json").read_text()

    refused = fit("--seed", 1)
    assert (refused.status, "--overwrite" in refused.err) == (2, True)
    assert Path("result/summary.json").read_text() == before

    assert fit("--seed", 1, "--overwrite").status == 0
    assert Path("result/summary.json").read_text() != before
    assert Path("result/notes.txt").read_text() == "mine"
    assert not [*Path("result").glob("*.parquet"), *Path("result").glob(".*")]


@pytest.mark.parametrize("name", ["rows.csv", "summary.json"])
def test_someone_elses_files_are_never_replaced(fit, name):
    Path("result").mkdir()
    Path("result", name).write_text("{}")
    assert fit("--overwrite").status == 2
    assert Path("result", name).read_text() == "{}"


def test_a_failed_write_leaves_the_old_result(fit, monkeypatch):
    fit()
    before = {path: path.read_bytes() for path in Path("result").rglob("*") if path.is_file()}

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(model_file, "save_document", full_disk)
    outcome = fit("--overwrite", "--seed", 1)
    assert (outcome.status, "No space left" in outcome.err) == (1, True)
    assert {
        path: path.read_bytes() for path in Path("result").rglob("*") if path.is_file()
    } == before


def test_a_damaged_or_newer_model_is_refused(fit, cli):
    fit()
    shutil.copytree("result", "newer")
    root = Path("newer/model.zarr/zarr.json")
    root.write_text(root.read_text().replace('"format_version": 4', '"format_version": 99'))
    shutil.rmtree(next(Path("result/model.zarr").glob("*blocks.values/c")))
    for result, message in (
        ("result", "damaged"),
        ("newer", "Upgrade"),
        ("nowhere", "does not exist"),
    ):
        outcome = cli("predict", result, "counts.csv", "--out", "placed.csv")
        assert (outcome.status, message in outcome.err) == (2, True)


@pytest.mark.slow
def test_results_and_predictions_on_s3(fit, cli, s3_bucket):  # noqa: F811
    assert fit("--parquet", out=f"{s3_bucket}/result").status == 0
    assert fit("--overwrite", out=f"{s3_bucket}/result").status == 0
    fit()
    for name, reader in ("placed.csv", read), ("placed.parquet", pd.read_parquet):
        url = f"{s3_bucket}/{name}"
        assert cli("predict", f"{s3_bucket}/result", "counts.csv", "--out", url).status == 0
        assert reader(url).cluster.tolist() == read("result/rows.csv").cluster.tolist()
    assert "Most characteristic" in cli("info", f"{s3_bucket}/result").out


@pytest.mark.parametrize("name", ["mixed-1", "map-1"])
def test_results_of_each_format_version_still_open(cli, name, tmp_path):
    result = shutil.copytree(FROZEN / name, tmp_path / "result")
    assert (
        cli("predict", result, FROZEN / f"{name}.csv", "--out", tmp_path / "placed.csv").status == 0
    )
    pd.testing.assert_frame_equal(
        read(tmp_path / "placed.csv"), read(result / "rows.csv"), atol=1e-5
    )
    assert cli("info", result).status == 0
    assert cli("report", result).status == 0


@pytest.mark.parametrize(
    "lost", ["rows.csv", "model.zarr", "rows.parquet", "model.zarr/model.sums.columns/c"]
)
def test_info_notices_a_missing_part(fit, cli, lost):
    fit("--parquet")
    (shutil.rmtree if Path("result", lost).is_dir() else Path.unlink)(Path("result", lost))
    outcome = cli("info", "result")
    assert outcome.status == 2
    assert f"'{lost.partition('/')[0]}' is missing" in outcome.err


def test_info_notices_a_missing_part_of_a_released_result(cli, tmp_path):
    result = shutil.copytree(FROZEN / "mixed-1", tmp_path / "result")
    shutil.rmtree(next(result.glob("model.zarr/*blocks.values/c")))
    assert "'model.zarr' is missing" in cli("info", result).err


def test_a_store_that_is_replaced_during_a_fit_is_not_misread(cli, counts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store = dcocluster.ingest(counts[:50], "a.zarr", label_column="topic")
    for change, status in ({"append": True}, 0), ({"overwrite": True}, 1):
        ingest = partial(dcocluster.ingest, counts[::-1], store, label_column="topic", **change)
        with happening({"Trying": ingest}):
            outcome = cli("fit", store, "--rows", 2, "--out", status)
        assert (outcome.status, "was replaced" in outcome.err) == (status, bool(status))
    assert not Path("1/summary.json").exists()
