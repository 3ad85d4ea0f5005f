"""Tables with many columns: starts on the commoner ones, and the check of memory."""

import logging
import re
import sys
import tracemalloc

import dask
import numpy as np
import pandas as pd
import psutil
import pytest
import scipy.sparse
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

import dcocluster as dc
from dcocluster import datasets
from dcocluster._blocks import memory
from dcocluster._engine import buffers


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
    command = "fit", tmp_path / "wide.npz", "--rows=800", "--no-refine", "--out", tmp_path / "out"
    outcome = cli(*command, "--workers=1", "--threads=1", "--memory-limit=1GiB")
    assert outcome.status == 2
    assert re.search(r"GiB in each worker, which has 1.0 GiB.*--memory-limit", outcome.err)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("shape", "job"),
    [
        ((30, 4000), lambda X: dc.GaussianLBM(2, 32, n_init=1, max_iter=1).fit(X)),
        ((10_000, 20), lambda X: dc.BlockGTM(grid=8, n_init=1, max_iter=1).fit_transform(X)),
    ],
    ids=["wide and continuous", "many rows in a chunk"],
)
def test_the_estimate_is_a_little_over_the_real_peak(shape, job, monkeypatch):
    X, estimates = np.random.default_rng(0).poisson(0.15, shape), []
    X = scipy.sparse.csr_array(X)
    monkeypatch.setattr(memory, "_NOT_WORTH_ASKING", 0)
    monkeypatch.setattr(memory, "_check", lambda _, needed, *rest: estimates.append(needed))
    monkeypatch.setattr(buffers, "MAX_IDLE_BYTES", 0)
    # Libraries are loaded and kernels compiled before anything is measured.
    job(X[:300, :40])
    with dask.config.set(num_workers=1):
        tracemalloc.start()
        try:
            job(X)
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert peak < estimates[-1] - memory.BASE_BYTES < 2 * peak


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_job_that_ulimit_leaves_no_room_for_is_refused(planted):
    me = psutil.Process()
    before = me.rlimit(psutil.RLIMIT_AS)
    me.rlimit(psutil.RLIMIT_AS, (me.memory_info().vms + 2**31, before[1]))
    try:
        with pytest.raises(dc.InputError, match="GiB in this process"):
            dc.PoissonLBM(2000, 2000).fit(planted.X)
        assert memory.process_memory() < me.memory_info().rss + 2**31 + 2**28
    finally:
        me.rlimit(psutil.RLIMIT_AS, before)
