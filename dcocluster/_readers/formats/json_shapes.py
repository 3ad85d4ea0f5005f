"""Where the records are in a file that is one JSON value, as APIs and pandas write them."""

import re
from dataclasses import dataclass
from typing import Any

from dcocluster._errors import InputError
from dcocluster._readers import notes
from dcocluster._readers.nested import TEXT_NAME
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import name_key
from dcocluster._readers.source import Source
from dcocluster._wording import listed

INDEX = "(index)"

_WRAPPER = re.compile("data|records|items|results?|rows|hits|docs|documents|entries|values?")
_FIELD = re.compile(f"{TEXT_NAME.pattern}|.*id|title|label")
_DEEPEST_WRAPPER, _PROSE_WORDS = 4, 12


@dataclass(frozen=True)
class Grid:
    """Lists of cells, of which the first may be a header."""

    rows: list[list[Any]]


def records_in(value: Any, source: Source, reading: ReadPlan) -> list[dict[str, Any]] | Grid:
    if isinstance(value, dict) and (path := _wanted_path(value, source, reading)):
        value = _at(value, path)
    if isinstance(value, dict):
        return _of_object(value, source, reading)
    return _of_list(value if isinstance(value, list) else [value], source, reading)


def _wanted_path(value: dict[str, Any], source: Source, reading: ReadPlan) -> str | None:
    path = reading.setting("variable")
    if path and _at(value, path) is None:
        if reading.options.variable:
            raise InputError(
                f"{source.name} has no field {path!r}. "
                f"Set --variable to one of {listed([*(_lists(value) or value)])}."
            )
        return None
    return str(path) if path else None


def _at(value: Any, path: str) -> Any:
    for key in [path] if path in value else path.split("."):
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _of_list(items: list[Any], source: Source, reading: ReadPlan) -> list[dict[str, Any]] | Grid:
    kind: type = next((type(item) for item in items if item is not None), dict)
    kept: list[Any] = []
    for at, item in enumerate(items, 1):
        if kind in (dict, list, str) and (type(item) is kind or (kind is str and item is None)):
            kept.append(item)
        else:
            reading.broken(f"{source.name}, item {at}", "not a JSON record like the others")
    if kind is not list:
        return kept if kind is dict else [{"text": item} for item in kept]
    cells = [cell for row in kept[:100] for cell in row]
    if any(isinstance(cell, dict) for cell in cells):
        return [{"items": row} for row in kept]
    words = all(isinstance(cell, str) for cell in cells)
    if words and (len(set(map(len, kept))) > 1 or not any(" " in cell for cell in cells)):
        notes.note(source.name, "each list of words is a document.")
        return [{"text": row} for row in kept]
    return Grid(kept)


def _of_object(
    fields: dict[str, Any], source: Source, reading: ReadPlan
) -> list[dict[str, Any]] | Grid:
    values, lists = fields.values(), _lists(fields)
    if isinstance(fields.get("columns"), list) and isinstance(fields.get("data"), list):
        return _of_split(fields, source, reading)
    usual = [path for path in lists if _WRAPPER.fullmatch(name_key(path.rpartition(".")[2]))]
    objects = [path for path, items in lists.items() if items and isinstance(items[0], dict)]
    usual = [path for path in usual if path in objects] or usual
    if _has_text(fields, _PROSE_WORDS):
        return [fields]
    if len(usual) == 1 and (usual[0] in objects or not _are_columns(fields)):
        return _unwrapped(fields, usual[0], source, reading)
    if not fields or _is_record(fields, bool(objects), source):
        return [fields]
    if _are_groups(fields):
        notes.note(source.name, "each field is a label, with its documents. See --variable.")
        return [{"label": key, "text": text} for key, texts in fields.items() for text in texts]
    if _are_columns(fields):
        return _rows_of(fields)
    if all(isinstance(each, dict) for each in values):
        if len(fields) == 1 and not all(map(str.isdecimal, inner := next(iter(values)))):
            return _of_object(inner, source, reading)
        if len({frozenset(each) for each in values}) < len(fields) or not objects:
            return _of_frame(fields, source)
    if len(found := objects or [*lists]) == 1:
        return _unwrapped(fields, found[0], source, reading)
    if found:
        raise InputError(
            f"{source.name} holds several lists: {listed(found)}. Choose with --variable."
        )
    texts = sum(isinstance(each, str) and " " in each.strip() for each in values)
    if source.named and len(fields) > 2 and texts > 0.8 * len(fields):
        notes.note(source.name, "each field is a document.")
        return _indexed([*fields], [{"text": each} for each in values])
    return [fields]


def _has_text(fields: dict[str, Any], n_words: int) -> bool:
    texts = (it for key, it in fields.items() if TEXT_NAME.fullmatch(name_key(key)))
    return any(isinstance(text, str) and len(text.split()) >= n_words for text in texts)


def _is_record(fields: dict[str, Any], has_objects: bool, source: Source) -> bool:
    """A record may have lists of its own. The files of a folder are often one record each."""
    plain = {key: it for key, it in fields.items() if isinstance(it, str | int)}
    if not source.named and any(_FIELD.fullmatch(name_key(key)) for key in plain):
        return True
    prose = any(len(str(each).split()) >= _PROSE_WORDS for each in plain.values())
    return _has_text(fields, 0) or (prose and len(plain) < len(fields) and not has_objects)


def _lists(fields: dict[str, Any], prefix: str = "") -> dict[str, list[Any]]:
    """The lists near the top, by their paths."""
    found = {}
    for key, value in fields.items():
        if isinstance(value, list):
            found[prefix + key] = value
        elif isinstance(value, dict) and prefix.count(".") < _DEEPEST_WRAPPER:
            found |= _lists(value, f"{prefix}{key}.")
    return found


def _unwrapped(
    fields: dict[str, Any], path: str, source: Source, reading: ReadPlan
) -> list[dict[str, Any]] | Grid:
    items = _lists(fields)[path]
    others = [key for key in fields if not f"{path}.".startswith(f"{key}.")]
    if items and all(isinstance(item, str) for item in items):
        # Lists as long as that of the texts hold their ids and labels.
        columns = {
            key: fields[key]
            for key in others
            if isinstance(fields[key], list) and len(fields[key]) == len(items)
        }
        others = [key for key in others if key not in columns]
        items = _rows_of(columns | {"text": items})
    left_out = f", and left out {listed(others)}" if others else ""
    notes.note(source.name, f"read the records in {path!r} (--variable){left_out}.")
    found = _of_list(items, source, reading)
    if _at(fields, "schema.primaryKey") == ["index"] and isinstance(found, list):
        # pandas describes its table, and gives an index that has no name a field too.
        return _indexed([str(record.pop("index", "")) for record in found], found)
    return found


def _rows_of(columns: dict[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _are_groups(fields: dict[str, Any]) -> bool:
    """Several lists of sentences, none of them named as a column would be."""
    return len(fields) > 1 and all(
        isinstance(texts, list)
        and not _FIELD.fullmatch(name_key(key))
        and all(isinstance(text, str) for text in texts)
        and sum(len(text.split()) > 2 for text in texts) > len(texts) / 2
        for key, texts in fields.items()
    )


def _are_columns(fields: dict[str, Any]) -> bool:
    """Lists of one length, unless all hold objects, as a training and a test set would."""
    values = fields.values()
    if not all(isinstance(each, list) and each for each in values):
        return False
    plain = any(not isinstance(each[0], dict) for each in values)
    return plain and len(set(map(len, values))) == 1


def _of_split(fields: dict[str, Any], source: Source, reading: ReadPlan) -> list[dict[str, Any]]:
    names, records, index = [*map(str, fields["columns"])], [], fields.get("index")
    for at, row in enumerate(fields["data"], 1):
        if isinstance(row, dict):
            records.append(row)
        elif isinstance(row, list) and len(row) == len(set(names)) == len(names):
            records.append(dict(zip(names, row, strict=True)))
        else:
            reading.broken(f"{source.name}, item {at}", "its cells do not match the columns")
    fits = isinstance(index, list) and len(index) == len(records)
    return _indexed([*map(str, index or ())], records) if fits else records


def _of_frame(fields: dict[str, Any], source: Source) -> list[dict[str, Any]]:
    """Objects of objects: the outer keys name either the columns or the rows."""
    inner = dict.fromkeys(key for each in fields.values() for key in each)
    if _likeness_to_rows(fields) >= _likeness_to_rows(inner):
        notes.note(source.name, "each field is a row.")
        return _indexed([*fields], [*fields.values()])
    notes.note(source.name, "each field is a column.")
    rows: dict[str, dict[str, Any]] = {key: {} for key in inner}
    for name, column in fields.items():
        for key, cell in column.items():
            rows[key][name] = cell
    return _indexed([*rows], [*rows.values()])


def _likeness_to_rows(keys: dict[str, Any]) -> tuple[bool, bool, int]:
    named = any(_FIELD.fullmatch(name_key(key)) for key in keys)
    return all(map(str.isdecimal, keys)), not named, len(keys)


def _indexed(index: list[str], records: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if index == [*map(str, range(len(index)))]:
        return records
    return [{INDEX: key} | record for key, record in zip(index, records, strict=True)]
