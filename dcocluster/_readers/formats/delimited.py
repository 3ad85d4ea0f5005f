"""CSV, TSV and their relatives."""

import csv
import re
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice

from dcocluster._errors import InputError
from dcocluster._options import with_commas
from dcocluster._readers import notes
from dcocluster._readers.decoding import Extent, LineBlocks, Lines
from dcocluster._readers.formats.fields import ONE_COLUMN, allow_long_fields, split_rows
from dcocluster._readers.formats.grid import FieldRows, find_heading, records_of
from dcocluster._readers.notes import Notes
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records, name_key
from dcocluster._readers.source import Source
from dcocluster._readers.spans import BadCut, aligned
from dcocluster._tables.numerals import is_number

# In order of preference: commas also turn up evenly in numbers and in prose.
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_LINES, _ROWS_TRIED = 200, 5
_HEAD_BYTES, _AMPLE_HEAD = 2**18, 2**21


def read(source: Source, reading: ReadPlan) -> Generator[Records, None, Extent | None]:
    if source.span:
        return (yield from _read_span(source, reading))
    rows, delimiter = _rows(source, reading)
    yield from records_of(rows, source.name, delimiter, reading)
    return None


def _read_span(source: Source, reading: ReadPlan) -> Generator[Records, None, Extent | None]:
    """Every span reads the file's heading, and only the first one says what it finds there."""
    with notes.collected() as found:
        rows, delimiter = _rows(replace(source, span=None), reading, _HEAD_BYTES)
        heading, _ = find_heading(rows, source.name, delimiter, reading)
    if source.starts_file:
        notes.report(Notes(found.findings))
    if not heading:
        return None
    source = aligned(source, partial(_starts_record, delimiter, len(heading.names)))
    lines = LineBlocks(source, reading)
    yield from heading.records(split_rows(lines, delimiter, source, reading), reading)
    lacks_heading = lines.extent.n_lines < heading.header.first_record
    if source.starts_file and not source.ends_file and lacks_heading:
        raise BadCut
    return lines.extent


def _starts_record(delimiter: str, width: int, start: bytes) -> bool:
    """Whether the first few rows from here are as wide as the table, with their quotes in pairs."""
    lines = start.decode("latin-1").split("\n")
    reader, used = (
        csv.reader(lines[:-1], delimiter=delimiter, skipinitialspace=True, strict=True),
        0,
    )
    try:
        for row in islice(filter(None, reader), _ROWS_TRIED):
            quotes = sum(line.count('"') for line in lines[used : reader.line_num])
            if len(row) < width or any(row[width:]) or quotes % 2:
                return False
            used = reader.line_num
    except csv.Error as error:
        return used > 0 and "end of data" in str(error)
    return used > 0


def _rows(
    source: Source, reading: ReadPlan, size: int | None = None
) -> tuple[Iterator[FieldRows], str]:
    blocks, head = LineBlocks(source, reading, size), ""
    for block in blocks:
        head += block.text
        n_lines = head.count("\n") - (reading.options.header_line or 0)
        if n_lines > _SAMPLE_LINES or (n_lines >= 20 and len(head) >= _AMPLE_HEAD):
            break
    first, delimiter = Lines(1, head), reading.options.separator
    if hint := re.match(r'(?i)"?sep=(.)"?[,;\t]*\n', head):
        first, delimiter = Lines(2, head[hint.end() :]), delimiter or hint[1]
    if delimiter is None:
        if re.fullmatch(r"[^\s,;|\d][^\n,;\t|]*\n(?=[^,]*,)([-+]?\d+(,\d+)?\n)+\s*", head):
            raise InputError(
                f"{source.name} may be one column with decimal commas, or two under a title. "
                "Pass --delimiter ';' for one, or --delimiter ',' for two."
            )
        delimiter = _detect(first.text, reading)
        if delimiter not in (",", "\t", ONE_COLUMN):
            notes.note(source.name, f"fields are separated by {_NAMES[delimiter]}.")
    return split_rows(chain([first], blocks), delimiter, source, reading), delimiter


def looks_delimited(head: str) -> bool:
    """Whether the start of a file with no telling name is a table and not prose."""
    delimiter, rows = _best_split(head.rpartition("\n")[0])
    if len(rows) < 2 or _evenness(rows) < 0.9:
        return False
    numbers = sum(map(is_number, rows[-1]))
    if delimiter == " " or f"{delimiter} " in head.partition("\n")[0]:
        # Prose has spaces, and puts one after its commas.
        return numbers >= len(rows[-1]) / 2
    return delimiter == "\t" or numbers > 0 or all(len(cell.split()) <= 3 for cell in rows[0])


def _detect(head: str, reading: ReadPlan) -> str:
    lines = head.split("\n", (reading.options.header_line or 1) - 1)
    first = lines[-1].lstrip().partition("\n")[0].strip('" ')
    text_columns = [
        "text",
        with_commas(reading.options.text_column),
        *reading.saved.get("text_column", ()),
    ]
    if name_key(first) in [name_key(name) for name in text_columns if name]:
        return ONE_COLUMN
    delimiter, rows = _best_split(lines[-1])
    return delimiter if rows and (_evenness(rows) > 0.6 or delimiter in first) else ONE_COLUMN


def _best_split(text: str) -> tuple[str, list[list[str]]]:
    """The delimiter that gives the most rows of one width, and the rows that it splits."""
    allow_long_fields()
    lines = [line.strip(" ") + "\n" for line in text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]]
    best, best_score = (ONE_COLUMN, list[list[str]]()), 0.0
    for delimiter in (it for it in _NAMES if any(it in line for line in lines)):
        if best_score == 1 or (delimiter == " " and best_score > 0.5):
            break
        rows = [row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if row]
        start = next((at for at, row in enumerate(rows) if len(row) > 1), len(rows))
        if not (split := rows[start:]):
            continue
        if delimiter == " " and not all(is_number(row[-1]) for row in split[1:]):
            continue
        # Lines that are not split at all count against a delimiter, though they may be titles.
        score = _evenness(split) * len(split) / len(rows)
        if score > best_score and (len(split) > 1 or (len(rows) == 1 and delimiter != " ")):
            best, best_score = (delimiter, split), score
    return best


def _evenness(rows: list[list[str]]) -> float:
    """The share of the rows that have the commonest width. A row may end in a spare delimiter."""
    full = len(rows[0]) + 1
    widths = Counter(len(row) - (len(row) == full and not row[-1]) for row in rows if len(row) > 1)
    return max(widths.values()) / len(rows)
