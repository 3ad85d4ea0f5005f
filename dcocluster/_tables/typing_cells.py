"""The types of columns whose cells are kept as text, just as they were written.

A column's *traits* are what holds for every one of its cells. Those of a whole column are the
ones that all its parts share, so neither partitions nor appends can change the outcome.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._tables.dates import read_date
from dcocluster._tables.numerals import Kind, Numbers
from dcocluster._tables.strings import Strings, strings

# By column. One that has only missing cells so far is absent.
Traits: TypeAlias = Mapping[str, list[str]]

IDS = "_index"
DAY_FIRST, MONTH_FIRST, ANY_ORDER = "day-first", "month-first", "any-order"
_WHOLE_DAYS, _NO_ZONE, _DECLARED = "whole-days", "no-zone", "type:"
_MARKS, _ANY_MARK = {"point", "comma"}, "any-mark"
_MISSING = "", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "-", "?"
# A leading zero or plus marks a code, and a float would round a longer whole number.
_CODE = r"^(\+|-?0\d|-?\d{16,}$)"
_FLOAT = r"(?i)-?(((0|[1-9]\d{0,14})(POINT\d*)?|POINT\d+)(e[-+]?\d+)?|inf)"
_PATTERNS = {
    "boolean": "(?i)true|false",
    "integer": r"0|-?[1-9]\d*",
    "point": _FLOAT.replace("POINT", r"\."),
    "comma": _FLOAT.replace("POINT", ","),
}
_TYPES = {"boolean": "bool", "integer": "int64", "point": "double", "comma": "double"}


def present(cells: Strings) -> Strings:
    """The cells without padding, and null where they say that a value is missing."""
    cells = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.is_in(pc.ascii_lower(cells), strings(_MISSING)), None, cells)


def number_traits(cells: Strings, among: Iterable[str]) -> set[str]:
    """Which `among` boolean, integer, point and comma fit all cells, as programs write them."""
    found = {
        trait
        for trait in among
        if pc.all(pc.match_substring_regex(cells, f"^(?:{_PATTERNS[trait]})$")).as_py()
    }
    if "integer" in found and _cast(cells, pa.int64()) is None:
        found.remove("integer")
    return found | {_ANY_MARK} if found >= _MARKS else found


def amount_traits(cells: Strings, decimal: str | None, delimiter: str | None) -> set[str]:
    """Which kinds of number fit all cells, with thousands and currencies as people write them."""
    if "boolean" in (found := number_traits(cells, ["boolean", "integer"])):
        return found
    # Prose shows in the first cells, and is slow to parse.
    if pc.any(pc.match_substring_regex(cells, _CODE)).as_py() or _has_words(cells[:16]):
        return found
    if _has_words(cells := cells.unique()):
        return found
    numbers = Numbers.parse(cells)
    marks = {mark for mark in _MARKS if not numbers.is_text(mark).any()}
    kinds = set(numbers.kinds.tolist())
    if decimal:
        marks &= {decimal}
    elif delimiter != ";" and kinds & {Kind.COMMA, Kind.POINT_OR_THOUSANDS}:
        # Between commas, 1.234 is a fraction and 1,2 may be a list.
        marks -= {"comma"}
    doubtful = kinds & {Kind.COMMA_OR_THOUSANDS, Kind.POINT_OR_THOUSANDS}
    return found | marks | ({_ANY_MARK} if marks and not doubtful else set())


def _has_words(cells: Strings) -> bool:
    return bool(Numbers.parse(cells).is_text().any())


def date_traits(cells: Strings, *, evident: bool) -> set[str]:
    """Which kinds of date fit all cells. With `evident`, they must be nothing but dates."""
    orders = {DAY_FIRST, MONTH_FIRST}
    found = {*orders, ANY_ORDER, _WHOLE_DAYS, _NO_ZONE}
    for kind in pa.date32(), pa.timestamp("us"), pa.timestamp("us", "UTC"):
        if _cast(cells, kind):
            return declared_traits(kind) - {f"{_DECLARED}{kind}"}
    for cell in cells.unique():
        day_first, month_first, timed, is_evident = read_date(cell.as_py())
        if not (moment := day_first or month_first) or (evident and not is_evident):
            return set()
        holds = day_first, month_first, day_first == month_first, not timed, not moment.tzinfo
        names = DAY_FIRST, MONTH_FIRST, ANY_ORDER, _WHOLE_DAYS, _NO_ZONE
        found -= {name for name, held in zip(names, holds, strict=True) if not held}
    return found


def declared_traits(kind: Any) -> set[str]:
    """The traits of an Arrow type. Text has none, and nor do the types that are kept as text."""
    own = f"{_DECLARED}{kind}"
    if pa.types.is_boolean(kind):
        return {"boolean"}
    if pa.types.is_integer(kind):
        return {own, "integer", "point"}
    if pa.types.is_floating(kind):
        return {own, "point"}
    if pa.types.is_decimal(kind):
        return {"point"}
    if pa.types.is_date(kind):
        return {
            f"{_DECLARED}{pa.date32()}",
            DAY_FIRST,
            MONTH_FIRST,
            ANY_ORDER,
            _WHOLE_DAYS,
            _NO_ZONE,
        }
    if pa.types.is_timestamp(kind):
        return {own, DAY_FIRST, MONTH_FIRST, ANY_ORDER, *([] if kind.tz else [_NO_ZONE])}
    return set()


def shared(parts: Iterable[Traits]) -> dict[str, list[str]]:
    """The traits of whole columns, from those of their parts."""
    whole: dict[str, list[str]] = {}
    for part in parts:
        for column, traits in part.items():
            whole[column] = sorted(set(traits).intersection(whole.get(column, traits)))
    return whole


def type_of(traits: Collection[str]) -> Any:
    for name in (it.removeprefix(_DECLARED) for it in traits if it.startswith(_DECLARED)):
        zoned = re.fullmatch(r"timestamp\[(\w+), tz=(.+)\]", name)
        return pa.timestamp(*zoned.groups()) if zoned else pa.type_for_alias(name)
    if DAY_FIRST in traits or MONTH_FIRST in traits:
        zone = None if _NO_ZONE in traits else "UTC"
        return pa.date32() if _WHOLE_DAYS in traits else pa.timestamp("us", zone)
    if _MARKS.issubset(traits) and _ANY_MARK not in traits:
        # Nothing tells whether 1,234 has decimals or thousands.
        return pa.large_string()
    return pa.type_for_alias(next((_TYPES[it] for it in _TYPES if it in traits), "large_string"))


def typed(cells: Strings, traits: Collection[str]) -> Any:
    """The cells in the type of their column, with null for those that are missing."""
    if (kind := type_of(traits)) == pa.large_string():
        return pc.if_else(pc.equal(cells, ""), None, cells)
    cells = present(cells)
    if pa.types.is_floating(kind):
        numbers = Numbers.parse(cells.fill_null(""))
        values = numbers.values("point" if "point" in traits else "comma")
        return pa.array(values, from_pandas=True).cast(kind, safe=False)
    if not pa.types.is_temporal(kind):
        return cells.cast(kind)
    if (dates := _cast(cells, kind)) is not None:
        return dates
    coded, order = cells.dictionary_encode(), int(DAY_FIRST not in traits)
    moments = [read_date(cell)[order] for cell in coded.dictionary.to_pylist()]
    zone = getattr(kind, "tz", None)
    return pa.array(moments, pa.timestamp("us", zone)).cast(kind).take(coded.indices)


def id_type(settings: Mapping[str, Any]) -> str | None:
    """The name of the Arrow type that a table's own ids had, if its settings tell."""
    traits = settings.get("types", {}).get(IDS)
    # Decimals have only this trait, and a float would round the long ones.
    return None if traits in (None, ["point"]) else str(type_of(traits)).removeprefix("large_")


def typed_ids(names: Any, settings: Mapping[str, Any]) -> Any:
    """The names of rows as an Arrow array, in the type that the table's own ids had."""
    return ids_as(names, id_type(settings))


def ids_as(names: Any, type_name: str | None) -> Any:
    """Give ids their saved type. With none, they are numbers if each is written as one."""
    cells = names.cast(pa.large_string()) if hasattr(names, "cast") else strings(names)
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if type_name is None:
        traits = number_traits(cells, ["integer"])
    else:
        traits = declared_traits(type_of([_DECLARED + type_name]))
    # An earlier release may have appended ids of another type, and left the settings.
    with suppress(pa.ArrowInvalid):
        return typed(cells, traits) if traits else cells
    return cells


def _cast(cells: Strings, kind: Any) -> Any:
    try:
        # Arrow is slow to fail on many cells.
        cells[:16].cast(kind)
        return cells.cast(kind)
    except pa.ArrowInvalid:
        return None
