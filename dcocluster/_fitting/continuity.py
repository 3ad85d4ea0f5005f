"""Carry a fit over to a table that has since grown or changed."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from dcocluster._engine.sweep import Labels, Sums
from dcocluster._errors import InputError
from dcocluster._fitting.assigning import Placement, match_columns
from dcocluster._fitting.fit import fit
from dcocluster._fitting.fitted import Fitted
from dcocluster._fitting.loop import Point
from dcocluster._fitting.method import Method
from dcocluster._fitting.options import SearchOptions
from dcocluster._fitting.prepare.encoding import Encoding
from dcocluster._fitting.prepare.problem import ColumnClusters, Problem
from dcocluster._fitting.progress import Progress
from dcocluster._fitting.starts import moves
from dcocluster._models.family import Partition
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class Inheritance:
    """The cluster that an earlier model gives each row and column of today's table, or -1."""

    earlier: Fitted
    rows: Array
    columns: Array

    @staticmethod
    def of(earlier: Fitted, problem: Problem) -> "Inheritance | None":
        """None if the table has no column that `earlier` can read."""
        positions = _positions(earlier.method.encoding, problem)
        if not (kept := positions >= 0).any():
            return None
        columns = np.full(problem.survey.table.columns.count, -1)
        columns[positions[kept]] = earlier.column_clusters()[0][kept]
        placement = Placement.of_matched(problem.survey, earlier, positions)
        rows = placement.labels().astype(np.int32)
        problem.engine.forget(placement.view)
        return Inheritance(earlier, rows, columns)

    def start(self, problem: Problem, n_col_clusters: ColumnClusters, seed: int) -> Point:
        """The earlier clusters with today's parameters, and the new columns placed among them."""
        method, earlier = problem.method, self.earlier
        shape = problem.shape(earlier.n_row_clusters, n_col_clusters)
        # A row with none of the earlier columns has only the proportions to go by.
        labels = np.where(self.rows < 0, np.argmax(earlier.model.row_sizes), self.rows)
        rule = Labels(np.arange(len(labels)), labels.astype(np.int32), shape.rows)
        (sums,) = problem.run([moves.sums_of(problem.rows, rule)], shape)
        known = [_partition(self.columns[each.columns], method) for each in method.encoding.groups]
        counts = tuple(len(each.sizes) for each in known)
        free = n_col_clusters is None and not method.options.diagonal
        if counts == shape.columns or (free and all(counts)):
            return Point(method.update(method.estimate(sums, known), sums))
        return Point(moves.with_columns(method, sums, shape, np.random.default_rng(seed)))

    def renumber(self, problem: Problem, fitted: Fitted) -> Fitted:
        """Give each cluster the number of the earlier one that it has most in common with."""
        labels = Placement.of_fit(problem, fitted).labels()
        order = np.argsort(_best_numbers(labels, self.rows, fitted.n_row_clusters))
        fitted = fitted.with_row_order(order)
        if fitted.method.options.diagonal:
            return fitted
        numbers = _best_numbers(fitted.column_clusters()[0], self.columns, fitted.n_col_clusters)
        return replace(
            fitted, column_numbers=tuple(numbers[each] for each in fitted.column_numbers)
        )


def fresh_start_gain(problem: Problem, fitted: Fitted, search: SearchOptions) -> float:
    """How much more fresh starts explain than `fitted`, as a share of what it explains.

    Both are fitted to the sample and measured from one row cluster, so this costs no more than
    the starts of a first fit.
    """
    sampled, counts = replace(problem, rows=problem.sample), dict[str, int]()
    for group, m in zip(problem.method.encoding.groups, fitted.model.shape.columns, strict=True):
        counts[group.kind] = counts.get(group.kind, 0) + m
    shape = fitted.n_row_clusters, None if problem.method.options.diagonal else counts
    continued = fit(sampled, *shape, search, resumed=Progress("ascent", (Point(fitted.model),)))
    fresh = fit(sampled, *shape, search)
    explained = continued.criterion - _one_cluster_criterion(sampled, continued)
    return (fresh.criterion - continued.criterion) / explained if explained > 0 else 0.0


def _positions(earlier: Encoding, problem: Problem) -> Array:
    """Where each earlier column is today, by name: -1 if it is gone or is of another type now."""
    table, today = problem.survey.table, problem.method.encoding
    positions, unnamed = np.full(earlier.columns.count, -1), earlier.columns.names is None
    if unnamed and table.columns.names is None:
        # Appended files may reach further than the first ones did.
        shared = min(len(positions), table.columns.count)
        positions[:shared] = np.arange(shared)
    else:
        with suppress(InputError):
            positions = match_columns(earlier.columns, table)
    usable = np.zeros(len(positions), bool)
    for old, new in product(earlier.groups, today.groups):
        if old.kind == new.kind and earlier.binarize == today.binarize:
            usable[old.columns] |= np.isin(positions[old.columns], new.columns)
    return np.where(usable, positions, -1)


def _one_cluster_criterion(problem: Problem, fitted: Fitted) -> float:
    method, sums = problem.method, fitted.sums
    totals = (each.sum(axis=0, keepdims=True) for each in (sums.columns, sums.sizes, sums.counts))
    columns, sizes, counts = totals
    partitions = [each.partition for each in fitted.model.groups]
    if method.options.diagonal:
        partitions = [_partition(np.zeros_like(each.labels), method) for each in partitions]
    model = method.estimate(Sums(columns, sizes, counts, 0.0), partitions)
    (passed,) = problem.engine.run_batch([problem.rows.sweep(method.scores(model), method.mode)])
    return method.criterion(model, passed)


def _partition(numbers: Array, method: Method) -> Partition:
    """The clusters that `numbers` name. A column with -1 is in none, and so weighs nothing yet."""
    present = np.unique(numbers[numbers >= 0])
    memberships = (numbers[:, None] == present).astype(method.encoding.dtype)
    sizes = memberships.sum(axis=0, dtype=float)
    return Partition(memberships, np.searchsorted(present, numbers), sizes, 0.0, hard=True)


def _best_numbers(now: Array, before: Array, count: int) -> Array:
    """A number under `count` for each cluster of `now`, such that most members keep theirs."""
    # Slow to import, and a fit that follows no other never gets here.
    from scipy.optimize import linear_sum_assignment

    both = (now >= 0) & (before >= 0) & (before < count)
    shared = np.bincount(now[both] * np.int64(count) + before[both], minlength=count**2)
    numbers: Array = linear_sum_assignment(shared.reshape(count, count), maximize=True)[1]
    return numbers
