"""Tables with one column per variable: numbers, categories and missing cells."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np

from dcocluster._errors import InputError
from dcocluster._ingest.carried.cargo import unpacked
from dcocluster._ingest.context import Context
from dcocluster._ingest.detect.totals import adds_up
from dcocluster._ingest.layouts.held import Held
from dcocluster._ingest.layouts.summary import Summary
from dcocluster._ingest.layouts.typed import TypedTable, Types
from dcocluster._ingest.plan import Plan
from dcocluster._ingest.saved import Saved, SavedFile
from dcocluster._ingest.scan import Scanner
from dcocluster._tables.numerals import Kind
from dcocluster._tables.strings import as_numpy
from dcocluster._tables.table import Block, Columns
from dcocluster._types import Array
from dcocluster._wording import counted, listed


@dataclass(frozen=True, eq=False)
class _Encoded:
    """The rows of one part, the `sums` of their numbers, and the `last` of them at its `place`."""

    blocks: list[Saved]
    summary: Summary
    sums: Array
    last: Array | None
    place: str


def read_wide(plan: Plan, scanner: Scanner) -> SavedFile:
    table = TypedTable.of(plan, scanner)
    held, types, numeric, names = table.held, table.types, table.types.numeric, table.names
    blocks, summary = list[Saved](), Summary(numeric)
    with scanner.centrally() as context:
        found = zip(held.parts, held.each(partial(_encode, types, slice(None))), strict=True)
        for _, of_file in groupby(found, lambda each: each[0].file):
            blocks += _checked_file(of_file, numeric, summary, context)
        if not summary.n_rows:
            raise InputError(f"{table.source} has no sound record. Check the file.")
        unnamed = table.declared == "unnamed"
        keep = ~(unnamed & (summary.n_missing == summary.n_rows))
        if not plan.reading.setting("keep_totals"):
            keep &= ~summary.total_columns(names, table.source, context)
        if types.levels:
            context.note("", f"Read as categories: {listed([names[at] for at in types.levels])}.")
        if n_missing := int(summary.n_missing[keep].sum()):
            context.note("", f"Found {counted(n_missing, 'missing cell')}.")
    if not keep.all():
        again = held.silent().each(partial(_encode, types, keep))
        blocks = [block for each in again for block in each.blocks]

    # Programs write 181.0 for a whole number as soon as its column has a missing cell.
    marked = (table.declared == "float") | held.counts[:, Kind.POINT : Kind.COMMA + 1].any(axis=1)
    continuous = numeric & (summary.fractional | (marked & (summary.n_missing == 0)))
    kept = np.flatnonzero(keep).tolist()
    columns = Columns(
        len(kept),
        None if unnamed.all() else np.array(names, dtype=object)[kept],
        {new: tuple(types.levels[old]) for new, old in enumerate(kept) if old in types.levels},
        frozenset(np.flatnonzero(continuous[kept]).tolist()),
    )
    return SavedFile(table.source, columns, blocks, {"types": held.traits})


def _encode(types: Types, kept: Array | slice, part: Held, context: Context) -> _Encoded:
    blocks, summary = list[Saved](), Summary(types.numeric)
    sums, last = np.zeros(len(types.numeric)), None
    for cells, saved in part.batches():
        if part.is_totals:
            last = cells.values(types.marks.get(part.file, "point"))[0]
            break
        mistakes = types.mistakes(cells, part.file)
        sound = ~mistakes.any(axis=1)
        for row in np.flatnonzero(~sound).tolist():
            problem = f"{cells.describe(row, int(mistakes[row].argmax()))} is not a number"
            fix = "Correct it, name the column in --category-columns"
            context.broken(cells.origin.place(row), problem, fix)
        values = types.values(cells, part.file)[sound]
        names, labels = (
            as_numpy(saved[it])[sound] if it in saved else None for it in ("names", "labels")
        )
        summary.add(values, names)
        sums, last = sums + np.nansum(values, axis=0), values[-1] if len(values) else None
        if len(values):
            carried = {path: it[sound] for path, it in unpacked(saved, len(mistakes)).items()}
            block = Block(values[:, kept], names, labels, carried=carried)
            blocks.append(Saved.of(block, part.source, f"{part.folder}/{uuid.uuid4().hex}"))
    return _Encoded(blocks, summary, sums, last, cells.origin.place(-1))


def _checked_file(
    found: Iterable[tuple[Held, _Encoded]], numeric: Array, summary: Summary, context: Context
) -> list[Saved]:
    """The blocks of one file, whose last row may be its totals. They are added to `summary`."""
    blocks, sums = list[Saved](), np.zeros(len(numeric))
    for part, encoded in found:  # noqa: B007
        blocks += encoded.blocks
        summary.merge(encoded.summary)
        sums += encoded.sums
    if (last := encoded.last) is None:
        return blocks
    if part.is_totals:
        filled = numeric & ~np.isnan(last)
        if adds_up(last, sums)[filled].sum() < max(1, filled.sum() / 2):
            raise InputError(
                f"{encoded.place} is named as a total, but is not the sum of the rows above. "
                "Remove it, or pass --keep-totals if it is data."
            )
        context.note(encoded.place, "left out the totals (--keep-totals).")
    elif summary.n_rows > 2 and not context.plan.setting("keep_totals"):
        last, others = last[numeric], (sums - last)[numeric]
        if np.count_nonzero(last) > 1 and np.allclose(last, others):
            context.warn(f"{encoded.place} is the sum of the rows above, and was kept.")
    return blocks
