"""Zarr arrays that grow at their end, and the metadata that makes their new length visible."""

import warnings
from collections.abc import Mapping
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


class GrowingArray:
    """Writes whole chunks as values arrive, and no metadata."""

    def __init__(self, store: Store, path: str, metadata: dict[str, Any]) -> None:
        self._metadata = metadata
        self.length: int = metadata["shape"][0]
        unbounded = {**metadata, "shape": (_UNBOUNDED, *metadata["shape"][1:])}
        array = zarr.Array.from_dict(StorePath(store, path), unbounded)
        self._array = array.with_config({"write_empty_chunks": True})
        self.dtype = self._array.dtype
        self._pending: list[Array] = []
        self._written = self.length

    @staticmethod
    def empty(store: Store, path: str, dtype: Any, width: int | None = None) -> "GrowingArray":
        """A new array of numbers or `str`, with `width` columns if it has two dimensions."""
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
        return GrowingArray(store, path, template.metadata.to_dict())

    @staticmethod
    def after(earlier: Any, store: Store, path: str) -> "GrowingArray":
        """What goes on from `earlier`. Its last chunk is written again, unless that is full."""
        array = GrowingArray(store, path, earlier.metadata.to_dict())
        array._written -= array.length % earlier.chunks[0]
        array._pending.append(earlier[array._written :])
        return array

    def extend(self, values: Array) -> None:
        self._pending.append(values.astype(self.dtype, copy=False))
        self.length += len(values)
        self._write_until(self.length - self.length % self._array.chunks[0])

    def finish(self) -> dict[str, Any]:
        """Write the last, partial chunk. Returns the array's metadata."""
        self._write_until(self.length)
        return {**self._metadata, "shape": (self.length, *self._metadata["shape"][1:])}

    def _write_until(self, stop: int) -> None:
        if (count := stop - self._written) > 0:
            values = np.concatenate(self._pending)
            self._array[self._written : stop] = values[:count]
            self._pending, self._written = [values[count:].copy()], stop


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
