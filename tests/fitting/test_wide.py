"""Tables with many columns: starts on the commoner ones, and the check of memory."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import dcocluster as dc
from dcocluster import datasets
from dcocluster._fitting.prepare import memory


@pytest.fixture(scope="module")
def planted():
    return datasets.make_counts(3000, 60_000, 4, 6, row_total=150, random_state=0)


@pytest.mark.parametrize("algorithm", ["vem", "cem"])
def test_columns_that_the_starts_never_saw_are_clustered(planted, algorithm):
    X, rows, _ = planted
    model = dc.PoissonLBM(4, algorithm=algorithm, n_init=2, random_state=0).fit(X)
    assert adjusted_rand_score(rows, model.row_labels_) > 0.95
    np.testing.assert_array_equal(model.column_labels_ >= 0, X.sum(axis=0) > 0)
    assert set(model.column_labels_) - {-1} == set(range(model.n_col_clusters_))


def test_a_long_tail_of_rare_terms_does_not_spoil_the_starts(data):
    news = pd.read_csv(data / "bbc.csv")
    X = CountVectorizer(ngram_range=(1, 2)).fit_transform(news.text)
    assert X.shape[1] > 150_000
    labels = dc.PoissonLBM(5, random_state=0).fit_predict(X)
    # The floor of the same corpus without its bigrams.
    assert normalized_mutual_info_score(news.label, labels) >= 0.83


@pytest.mark.parametrize(
    "job",
    [
        lambda X: dc.PoissonLBM(400, 400).fit(X),
        lambda X: dc.select(dc.PoissonLBM(), X, [2, 400], [2, 400]),
        lambda X: dc.BlockGTM(grid=20, n_col_clusters=400).fit(X),
    ],
    ids=["fit", "select", "map"],
)
def test_a_job_that_cannot_fit_is_refused_before_its_starts(planted, job, monkeypatch, caplog):
    monkeypatch.setattr(memory, "process_memory", lambda: 2**30)
    message = r"400 row and 400 column clusters need about [\d.]+ GiB in this process, which has 1"
    with caplog.at_level(logging.INFO, "dcocluster"), pytest.raises(dc.InputError, match=message):
        job(planted.X)
    assert "Finding the leading factors" not in caplog.messages


def test_workers_that_are_too_small_are_refused(planted, cli, tmp_path):
    scipy.sparse.save_npz(tmp_path / "wide.npz", planted.X)
    command = "fit", tmp_path / "wide.npz", "--rows=800", "--out", tmp_path / "out"
    outcome = cli(*command, "--workers=1", "--threads=1", "--memory-limit=1GiB")
    assert outcome.status == 2
    assert re.search(r"GiB in each worker, which has 1.0 GiB.*--memory-limit", outcome.err)
    assert not (tmp_path / "out").exists()
