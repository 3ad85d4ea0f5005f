"""Totals and footnotes, which sit in a table but are not data."""

import re
from collections.abc import Iterator
from itertools import compress

import numpy as np

from dcocluster._readers import notes
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import Records
from dcocluster._types import Array
from dcocluster._wording import quoted

_TOTAL = re.compile(
    r"(?i)\W*((grand|row|col|column|sub)\W*)?"
    r"(totals?|totale|totaux|totaal|sum|summe|somme|suma|gesamt|insgesamt|all|ensemble|Σ|合计|合計)"
    r"(\W+(général|general|result))?\W*"
)
_MAX_FOOTER_ROWS = 10


def is_total(name: str) -> bool:
    return len(name) < 40 and bool(_TOTAL.fullmatch(name))


def adds_up(totals: Array, sums: Array) -> Array:
    """Where printed totals match sums, allowing for rounding."""
    return np.isclose(totals, sums, rtol=0.01, atol=1e-9)


def without_footer(
    batches: Iterator[Records], totals: list[Records], reading: ReadPlan
) -> Iterator[Records]:
    """One file's records without the notes at its end. A last row of totals goes to `totals`."""
    last = next(batches, None)
    if last is None:
        return
    for records in batches:
        yield last
        last = records
    stop = len(last)
    while stop > max(0, len(last) - _MAX_FOOTER_ROWS) and _is_note(last.row(stop - 1)):
        stop -= 1
        notes.note(last.place(stop), f"skipped the note {quoted(last.row(stop)[0])}.")
    if stop and not reading.setting("keep_totals") and _is_named_total(last, stop - 1):
        stop -= 1
        totals.append(last.filter(np.arange(len(last)) == stop))
    if stop:
        yield last.head(stop)


def _is_named_total(records: Records, row: int) -> bool:
    """Whether a row is called a total, in its first filled cell or in an index column."""
    cells = records.row(row)
    is_index = (records.declared.get(name) in ("id", "index") for name in records.names)
    return any(map(is_total, [next(filter(str.strip, cells), ""), *compress(cells, is_index)]))


def _is_note(row: list[str]) -> bool:
    sentence = len(row[0].split()) > 3 or ": " in row[0]
    return sentence and len(row) > 2 and not "".join(row[1:]).strip()
