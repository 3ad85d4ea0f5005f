"""How the rows of each cluster spread over time or over a kept column, and what is rising."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import betainc, rel_entr

from dcocluster._fitted.grouping import Grouping
from dcocluster._tables.matrices import ratio
from dcocluster._types import Array

# The chance of any alarm on flat data, and the least growth of a share that is worth one.
_FALSE_ALARMS, _LEAST_GROWTH = 0.01, 1.25
_LEAST_PERIODS = 2
# A trend is sought in the last two thirds of the periods, or in so many if that is more.
_LATEST_PERIODS = 12
# The last period may have only begun, so it is pooled until it has this share of a usual one.
_LAST_SHARE = 0.5
# The median of the square of a standard normal variable.
_MEDIAN_SQUARE = 0.455


@dataclass(frozen=True)
class Breakdown:
    """`counts` has a line for each part of the model, so that an edit can regroup it.

    A line counts the rows under each of `labels`, then those with other values, then those with
    none. The labels of dates are consecutive, each one `period` long. Bins of numbers and dates
    have `edges`, the latter in seconds from 1970. Formats before 3 lack those.
    """

    column: str
    kind: Literal["time", "number", "category"]
    period: str | None
    labels: list[str]
    counts: list[list[int]]
    edges: list[float] | None = None

    def grouped(self, clusters: Array) -> Array:
        """A line for each cluster number, given the cluster of each part."""
        return Grouping(clusters).total(np.array(self.counts, np.int64))


@dataclass(frozen=True)
class Rise:
    """A group's share of the rows `before` the period `since`, and its `recent` one."""

    group: int
    since: int
    before: float
    recent: float
    p_value: float


def rising(counts: Array) -> list[Rise]:
    """The lines of a (groups, periods) array whose share is higher now, the steepest first."""
    return [each for each in trends(counts) if each.recent > each.before]


def trends(counts: Array) -> list[Rise]:
    """The lines whose share has lately risen or faded and is still so, the steepest first.

    Only the latest periods that have rows count. Some start in the later half of those must show
    the change, in a binomial test with Bonferroni's correction. It is dated by the clearest start,
    which may be an earlier one. Rows that come in bursts count for less.
    """
    filled = np.flatnonzero(counts.sum(axis=0))
    if len(filled) < _LEAST_PERIODS:
        return []
    burstiness = _burstiness(counts[:, filled[: len(filled) - len(filled) // 4]])[:, None]
    filled = filled[-max(_LATEST_PERIODS, len(filled) * 2 // 3) :]
    counts = counts[:, filled]
    sizes, totals = counts.sum(axis=0), counts.sum(axis=1, keepdims=True)
    # These have a column for each start, from the second period on.
    early, n_early = counts.cumsum(axis=1)[:, :-1], sizes.cumsum()[:-1]
    late, n_late, usual = totals - early, sizes.sum() - n_early, totals / sizes.sum()
    before, recent = early / n_early, late / n_late
    best = (rel_entr(early, usual * n_early) + rel_entr(late, usual * n_late)).argmax(axis=1)
    is_later = np.arange(1, len(filled)) >= len(filled) // 2
    chances = _chances(early / burstiness, late / burstiness, n_late / sizes.sum())
    chances *= np.count_nonzero(totals) * is_later.sum()
    is_steep = np.maximum(before, recent) >= _LEAST_GROWTH * np.minimum(before, recent)
    agrees = (recent > before) == (recent > before)[np.arange(len(best)), best, None]
    chances = np.where(is_later & is_steep & agrees, chances, 1).min(axis=1)
    # The last periods must be on the side of the change, or it is over.
    n_last = int(np.searchsorted(sizes[::-1].cumsum(), _LAST_SHARE * sizes.mean())) + 1
    now = counts[:, -n_last:].sum(axis=1, keepdims=True) / sizes[-n_last:].sum()
    goes_on = np.abs(now - recent) <= np.abs(now - before)
    found = [
        Rise(at, int(filled[it + 1]), before[at, it], recent[at, it], chances[at])
        for at, it in enumerate(best.tolist())
        if chances[at] < _FALSE_ALARMS and is_steep[at, it] and goes_on[at, it]
    ]
    return sorted(found, key=lambda it: (-_steepness(it, filled[-1] + 1 - it.since), -it.recent))


def _steepness(rise: Rise, n_periods: int) -> float:
    """The relative change for each period that it has lasted, so that a new one comes first."""
    return abs(rise.recent - rise.before) / max(rise.before, rise.recent) / n_periods


def _chances(early: Array, late: Array, late_share: Array) -> Array:
    """The smaller binomial tail of `late` rows against `early` ones, given the `late_share`."""
    up = np.where(late > 0, betainc(late, early + 1, late_share), 1.0)
    down = np.where(early > 0, betainc(early, late + 1, 1 - late_share), 1.0)
    return np.asarray(np.minimum(up, down))


def _burstiness(counts: Array) -> Array:
    """How many times each group's share varies more than that of independent rows would.

    It is measured between neighbouring periods, so that a steady trend does not add to it. The
    largest step is left out, since it may be the start of the rise.
    """
    sizes = counts.sum(axis=0)
    if (n_steps := len(sizes) - 2) < 1:
        return np.ones(len(counts))
    share = counts.sum(axis=1, keepdims=True) / sizes.sum()
    expected = share * (1 - share) * (1 / sizes[1:] + 1 / sizes[:-1])
    steps = np.sort(ratio(np.diff(counts / sizes) ** 2, expected))
    # A low estimate from few periods would raise alarms. So two standard errors are added, and
    # no group is taken to be calmer than is usual among all.
    own = steps[:, :-1].mean(axis=1) * (1 + 2 * np.sqrt(3 / n_steps))
    usual = np.median(steps[share[:, 0] > 0]) / _MEDIAN_SQUARE
    return np.asarray(np.maximum(own, max(1, usual)))
