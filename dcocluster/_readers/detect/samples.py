"""What the first cells of a column look like: numbers, words, prose or vectors."""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice

import numpy as np
import pyarrow.compute as pc

from dcocluster._readers.records import Records, is_blank, name_key
from dcocluster._tables.numerals import Kind, is_number, parse_cell
from dcocluster._tables.strings import as_numpy
from dcocluster._text.segmenting import UNSPACED

SAMPLE_ROWS, _MANY_CELLS, _MOST_BATCHES, _MOST_COLUMNS = 500, 30, 8, 1000
_NUMBER = r"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|\.\.\.)"
_BETWEEN_NUMBERS = re.compile(r"(?:np\.\w+|array|tensor|dtype=[\w.]+|[\s,;|()\[\]{}])+")


class ColumnSample:
    """The first cells of one column, or its first filled ones if those come `late`."""

    def __init__(self, records: Records, position: int, late: list[str] | None = None) -> None:
        self._records, self._position, self._late = records, position, late
        self.name = records.names[position]
        self.key = name_key(self.name)
        self.declared = records.declared.get(self.name)

    @cached_property
    def cells(self) -> list[str]:
        cells = self._late or self._records.columns([self._position]).to_pylist()
        return [cell.strip() for cell in cells if cell.strip()]

    @cached_property
    def vectors(self) -> list[list[str]]:
        """The numbers of the first cells, if they are lists of numbers, as embeddings are."""
        lists = [
            # The last of a long cell may be cut short.
            _BETWEEN_NUMBERS.sub(" ", cell[:300].lower()).split()[: -1 if cell[300:] else None]
            for cell in self.cells[:20]
        ]
        numbers = all(re.fullmatch(_NUMBER, each) for items in lists for each in items)
        long = sum(map(len, lists)) > 2 * len(lists) and not any(map(is_number, self.cells[:20]))
        return lists if numbers and long else []

    @property
    def is_embedding(self) -> bool:
        """Lists of whole numbers may be words, as the items of a basket are."""
        return any("." in each for items in self.vectors for each in items) and (
            len({cell[:300] for cell in self.cells[:20]}) > 1
        )

    @cached_property
    def is_words(self) -> bool:
        kinds = [parse_cell(cell)[0] for cell in self.cells[:50]]
        return kinds.count(Kind.TEXT) > sum(kind < Kind.MISSING for kind in kinds)

    @cached_property
    def n_words(self) -> float:
        """Mean words per cell, at two characters a word in scripts without spaces."""
        starts = [cell[:2000] for cell in self.cells[:50]]
        counts = [
            len(cell.split()) + len(re.findall(f"[{UNSPACED}]", cell)) // 2 for cell in starts
        ]
        return sum(counts) / max(len(counts), 1)

    @property
    def may_be_text(self) -> bool:
        """False for numbers, and for single words that may be categories or ids."""
        return not self.cells or (self.is_words and (self.n_words > 1.5 or self.key == "text"))

    @property
    def has_short_answers(self) -> bool:
        """Whether it has varied phrases in lower case, unlike names and codes."""
        if self.n_words < 2 or not self.is_words or self.distinct <= 0.25:
            return False
        words = [word for cell in self.cells for word in cell.split()[1:]]
        is_ordinary = sum(
            word.islower() and not re.search(r"\d", word) for word in words
        ) > 0.6 * len(words)
        return is_ordinary and len(self.cells) >= _MANY_CELLS and len(set(words)) < 0.8 * len(words)

    @property
    def distinct(self) -> float:
        return len(set(self.cells)) / max(len(self.cells), 1)


def late_cells(first: Records, following: Iterator[Records]) -> dict[str, list[str]]:
    """The first filled cells of each column that has few or none in its first rows."""
    head = first.head(SAMPLE_ROWS)
    if len(first.names) > _MOST_COLUMNS or len(first) < SAMPLE_ROWS:
        return {}
    sparse = [
        at for at in range(len(first.names)) if np.sum(~is_blank(head.columns([at]))) < _MANY_CELLS
    ]
    found: dict[str, list[str]] = {first.names[at]: [] for at in sparse}
    for records in islice(chain([first], following), _MOST_BATCHES if found else 0):
        for name, cells in found.items():
            if name in records.names and len(cells) < _MANY_CELLS:
                column = records.columns([records.names.index(name)])
                cells += column.filter(~is_blank(column))[:SAMPLE_ROWS].to_pylist()
        if min(map(len, found.values())) >= _MANY_CELLS:
            break
    return found


def with_spaces(records: Records) -> set[int]:
    """The columns that may hold text, found at once among thousands that hold numbers."""
    if records.typed(0) is not None:
        return {
            at for at, name in enumerate(records.names) if records.declared.get(name) == "category"
        }
    has_words = as_numpy(pc.match_substring_regex(records.cells, r"\pL\S*\s+\pL|\p{Han}"))
    return set(np.flatnonzero(has_words.reshape(len(records), -1).any(axis=0)).tolist())
