"""Entries in any order to blocks of rows, by a bucket sort on disk."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import scipy.sparse

from dcocluster._ingest.context import Context
from dcocluster._ingest.spool import Spool
from dcocluster._types import Array, Sparse

Entries = tuple[Array, Array, Array]

BLOCK_ENTRIES = 2**21
_BLOCK_ROWS = 2**18


def sorted_blocks(
    batches: Iterable[Entries], shape: tuple[int, int], context: Context
) -> Iterator[Sparse]:
    """CSR blocks of all the rows, from batches of rows, columns and values. Repeats add up."""
    unsorted: Spool[Entries] = context.spool()
    lengths = np.zeros(shape[0] + 1, np.int64)
    for rows, columns, values in batches:
        unsorted.append((rows.astype(np.int32), columns.astype(np.int32), values))
        np.add.at(lengths, rows + 1, 1)
    bounds = block_bounds(np.cumsum(lengths, out=lengths))

    pieces: Spool[Entries] = context.spool()
    pieces_of = defaultdict(list)
    for entries in unsorted:
        for bucket, piece in dealt(entries, bounds):
            pieces_of[bucket].append(pieces.append(piece))
    unsorted.close()

    for bucket, (start, stop) in enumerate(pairwise(bounds.tolist())):
        yield block_of([pieces[at] for at in pieces_of[bucket]], range(start, stop), shape[1])
    pieces.close()


def dealt(entries: Entries, bounds: Array) -> Iterator[tuple[int, Entries]]:
    """Each block between `bounds` that has some of the entries, and those in their order."""
    rows, columns, values = entries
    buckets = np.searchsorted(bounds, rows, side="right") - 1
    order = np.argsort(buckets, kind="stable")
    for at in np.split(order, np.flatnonzero(np.diff(buckets[order])) + 1):
        if len(at):
            yield int(buckets[at[0]]), (rows[at], columns[at], values[at])


def block_of(pieces: Sequence[Entries], span: range, width: int) -> Sparse:
    """The rows of `span`, from all that was dealt to them."""
    if not pieces:
        return scipy.sparse.csr_array((len(span), width), dtype=np.int32)
    rows, columns, values = map(np.concatenate, zip(*pieces, strict=True))
    return scipy.sparse.csr_array((values, (rows - span.start, columns)), (len(span), width))


def block_bounds(indptr: Array) -> Array:
    """Row boundaries of blocks that are small enough to hold in memory."""
    n_rows = len(indptr) - 1
    cuts = np.searchsorted(indptr, np.arange(BLOCK_ENTRIES, indptr[-1], BLOCK_ENTRIES))
    return np.unique(np.concatenate([np.arange(0, n_rows, _BLOCK_ROWS), cuts, [n_rows]]))
