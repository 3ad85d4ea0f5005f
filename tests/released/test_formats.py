"""What each format version wrote still opens, whole, and means the same.

A sample holds its input, its result, and what the release that wrote it made of `new.csv`.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import dcocluster
from dcocluster._store.read import open_store
from tests.store.helpers import content

HERE = Path(__file__).parent
FIRST = "text", "diagonal", "croki2", "bernoulli-map", "selection"
TREES = "crown", "leaves", "many", "vectors", "topics"
MODELS = *FIRST, *TREES, "refined", "noise", "blocks", "mixed", "poisson-map"


def samples(*kinds):
    found = [path.stem for kind in kinds for path in sorted(HERE.glob(f"{kind}-*.zip"))]
    return pytest.mark.parametrize("sample", found, indirect=True)


@pytest.fixture
def sample(request, tmp_path, monkeypatch):
    shutil.unpack_archive(HERE / f"{request.param}.zip", tmp_path)
    monkeypatch.chdir(tmp_path)


def assert_same_rows(found, expected):
    pd.testing.assert_frame_equal(pd.read_csv(found), pd.read_csv(expected), atol=1e-5)


@samples(*MODELS)
def test_a_model_places_rows_as_it_did(cli, sample):
    options = ["--top", 2] + ["--typicality"] * ("typicality" in pd.read_csv("placed.csv"))
    assert cli("predict", "result", "new.csv", "--out", "now.csv", *options).status == 0
    assert_same_rows("now.csv", "placed.csv")
    assert cli("predict", "result", "in.csv", "--out", "again.csv").status == 0
    assert_same_rows("again.csv", "result/rows.csv")


@samples(*MODELS, "seriation")
def test_a_result_is_described_and_reported(cli, sample):
    summary = json.loads(Path("result/summary.json").read_text(encoding="utf-8"))
    terms = (each["terms"] for each in summary["row_clusters"] + summary.get("column_clusters", []))
    term = next(filter(None, terms))[0].split()[0].partition("=")[0]
    assert cli("report", "result").status == 0
    assert term in Path("result/report.html").read_text(encoding="utf-8")
    outcome = cli("info", "result")
    assert (outcome.status, outcome.err) == (0, "")
    assert f"{summary['n_rows']} rows" in outcome.out


@samples("text")
def test_a_store_reads_new_text_by_its_own_rules(cli, sample):
    assert cli("ingest", "new.csv", "--out", "store.zarr", "--append").status == 0
    assert content(open_store("store.zarr")) == content(open_store("appended.zarr"))


@samples("pipeline")
def test_a_pipeline_goes_on_from_its_output(cli, sample):
    assert "Nothing to do" in cli("run", "mixed/nightly.yaml").out
    assert "Nothing to do" in cli("run", "nightly.yaml").out
    shutil.move("new.csv", "incoming")
    outcome = cli("run", "nightly.yaml")
    assert "Append 1 new file" in outcome.err
    assert "Go on from the model of run 000001" in outcome.err
    assert "9 new rows, 0 removed" in outcome.out
    assert "0 of 45 earlier rows changed cluster" in outcome.out


@samples(*FIRST, *TREES, "refined", "seriation", "pipeline")
def test_load_opens_every_kind(sample):
    result = dcocluster.load("out" if Path("out").exists() else "result")
    assert result.rows.cluster.value_counts().to_dict() == {
        each.cluster: each.size for each in result.clusters.itertuples() if each.size
    }
    assert len(result.columns) == result.summary["n_columns"]
    assert result.clusters.terms[0][0] in result._repr_html_()


@samples(*TREES)
def test_a_tree_is_cut_and_exported(cli, sample):
    before = dcocluster.load("result")
    assert before.edit(name={0: "First"}).clusters.terms.tolist() == before.clusters.terms.tolist()
    coarse = before.edit(rows=2, out="cut")
    assert coarse.rows.cluster.nunique() == 2
    assert coarse.predict("in.csv").cluster.equals(coarse.rows.cluster)
    assert cli("export", "cut", "in.csv", "--out", "joined.csv").status == 0
    assert pd.read_csv("joined.csv").cluster.tolist() == coarse.rows.cluster.tolist()


@samples("nightly")
def test_topics_go_on_with_their_numbers_and_names(cli, sample):
    """One of the samples was stopped in its second run, and has the new file already."""
    before = dcocluster.load("out")
    if Path("new.csv").exists():
        shutil.move("new.csv", "incoming")
    outcome = cli("run", "nightly.yaml")
    assert outcome.status == 0, outcome.err
    after = dcocluster.load("out")
    assert after.summary["drift"]["continued"]
    assert after.clusters.cluster.tolist() == before.clusters.cluster.tolist()
    assert after.clusters.name[1] == "Mine"
    assert list(after.rows) == list(before.rows)
    assert (after.rows.cluster[: len(before.rows)] == before.rows.cluster).mean() > 0.9


@samples("guided")
def test_a_pipeline_keeps_its_guide_its_edits_and_what_it_forgot(cli, sample):
    """The sample has forgotten T7, and an edit has pinned T5 and named a theme."""
    assert "Nothing to do" in cli("run", "nightly.yaml").out
    flags = "--taxonomy", "out/runs/000001/taxonomy.yaml", "--out", "out", "--overwrite"
    assert cli("edit", "out", *flags).status == 0
    shutil.move("new.csv", "incoming")
    assert "Append 1 new file" in cli("run", "nightly.yaml").err
    result = dcocluster.load("out")
    clusters = result.rows.set_index("name").cluster
    assert "T7" not in clusters
    assert result.clusters.name[clusters[["T5", "T90", "T91"]]].tolist() == [
        "Cards",
        "Cards",
        "Loans",
    ]
    assert result.themes.name.tolist().count("Money") == 1


@samples("guided")
def test_a_store_remembers_its_appends(cli, sample):
    assert cli("ingest", "new.csv", "--out", "store.zarr", "--append").status == 0
    assert open_store("store.zarr").shape[0] == 102
