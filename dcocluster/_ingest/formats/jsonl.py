"""JSON Lines, and a JSON array of objects."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from dcocluster._errors import InputError
from dcocluster._ingest import limits
from dcocluster._ingest.context import Context
from dcocluster._ingest.formats.decoding import Lines, line_blocks, peek
from dcocluster._ingest.formats.records import Records, among, cell_text
from dcocluster._ingest.formats.spans import BadCut, aligned
from dcocluster._ingest.formats.streams import Source
from dcocluster._tables.strings import strings
from dcocluster._tables.table import MAX_COLUMNS

_BETWEEN = re.compile(r"\s*")
_BETWEEN_IN_ARRAY = re.compile(r"[\s,\[\]]*")
# Tabs and line breaks that were typed into a string are accepted.
_decode = json.JSONDecoder(strict=False).raw_decode


def read(source: Source, context: Context) -> Iterator[Records]:
    """Each batch has the fields of all the objects so far. Nested ones are named `a.b`."""
    seen: dict[str, None] = {}
    for objects, lines in _objects(aligned(source, _starts_object), context):
        seen.update(dict.fromkeys(chain.from_iterable(objects)))
        # The fields that the file begins with may be absent from a whole span.
        names = among(seen, context.plan.wanted, complete=not source.starts_file)
        if len(names) * len(objects) > MAX_COLUMNS:
            raise InputError(
                f"{source.name}, line {lines[0]}: the objects have {len(names):,} different "
                "fields, which is too many for a table. Save them as triplets."
            )
        if objects and names:
            cells = [cell_text(each.get(name)) for each in objects for name in names]
            yield Records(source.name, tuple(names), strings(cells), np.array(lines))


def is_array(source: Source) -> bool:
    return peek(source).lstrip().startswith("[")


def _starts_object(start: bytes) -> bool:
    return start.startswith(b"{")


def _objects(source: Source, context: Context) -> Iterator[tuple[list[Any], list[int]]]:
    """Objects may span lines, as they do in indented JSON."""
    in_array = source.span is None and is_array(source)
    between = _BETWEEN_IN_ARRAY if in_array else _BETWEEN
    rest, ending = Lines(1, ""), ""
    for block in chain(line_blocks(source, context), [None]):
        if block is None and rest.text and not source.ends_file:
            raise BadCut
        text = rest.text + (block.text if block else "")
        ending = (text.rstrip()[-1:] or ending) if in_array else ""
        objects, lines, line, at = [], [], rest.first if rest.text or not block else block.first, 0
        while (start := between.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            line += text.count("\n", at, start)
            place, at = f"{source.name}, line {line}", start
            try:
                value, at = _decode(text, start)
                if not isinstance(value, dict):
                    raise ValueError("expected an object with named fields")
                if (
                    line == 1
                    and not source.span
                    and ".json." in f"{source.url}."
                    and not text[at:].strip()
                ):
                    _check_is_record(value, source.name)
                objects.append(_flat(value))
                lines.append(line)
            except InputError:
                raise
            except (ValueError, RecursionError) as error:
                problem = getattr(error, "msg", str(error))
                cut = getattr(error, "pos", 0) >= len(text) or problem.startswith("Unterminated")
                if block and cut:
                    if len(text) - start > limits.MAX_DOCUMENT:
                        raise limits.too_long(place) from None
                    break
                context.broken(place, f"not a JSON record ({problem})")
                at = text.index("\n", start)
            line += text.count("\n", start, at)
        else:
            line, at = line + text.count("\n", at), len(text)
        rest = Lines(line, text[at:])
        yield objects, lines
    if in_array and ending != "]":
        context.broken(f"{source.name}, line {rest.first - 1}", "the JSON array is not closed")


def _check_is_record(only: dict[str, Any], name: str) -> None:
    if any(isinstance(value, dict | list) for value in only.values()):
        raise InputError(
            f"{name} is one nested object, not a list of records. "
            "Save the records as an array or as JSON Lines, as pandas does with orient='records'."
        )


def _flat(fields: dict[str, Any]) -> dict[str, Any]:
    flat = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            flat.update({f"{name}.{inner}": each for inner, each in _flat(value).items()})
        else:
            flat[name] = value
    return flat
