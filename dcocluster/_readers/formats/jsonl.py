"""JSON Lines and arrays of objects, which stream, and any other JSON, which is loaded whole."""

import json
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from dcocluster._errors import InputError
from dcocluster._readers import limits, notes
from dcocluster._readers.decoding import Extent, LineBlocks, Lines, peek, whole_text
from dcocluster._readers.formats.grid import FieldRows, records_of
from dcocluster._readers.formats.json_shapes import INDEX, Grid, records_in
from dcocluster._readers.formats.parquet import arrow_records
from dcocluster._readers.names import suffix
from dcocluster._readers.nested import flat_fields, text_of
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Declared, Records, among, cell_text
from dcocluster._readers.source import Source
from dcocluster._readers.spans import BadCut, aligned
from dcocluster._tables.strings import strings
from dcocluster._tables.table import MAX_COLUMNS

_BETWEEN = re.compile(r"\s*")
_BETWEEN_IN_ARRAY = re.compile(r"[\s,\[\]]*")
_LOADED_BATCH, _SPARSEST = 2**12, 1000
_ARROW_TYPES = {str: pa.large_string(), int: pa.int64()}
_VECTOR = pa.list_(pa.float64())
# Tabs and line breaks that were typed into a string are accepted.
_decode = json.JSONDecoder(strict=False).raw_decode


@dataclass(frozen=True)
class _Objects:
    """Values, the place of each in `unit`s, and whether a broken one was skipped among them."""

    values: Sequence[Any]
    lines: Sequence[int]
    unit: str = "line"
    has_skipped: bool = False


def read(source: Source, reading: ReadPlan) -> Generator[Records, None, Extent]:
    """Each batch has the fields of all the objects so far. Nested ones are named `a.b`."""
    seen: dict[str, None] = {}
    if not (source.starts_file or reading.wanted):
        # A span has the columns that its file begins with, in that order.
        with notes.collected(), closing(read(replace(source, span=None), reading)) as head:
            seen = dict.fromkeys(next((records.names for records in head), ()))
    lines = LineBlocks(aligned(source, _starts_object), reading)
    try:
        for batch in _batches(source, lines, reading):
            if isinstance(batch, Records):
                seen.update(dict.fromkeys(batch.names))
                yield batch
            elif batch.values:
                yield from _records(batch, seen, source, reading)
    except RecursionError:
        raise InputError(f"{source.name} is nested too deeply. Flatten its records.") from None
    return lines.extent


def read_objects(source: Source, reading: ReadPlan) -> Generator[Any, None, Extent]:
    """Read batches of JSON objects as lists, with their own types and nesting."""
    lines = LineBlocks(aligned(source, _starts_object), reading)
    for batch in _batches(source, lines, reading):
        yield batch if isinstance(batch, Records) else batch.values
    return lines.extent


def has_lines(source: Source) -> bool:
    """Whether its first line is a whole object, so that a task can begin at any other."""
    return re.match(r"\s*\{.*\}[ \t]*\n", peek(source)) is not None


def _starts_object(start: bytes) -> bool:
    return start.startswith(b"{")


def _records(
    batch: _Objects, seen: dict[str, None], source: Source, reading: ReadPlan
) -> Iterator[Records]:
    whole, lists = reading.whole_fields, reading.rules.nested_fields
    objects = [flat_fields(each, whole, lists) for each in batch.values]
    seen.update(dict.fromkeys(chain.from_iterable(objects)))
    # The fields that the file begins with may be absent from a whole span.
    names = among(seen, reading.wanted, source, complete=not source.starts_file)
    n_cells = len(names) * len(objects)
    empty = batch.unit == "item" and n_cells > max(2**22, _SPARSEST * sum(map(len, objects)))
    if empty or n_cells > MAX_COLUMNS:
        raise InputError(
            f"{source.name}, {batch.unit} {batch.lines[0]}: the objects have {len(names):,} "
            "different fields, which is too many for a table. Save them as triplets."
        )
    if names:
        cells = strings([cell_text(each.get(name)) for each in objects for name in names])
        declared: dict[str, Declared] = {INDEX: "index"} if INDEX in names else {}
        lines, seen_by = np.array(batch.lines), objects if reading.wanted else objects[:1]
        quoted = {name for name in names if any(type(it.get(name)) is str for it in seen_by)}
        names = _encodable(names)
        yield Records(
            source.name, tuple(names), cells, lines, batch.unit, None, declared, True, quoted
        )


def _batches(source: Source, lines: LineBlocks, reading: ReadPlan) -> Iterator[_Objects | Records]:
    start = "{" if source.span else peek(source).lstrip()
    if re.match(r'"|\[(?![\s\[]*(\{|$))', start):
        yield from _loaded(source, reading)
        return
    in_array = start.startswith("[")
    batches = _streamed(source, lines, in_array, reading)
    if source.span or (suffix(source.url) in ("jsonl", "ndjson") and not reading.options.variable):
        yield from batches
        return
    # The file may prove to be a single value, on one line or many.
    held: list[_Objects | Records] = []
    values: list[Any] = []
    try:
        for batch in batches:
            held.append(batch)
            values += [None] * 2 if isinstance(batch, Records) else batch.values
            if len(values) > 1:
                break
    except limits.TooLong:
        yield from _loaded(source, reading)
        return
    has_skipped = any(isinstance(batch, _Objects) and batch.has_skipped for batch in held)
    if len(values) == 1 and not (in_array or has_skipped):
        yield from _found_in(values[0], source, reading)
    elif reading.setting("variable") and not in_array:
        # Pages of an API, one after the other.
        for batch in chain(held, batches):
            assert isinstance(batch, _Objects)
            for page in batch.values:
                yield from _found_in(page, source, reading)
    else:
        yield from chain(held, batches)


def _loaded(source: Source, reading: ReadPlan) -> Iterator[_Objects | Records]:
    text, values, at = whole_text(source, reading, limits.MAX_JSON_VALUE), [], 0
    while (at := _after(_BETWEEN, text, at)) < len(text):
        try:
            value, at = _decode(text, at)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{source.name} is not valid JSON ({error}). Correct it.") from None
        values.append(value)
    return _found_in(values[0] if len(values) == 1 else values, source, reading)


def _found_in(value: Any, source: Source, reading: ReadPlan) -> Iterator[_Objects | Records]:
    found = records_in(value, source, reading)
    if isinstance(found, Grid):
        rows = FieldRows.of(
            [_encodable([*map(text_of, row)]) for row in found.rows], range(1, len(found.rows) + 1)
        )
        yield from records_of(iter([rows]), source.name, None, reading)
        return
    for start in range(0, len(found), _LOADED_BATCH):
        objects = found[start : start + _LOADED_BATCH]
        yield _Objects(objects, range(start + 1, start + 1 + len(objects)), "item")


def _streamed(
    source: Source, blocks: Iterable[Lines], in_array: bool, reading: ReadPlan
) -> Iterator[_Objects | Records]:
    """Objects may span lines, as they do in indented JSON."""
    between = _BETWEEN_IN_ARRAY if in_array else _BETWEEN
    rest, ending = Lines(1, ""), ""
    for block in chain(blocks, [None]):
        if block is None and rest.text and not source.ends_file:
            raise BadCut
        if block and not (in_array or rest.text) and (records := _by_arrow(block, source, reading)):
            yield records
            continue
        text = rest.text + (block.text if block else "")
        ending = (text.rstrip()[-1:] or ending) if in_array else ""
        objects, lines, line, at = [], [], rest.first if rest.text or not block else block.first, 0
        has_skipped = False
        while (start := _after(between, text, at)) < len(text):
            line += text.count("\n", at, start)
            at = start
            try:
                value, at = _decode(text, start)
                if not isinstance(value, dict):
                    raise ValueError("expected an object with named fields")
                objects.append(value)
                lines.append(line)
            except (ValueError, RecursionError) as error:
                place, problem = f"{source.name}, line {line}", getattr(error, "msg", str(error))
                cut = getattr(error, "pos", 0) >= len(text) or problem.startswith("Unterminated")
                if block and cut:
                    if len(text) - start > limits.MAX_DOCUMENT:
                        raise limits.too_long(place) from None
                    break
                if below := text.count("\n", start, getattr(error, "pos", 0) * (not cut)):
                    problem += f", on line {line + below}"
                reading.broken(place, f"not a JSON record ({problem})")
                at, has_skipped = text.index("\n", start), True
            line += text.count("\n", start, at)
        else:
            line, at = line + text.count("\n", at), len(text)
        rest = Lines(line, text[at:])
        yield _Objects(objects, lines, has_skipped=has_skipped)
    if in_array and ending != "]":
        reading.broken(f"{source.name}, line {rest.first - 1}", "the JSON array is not closed")


def _by_arrow(block: Lines, source: Source, reading: ReadPlan) -> Records | None:
    """The wanted fields, if every line is an object that has strings, integers or a vector."""
    text, wanted = block.text, dict.fromkeys(reading.wanted)
    if not wanted or reading.setting("variable"):
        return None
    if (n_lines := text.count("\n")) < 2 or text.count("}\n{") != n_lines - 1:
        return None
    try:
        first = json.loads(text[: text.index("\n")])
        schema = pa.schema(
            {
                name: _VECTOR if name == reading.embedding else _ARROW_TYPES[type(first[name])]
                for name in wanted
            }
        )
        data = text.encode()
        table = pyarrow.json.read_json(
            pa.BufferReader(data),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1),
            pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore"),
        )
        table.validate(full=True)
    except (ValueError, KeyError, TypeError, RecursionError, pa.ArrowException):
        return None
    if len(table) != n_lines:
        return None
    batches = table.combine_chunks().to_batches()
    records = next(arrow_records(batches, source.name, {}, block.first))
    return replace(records, unit="line", is_json=True)


def _encodable(texts: list[str]) -> list[str]:
    """JSON can hold half of an emoji."""
    return [text.encode(errors="replace").decode() for text in texts]


def _after(pattern: re.Pattern[str], text: str, at: int) -> int:
    match = pattern.match(text, at)
    return match.end() if match else at
