"""How the rows of each cluster spread over time or over a kept column, and what is rising."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import betainc

from dcocluster._fitted.grouping import Grouping
from dcocluster._tables.matrices import ratio
from dcocluster._types import Array

# The chance of any alarm on flat data, and the least growth of a share that is worth one.
_FALSE_ALARMS, _LEAST_GROWTH = 0.01, 1.25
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
    """The lines of a (groups, periods) array whose share grew lately, the steepest first.

    The last quarter of the periods that have rows is set against the rest, in a binomial
    test with Bonferroni's correction. Rows that come in bursts count for less.
    """
    filled = np.flatnonzero(counts.sum(axis=0))
    if len(filled) < 2:
        return []
    cut = len(filled) - max(1, len(filled) // 4)
    early, late = counts[:, filled[:cut]], counts[:, filled[cut:]]
    before, recent = (side.sum(axis=1) / side.sum() for side in (early, late))
    own_early, own_late = np.array([early.sum(axis=1), late.sum(axis=1)]) / _burstiness(early)
    # The chance that so many of a group's rows are late, if they are as likely to be as any.
    tails = betainc(own_late, own_early + 1, late.sum() / counts.sum())
    chances = np.where(own_late > 0, tails, 1.0)
    chances *= np.count_nonzero(counts.sum(axis=1))
    found = np.flatnonzero((chances < _FALSE_ALARMS) & (recent >= _LEAST_GROWTH * before))
    rises = [
        Rise(at, int(filled[cut]), float(before[at]), float(recent[at]), float(chances[at]))
        for at in found.tolist()
    ]
    return sorted(rises, key=lambda rise: (rise.before / rise.recent, -rise.recent))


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
