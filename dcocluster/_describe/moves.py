"""Match the rows of two runs by name, and count those that changed cluster.

The workers deal hashes and clusters into buckets in a spool, and then match a bucket at a time.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dcocluster._fitting.assigning import Placed, Placement
from dcocluster._io.spool import Piece, Spool
from dcocluster._tables.table import RowReader
from dcocluster._types import Array

_BUCKET_ROWS = 2**22
_ROW = np.dtype([("hash", "<u8"), ("cluster", "<i4")])


@dataclass(frozen=True)
class OldRows:
    """`read` is picklable, and gives the Arrow tables of a `rows.csv` with `count` rows."""

    read: Callable[[], Iterable[Any]]
    count: int


def count_moves(old: OldRows, placement: Placement, n_clusters: int, spool: Spool) -> Array:
    """Five lines of counts by cluster, with -1 first.

    They are the rows before, after, in both runs, moved in and moved out.
    """
    n_buckets = -(-(old.count + placement.table.shape[0]) // _BUCKET_ROWS)
    dealer, on_workers = _Dealer(spool, n_buckets), placement.engine.map
    (before,) = spool.map(dealer.deal_old, [old], on_workers)
    (after,) = placement.reduce(partial(dealer.deal_new, placement.table.row_info))
    buckets = list(zip(before.buckets, after.buckets, strict=True))
    counts: Array = np.sum(spool.map(partial(_match, spool, n_clusters), buckets, on_workers), 0)
    return counts


@dataclass(frozen=True)
class _Dealt:
    buckets: list[list[Piece]]

    def merge(self, other: "_Dealt") -> "_Dealt":
        for ours, theirs in zip(self.buckets, other.buckets, strict=True):
            ours.extend(theirs)
        return self


@dataclass(frozen=True)
class _Dealer:
    spool: Spool
    n_buckets: int

    def deal_old(self, old: OldRows) -> _Dealt:
        dealt = _Dealt([[] for _ in range(self.n_buckets)])
        for at, batch in enumerate(old.read()):
            dealt.merge(self._deal("old", at, batch["name"].to_pylist(), batch["cluster"]))
        return dealt

    def deal_new(self, row_info: RowReader, placed: Placed) -> _Dealt:
        start, stop = placed.chunk.start, placed.chunk.stop
        return self._deal("new", start, row_info(start, stop).names.tolist(), placed.labels)

    def _deal(self, run: str, place: int, names: list[str], clusters: Any) -> _Dealt:
        # Release 0.1.0 wrote the names '=x and =x alike.
        plain = np.array([name.lstrip("'") for name in names], dtype=object)
        rows = np.empty(len(names), _ROW)
        rows["hash"], rows["cluster"] = pd.util.hash_array(plain, categorize=False), clusters
        buckets = rows["hash"] % np.uint64(self.n_buckets)
        own = (rows[buckets == at].tobytes() for at in range(self.n_buckets))
        return _Dealt([[self.spool.leave(place, it, f"{run}{at}")] for at, it in enumerate(own)])


def _match(spool: Spool, n_clusters: int, bucket: Sequence[list[Piece]]) -> Array:
    (old_keys, old), (keys, new) = (_keyed(spool, pieces) for pieces in bucket)
    found = pd.Index(old_keys).get_indexer(keys)
    before, after = old[found[found >= 0]], new[found >= 0]
    lines = old, new, after, after[before != after], before[before != after]
    return np.array([np.bincount(it + 1, minlength=n_clusters + 1) for it in lines])


def _keyed(spool: Spool, pieces: list[Piece]) -> tuple[Array, Array]:
    """Distinct keys and their clusters. Rows that share a name are told apart by their order."""
    rows = np.frombuffer(b"".join(map(spool.read, sorted(pieces))), _ROW)
    hashes = rows["hash"].copy()
    repeats = pd.Series(hashes).groupby(hashes, sort=False).cumcount().to_numpy(np.uint64)
    return hashes + repeats, rows["cluster"]
