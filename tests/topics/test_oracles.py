"""The kernels of topics, against plain NumPy and SciPy."""

import numpy as np
import pytest
import scipy.sparse
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.special import softmax
from sklearn.metrics import adjusted_rand_score

from dcocluster._engine.sweep import csr_arrays
from dcocluster._topics.counts import Reading
from dcocluster._topics.estimating import PULL, estimate
from dcocluster._topics.linking import Hierarchy
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.ranking import rank_without_own
from dcocluster._topics.reassigning import reassign_rows
from dcocluster._topics.scoring import Scorer
from dcocluster._topics.sums import ClusterSums, sum_rows


def random_counts(shape, rate, seed=0):
    return np.random.default_rng(seed).poisson(rate, shape).astype(np.float32)


def test_sums_by_cluster_are_a_product():
    X, rng = random_counts((200, 150), 0.1), np.random.default_rng(0)
    rows, clusters, weights = (
        rng.integers(200, size=300),
        rng.integers(9, size=300),
        rng.random(300),
    )
    found = sum_rows(scipy.sparse.csr_array(X), rows, clusters, 11, weights)
    np.testing.assert_allclose(found.toarray(), (np.eye(11)[clusters].T * weights) @ X[rows])
    assert found.has_canonical_format


@pytest.mark.parametrize("count", [5, 40])
def test_a_pass_ranks_the_clusters_as_they_would_be_without_the_row(count):
    """Each row has a word of its own, so that its share of a cluster is known exactly."""
    rates, labels = np.random.default_rng(1).gamma(0.2, 2, (count, 60)), np.arange(200) % count
    X = np.hstack([random_counts((200, 60), rates[labels]), np.eye(200, dtype=np.float32)])
    members = np.eye(count, dtype=np.float32)[labels]
    N, sizes = members.T @ X, members.sum(0, dtype=float)
    sums = ClusterSums(scipy.sparse.csr_array(N), N.sum(1, dtype=float), sizes, None, None, 0, 0)
    model = estimate(sums, X.sum(0, dtype=float) / X.sum(), Reading(True, None, X.sum()))
    best, scores = rank_without_own(model, scipy.sparse.csr_array(X), None, np.zeros(count))

    weights, expected = model.weights, []
    for x, own in zip(X, members, strict=True):
        smoothed = N - np.outer(own, x) + np.outer(model.priors, model.shares)
        lifts = smoothed / smoothed.sum(1, keepdims=True) / model.shares
        heat = min(np.sqrt(weights.independent_words / (x @ weights.importance)), 1)
        expected.append(weights.offsets + heat * np.log(lifts) @ (x * weights.importance))
    np.testing.assert_allclose(scores, np.take_along_axis(np.array(expected), best, 1), atol=0.05)
    np.testing.assert_allclose(scores[:, :2], -np.sort(-np.array(expected))[:, :2], atol=0.05)


def test_a_sweep_judges_each_row_by_the_others():
    X, floors, count = random_counts((40, 30), 0.6), np.linspace(0.1, 0.5, 30), 11
    E, labels = X / np.linalg.norm(X, axis=1, keepdims=True), np.arange(40) % count
    shares = np.eye(count)[labels]
    for at, (x, e) in enumerate(zip(X, E, strict=True)):
        others = np.delete(shares, at, 0)
        N, M = np.delete(X, at, 0).T @ others + floors[:, None], np.delete(E, at, 0).T @ others
        cosines = e @ M / np.sqrt(np.maximum((M**2).sum(0), 1e-3))
        words = min(np.sqrt(8 / x.sum()), 1) * x @ np.log(N / N.sum(0))
        new = softmax(np.log(np.maximum(others.sum(0), 1e-3)) + words + PULL * cosines)
        shares[at] = new if np.maximum(new - shares[at], 0).sum() >= 0.01 else shares[at]
    rows, directions = (csr_arrays(scipy.sparse.csr_array(each)) for each in (X, E))
    found = reassign_rows(rows, directions[2], floors, labels, count, 1)
    np.testing.assert_allclose(found, shares, atol=2e-3)


def test_sparse_weights_score_as_the_dense_distributions_do():
    rates = np.random.default_rng(1).gamma(0.3, 1, (6, 50))
    X = random_counts((300, 50), np.repeat(rates, 50, axis=0))
    counts, background = scipy.sparse.csr_array(X), X.sum(0, dtype=float) / X.sum()
    members, sizes = np.split(np.arange(300), 6), np.arange(1.0, 7)
    leaves = TermProfiles.of_rows(counts, members, sizes, background)
    lifts = np.where(leaves.lifts.toarray() > 0, leaves.lifts.toarray(), leaves.rests[:, None])
    np.testing.assert_allclose(lifts @ background, 1, atol=0.01)
    assert 0 < leaves.counts.nnz < lifts.size / 2

    scores, groups = X @ np.log(lifts).T + np.log(sizes), np.array([0, 0, 1, 2, 2, 3])
    ranking = Scorer(leaves.weights()).rank(counts, None, groups, top=2)
    best = scores.argmax(1)
    second = np.where(groups == groups[best, None], -np.inf, scores).argmax(1)
    assert ranking.leaves.tolist() == np.column_stack([best, second]).tolist()
    expected = np.take_along_axis(softmax(scores, axis=1), ranking.leaves, 1)
    np.testing.assert_allclose(ranking.probabilities, expected, atol=1e-4)


def test_the_tree_is_wards_of_points_repeated_by_their_sizes():
    rng = np.random.default_rng(2)
    points, sizes = rng.normal(size=(15, 4)), rng.integers(1, 6, 15)
    ours, theirs = Hierarchy.of(points, sizes), linkage(np.repeat(points, sizes, 0), "ward")
    np.testing.assert_allclose(ours.losses, theirs[-14:, 2] ** 2 / 2, rtol=1e-5)
    for count in range(2, 15):
        cut = np.repeat(ours.cut(count), sizes)
        assert adjusted_rand_score(cut, fcluster(theirs, count, "maxclust")) == 1


def test_given_groups_are_subtrees():
    points, groups = np.random.default_rng(3).normal(size=(12, 4)), np.arange(12) % 6
    tree = Hierarchy.of(points, np.ones(12), [groups, groups % 3])
    assert adjusted_rand_score(tree.cut(6), groups) == 1
    assert adjusted_rand_score(tree.cut(3), groups % 3) == 1
