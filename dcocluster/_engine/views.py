"""Recipes for chunks: a table as it is read, or something computed from another view."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster._tables.arrays import checked_block
from dcocluster._tables.matrices import is_sparse, map_entries, scale_rows
from dcocluster._tables.table import Table, Vectors
from dcocluster._types import Array, Matrix, Sparse


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some of the table's rows in `start:stop`. `rows` gives the table position of each.

    A row is scored as it is, but counts in sums only by its `weights`, which are at most 1.
    It has one of `vectors` if the table carries those. In a guided fit, `held` has the topic that
    the user has put it in, or -1.
    """

    start: int
    stop: int
    rows: Array
    matrix: Matrix
    weights: Array | None = None
    vectors: Array | None = None
    held: Array | None = None

    @property
    def sparse(self) -> Sparse:
        """The rows of a chunk that is known to be sparse."""
        assert is_sparse(self.matrix)
        return self.matrix

    @property
    def weighted(self) -> Matrix:
        """The rows as they count in sums."""
        return self.matrix if self.weights is None else scale_rows(self.matrix, self.weights)

    @property
    def nbytes(self) -> int:
        matrix = self.matrix
        arrays = (matrix.data, matrix.indices, matrix.indptr) if is_sparse(matrix) else (matrix,)
        others = (each for name, each in self.by_row().items() if name != "matrix")
        return sum(array.nbytes for array in (*others, *arrays))

    def realigned(self) -> "Chunk":
        """Values that were sent here may lie at an odd address, where sums round differently."""
        matrix = map_entries(self.matrix, lambda values, _: np.require(values, requirements="A"))
        return replace(self, matrix=matrix)

    def draws(self, seed: int) -> Array:
        """A number from 0 to 1 for each row, which depends on the seed and its position alone."""
        generator = np.random.Generator(np.random.PCG64(seed).advance(self.start))
        draws: Array = generator.random(self.stop - self.start)[self.rows - self.start]
        return draws

    def take(self, keep: Array) -> "Chunk":
        """The rows where the mask `keep` is true."""
        if keep.all():
            return self
        at = np.flatnonzero(keep)
        return replace(self, **{name: each[at] for name, each in self.by_row().items()})

    def by_row(self) -> dict[str, Any]:
        """The fields that have an item for each row. A subclass may add some."""
        return {name: each for name, each in vars(self).items() if getattr(each, "ndim", 0)}


@dataclass(frozen=True, eq=False)
class _Reader:
    """The part of a table that can travel: everything but in-memory rows."""

    name: str
    bounds: Array
    read: Callable[[int, int], Matrix] | None
    vectors: Vectors | None

    def __call__(self, index: int, blocks: Mapping[int, Any]) -> Chunk:
        start, stop = int(self.bounds[index]), int(self.bounds[index + 1])
        block = self.read(start, stop) if self.read else blocks[index]
        matrix = checked_block(block, f"{self.name}, rows {start} to {stop - 1}")
        vectors = self.vectors(start, stop).astype(np.float16) if self.vectors else None
        return Chunk(start, stop, np.arange(start, stop), matrix, vectors=vectors).realigned()


@dataclass(frozen=True, eq=False)
class View:
    """How to make each chunk. It holds no rows, so it is cheap to send to workers.

    Chunk `i` stacks `transform` of the parent's chunks `groups[i]:groups[i + 1]`. `entries` is
    the relative cost of each chunk. Workers cache the chunks of derived views, as memory allows.
    """

    parent: "View | _Reader"
    entries: Array
    groups: Array
    transform: Callable[[Chunk], Chunk] | None = None
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    @staticmethod
    def of(table: Table) -> "View":
        """The table as it is stored. Use `Engine.open`, which also hands over in-memory rows."""
        read = table.source if callable(table.source) else None
        reader = _Reader(table.name, table.bounds, read, table.vectors)
        return View(reader, table.entries, np.arange(len(table.entries) + 1))

    def __len__(self) -> int:
        return len(self.entries)

    def derive(self, transform: Callable[[Chunk], Chunk], n_chunks: int | None = None) -> "View":
        """Apply the picklable `transform` to every chunk, and stack them into `n_chunks`."""
        count = min(n_chunks or len(self), len(self))
        groups = np.arange(count + 1) * len(self) // count
        return View(self, np.add.reduceat(self.entries, groups[:-1]), groups, transform)

    def origin(self, chunks: range) -> tuple[str, range]:
        """The key of the table's own view, and its chunks that `chunks` are made from."""
        if isinstance(self.parent, _Reader):
            return self.key, chunks
        return self.parent.origin(range(self.groups[chunks.start], self.groups[chunks.stop]))

    def load(
        self, index: int, blocks: Mapping[int, Any], cache: Mapping[tuple[str, int], Chunk]
    ) -> Chunk:
        """Chunk `index`, from `cache` or from the nearest ancestor that is there."""
        if (chunk := cache.get((self.key, index))) is not None:
            return chunk
        if isinstance(self.parent, _Reader):
            return self.parent(index, blocks)
        assert self.transform is not None
        members = range(self.groups[index], self.groups[index + 1])
        return stacked([self.transform(self.parent.load(at, blocks, cache)) for at in members])


def stacked(chunks: Sequence[Chunk]) -> Chunk:
    if len(chunks) == 1:
        return chunks[0]
    matrices = [chunk.matrix for chunk in chunks]
    sparse = is_sparse(matrices[0])
    matrix = scipy.sparse.vstack(matrices, format="csr") if sparse else np.vstack(matrices)
    names = chunks[0].by_row().keys() - {"matrix", "weights"}
    arrays: Any = {name: np.concatenate([vars(it)[name] for it in chunks]) for name in names}
    weights = None
    if any(chunk.weights is not None for chunk in chunks):
        each = [np.ones(len(it.rows)) if it.weights is None else it.weights for it in chunks]
        weights = np.concatenate(each)
    return replace(chunks[0], stop=chunks[-1].stop, matrix=matrix, weights=weights, **arrays)
