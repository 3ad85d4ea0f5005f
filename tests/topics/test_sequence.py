"""Whole fits of topics."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import dcocluster
from dcocluster._topics import leaf_samples, memory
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


@pytest.mark.slow
def test_a_large_number_of_clusters_is_met_exactly():
    X, topics, _ = make_topics(20_000, 70, 5000, random_state=1)
    for count in (66, 75):
        result = dcocluster.fit(X, rows=count)
        assert list(result.rows) == ["name", "cluster", "probability"]
        assert result.rows.cluster.nunique() == count
        assert adjusted_rand_score(topics, result.rows.cluster) > 0.85


def test_sums_that_leave_out_rare_words_give_the_same_topics(planted, monkeypatch):
    monkeypatch.setattr(memory, "USUAL_CELLS", 100_000)
    assert adjusted_rand_score(planted.row_labels, dcocluster.fit(planted.X).rows.cluster) > 0.96


@pytest.mark.slow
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
        ("Linking", "pass 1 of the leaves"),
        ("Placing the rows", "pass 1 of the topics"),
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
@pytest.mark.slow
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


@pytest.mark.parametrize("stage", ["leaves", "topics"])
def test_real_text_is_resumed_between_two_passes(bbc, bbc_tree, cli, tmp_path, stage):
    bbc.to_csv(source := tmp_path / "news.csv", index=False)
    command = "fit", source, "--top", 2, "--out", tmp_path / "result"
    with happening({f"Fitting the {stage}: pass 2": terminate}):
        assert f"Pass 1 of the {stage} is saved" in cli(*command).err
    assert cli(*command, "--resume").status == 0
    assert dcocluster.load(tmp_path / "result").rows.leaf.equals(bbc_tree.rows.leaf)


def test_the_three_levels_are_nested_and_follow_a_cut(tree):
    themes, clusters = tree.themes, tree.clusters
    assert list(themes) == ["theme", "name", "size", "terms"]
    assert 1 < len(themes) < len(clusters)
    assert clusters.groupby("theme")["size"].sum().tolist() == themes["size"].tolist()
    cut = tree.edit(rows=len(themes)).rows.cluster
    assert adjusted_rand_score(clusters.theme[tree.rows.cluster], cut) == 1
    assert len(tree.edit(rows=2).themes) == 2


def test_a_given_number_of_any_size_can_be_cut_coarser(planted):
    for count in (5, 65):
        result = dcocluster.fit(planted.X, rows=count)
        coarse = result.edit(rows=3).rows.cluster
        assert coarse.nunique() == 3
        assert coarse.groupby(result.rows.cluster).nunique().max() == 1


def test_the_search_options_are_honoured(data, caplog):
    titles = pd.read_csv(data / "stackoverflow.csv").text
    usual, patient = (dcocluster.fit(titles, rows=20, **it).summary for it in ({}, {"tol": 1e-6}))
    assert usual["converged"]
    assert patient["n_iter"] > usual["n_iter"]
    with caplog.at_level("INFO", "dcocluster"):
        hurried = dcocluster.fit(titles, rows=20, max_iter=1, n_init=3).summary
    assert (hurried["n_iter"], hurried["converged"]) == (1, False)
    assert "Not converged" in caplog.text
    assert sum(it.startswith("Starting the leaves") for it in caplog.messages) == 3


@pytest.mark.slow
def test_rows_that_say_nothing_swell_no_topic_and_change_no_name(data):
    titles, rng = pd.read_csv(data / "stackoverflow.csv").text.tolist(), np.random.default_rng(0)
    words = " ".join(titles).split()
    idle = [" ".join(rng.choice(words, 4)) for _ in range(2500)]
    clean, diluted = (dcocluster.fit(each, rows=20) for each in (titles, titles + idle))
    assert diluted.rows.cluster[5000:].value_counts(normalize=True).max() < 0.15
    first_terms = [{terms[0] for terms in each.clusters.terms} for each in (clean, diluted)]
    assert len(first_terms[0] & first_terms[1]) >= 18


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
    assert rows.leaf.value_counts().min() >= 5
    assert (rows.cluster != rows.cluster_2).all()
    assert normalized_mutual_info_score(bbc.label, rows.cluster) > 0.72
    again = dcocluster.fit(bbc, text_column="text", top=2, scheduler=cluster.scheduler_address)
    assert again.rows[["cluster", "leaf"]].equals(rows[["cluster", "leaf"]])
