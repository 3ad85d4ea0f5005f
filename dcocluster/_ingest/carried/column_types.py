"""What is decided once every row has been read: the kept columns' types, and the order of dates."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._store import layout
from dcocluster._tables.typing_cells import (
    ANY_ORDER,
    DAY_FIRST,
    IDS,
    MONTH_FIRST,
    declared_traits,
    shared,
    type_of,
)
from dcocluster._wording import listed

_ORDERS = {DAY_FIRST, MONTH_FIRST}


def with_column_types(settings: Mapping[str, Any], reading: ReadPlan, name: str) -> dict[str, Any]:
    """`settings` with types that hold for the new rows, and for any that they follow."""
    earlier = reading.saved if reading.earlier_rows else {}
    kept, whole = settings.get("keep_columns", []), earlier or settings
    if earlier and kept and kept != earlier.get("keep_columns"):
        raise InputError(
            f"{name} would keep {listed(kept)}, and the rows before it "
            f"{listed(earlier.get('keep_columns', [])) or 'no columns'}. "
            "Drop --keep-columns and --time-column, or ingest all the files together."
        )
    if not kept and earlier.get("keep_columns"):
        _log.warn(f"{name} has no {listed(earlier['keep_columns'])}, so those cells are missing.")
    types = shared([earlier.get("types", {}), settings.get("types", {})])
    if earlier and IDS not in earlier.get("types", {}):
        # Nothing is known of the earlier ids.
        types.pop(IDS, None)
    before = layout.kept_keys(reading.saved.get("keep_columns", ()))
    for column, key in layout.kept_keys(kept).items():
        place, is_time = f"{name}, column {column!r}", column == whole.get("time_column")
        if is_time and key not in types:
            _log.warn(f"{place} holds no dates.")
            types[key] = sorted(declared_traits(pa.date32()))
        if key not in types:
            continue
        old = reading.saved.get("types", {}).get(before.get(column), ())
        types[key] = _ordered(types[key], old, reading, place, is_time)
        if earlier and old and type_of(types[key]) != type_of(old):
            kind = type_of(types[key])
            _log.warn(f"{place} changes the type of the whole column to {_named(kind)}.")
    order = {"date_order": reading.options.date_order} if reading.options.date_order else {}
    return {**settings, **order, **({"types": types} if types else {})}


def _ordered(
    traits: list[str], earlier: Sequence[str], reading: ReadPlan, place: str, is_time: bool
) -> list[str]:
    """`traits` with one order of day and month, where that matters."""
    possible, given = _ORDERS.intersection(traits), reading.options.date_order
    if is_time and not possible:
        raise InputError(
            f"{place}: some dates have the day first and others the month. Write them all alike."
        )
    if is_time and given and given not in possible:
        raise InputError(f"{place}: some dates cannot be {given}. Drop --date-order.")
    if len(possible) < 2 or ANY_ORDER in traits:
        return traits
    known = _ORDERS.intersection(earlier)
    if not (order := given or (known.pop() if len(known) == 1 else reading.setting("date_order"))):
        raise InputError(
            f"{place}: the dates may have the day or the month first. "
            f"Set --date-order to {DAY_FIRST} or {MONTH_FIRST}."
        )
    return [trait for trait in traits if trait not in _ORDERS - {order}]


def _named(kind: Any) -> str:
    return "text" if kind == pa.large_string() else str(kind)
