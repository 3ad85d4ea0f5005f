"""Match the rows of two runs by name, to find the new ones and count those that changed cluster.

The workers deal hashes, each with a cluster or a position, into buckets in a spool, and then match
a bucket at a time.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from dcocluster._engine.engine import Engine
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.emerging import Arrivals
from dcocluster._fitted.placed import Placed
from dcocluster._io.staged_pieces import Piece, PieceFolder
from dcocluster._tables.table import RowReader, Table
from dcocluster._types import Array, Sparse

_BUCKET_ROWS = 2**22
_SAMPLE_ROWS, _SAMPLE_ENTRIES = 50_000, 5_000_000
_ROW = np.dtype([("hash", "<u8"), ("number", "<i8")])


@dataclass(frozen=True)
class OldRows:
    """`read` is picklable, and gives the Arrow tables of a `rows.csv` with `count` rows."""

    read: Callable[[], Iterable[Any]]
    count: int


def count_moves(old: OldRows, placement: Placement, n_clusters: int, spool: PieceFolder) -> Sparse:
    """The rows by their earlier cluster and by today's, as a sparse square table.

    Cluster c has line and column c + 2. The first are for a row that is absent from that run, and
    the second for a row in no cluster.
    """
    n_buckets = -(-(old.count + placement.table.shape[0]) // _BUCKET_ROWS)
    dealer, on_workers = _Dealer(spool, n_buckets), placement.engine.map
    (before,) = spool.map(dealer.deal_old, [old], on_workers)
    (after,) = placement.reduce(partial(dealer.deal_new, placement.table.row_info))
    buckets = list(zip(before.buckets, after.buckets, strict=True))
    return reduce(add, spool.map(partial(_match, spool, n_clusters), buckets, on_workers))


def find_arrivals(old: OldRows, table: Table, engine: Engine, spool: PieceFolder) -> Arrivals:
    """Samples of the rows of `table` that were in the earlier run, and of those that were not."""
    n_buckets = -(-(old.count + table.shape[0]) // _BUCKET_ROWS)
    dealer, ranges = _Dealer(spool, n_buckets), [*pairwise(table.bounds.tolist())]
    (before,) = spool.map(dealer.deal_old, [old], engine.map)
    after = reduce(_Dealt.merge, engine.map(partial(dealer.deal_positions, table.row_info), ranges))
    size = min(_SAMPLE_ROWS, _SAMPLE_ENTRIES * table.shape[0] // max(table.entries.sum(), 1))
    buckets = list(zip(before.buckets, after.buckets, strict=True))
    found = spool.map(partial(_sample, spool, -(-size // n_buckets)), buckets, engine.map)
    return Arrivals(
        np.sort(np.concatenate([each.old for each in found])),
        np.sort(np.concatenate([each.new for each in found])),
        sum(each.n_new for each in found),
    )


@dataclass(frozen=True)
class _Dealt:
    buckets: list[list[Piece]]

    def merge(self, other: "_Dealt") -> "_Dealt":
        for ours, theirs in zip(self.buckets, other.buckets, strict=True):
            ours.extend(theirs)
        return self


@dataclass(frozen=True)
class _Dealer:
    spool: PieceFolder
    n_buckets: int

    def deal_old(self, old: OldRows) -> _Dealt:
        dealt = _Dealt([[] for _ in range(self.n_buckets)])
        for at, batch in enumerate(old.read()):
            dealt.merge(self._deal("old", at, batch["name"].to_pylist(), batch["cluster"]))
        return dealt

    def deal_new(self, row_info: RowReader, placed: Placed) -> _Dealt:
        start, stop = placed.chunk.start, placed.chunk.stop
        return self._deal("new", start, row_info(start, stop).names.tolist(), placed.labels)

    def deal_positions(self, row_info: RowReader, rows: tuple[int, int]) -> _Dealt:
        return self._deal("new", rows[0], row_info(*rows).names.tolist(), np.arange(*rows))

    def _deal(self, run: str, place: int, names: list[str], numbers: Any) -> _Dealt:
        # Release 0.1.0 wrote the names '=x and =x alike.
        plain = np.array([name.lstrip("'") for name in names], dtype=object)
        rows = np.empty(len(names), _ROW)
        rows["hash"], rows["number"] = pd.util.hash_array(plain, categorize=False), numbers
        buckets = rows["hash"] % np.uint64(self.n_buckets)
        own = (rows[buckets == at].tobytes() for at in range(self.n_buckets))
        return _Dealt([[self.spool.leave(place, it, f"{run}{at}")] for at, it in enumerate(own)])


def _match(spool: PieceFolder, n_clusters: int, bucket: Sequence[list[Piece]]) -> Sparse:
    (old_keys, old), (keys, new) = (_keyed(spool, pieces) for pieces in bucket)
    found = pd.Index(old_keys).get_indexer(keys)
    gone = np.delete(old, found[found >= 0])
    before = np.append(np.append(old, -2)[found], gone) + 2
    after = np.append(new, np.full(len(gone), -2)) + 2
    shape = n_clusters + 2, n_clusters + 2
    return scipy.sparse.csr_array((np.ones(len(before), np.int64), (before, after)), shape)


def _sample(spool: PieceFolder, size: int, bucket: Sequence[list[Piece]]) -> Arrivals:
    (old_keys, _), (keys, positions) = (_keyed(spool, pieces) for pieces in bucket)
    order = np.argsort(keys)
    known, positions = np.isin(keys[order], old_keys), positions[order]
    return Arrivals(positions[known][:size], positions[~known][:size], int(np.sum(~known)))


def _keyed(spool: PieceFolder, pieces: list[Piece]) -> tuple[Array, Array]:
    """Distinct keys and their numbers. Rows that share a name are told apart by their order."""
    rows = np.frombuffer(b"".join(map(spool.read, sorted(pieces))), _ROW)
    hashes = rows["hash"].copy()
    repeats = pd.Series(hashes).groupby(hashes, sort=False).cumcount().to_numpy(np.uint64)
    return hashes + repeats, rows["number"]
