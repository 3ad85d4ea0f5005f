"""Any column as text, and text as the lines of a CSV file that no spreadsheet runs."""

import base64
import json
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._results.csv_files import FORMULA
from dcocluster._tables.strings import Strings, string_buffers

# It starts like a formula, but can call nothing: -3, +1.5e-8, -1.234,50 €, -12%, or a lone dash.
_NUMBER = r"^[-+](?i:inf|[$€£]?[\d., \x{a0}\x{202f}]*(e[-+]?\d+)?[%$€£]?)$"
_literal = partial(pa.scalar, type=pa.large_string())


def as_text(cells: Any) -> Any:
    """Lists and objects become JSON, and bytes that are not text become Base64."""
    if not (pa.types.is_duration(cells.type) or isinstance(cells.type, pa.BaseExtensionType)):
        with suppress(pa.ArrowException):
            texts = cells.cast(pa.large_string())
            if pa.types.is_floating(cells.type):
                return pc.replace_substring_regex(texts, r"^(-?\d+)$", r"\1.0")
            if pa.types.is_timestamp(cells.type):
                # A spreadsheet takes a time with nine decimals for text.
                return pc.replace_substring_regex(texts, r"\.0+($|[Z+-])", r"\1")
            return texts
    return pa.chunked_array([map(_value_text, cells.to_pylist())], pa.large_string())


def csv_lines(columns: Sequence[Any]) -> tuple[bytes, int]:
    """The lines of columns of text, and how many cells were kept from being formulas."""
    # All the cells at once, so that a wide table costs no loop over its columns.
    chunks = [chunk for column in columns for chunk in column.cast(pa.large_string()).chunks]
    cells = pa.concat_arrays(chunks).fill_null("")
    risky = pc.and_not(
        pc.match_substring_regex(cells, f"^{FORMULA}"), pc.match_substring_regex(cells, _NUMBER)
    )
    cells = pc.if_else(risky, _between("'", cells, ""), cells)
    # Some spreadsheets would split a cell at a semicolon or a tab, and run what follows.
    special = pc.match_substring_regex(cells, r'[",;\t\r\n]|^ ')
    cells = pc.if_else(special, _between('"', pc.replace_substring(cells, '"', '""'), '"'), cells)
    by_row = cells.take(np.arange(len(cells)).reshape(len(columns), -1).T.ravel())
    rows = pa.LargeListArray.from_arrays(np.arange(0, len(cells) + 1, len(columns)), by_row)
    data, offsets = string_buffers(_between("", pc.binary_join(rows, _literal(",")), "\n"))
    return data[offsets[0] : offsets[-1]].tobytes(), risky.true_count


def _between(before: str, cells: Strings, after: str) -> Strings:
    return pc.binary_join_element_wise(_literal(before), cells, _literal(after), _literal(""))


def _value_text(value: object) -> str | None:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=_value_text)
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return None if value is None else str(value)
