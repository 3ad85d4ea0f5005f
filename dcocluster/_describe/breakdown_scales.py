"""The periods, bins or values under which the cells of a kept column are counted."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._describe.breakdown import Breakdown
from dcocluster._types import Array

_MOST_PERIODS, _MOST_VALUES, _BINS, _LONGEST_VALUE = 60, 12, 10, 200
# A topic's own commonest values are often rare in the whole table.
_MOST_CATEGORIES = 200
# Dates beyond the others are strays if they are so long after them.
_STRAY_SECONDS = 20 * 365 * 86_400
# NumPy's unit, how many of it make a period, and where one starts. 1970 began on a Thursday.
_PERIODS = {
    "minute": ("m", 1, 0),
    "hour": ("h", 1, 0),
    "day": ("D", 1, 0),
    "week": ("D", 7, 4),
    "month": ("M", 1, 0),
    "quarter": ("M", 3, 0),
    "year": ("Y", 1, 0),
    "decade": ("Y", 10, 0),
}


@dataclass(frozen=True, eq=False)
class Categories:
    """Label `i` is for the cells from `edges[i]` up to the next edge, or else for its own text."""

    labels: list[str]
    edges: Array | None = None
    period: str | None = None

    @staticmethod
    def of(sample: Any, extremes: Any) -> "Categories":
        """Choose the scale of a column from some of its cells, and its lowest and highest."""
        if not is_ordered(sample.type):
            return _commonest(sample)
        values, ends = (_finite(cells) for cells in (sample, extremes))
        if not len(every := np.concatenate([values, ends])):
            return Categories([])
        if pa.types.is_temporal(sample.type):
            span = _span(values.astype(np.int64), every.astype(np.int64), _STRAY_SECONDS)
            return _periods(np.array(span, values.dtype), pa.types.is_date(sample.type))
        if len(distinct := np.unique(every)) <= _MOST_VALUES:
            texts = pa.array(distinct).cast(sample.type).cast(pa.string())
            return Categories(texts.to_pylist())
        whole = pa.types.is_integer(sample.type)
        edges = _even_edges(*_span(values, every), whole)
        if every.min() >= 0 and np.mean(every[every > 0] < edges[1]) > 0.5:
            edges = _growing_edges(every.astype(float))
        return Categories(
            [_bin_label(start, stop, whole) for start, stop in pairwise(edges)], edges
        )

    @property
    def saved_edges(self) -> list[float] | None:
        """Empty if the labels are the values themselves."""
        return [] if self.edges is None else self.edges.astype(float).tolist()

    @staticmethod
    def places_in(breakdown: Breakdown, cells: Any) -> Array | None:
        """The label of each cell in a saved breakdown, or None if that is too old to tell."""
        if breakdown.edges is None and breakdown.kind != "category":
            return None
        edges = np.array(breakdown.edges) if breakdown.edges else None
        if edges is not None and breakdown.period:
            edges = edges.astype(np.int64).astype("datetime64[s]")
        return Categories(breakdown.labels, edges).places(cells)

    def places(self, cells: Any) -> Array:
        """The label of each cell. After the last come other values, and then missing ones."""
        other = len(self.labels)
        if self.edges is None:
            known = pa.array(self.labels, pa.large_string())
            places = pc.index_in(cells.cast(known.type), known).fill_null(other).to_numpy()
        else:
            places = np.searchsorted(self.edges, _values(cells), side="right") - 1
            places[places < 0] = other
        return np.where(cells.is_null().to_numpy(), other + 1, places)


def is_ordered(kind: Any) -> bool:
    return bool(
        pa.types.is_temporal(kind) or pa.types.is_integer(kind) or pa.types.is_floating(kind)
    )


def _values(cells: Any) -> Array:
    """The cells as a NumPy array, with dates by the clock of their own zone."""
    if getattr(cells.type, "tz", None):
        cells = pc.local_timestamp(cells)
    values: Array = cells.to_numpy()
    return values.astype("datetime64[s]") if pa.types.is_temporal(cells.type) else values


def _finite(cells: Any) -> Array:
    values = _values(cells.drop_null())
    finite: Array = values[np.isfinite(values)]
    return finite


def _commonest(sample: Any) -> Categories:
    counts = Counter(sample.drop_null().cast(pa.large_string()).to_pylist())
    short = (value for value in counts if len(value) <= _LONGEST_VALUE)
    return Categories(sorted(short, key=lambda value: (-counts[value], value))[:_MOST_CATEGORIES])


def _span(sample: Array, every: Array, ahead: float = 0) -> tuple[Any, Any]:
    """The ends of `every` but for strays, such as the 9999-12-31 that stands for no date.

    What is at most `ahead` of the rest is no stray: the first nights after an archive look so.
    """
    if len(sample):
        low, high = np.quantile(sample.astype(float), [0.02, 0.98], method="nearest")
        if reach := 2 * (high - low):
            every = every[(every >= low - reach) & (every <= high + max(reach, ahead))]
    return every.min().item(), every.max().item()


def _periods(span: Array, whole_days: bool) -> Categories:
    """The shortest of which few enough cover the `span`."""
    for period in [*_PERIODS][2 * whole_days :]:
        unit, length, start = _PERIODS[period]
        first, last = (span.astype(f"datetime64[{unit}]").astype(np.int64) - start) // length
        if last - first < _MOST_PERIODS:
            break
    numbers = np.arange(max(first, last + 1 - _MOST_PERIODS), last + 2)
    edges = (numbers * length + start).astype(f"datetime64[{unit}]")
    labels = [_period_label(str(edge), period) for edge in edges[:-1]]
    return Categories(labels, edges.astype(span.dtype), period)


def _period_label(start: str, period: str) -> str:
    if period == "quarter":
        return f"{start[:-3]} Q{int(start[-2:]) // 3 + 1}"
    return start.replace("T", " ") + {"hour": ":00", "decade": "s"}.get(period, "")


def _even_edges(low: float, high: float, whole: bool) -> Array:
    """Round numbers at equal steps."""
    # Narrower bins would have edges that floats cannot tell apart.
    least = max(high / _BINS - low / _BINS, 1e-12 * max(abs(low), abs(high)), whole or 1e-300)
    power = int(np.floor(np.log10(least)))
    step = next(each for each in (1, 2, 5, 10) if each * 10.0**power >= least)
    width = step * 10.0**power
    numbers = range(int(low // width) - 1, int(high // width) + 3)
    edges = np.array([float(f"{number * step}e{power}") for number in numbers])
    return _covering(edges, float(low), float(high))


def _growing_edges(values: Array) -> Array:
    """For amounts with a long tail, most of which one even bin would hold."""
    powers = range(*(np.log10([values[values > 0].min(), values.max()]) // 1 + [0, 2]).astype(int))
    for steps in (1, 2, 5), (1, 3), (1,):
        edges = np.array([0, *(float(f"{step}e{power}") for power in powers for step in steps)])
        if len(edges := _covering(edges, values.min(), values.max())) <= _MOST_VALUES + 1:
            return edges
    return np.append(0, edges[-_MOST_VALUES:])


def _covering(edges: Array, low: float, high: float) -> Array:
    first, last = np.searchsorted(edges, [low, high], side="right")
    return edges[first - 1 : last + 1]


def _bin_label(start: float, stop: float, whole: bool) -> str:
    if not whole:
        return f"{start:.15g} to under {stop:.15g}"
    return f"{start:.15g}" + f" to {stop - 1:.15g}" * bool(stop - start > 1)
