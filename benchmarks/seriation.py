"""PB-Clus against SciPy's linkage with optimal leaf ordering: python -m benchmarks.seriation."""

from collections.abc import Iterator

from scipy.cluster.hierarchy import linkage
from sklearn.datasets import make_blobs, make_circles

from benchmarks.common import print_table, seconds
from dcocluster._estimators.pbclus import PBClus
from dcocluster._types import Array

N_POINTS = 5000


def point_sets() -> Iterator[tuple[str, Array]]:
    yield "8 blobs in 2 dimensions", make_blobs(N_POINTS, centers=8, random_state=0)[0]
    yield "2 rings", make_circles(N_POINTS, noise=0.04, factor=0.5, random_state=0)[0]


def compare(name: str, points: Array) -> list[object]:
    model = PBClus()
    # Compile, or load the compiled loops, before the clock starts.
    model.fit(points[:200])
    ours = seconds(lambda: model.fit(points))
    theirs = seconds(lambda: linkage(points, "average", optimal_ordering=True))
    return [name, model.n_clusters_, ours, theirs, theirs / ours]


def main() -> None:
    print_table(
        f"Seriation of {N_POINTS:,} points",
        ["data", "clusters found", "PB-Clus (s)", "SciPy, average linkage (s)", "speed-up"],
        (compare(name, points) for name, points in point_sets()),
    )


if __name__ == "__main__":
    main()
