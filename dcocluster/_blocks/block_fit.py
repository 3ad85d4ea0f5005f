"""A fitted block model: enough to describe its clusters and to place new rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dcocluster._blocks.loop import Run
from dcocluster._blocks.method import GroupFit, Method, Model
from dcocluster._engine.sweep import Sums
from dcocluster._prepare.encoding import Group
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class BlockFit:
    """A model, and the sums of the training rows under it.

    `column_numbers` gives, for each group, the number that users see for each of its column
    clusters. `settings` are those with which the table was read. A map has the (g, 2)
    positions of its row clusters in `nodes`.
    """

    method: Method
    model: Model
    sums: Sums
    column_numbers: tuple[Array, ...]
    history: tuple[float, ...]
    converged: bool
    settings: Mapping[str, Any]
    nodes: Array | None = None

    @staticmethod
    def of(
        method: Method,
        run: Run,
        settings: Mapping[str, Any],
        nodes: Array | None = None,
        *,
        by_size: bool = True,
    ) -> "BlockFit":
        """Number the clusters of `run` from the largest down. Those of a map keep their node's."""
        counts = [fit.partition.counts for fit in run.model.groups]
        numbers = np.argsort(np.argsort(-np.concatenate(counts), kind="stable"))
        if method.options.diagonal:
            numbers = np.arange(len(numbers))
        by_group = tuple(np.split(numbers, np.cumsum([*map(len, counts)])[:-1]))
        fitted = BlockFit(
            method, run.model, run.sums, by_group, run.history, run.converged, settings, nodes
        )
        return fitted.by_size() if by_size and nodes is None else fitted

    def by_size(self) -> "BlockFit":
        return self.with_row_order(np.argsort(-self.sums.counts, kind="stable"))

    def with_row_order(self, order: Array) -> Self:
        """The same fit, in which row cluster `order[k]` has the number k."""
        sums, paired = self.sums, self.method.options.diagonal
        groups = tuple(_reordered(fit, order, paired) for fit in self.model.groups)
        sums = Sums(sums.columns[order], sums.sizes[order], sums.counts[order], sums.evidence)
        return replace(self, model=Model(self.model.row_sizes[order], groups), sums=sums)

    @property
    def criterion(self) -> float:
        return self.history[-1]

    @property
    def n_row_clusters(self) -> int:
        return len(self.model.row_sizes)

    @property
    def n_col_clusters(self) -> int:
        return sum(map(len, self.column_numbers))

    def group_of_each_cluster(self) -> list[Group]:
        """The group that each column cluster belongs to, in the order of their numbers."""
        pairs = zip(self.method.encoding.groups, self.column_numbers, strict=True)
        groups = {int(number): group for group, numbers in pairs for number in numbers}
        return [groups[number] for number in range(len(groups))]

    def column_clusters(self) -> tuple[Array, Array]:
        """Each column's cluster and its probability: -1 and 0 for a column that was left out."""
        encoding = self.method.encoding
        labels, probabilities = (
            np.full(encoding.columns.count, -1),
            np.zeros(encoding.columns.count),
        )
        parts = zip(encoding.groups, self.model.groups, self.column_numbers, strict=True)
        for group, fit, numbers in parts:
            labels[group.columns] = numbers[fit.partition.labels]
            probabilities[group.columns] = fit.partition.memberships.max(axis=1)
        return labels, probabilities


def _reordered(fit: GroupFit, order: Array, paired: bool) -> GroupFit:
    """Row clusters in `order`, and the column clusters too if they are `paired` with them."""
    values, partition = fit.blocks.values[order], fit.partition
    if paired:
        values = values[:, order]
        partition = replace(
            partition,
            memberships=partition.memberships[:, order],
            labels=np.argsort(order)[partition.labels],
            sizes=partition.sizes[order],
        )
    return GroupFit(partition, replace(fit.blocks, values=values))
