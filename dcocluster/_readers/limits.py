"""Sizes past which an input is taken for a mistake, and refused before it fills the memory."""

from dcocluster._errors import InputError
from dcocluster._tables.table import MAX_COLUMNS

MAX_DOCUMENT = 2**26
MAX_JSON_VALUE = 2**29
MAX_ROWS = 2**31 - 1
MAX_TABLE_COLUMNS = 2**20
MAX_SHEET_CELLS = 2**27
MAX_LEVELS = 10_000
MAX_LOADED_BYTES = 2**34

# A declared shape or a decompressed size is believed up to a floor, then only in proportion.
_FREE_LENGTH, _LENGTH_PER_ENTRY = 2**24, 16
_FREE_BYTES, _MAX_EXPANSION = 2**30, 500


def check_shape(name: str, n_rows: int, n_columns: int, n_entries: int) -> None:
    """Refuse a shape that is empty, too large, or out of proportion to its entries."""
    shape = f"{name} has {n_rows:,} rows and {n_columns:,} columns"
    if min(n_rows, n_columns) < 1:
        raise InputError(f"{shape}. It needs at least one of each.")
    if n_rows > MAX_ROWS or n_columns > MAX_COLUMNS:
        raise InputError(
            f"{shape}, and the limits are {MAX_ROWS:,} and {MAX_COLUMNS:,}. "
            "Check the file, or drop its unused rows and columns."
        )
    if max(n_rows, n_columns) > max(_FREE_LENGTH, _LENGTH_PER_ENTRY * n_entries):
        raise InputError(
            f"{shape} for only {n_entries:,} entries, which is past the limit. "
            "Check the file, or drop its unused rows and columns."
        )


def check_expansion(name: str, packed: int, unpacked: int) -> None:
    """Refuse a compressed file that expands as no real data does."""
    if unpacked > max(_FREE_BYTES, _MAX_EXPANSION * packed):
        raise InputError(
            f"{name} expands to more than {_MAX_EXPANSION} times its size, which is past the "
            "limit. If that is right, decompress it first."
        )


def check_loadable(name: str, packed: int, unpacked: int) -> None:
    """Refuse a file that is too large for a format that must be read whole."""
    check_expansion(name, packed, unpacked)
    if unpacked > MAX_LOADED_BYTES:
        raise InputError(
            f"{name} needs {unpacked:,} bytes of memory, past the limit of {MAX_LOADED_BYTES:,}. "
            "Split it, or save it in a format that streams, such as Matrix Market or Parquet."
        )


class TooLong(InputError):
    """Text that does not end within its limit."""


def too_long(place: str, limit: int | None = None) -> TooLong:
    """The error for a document, line or field past `MAX_DOCUMENT`."""
    return TooLong(
        f"{place} is longer than the limit of {limit or MAX_DOCUMENT:,} characters. "
        "Split or remove it."
    )
