"""Whole fits of topics."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import dcocluster
from dcocluster._topics import leaf_samples, passes
from dcocluster.datasets import make_counts, make_gaussian, make_topics
from tests.failures.events import happening, terminate


def test_the_leaves_are_the_planted_topics(planted, tree):
    assert list(tree.rows) == ["name", "cluster", "probability", "leaf", "typicality"]
    assert tree.summary["tree"]["n_leaves"] == 20
    assert adjusted_rand_score(planted.row_labels, tree.rows.leaf) > 0.96
    assert min(each["stability"] for each in tree.summary["row_clusters"]) > 0.8
    pd.testing.assert_frame_equal(tree.predict(planted.X, typicality=True), tree.rows, atol=1e-6)


def test_every_node_has_its_rows_and_its_terms(planted, tree):
    nodes = tree.summary["tree"]["rows"]
    assert [each["size"] for each in nodes[:20]] == np.bincount(tree.rows.leaf).tolist()
    for node in nodes[20:]:
        children = [each["size"] for each in nodes if each["parent"] == node["node"]]
        assert (len(children), sum(children)) == (2, node["size"])
    for leaf in nodes[:20]:
        topic = np.bincount(planted.row_labels[tree.rows.leaf == leaf["node"]]).argmax()
        assert topic in planted.column_labels[[int(word) for word in leaf["distinctive"]]]
        assert leaf["terms"]
    columns = tree.summary["tree"]["columns"]
    assert columns[-1]["size"] == (tree.columns.cluster >= 0).sum()
    assert len(columns) == 2 * tree.summary["n_col_clusters"] - 1


def test_a_large_number_of_clusters_is_met_exactly():
    X, topics, _ = make_topics(20_000, 70, 5000, random_state=1)
    for count in (66, 75):
        result = dcocluster.fit(X, rows=count)
        assert list(result.rows) == ["name", "cluster", "probability"]
        assert result.rows.cluster.nunique() == count
        assert adjusted_rand_score(topics, result.rows.cluster) > 0.85


def test_sums_that_leave_out_rare_words_give_the_same_topics(planted, monkeypatch):
    monkeypatch.setattr(passes, "_MOST_CELLS", 50_000)
    assert adjusted_rand_score(planted.row_labels, dcocluster.fit(planted.X).rows.cluster) > 0.96


def test_workers_and_batches_change_no_label(planted, tree, cluster, monkeypatch):
    monkeypatch.setattr(leaf_samples, "_BATCH_ENTRIES", 200_000)
    result = dcocluster.fit(planted.X, typicality=True, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(result.rows, tree.rows)
    assert result.summary["tree"] == tree.summary["tree"]


@pytest.mark.parametrize(
    ("stop", "saved"),
    [
        ("Starting the leaves: pass 3", "pass 2 of the start"),
        ("Splitting the leaves: round 2", "round 1"),
        ("Fitting the leaves: pass 2", "pass 1 of the leaves"),
        ("Linking", "pass 2 of the leaves"),
        ("Fitting the topics: pass 2", "pass 1 of the topics"),
        ("Placing the rows", "pass 2 of the topics"),
    ],
)
def test_a_fit_that_is_stopped_at_any_stage_ends_as_an_unbroken_one(
    planted, tree, cli, tmp_path, stop, saved
):
    scipy.sparse.save_npz(source := tmp_path / "counts.npz", planted.X)
    command = "fit", source, "--typicality", "--out", tmp_path / "result"
    with happening({stop: terminate}):
        assert f"{saved.capitalize()} is saved" in cli(*command).err
    assert f"Resuming from the checkpoint at {saved}" in cli(*command, "--resume").err
    result = dcocluster.load(tmp_path / "result")
    pd.testing.assert_frame_equal(result.rows, tree.rows)
    assert result.summary["row_clusters"] == tree.summary["row_clusters"]


@pytest.mark.parametrize(("width", "repeats"), [(1500, 1), (200, 0.4)])
def test_noise_is_one_cluster(width, repeats, caplog):
    """Even if documents repeat their words, as real ones do."""
    X = make_counts(1500, width, 1, 1, row_total=60, random_state=0).X
    X.data *= np.random.default_rng(0).geometric(repeats, X.nnz).astype(X.dtype)
    with caplog.at_level("INFO", "dcocluster"):
        assert set(dcocluster.fit(X).rows.cluster) == {0}
    assert "no structure" in caplog.text


def test_structure_that_no_single_word_tells_is_found():
    X, classes, _ = make_counts(2000, 2000, 4, 6, row_total=80, separation=1, random_state=0)
    result = dcocluster.fit(X)
    assert len(result.clusters) == 4
    assert adjusted_rand_score(classes, result.rows.cluster) > 0.5


def test_other_models_select():
    X, classes, _ = make_gaussian(300, 12, 3, 2, random_state=0)
    result = dcocluster.fit(X, model="gaussian")
    assert adjusted_rand_score(classes, result.rows.cluster) > 0.95
    noise = np.random.default_rng(0).normal(size=(300, 6))
    assert len(dcocluster.fit(noise, model="gaussian").clusters) == 1


def test_news_gets_a_level_to_read_with_leaves_within_it(bbc, bbc_tree, cluster):
    rows = bbc_tree.rows
    assert 4 <= rows.cluster.nunique() <= 10 < rows.leaf.nunique()
    assert rows.groupby("leaf").cluster.nunique().max() == 1
    assert (rows.cluster != rows.cluster_2).all()
    assert normalized_mutual_info_score(bbc.label, rows.cluster) > 0.72
    again = dcocluster.fit(bbc, text_column="text", top=2, scheduler=cluster.scheduler_address)
    assert again.rows[["cluster", "leaf"]].equals(rows[["cluster", "leaf"]])
