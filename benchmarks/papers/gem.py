"""Govaert and Nadif: GEM against a diagonal mixture and Croeuc, and BIC_B."""

from collections import Counter
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import brentq
from sklearn.mixture import GaussianMixture

from benchmarks.common import misplaced, print_table
from dcocluster import Croeuc, GaussianBlockMixture, select

ERRORS = (0.05, 0.14, 0.22)
# The paper does not give its means. These are scaled until the true parameters have its errors.
PATTERN = np.array([[0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])
GEM = GaussianBlockMixture(3, 2, proportions="equal", variances="common", random_state=0)


@cache
def scale_for(error: float, n_columns: int) -> float:
    """A row's means over the two column clusters are all that the best classifier needs."""
    rows = np.arange(120_000) % 3
    noise = np.random.default_rng(0).normal(0, np.sqrt(2 / n_columns), (len(rows), 2))

    def excess(scale: float) -> float:
        gaps = (scale * PATTERN[rows] + noise)[:, None] - scale * PATTERN
        return np.mean((gaps**2).sum(axis=2).argmin(axis=1) != rows) - error

    return brentq(excess, 0.01, 10, xtol=1e-3)


def simulate(n_rows: int, n_columns: int, error: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(n_rows) % 3, rng.permutation(n_columns) % 2
    return rng.normal(scale_for(error, n_columns) * PATTERN[np.ix_(rows, columns)]), rows


def chosen(n_rows: int, n_columns: int, error: float, seed: int, *, exhaustive: bool = False):
    X = simulate(n_rows, n_columns, error, seed)[0]
    return select(GEM, X, range(1, 9), range(1, 6), exhaustive=exhaustive)


def main() -> None:
    models = (
        GEM,
        GaussianMixture(3, covariance_type="diag", n_init=10, random_state=0),
        Croeuc(3, 2, random_state=0),
    )

    def mean_errors(error: float) -> list[str]:
        tables = [simulate(100, 20, error, seed) for seed in range(20)]
        means = (
            np.mean([misplaced(rows, model.fit_predict(X)) for X, rows in tables])
            for model in models
        )
        return [f"{error:.0%}", *(f"{mean / 100:.2f}" for mean in means)]

    print_table(
        "Share of misplaced rows on 100 x 20, mean of 20 tables",
        ["Bayes error", "GEM", "diagonal mixture", "Croeuc"],
        map(mean_errors, ERRORS),
    )

    def tally(shape: tuple[int, int], error: float) -> list[str]:
        found = (chosen(*shape, error, seed, exhaustive=True) for seed in range(10))
        counts = Counter((each.n_row_clusters, each.n_col_clusters) for each in found)
        return [
            "{} x {}".format(*shape),
            f"{error:.0%}",
            ", ".join(f"{pair} x {n}" for pair, n in counts.most_common()),
        ]

    print_table(
        "What BIC_B chooses over g = 1..8 and m = 1..5, on 10 tables",
        ["table", "Bayes error", "choices"],
        (tally(*each) for each in product([(50, 10), (100, 20), (500, 100)], ERRORS)),
    )
    for error in ERRORS:
        scores = chosen(100, 20, error, 0, exhaustive=True).scores
        grid = scores.pivot(index="n_row_clusters", columns="n_col_clusters", values="score")
        print_table(
            f"BIC_B on the first 100 x 20 table at {error:.0%}",
            ["g", *(f"m = {m}" for m in grid.columns)],
            grid.round().astype(int).itertuples(),
        )
