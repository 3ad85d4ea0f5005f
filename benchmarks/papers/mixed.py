"""Bouchareb, Boullé and Rossi: continuous and binary columns together."""

from itertools import product

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from benchmarks.common import data_folder, print_table
from dcocluster import MixedLBM

# The standard deviation, and the lower of the two Bernoulli probabilities.
CONFUSION = {"low": (0.25, 0.2), "medium": (0.5, 0.3), "high": (1.0, 0.4)}
SIZES = (25, 50, 100, 200, 400)
# For the Gaussian and then the Bernoulli blocks: which of two values each one takes.
DESIGNS = {
    "asymmetric": ("21 22 21 22", "21 21 22 22"),
    "symmetric": ("12 21 12 21", "12 12 21 21"),
    "2 x 2": ("11 12",) * 2,
    "3 x 3": ("121 122 111",) * 2,
    "4 x 4": ("2121 2122 2222 2111",) * 2,
}
TYPES = {"continuous": "^g", "binary": "^b", "both": "."}


def simulate(design: str, confusion: str, size: int, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    rng, (sigma, low) = np.random.default_rng(seed), CONFUSION[confusion]
    means, binary = (
        np.array([list(map(int, row)) for row in each.split()]) for each in DESIGNS[design]
    )
    rows, *columns = (rng.permutation(size) % count for count in (*means.shape, means.shape[1]))
    gaussian = rng.normal(means[np.ix_(rows, columns[0])], sigma)
    bernoulli = (
        rng.random((size, size)) < np.where(binary == 1, low, 1 - low)[np.ix_(rows, columns[1])]
    )
    return pd.DataFrame(gaussian).add_prefix("g").join(
        pd.DataFrame(bernoulli).add_prefix("b")
    ), rows


def mean_ari(
    design: str,
    confusion: str,
    size: int,
    types: str = "both",
    seeds: int = 5,
    *,
    given: bool = True,
) -> float:
    """With the true number of column clusters `given`, as in the paper, or with the default."""
    blocks = DESIGNS[design][0].split()
    scores = []
    for seed in range(seeds):
        X, rows = simulate(design, confusion, size, seed)
        model = MixedLBM(len(blocks), len(blocks[0]) if given else None, random_state=seed)
        scores.append(adjusted_rand_score(rows, model.fit_predict(X.filter(regex=TYPES[types]))))
    return float(np.mean(scores))


def main() -> None:
    print_table(
        "Row ARI, mean of 5 tables: continuous / binary / both",
        ["design", "confusion", *(f"n = {size}" for size in SIZES)],
        (
            [design, confusion]
            + [
                " / ".join(f"{mean_ari(design, confusion, n, types):.2f}" for types in TYPES)
                for n in SIZES
            ]
            for design, confusion in product(DESIGNS, CONFUSION)
        ),
    )
    print_table(
        "The symmetric design at n = 100: row ARI, mean of 10 tables",
        ["column clusters", *CONFUSION],
        (
            [name, *(mean_ari("symmetric", each, 100, seeds=10, given=given) for each in CONFUSION)]
            for name, given in [("2 of each type", True), ("default", False)]
        ),
    )
    penguins = pd.read_csv(data_folder() / "penguins.csv")
    species = penguins.pop("species")

    def agreement(dropped: list[str]) -> list:
        fits = [
            MixedLBM(3, random_state=seed).fit_predict(penguins.drop(columns=dropped))
            for seed in range(5)
        ]
        scores = normalized_mutual_info_score, adjusted_rand_score
        return [
            ", ".join(dropped) or "none",
            *(np.median([score(species, fit) for fit in fits]) for score in scores),
        ]

    print_table(
        "Penguins against the species, median of 5 seeds",
        ["columns left out", "NMI", "ARI"],
        map(agreement, [[], ["sex"]]),
    )
