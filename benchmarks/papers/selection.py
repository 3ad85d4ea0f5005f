"""How often `select` finds the planted numbers of clusters."""

from functools import partial

import numpy as np

import dcocluster as dc
from benchmarks.common import print_table
from dcocluster import datasets

SHAPES = [(2, 2), (3, 2), (3, 3), (4, 3), (3, 4), (5, 3), (4, 4), (6, 4), (4, 6), (7, 5)]
FAMILIES = {
    "Poisson": (dc.PoissonLBM, partial(datasets.make_counts, row_total=600)),
    "Bernoulli": (dc.BernoulliLBM, datasets.make_bernoulli),
    "Gaussian": (dc.GaussianLBM, datasets.make_gaussian),
    "categorical": (dc.CategoricalLBM, datasets.make_categorical),
    "mixed": (
        dc.MixedLBM,
        lambda n, d, *shape, **seed: datasets.make_mixed(n, d // 4, *shape, **seed),
    ),
    "GEM (BIC_B)": (dc.GaussianBlockMixture, datasets.make_gaussian),
}


def outcome(family: str) -> list:
    estimator, make = FAMILIES[family]
    found = [
        dc.select(
            estimator(random_state=0),
            make(300, 160, *shape, random_state=seed).X,
            range(2, 11),
            range(2, 11),
        )
        for seed, shape in enumerate(SHAPES)
    ]
    right = sum(
        (each.n_row_clusters, each.n_col_clusters) == shape
        for each, shape in zip(found, SHAPES, strict=True)
    )
    return [family, f"{right} of {len(SHAPES)}", np.mean([len(each.scores) for each in found])]


def main() -> None:
    print_table(
        "Selection over 2..10 x 2..10, on well-separated 300 x 160 tables",
        ["model", "planted pair found", "candidates fitted, of 81"],
        map(outcome, FAMILIES),
    )
