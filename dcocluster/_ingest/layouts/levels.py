"""The categories of a wide table's columns of words."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from dcocluster._errors import InputError
from dcocluster._ingest.layouts.cells import Cells
from dcocluster._readers import limits, notes
from dcocluster._readers.records import name_key
from dcocluster._tables.numerals import Kind
from dcocluster._types import Array

_PROSE_WORDS, _MOST_SENTENCES = 6, 30
_MEASURE = re.compile(r"[-+]?\d[\d.,]*\s*[^\d\s]{1,5}")


class Levels:
    """The levels of some columns, gathered batch by batch."""

    def __init__(self, columns: Iterable[int]) -> None:
        self._found: dict[int, set[str]] = {column: set() for column in columns}
        self._places: dict[int, tuple[str, str]] = {}

    def add(self, cells: Cells) -> None:
        for column in self._found:
            levels = filter(None, _level_names(cells, np.unique(cells.codes_of(column))))
            self._add(column, levels, (cells.origin.source, cells.names[column]))

    def merge(self, other: "Levels") -> None:
        for column, place in other._places.items():
            self._add(column, other._found[column], place)

    def codes(self, intended: Collection[str]) -> dict[int, dict[str, int]]:
        """The code of each level of each column, in alphabetical order.

        Warns of levels that look like mistakes, except in the columns that are `intended`.
        """
        codes = {}
        for column, levels in self._found.items():
            codes[column] = {level: code for code, level in enumerate(sorted(levels))}
            if self._places[column][1] not in intended:
                _warn_of_mistakes(sorted(levels), _place(*self._places[column]))
        return codes

    def refuse_text(self, intended: Collection[str]) -> None:
        """Text that begins far into a table is first seen here, as a category for each document."""
        for column, levels in self._found.items():
            n_long = sum(len(level.split()) >= _PROSE_WORDS for level in levels)
            if (
                n_long > max(_MOST_SENTENCES, len(levels) / 2)
                and self._places[column][1] not in intended
            ):
                raise InputError(
                    f"{_place(*self._places[column])} holds text. Name it in --text-column, "
                    "--ignore-columns or --category-columns."
                )

    def _add(self, column: int, levels: Iterable[str], place: tuple[str, str]) -> None:
        self._found[column].update(levels)
        self._places[column] = place
        if len(self._found[column]) > limits.MAX_LEVELS:
            raise InputError(
                f"{_place(*place)} has more than {limits.MAX_LEVELS:,} different words, too many "
                "for categories. Name it in --id-column, --text-column or --ignore-columns."
            )


def level_codes(cells: Cells, column: int, code_of: Mapping[str, int]) -> Array:
    """Turn one column into the codes of its levels, with NaN for missing cells."""
    used, inverse = np.unique(cells.codes_of(column), return_inverse=True)
    return np.array([code_of.get(level, np.nan) for level in _level_names(cells, used)])[inverse]


def _level_names(cells: Cells, codes: Array) -> list[str]:
    """The level that each code stands for, or nothing if it is a missing cell."""
    found = zip(cells.distinct.take(codes).to_pylist(), cells.numbers.kinds[codes], strict=True)
    return [
        "" if kind == Kind.MISSING else unicodedata.normalize("NFC", cell.strip())
        for cell, kind in found
    ]


def _warn_of_mistakes(levels: list[str], place: str) -> None:
    spellings: dict[str, str] = {}
    for level in levels:
        other = spellings.setdefault(name_key(level).rstrip("."), level)
        # Short codes may differ only in case, as the genotypes Aa and aa do.
        if other != level and len(level) > 2:
            notes.warn(
                f"{place} has both {other!r} and {level!r}, which stay different categories."
            )
            return
    if len(levels) > 2 and all(_MEASURE.fullmatch(level) for level in levels):
        notes.warn(f"{place} has units, as in {levels[0]!r}. Remove them if it holds numbers.")


def _place(source: str, name: str) -> str:
    return f"{source}: column {name!r}"
