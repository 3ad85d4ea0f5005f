"""Kernels against SciPy on 20 Newsgroups, and whole fits of it and Classic3 against scikit-learn.

Run it as `python -m benchmarks.speed`.
"""

from functools import partial

import dask
import numpy as np
import scipy.sparse
from scipy.special import softmax
from sklearn.cluster import SpectralCoclustering
from sklearn.metrics import normalized_mutual_info_score
from threadpoolctl import threadpool_limits

from benchmarks.common import load_corpus, print_table, seconds
from dcocluster import PoissonLBM
from dcocluster._blocks.fit import fit
from dcocluster._blocks.options import SearchOptions
from dcocluster._blocks.problem import prepare
from dcocluster._engine.engine import ThreadEngine
from dcocluster._models.options import ModelOptions
from dcocluster._prepare.survey import Survey
from dcocluster._tables.arrays import table_from_array

REPEATS, SEEDS, FITS_PER_SEED = 11, range(5), 5


def scipy_soft_pass(X, memberships, log_lifts):
    return X.T @ softmax((X @ memberships) @ log_lifts.T, axis=1)


def scipy_hard_pass(X, memberships, log_lifts):
    """With sparse indicators, which are quicker here than dense ones."""
    labels = ((X @ memberships) @ log_lifts.T).argmax(axis=1)
    cells = labels, np.arange(len(labels))
    return scipy.sparse.csr_array((np.ones(len(labels)), cells), (len(log_lifts), len(labels))) @ X


def time_pass(X, algorithm: str, g: int, m: int) -> list:
    """Ours includes building the weights and returning the sums, at a converged model."""
    engine = ThreadEngine(1)
    with prepare(
        Survey.of(table_from_array(X), engine), ModelOptions(algorithm=algorithm), g
    ) as problem:
        model, method = fit(problem, g, m, SearchOptions(n_init=1)).model, problem.method
        X, (group,) = X.astype(float), model.groups
        memberships = group.partition.memberships.astype(float)
        log_lifts = np.log(group.blocks.values[..., 0])
        baseline = partial(scipy_soft_pass, X, memberships, log_lifts)
        if algorithm == "cem":
            baseline = partial(scipy_hard_pass, X, scipy.sparse.csr_array(memberships), log_lifts)

        def our_pass() -> None:
            engine.run_batch([problem.rows.sweep(method.scores(model), method.mode)])

        # They take turns, so that all meet the same machine. A second call finds a warm cache.
        contenders = our_pass, baseline, partial(X.dot, np.ones(X.shape[1]))
        rounds = [[seconds(each, 2) for each in contenders] for _ in range(REPEATS)]
    ours, theirs, floor = np.median(rounds, axis=0)
    name = "soft" if algorithm == "vem" else "hard"
    return [name, g, m, 1000 * ours, 1000 * theirs, 1000 * floor, theirs / ours, ours / floor]


def time_fits(name: str, refine: bool) -> list:
    """Medians over the seeds. The two sides take turns, so that both meet the same machine."""
    X, classes = load_corpus(name)
    g = len(set(classes))
    X, measures = X.astype(float), []
    models = PoissonLBM(g, refine=refine), SpectralCoclustering(g)
    with threadpool_limits(1), dask.config.set(num_workers=1):
        for seed in [0] + [*SEEDS] * FITS_PER_SEED:
            times = [seconds(partial(each.set_params(random_state=seed).fit, X)) for each in models]
            scores = [normalized_mutual_info_score(classes, each.row_labels_) for each in models]
            measures.append(times + scores)
    # The first round loads the libraries and the kernels.
    ours, theirs, *scores = np.median(measures[1:], axis=0)
    return [name + ", refined" * refine, ours, theirs, ours / theirs, *scores]


def main() -> None:
    X, _ = load_corpus("20news")
    with threadpool_limits(1):
        print_table(
            "One pass, one thread",
            [
                "pass",
                "g",
                "m",
                "ours, ms",
                "SciPy, ms",
                "X @ vector, ms",
                "speed-up",
                "over the floor",
            ],
            (
                time_pass(X, name, g, m)
                for name in ("vem", "cem")
                for g, m in [(3, 20), (20, 60), (100, 100)]
            ),
        )
    print_table(
        "A fit with the true number of row clusters on one thread, against SpectralCoclustering",
        ["corpus", "ours, s", "spectral, s", "time ratio", "our NMI", "spectral NMI"],
        (
            time_fits(name, refine)
            for name, refine in [("20news", False), ("20news", True), ("classic3", False)]
        ),
    )


if __name__ == "__main__":
    main()
