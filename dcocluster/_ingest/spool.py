"""Batches set aside on disk until the whole input has been seen."""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Generic, TypeVar

import pyarrow as pa

from dcocluster._io.files import writing

Item = TypeVar("Item")


class Spool(Generic[Item]):
    """A list whose items live in a nameless temporary file, so even a kill leaves nothing.

    Only this object ever writes the file: no input is unpickled.
    """

    def __init__(self, folder: str | None) -> None:
        self._folder = folder or tempfile.gettempdir()
        with writing(self._folder):
            self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._extents: list[tuple[int, int, int]] = []
        self._end = 0

    def append(self, item: Item) -> int:
        """Keep `item`. Returns its position."""
        raw = pickle.dumps(item, protocol=5)
        with writing(self._folder):
            self._file.seek(self._end)
            size = self._file.write(pa.compress(raw, "lz4_raw"))
            self._file.flush()
        self._extents.append((self._end, size, len(raw)))
        self._end += size
        return len(self._extents) - 1

    def __getitem__(self, position: int) -> Item:
        start, size, raw_size = self._extents[position]
        self._file.seek(start)
        item: Item = pickle.loads(pa.decompress(self._file.read(size), raw_size, "lz4_raw"))
        return item

    def __len__(self) -> int:
        return len(self._extents)

    def __iter__(self) -> Iterator[Item]:
        return (self[position] for position in range(len(self)))

    def close(self) -> None:
        # A write that failed would be tried again here.
        with suppress(OSError):
            self._file.close()
