"""Entries in any order to blocks of rows, by a bucket sort on disk."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import scipy.sparse

from dcocluster._ingest.context import Context
from dcocluster._ingest.spool import Spool
from dcocluster._types import Array, Matrix

Entries = tuple[Array, Array, Array]

BLOCK_ENTRIES = 2**21
_BLOCK_ROWS = 2**18


def sorted_blocks(
    batches: Iterable[Entries], shape: tuple[int, int], context: Context
) -> Iterator[Matrix]:
    """CSR blocks of all the rows, from batches of rows, columns and values. Repeats add up."""
    unsorted: Spool[Entries] = context.spool()
    lengths = np.zeros(shape[0] + 1, np.int64)
    for rows, columns, values in batches:
        unsorted.append((rows.astype(np.int32), columns.astype(np.int32), values))
        np.add.at(lengths, rows + 1, 1)
    bounds = block_bounds(np.cumsum(lengths, out=lengths))

    pieces: Spool[Entries] = context.spool()
    pieces_of = defaultdict(list)
    for rows, columns, values in unsorted:
        buckets = np.searchsorted(bounds, rows, side="right") - 1
        order = np.argsort(buckets, kind="stable")
        for at in np.split(order, np.flatnonzero(np.diff(buckets[order])) + 1):
            if len(at):
                pieces_of[buckets[at[0]]].append(pieces.append((rows[at], columns[at], values[at])))
    unsorted.close()

    for bucket, (start, stop) in enumerate(pairwise(bounds.tolist())):
        size = stop - start, shape[1]
        if found := [pieces[position] for position in pieces_of[bucket]]:
            rows, columns, values = map(np.concatenate, zip(*found, strict=True))
            yield scipy.sparse.csr_array((values, (rows - start, columns)), shape=size)
        else:
            yield scipy.sparse.csr_array(size, dtype=np.int32)
    pieces.close()


def block_bounds(indptr: Array) -> Array:
    """Row boundaries of blocks that are small enough to hold in memory."""
    n_rows = len(indptr) - 1
    cuts = np.searchsorted(indptr, np.arange(BLOCK_ENTRIES, indptr[-1], BLOCK_ENTRIES))
    return np.unique(np.concatenate([np.arange(0, n_rows, _BLOCK_ROWS), cuts, [n_rows]]))
