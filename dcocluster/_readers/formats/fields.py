"""Split delimited lines into fields: with NumPy where the quoting is regular, else with `csv`."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa

from dcocluster._readers import limits
from dcocluster._readers.decoding import Lines
from dcocluster._readers.formats.grid import FieldRows
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._readers.spans import BadCut
from dcocluster._types import Array

ONE_COLUMN = "\x1f"
_QUOTE, _NEWLINE = b'"\n'
_LONG_FIELD, _CACHED_BYTES = 32, 2**17


def split_rows(
    blocks: Iterator[Lines], delimiter: str, source: Source, reading: ReadPlan
) -> Iterator[FieldRows]:
    """The rows of each block. A blank line is a row without fields."""
    rest, name = Lines(0, ""), source.name
    for block in blocks:
        if rest.text:
            block = Lines(rest.first, rest.text + block.text)
        rows, rest = split_regular(block, delimiter) or split_any(block, delimiter, name, reading)
        yield rows
    if rest.text:
        if not source.ends_file:
            raise BadCut
        yield split_any(rest, delimiter, name, reading, last=True)[0]


def split_regular(block: Lines, delimiter: str) -> tuple[FieldRows, Lines] | None:
    """Split quickly, if quotes only enclose whole fields or are doubled. Otherwise give None."""
    if delimiter == " " or not delimiter.isascii():
        return None
    data = np.frombuffer(block.text.encode(), np.uint8)
    marks = _marks(data, ord(delimiter))
    kinds = data[marks]
    is_quote, is_newline = kinds == _QUOTE, kinds == _NEWLINE
    inside = np.logical_xor.accumulate(is_quote)
    opening, closing = marks[is_quote & inside], marks[is_quote & ~inside]
    # The block ends with a line feed, which also stands before its first byte, at index -1.
    beside = np.concatenate([data[opening - 1], data[closing + 1]])
    row_ends = np.flatnonzero(is_newline & ~inside)
    if not (len(row_ends) and np.isin(beside, [ord(delimiter), _NEWLINE, _QUOTE]).all()):
        return None
    if delimiter == "\t" and (is_newline & inside).any():
        return None

    n_marks, stop = row_ends[-1] + 1, marks[row_ends[-1]] + 1
    is_end = (~is_quote & ~inside)[:n_marks]
    # Of a doubled quote, the second looks like an opening one, and stays.
    dropped = (is_quote & ~(inside & (data[marks - 1] == _QUOTE)))[:n_marks] | is_end
    offsets = np.append(0, (marks[:n_marks] + 1 - np.cumsum(dropped))[is_end])
    row_offsets = np.append(0, np.cumsum(is_end)[row_ends])
    blank = np.diff(marks[row_ends], prepend=-1) == 1
    if blank.any():
        offsets = np.delete(offsets, row_offsets[1:][blank])
        row_offsets[1:] -= np.cumsum(blank)
    buffers = pa.py_buffer(offsets), _without(data[:stop], marks[:n_marks][dropped])
    cells = pa.LargeStringArray.from_buffers(len(offsets) - 1, *buffers)
    lines = block.first + np.append(0, np.cumsum(is_newline)[row_ends])
    rows = FieldRows(pa.LargeListArray.from_arrays(row_offsets, cells), lines[:-1])
    return rows, Lines(int(lines[-1]), data[stop:].tobytes().decode())


def _marks(data: Array, delimiter: int) -> Array:
    """The places of delimiters, line feeds and quotes, sought in parts that stay in the cache."""
    found = [np.empty(0, np.intp)]
    for start in range(0, len(data), _CACHED_BYTES):
        part = data[start : start + _CACHED_BYTES]
        is_mark = (part == delimiter) | (part == _NEWLINE) | (part == _QUOTE)
        found.append(start + np.flatnonzero(is_mark))
    return np.concatenate(found)


def _without(data: Array, dropped: Array) -> pa.Buffer:
    """The bytes of `data`, but for those at some positions, of which its last is one."""
    if len(dropped) * _LONG_FIELD > len(data):
        return pa.py_buffer(np.delete(data, dropped))
    # Long stretches are copied whole.
    edges = np.append(0, np.add.outer(dropped, [0, 1]))
    buffers = None, pa.py_buffer(edges), pa.py_buffer(data)
    stretches = pa.Array.from_buffers(pa.large_binary(), len(edges) - 1, buffers)
    return stretches.take(np.arange(0, len(stretches), 2)).buffers()[2]


def split_any(
    block: Lines, delimiter: str, name: str, reading: ReadPlan, last: bool = False
) -> tuple[FieldRows, Lines]:
    """The rows of `block`, and the start of a record that goes on in the next block."""
    allow_long_fields()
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
                stop = base + reader.line_num
                if delimiter == "\t" and stop > at + 1 and _are_rows(lines[at:stop], len(row)):
                    raise csv.Error("a quote swallowed the next rows")
                rows.append(row)
                starts.append(block.first + at)
                at = stop
        except csv.Error as error:
            place = f"{name}, line {block.first + at}"
            if "end of data" in str(error) and not last:
                break
            row, n_lines = _with_backslashes(lines, at, delimiter)
            if n_lines > len(lines) - at and not last:
                break
            if row:
                rows.append(row)
                starts.append(block.first + at)
                at += n_lines - 1
            elif delimiter in ("\t", ONE_COLUMN):
                # Such files are often written with no quoting, so a quote is just a character.
                rows.append(lines[at][:-1].split(delimiter))
                starts.append(block.first + at)
            elif "field limit" in str(error):
                raise limits.too_long(f"{place}: a quoted field") from None
            else:
                reading.broken(place, "a quoted field is not closed, or has a lone quote inside")
            at += 1
    return FieldRows.of(rows, starts), Lines(block.first + at, "".join(lines[at:]))


def _with_backslashes(lines: list[str], at: int, delimiter: str) -> tuple[list[str], int]:
    r"""The record at line `at` if its quotes are written \", as Spark does, and its lines.

    If it is no such record, it has no fields. If it goes on past the last line, it has one more.
    """
    n_escaped = 0

    def doubled(line: str) -> str:
        nonlocal n_escaped
        n_escaped += line.count('\\"')
        return re.sub(r'\\([\\"])', lambda it: '""' if it[1] == '"' else "\\", line)

    rest = map(doubled, islice(lines, at, None))
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        row = next(reader)
    except csv.Error as error:
        return [], (reader.line_num + 1) * ("end of data" in str(error) and n_escaped > 0)
    return (row, reader.line_num) if n_escaped else ([], 0)


def _are_rows(lines: list[str], width: int) -> bool:
    return width > 1 and all(line.count("\t") == width - 1 for line in lines)


def allow_long_fields() -> None:
    """The `csv` module has one limit for the whole process, so it is only ever raised."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_DOCUMENT))
