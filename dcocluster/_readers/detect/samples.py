"""What the first cells of a column look like: numbers, words, prose or vectors."""

import re
from functools import cached_property

from dcocluster._readers.records import Records, name_key
from dcocluster._tables.numerals import Kind, is_number, parse_cell
from dcocluster._text.segmenting import UNSPACED

_NUMBER = r"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|\.\.\.)"
_BETWEEN_NUMBERS = re.compile(r"(?:np\.\w+|array|tensor|dtype=[\w.]+|[\s,;|()\[\]{}])+")


class ColumnSample:
    """The first cells of one column."""

    def __init__(self, records: Records, position: int) -> None:
        self._records, self._position = records, position
        self.name = records.names[position]
        self.key = name_key(self.name)
        self.declared = records.declared.get(self.name)

    @cached_property
    def cells(self) -> list[str]:
        cells = self._records.columns([self._position]).to_pylist()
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
    def distinct(self) -> float:
        return len(set(self.cells)) / max(len(self.cells), 1)
