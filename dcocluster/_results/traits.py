"""What sets each cluster apart."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from dcocluster._fitting.encoding import Group
from dcocluster._fitting.fitted import Fitted
from dcocluster._models.family import ColumnSums
from dcocluster._models.gaussian import Gaussian
from dcocluster._tables.matrices import ratio
from dcocluster._types import Array

_MAX_TERMS = 2**16


@dataclass(frozen=True)
class Trait:
    """A column, or one `level` of it, in one row cluster and `overall`.

    `value` is a share of the counts, a frequency or a mean, according to `kind`. `weight` is the
    trait's part, per row, of the divergence of the cluster from the whole table.
    """

    name: str
    kind: str
    level: str | None
    value: float
    overall: float
    weight: float

    def __str__(self) -> str:
        if self.kind == "gaussian":
            return (
                f"{self.name} {'high' if self.value > self.overall else 'low'} ({self.value:.4g})"
            )
        return self.name if self.level is None else f"{self.name}={self.level}"


def row_traits(fitted: Fitted, count: int) -> list[list[Trait]]:
    """The `count` most characteristic traits of each row cluster."""
    encoding = fitted.method.encoding
    traits: list[list[Trait]] = [[] for _ in range(fitted.n_row_clusters)]
    for group, sums in zip(encoding.groups, encoding.split(fitted.sums), strict=True):
        for columns, levels, values, overall, weights in contrasts(group, sums):
            for cluster, found in enumerate(traits):
                for at in largest(weights[cluster], count):
                    numbers = values[cluster, at], overall[at], weights[cluster, at]
                    level = None if levels is None else str(levels[at])
                    name = encoding.columns.name(columns[at])
                    found.append(Trait(name, group.kind, level, *map(float, numbers)))
    return [sorted(found, key=lambda trait: -trait.weight)[:count] for found in traits]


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
        if group.kind in ("poisson", "bernoulli"):
            heaviness += sums[at].planes[0].sum(axis=0)
        for own, number in enumerate(fitted.column_numbers[at].tolist()):
            members = np.flatnonzero(fit.partition.labels == own)
            weights = heaviness[members] * fit.partition.memberships[members, own]
            columns = group.columns[members[largest(weights, count)]]
            terms = [encoding.columns.name(column) for column in columns]
            clusters.append(ColumnCluster(number, len(members), group.kind, terms))
    return sorted(clusters, key=lambda each: each.cluster)


class Contrast(NamedTuple):
    """Some `columns`, or one level of each: (g, d) `values` and `weights`, and (d,) `overall`."""

    columns: Array
    levels: Array | None
    values: Array
    overall: Array
    weights: Array


def contrasts(group: Group, sums: ColumnSums) -> Iterator[Contrast]:
    """How each row cluster differs from the whole table. Very rare terms are left out."""
    kept, family = _heaviest(group, sums), group.family
    totals = sums.planes[0].sum(axis=1, keepdims=True, dtype=float)
    missing = None if sums.missing is None else sums.missing[:, kept]
    sums = ColumnSums(sums.planes[:, :, kept].astype(float), missing, sums.sizes)
    columns, planes, observed = group.columns[kept], sums.planes, sums.observed
    if isinstance(family, Gaussian):
        mean, square = ratio(planes.sum(axis=1), observed.sum(axis=0))
        means = np.where(observed > 1e-6, ratio(planes[0], observed), mean)
        weights = ratio((means - mean) ** 2 / 2, square - mean**2)
        means, mean = (family.shift + family.span * each for each in (means, mean))
        yield Contrast(columns, None, means, mean, weights)
    elif group.kind == "poisson":
        shares, overall = ratio(planes[0], totals), planes[0].sum(axis=0) / totals.sum()
        lengths = ratio(totals, sums.sizes[:, None])
        yield Contrast(columns, None, shares, overall, lengths * _divergence(shares, overall))
    else:
        by_level = [np.maximum(observed - planes.sum(axis=0), 0), *planes]
        # The absence of a word is no description of a cluster.
        for level in range(group.levels is None, len(by_level)):
            shares = ratio(by_level[level], observed)
            overall = ratio(by_level[level].sum(axis=0), observed.sum(axis=0))
            names = None if group.levels is None else group.levels[:, level]
            yield Contrast(columns, names, shares, overall, _divergence(shares, overall))


def _heaviest(group: Group, sums: ColumnSums) -> Array | slice:
    """The terms with the largest shares of any clusters, if there are too many to describe."""
    if len(group.columns) <= _MAX_TERMS or group.kind == "gaussian" or group.levels is not None:
        return slice(None)
    counts = sums.planes[0]
    return np.sort(largest(ratio(1, counts.sum(axis=1)).astype(counts.dtype) @ counts, _MAX_TERMS))


def _divergence(shares: Array, overall: Array) -> Array:
    terms: Array = xlogy(shares, ratio(shares, overall, 1.0))
    return terms


def largest(weights: Array, count: int) -> Array:
    """The positions of the `count` largest positive weights, in order."""
    least = np.partition(weights, -count)[-count] if len(weights) > count else 0
    candidates = np.flatnonzero((weights >= least) & (weights > 1e-12))
    return candidates[np.argsort(-weights[candidates], kind="stable")[:count]]
