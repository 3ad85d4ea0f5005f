"""A run of passes at one level of the tree: blunt ones first, and then hard ones until it stops.

A few words tie a document to whatever cluster has them. In a blunt pass, a row instead spreads over
its best few clusters, so that whole groups of rows can drift to a better one. That is also what
turns random clusters into topics, and what dissolves a cluster that catches all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dcocluster import _log
from dcocluster._blocks.options import SearchOptions
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.model import TopicModel
from dcocluster._topics.passes import HARD, ByLabels, ByOthers, run_pass
from dcocluster._topics.sums import ClusterSums
from dcocluster._types import Array

# The criterion of a pass is noisier than a block model's, so `tol` is multiplied by this.
_TOLERANCE_FACTOR = 400
# Under this `doubt`, clusters are crisp: blunt passes would move no row.
_CRISP = 0.03
_MOST_REFILLS = 10


@dataclass(frozen=True, eq=False)
class Passes:
    """The `sums` after `count` passes, of which the last `n_hard` were hard."""

    sums: ClusterSums
    count: int = 0
    n_hard: int = 0
    converged: bool = False


@dataclass(frozen=True, eq=False)
class Schedule:
    """The sharpness of each `blunt` pass. Unless the run `hardens`, it ends with those.

    If fewer than `at_least` clusters have rows, each empty one gets half of an average one.
    Only a run that `links` the clusters afterwards counts their confusions.
    """

    title: str
    blunt: Sequence[float]
    hardens: bool = True
    at_least: int = 1
    links: bool = False


def anneal(
    corpus: CountedRows,
    run: Passes,
    schedule: Schedule,
    search: SearchOptions,
    observe: Callable[[Passes], object],
    stream: int = 0,
) -> Passes:
    """Go on from `run`. Each `stream` draws other random numbers from the same seed."""
    blunt = _shortened(schedule.blunt, search.max_iter - schedule.hardens)
    most = search.max_iter if schedule.hardens else len(blunt)
    while run.count < most and not run.converged:
        before = run.sums
        planned = min(max(len(blunt) + schedule.hardens, run.count + 1), most)
        _log.progress(f"{schedule.title}: pass {run.count + 1} of {planned}", run.count / planned)
        is_hard = before.doubt < _CRISP or run.n_hard > 0 or run.count >= len(blunt)
        sums = run_pass(
            corpus,
            ByOthers(before, corpus.background, corpus.reading),
            before.sizes,
            (search.seed, stream, len(before), run.count),
            HARD if is_hard else blunt[run.count],
            None if is_hard else _spares(before.sizes, schedule.at_least),
            links=schedule.links,
        )
        is_still = abs(sums.criterion - before.criterion) <= _TOLERANCE_FACTOR * search.tol
        is_done = bool(is_hard and (is_still or not schedule.hardens))
        observe(run := Passes(sums, run.count + 1, run.n_hard + is_hard, is_done))
    if schedule.hardens:
        return replace(run, sums=_refilled(corpus, run.sums, schedule.at_least, search.seed))
    return run


def _refilled(corpus: CountedRows, sums: ClusterSums, at_least: int, seed: int) -> ClusterSums:
    """Halve clusters until `at_least` have rows.

    The table does not support so many, and passes that leave a row out would empty them again. Here
    rows are placed as the finished model will place them, which keeps most of them where they are.
    """
    for attempt in range(_MOST_REFILLS):
        if (spares := _spares(sums.sizes, at_least)) is None:
            break
        for given in (spares, None):
            ranker = ByLabels.best_of(TopicModel.of(corpus, sums).scorer())
            placed = run_pass(corpus, ranker, sums.sizes, (seed, attempt), spares=given)
            sums = replace(placed, doubt=sums.doubt)
    return sums


def _shortened(blunt: Sequence[float], most: int) -> Sequence[float]:
    if len(blunt) <= most:
        return blunt
    return [blunt[round(at)] for at in np.linspace(len(blunt) - 1, 0, most)[::-1]]


def _spares(sizes: Array, at_least: int) -> Array | None:
    """For each cluster, the empty one that is to have half of its rows, or -1."""
    filled = np.count_nonzero(sizes)
    if (count := min(at_least - filled, filled)) <= 0:
        return None
    spares = np.full(len(sizes), -1)
    # If the table has no more clusters, halving a large one would misplace the most rows.
    unusual = np.where(sizes > 0, np.abs(sizes - sizes.sum() / filled), np.inf)
    spares[np.argsort(unusual, kind="stable")[:count]] = np.flatnonzero(sizes == 0)[:count]
    return spares
