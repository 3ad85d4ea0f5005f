"""Clusters and columns as the report describes them, from the sums that a fit already has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dcocluster._fitting.encoding import Encoding
from dcocluster._fitting.fitted import Fitted
from dcocluster._report.findings import Cluster, Feature, Findings, Index, Profiles, Row
from dcocluster._results.traits import contrasts, largest
from dcocluster._tables.matrices import ratio
from dcocluster._tables.table import RowInfo
from dcocluster._types import Array

N_TYPICAL = 3
_FEATURES, _PROFILED = 12, 24
_INDEX_ENTRIES, _INDEX_VALUES, _INDEX_NAME_BYTES = 25_000, 100_000, 600_000
# A table with no more columns than this is one of measurements, whatever its model.
_NARROW = 40
# These keep the page small whatever the table's strings are.
_NAME_LENGTH, _EXCERPT_LENGTH = 60, 200


@dataclass(frozen=True, eq=False)
class _Entries:
    """Some columns, or one level of each: (d,) `overall`, and (g, d) `values` and `weights`."""

    kind: str
    columns: Array
    levels: Array | None
    values: Array
    overall: Array
    weights: Array

    def name(self, encoding: Encoding, at: int) -> str:
        name = _shortened(encoding.columns.name(self.columns[at]))
        return name if self.levels is None else f"{name}={_shortened(self.levels[at])}"

    def written(self, values: Array, at: Array) -> list[str]:
        """A value for each of the entries `at`: a mean, a frequency, or a multiple of overall."""
        if self.kind == "poisson":
            # An index has many lifts, but few that differ once rounded.
            lifts, which = np.unique(ratio(values, self.overall[at]).round(1), return_inverse=True)
            texts: list[str] = np.array([f"{x:.1f}×" for x in lifts], object)[which].tolist()
            return texts
        return self._plain(values, at)

    def written_overall(self, at: Array) -> list[str]:
        return self._plain(self.overall[at], at)

    def _plain(self, values: Array, at: Array) -> list[str]:
        if self.kind != "gaussian":
            percents = (100 * values).round(5).tolist()
            return [f"{x:.2g}%" if x < 10 else f"{x:.0f}%" for x in percents]
        return [
            f"{x:z.{decimals}f}" if abs(x) < 1e15 and decimals < 10 else f"{x:.4g}"
            for x, decimals in zip(values.tolist(), self._decimals[at].tolist(), strict=True)
        ]

    @cached_property
    def _decimals(self) -> Array:
        """Enough to give three digits of the gaps between a column's cluster means."""
        gaps, level = np.ptp(self.values, axis=0), np.abs(self.overall)
        gaps = np.where(gaps > 1e-9 * level, gaps, np.where(level > 0, level, 1))
        decimals: Array = (2 - np.floor(np.log10(gaps))).clip(0).astype(int)
        return decimals


def reads_as_terms(encoding: Encoding) -> bool:
    weighed = all(group.kind != "gaussian" and group.levels is None for group in encoding.groups)
    return weighed and encoding.columns.count > _NARROW


def describe(
    fitted: Fitted, column_labels: Array, sizes: Array, typical: Mapping[int, list[Row]]
) -> Findings:
    """Describe the row clusters that are keys of `typical`."""
    encoding, numbers = fitted.method.encoding, np.array(list(typical))
    entries = [
        _Entries(group.kind, columns, levels, values[numbers], overall, weights[numbers])
        for group, sums in zip(encoding.groups, encoding.split(fitted.sums), strict=True)
        for columns, levels, values, overall, weights in contrasts(group, sums)
    ]
    clusters = [
        Cluster(number, int(sizes[number]), _features(encoding, entries, at), rows)
        for at, (number, rows) in enumerate(typical.items())
    ]
    terms = reads_as_terms(encoding)
    index = _index(encoding, entries, column_labels, numbers)
    profiles = None if terms else _profiles(encoding, entries, column_labels, sizes[numbers])
    return Findings(clusters, terms, index, profiles)


def rows_at(row_info: Callable[[int, int], RowInfo] | None, positions: Array) -> dict[int, Row]:
    """The strings of the rows at these sorted positions, which lie in one chunk."""
    if row_info is None or not len(positions):
        return {at: Row(str(at), "", "") for at in positions.tolist()}
    first = int(positions[0])
    info = row_info(first, int(positions[-1]) + 1)
    return {
        at: Row(
            _shortened(info.names[at - first]),
            "" if info.labels is None else _shortened(info.labels[at - first]),
            "" if info.excerpts is None else info.excerpts[at - first][:_EXCERPT_LENGTH],
        )
        for at in positions.tolist()
    }


def _shortened(name: object) -> str:
    text = str(name)
    return text if len(text) <= _NAME_LENGTH else text[: _NAME_LENGTH - 1] + "…"


def _best(merits: list[Array], count: int) -> list[tuple[int, int]]:
    """The `count` largest positive merits in order, each as (which array, where in it)."""
    starts = np.cumsum([0, *map(len, merits)])
    found = largest(np.concatenate(merits), count)
    parts = np.searchsorted(starts, found, side="right") - 1
    return list(zip(parts.tolist(), (found - starts[parts]).tolist(), strict=True))


def _features(encoding: Encoding, entries: list[_Entries], cluster: int) -> list[Feature]:
    features = []
    for part, at in _best([each.weights[cluster] for each in entries], _FEATURES):
        own, here = entries[part], np.array([at])
        (value,), (overall,) = (
            own.written(own.values[cluster, here], here),
            own.written_overall(here),
        )
        higher = bool(own.values[cluster, at] > own.overall[at])
        features.append(Feature(own.name(encoding, at), value, overall, higher))
    return features


def _index(encoding: Encoding, entries: list[_Entries], labels: Array, numbers: Array) -> Index:
    heaviness = [
        1 + (np.ones(len(own.columns)) if own.kind == "gaussian" else own.overall)
        for own in entries
    ]
    best = _best(heaviness, _INDEX_ENTRIES)
    names = np.array([entries[part].name(encoding, at) for part, at in best], object)
    fits = np.cumsum([len(name.encode(errors="replace")) for name in names]) <= _INDEX_NAME_BYTES
    chosen, names = np.array(best)[fits], names[fits]
    depth = min(len(numbers), _INDEX_VALUES // len(chosen))
    index = Index([], [], [], [], [], complete=len(chosen) == sum(map(len, heaviness)))
    for part, own in enumerate(entries):
        at = chosen[chosen[:, 0] == part, 1]
        highest = np.argsort(-own.values[:, at].T, axis=1, kind="stable")[:, :depth]
        repeated = np.repeat(at, depth)
        values = own.written(own.values[highest.ravel(), repeated], repeated)
        index.names.extend(names[chosen[:, 0] == part])
        index.column_clusters.extend(labels[own.columns[at]].tolist())
        index.overall.extend(own.written_overall(at))
        index.row_clusters.extend(numbers[highest].tolist())
        index.values.extend(values[start : start + depth] for start in range(0, len(values), depth))
    return index


def _profiles(
    encoding: Encoding, entries: list[_Entries], labels: Array, sizes: Array
) -> Profiles | None:
    deviations = [_deviations(own) for own in entries]
    chosen = _best([sizes @ each**2 for each in deviations], _PROFILED)
    profiles = Profiles([], [], [])

    def place(pair: tuple[int, int]) -> tuple[int, int]:
        column = entries[pair[0]].columns[pair[1]]
        return labels[column], column

    for part, at in sorted(chosen, key=place):
        own = entries[part]
        profiles.names.append(own.name(encoding, at))
        profiles.values.append(own.written(own.values[:, at], np.full(len(sizes), at)))
        profiles.deviations.append(deviations[part][:, at].round(2).tolist())
    return profiles if chosen else None


def _deviations(own: _Entries) -> Array:
    """How far each value is from overall, in standard deviations, or in doublings for counts."""
    gaps = own.values - own.overall
    if own.kind == "gaussian":
        deviations: Array = np.sign(gaps) * np.sqrt(2 * own.weights)
    elif own.kind == "poisson":
        deviations = np.log2(ratio(own.values, own.overall, 1.0).clip(1 / 8))
    else:
        deviations = ratio(gaps, np.sqrt((own.overall * (1 - own.overall)).clip(0)))
    return deviations
