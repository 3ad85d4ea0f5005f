"""Block GTM on the common loop: only the family and the start are its own."""

from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial

import numpy as np

from dcocluster import _log
from dcocluster._blocks.block_fit import BlockFit
from dcocluster._blocks.fit import show_progress
from dcocluster._blocks.loop import StoppingRule, ascend
from dcocluster._blocks.memory import check_memory
from dcocluster._blocks.method import Model, Shape
from dcocluster._blocks.options import MapOptions, SearchOptions
from dcocluster._blocks.problem import ColumnClusters, Problem, prepare
from dcocluster._blocks.progress import Observer, Progress, ignore
from dcocluster._blocks.starts.search import onto_all_rows, trial
from dcocluster._blocks.starts.starts import Starts
from dcocluster._blocks.steps import Steps
from dcocluster._errors import InputError
from dcocluster._models.maps import BernoulliMap, PoissonMap, basis_functions, grid_nodes
from dcocluster._models.options import ModelOptions
from dcocluster._models.poisson import Poisson
from dcocluster._prepare.survey import Survey
from dcocluster._types import Array

_AXES = 20


def prepare_map(
    survey: Survey, options: ModelOptions, layout: MapOptions
) -> AbstractContextManager[Problem]:
    """Encode a table for a map. By default a binary one is Bernoulli, and any other Poisson."""
    if options.model not in (None, "poisson", "bernoulli"):
        raise InputError(f"A map has the model poisson or bernoulli, not {options.model!r}.")
    if options.model is None:
        binary = options.binarize is not None or survey.profile.binary.all()
        options = replace(options, model="bernoulli" if binary else "poisson")
    # With free proportions the rows would gather on a few nodes.
    return prepare(survey, replace(options, proportions="equal"), layout.grid**2)


def fit_map(
    problem: Problem,
    layout: MapOptions,
    n_col_clusters: ColumnClusters,
    search: SearchOptions,
    *,
    resumed: Progress | None = None,
    observe: Observer = ignore,
) -> BlockFit:
    """Fit a map to a Poisson or Bernoulli `problem`."""
    nodes = grid_nodes(layout.grid)
    problem = _smoothed(problem, basis_functions(nodes, layout.basis), layout.ridge)
    guide = problem.shape(min(_AXES, problem.rows.count), n_col_clusters)
    shape, stopping = replace(guide, rows=len(nodes)), StoppingRule(search.max_iter, search.tol)
    check_memory(problem, shape)
    if resumed:
        (point,) = resumed.points
    else:
        rng = np.random.default_rng(search.seed)
        starts = Starts.of(problem, guide, rng.spawn(1)[0])
        n_starts = search.n_init or max(1, problem.affordable_starts(shape) // 4)
        _log.progress("Unfolding the map")
        trials = [
            trial(starts, _unfolded(starts, at, shape, layout.grid, each), stopping)
            for at, each in enumerate(rng.spawn(n_starts))
        ]
        point = onto_all_rows(problem, max(problem.run(trials, shape), key=lambda it: it.criterion))
    ascent = ascend(problem.method, problem.rows, point, stopping, partial(show_progress, observe))
    (run,) = problem.run([ascent], shape)
    return BlockFit.of(problem.method, run, problem.survey.table.settings, nodes)


def _unfolded(
    starts: Starts, attempt: int, shape: Shape, side: int, rng: np.random.Generator
) -> Steps[Model]:
    """Spread the rows evenly over the grid by their two leading factors."""
    points = starts.embeddings[attempt % len(starts.embeddings)].coordinates(_AXES)
    points = points - points.mean(axis=0)
    plane = np.zeros((len(points), 2))
    factors = points @ np.linalg.eigh(points.T @ points)[1][:, :-3:-1]
    plane[:, : factors.shape[1]] = factors
    if attempt >= len(starts.embeddings):
        plane = plane @ np.linalg.qr(rng.standard_normal((2, 2)))[0]
    x, y = (plane.argsort(axis=0, kind="stable").argsort(axis=0) * side // len(plane)).T
    return (yield from starts.from_labels(x + side * y, shape, rng))


def _smoothed(problem: Problem, basis: Array, ridge: float) -> Problem:
    encoding = problem.method.encoding
    (group,) = encoding.groups
    plain = group.family
    family = (
        PoissonMap(plain.scale, plain.total, basis, ridge)
        if isinstance(plain, Poisson)
        else BernoulliMap(2, basis, ridge)
    )
    encoding = replace(encoding, groups=(replace(group, family=family),))
    return replace(problem, method=replace(problem.method, encoding=encoding))
