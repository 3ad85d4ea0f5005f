"""Lists of names that have more than a name on each line, as other tools write them."""

import json
import re
from collections.abc import Sequence

from dcocluster._errors import InputError
from dcocluster._readers import notes
from dcocluster._readers.decoding import numbered_lines, peek, whole_text
from dcocluster._readers.formats.tenx import distinct
from dcocluster._readers.limits import MAX_JSON_VALUE
from dcocluster._readers.names import suffix
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.source import Source
from dcocluster._readers.streams import byte_blocks
from dcocluster._tables.numerals import is_number

_NUMBERED = re.compile(r"\d+[ ,]\S.*|.*\S[ ,]\d+")


def names_in_fields(source: Source, reading: ReadPlan) -> list[str] | None:
    """The names in their order, or None if each line is just a name."""
    if re.match(rb"\x80[\x02-\x05]", next(byte_blocks(source, 2), b"")):
        raise InputError(
            f"{source.name} is pickled, so it is never loaded. Save one name on each line, "
            "or a gensim dictionary with save_as_text."
        )
    if suffix(source.url) == "json":
        return [it.encode(errors="replace").decode() for it in _of_json(source, reading)]
    # The first line may be a header, and the last may be cut short.
    sample = [line for line in peek(source).split("\n")[1:-1][:99] if line.strip()]
    tabs = all("\t" in line.strip() for line in sample)
    if not (sample and (tabs or all(_NUMBERED.fullmatch(line.strip()) for line in sample))):
        return None
    lines = [line.strip("\r ") for _, line in numbered_lines(source, reading) if line.strip()]
    if not tabs:
        return _of_numbered_lines(lines, source)
    rows = [line.rstrip("\t").split("\t") for line in lines]
    # gensim begins with the number of documents.
    rows = rows[1:] if len(rows[0]) == 1 and rows[0][0].isdecimal() else rows
    if len({len(row) for row in rows}) != 1:
        raise InputError(
            f"{source.name} has lines with more tabs than others. Keep only the names."
        )
    fields = [*zip(*rows, strict=True)]
    words = [field for field in fields if not all(map(is_number, field))] or fields[-1:]
    numbers = fields[0] if fields[0] is not words[0] else fields[-1]
    if len(fields) > 1 and (names := _by_number(numbers, words[0], source)):
        return names
    if len(fields) == 3 and all(map(str.isdecimal, fields[0] + fields[2])):
        raise InputError(
            f"{source.name} has ids before its tabs that leave gaps or repeat. "
            "Give the whole dictionary, or one name on each line."
        )
    # 10x Genomics writes an id, then a symbol.
    chosen = words[1] if len(words) > 1 and words[0] is fields[0] else words[0]
    notes.note(source.name, f"took the names from field {fields.index(chosen) + 1} of each line.")
    return distinct(chosen)


def _of_numbered_lines(lines: list[str], source: Source) -> list[str] | None:
    """The words of lines that are numbered, or None if the numbers may be part of names."""
    for pattern in (r"(?P<number>\d+)[ ,](?P<name>.+)", r"(?P<name>.+)[ ,](?P<number>\d+)"):
        pairs = [found for line in lines if (found := re.fullmatch(pattern, line))]
        numbers, names = ([pair[group] for pair in pairs] for group in ("number", "name"))
        if len(pairs) == len(set(names)) == len(lines) and not _ascend(numbers):
            return _by_number(numbers, names, source)
    return None


def _ascend(numbers: list[str]) -> bool:
    return numbers == sorted(numbers, key=lambda number: (len(number), number))


def _of_json(source: Source, reading: ReadPlan) -> list[str]:
    """A list of names, scikit-learn's `vocabulary_`, or its inverse."""
    text = whole_text(source, reading, MAX_JSON_VALUE)
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        value = None
    if isinstance(value, list) and all(isinstance(each, str | int) for each in value):
        return [*map(str, value)]
    if isinstance(value, dict) and value:
        keys, values = [*value], [*map(str, value.values())]
        for numbers, words in ((values, keys), (keys, values)):
            if names := _by_number(numbers, words, source):
                return names
    raise InputError(
        f"{source.name} is not a JSON list of names, or an object of names and their positions. "
        "Give one name on each line."
    )


def _by_number(numbers: Sequence[str], names: Sequence[str], source: Source) -> list[str] | None:
    """`names` in the order of `numbers`, if those count them from 0 or 1."""
    name_of = dict(zip(map(str.strip, numbers), names, strict=True))
    for base in (0, 1):
        order = [*map(str, range(base, base + len(names)))]
        if name_of.keys() == set(order):
            notes.note(source.name, f"placed each name by its number, counting from {base}.")
            return [name_of[number] for number in order]
    return None
