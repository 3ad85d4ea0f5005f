"""A JSON document with arrays in it, as a Zarr group. Nothing is pickled."""

import json
import zlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from dcocluster._errors import InputError, RunError, check_version
from dcocluster._io.files import accessing, zarr_store
from dcocluster._io.urls import redact
from dcocluster._results.migrations import document_from_1

FORMAT_VERSION = 2
_ATTRIBUTE = "dcocluster_model"

Value = TypeVar("Value")


def save_document(document: Mapping[str, Any], url: str) -> None:
    store = zarr_store(url, read_only=False)

    def encode(value: Any, name: str) -> Any:
        if isinstance(value, np.ndarray):
            return _save_array(store, value, name)
        if isinstance(value, Mapping):
            return {key: encode(item, f"{name}.{key}") for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [encode(item, f"{name}.{at}") for at, item in enumerate(value)]
        return value.item() if isinstance(value, np.generic) else value

    attributes = {"format_version": FORMAT_VERSION, "content": encode(document, "model")}
    zarr.open_group(store, mode="a").update_attributes({_ATTRIBUTE: attributes})


def load_document(url: str, build: Callable[[Any], Value]) -> Value:
    """What `build` makes of the document at `url`, once that is in today's format."""
    try:
        with accessing(url):
            root = zarr.open_group(zarr_store(url, read_only=True), mode="r")
            attributes: Any = root.attrs[_ATTRIBUTE]
            check_version(version := attributes["format_version"], FORMAT_VERSION, redact(url))
            document = _decode(attributes["content"], root)
            return build(document_from_1(document) if version == 1 else document)
    except (InputError, RunError):
        raise
    except (LookupError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{redact(url)} is damaged or unfinished ({error!r}). Restore it, or fit again."
        ) from error


def _save_array(store: Any, array: Any, name: str) -> Any:
    kind = "array"
    if array.dtype.kind in "OUT":
        kind, array = "strings", np.frombuffer(json.dumps(array.tolist()).encode(), np.uint8)
    array = np.ascontiguousarray(array)
    chunks = max(1, min(len(array), 2**24 // max(array[:1].size, 1))), *array.shape[1:]
    codec = BloscCodec(cname="lz4")
    zarr.create_array(store, name=name, data=array, chunks=chunks, compressors=codec)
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
