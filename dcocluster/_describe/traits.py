"""What sets each cluster apart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcocluster._describe.findings import Feature
from dcocluster._fitted.fitted import Fitted
from dcocluster._models.family import ColumnSums, Contrast
from dcocluster._prepare.encoding import Group
from dcocluster._tables.matrices import ratio
from dcocluster._tables.table import Columns
from dcocluster._types import Array

_MAX_TERMS = 2**16


@dataclass(frozen=True, eq=False)
class Traits:
    """The `contrast` of the columns `kept` of a group."""

    source: Columns
    group: Group
    kept: Array
    contrast: Contrast

    @cached_property
    def columns(self) -> Array:
        columns: Array = self.group.columns[self.kept]
        return columns

    @cached_property
    def decimals(self) -> Array:
        """Enough to give three digits of the gaps between a column's clusters."""
        gaps, level = np.ptp(self.contrast.values, axis=0), np.abs(self.contrast.overall)
        gaps = np.where(gaps > 1e-9 * level, gaps, np.where(level > 0, level, 1))
        decimals: Array = (2 - np.floor(np.log10(gaps))).clip(0).astype(int)
        return decimals

    def name(self, at: int, write: Callable[[object], str] = str) -> str:
        name, levels = write(self.source.name(self.columns[at])), self.group.levels
        if levels is None:
            return name
        return f"{name}={write(levels[self.kept[at], self.contrast.level])}"

    def feature(self, cluster: int, at: int, write: Callable[[object], str]) -> Feature:
        own = self.contrast
        numbers = int(self.decimals[at]), float(own.values[cluster, at]), float(own.overall[at])
        higher = bool(own.deviations[cluster, at] > 0)
        return Feature(self.name(at, write), self.group.family.measure, *numbers, higher)


def traits_of(fitted: Fitted) -> list[Traits]:
    """How each row cluster differs from the whole table. Very rare terms are left out."""
    encoding, found = fitted.method.encoding, []
    for group, sums in zip(encoding.groups, encoding.split(fitted.grouped_sums), strict=True):
        kept = _heaviest(group, sums)
        for contrast in group.family.contrasts(sums, kept):
            # The absence of a word is no description of a cluster.
            if not (group.weighed and contrast.level == 0):
                found.append(Traits(encoding.columns, group, kept, contrast))
    return found


def features(
    traits: Sequence[Traits], cluster: int, count: int, write: Callable[[object], str] = str
) -> list[Feature]:
    """The `count` most characteristic of a row cluster."""
    best = largest_among([each.contrast.weights[cluster] for each in traits], count)
    return [traits[part].feature(cluster, at, write) for part, at in best]


def term(feature: Feature, with_mean: bool = True) -> str:
    """A feature as a summary lists it."""
    if feature.measure != "mean":
        return feature.name
    side = f"{feature.name} {'high' if feature.higher else 'low'}"
    return f"{side} ({feature.value:.4g})" if with_mean else side


@dataclass(frozen=True)
class ColumnCluster:
    """A column cluster, with its heaviest columns."""

    cluster: int
    size: int
    kind: str
    terms: list[str]


def column_clusters(fitted: Fitted, count: int) -> list[ColumnCluster]:
    encoding, clusters = fitted.method.encoding, []
    sums = encoding.split(fitted.sums)
    for at, (group, fit) in enumerate(zip(encoding.groups, fitted.model.groups, strict=True)):
        heaviness = np.ones(len(group.columns))
        if group.weighed:
            heaviness += sums[at].planes[0].sum(axis=0)
        for own, number in enumerate(fitted.column_numbers[at].tolist()):
            members = np.flatnonzero(fit.partition.labels == own)
            weights = heaviness[members] * fit.partition.memberships[members, own]
            columns = group.columns[members[largest(weights, count)]]
            terms = [encoding.columns.name(column) for column in columns]
            clusters.append(ColumnCluster(number, len(members), group.kind, terms))
    return sorted(clusters, key=lambda each: each.cluster)


def _heaviest(group: Group, sums: ColumnSums) -> Array:
    """The terms with the largest shares of any clusters, if there are too many to describe."""
    if len(group.columns) <= _MAX_TERMS or not group.weighed:
        return np.arange(len(group.columns))
    counts = sums.planes[0]
    return np.sort(largest(ratio(1, counts.sum(axis=1)).astype(counts.dtype) @ counts, _MAX_TERMS))


def largest(weights: Array, count: int) -> Array:
    """The positions of the `count` largest positive weights, in order."""
    least = np.partition(weights, -count)[-count] if len(weights) > count else 0
    candidates = np.flatnonzero((weights >= least) & (weights > 1e-12))
    return candidates[np.argsort(-weights[candidates], kind="stable")[:count]]


def largest_among(merits: list[Array], count: int) -> list[tuple[int, int]]:
    """The `count` largest positive merits in order, each as (which array, where in it)."""
    starts = np.cumsum([0, *map(len, merits)])
    found = largest(np.concatenate([[], *merits]), count)
    parts = np.searchsorted(starts, found, side="right") - 1
    return list(zip(parts.tolist(), (found - starts[parts]).tolist(), strict=True))
