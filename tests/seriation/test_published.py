from itertools import permutations

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist, pdist
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

from dcocluster._estimators.pbclus import PBClus
from dcocluster._seriation import bits
from dcocluster._seriation.published import order_at, score
from dcocluster.seriation import runs

# The paper's table 2, with its one asymmetric pair of cells set to the smaller value.
example = np.array(
    [
        [2, 0, 0, 2, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 3, 0, 3, 3],
        [2, 0, 0, 2, 0, 0],
        [0, 0, 3, 0, 3, 3],
        [0, 0, 3, 0, 3, 3],
    ]
)


def test_alternations_of_the_worked_example():
    assert [runs(example >= level) for level in (1, 2, 3)] == [17, 15, 9]
    assert [runs(example >= level, [0, 3, 2, 4, 5, 1]) for level in (1, 2)] == [9, 8]
    assert runs(example >= 3, [2, 4, 5, 0, 1, 3]) == 3


@pytest.mark.parametrize(
    ("level", "blocks"),
    [(1, [2, 4, 5, 0, 3, 1]), (2, [2, 4, 5, 0, 3]), (3, [2, 4, 5])],
)
def test_worked_example_is_ordered_into_its_blocks(level, blocks):
    order = order_at(example, level, np.ones((6, 6), np.float32))
    assert order.tolist() == blocks
    matrix = example >= level
    unordered = np.mean([runs(matrix, each) for each in permutations(range(6))])
    ratio = runs(matrix, blocks + sorted(set(range(6)) - set(blocks))) / unordered
    assert score(matrix, order, inverse=False) == pytest.approx(ratio)
    assert score(matrix, order, inverse=True) == pytest.approx(1 / ratio)


@pytest.mark.parametrize("size", [1, 63, 64, 65, 200])
def test_packed_products_match_numpy(size):
    matrix = np.random.default_rng(size).random((size, size)) < 0.4
    assert np.array_equal(bits.shared_by_all(bits.pack(matrix)), matrix.astype(int) @ matrix.T)


@pytest.mark.parametrize("seed", range(5))
def test_chain_is_greedy_and_keeps_components_together(seed):
    points = np.random.default_rng(seed).random((90, 2))
    distances = cdist(points, points).astype(np.float32)
    near = (distances < 0.1).astype(int)
    common = near @ near
    order = order_at(common, 2, distances)
    assert sorted(order) == np.flatnonzero(near.sum(axis=1) >= 2).tolist()
    assert common[order[0]].sum() == common.sum(axis=1).max()

    matrix = (common >= 2)[order]
    cosines = 1 - cdist(matrix, matrix, "cosine")
    best = [cosines[at, at + 1 :].max() for at in range(len(order) - 1)]
    assert bits.consecutive_cosines(bits.pack(common >= 2), order) == pytest.approx(best)
    count, component = connected_components(cosines > 1e-9)
    assert np.count_nonzero(np.diff(component)) == count - 1 > 0


@pytest.mark.parametrize("rule", ["published", "published-tables"])
def test_radius_is_the_quartile_and_the_lowest_score_wins(rule):
    points, _ = make_blobs(120, random_state=1)
    scale = PBClus(rule=rule).fit(points).seriation_.scales[0]
    assert np.mean(pdist(points) <= scale.radius * (1 + 1e-6)) == pytest.approx(0.25, abs=1e-3)
    assert len(scale.scores) > 5
    assert scale.scores[scale.level] == min(scale.scores.values())


def test_second_scale_recovers_a_small_evicted_cluster():
    centres = [(0, 0), (20, 0), (40, 0), (0, 20)]
    points, classes = make_blobs([60, 60, 60, 8], centers=centres, random_state=0)
    settings = {"rule": "published", "level": 12, "min_cosine": 0.05}
    assert (PBClus(max_scales=1, **settings).fit_predict(points)[classes == 3] == -1).all()
    model = PBClus(**settings).fit(points)
    assert (model.labels_[classes == 3] == 3).all()
    assert adjusted_rand_score(classes, model.labels_) > 0.97
    first, second = model.seriation_.scales
    assert second.level < first.level == 12
    assert np.array_equal(
        np.flatnonzero(model.seriation_.cosines < 0.05) + 1, model.seriation_.cuts
    )


def test_a_level_that_evicts_everything_warns(caplog):
    points, _ = make_blobs(40, random_state=0)
    model = PBClus(rule="published", level=99, max_scales=1).fit(points)
    assert model.n_clusters_ == 0
    assert model.seriation_.picture.shape == (0, 0)
    assert "Every row was evicted" in caplog.text
