"""The last stage of a fit of counts."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import dcocluster
from dcocluster import InputError, PoissonLBM
from dcocluster.datasets import make_counts, make_topics


def test_titles_gain_and_the_blocks_describe_the_final_rows(data):
    titles = pd.read_csv(data / "stackoverflow.csv")
    result = dcocluster.fit(titles.text, rows=20)
    assert normalized_mutual_info_score(titles.label, result.rows.cluster) > 0.72
    assert result.predict(titles.text).cluster.equals(result.rows.cluster)
    assert result.clusters["size"].tolist() == result.rows.cluster.value_counts().drop(-1).tolist()


def test_the_lifts_are_those_of_the_refined_rows():
    X = make_topics(2000, 3, 2000, random_state=0).X
    model = PoissonLBM(3, 4, refine=True, random_state=0).fit(X)
    assert model._fitted.topics
    columns = model._fitted.model.groups[0].partition.memberships
    order = np.argsort(model._fitted.column_numbers[0])
    blocks = np.eye(3)[model.row_labels_].T @ X[:, model.column_labels_ >= 0] @ columns[:, order]
    expected = blocks * blocks.sum() / np.outer(blocks.sum(1), blocks.sum(0))
    np.testing.assert_allclose(model.lifts_, expected, rtol=1e-6)


def test_embeddings_tell_apart_what_the_words_barely_do(cluster):
    X, classes, _ = make_counts(600, 400, 3, 4, row_total=12, random_state=0)
    vectors = np.eye(8)[classes] + np.random.default_rng(0).normal(0, 0.25, (600, 8))
    plain, helped = dcocluster.fit(X, rows=3), dcocluster.fit(X, rows=3, embeddings=vectors)
    scores = [adjusted_rand_score(classes, each.rows.cluster) for each in (plain, helped)]
    assert scores[0] + 0.2 < scores[1] > 0.9
    assert helped.predict(X, embeddings=vectors).cluster.equals(helped.rows.cluster)
    with pytest.raises(InputError, match="embeddings"):
        helped.predict(X)
    again = dcocluster.fit(X, rows=3, embeddings=vectors, scheduler=cluster.scheduler_address)
    assert again.rows.equals(helped.rows)


def test_clusters_that_no_single_word_tells_stay_as_they_are(caplog):
    X, classes, _ = make_counts(1200, 2000, 6, 8, row_total=60, separation=1, random_state=0)
    with caplog.at_level("INFO", "dcocluster"):
        result = dcocluster.fit(X, rows=6)
    assert "the rows stay as the block model has them" in caplog.text
    assert result.rows.equals(dcocluster.fit(X, rows=6, refine=False).rows)
    assert adjusted_rand_score(classes, result.rows.cluster) > 0.3
    assert result.edit(rows=2).rows.cluster.nunique() == 2


@pytest.mark.slow
def test_every_column_is_clustered_and_workers_agree(cluster):
    planted = make_topics(3000, 4, random_state=0)
    result = dcocluster.fit(planted.X, rows=4)
    assert adjusted_rand_score(planted.row_labels, result.rows.cluster) > 0.95
    used = result.columns.cluster[result.columns.cluster >= 0]
    assert len(used) == np.count_nonzero(planted.X.sum(axis=0))
    assert used.nunique() == result.summary["n_col_clusters"]
    again = dcocluster.fit(planted.X, rows=4, scheduler=cluster.scheduler_address)
    assert again.rows.equals(result.rows)
    assert again.summary["criterion"] == result.summary["criterion"]


def test_a_large_fit_of_counts_leaves_only_small_gains(monkeypatch):
    X, classes, _ = make_counts(6000, 8000, 12, 20, row_total=20, random_state=0)
    patient = PoissonLBM(12, n_init=1, random_state=0).fit(X)
    monkeypatch.setattr("dcocluster._blocks.fit._MANY_ENTRIES", 0)
    stops_when_still = PoissonLBM(12, n_init=1, random_state=0).fit(X)
    assert stops_when_still.n_iter_ < patient.n_iter_
    scores = [
        normalized_mutual_info_score(classes, it.row_labels_) for it in (patient, stops_when_still)
    ]
    assert scores[1] > scores[0] - 0.01


def test_only_the_free_poisson_model_can_be_refined():
    with pytest.raises(InputError, match="refine is for the Poisson model"):
        dcocluster.fit(np.eye(4), rows=2, algorithm="cemcroki2", refine=True)
