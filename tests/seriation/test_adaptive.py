import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score

from benchmarks.papers.pb_clus import PUBLISHED, load, noisy, outcome
from dcocluster._estimators.pbclus import PBClus
from dcocluster._seriation.valleys import flows, links

GRID = [(across, up) for across in range(4) for up in range(4)]
SHAPES = {
    "moons": make_moons(400, noise=0.06, random_state=0),
    "rings": make_circles(500, noise=0.05, factor=0.5, random_state=0),
    "unequal": make_blobs(
        [500, 100, 20],
        centers=[(0, 0), (7, 0), (0, 8)],
        cluster_std=[1.5, 0.5, 0.3],
        random_state=0,
    ),
    "grid": make_blobs(800, centers=GRID, cluster_std=0.15, random_state=0),
    "50 dimensions": make_blobs(400, 50, centers=8, cluster_std=3, random_state=0),
    "groups of five": make_blobs(80, centers=GRID, cluster_std=0.02, random_state=0),
    "one blob": make_blobs(600, centers=1, random_state=0),
    "one blob in 20 dimensions": make_blobs(300, 20, centers=1, random_state=0),
    "one square": (np.random.default_rng(0).random((600, 2)), np.zeros(600, int)),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_reference_sets_reach_the_published_figures(data, name):
    clusters, accuracy, evicted = outcome(*load(name))
    published_clusters, published_accuracy, published_evicted = PUBLISHED[name]
    assert clusters == published_clusters
    assert accuracy >= published_accuracy - 0.02
    assert evicted <= published_evicted + 0.05


@pytest.mark.parametrize(
    ("name", "metric", "count"),
    [
        ("ruspini", "euclidean", 4),
        ("faithful", "euclidean", 2),
        ("geyser", "seuclidean", 3),
        ("townships", "euclidean", 3),
    ],
)
def test_unlabelled_sets_have_the_published_number_of_clusters(data, name, metric, count):
    assert PBClus(metric=metric).fit(load(name)[0]).n_clusters_ == count


@pytest.mark.parametrize("name", SHAPES)
def test_generated_shapes(name):
    points, classes = SHAPES[name]
    clusters, accuracy, evicted = outcome(points, classes)
    assert clusters == classes.max() + 1
    assert accuracy >= 0.98
    assert evicted <= 0.05


def test_noise_is_evicted_rather_than_the_clusters():
    points, classes = noisy(0.2, seed=0)
    labels = PBClus().fit_predict(points)
    assert adjusted_rand_score(classes[classes >= 0], labels[classes >= 0]) > 0.97
    assert (labels[classes < 0] < 0).mean() > 0.25


def test_rounding_and_repeats_make_no_clusters():
    points, classes = make_blobs(900, centers=[(0, 0), (14, 0)], cluster_std=2, random_state=0)
    stripes = np.column_stack([points[:, 0].round(), points[:, 1] / 10])
    for rounded in (points.round(), stripes):
        clusters, accuracy, _ = outcome(rounded, classes)
        assert (clusters, round(accuracy, 2)) == (2, 1)


def test_min_depth_sets_how_clear_a_cut_must_be():
    points, _ = make_blobs(300, centers=[(0, 0), (4.5, 0)], random_state=0)
    scale = PBClus().fit(points).seriation_.scales[0]
    depth = scale.scores[scale.level]
    assert [PBClus(min_depth=depth * by).fit(points).n_clusters_ for by in (0.99, 1.01)] == [2, 1]


@pytest.mark.parametrize("rule", ["adaptive", "published"])
def test_neither_row_order_nor_units_matter(rule):
    points, _ = make_blobs([120, 80, 50], centers=[(0, 0), (5, 0), (0, 6)], random_state=0)
    shuffle = np.random.default_rng(0).permutation(len(points))
    plain, other = PBClus(rule=rule).fit(points), PBClus(rule=rule).fit(points[shuffle] / 1024)
    assert np.array_equal(plain.labels_[shuffle], other.labels_)
    assert np.array_equal(plain.seriation_.seriated, shuffle[other.seriation_.seriated])


def test_flows_match_a_direct_count():
    rng = np.random.default_rng(0)
    points, radii, order = rng.random((70, 2)), rng.uniform(0.1, 0.4, 70), rng.permutation(70)
    distances = cdist(points, points)
    near = (distances**2 <= np.outer(radii, radii)).astype(int)
    weights = (near @ near * (near - np.eye(70)))[order][:, order]
    expected = [weights[:at, at:].sum() / weights.sum(axis=1).mean() for at in range(1, 70)]
    assert flows(links(distances, radii), order) == pytest.approx(expected)
