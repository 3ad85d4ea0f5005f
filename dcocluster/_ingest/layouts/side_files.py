"""Names and labels that come in files of their own, one per line."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from dcocluster._errors import InputError
from dcocluster._ingest import scratch
from dcocluster._ingest.context import Context
from dcocluster._ingest.formats.decoding import numbered_lines
from dcocluster._ingest.scanned import Scanned
from dcocluster._ingest.sources import side_file
from dcocluster._store import layout
from dcocluster._tables.strings import as_numpy, strings
from dcocluster._tables.table import Block


def with_side_files(scanned: Scanned, context: Context, folder: str) -> Scanned:
    """`scanned` with the names and labels that `--terms`, `--ids` and `--labels` give."""
    options = context.options
    if options.terms:
        scanned = _with_terms(scanned, options.terms, context)
    for field, url in {"names": options.ids, "labels": options.labels}.items():
        if url:
            lines, shares = _lines(url, scanned.n_rows, "rows", context), []
            for at, share in enumerate(scanned.shares):
                own = strings(list(islice(lines, share.n_rows)))
                scratch.save(saved := f"{folder}/{field}-{at}", scratch.pack(**{field: own}))
                shares.append(share.then(partial(_with_strings, saved)))
            scanned = replace(scanned, shares=shares)
    return replace(
        scanned, strings=[*scanned.strings, *layout.optional(bool(options.labels), False)]
    )


def _with_strings(url: str, block: Block) -> Block:
    return replace(block, **{field: as_numpy(it) for field, it in scratch.load(url).items()})


def _with_terms(scanned: Scanned, url: str, context: Context) -> Scanned:
    count = scanned.columns.count
    if "index_base" in scanned.settings:
        # Such files declare no shape, so their last columns may just be empty.
        count = max(count, _count(url, context)[1])
    names = np.array(list(_lines(url, count, "columns", context)), dtype=object)
    return replace(scanned, columns=replace(scanned.columns, count=count, names=names))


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
