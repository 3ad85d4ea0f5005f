"""From the rows of a sheet or a delimited file to records: titles, the header and blank rows."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._errors import InputError
from dcocluster._readers import limits, notes
from dcocluster._readers.notes import Notes
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Declared, Records, is_blank, name_key
from dcocluster._tables.numerals import Kind, is_number, parse_cell
from dcocluster._tables.strings import as_numpy
from dcocluster._types import Array
from dcocluster._wording import counted

_SAMPLE_ROWS = 50


@dataclass(frozen=True, eq=False)
class FieldRows:
    """An Arrow list of strings for each row, and the line on which each row starts."""

    cells: Any
    lines: Array

    @staticmethod
    def of(rows: Sequence[Sequence[str]], lines: Sequence[int]) -> "FieldRows":
        return FieldRows(
            pa.array(rows, pa.large_list(pa.large_string())), np.array(lines, dtype=int)
        )


@dataclass(frozen=True)
class _Header:
    cells: list[str]
    first_record: int


@dataclass(frozen=True)
class Heading:
    """What the first rows of the file `name` say of the others."""

    name: str
    delimiter: str | None
    header: _Header
    names: tuple[str, ...]
    declared: dict[str, Declared]

    def records(self, batches: Iterable[FieldRows], reading: ReadPlan) -> Iterator[Records]:
        name, names, unit = self.name, self.names, "line" if self.delimiter else "row"
        for rows in batches:
            first = int(np.searchsorted(rows.lines, self.header.first_record))
            lists, lines = rows.cells.slice(first), rows.lines[first:]
            cells, keep, blank = _regular(lists, len(names))
            if blank.any():
                notes.report(Notes(blanks=[(name, unit, int(blank.sum()))]))
            for row in np.flatnonzero(~keep & ~blank):
                problem = f"{counted(len(lists[row]), 'field')} where the table has {len(names)}"
                fix = "Correct it, check --delimiter and --header-line"
                reading.broken(f"{name}, {unit} {lines[row]}", problem, fix)
            records = Records(name, names, cells, lines[keep], unit, self.delimiter, self.declared)
            yield _without_repeats(records, self.header.cells)


def records_of(
    batches: Iterator[FieldRows], name: str, delimiter: str | None, reading: ReadPlan
) -> Iterator[Records]:
    """The records below the header. `delimiter` is None for a sheet."""
    heading, seen = find_heading(batches, name, delimiter, reading)
    if heading:
        yield from heading.records(chain(seen, batches), reading)


def find_heading(
    batches: Iterator[FieldRows], name: str, delimiter: str | None, reading: ReadPlan
) -> tuple[Heading | None, list[FieldRows]]:
    """The heading, unless there are no rows, and the batches that were taken to find it."""
    unit = "line" if delimiter else "row"
    seen, sample = [], []
    for rows in batches:
        seen.append(rows)
        for line, cells in zip(rows.lines.tolist(), rows.cells, strict=True):
            if len(cells) > limits.MAX_TABLE_COLUMNS:
                raise InputError(
                    f"{name}, {unit} {line} has {len(cells):,} fields, past the limit of "
                    f"{limits.MAX_TABLE_COLUMNS:,}. Save a table this wide as triplets."
                )
            if line >= (reading.options.header_line or 0) and not is_blank(cells.values).all():
                sample.append((line, [cell.strip() for cell in cells.as_py()]))
            if len(sample) >= _SAMPLE_ROWS:
                break
        if len(sample) >= _SAMPLE_ROWS:
            break
    if not sample:
        notes.note(name, "holds no rows.")
        return None, []
    header = _find_header(sample, name, unit, reading)
    return Heading(name, delimiter, header, *_name_columns(header.cells, name)), seen


def _regular(lists: Any, width: int) -> tuple[Any, Array, Array]:
    """The cells of the rows that have `width` fields, which rows those are, and which are blank."""
    cells, widths = lists.flatten(), as_numpy(pc.list_value_length(lists))
    stops = np.cumsum(widths)
    starts = stops - widths
    filled = np.concatenate([[0], np.cumsum(~is_blank(cells))])
    blank = filled[stops] == filled[starts]
    if width == 1:
        # A quoted empty field is how a table of one column writes a missing cell.
        blank &= widths != 1
    # Empty fields past the last column are only trailing delimiters.
    keep = ~blank & (widths >= width) & (filled[stops] == filled[np.minimum(starts + width, stops)])
    if len(cells) != keep.sum() * width:
        cells = cells.take(np.add.outer(starts[keep], np.arange(width)).ravel())
    return cells, keep, blank


def _without_repeats(records: Records, header: list[str]) -> Records:
    """Files that were joined end to end repeat their header."""
    if len(header) < 2 or not header[-1] or is_number(header[-1]):
        return records
    keep, is_last_name = np.ones(len(records), bool), as_numpy(pc.equal(records.cells, header[-1]))
    for row in np.flatnonzero(is_last_name[len(header) - 1 :: len(header)]).tolist():
        if [cell.strip() for cell in records.row(row)] == header:
            keep[row] = False
            notes.note(records.place(row), "skipped a repeat of the header.")
    return records.filter(keep)


def _find_header(
    sample: list[tuple[int, list[str]]], name: str, unit: str, reading: ReadPlan
) -> _Header:
    lines, rows = [line for line, _ in sample], [row for _, row in sample]
    given = reading.options.header_line
    if given and lines[0] != given:
        raise InputError(f"{name}: no row starts on {unit} {given}. Check --header-line.")
    at = 0 if given is not None else _after_titles(rows)
    # A survey's first heading can be so sparse that it looks like a title.
    for top in (at, 0) if given != 0 and reading.rules.exports else ():
        if n_more := _extra_headings(rows[top:]):
            notes.note(name, f"skipped {counted(top + n_more, 'more heading')} of the survey.")
            return _Header(_survey_names(*rows[top : top + 2]), lines[top + n_more] + 1)
    if at:
        notes.note(
            name,
            f"skipped {counted(at, 'title ' + unit)} above {unit} {lines[at]}. "
            "--header-line changes that.",
        )
    first, body = rows[at], rows[at + 1 :]
    if given == 0 or (given is None and not _is_header(first, body)):
        if given is None:
            notes.note(name, f"found no header. If there is one, pass --header-line {lines[at]}.")
        same = [row for row in rows[at:] if len(row) == len(first)]
        return _Header([""] * max(map(_used, same)), lines[at])
    if given is None and all(map(is_number, first)):
        notes.note(name, "took the first numbers as column names. --header-line 0 keeps them.")
    longer = all(len(row) == len(first) + 1 for row in body) and any(row[-1] for row in body)
    if longer and len({row[0] for row in body}) == len(body) > 1:
        # R writes no name above the row names.
        first = ["", *first]
    width = max(_used(row) for row in [first, *body] if len(row) == len(first))
    if len(body) > 1 and width > 1 and not "".join(body[0]).strip("-="):
        notes.note(name, f"skipped the dashes on {unit} {lines[at + 1]}.")
        at += 1
    return _Header(first[:width], lines[at] + 1)


def _extra_headings(rows: list[list[str]]) -> int:
    """How many rows under the header describe the questions, in Qualtrics or SurveyMonkey."""
    for at, row in enumerate(rows[1:3], 1):
        if any(cell.startswith(('{"ImportId"', "{'ImportId'")) for cell in row):
            return at
    keys = [[*map(name_key, row)] for row in rows[:2]]
    if len(keys) < 2:
        return 0
    in_both = {*keys[0]} & {*keys[1]}
    is_qualtrics = rows[0] != rows[1] and bool(
        in_both & {"responseid", "recordeddate", "startdate"}
    )
    is_monkey = keys[0][0] == "respondentid" and not keys[1][0]
    return int(is_qualtrics or is_monkey)


def _survey_names(first: list[str], second: list[str]) -> list[str]:
    """SurveyMonkey names a question only above the first of its choices."""
    names, question = [], ""
    for name, choice in zip_longest(first, second, fillvalue=""):
        question = name or question
        names.append(name or (choice and f"{question}: {choice}"))
    return names[: _used(names)]


def _after_titles(rows: list[list[str]]) -> int:
    """The position of the first row that spans the table."""
    width = _commonest([len(row) for row in rows])
    used = _commonest([_used(row) for row in rows])
    n_filled = _commonest([sum(map(bool, row)) for row in rows])
    for at, row in enumerate(rows[:-1]):
        filled = sum(map(bool, row))
        spans = (_used(row) >= used and filled > (used > 2)) or filled > max(1, n_filled / 2)
        fits = len(row) >= width or (len(row) == width - 1 and filled > 1)
        comment = row[0].startswith("#") and len(row) != width
        # A short row may be R's header, unless the real one follows it.
        if len(row) < width and fits and at + 2 < len(rows):
            fits = not _names_numbers(rows[at + 1], rows[at + 2 :])
        if spans and fits and not comment:
            return at
        if len(row) < width and filled > 1 and not _is_header(rows[at + 1], rows[at + 2 :]):
            # The header is narrower than the records, which will be reported.
            return at
    return len(rows) - 1 if len(rows) > 1 and _used(rows[0]) < _used(rows[-1]) else 0


def _is_header(first: list[str], body: list[list[str]]) -> bool:
    """False only if the first row is evidently like the others."""
    numeric = _numeric_columns(first, body)
    if not numeric:
        return not _is_like_the_rest(first, body)
    if _names_numbers(first, body):
        return True
    if not first[0] and all(row[0] for row in body):
        return True
    values = [parse_cell(first[at])[1] for at in numeric if first[at]]
    steps = {later - earlier for earlier, later in pairwise(values)}
    years = all(1800 <= value <= 2200 and value.is_integer() for value in values)
    if years and len(set(values)) == len(values) > 1:
        return True
    # Columns that are numbered, as pandas does by default.
    evident = len(values) > 2 or (first[0].isdecimal() and all("." in row[0] for row in body))
    return steps == {1} and values[0] in (0, 1) and evident and not _is_triplet(first, body)


def _is_like_the_rest(first: list[str], body: list[list[str]]) -> bool:
    """Whether a row of words has a sentence that is not a question, or only values seen below."""
    rows = [row for row in body if len(row) == len(first) and row != first]
    pairs = list(zip(first, zip(*rows, strict=True), strict=False))
    recurs = [cell in column for cell, column in pairs if cell]
    prose = any(len(cell.split()) > 5 and not cell.endswith(("?", ":")) for cell in first)
    return (prose and (any(recurs) or len(first) < 3)) or sum(recurs) > len(recurs) / 2


def _is_triplet(first: list[str], body: list[list[str]]) -> bool:
    return len(first) == 3 and first[0] == "1" and body[0][0] in ("1", "2")


def _names_numbers(first: list[str], body: list[list[str]]) -> bool:
    """Whether `first` has a word above a column of numbers."""
    cells = (first[at] for at in _numeric_columns(first, body))
    return any(parse_cell(cell)[0] == Kind.TEXT for cell in cells)


def _numeric_columns(first: list[str], body: list[list[str]]) -> list[int]:
    rows = [row for row in body[:10] if len(row) == len(first)]
    return [
        at
        for at, cells in enumerate(list(zip(*rows, strict=True))[:200])
        if sum(map(is_number, cells)) > sum(parse_cell(cell)[0] == Kind.TEXT for cell in cells)
    ]


def _name_columns(header: list[str], name: str) -> tuple[tuple[str, ...], dict[str, Declared]]:
    names: dict[str, None] = {}
    declared: dict[str, Declared] = {}
    for position, cell in enumerate(header, 1):
        unnamed = not cell or name_key(cell) == "unnamed:0"
        wanted = (
            f"column {position}"
            if unnamed
            else " ".join(unicodedata.normalize("NFC", cell).split())
        )
        unique, copy = wanted, 1
        while unique in names:
            copy += 1
            unique = f"{wanted} ({copy})"
        if copy > 1:
            notes.note(name, f"{wanted!r} names several columns. Called this one {unique!r}.")
        names[unique] = None
        if unnamed:
            declared[unique] = "unnamed"
    return tuple(names), declared


def _used(row: list[str]) -> int:
    """The number of fields up to the last that is filled."""
    return next((at for at in range(len(row), 0, -1) if row[at - 1]), 0)


def _commonest(values: list[int]) -> int:
    counts = Counter(values)
    return max(counts, key=lambda value: (counts[value], value))
