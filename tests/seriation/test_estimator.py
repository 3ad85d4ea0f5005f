import logging
import pickle
import subprocess
import sys
import tracemalloc

import dask.array
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from distributed import Client
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from dcocluster import InputError
from dcocluster._estimators.pbclus import PBClus
from dcocluster._seriation import distances

CENTRES = [(9, 0, 1), (0, 9, 1), (-7, -7, 5)]
POINTS, CLASSES = make_blobs([90, 60, 30], centers=CENTRES, random_state=0)
MANY, MANY_CLASSES = make_blobs([1500, 1000, 500], centers=CENTRES, random_state=0)
MANY[-1] = 100


@parametrize_with_checks([PBClus()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("max_rows", [5000, 100])
def test_the_parts_of_a_result_agree(max_rows):
    model = PBClus(max_rows=max_rows, random_state=0).fit(np.vstack([[99, 99, 99], POINTS]))
    result = pickle.loads(pickle.dumps(model)).seriation_
    assert result.sampled == (max_rows == 100)
    assert result.labels.tolist() == [-1, *CLASSES]
    assert np.array_equal(result.order[model.positions_], np.arange(181))
    assert np.count_nonzero(np.diff(result.labels[result.order])) == 3
    assert result.order[-1] == 0
    assert (np.diff(model.positions_[result.seriated]) > 0).all()
    assert np.array_equal(np.flatnonzero(np.diff(result.labels[result.seriated])) + 1, result.cuts)
    assert len(result.cosines) == len(result.seriated) - 1
    assert result.cosines[result.cuts - 1].max() == 0 < np.median(result.cosines)


def test_picture_is_the_binned_share_of_common_neighbours():
    points = MANY[:800]
    result = PBClus(rule="published", level=1, min_cosine=1e-9).fit(points).seriation_
    near = (cdist(points, points).astype(np.float32) <= result.scales[0].radius)[result.seriated]
    shares = 1 - cdist(near, near, "cosine")
    expected = shares.reshape(400, 2, 400, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(result.picture, expected, atol=1e-6)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    "name", ["euclidean", "cosine", "cityblock", "chebyshev", "seuclidean", "mahalanobis"]
)
def test_distances_in_blocks_match_scipy(monkeypatch, name, sparse):
    monkeypatch.setattr(distances, "BLOCK_CELLS", 60)
    rows = scipy.sparse.csr_array(POINTS[:50]) if sparse else POINTS[:50]
    found = distances.Metric.named(name).fitted(rows).between(rows, rows)
    # SciPy's variances divide by n - 1, which scales all distances alike.
    expected = squareform(pdist(POINTS[:50], name))
    np.testing.assert_allclose(found / found.max(), expected / expected.max(), atol=1e-6)


@pytest.mark.parametrize("max_rows", [5000, 100])
def test_every_kind_of_input_gives_the_same_answer(max_rows):
    expected = PBClus(max_rows=max_rows, random_state=0).fit(POINTS)
    for X, metric in (
        (scipy.sparse.csr_array(POINTS), "euclidean"),
        (pd.DataFrame(POINTS, columns=list("abc")), "euclidean"),
        (dask.array.from_array(POINTS, chunks=(37, 2)), "euclidean"),
        (cdist(POINTS, POINTS), "precomputed"),
    ):
        model = PBClus(metric=metric, max_rows=max_rows, random_state=0).fit(X)
        assert np.array_equal(model.labels_, expected.labels_)
        assert np.array_equal(model.order_, expected.order_)


def test_rows_outside_the_sample_sit_beside_their_nearest(caplog):
    with caplog.at_level(logging.INFO, "dcocluster"):
        model = PBClus(max_rows=300, random_state=1).fit(MANY)
    assert "sample of 300 of the 3,000 rows" in caplog.text
    assert model.labels_[-1] == -1
    assert adjusted_rand_score(MANY_CLASSES, model.labels_) > 0.99
    kept = model.order_[: np.count_nonzero(model.labels_ >= 0)]
    nearest = cdist(MANY[kept], MANY[model.seriation_.seriated]).argmin(axis=1)
    assert (np.diff(nearest) >= 0).all()


@pytest.mark.slow
def test_workers_agree_with_threads(cluster):
    local = PBClus(max_rows=300, random_state=1).fit(MANY)
    with Client(cluster.scheduler_address):
        remote = PBClus(max_rows=300, random_state=1).fit(dask.array.from_array(MANY, (700, 3)))
    assert np.array_equal(remote.labels_, local.labels_)
    assert np.array_equal(remote.order_, local.order_)


def test_wide_sparse_rows_stay_sparse_and_empty_ones_are_evicted():
    rng, topics = np.random.default_rng(0), np.arange(600) % 3
    words = topics[:, None] * 100_000 + rng.integers(0, 60, (600, 20))
    starts = np.append(0, np.arange(601) * 20)
    counts = scipy.sparse.csr_array((np.ones(words.size), words.ravel(), starts), (601, 300_000))
    model = PBClus(metric="cosine", max_rows=300, random_state=0).fit(counts)
    assert model.labels_[0] == -1
    assert adjusted_rand_score(topics, model.labels_[1:]) == 1
    tracemalloc.start()
    model.fit(counts)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 * 300_000


@pytest.mark.parametrize(
    ("rows", "labels"),
    [
        ([[1.0]], [0]),
        ([[1.0], [2.0]], [0, 0]),
        (np.ones((60, 2)), [0] * 60),
        ([[0], [0.1], [0.25], [9], [9.1], [50]], [0, 0, 0, 1, 1, -1]),
        (np.repeat([[0], [1], [5]], [50, 40, 30], axis=0), np.repeat([0, 1, 2], [50, 40, 30])),
        (np.eye(40), [0] * 40),
    ],
    ids=["one row", "two rows", "constant", "six rows", "repeats", "all equally far"],
)
def test_degenerate_tables(rows, labels):
    assert np.array_equal(PBClus().fit_predict(rows), labels)


def test_categories_need_the_hamming_metric():
    frame = pd.DataFrame({"colour": ["red"] * 6 + ["blue"] * 4, "size": ["s"] * 6 + ["m"] * 4})
    assert PBClus(metric="hamming").fit_predict(frame).tolist() == [0] * 6 + [1] * 4
    with pytest.raises(InputError, match=r"column colour: .* hamming"):
        PBClus().fit(frame)


@pytest.mark.parametrize(
    ("X", "settings", "message"),
    [
        (pd.DataFrame({"a": [1, 2], "b": [3, None]}), {}, r"row 1 .* column b: .*NaN"),
        (scipy.sparse.csr_array([[0, 1], [np.inf, 0]]), {}, r"row 1 .* column 0: .*infinite"),
        ([[1e200], [0]], {}, "rows 0 and 1: .* too large"),
        (np.zeros((3, 2)), {"metric": "cosine"}, "no row has a cosine distance"),
        (np.eye(3), {"metric": "mahalanobis"}, "more rows than columns"),
        (POINTS, {"metric": "euclidian"}, "no metric 'euclidian'"),
        (POINTS, {"metric": len}, "metric is <built-in function len>. Use text"),
        (POINTS, {"metric": "precomputed"}, "square"),
        (np.eye(2), {"metric": "precomputed"}, "row 0, column 0: .* similarities"),
        ([[0, -1], [-1, 0]], {"metric": "precomputed"}, "row 0, column 1: .* negative"),
        ([[0, 1], [2, 0]], {"metric": "precomputed"}, "transpose"),
        (scipy.sparse.eye_array(2), {"metric": "precomputed"}, "Make it dense"),
        (POINTS, {"rule": "best"}, "no rule 'best'"),
        (POINTS, {"min_depth": 0}, "min_depth is 0"),
        (POINTS, {"max_rows": 10**6}, "max_rows is 1000000"),
        (POINTS, {"level": 3}, "adaptive rule does not use level"),
        (POINTS, {"rule": "published", "min_depth": 1}, "published rule does not use min_depth"),
    ],
)
def test_bad_input_is_named(X, settings, message):
    with pytest.raises(InputError, match=message):
        PBClus(**settings).fit(X)


def test_options_load_without_numpy():
    code = "import sys, dcocluster._seriation.options; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
