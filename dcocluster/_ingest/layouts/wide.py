"""Tables with one column per variable: numbers, categories and missing cells."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from dcocluster._errors import InputError
from dcocluster._ingest.carried.arrays import unpacked
from dcocluster._ingest.layouts.parsed import ParsedPart
from dcocluster._ingest.layouts.summary import Summary
from dcocluster._ingest.layouts.typed import TypedTable, Types
from dcocluster._ingest.plan import Plan
from dcocluster._ingest.saved import Saved, SavedFile
from dcocluster._ingest.scan import Scanner
from dcocluster._readers import notes
from dcocluster._readers.detect.totals import adds_up
from dcocluster._readers.read_plan import ReadPlan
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
    found = zip(held.parts, held.each(partial(_encode, types, scanner.task_reading)), strict=True)
    for _, of_file in groupby(found, lambda each: each[0].file):
        blocks += _checked_file(of_file, numeric, summary, scanner.reading)
    if not summary.n_rows:
        raise InputError(f"{table.source} has no sound record. Check the file.")
    unnamed = table.declared == "unnamed"
    keep = ~(unnamed & (summary.n_missing == summary.n_rows))
    if not plan.reading.setting("keep_totals"):
        keep &= ~summary.total_columns(names, table.source)
    if types.levels:
        notes.note("", f"Read as categories: {listed([names[at] for at in types.levels])}.")
    if n_missing := int(summary.n_missing[keep].sum()):
        notes.note("", f"Found {counted(n_missing, 'missing cell')}.")
    # Programs write 181.0 for a whole number as soon as its column has a missing cell.
    marked = (table.declared == "float") | held.counts[:, Kind.POINT : Kind.COMMA + 1].any(axis=1)
    continuous = numeric & (summary.fractional | (marked & (summary.n_missing == 0)))
    kept = np.flatnonzero(keep).tolist()
    if not keep.all():
        blocks = [replace(block, kept=kept) for block in blocks]
    columns = Columns(
        len(kept),
        None if unnamed.all() else np.array(names, dtype=object)[kept],
        {new: tuple(types.levels[old]) for new, old in enumerate(kept) if old in types.levels},
        frozenset(np.flatnonzero(continuous[kept]).tolist()),
    )
    return SavedFile(table.source, columns, blocks, {"types": held.traits})


def _encode(types: Types, reading: ReadPlan, part: ParsedPart) -> _Encoded:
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
            reading.broken(cells.origin.place(row), problem, fix)
        values = types.values(cells, part.file)[sound]
        names, labels = (
            as_numpy(saved[it])[sound] if it in saved else None for it in ("names", "labels")
        )
        summary.add(values, names)
        sums, last = sums + np.nansum(values, axis=0), values[-1] if len(values) else None
        if len(values):
            carried = {path: it[sound] for path, it in unpacked(saved, len(mistakes)).items()}
            block = Block(values, names, labels, carried=carried)
            blocks.append(Saved.of(block, part.source, f"{part.folder}/{uuid.uuid4().hex}"))
    return _Encoded(blocks, summary, sums, last, cells.origin.place(-1))


def _checked_file(
    found: Iterable[tuple[ParsedPart, _Encoded]],
    numeric: Array,
    summary: Summary,
    reading: ReadPlan,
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
        notes.note(encoded.place, "left out the totals (--keep-totals).")
    elif summary.n_rows > 2 and not reading.setting("keep_totals"):
        last, others = last[numeric], (sums - last)[numeric]
        if np.count_nonzero(last) > 1 and np.allclose(last, others):
            notes.warn(f"{encoded.place} is the sum of the rows above, and was kept.")
    return blocks
