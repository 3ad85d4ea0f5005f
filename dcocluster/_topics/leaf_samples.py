"""A pass that sends every row to its leaf, and keeps a sample of each leaf's rows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from dcocluster._engine.gathering import run_on_gathered
from dcocluster._engine.jobs import Count
from dcocluster._engine.views import Chunk
from dcocluster._tables.matrices import ratio
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.scoring import Scorer
from dcocluster._types import Array

Outcome = TypeVar("Outcome")
# The rows of a sample that each leaf has.
Members: TypeAlias = dict[int, Array]

_BATCH_ENTRIES, _TASKS = 2**24, 32


@dataclass(frozen=True, eq=False)
class LeafSample(Chunk):
    """Sampled rows, with their `leaves`. Those that were not drawn at `random` fit theirs badly."""

    leaves: Array = field(kw_only=True)
    random: Array = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class Draw:
    """Keeps a share `rates` of each leaf's rows, and the share `misfit_rates` that fits it worst.

    A small topic that hides in a large leaf is then not small in the sample.
    """

    scorer: Scorer
    rates: Array
    misfit_rates: Array
    seed: int

    def __call__(self, chunk: Chunk) -> Chunk:
        ranking, draws = self.scorer.rank(chunk.matrix, chunk.vectors), chunk.draws(self.seed)
        leaves, count = ranking.leaves[:, 0], len(self.rates)
        random, sizes = draws < self.rates[leaves], np.bincount(leaves, minlength=count)
        gains, lengths = (np.bincount(leaves, it, count) for it in (ranking.gains, ranking.lengths))
        usual = ratio(gains, lengths)
        fits = ratio(ranking.gains - usual[leaves] * ranking.lengths, np.sqrt(ranking.lengths))
        ranks = np.empty(len(leaves))
        ranks[np.lexsort((fits, leaves))] = np.arange(len(leaves))
        ranks -= (np.cumsum(sizes) - sizes)[leaves]
        kept = random | (ranks + draws < (self.misfit_rates * sizes)[leaves])
        drawn = LeafSample(
            chunk.start, chunk.stop, chunk.rows, chunk.matrix, leaves=leaves, random=random
        )
        return drawn.take(kept)


def on_samples(
    corpus: CountedRows, draw: Draw, examine: Callable[[LeafSample, Members], Outcome]
) -> list[Outcome]:
    """Draw, and let the workers `examine` the rows of each leaf.

    The samples stay on the workers. They are brought together only a batch of leaves at a time.
    """
    engine, view = corpus.engine, corpus.view.derive(draw)
    entries = engine.run(view, Count(partial(_entries, len(draw.rates))))
    before = np.cumsum(entries) - entries
    batches, outcomes = before // _BATCH_ENTRIES, []
    for batch in np.unique(batches):
        own = np.flatnonzero(batches == batch)
        part = view.derive(partial(_among, batches == batch)) if batches.any() else view
        shares = (before[own] - before[own[0]]) * _TASKS // (entries[own].sum() + 1)
        ranges = np.split(own, 1 + np.flatnonzero(np.diff(shares)))
        outcomes += run_on_gathered(engine, part, [partial(_task, examine, it) for it in ranges])
        engine.forget(part)
    engine.forget(view)
    return outcomes


def _entries(count: int, drawn: Any) -> Array:
    return np.bincount(drawn.leaves, np.diff(drawn.matrix.indptr), count)


def _among(wanted: Array, drawn: Any) -> Any:
    return drawn.take(wanted[drawn.leaves])


def _task(
    examine: Callable[[LeafSample, Members], Outcome], own: Array, drawn: LeafSample
) -> Outcome:
    rows = np.flatnonzero((own[0] <= drawn.leaves) & (drawn.leaves <= own[-1]))
    rows = rows[np.argsort(drawn.leaves[rows], kind="stable")]
    parts = np.split(rows, np.searchsorted(drawn.leaves[rows], own[1:]))
    return examine(drawn, dict(zip(own.tolist(), parts, strict=True)))
