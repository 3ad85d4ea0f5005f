"""PB-Clus against SciPy's linkage with optimal leaf ordering: python -m benchmarks.seriation."""

from scipy.cluster.hierarchy import linkage
from sklearn.datasets import make_blobs

from benchmarks.common import print_table, seconds
from dcocluster import PBClus

N_POINTS = 5000


def main() -> None:
    points, model = make_blobs(N_POINTS, centers=8, random_state=0)[0], PBClus()
    # Compile, or load the compiled loops, before the clock starts.
    model.fit(points[:200])
    ours = seconds(lambda: model.fit(points))
    theirs = seconds(lambda: linkage(points, "average", optimal_ordering=True))
    print_table(
        f"Seriation of {N_POINTS:,} points in 2 dimensions",
        ["PB-Clus, s", "SciPy, average linkage, s", "speed-up"],
        [[ours, theirs, theirs / ours]],
    )


if __name__ == "__main__":
    main()
