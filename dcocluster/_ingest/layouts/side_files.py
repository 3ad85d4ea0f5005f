"""Names and labels that come in files of their own, one per line."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from dcocluster._errors import InputError
from dcocluster._ingest.scanned import Scanned
from dcocluster._io import scratch
from dcocluster._readers.decoding import numbered_lines
from dcocluster._readers.formats.word_lists import names_in_fields
from dcocluster._readers.kept_columns import id_traits
from dcocluster._readers.listing import side_file
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._store import layout
from dcocluster._tables.strings import as_numpy, checksum, strings
from dcocluster._tables.table import Block
from dcocluster._tables.typing_cells import IDS, shared


def with_side_files(scanned: Scanned, reading: ReadPlan, folder: str) -> Scanned:
    """`scanned` with the names and labels that `--terms`, `--ids` and `--labels` give."""
    options = reading.options
    if options.terms:
        scanned = _with_terms(scanned, options.terms, reading)
    for field, url in {"names": options.ids, "labels": options.labels}.items():
        if url:
            given = _in_fields(url, reading) if field == "names" else None
            lines, shares = _lines(url, given, scanned.n_rows, "rows", scanned, reading), []
            traits = []
            for at, share in enumerate(scanned.shares):
                own = strings(list(islice(lines, share.n_rows)))
                scratch.save(saved := f"{folder}/{field}-{at}", scratch.pack(**{field: own}))
                shares.append(share.then(partial(_with_strings, saved)))
                scanned = replace(scanned, checksum=scanned.checksum + checksum(own))
                traits.append({IDS: sorted(id_traits(own))})
            if field == "names":
                types = {**scanned.settings.get("types", {}), **shared(traits)}
                scanned = replace(scanned, settings={**scanned.settings, "types": types})
            scanned = replace(scanned, shares=shares)
    return replace(
        scanned, strings=[*scanned.strings, *layout.optional(bool(options.labels), False)]
    )


def _with_strings(url: str, block: Block) -> Block:
    fields: dict[str, Any] = {field: as_numpy(it) for field, it in scratch.load(url).items()}
    return replace(block, **fields)


def _with_terms(scanned: Scanned, url: str, reading: ReadPlan) -> Scanned:
    count, given = scanned.columns.count, _in_fields(url, reading)
    if "index_base" in scanned.settings:
        # Such files declare no shape, so their last columns may just be empty.
        count = max(count, len(given) if given else _count(url, reading)[1])
    lines = _lines(url, given, count, "columns", scanned, reading)
    names = np.array(list(lines), dtype=object)
    return replace(scanned, columns=replace(scanned.columns, count=count, names=names))


def _in_fields(url: str, reading: ReadPlan) -> list[str] | None:
    return names_in_fields(side_file(url), reading) if reading.rules.names_in_fields else None


def _count(url: str, reading: ReadPlan) -> tuple[int, int, int]:
    """How many lines there are, how many are filled, and the number of the last of those."""
    total = filled = last = 0
    for total, line in numbered_lines(side_file(url), reading):
        if line.strip():
            filled, last = filled + 1, total
    return total, filled, last


def _lines(
    url: str, given: list[str] | None, count: int, what: str, scanned: Scanned, reading: ReadPlan
) -> Iterator[str]:
    """A blank line is a missing value if the count needs it, and is skipped otherwise."""
    source = side_file(url)
    if given is None:
        total, filled, last = _count(url, reading)
        lines: Iterator[str] = (line.strip() for _, line in numbered_lines(source, reading))
    else:
        total = filled = last = len(given)
        lines = iter(given)
    if filled == count:
        return lines if given else filter(None, lines)
    if count in (last, total):
        return islice(lines, count)
    fix = "It needs one line for each, and no header."
    if not scanned.terms and filled in (scanned.n_rows, scanned.columns.count):
        fix += " If the matrix lies the other way round, pass or drop --transpose."
    raise InputError(f"{source.name} has {last:,} lines for {count:,} {what}. {fix}")
