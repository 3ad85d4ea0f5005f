"""The experiments of Brunet, Villmann and Vigneron on PB-Clus, beside their published figures."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist, pdist
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from benchmarks.common import data_folder, print_table
from dcocluster._estimators.pbclus import PBClus
from dcocluster._types import Array
from dcocluster.seriation import stress

Points = tuple[Array, Array]

# Clusters, accuracy on the kept rows, and share evicted.
PUBLISHED = {
    "atom": (2, 0.99, 0.0),
    "hepta": (7, 1.0, 0.0),
    "lsun": (3, 0.93, 0.17),
    "target": (6, 0.96, 0.0),
    "tetra": (4, 0.98, 0.0),
    "twodiamonds": (2, 0.99, 0.0),
    "wingnut": (2, 0.94, 0.087),
    "iris": (3, 0.89, 0.0),
}
# By added noise, and by the distance x between two means: accuracy and share evicted.
_NOISE = {0.0: (1, 0.06), 0.2: (1, 0.16), 0.6: (1, 0.23), 1.0: (0.99, 0.04), 1.4: (0.99, 0.19),
          2.0: (0.98, 0.08)}  # fmt: skip
_OVERLAP = {0.3: (0.99, 0), 0.24: (0.99, 0.26), 0.22: (0.95, 0.23), 0.2: (0.9, 0.34),
            0.18: (0.86, 0.37), 0.16: (0.6, 0.35), 0.14: (0.49, 0.39), 0: (0.39, 0.43)}  # fmt: skip
_DRAWS = 20
_SUMMARY = ["draws with the right number of clusters", "accuracy", "evicted"]


def load(name: str) -> Points:
    """A reference set with its rows shuffled, and its classes, or zeros if it has none."""
    frame = pd.read_csv(data_folder() / "points" / f"{name}.csv").sample(frac=1, random_state=0)
    classes = frame.pop("label").to_numpy() if "label" in frame else np.zeros(len(frame), int)
    return frame.select_dtypes("number").to_numpy(float), classes


def accuracy(classes: Array, labels: Array) -> float:
    """Under the best one-to-one match, over the rows that have both a class and a cluster."""
    both = (classes >= 0) & (labels >= 0)
    counts = contingency_matrix(classes[both], labels[both])
    return float(counts[linear_sum_assignment(-counts)].sum() / counts.sum())


def outcome(points: Array, classes: Array, **settings: Any) -> tuple[int, float, float]:
    """The clusters found, the accuracy and the share evicted."""
    labels = PBClus(**settings).fit_predict(points)
    return labels.max() + 1, accuracy(classes, labels), float((labels < 0).mean())


def noisy(share: float, seed: int) -> Points:
    """Three Gaussians of 50 points, and `share` times as many uniform points of class -1."""
    means = [(-0.4, -0.3), (0.4, -0.3), (0, 0.3)]
    points, classes = make_blobs(150, centers=means, cluster_std=0.1, random_state=seed)
    noise = np.random.default_rng(seed).uniform(-1, 1, (round(150 * share), 2))
    return np.vstack([points, noise]), np.append(classes, np.full(len(noise), -1))


def overlapping(x: float, seed: int) -> Points:
    """The paper gives the means alone. At this spread the farthest are just apart, as it says."""
    means = [(x, 0.75 * x), (x, -0.75 * x), (0, -0.75 * x)]
    return _gaussians([100] * 3, means, 0.05, seed)


def unbalanced(seed: int) -> Points:
    """The paper gives the sizes alone, and says that the two large groups overlap."""
    return _gaussians([200, 100, 15], [(0, 0), (4.5, 0), (2, 8)], 1.0, seed)


def simulated(n_rows: int, seed: int) -> Points:
    """Moons, rings, or one to four Gaussian or uniform groups of any size, shape and distance."""
    rng = np.random.default_rng([n_rows, seed])
    if (kind := rng.integers(6)) < 2:
        make, most = (make_moons, 0.1) if kind else (partial(make_circles, factor=0.45), 0.06)
        points, classes = make(n_rows, noise=rng.uniform(0.03, most), random_state=seed)
        return points, classes
    n_groups, width = rng.integers(1, 5), rng.choice([2, 2, 3, 4, 8])
    means = rng.normal(size=(n_groups, width))
    means *= rng.uniform(3.5, 8) / pdist(means).min(initial=np.inf)
    classes = rng.choice(n_groups, n_rows, p=rng.dirichlet([6] * n_groups))
    points = means[classes]
    for group in range(n_groups):
        shape = np.count_nonzero(classes == group), width
        cloud = rng.normal(size=shape) if rng.random() < 0.7 else rng.uniform(-1.7, 1.7, shape)
        rotation = np.linalg.qr(rng.normal(size=(width, width)))[0]
        points[classes == group] += (cloud * np.exp(rng.uniform(-0.8, 0.3, width))) @ rotation
    return points, classes


def _gaussians(sizes: list[int], means: Any, spread: float, seed: int) -> Points:
    points, classes = make_blobs(sizes, centers=means, cluster_std=spread, random_state=seed)
    return points, classes


def _cell(figures: Iterable[float]) -> str:
    return " / ".join(f"{round(figure, 3):g}" for figure in figures)


def _over_draws(make: Callable[[int], Points], n_clusters: int = 3) -> list[object]:
    found, accuracies, evicted = np.array([outcome(*make(seed)) for seed in range(_DRAWS)]).T
    return [f"{np.sum(found == n_clusters)} of {_DRAWS}", accuracies.mean(), evicted.mean()]


def _k_means(points: Array, n_clusters: int) -> Array:
    labels: Array = KMeans(n_clusters, n_init=10, random_state=0).fit_predict(points)
    return labels


def eight_sets() -> Iterator[list[object]]:
    for name, published in PUBLISHED.items():
        rules = ("adaptive", "published", "published-tables")
        yield [name, _cell(published), *(_cell(outcome(*load(name), rule=rule)) for rule in rules)]


def rivals() -> Iterator[list[object]]:
    for name, (count, *_) in PUBLISHED.items():
        points, classes = load(name)
        trees = [AgglomerativeClustering(count, linkage=kind) for kind in ("ward", "single")]
        found = [PBClus().fit_predict(points), _k_means(points, count)]
        found += [tree.fit_predict(points) for tree in trees]
        yield [name, *(accuracy(classes, labels) for labels in found)]


def unlabelled_sets() -> Iterator[list[object]]:
    for name, scaled, published in (
        ("ruspini", False, 4),
        ("faithful", False, 2),
        ("faithful", True, 2),
        ("geyser", False, 3),
        ("geyser", True, 3),
        ("townships", False, 3),
    ):
        points = load(name)[0]
        points = points / points.std(axis=0) if scaled else points
        count = PBClus().fit(points).n_clusters_
        title = f"{name}, standardised" if scaled else name
        yield [title, published, *outcome(points, _k_means(points, count))]


def stresses() -> Iterator[list[object]]:
    for name in ("iris", "townships", "ruspini", "faithful", "geyser"):
        points = load(name)[0]
        distances = cdist(points, points)
        near = (distances <= np.quantile(pdist(points), 0.25)).astype(int)
        orders = PBClus().fit(points).order_, leaves_list(linkage(points, "complete"))
        matrices = near @ near > 0, distances
        yield [name, *(_both_stresses(matrix, order) for matrix in matrices for order in orders)]


def _both_stresses(matrix: Array, order: Array) -> str:
    return f"{stress(matrix, order):,.0f} / {stress(matrix, order, neighbourhood='neumann'):,.0f}"


def thresholds() -> Iterator[list[object]]:
    for n_rows, count in ((100, 100), (150, 100), (250, 50), (500, 30)):
        tables = [simulated(n_rows, seed) for seed in range(count)]
        row: list[object] = [n_rows, count]
        for depth in (None, 0.6, 0.8, 1.0, 1.2, 1.4):
            fits = [(PBClus(min_depth=depth).fit_predict(X), classes) for X, classes in tables]
            scores = [
                adjusted_rand_score(classes[got >= 0], got[got >= 0]) for got, classes in fits
            ]
            row.append(np.mean(scores))
        yield row


def main() -> None:
    print_table(
        "PB-Clus: clusters / accuracy on kept rows / share evicted",
        ["data", "paper", "default", "published rule", "published-tables rule"],
        eight_sets(),
    )
    print_table(
        "PB-Clus: accuracy against methods that are told the number of clusters",
        ["data", "PB-Clus", "k-means", "Ward", "single linkage"],
        rivals(),
    )
    print_table(
        "PB-Clus: sets without classes",
        ["data", "clusters in the paper", "clusters", "agreement with k-means", "evicted"],
        unlabelled_sets(),
    )
    matrices = ("common neighbours", "distances")
    print_table(
        "PB-Clus: Moore / Neumann stress",
        ["data", *(f"{of}, {by}" for of in matrices for by in ("PB-Clus", "complete linkage"))],
        stresses(),
    )
    for title, varied, make, published in (
        ("uniform noise", "noise per point", noisy, _NOISE),
        ("overlap", "x", overlapping, _OVERLAP),
    ):
        print_table(
            f"PB-Clus: three Gaussians with {title}",
            [varied, "paper: accuracy / evicted", *_SUMMARY],
            (
                [at, _cell(paper), *_over_draws(partial(make, at))]
                for at, paper in published.items()
            ),
        )
    print_table("PB-Clus: groups of 200, 100 and 15", _SUMMARY, [_over_draws(unbalanced)])
    print_table(
        "PB-Clus: adjusted Rand index on simulated tables, by min_depth",
        ["rows", "tables", "default", "0.6", "0.8", "1.0", "1.2", "1.4"],
        thresholds(),
    )


if __name__ == "__main__":
    main()
