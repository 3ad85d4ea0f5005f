"""Temporary files, on a disk or an object store, which tasks leave for each other or for later.

They hold named arrays or tables in Arrow's format, so nothing is ever unpickled.
"""

import io
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from dcocluster._errors import RunError
from dcocluster._io.files import accessing, filesystem, write_bytes, writing
from dcocluster._io.urls import is_local, redact
from dcocluster._tables.strings import as_numpy, strings

# A file, and where some of its bytes start and stop.
Range: TypeAlias = tuple[str, int, int]


class ScratchLost(RunError):
    """A file that an earlier task wrote is not there."""


def pack(**arrays: Any) -> bytes:
    """Arrays of NumPy or of strings, flattened. Those that are None are left out."""
    columns = {}
    for name, array in arrays.items():
        if isinstance(array, np.ndarray):
            array = strings(array) if array.dtype.kind in "OUT" else pa.array(array.ravel())
        if array is not None:
            columns[name] = pa.LargeListArray.from_arrays(np.array([0, len(array)]), array)
    # Arrow's own buffer would be copied each time that it grows, and once more at the end.
    table, sink = pa.table(columns), io.BytesIO()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()


def unpack(content: bytes | memoryview) -> dict[str, Any]:
    """Numbers come back in NumPy, and strings in Arrow."""
    table = pa.ipc.open_stream(content).read_all()
    arrays = {name: table[name].chunk(0).values for name in table.column_names}
    return {
        name: it if it.type == pa.large_string() else as_numpy(it) for name, it in arrays.items()
    }


def save(url: str, content: bytes) -> None:
    """A task may run twice, so a file is replaced only by a whole one."""
    with writing(url):
        write_bytes(own := f"{url}.{uuid.uuid4().hex}" if is_local(url) else url, content)
        if own != url:
            os.replace(own, url)


def save_pieces(url: str, pieces: Sequence[bytes]) -> list[int]:
    """Save them as one file, and return their offsets."""
    save(url, b"".join(pieces))
    return [0, *accumulate(map(len, pieces))]


def save_tables(url: str, tables: Iterable[Any]) -> None:
    """Save Arrow tables, which may differ in their columns, as one compressed file."""
    sink, options = io.BytesIO(), pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    for _, group in groupby(tables, lambda table: table.schema.serialize()):
        alike = pa.concat_tables(group)
        with pa.ipc.new_stream(sink, alike.schema, options=options) as writer:
            writer.write_table(alike)
    save(url, sink.getvalue())


def load_tables(url: str) -> Iterator[Any]:
    content = pa.BufferReader(load_pieces([(url, None, None)])[0])
    while content.tell() < content.size():
        yield pa.ipc.open_stream(content).read_all()


def load(url: str) -> dict[str, Any]:
    return unpack(load_pieces([(url, None, None)])[0])


def load_pieces(ranges: Sequence[tuple[str, int | None, int | None]]) -> list[bytes]:
    """Ranges of bytes, which an object store fetches all at once."""
    urls, starts, stops = zip(*ranges, strict=True)
    fs, paths = filesystem(urls[0])[0], [filesystem(url)[1] for url in urls]
    with accessing(urls[0]):
        pieces: list[bytes] = fs.cat_ranges(paths, list(starts), list(stops))
        for url, piece in zip(urls, pieces, strict=True):
            if isinstance(piece, FileNotFoundError):
                raise ScratchLost(f"{redact(url)} was removed while it was needed. Run this again.")
            if isinstance(piece, Exception):
                raise piece
    return pieces
