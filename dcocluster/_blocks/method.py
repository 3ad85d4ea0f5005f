"""A model's state, and the central step that improves it from the sums of one pass."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dcocluster._engine.sweep import HARD, SOFT, Assignment, Scores, Sums, aligned, assign
from dcocluster._models.family import Blocks, ColumnScores, ColumnSums, Partition, ScoreWeights
from dcocluster._models.options import ModelOptions
from dcocluster._prepare.encoding import Encoding, Group
from dcocluster._slices import in_slices
from dcocluster._types import Array

_LEAST_PROPORTION = 1e-30
_MAX_COLUMN_STEPS = 20


@dataclass(frozen=True, eq=False)
class GroupFit:
    """The column clusters and block parameters of one group of columns."""

    partition: Partition
    blocks: Blocks


@dataclass(frozen=True, eq=False)
class Model:
    """All the central state of a fit. Row memberships follow from it, so they are never kept."""

    row_sizes: Array
    groups: tuple[GroupFit, ...]

    @property
    def shape(self) -> "Shape":
        return Shape(len(self.row_sizes), tuple(len(fit.partition.sizes) for fit in self.groups))

    @property
    def used_shape(self) -> "Shape":
        """The shape without the column clusters that are no column's best."""
        used = (int(np.count_nonzero(fit.partition.counts)) for fit in self.groups)
        return Shape(len(self.row_sizes), tuple(used))


@dataclass(frozen=True, order=True)
class Shape:
    """The number of row clusters, and of column clusters in each group."""

    rows: int
    columns: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Method:
    """An algorithm, given by resolved `options`, on the features of `encoding`."""

    options: ModelOptions
    encoding: Encoding

    @property
    def mode(self) -> int:
        return SOFT if self.options.soft_rows else HARD

    def scores(self, model: Model) -> Scores:
        """The row scores for the next pass."""
        parts = [
            (fit.partition, group.family.row_weights(fit.blocks, fit.partition, group.masked))
            for group, fit in zip(self.encoding.groups, model.groups, strict=True)
        ]
        offset = self.log_proportions(model.row_sizes) + sum(each.offset for _, each in parts)
        if all(partition.hard for partition, _ in parts):
            return _looked_up(parts, offset)
        # The weights are built in place, in the layout that the kernels want.
        weights = aligned(self.encoding.n_features, len(offset), self.encoding.dtype)
        for (partition, own), (_, features) in zip(parts, self.encoding.features(), strict=True):
            planes = weights[features].reshape(-1, len(partition.labels), weights.shape[1])
            for plane, table in zip(planes, own.by_block, strict=False):
                partition.spread(table, out=plane)
            for plane, table in zip(planes[len(own.by_block) :], own.by_column, strict=True):
                plane[:, : len(offset)], plane[:, len(offset) :] = table, 0
        return Scores.of_padded(weights, offset)

    def criterion(self, model: Model, sums: Sums) -> float:
        """The criterion of `model` together with the row memberships behind `sums`."""
        value = sums.evidence
        for group, fit in zip(self.encoding.groups, model.groups, strict=True):
            sizes = fit.partition.sizes
            value += sizes @ self._column_log_proportions(sizes) + fit.partition.entropy
            value += group.family.constant(fit.blocks)
        return float(value)

    def estimate(
        self, sums: Sums, partitions: Sequence[Partition], previous: Model | None = None
    ) -> Model:
        """The best parameters for these memberships."""
        groups = []
        parts = zip(self.encoding.groups, self.encoding.split(sums), partitions, strict=True)
        for at, (group, part, partition) in enumerate(parts):
            blocks = previous.groups[at].blocks if previous else None
            groups.append(GroupFit(partition, group.family.estimate(part, partition, blocks)))
        return Model(sums.sizes, tuple(groups))

    def update(self, model: Model, sums: Sums, *, move_columns: bool = True) -> Model:
        """One central step: parameters, then column memberships and parameters again."""
        model = self.estimate(sums, [fit.partition for fit in model.groups], model)
        return self.with_moved_columns(model, sums) if move_columns else model

    def with_moved_columns(self, model: Model, sums: Sums) -> Model:
        """The second half of a step, for a `model` whose parameters suit `sums` already."""
        parts = zip(self.encoding.groups, self.encoding.split(sums), model.groups, strict=True)
        return Model(sums.sizes, tuple(self._move_columns(*part) for part in parts))

    def extend(self, model: Model, sums: Sums, known: Array) -> Model:
        """Assign all the columns by the blocks of a `model` that saw only the `known` ones."""
        (group,), (fit,), (part,) = self.encoding.groups, model.groups, self.encoding.split(sums)
        labels = np.full(len(group.columns), fit.partition.sizes.argmax())
        labels[known] = fit.partition.labels
        scores = group.family.column_scores(part, fit.blocks)
        return self.estimate(
            sums, [self._assign_columns(scores, labels, fit.partition.sizes)], model
        )

    def without_empty(self, model: Model, sums: Sums) -> Model:
        """Drop the column clusters of the model's one group that are no column's best."""
        if model.used_shape == model.shape:
            return model
        (fit,) = model.groups
        used, labels = np.unique(fit.partition.labels, return_inverse=True)
        return self.estimate(sums, [Partition.of_labels(labels, len(used), self.encoding.dtype)])

    def log_proportions(self, sizes: Array) -> Array:
        if self.options.algorithm == "croki2":
            return np.zeros(len(sizes))
        shares = np.ones(len(sizes)) if self.options.proportions == "equal" else sizes
        logs: Array = np.log(np.maximum(shares / shares.sum(), _LEAST_PROPORTION))
        return logs

    def _column_log_proportions(self, sizes: Array) -> Array:
        if self.options.columns_are_parameters:
            return np.zeros(len(sizes))
        return self.log_proportions(sizes)

    def _move_columns(self, group: Group, sums: ColumnSums, fit: GroupFit) -> GroupFit:
        until_stable = self.options.rows_settle_first or self.options.columns_are_parameters
        for _ in range(_MAX_COLUMN_STEPS if until_stable else 1):
            old = fit.partition
            new = self._assign_columns(
                group.family.column_scores(sums, fit.blocks), old.labels, old.sizes
            )
            fit = GroupFit(new, group.family.estimate(sums, new, fit.blocks))
            if np.array_equal(new.labels, old.labels):
                break
        return fit

    def _assign_columns(self, scores: ColumnScores, labels: Array, sizes: Array) -> Partition:
        """The best memberships for `scores`. `labels` and `sizes` are those they replace."""
        n_clusters, dtype, soft = len(sizes), self.encoding.dtype, self.options.soft_columns
        buffer = aligned(len(labels), n_clusters, dtype)
        offset = scores.offset + self._column_log_proportions(sizes)
        weights = None
        if scores.weights is not None:
            weights = np.zeros((len(scores.weights), buffer.shape[1]), dtype)
            weights[:, :n_clusters] = scores.weights

        def assign_slice(at: slice) -> Assignment:
            if weights is None:
                buffer[at, :n_clusters], buffer[at, n_clusters:] = scores.features[at], 0
            else:
                np.matmul(scores.features[at], weights, out=buffer[at])
            return assign(buffer[at], offset, SOFT if soft else HARD)

        parts = in_slices(assign_slice, len(buffer))
        new = np.concatenate([part.labels for part in parts])
        sizes, entropy = np.sum([part.sizes for part in parts], 0), sum(p.entropy for p in parts)
        if not soft and not sizes.all():
            return Partition.of_labels(_keep_filled(new, labels), n_clusters, dtype)
        return Partition(buffer[:, :n_clusters], new, sizes, entropy, not soft)


def _looked_up(parts: Sequence[tuple[Partition, ScoreWeights]], offset: Array) -> Scores:
    """Hard columns need only one row of weights for each of their clusters."""
    tables, lookups = [], []
    for partition, own in parts:
        tables += [table.T for table in own.by_block] + own.by_column
        lookups += [partition.labels] * len(own.by_block)
        lookups += [np.arange(len(partition.labels))] * len(own.by_column)
    starts = np.cumsum([0, *map(len, tables[:-1])])
    lookup = np.concatenate([at + start for at, start in zip(lookups, starts, strict=True)])
    return Scores(np.concatenate(tables), offset, lookup.astype(np.uint32))


def _keep_filled(new: Array, old: Array) -> Array:
    """Hold one column back in each cluster that would empty. The criterion still cannot fall."""
    while len(emptied := np.setdiff1d(old, new)):
        new[np.argmax(old == emptied[0])] = emptied[0]
    return new
