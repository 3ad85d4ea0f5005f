"""Names and labels that come in files of their own, one per line."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import scipy.sparse

from dcocluster._errors import InputError
from dcocluster._ingest.context import Block, Context, Reading
from dcocluster._ingest.formats.decoding import numbered_lines
from dcocluster._ingest.sources import side_file


def with_side_files(reading: Reading, context: Context) -> Reading:
    """`reading` with the names and labels that `--terms`, `--ids` and `--labels` give."""
    options = context.options
    if options.terms:
        reading = _with_terms(reading, options.terms, context)
    for field, url in {"names": options.ids, "labels": options.labels}.items():
        if url:
            lines = _lines(url, reading.n_rows, "rows", context)
            reading = replace(reading, blocks=_with_strings(reading.blocks, field, lines))
    return reading


def _with_terms(reading: Reading, url: str, context: Context) -> Reading:
    if reading.settings.get("layout") == "text":
        raise InputError("--terms names the columns of a matrix, and the input is text. Drop it.")
    count, blocks = reading.columns.count, reading.blocks
    if "index_base" in reading.settings:
        # Such files declare no shape, so their last columns may just be empty.
        count = max(count, _count(url, context)[1])
        blocks = (_widened(block, count) for block in blocks)
    names = np.array(list(_lines(url, count, "columns", context)), dtype=object)
    return replace(
        reading, columns=replace(reading.columns, count=count, names=names), blocks=blocks
    )


def _widened(block: Block, width: int) -> Block:
    arrays = block.matrix.data, block.matrix.indices, block.matrix.indptr
    return replace(block, matrix=scipy.sparse.csr_array(arrays, (block.matrix.shape[0], width)))


def _with_strings(blocks: Iterable[Block], field: str, lines: Iterator[str]) -> Iterator[Block]:
    for block in blocks:
        strings = np.array(list(islice(lines, block.matrix.shape[0])), dtype=object)
        yield replace(block, **{field: strings})


def _count(url: str, context: Context) -> tuple[int, int, int]:
    """How many lines there are, how many are filled, and the number of the last of those."""
    total = filled = last = 0
    for total, line in numbered_lines(side_file(url), context):
        if line.strip():
            filled, last = filled + 1, total
    return total, filled, last


def _lines(url: str, count: int, what: str, context: Context) -> Iterator[str]:
    """A blank line is a missing value if the count needs it, and is skipped otherwise."""
    source, (total, filled, last) = side_file(url), _count(url, context)
    lines = (line.strip() for _, line in numbered_lines(source, context))
    if filled == count:
        return filter(None, lines)
    if count in (last, total):
        return islice(lines, count)
    raise InputError(
        f"{source.name} has {last:,} lines for {count:,} {what}. "
        "It needs one line for each, and no header."
    )
