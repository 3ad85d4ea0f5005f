"""Only the table that was fitted is exported, and nothing else is overwritten."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from dcocluster._results.names import cluster_names
from tests.export.conftest import TOPICS, sentences

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture
def refused(cli):
    def error(*sources):
        outcome = cli("export", "result", *sources, "--out", "refused.csv")
        assert outcome.status == 2
        assert "dcocluster predict" in outcome.err
        assert not Path("refused.csv").exists()
        return outcome.err

    return error


@pytest.mark.parametrize("columns", [["id", "text"], ["text", "gain"]])
def test_other_rows_are_refused(columns, frame, fit, refused):
    frame = frame[columns]
    frame.to_csv("in.csv", index=False)
    fit("in.csv")
    others = {
        "it has 29 rows, and the result has 30": frame[:-1],
        "row 2 ": frame.iloc[[0, 2, 1, *range(3, 30)]],
        "row 10 ": frame.assign(text=frame.text.mask(frame.index == 9, frame.text + " oil")),
        "row 1 ": frame.iloc[[3, 1, 2, 0, *range(4, 30)]],
        "row 8 ": frame.assign(text=frame.text.mask(frame.index == 7, "not " + frame.text)),
        "has changed": frame.assign(text=sentences(30, seed=1)),
    }
    for reason, other in others.items():
        other.to_csv("other.csv", index=False)
        assert reason in refused("other.csv")


def test_other_ids_are_refused_unless_the_fit_had_none(frame, fit, refused, export):
    frame.to_csv("in.csv", index=False)
    frame.assign(id=frame.id + 1).to_csv("other.csv", index=False)
    fit("in.csv")
    assert "row 1 is named '1', not '0'" in refused("other.csv")
    fit("in.csv", id_column="none", overwrite=True)
    assert list(export("other.csv").id) == list(frame.id + 1)


def test_one_other_cell_of_a_mixed_table_is_refused(fit, refused, export):
    frame = pd.DataFrame(
        {
            "mass": [at % 3 * 10 + at / 50 for at in range(30)],
            "length": [None, *(at % 3 - at / 70 for at in range(29))],
            "kind": ["red", "green", "blue"] * 10,
        }
    )
    frame.to_csv("in.csv", index=False)
    added = fit("in.csv")
    assert list(export("in.csv").cluster) == list(added.cluster)
    frame.loc[7, "mass"] += 0.2
    frame.to_csv("other.csv", index=False)
    assert "row 8 has changed" in refused("other.csv")


def test_copies_that_weighed_less_are_no_change(fit, export, refused, cli):
    # So many that their weights do not add up exactly in float32.
    texts = sentences(3_000) + ["oil goal film market season award crude coach"] * 60_000
    pd.DataFrame({"text": texts}).to_csv("in.csv", index=False)
    outcome = cli("fit", "in.csv", "--rows", 3, "--max-df", 1, "--out", "result")
    assert "copies or near copies" in outcome.err
    assert list(export("in.csv").text) == texts
    pd.DataFrame({"text": [texts[0] + " price" * 3, *texts[1:]]}).to_csv("other.csv", index=False)
    refused("other.csv")


def test_a_pipeline_whose_store_has_gained_terms(cli, export, refused):
    Path("incoming").mkdir()
    first, later = sentences(30), sentences(30, 1, [[*words, "rare"] for words in TOPICS])
    first[0] += " rare"
    Path("nightly.yaml").write_text(
        "version: 1\ninput: {sources: [incoming], min_df: 2}\nfit: {rows: 3}\n"
        "output: {path: result}\n"
    )
    for name, texts in {"1.csv": first, "2.csv": later}.items():
        pd.DataFrame({"text": texts}).to_csv(f"incoming/{name}", index=False)
        assert (outcome := cli("run", "nightly.yaml")).status == 0, outcome.err
    assert "Added 1 new term" in outcome.err
    found = export("incoming")
    assert list(found.text) == first + later
    assert list(found.cluster) == list(pd.read_csv("result/runs/000002/rows.csv").cluster)
    refused("incoming/2.csv")
    pd.DataFrame({"text": [*first[:-1], first[-1] + " film"]}).to_csv("incoming/1.csv", index=False)
    assert "row 30 has changed" in refused("incoming")


def test_a_pipeline_remembers_its_options_and_the_order_of_its_files(cli, export):
    Path("incoming").mkdir()
    Path("nightly.yaml").write_text(
        "version: 1\ninput: {sources: [incoming], encoding: cp437}\nfit: {rows: 3}\n"
        "output: {path: result}\n"
    )
    texts = [f"{text} Ω" for text in sentences(40)]
    for name, own in {"monday.csv": texts[:20], "friday.csv": texts[20:]}.items():
        pd.DataFrame({"text": own}).to_csv(f"incoming/{name}", index=False, encoding="cp437")
        assert cli("run", "nightly.yaml").status == 0
    assert list(export("incoming").text) == texts


@pytest.mark.parametrize("sample", ["text", "diagonal", "croki2", "bernoulli-map", "selection"])
def test_released_results_are_checked_and_exported(sample, export, refused):
    shutil.unpack_archive(RELEASED / f"{sample}-1.zip")
    own, found = pd.read_csv("in.csv"), export("in.csv")
    assert found.iloc[:, :-2].to_numpy().tolist() == own.to_numpy().tolist()
    assert list(found.cluster) == list(pd.read_csv("result/rows.csv").cluster)
    own[::-1].to_csv("other.csv", index=False)
    refused("other.csv")
    if sample == "text":
        own.loc[0, "story"] += " " + own.story[0]
        own.to_csv("other.csv", index=False)
        assert "the count of" in refused("other.csv")


def test_nothing_of_value_is_overwritten(frame, fit, cli):
    frame.to_csv("in.csv", index=False)
    fit("in.csv")
    frame.to_parquet("theirs.parquet", partition_cols=["gain"])
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    reasons = {
        "in.csv": "both an input and the output",
        "result/rows.csv": "belongs to a result",
        "theirs.parquet": "a folder with other files",
        "out.xlsx": "End it in .csv or .parquet",
    }
    for out, reason in reasons.items():
        outcome = cli("export", "result", "in.csv", "--out", out, "--overwrite")
        assert outcome.status == 2
        assert reason in outcome.err
    assert "Add --overwrite" in cli("export", "result", "in.csv", "--out", "theirs.parquet").err
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_a_saved_name_comes_before_the_terms():
    clusters = [{"cluster": 0, "terms": ["a", "b", "c", "d"]}, {"cluster": 2, "terms": []}]
    named = {"cluster": 5, "terms": ["a"], "name": "Oil"}
    summary = {"row_clusters": [*clusters, named]}
    assert cluster_names(summary) == {0: "a, b, c", 2: "Cluster 2", 5: "Oil"}
