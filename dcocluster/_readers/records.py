"""A batch of a table's rows as strings, whatever the format they came from."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._errors import InputError
from dcocluster._readers.source import Source
from dcocluster._readers.streams import BLOCK_BYTES
from dcocluster._tables.strings import Strings, as_numpy, strings
from dcocluster._types import Array
from dcocluster._wording import listed

# An "index" is never a feature, and names the rows only if no column does.
Declared = Literal["id", "index", "float", "category", "text", "partition", "unnamed"]


@dataclass(frozen=True, eq=False)
class Records:
    """`cells` holds the rows one after the other, so that a wide table costs no loop over columns.

    A missing cell is empty. `lines` gives each row's place in its file, counted in `unit`s.
    `delimiter` is None where the format has real numbers, which are then written with a point.
    `quoted` are the columns in which JSON has strings.
    """

    source: str
    names: tuple[str, ...]
    cells: Strings
    lines: Array
    unit: str = "line"
    delimiter: str | None = None
    declared: Mapping[str, Declared] = field(default_factory=dict)
    is_json: bool = False
    quoted: Collection[str] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        return f"{self.source}, {self.unit} {self.lines[row]}"

    def row(self, row: int) -> list[str]:
        cells: list[str] = self.cells.slice(row * len(self.names), len(self.names)).to_pylist()
        return cells

    def columns(self, positions: Sequence[int]) -> Strings:
        """The cells of some columns, row after row."""
        starts = np.arange(len(self)) * len(self.names)
        return self.cells.take(np.add.outer(starts, np.array(positions, dtype=int)).ravel())

    def numbers(self, position: int) -> Array | None:
        """A column that its format holds as numbers, with NaN for missing cells."""
        return None

    def typed(self, position: int) -> Any:
        """A column as an Arrow array, if its format has types."""
        return None

    def names_in(self, position: int) -> Strings:
        """A column of ids or labels. Only a delimited file pads them with spaces."""
        cells = self.columns([position])
        return pc.utf8_trim_whitespace(cells) if self.delimiter else cells

    def head(self, count: int) -> "Records":
        cells = self.cells.slice(0, count * len(self.names))
        return replace(self, cells=cells, lines=self.lines[:count])

    def filter(self, keep: Array) -> "Records":
        if keep.all():
            return self
        cells = self.cells.filter(np.repeat(keep, len(self.names)))
        return replace(self, cells=cells, lines=self.lines[keep])

    def flattened(self, whole: Collection[str]) -> "Records":
        """Give each field of a nested column a column `a.b`, but for those to keep `whole`."""
        return self

    def with_partition(self, columns: Mapping[str, Sequence[str]]) -> "Records":
        """Add those of the partition's `columns` that the file does not have itself."""
        if not (added := {key: it for key, it in columns.items() if self.find(key) is None}):
            return self
        return replace(
            self,
            names=(*self.names, *added),
            cells=self._beside({key: strings(cells) for key, cells in added.items()}),
            declared={**self.declared, **dict.fromkeys(added, "partition")},
        )

    def _beside(self, columns: Mapping[str, Strings]) -> Strings:
        own = np.arange(len(self.cells)).reshape(len(self), -1)
        added = len(self.cells) + np.arange(len(self) * len(columns)).reshape(-1, len(self)).T
        return pa.concat_arrays([self.cells, *columns.values()]).take(
            np.hstack([own, added]).ravel()
        )

    def find(self, name: str) -> int | None:
        """The position of a column, whatever the letter case and spacing of its name."""
        if name in self.names:
            return self.names.index(name)
        matches = [at for at, each in enumerate(self.names) if name_key(each) == name_key(name)]
        if len(matches) > 1:
            raise InputError(
                f"{self.source}: {name!r} could be {listed([self.names[at] for at in matches])}. "
                "Write the name exactly."
            )
        return matches[0] if matches else None

    def require(self, name: str, fix: str) -> int:
        """The position of a column that must be there. A number counts columns from 1."""
        if (position := self.find(name)) is not None:
            return position
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise InputError(
            f"{self.source} has no column {name!r}. Its columns are {listed(self.names, 20)}. {fix}"
        )


def in_batches(
    source: str, names: tuple[str, ...], rows: Iterable[tuple[int, list[str]]], unit: str
) -> Iterator[Records]:
    """For a reader that gives one row at a time, with its place in the file."""
    cells: list[str] = []
    places, size = list[int](), 0
    for place, row in rows:
        cells += row
        places.append(place)
        if (size := size + sum(map(len, row))) >= BLOCK_BYTES:
            yield Records(source, names, strings(cells), np.array(places), unit)
            cells, places, size = [], [], 0
    yield Records(source, names, strings(cells), np.array(places, int), unit)


def name_key(name: str) -> str:
    """What is left of a column's name without its case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name)).casefold()


def is_blank(cells: Strings) -> Array:
    return as_numpy(pc.or_(pc.equal(pc.binary_length(cells), 0), pc.utf8_is_space(cells)))


def cell_text(value: object) -> str:
    """A typed value as a cell. Numbers keep all their digits, and 2.0 is 2."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list):
        return " ".join(map(cell_text, value))
    return str(value)


def among(
    names: Collection[str], wanted: Collection[str], source: Source, complete: bool = False
) -> list[str]:
    """Select the `names` that may be one of `wanted`, or may hold one as a field.

    If one of these is absent, it is added to be `complete`, or else all stay, for the error.
    """
    found, absent = set[str](), []
    keys = {name: name_key(name) for name in names} if wanted else {}
    for each in dict.fromkeys(wanted):
        path = f"{name_key(each)}."
        matches = [name for name, key in keys.items() if path == f"{key}."]
        if not (matches or complete):
            matches = [name for name, key in keys.items() if path.startswith(f"{key}.")]
        found.update(matches)
        if not matches and each not in dict(source.partition):
            absent.append(each)
    kept = [name for name in names if name in found] + absent
    return kept if kept and (complete or not absent) else list(names)
