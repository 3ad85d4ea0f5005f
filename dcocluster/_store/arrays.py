"""Zarr arrays that many tasks write, chunk by chunk, and the metadata that makes them visible."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from zarr.abc.store import Store
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore, StorePath

from dcocluster._store import layout
from dcocluster._types import Array

_CHUNK_VALUES = 2**18
_CHUNK_ROWS = 2**14
_UNBOUNDED = 2**48


@dataclass(frozen=True, eq=False)
class Fragment:
    """Values from position `start` of the array `path`, which fill only part of one chunk."""

    path: str
    start: int
    values: Array


def new_array(path: str, dtype: Any, width: int | None = None) -> dict[str, Any]:
    """The metadata of an empty array of numbers or `str`, with `width` columns if it has any."""
    text = dtype is str
    chunks: tuple[int, ...] = (_CHUNK_ROWS if text or path == layout.INDPTR else _CHUNK_VALUES,)
    if width is not None:
        chunks = (max(1, _CHUNK_VALUES // width), width)
    # Passes read the numbers again and again, and LZ4 decodes fastest.
    codec = ZstdCodec(level=1) if text else BloscCodec(cname="lz4", shuffle="shuffle")
    template = zarr.create_array(
        MemoryStore(),
        shape=(0, *chunks[1:]),
        chunks=chunks,
        dtype=dtype,
        compressors=[codec, Crc32cCodec()],
        attributes=encoding("string-array" if text else "array", "0.2.0"),
    )
    return dict(template.metadata.to_dict())


def open_unbounded(store: Store, path: str, metadata: Mapping[str, Any]) -> Any:
    """An array whose metadata is not in `store`, and which has room for any length."""
    unbounded = {**metadata, "shape": (_UNBOUNDED, *metadata["shape"][1:])}
    array = zarr.Array.from_dict(StorePath(store, path), unbounded)
    return array.with_config({"write_empty_chunks": True})


class ArrayWriter:
    """Writes the chunks that its values fill, from position `start`, and hands back the rest."""

    def __init__(self, array: Any, start: int) -> None:
        self.array, self.length = array, start
        self._written, self._size = start, array.chunks[0]
        self._pending: list[Array] = []
        self._fragments: list[Fragment] = []

    def extend(self, values: Array) -> None:
        """Append values. Only those that end a chunk which was begun, or begin one, are copied."""
        head = min(-self.length % self._size, len(values))
        tail = len(values) - (len(values) - head) % self._size
        self._add(values[:head])
        if tail > head:
            self.array[self.length : self.length + tail - head] = values[head:tail]
            self._written = self.length = self.length + tail - head
        self._add(values[tail:])

    def _add(self, values: Array) -> None:
        if not len(values):
            return
        self._pending.append(values.copy())
        self.length += len(values)
        if self.length % self._size:
            return
        values, start = np.concatenate(self._pending), self._written
        if start % self._size:
            self._fragments.append(Fragment(self.array.path, start, values))
        else:
            self.array[start : self.length] = values
        self._pending, self._written = [], self.length

    def close(self) -> list[Fragment]:
        if self.length == self._written:
            return self._fragments
        tail = Fragment(self.array.path, self._written, np.concatenate(self._pending))
        return [*self._fragments, tail]


def encoding(kind: str, version: str) -> dict[str, Any]:
    """The attributes by which AnnData knows an element."""
    return {"encoding-type": kind, "encoding-version": version}


def metadata_documents(
    groups: Mapping[str, dict[str, Any]], arrays: Mapping[str, dict[str, Any]]
) -> dict[str, Any]:
    """Every `zarr.json` of a hierarchy by its key, ending with the consolidated root."""
    documents: dict[str, Any] = {}
    store = MemoryStore(documents)
    for path, attributes in groups.items():
        zarr.create_group(store, path=path, attributes=attributes)
    nodes = {
        path: zarr.Array.from_dict(StorePath(store, path), metadata).metadata
        for path, metadata in arrays.items()
    }
    list(zarr.create_hierarchy(store=store, nodes=dict(nodes)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)
    documents[layout.ROOT] = documents.pop(layout.ROOT)
    return documents
