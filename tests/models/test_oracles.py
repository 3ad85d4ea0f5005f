"""Every model against its definition, written cell by cell with SciPy's distributions."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy import stats
from scipy.special import gammaln, softmax, xlogy

import dcocluster as dc
from dcocluster._blocks.starts import search
from tests.methods import BY_NAME, CASES, WITH_MISSING_CELLS, name_of

EVERY_TABLE = [(case, 0.0) for case in CASES] + [(case, 0.15) for case in WITH_MISSING_CELLS]


def numbers(X):
    if isinstance(X, pd.DataFrame):
        return X.astype(float).to_numpy()
    return (X.toarray() if scipy.sparse.issparse(X) else X).astype(float)


def cell_scores(kind, x, blocks, chi_squared):
    """The (n, d, g, m) log-likelihood of each cell in each block, and 0 for a missing cell."""
    cells = x[:, :, None, None]
    if kind == "poisson":
        total = np.nansum(x)
        expected = np.outer(np.nansum(x, 1), np.nansum(x, 0))[:, :, None, None] / total
        lift = blocks[..., 0]
        if chi_squared:
            return cells * (2 * lift - 1) - expected * lift**2
        # The published criterion leaves out the terms that no cluster can change.
        scores = xlogy(cells, expected * lift) - expected * lift - gammaln(cells + 1)
        scores -= xlogy(cells, expected * total) - cells - gammaln(cells + 1)
    elif kind == "gaussian":
        scores = stats.norm.logpdf(cells, blocks[..., 0], np.sqrt(blocks[..., 1]))
    else:
        scores = np.log(np.moveaxis(blocks, -1, 0))[np.nan_to_num(x).astype(int)]
    return np.where(np.isnan(cells), 0, scores)


def best_blocks(kind, x, rows, columns, options, n_levels):
    """The parameters that maximise the criterion, from weighted sums over cells."""
    weights = np.einsum("ij,ik,jl->ijkl", ~np.isnan(x), rows, columns)
    x = np.nan_to_num(x)

    def total(values):
        return np.einsum("ijkl,ij->kl", weights, values)

    if kind == "poisson":
        observed, expected = total(x), total(np.outer(x.sum(1), x.sum(0)) / x.sum())
        off = ~np.eye(3, dtype=bool)
        pooled = observed[off].sum() / expected[off].sum()
        lifts = np.where(off & options.diagonal, pooled, observed / expected)
        return np.dstack(np.broadcast_arrays(lifts, x.sum(0) @ columns / x.sum()))
    cells = weights.sum((0, 1))
    if kind != "gaussian":
        return np.dstack([total(x == level) / cells for level in range(n_levels)])
    means = total(x) / cells
    squares = (weights * (x[:, :, None, None] - means) ** 2).sum((0, 1))
    axes = {"block": (), "row": 1, "column": 0, "common": (0, 1)}[options.variances]
    variances = squares.sum(axes, keepdims=True) / cells.sum(axes, keepdims=True)
    return np.dstack(np.broadcast_arrays(means, variances))


def log_prior(sizes, options, columns=False):
    if options.algorithm == "croki2" or (columns and options.columns_are_parameters):
        return np.zeros(len(sizes))
    sizes = np.ones(len(sizes)) if options.proportions == "equal" else sizes
    return np.log(sizes / sizes.sum())


def memberships(scores, soft):
    return softmax(scores, axis=1) if soft else np.eye(scores.shape[1])[scores.argmax(axis=1)]


@pytest.mark.parametrize(
    ("case", "missing"), EVERY_TABLE, ids=[f"{case.name}-{share}" for case, share in EVERY_TABLE]
)
def test_the_fit_is_a_fixed_point_of_the_definition(case, missing):
    X = case.planted(60, 24, weak=True, missing=missing).X
    model = case.model(tol=1e-13, max_iter=3000, n_init=4).fit(X)
    x, fitted = numbers(X), model._fitted
    options, groups = fitted.method.options, fitted.method.encoding.groups
    parts = [
        (
            group,
            fit,
            cell_scores(group.kind, x[:, group.columns], fit.blocks.values, case.name == "croki2"),
        )
        for group, fit in zip(groups, fitted.model.groups, strict=True)
    ]

    scores = log_prior(fitted.model.row_sizes, options) + sum(
        np.einsum("ijkl,jl->ik", cells, fit.partition.memberships) for _, fit, cells in parts
    )
    rows = memberships(scores, options.soft_rows)
    np.testing.assert_array_equal(model.row_labels_, scores.argmax(axis=1))
    if case.name != "croki2":
        np.testing.assert_allclose(model.predict_proba(X), softmax(scores, axis=1), atol=1e-9)

    criterion = (rows * scores - xlogy(rows, rows)).sum()
    for _, fit, _ in parts:
        columns = fit.partition.memberships
        prior = log_prior(columns.sum(axis=0), options, columns=True)
        criterion += (columns * prior - xlogy(columns, columns)).sum()
    assert model.criterion_ == pytest.approx(criterion, rel=1e-10)

    assert model.converged_
    for group, fit, cells in parts:
        columns, blocks = fit.partition.memberships, fit.blocks.values
        expected = best_blocks(
            group.kind, x[:, group.columns], rows, columns, options, blocks.shape[-1]
        )
        np.testing.assert_allclose(blocks, expected, atol=1e-4)
        column_scores = np.einsum("ijkl,ik->jl", cells, rows)
        column_scores += log_prior(columns.sum(axis=0), options, columns=True)
        # A hard column that is alone in its cluster is held there.
        free = options.soft_columns | (fit.partition.counts[fit.partition.labels] > 1)
        expected = memberships(column_scores, options.soft_columns)
        np.testing.assert_allclose(columns[free], expected[free], atol=1e-4)


def block_table(model, X):
    return np.eye(3)[model.row_labels_].T @ numbers(X) @ np.eye(3)[model.column_labels_]


def test_cemcroki2_has_the_papers_criterion():
    X = BY_NAME["cemcroki2"].planted(weak=True).X
    model = BY_NAME["cemcroki2"].model(tol=0).fit(X)
    blocks = block_table(model, X)
    expected = xlogy(blocks, blocks / np.outer(blocks.sum(1), blocks.sum(0))).sum()
    for labels in model.row_labels_, model.column_labels_:
        expected += xlogy(np.bincount(labels), np.bincount(labels) / len(labels)).sum()
    assert model.criterion_ == pytest.approx(expected, rel=1e-12)


def test_croki2_maximises_chi_squared():
    X = BY_NAME["croki2"].planted(weak=True).X
    model = BY_NAME["croki2"].model(tol=0).fit(X)
    assert model.criterion_ == pytest.approx(stats.chi2_contingency(block_table(model, X))[0])


def test_gem_has_the_likelihood_of_a_gaussian_mixture():
    X = BY_NAME["gem-block"].planted(weak=True).X
    model = BY_NAME["gem-block"].model(tol=1e-13, max_iter=3000).fit(X)
    means, variances = (each[:, model.column_labels_] for each in (model.means_, model.variances_))
    densities = [
        share * stats.multivariate_normal(mean, np.diag(variance)).pdf(X)
        for share, mean, variance in zip(model.row_proportions_, means, variances, strict=True)
    ]
    assert model.criterion_ == pytest.approx(np.log(np.sum(densities, axis=0)).sum())


def test_croeuc_finds_the_least_squares_of_all_partitions():
    X = np.random.default_rng(0).normal(size=(7, 5))

    def squares(rows, columns):
        blocks = 2 * rows[:, None] + columns
        return sum(X[blocks == block].var() * np.sum(blocks == block) for block in range(4))

    def splits(count):
        return [code >> np.arange(count) & 1 for code in range(1, 2 ** (count - 1))]

    model = dc.Croeuc(2, 2, n_init=60, random_state=0).fit(X)
    least = min(squares(rows, columns) for rows in splits(7) for columns in splits(5))
    assert squares(model.row_labels_, model.column_labels_) == pytest.approx(least)


@pytest.mark.parametrize("case", CASES, ids=name_of)
@pytest.mark.parametrize("seed", range(3))
def test_the_criterion_never_decreases(case, seed):
    missing = 0.1 if seed == 2 else 0.0
    X = case.planted(300, 60, weak=True, missing=missing, seed=seed).X
    history = case.model(tol=0, max_iter=40, n_init=1, random_state=seed).fit(X).criterion_history_
    assert np.all(np.diff(history) >= -1e-11 * abs(history[-1]))
    assert np.isfinite(history).all()


@pytest.mark.parametrize("name", ["poisson-vem", "cemcroki2"])
def test_the_criterion_never_decreases_in_single_precision(name, monkeypatch):
    # Splitting and merging would leave too few iterations to look at.
    monkeypatch.setattr(search, "_MAX_REARRANGEMENTS", 0)
    X = dc.datasets.make_counts(4000, 2000, 8, 12, row_total=50, separation=0.7, random_state=0).X
    model = BY_NAME[name].model(n_row_clusters=8, n_col_clusters=12, tol=1e-6, n_init=1)
    # On so weak a table, rounding decides how long any one run is.
    histories = [model.set_params(random_state=seed).fit(X).criterion_history_ for seed in range(4)]
    assert model._fitted.method.encoding.dtype == np.float32
    assert sum(map(len, histories)) > 40
    for history in histories:
        assert np.all(np.diff(history) >= -1e-7 * abs(history[-1]))


@pytest.mark.parametrize("estimator", [dc.GaussianLBM, dc.GaussianBlockMixture, dc.Croeuc])
@pytest.mark.parametrize("container", [np.asarray, scipy.sparse.csr_array])
def test_variances_stay_accurate_when_the_mean_is_1e8_times_the_spread(estimator, container):
    X = dc.datasets.make_gaussian(random_state=0).X + 1e8
    near = estimator(3, 2, random_state=0).fit(X - 1e8)
    far = estimator(3, 2, random_state=0).fit(container(X))
    assert np.sort(far.variances_, None) == pytest.approx(np.sort(near.variances_, None), rel=1e-6)
    assert far.criterion_ == pytest.approx(near.criterion_, rel=1e-8)


def test_columns_far_apart_keep_their_variances_without_standardising():
    X, _, columns = dc.datasets.make_gaussian(random_state=0)
    model = dc.GaussianLBM(3, 2, standardize=False, random_state=0).fit(X + 1e8 * columns)
    np.testing.assert_allclose(model.variances_, 1, atol=0.12)
