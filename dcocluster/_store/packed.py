"""Fast reads of the arrays that passes go over again and again."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numcodecs import blosc, get_codec

from dcocluster._io.files import filesystem
from dcocluster._io.urls import absolute
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class PackedArray:
    """Row ranges of a numeric array of our own stores.

    Zarr would decode every chunk to a buffer of its own, and copy it on its one event-loop thread.
    This decodes straight into the result, on the caller's thread, in about half the time.
    """

    url: str
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]

    @staticmethod
    def of(array: Any, store_url: str) -> Any:
        """A faster `array`, or `array` itself if another tool has encoded it in another way."""
        metadata = array.metadata.to_dict()
        codecs = [codec["name"] for codec in metadata["codecs"]]
        if codecs != ["bytes", "blosc", "crc32c"] or array.chunks[1:] != array.shape[1:]:
            return array
        url = f"{absolute(store_url)}/{array.path}"
        return PackedArray(url, array.dtype.newbyteorder("<"), array.chunks)

    def __getitem__(self, rows: slice) -> Array:
        height, *width = self.chunks
        first, last = rows.start // height, -(-rows.stop // height)
        fs, path = filesystem(self.url)
        keys = [f"{path}/c/{index}{'/0' * len(width)}" for index in range(first, last)]
        values = np.empty((len(keys), *self.chunks), self.dtype)
        checksum = get_codec({"id": "crc32c", "location": "end"})
        # An object store fetches all the ranges at once.
        for chunk, encoded in zip(values, fs.cat_ranges(keys, None, None), strict=True):
            if isinstance(encoded, Exception):
                raise encoded
            blosc.decompress(checksum.decode(encoded), chunk)
        return values.reshape(-1, *width)[rows.start - first * height : rows.stop - first * height]
