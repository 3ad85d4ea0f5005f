"""Tables whose clusters are faint: no single word tells them apart, but groups of words do.

The block model pools words, so it is fitted to such a table instead.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dcocluster._engine.gathering import run_on_gathered
from dcocluster._engine.views import Chunk
from dcocluster._tables.matrices import ratio, scale_columns, scale_rows
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.split_gain import WORD_PRICE
from dcocluster._topics.sums import ClusterSums
from dcocluster._types import Array, Sparse

# A word of real text tells over this share of its row's cluster.
_LITTLE = 0.05
# The block model has a value for each word in each cluster, so it cannot have many more.
_MOST_CLUSTERS = 256
_ROWS, _AXES, _PASSES = 30_000, (12, 24, 48), 15
# Two sets of unrelated axes correlate by up to about 2 √(axes / rows).
_BEYOND_CHANCE = 3
# With fewer entries, the halves of a table may fail to agree on clusters that it has.
_ENOUGH_TO_DENY = 10_000


@dataclass(frozen=True)
class Faint:
    """The table has `count` clusters, which the block model is to find."""

    count: int

    @staticmethod
    def of(
        corpus: CountedRows, leaves: ClusterSums, wanted: int | None, seed: int
    ) -> "Faint | None":
        """Find whether a table is faint. It is not if single words tell its `leaves` apart."""
        if not words_say_little(corpus, leaves):
            return None
        count = wanted or _count_by_halves(corpus, seed)
        return Faint(count) if count and count <= _MOST_CLUSTERS else None


def words_say_little(corpus: CountedRows, sums: ClusterSums) -> bool:
    """Whether the rows have only their words, and no single one tells much of its cluster.

    In a dense table none does, since most rows have it.
    """
    if corpus.has_vectors:
        return False
    if len(sums) == 1 or not corpus.reading.damped:
        return True
    profiles = TermProfiles.of_sums(sums, corpus.background)
    told = profiles.excess.data.clip(0) @ np.log(profiles.lifts.data.clip(1))
    told -= WORD_PRICE * profiles.counts.nnz
    return bool(told <= _LITTLE * sums.entropy * sums.totals.sum())


def _count_by_halves(corpus: CountedRows, seed: int) -> int | None:
    """The number of clusters that two halves of the columns agree on, if they can tell.

    Each half has its own noise, even where documents repeat their words. A dense table has so few
    columns that its halves can tell only whether it has any clusters.
    """
    with corpus.sample(_ROWS, seed) as sample:
        (count,) = run_on_gathered(corpus.engine, sample.view, [partial(_count, seed)])
    if count == 1:
        return 1 if corpus.entries >= _ENOUGH_TO_DENY else None
    return count if corpus.reading.damped else None


def _count(seed: int, sample: Chunk) -> int:
    """One more than the axes that the halves share. More are tried while nearly all are shared."""
    counts, rng = sample.matrix, np.random.default_rng(seed)
    half = rng.permutation(counts.shape[1]) % 2 == 0
    for n_axes in _AXES:
        first, second = (_axes(counts[:, np.flatnonzero(it)], n_axes, rng) for it in (half, ~half))
        correlations = np.linalg.svd(first.T @ second, compute_uv=False)
        n_shared = int(np.sum(correlations > _BEYOND_CHANCE * np.sqrt(n_axes / counts.shape[0])))
        if n_shared < 0.75 * n_axes:
            break
    return 1 + n_shared


def _axes(counts: Sparse, n_axes: int, rng: np.random.Generator) -> Array:
    """The leading axes of correspondence analysis: orthonormal, with a line for each row."""
    rows, columns = (np.sqrt(counts.sum(axis=axis, dtype=float)) for axis in (1, 0))
    scaled = scale_columns(
        scale_rows(counts, ratio(1, rows)), ratio(1, np.hypot(columns, columns.mean()))
    )
    trivial, axes = ratio(rows, np.linalg.norm(rows)), rng.standard_normal((len(rows), n_axes))
    for _ in range(_PASSES):
        axes = scaled @ (scaled.T @ (axes - np.outer(trivial, trivial @ axes)))
        axes = np.linalg.qr(axes - np.outer(trivial, trivial @ axes))[0]
    return np.asarray(axes)
