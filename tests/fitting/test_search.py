"""Starts, samples, repairs and selection."""

import logging
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest
from scipy.special import xlogy
from sklearn.metrics import adjusted_rand_score, silhouette_score

import dcocluster as dc
from dcocluster import datasets
from dcocluster._blocks.loop import Point, Run
from dcocluster._blocks.method import Shape
from dcocluster._blocks.problem import prepare
from dcocluster._blocks.starts import moves, search
from dcocluster._blocks.starts.kmeans import k_means
from dcocluster._blocks.starts.starts import Starts
from dcocluster._engine.engine import ThreadEngine
from dcocluster._engine.sweep import Labels
from dcocluster._models.options import ModelOptions
from dcocluster._prepare.survey import Survey
from dcocluster._tables.arrays import table_from_array
from tests.methods import BY_NAME


@pytest.mark.parametrize(
    "name", ["cemcroki2", "itcc", "poisson-cem", "bernoulli-cem", "gaussian-cem", "croeuc"]
)
@pytest.mark.parametrize("seed", range(2))
def test_no_cluster_is_left_empty_when_too_many_are_asked_for(name, seed):
    X = BY_NAME[name].planted(seed=seed).X
    model = BY_NAME[name].model(n_row_clusters=12, n_col_clusters=9, random_state=seed).fit(X)
    assert set(model.row_labels_) == set(range(12))
    assert set(model.column_labels_) == set(range(9))
    np.testing.assert_array_equal(model.predict(X), model.row_labels_)


def test_clusters_that_cannot_be_filled_are_reported(caplog):
    X = np.repeat([[9, 1, 0], [0, 2, 7]], 10, axis=0)
    model = dc.PoissonLBM(4, 2, random_state=0).fit(X)
    assert np.bincount(model.row_labels_).tolist() == [10, 10]
    assert "2 row and 0 column clusters stay empty" in caplog.text


def test_a_default_number_of_column_clusters_drops_the_empty_ones():
    model = dc.PoissonLBM(3, random_state=0).fit(
        datasets.make_counts(300, 500, 3, 2, random_state=0).X
    )
    assert set(model.column_labels_) - {-1} == set(range(model.n_col_clusters_))


@pytest.mark.parametrize("pieces", [(3, 3, 3, 3), (9, 1, 1, 1), (5, 4, 2, 1)])
def test_merging_reunites_the_pieces_of_clusters_however_they_are_spread(pieces):
    X, rows, _ = datasets.make_counts(600, 200, 4, 6, row_total=200, random_state=0)
    rng, shape = np.random.default_rng(0), Shape(sum(pieces), (6,))
    cut = np.cumsum([0, *pieces])[rows] + rng.integers(np.take(pieces, rows))
    with prepare(Survey.of(table_from_array(X), ThreadEngine(1)), ModelOptions(), 4) as problem:
        method, sample = problem.method, problem.sample
        labels = Labels(np.arange(len(cut)), cut, shape.rows)
        (sums,) = problem.run([moves.sums_of(sample, labels)], shape)
        run = Run(Point(moves.with_columns(method, sums, shape, rng)), sums, 0.0, converged=False)
        (found,) = problem.run(
            [moves.labels_of(method, sample, moves.merged(method, run, 4))], shape
        )
    assert adjusted_rand_score(rows, found) == 1


@pytest.mark.parametrize("count", range(1, 6))
def test_few_starts_skip_only_the_embeddings_that_they_do_not_use(count):
    X, shape = (
        datasets.make_counts(300, 400, 3, 4, row_total=30, random_state=0).X > 0,
        Shape(3, (4,)),
    )
    options = ModelOptions(model="bernoulli")
    with prepare(Survey.of(table_from_array(X), ThreadEngine(1)), options, 3) as problem:
        few, every = (Starts.of(problem, shape, np.random.default_rng(0), n) for n in (count, None))
        sizes = [
            [model.row_sizes for model in problem.run(steps, shape)]
            for steps in (
                [start(shape, np.random.default_rng(1)) for start in starts.first(count)]
                for starts in (few, every)
            )
        ]
    assert len(few.embeddings) == [1, 1, 2, 3, 3][count - 1]
    np.testing.assert_array_equal(*sizes)


@pytest.mark.parametrize(
    ("separation", "n_init", "tried"), [(3, None, 4), (3, 16, 16), (0.1, None, 16)]
)
def test_default_starts_stop_once_they_agree(separation, n_init, tried, monkeypatch):
    X = datasets.make_counts(200, 80, 3, 3, separation=separation, random_state=0).X
    trial = Mock(wraps=search.trial)
    monkeypatch.setattr(search, "trial", trial)
    dc.PoissonLBM(3, 3, n_init=n_init, max_iter=5, random_state=0).fit(X)
    assert trial.call_count == tried


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_k_means_finds_blobs_and_fills_clusters_beyond_the_distinct_points(dtype):
    rng, blobs = np.random.default_rng(0), np.arange(9000) % 6
    centres = 100 + 10 * np.eye(6, dtype=dtype)
    points = centres[blobs] + rng.standard_normal((9000, 6), dtype) / 2
    assert adjusted_rand_score(blobs, k_means(points, 6, rng)) == 1
    assert set(k_means(centres[blobs[:30]], 9, rng)) == set(range(9))


def test_fitting_loads_no_heavy_library():
    heavy = {"sklearn", "scipy.optimize", "scipy.stats"}
    code = f"import sys, dcocluster._blocks.fit; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_least_budget_still_fits_selects_and_maps(monkeypatch):
    monkeypatch.setattr("dcocluster._blocks.problem._START_BUDGET", 0)
    X, rows, _ = BY_NAME["poisson-vem"].planted(150, 90)
    assert adjusted_rand_score(rows, dc.PoissonLBM(3, random_state=0).fit_predict(X)) > 0.95
    assert dc.select(dc.PoissonLBM(random_state=0), X, range(2, 6), 3).n_row_clusters == 3
    assert silhouette_score(dc.BlockGTM(5, random_state=0).fit_transform(X), rows) > 0.5


def test_starts_compete_on_a_sample_of_a_tall_sorted_table(caplog):
    X, rows, _ = datasets.make_counts(
        60_000, 300, 4, 6, row_total=30, separation=3, proportions=[60, 30, 9, 1], random_state=0
    )
    order = rows.argsort()
    with caplog.at_level(logging.INFO, "dcocluster"):
        model = dc.PoissonLBM(4, 6, random_state=0).fit(X[order])
    assert "Drawing a sample of rows for the starts" in caplog.messages
    assert adjusted_rand_score(rows[order], model.row_labels_) > 0.95


@pytest.mark.parametrize(
    "name",
    [
        "poisson-vem",
        "cemcroki2",
        "bernoulli-vem",
        "categorical-vem",
        "gaussian-vem",
        "mixed-vem",
        "gem-common",
    ],
)
@pytest.mark.slow
def test_select_finds_the_planted_numbers_without_a_full_grid(name):
    X, rows, _ = BY_NAME[name].planted(150, 90)
    found = dc.select(BY_NAME[name].model(), X, range(2, 11), range(2, 11))
    assert (found.n_row_clusters, found.n_col_clusters, found.on_edge) == (3, 3, False)
    assert found.score_name == ("BIC_B" if name.startswith("gem") else "ICL")
    assert len(found.scores) < 81 / 2
    assert adjusted_rand_score(rows, found.best_estimator.predict(X)) > 0.95


def test_icl_is_the_penalised_hard_criterion():
    X = BY_NAME["bernoulli-vem"].planted().X
    found = dc.select(dc.BernoulliLBM(random_state=0), X, 3, 3)
    rows, columns = (
        np.eye(3)[each]
        for each in (found.best_estimator.row_labels_, found.best_estimator.column_labels_)
    )
    ones, cells = rows.T @ X @ columns, np.outer(rows.sum(0), columns.sum(0))
    expected = (xlogy(ones, ones / cells) + xlogy(cells - ones, 1 - ones / cells)).sum()
    expected += sum(xlogy(side.sum(0), side.mean(0)).sum() for side in (rows, columns))
    expected -= np.log(120) + np.log(45) + 9 / 2 * np.log(120 * 45)
    assert found.scores.score.item() == pytest.approx(expected)


def test_bic_b_is_the_penalised_likelihood():
    X = BY_NAME["gem-row"].planted().X
    found = dc.select(dc.GaussianBlockMixture(variances="row", random_state=0), X, 3, 2)
    penalty = 45 * np.log(2) + (2 + 6 + 3) / 2 * np.log(120 * 45)
    assert found.scores.score.item() == pytest.approx(found.best_estimator.criterion_ - penalty)


def test_select_warns_on_the_edge_and_can_try_every_pair(caplog):
    X = datasets.make_gaussian(200, 40, 6, 3, separation=5, random_state=0).X
    found = dc.select(dc.GaussianLBM(random_state=0), X, [2, 3, 4], range(1, 6), exhaustive=True)
    assert (found.n_row_clusters, found.on_edge, len(found.scores)) == (4, True, 15)
    assert "row clusters is on the edge" in caplog.text


def test_select_cuts_a_range_to_the_table():
    X = datasets.make_gaussian(60, 4, 3, 2, separation=8, random_state=0).X
    model = dc.GaussianLBM(random_state=0)
    assert dc.select(model, X, range(2, 5), range(2, 11)).scores.n_col_clusters.max() <= 4
    with pytest.raises(dc.InputError, match="only 4 columns"):
        dc.select(model, X, 3, range(5, 9))
