"""The index of columns, from which the page describes any cluster and answers searches."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dcocluster._describe.findings import Index
from dcocluster._describe.shortening import page_bytes, shortened
from dcocluster._describe.traits import Traits, largest
from dcocluster._types import Array

_COLUMNS, _VALUES, _NAME_BYTES = 50_000, 200_000, 700_000


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The columns that an index may list. `names` gives those of some of them."""

    names: Callable[[Array], list[str]]
    clusters: Array
    measures: Array
    decimals: Array
    overall: Array


@dataclass(frozen=True, eq=False)
class Marks:
    """A cluster's or a leaf's `values` in some `columns`, with how telling each is."""

    number: int
    columns: Array
    values: Array
    merits: Array

    def best(self, count: int) -> "Marks":
        at = largest(self.merits + 1e-9, count)
        return Marks(self.number, self.columns[at], self.values[at], self.merits[at])


def index_of(
    catalogue: Catalogue, every: Iterable[Marks], count: int, totals: Array | None = None
) -> Index:
    """Each of `count` keeps its most telling columns. Any room that is left goes to heavy ones."""
    marks = [each.best(max(_VALUES // count, 1)) for each in every]
    numbers = np.repeat([each.number for each in marks], [len(each.columns) for each in marks])
    columns = np.concatenate([each.columns for each in marks])
    values = np.concatenate([each.values for each in marks])
    ranks = np.full(len(catalogue.overall), _VALUES)
    np.minimum.at(ranks, columns, np.concatenate([np.arange(len(it.columns)) for it in marks]))
    heaviness = np.where(catalogue.measures == "mean", 1, catalogue.overall)
    chosen = np.lexsort((-heaviness, ranks))[:_COLUMNS]
    names = [*map(shortened, catalogue.names(chosen))]
    room = np.cumsum([page_bytes(it) for it in names])
    order = np.argsort(-heaviness[chosen[room <= _NAME_BYTES]], kind="stable")
    chosen = chosen[order]

    places = np.full(len(ranks), len(chosen))
    places[chosen] = np.arange(len(chosen))
    entries = np.lexsort((-values, places[columns]))
    starts = np.searchsorted(places[columns][entries], np.arange(len(chosen) + 1)).tolist()
    # There are many, so they keep only the digits that count.
    digits = np.where(catalogue.measures == "lift", 2, 5)
    digits = np.where(catalogue.measures == "mean", catalogue.decimals.clip(0, 99), digits)
    rows = numbers[entries].tolist()
    written = _rounded(values, digits[columns])[entries].tolist()
    return Index(
        names=[names[at] for at in order.tolist()],
        column_clusters=catalogue.clusters[chosen].tolist(),
        measures=catalogue.measures[chosen].tolist(),
        decimals=catalogue.decimals[chosen].tolist(),
        overall=_rounded(catalogue.overall[chosen], digits[chosen].clip(9)).tolist(),
        row_clusters=[rows[start:stop] for start, stop in pairwise(starts)],
        values=[written[start:stop] for start, stop in pairwise(starts)],
        complete=len(chosen) == len(ranks),
        totals=None if totals is None else totals.round(1).tolist(),
    )


def index_of_traits(traits: Sequence[Traits], labels: Array, numbers: Array) -> Index:
    """Build the index of the row clusters with these `numbers`. `labels` are the columns'."""
    widths = [len(own.kept) for own in traits]
    owners = np.repeat(np.arange(len(traits)), widths)
    places = np.concatenate([*map(np.arange, widths)])

    def names(chosen: Array) -> list[str]:
        pairs = zip(owners[chosen].tolist(), places[chosen].tolist(), strict=True)
        return [traits[owner].name(at) for owner, at in pairs]

    def marks(number: int) -> Marks:
        values = np.concatenate([own.contrast.values[number] for own in traits])
        weights = np.concatenate([own.contrast.weights[number] for own in traits])
        return Marks(number, np.arange(len(values)), values, np.abs(weights))

    catalogue = Catalogue(
        names,
        np.concatenate([labels[own.columns] for own in traits]),
        np.array([own.group.family.measure for own in traits])[owners],
        np.concatenate([own.decimals for own in traits]),
        np.concatenate([own.contrast.overall for own in traits]),
    )
    return index_of(catalogue, map(marks, numbers.tolist()), len(numbers))


def _rounded(values: Array, digits: Array) -> Array:
    rounded = values.astype(float)
    for count in np.unique(digits).tolist():
        rounded[digits == count] = rounded[digits == count].round(count)
    return rounded
