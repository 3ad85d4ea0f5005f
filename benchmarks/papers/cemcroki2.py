"""Govaert and Nadif: Cemcroki2 against Croki2."""

from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.stats import binom
from sklearn.cluster import SpectralCoclustering

from benchmarks.common import load_corpus, misplaced, print_table
from dcocluster import ITCC, Cemcroki2, Croki2

N_COLUMNS, ROW_TOTAL, SAMPLES = 20, 100, 20
PROPORTIONS = {"equal": np.ones(3) / 3, "0.7, 0.2, 0.1": np.array([0.7, 0.2, 0.1])}


def shares(gap: float) -> np.ndarray:
    """The part of its total that each row cluster puts in the first of two column clusters."""
    return 0.5 + gap * np.array([-1, 0, 1])


def gap_for(error: float, proportions: np.ndarray) -> float:
    """The gap at which the true parameters misplace this share of the rows."""

    def excess(gap: float) -> float:
        joint = proportions * binom.pmf(np.arange(ROW_TOTAL + 1)[:, None], ROW_TOTAL, shares(gap))
        return 1 - joint.max(axis=1).sum() - error

    return brentq(excess, 0, 0.49)


def simulate(n_rows: int, error: float, proportions: np.ndarray, seed: int) -> tuple:
    rng = np.random.default_rng(seed)
    rows = rng.choice(3, n_rows, p=proportions)
    first = shares(gap_for(error, proportions))[rows, None]
    profiles = np.where(np.arange(N_COLUMNS) % 2, first, 1 - first) / (N_COLUMNS / 2)
    return rng.multinomial(ROW_TOTAL, profiles), rows


def mean_error(estimator: type, n_rows: int, error: float, proportions: np.ndarray) -> float:
    tables = (simulate(n_rows, error, proportions, seed) for seed in range(SAMPLES))
    model = estimator(3, 2, random_state=0)
    return np.mean([misplaced(rows, model.fit_predict(X)) / n_rows for X, rows in tables])


def most_informative(X, count: int):
    """The words that add most to the mutual information of documents and words. No labels."""
    cells = X.tocoo()
    expected = X.sum(axis=1)[cells.row] * X.sum(axis=0)[cells.col] / X.sum()
    information = np.bincount(cells.col, cells.data * np.log(cells.data / expected))
    return X[:, np.sort(np.argsort(-information)[:count])]


def main() -> None:
    print_table(
        f"Share of misplaced rows, mean of {SAMPLES} tables",
        ["proportions", "overlap", "rows", "Cemcroki2", "Croki2"],
        (
            [name, f"{error:.0%}", n_rows]
            + [
                f"{mean_error(each, n_rows, error, PROPORTIONS[name]):.3f}"
                for each in (Cemcroki2, Croki2)
            ]
            for name, error, n_rows in product(PROPORTIONS, (0.05, 0.16, 0.27), (30, 100, 500))
        ),
    )
    X, classes = load_corpus("classic3")
    tables = most_informative(X, 2000), X
    models = Cemcroki2(3, 3), ITCC(3, 3), Croki2(3, 3), SpectralCoclustering(3)

    def median(model, table) -> int:
        used = table.sum(axis=1) > 0
        fits = (model.set_params(random_state=seed).fit(table[used]) for seed in range(5))
        return int(
            np.median([misplaced(classes[used], fit.row_labels_) for fit in fits]) + (~used).sum()
        )

    print_table(
        "Classic3 at 3 x 3: misplaced documents, median of 5 seeds",
        ["method", "2,000 words", "all 4,303 words"],
        ([type(model).__name__, *(median(model, table) for table in tables)] for model in models),
    )
