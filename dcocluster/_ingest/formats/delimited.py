"""CSV, TSV and their relatives."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._ingest import limits
from dcocluster._ingest.context import Context
from dcocluster._ingest.decoding import Lines, line_blocks
from dcocluster._ingest.formats.grid import Rows, records_of
from dcocluster._ingest.numerals import is_number
from dcocluster._ingest.records import Records, as_numpy, name_key, strings
from dcocluster._ingest.streams import Source

# In order of preference: commas also turn up evenly in numbers and in prose.
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_ONE_COLUMN = "\x1f"
_SAMPLE_LINES = 200


def read(source: Source, context: Context) -> Iterator[Records]:
    blocks = line_blocks(source, context)
    head = ""
    for block in blocks:
        head += block.text
        if head.count("\n") >= 20:
            break
    first, delimiter = Lines(1, head), context.options.separator
    if hint := re.match(r'(?i)"?sep=(.)"?[,;\t]*\n', head):
        first, delimiter = Lines(2, head[hint.end() :]), delimiter or hint[1]
    if delimiter is None:
        delimiter = _detect(first.text, context)
        if delimiter not in (",", "\t", _ONE_COLUMN):
            context.note(source.name, f"fields are separated by {_NAMES[delimiter]}.")
    rows = _rows(chain([first], blocks), delimiter, source.name, context)
    return records_of(rows, source.name, delimiter, context)


def looks_delimited(head: str) -> bool:
    """Whether the start of a file with no telling name is a table and not prose."""
    delimiter, rows = _best_split(head.rpartition("\n")[0])
    if len(rows) < 2 or _evenness(rows) < 0.9:
        return False
    header = all(len(cell.split()) <= 3 and not cell.startswith(" ") for cell in rows[0])
    return delimiter == "\t" or header or any(map(is_number, rows[-1]))


def _detect(head: str, context: Context) -> str:
    lines = head.split("\n", (context.options.header_line or 1) - 1)
    first = lines[-1].lstrip().partition("\n")[0].strip('" ')
    if name_key(first) == name_key(context.setting("text_column") or "text"):
        return _ONE_COLUMN
    delimiter, rows = _best_split(lines[-1])
    return delimiter if rows and (_evenness(rows) > 0.6 or delimiter in first) else _ONE_COLUMN


def _best_split(text: str) -> tuple[str, list[list[str]]]:
    """The delimiter that gives the most rows of one width, and the rows that it splits."""
    _allow_long_fields()
    lines = [line.strip(" ") + "\n" for line in text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]]
    best, best_score = (_ONE_COLUMN, list[list[str]]()), 0.0
    for delimiter in _NAMES:
        rows = [row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if row]
        start = next((at for at, row in enumerate(rows) if len(row) > 1), len(rows))
        if not (split := rows[start:]):
            continue
        if delimiter == " " and (best_score > 0.5 or not all(is_number(r[-1]) for r in split[1:])):
            continue
        # Lines that are not split at all count against a delimiter, though they may be titles.
        score = _evenness(split) * len(split) / len(rows)
        if score > best_score and (len(split) > 1 or (len(rows) == 1 and delimiter != " ")):
            best, best_score = (delimiter, split), score
    return best


def _evenness(rows: list[list[str]]) -> float:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.values()) / len(rows)


def _rows(blocks: Iterator[Lines], delimiter: str, name: str, context: Context) -> Iterator[Rows]:
    rest = Lines(0, "")
    for block in blocks:
        if rest.text:
            block = Lines(rest.first, rest.text + block.text)
        if '"' in block.text or delimiter == " ":
            rows, rest = _split_quoted(block, delimiter, name, context, last=False)
            yield rows
        else:
            yield _split_plain(block, delimiter)
    if rest.text:
        yield _split_quoted(rest, delimiter, name, context, last=True)[0]


def _split_plain(block: Lines, delimiter: str) -> Rows:
    lines = pc.split_pattern(strings([block.text]), "\n").flatten()[:-1]
    cells = pc.split_pattern(lines, delimiter)
    empty = as_numpy(pc.binary_length(lines)) == 0
    if empty.any():
        cells = pc.if_else(empty, pa.scalar([], cells.type), cells)
    return Rows(cells, np.arange(len(lines)) + block.first)


def _split_quoted(
    block: Lines, delimiter: str, name: str, context: Context, last: bool
) -> tuple[Rows, Lines]:
    """The rows of `block`, and the start of a record that goes on in the next block."""
    _allow_long_fields()
    lines = block.text.split("\n")[:-1]
    lines = [(line.strip() if delimiter == " " else line) + "\n" for line in lines]
    rows, starts, at = [], [], 0
    while at < len(lines):
        base = at
        reader = csv.reader(
            islice(lines, at, None), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        try:
            for row in reader:
                rows.append(row)
                starts.append(block.first + at)
                at = base + reader.line_num
        except csv.Error as error:
            place = f"{name}, line {block.first + at}"
            if "end of data" in str(error) and not last:
                break
            if delimiter in ("\t", _ONE_COLUMN):
                # Such files are often written with no quoting, so a quote is just a character.
                rows.append(lines[at][:-1].split(delimiter))
                starts.append(block.first + at)
            elif "field limit" in str(error):
                raise limits.too_long(f"{place}: a quoted field") from None
            else:
                context.broken(place, "a quoted field is not closed, or has a lone quote inside")
            at += 1
    return Rows.of(rows, starts), Lines(block.first + at, "".join(lines[at:]))


def _allow_long_fields() -> None:
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_DOCUMENT))
