"""Carry a fit over to a table that has since grown or changed."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from dcocluster import _log
from dcocluster._blocks.block_fit import BlockFit
from dcocluster._blocks.fit import fit
from dcocluster._blocks.loop import Point
from dcocluster._blocks.method import Method, Model
from dcocluster._blocks.options import SearchOptions
from dcocluster._blocks.problem import ColumnClusters, Problem
from dcocluster._blocks.progress import Progress
from dcocluster._blocks.starts import moves
from dcocluster._engine.jobs import Count
from dcocluster._engine.sweep import Sums
from dcocluster._errors import InputError
from dcocluster._fitted.assigning import Placement, match_columns
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.grouping import Grouping
from dcocluster._fitted.inherited_rows import FirstLabels, inheriting
from dcocluster._models.family import Partition
from dcocluster._prepare.encoding import Encoding
from dcocluster._types import Array
from dcocluster._wording import listed


@dataclass(frozen=True, eq=False)
class Inheritance:
    """The `placement` of today's rows by an earlier model, and the cluster of each column.

    `positions` says where each earlier column is today. Both arrays have -1 for none.
    """

    placement: Placement
    columns: Array
    positions: Array

    @property
    def earlier(self) -> Fitted:
        return self.placement.fitted

    @staticmethod
    def of(earlier: Fitted, problem: Problem) -> "Inheritance | None":
        """Match `earlier` to today's table. Returns None if they share no column."""
        positions = _positions(earlier.method.encoding, problem)
        if not (kept := positions >= 0).any():
            return None
        columns = np.full(problem.survey.table.columns.count, -1)
        columns[positions[kept]] = earlier.column_clusters()[0][kept]
        placement = Placement.of_matched(problem.survey, earlier, positions)
        return Inheritance(placement, columns, positions)

    def topics(self) -> Array:
        """The topic of each earlier part, and then -1."""
        return np.append(self.earlier.part_topics, -1)

    def places(self, problem: Problem) -> Array:
        """The feature that each earlier one is in today's table of counts, or -1."""
        today = np.full(problem.survey.table.columns.count + 1, -1)
        columns = problem.method.encoding.groups[0].columns
        today[columns] = np.arange(len(columns))
        places: Array = today[self.positions[self.earlier.method.encoding.groups[0].columns]]
        return places

    def start(self, problem: Problem, n_col_clusters: ColumnClusters, seed: int) -> Point:
        """The earlier clusters with today's parameters."""
        shape = problem.shape(self.earlier.n_topics, n_col_clusters)
        labels = FirstLabels.of(self.earlier.part_topics, self.earlier.part_sizes)
        with inheriting(problem, self.placement) as heir:
            (sums,) = heir.run([moves.sums_of(heir.rows, labels)], shape)
        return Point(self.model(problem, n_col_clusters, seed, sums))

    def model(
        self, problem: Problem, n_col_clusters: ColumnClusters, seed: int, sums: Sums
    ) -> Model:
        """The earlier column clusters, with the new columns placed among them."""
        method, shape = problem.method, problem.shape(len(sums.sizes), n_col_clusters)
        known = [_partition(self.columns[each.columns], method) for each in method.encoding.groups]
        counts = tuple(len(each.sizes) for each in known)
        free = n_col_clusters is None and not method.options.diagonal
        if counts == shape.columns or (free and all(counts)):
            return method.update(method.estimate(sums, known), sums)
        return moves.with_columns(method, sums, shape, np.random.default_rng(seed))

    def renumber(self, problem: Problem, fitted: Fitted) -> Fitted:
        """Give each cluster the number of the earlier one that it has most in common with.

        It gets that one's name too. Merges carry over if the model has as many parts as before.
        """
        earlier = self.earlier
        count = len(earlier.part_sizes)
        alike = count == len(fitted.part_sizes) and _has_fixed_parts(earlier, fitted)
        before = np.append(np.arange(count) if alike else earlier.groups.clusters, -1)
        with inheriting(problem, self.placement) as heir:
            share = partial(_shared_rows, before, fitted.groups.span)
            job = Count(Placement.of_fit(heir, fitted).placing(share))
            shared = heir.engine.run(heir.rows.view, job)
        numbers = _best_numbers(shared)
        if fitted.tree:
            fitted = replace(fitted, grouping=Grouping(numbers[fitted.groups.clusters]))
        else:
            fitted = fitted.with_row_order(np.argsort(numbers))
        if alike:
            clusters = earlier.groups.clusters[fitted.groups.clusters]
            grouping = earlier.groups.followed_by(clusters)
            return replace(fitted, grouping=replace(grouping, name_terms=earlier.groups.name_terms))
        kept = numbers[2 * shared[np.arange(len(numbers)), numbers] > shared.sum(axis=1)]
        names = {number: name for number, name in earlier.groups.names.items() if number in kept}
        if lost := [name for at, name in earlier.groups.names.items() if at not in names]:
            _log.warn(f"No cluster is still like {listed(lost)}, so those names are dropped.")
        return replace(fitted, grouping=Grouping(fitted.groups.clusters, names))

    def renumber_columns(self, fitted: Fitted) -> Fitted:
        if fitted.method.options.diagonal:
            return fitted
        now = fitted.column_clusters()[0]
        numbers = _best_numbers(_shared(now, self.columns, fitted.n_col_clusters))
        tree = fitted.tree and replace(fitted.tree, columns=fitted.tree.columns.renumbered(numbers))
        by_group = tuple(numbers[each] for each in fitted.column_numbers)
        return replace(fitted, column_numbers=by_group, tree=tree)


def _has_fixed_parts(*fits: Fitted) -> bool:
    """Whether the parts of each are row clusters or topics, and not leaves that grow."""
    return all(not (each.topics and each.tree) or each.tree.given for each in fits)


def fresh_start_gain(problem: Problem, fitted: Fitted, search: SearchOptions) -> float:
    """How much more fresh starts explain than `fitted`, as a share of what it explains.

    Both are fitted to the sample and measured from one row cluster, so this costs no more than
    the starts of a first fit.
    """
    counts = dict[str, int]()
    for group, m in zip(problem.method.encoding.groups, fitted.model.shape.columns, strict=True):
        counts[group.kind] = counts.get(group.kind, 0) + m
    shape = fitted.n_row_clusters, None if problem.method.options.diagonal else counts
    with problem.sampled(fitted.n_row_clusters, search.seed) as whole:
        sampled, start = (
            replace(whole, rows=whole.sample),
            Progress("ascent", (Point(fitted.model),)),
        )
        continued, fresh = fit(sampled, *shape, search, resumed=start), fit(sampled, *shape, search)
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


def _one_cluster_criterion(problem: Problem, fitted: BlockFit) -> float:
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


def _shared(now: Array, before: Array, count: int) -> Array:
    """The members that each of `count` clusters has of each earlier one, and then of no such."""
    before = np.where((before < 0) | (before > count), count, before)
    cells = (now * np.int64(count + 1) + before)[now >= 0]
    return np.bincount(cells, minlength=count * (count + 1)).reshape(count, -1)


def _shared_rows(before: Array, count: int, placed: Any) -> Array:
    return _shared(placed.groups[placed.filled_parts], before[placed.chunk.parts], count)


def _best_numbers(shared: Array) -> Array:
    """A number for each cluster, such that most members keep theirs."""
    # Slow to import, and a fit that follows no other never gets here.
    from scipy.optimize import linear_sum_assignment

    numbers: Array = linear_sum_assignment(shared[:, :-1], maximize=True)[1]
    return numbers
