"""Turn entries that come in any order into blocks of rows, by a bucket sort in scratch."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster._io import scratch
from dcocluster._io.scratch import Range
from dcocluster._io.temporary import temporary_folder
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._types import Array, Matrix, Sparse

Entries = tuple[Array, Array, Array]

BLOCK_ENTRIES = 2**21
_BLOCK_ROWS = 2**18


def sorted_blocks(
    batches: Iterable[Entries], shape: tuple[int, int], reading: ReadPlan
) -> Iterator[Sparse]:
    """CSR blocks of all the rows, from batches of rows, columns and values. Repeats add up."""
    with temporary_folder(reading.scratch) as folder:
        lengths, urls = np.zeros(shape[0] + 1, np.int64), list[str]()
        for rows, columns, values in batches:
            urls.append(f"{folder}/{len(urls)}")
            scratch.save(urls[-1], _packed(rows, columns, values))
            np.add.at(lengths, rows + 1, 1)
        bounds, pieces = block_bounds(np.cumsum(lengths, out=lengths)), defaultdict(list)
        for url in urls:
            for block, piece in deal_entries(_unpacked(scratch.load(url)), bounds, url).items():
                pieces[block].append(piece)
        for block, (start, stop) in enumerate(pairwise(bounds.tolist())):
            yield block_of(pieces[block], range(start, stop), shape[1])


def transposed_blocks(
    matrices: Iterable[Matrix], shape: tuple[int, int], reading: ReadPlan, *, dense: bool
) -> Iterator[Matrix]:
    """Blocks of rows of the transpose of a matrix of `shape`, whose own blocks are `matrices`."""

    def swapped() -> Iterator[Entries]:
        first = 0
        for matrix in matrices:
            if dense:
                # With its zeros, so that the blocks are cut by their cells.
                rows, columns = np.indices(matrix.shape, np.int32).reshape(2, -1)
                values = np.ravel(matrix)
            else:
                rows, columns, values = scipy.sparse.find(matrix)
            # SciPy has no sparse type for half precision.
            values = values.astype(np.float32) if values.dtype == np.float16 else values
            yield columns, rows + first, values
            first += matrix.shape[0]

    for block in sorted_blocks(swapped(), (shape[1], shape[0]), reading):
        yield block.toarray() if dense else block


def deal_entries(entries: Entries, bounds: Array, url: str) -> dict[int, Range]:
    """Save entries at `url`, grouped by the blocks between `bounds`. Returns their places."""
    blocks = np.searchsorted(bounds, entries[0], side="right") - 1
    order = np.argsort(blocks, kind="stable")
    pieces = {
        int(blocks[at[0]]): _packed(*(each[at] for each in entries))
        for at in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1)
        if len(at)
    }
    ranges = pairwise(scratch.save_pieces(url, [*pieces.values()]))
    return {block: (url, *ends) for block, ends in zip(pieces, ranges, strict=True)}


def block_of(pieces: Sequence[Range], span: range, width: int) -> Sparse:
    """The rows of `span`, from all the groups of entries that were dealt to them."""
    if not pieces:
        return scipy.sparse.csr_array((len(span), width), dtype=np.int32)
    groups = (_unpacked(scratch.unpack(each)) for each in scratch.load_pieces(pieces))
    rows, columns, values = map(np.concatenate, zip(*groups, strict=True))
    return scipy.sparse.csr_array((values, (rows - span.start, columns)), (len(span), width))


def _packed(rows: Array, columns: Array, values: Array) -> bytes:
    # As bytes, since Arrow lacks some of NumPy's types.
    return scratch.pack(
        rows=rows.astype(np.int32),
        columns=columns.astype(np.int32),
        values=np.ascontiguousarray(values).view(np.uint8),
        dtype=np.array([values.dtype.str]),
    )


def _unpacked(saved: Mapping[str, Any]) -> Entries:
    return saved["rows"], saved["columns"], saved["values"].view(saved["dtype"][0].as_py())


def block_bounds(indptr: Array) -> Array:
    """Row boundaries of blocks that are small enough to hold in memory."""
    n_rows = len(indptr) - 1
    cuts = np.searchsorted(indptr, np.arange(BLOCK_ENTRIES, indptr[-1], BLOCK_ENTRIES))
    return np.unique(np.concatenate([np.arange(0, n_rows, _BLOCK_ROWS), cuts, [n_rows]]))
