"""Where a window of time ends: at the newest date that is no stray."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from dcocluster import _log
from dcocluster._types import Array
from dcocluster._wording import counted

_DAY = 86_400
# The newest dates are strays if their window has under this share of the rows of the one before.
_STRAY_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Days:
    """For each day that has rows, the `latest` of their times in seconds, and their `counts`."""

    latest: Array
    counts: Array
    earliest: float
    n_undated: int

    @staticmethod
    def of(seconds: Array, counts: Array | None = None) -> "Days":
        """An undated row has NaN."""
        is_dated = ~np.isnan(seconds)
        days, at = np.unique(seconds[is_dated] // _DAY, return_inverse=True)
        latest = np.full(len(days), -np.inf)
        np.maximum.at(latest, at, seconds[is_dated])
        earliest = seconds[is_dated].min(initial=np.inf)
        return Days(latest, np.bincount(at, counts, len(days)), earliest, int(np.sum(~is_dated)))

    @staticmethod
    def joined(parts: Sequence["Days"]) -> "Days":
        latest = np.concatenate([part.latest for part in parts])
        days = Days.of(latest, np.concatenate([part.counts for part in parts]))
        earliest = min(part.earliest for part in parts)
        return Days(days.latest, days.counts, earliest, sum(part.n_undated for part in parts))


def window_start(days: Days, window: timedelta) -> float:
    """The earliest time that stays. Rows with no date or a stray one stay too, which is said."""
    if days.n_undated:
        _log.note(f"Kept {counted(days.n_undated, 'row')} with no date, which never expire.")
    if not len(days.latest):
        return -np.inf
    length, totals = window.total_seconds(), np.append(0, np.cumsum(days.counts))
    firsts = np.searchsorted(days.latest, days.latest - length)
    n_within = totals[1:] - totals[firsts]
    # If every date is after tomorrow, it is this machine's clock that is wrong.
    last = (np.searchsorted(days.latest, time.time() + _DAY) or len(days.latest)) - 1
    while firsts[last] and n_within[last] < _STRAY_SHARE * n_within[firsts[last] - 1]:
        last = firsts[last] - 1
    if n_strays := int(days.counts[last + 1 :].sum()):
        _log.warn(
            f"The window ends on {_date(days.latest[last])}. Kept {counted(n_strays, 'row')} "
            "with a date far after that or in the future, but did not move the window there."
        )
    return float(days.latest[last] - length)


def _date(seconds: float) -> str:
    return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds):%Y-%m-%d}"
