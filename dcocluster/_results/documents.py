"""A JSON document with arrays in it, as a Zarr group. Nothing is pickled."""

import json
import zlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from dcocluster._errors import InputError, RunError, check_version
from dcocluster._io.files import accessing, write_bytes, zarr_store
from dcocluster._io.urls import redact
from dcocluster._results.migrations import document_from_1, document_from_2
from dcocluster._results.topics_from_3 import document_from_3

FORMAT_VERSION = 4
_ATTRIBUTE, _CHUNK_VALUES = "dcocluster_model", 2**22

Value = TypeVar("Value")


def save_document(document: Mapping[str, Any], url: str) -> None:
    """Write `document` as the group's attributes, with each of its arrays as a Zarr array."""
    import zarr

    # Zarr makes several requests for each array, so the group is built in memory and then copied.
    files: dict[str, Any] = {}
    root = zarr.create_group(zarr.storage.MemoryStore(files))

    def encode(value: Any, name: str) -> Any:
        if isinstance(value, np.ndarray):
            saved = _save_array(root, value, name)
            for path in [path for path in files if path.startswith(f"{name}/")]:
                write_bytes(f"{url}/{path}", files.pop(path).to_bytes())
            return saved
        if isinstance(value, Mapping):
            return {key: encode(item, f"{name}.{key}") for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [encode(item, f"{name}.{at}") for at, item in enumerate(value)]
        return value.item() if isinstance(value, np.generic) else value

    content = encode(document, "model")
    root.attrs[_ATTRIBUTE] = {"format_version": FORMAT_VERSION, "content": content}
    write_bytes(f"{url}/zarr.json", files["zarr.json"].to_bytes())


def load_document(url: str, build: Callable[[Any], Value]) -> Value:
    """What `build` makes of the document at `url`, once that is in today's format."""
    import zarr

    try:
        with accessing(url):
            root = zarr.open_group(zarr_store(url, read_only=True), mode="r")
            attributes: Any = root.attrs[_ATTRIBUTE]
            check_version(version := attributes["format_version"], FORMAT_VERSION, redact(url))
            document = _decode(attributes["content"], root)
            for step in (document_from_1, document_from_2, document_from_3)[version - 1 :]:
                document = step(document)
            return build(document)
    except (InputError, RunError):
        raise
    except (LookupError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{redact(url)} is damaged or unfinished ({error!r}). Restore it, or fit again."
        ) from error


def _save_array(root: Any, array: Any, name: str) -> Any:
    from zarr.codecs import BloscCodec

    kind = "array"
    if array.dtype.kind in "OUT":
        kind, array = "strings", np.frombuffer(json.dumps(array.tolist()).encode(), np.uint8)
    array = np.ascontiguousarray(array)
    height = max(1, min(len(array), _CHUNK_VALUES // max(array[:1].size, 1)))
    chunks = height, *(max(each, 1) for each in array.shape[1:])
    root.create_array(name, data=array, chunks=chunks, compressors=BloscCodec(cname="lz4"))
    return {kind: [name, zlib.crc32(array.data)]}


def _decode(value: Any, root: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item, root) for item in value]
    if not isinstance(value, dict):
        return value
    if [*value] not in (["array"], ["strings"]):
        return {key: _decode(item, root) for key, item in value.items()}
    ((kind, (name, checksum)),) = value.items()
    array = root[name][...]
    # Zarr reads a lost chunk as zeros.
    if zlib.crc32(array.data) != checksum:
        raise ValueError(f"wrong checksum of {name}")
    return array if kind == "array" else np.array(json.loads(array.tobytes()), dtype=object)
