"""What the engine needs to know of a table, and how its rows are cut into chunks."""

import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal, TypeAlias

import numpy as np

from dcocluster._errors import InputError
from dcocluster._types import Array, Matrix

MAX_COLUMNS = 2**26
_MIN_CHUNK_ENTRIES = 2**19
_MAX_CHUNK_ENTRIES = 2**22
_MAX_CHUNK_ROWS = 2**17
_SLICE_ROWS = 2**22


@dataclass(frozen=True, eq=False)
class Columns:
    """The names of a table's columns, and what its source says about their types.

    A column in `levels` holds positions in its tuple of level names. A column in `continuous` was
    declared as floating point, so whole values in it are not taken for counts.
    """

    count: int
    names: Array | None = None
    levels: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    continuous: frozenset[int] = frozenset()

    def name(self, column: int) -> str:
        """A column's name, or its position if it has none."""
        return str(column if self.names is None else self.names[column])

    def all_names(self) -> Array:
        return positions(0, self.count) if self.names is None else self.names

    def listed(self, members: Array, most: int = 8) -> str:
        """The first few names, and how many more there are."""
        names = ", ".join(map(self.name, members[:most]))
        return names if len(members) <= most else f"{names} and {len(members) - most:,} more"


@dataclass(frozen=True, eq=False)
class RowInfo:
    """The strings kept with a range of rows. No fit reads them. A missing label is empty."""

    names: Array
    labels: Array | None = None
    excerpts: Array | None = None

    @property
    def starts(self) -> Array | None:
        """The first line of each excerpt, which is the start of its text."""
        if self.excerpts is None:
            return None
        lines = (each.partition("\n")[0] for each in self.excerpts.tolist())
        return np.fromiter(lines, object, len(self.excerpts))

    def between(self, start: int, stop: int) -> "RowInfo":
        others = (it if it is None else it[start:stop] for it in (self.labels, self.excerpts))
        return RowInfo(self.names[start:stop], *others)


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows. Without `names` they are named by their positions in the store.

    `carried` holds their vectors and the cells of their kept columns, by their paths in a store.
    """

    matrix: Matrix
    names: Array | None = None
    labels: Array | None = None
    excerpts: Array | None = None
    carried: Mapping[str, Array] = field(default_factory=dict, kw_only=True)


@dataclass(frozen=True, eq=False)
class Vectors:
    """Reads a vector for each of a range of rows. Its length is 1, or 0 if no word was known."""

    kind: Literal["words", "embeddings"]
    dimensions: int
    read: Callable[[int, int], Array]

    def __call__(self, start: int, stop: int) -> Array:
        return self.read(start, stop).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Kept:
    """Reads the kept columns of a range of rows as an Arrow table. `time` names one of them."""

    schema: Any
    time: str | None
    read: Callable[[int, int], Any]

    def __call__(self, start: int, stop: int) -> Any:
        return self.read(start, stop)


RowReader: TypeAlias = Callable[[int, int], RowInfo]


def numbered_rows(start: int, stop: int) -> RowInfo:
    return RowInfo(positions(start, stop))


@dataclass(frozen=True, eq=False)
class Table:
    """A table whose chunk `i` is rows `bounds[i]:bounds[i + 1]`, with `entries[i]` stored values.

    `source` is either a small picklable function from a row range to a matrix, which workers call
    themselves, or one in-memory matrix or `dask.delayed` matrix per chunk. Missing cells are NaN.
    `row_info`, `vectors` and `kept` are picklable functions of a row range too. `settings` says,
    in JSON types, how the table was read from files, so that new files can be read the same way.
    `check_unchanged` raises if the rows have been replaced since the table was opened.
    """

    name: str
    columns: Columns
    bounds: Array
    entries: Array
    source: Callable[[int, int], Matrix] | Sequence[Any]
    row_info: RowReader = numbered_rows
    settings: Mapping[str, Any] = field(default_factory=dict)
    check_unchanged: Callable[[], object] = tuple
    vectors: Vectors | None = None
    kept: Kept | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.bounds[-1]), self.columns.count

    @property
    def is_text(self) -> bool:
        """Whether the rows are the counts of words that were read from documents."""
        return bool(self.settings.get("tokenizer"))


def chunk_entries(n_entries: int, n_columns: int) -> int:
    """How many entries a chunk should hold. Each chunk also costs a sweep over the columns."""
    wanted = max(n_entries // 64, 16 * n_columns)
    return min(max(wanted, _MIN_CHUNK_ENTRIES), _MAX_CHUNK_ENTRIES)


def chunk_bounds(indptr: Array, n_columns: int) -> Array:
    """The first result of `chunking`, for an `indptr` in memory."""
    size = len(indptr) - 1, int(indptr[-1]), n_columns
    return chunking(lambda start, stop: indptr[start:stop], *size)[0]


def chunking(
    indptr: Callable[[int, int], Array], n_rows: int, n_entries: int, n_columns: int
) -> tuple[Array, Array]:
    """Row boundaries of chunks with about equal numbers of entries, and those numbers.

    They depend on the table alone, never on the workers: that keeps results reproducible.
    """
    n_chunks = max(1, -(-n_entries // chunk_entries(n_entries, n_columns)))
    if n_chunks > 1:
        n_chunks += n_chunks % 2
    targets = np.arange(1, n_chunks) * (n_entries / n_chunks)
    slices = list(pairwise([*range(0, n_rows + 1, _SLICE_ROWS), n_rows + 1]))
    read = lru_cache(1)(indptr)
    cuts = np.sum([np.searchsorted(read(*each), targets) for each in slices], axis=0)
    bounds = np.unique(np.concatenate([[0], cuts, [n_rows]]))
    splits = -(-np.diff(bounds) // _MAX_CHUNK_ROWS)
    starts = [
        np.linspace(start, stop, count, endpoint=False, dtype=np.int64)
        for start, stop, count in zip(bounds[:-1], bounds[1:], splits, strict=True)
    ]
    bounds = np.concatenate([*starts, [n_rows]]).astype(np.int64)
    firsts = [read(a, b)[bounds[(bounds >= a) & (bounds < b)] - a] for a, b in slices]
    return bounds, np.diff(np.concatenate(firsts))


def positions(start: int, stop: int) -> Array:
    """The names of rows or columns that have none."""
    return np.fromiter(map(str, range(start, stop)), object, stop - start)


def level_name(value: object) -> str:
    """The name of a categorical value: 2 and 2.0 are the same level."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def match_names(
    wanted: Collection[str], among: Collection[str], place: str, key: Callable[[str], str] = str
) -> Array:
    """Where in `among` each of `wanted` is: under its own name, or else the same `key`, or -1."""
    if len(wanted) <= len(among) and all(map(operator.eq, wanted, among)):
        return np.arange(len(wanted))
    exact, taken = {name: at for at, name in enumerate(among)}, set(wanted)
    if len(exact) < len(among) or len(taken) < len(wanted):
        raise InputError(
            f"{place}: columns cannot be matched, since names repeat. "
            "Make them unique, or give the same columns in the same order."
        )
    loose = {key(name): at for name, at in exact.items() if name not in taken}
    return np.array([exact[name] if name in exact else loose.pop(key(name), -1) for name in wanted])
