"""`model.zarr`: a fitted model as arrays and JSON attributes. Nothing in it is pickled."""

import dataclasses
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec

from dcocluster._engine.sweep import Sums
from dcocluster._errors import InputError, check_version
from dcocluster._fitting.fitted import Fitted
from dcocluster._fitting.loop import Point
from dcocluster._fitting.method import GroupFit, Method, Model
from dcocluster._fitting.prepare.encoding import Encoding, Group
from dcocluster._io.files import accessing, redact, zarr_store
from dcocluster._models.categorical import Categorical
from dcocluster._models.family import Blocks, Partition
from dcocluster._models.gaussian import Gaussian
from dcocluster._models.maps import BernoulliMap, PoissonMap
from dcocluster._models.options import ModelOptions
from dcocluster._models.poisson import ChiSquared, DiagonalPoisson, Poisson
from dcocluster._tables.table import Columns

FORMAT_VERSION = 1

# The names of these classes and of their fields are part of the format.
_RECORDS = {
    record.__name__: record
    for record in (
        *(Fitted, Point, Method, ModelOptions, Encoding, Columns, Group, Model, GroupFit, Sums),
        *(Partition, Blocks, Poisson, DiagonalPoisson, ChiSquared, Categorical, Gaussian),
        *(BernoulliMap, PoissonMap),
    )
}


def save(value: Any, url: str) -> None:
    """Write a `Fitted`, or any nest of the known records, arrays and JSON types."""
    store = zarr_store(url, read_only=False)
    content = _Writer(store).encode(value, "model")
    attributes = {"format_version": FORMAT_VERSION, "content": content}
    zarr.open_group(store, mode="a").update_attributes({"dcocluster_model": attributes})


def load(url: str) -> Any:
    """Read what `save` wrote."""
    try:
        with accessing(url):
            root = zarr.open_group(zarr_store(url, read_only=True), mode="r")
            attributes: Any = root.attrs["dcocluster_model"]
            check_version(attributes["format_version"], FORMAT_VERSION, redact(url))
            return _decode(attributes["content"], root)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{redact(url)} is damaged or unfinished ({error!r}). Restore it, or fit again."
        ) from error


class _Writer:
    def __init__(self, store: Any) -> None:
        self._store = store

    def encode(self, value: Any, name: str) -> Any:
        """JSON for `value`, in which every object is {its kind: its content}."""
        if isinstance(value, np.ndarray):
            return self._array(value, name)
        if isinstance(value, np.dtype):
            return {"dtype": value.name}
        if dataclasses.is_dataclass(value):
            fields = {
                field.name: self.encode(getattr(value, field.name), f"{name}.{field.name}")
                for field in dataclasses.fields(value)
            }
            return {type(value).__name__: fields}
        if isinstance(value, Mapping):
            items = enumerate(value.items())
            return {
                "mapping": [[key, self.encode(item, f"{name}.{at}")] for at, (key, item) in items]
            }
        for kind in (tuple, list, frozenset):
            if isinstance(value, kind):
                return {
                    kind.__name__: [self.encode(v, f"{name}.{at}") for at, v in enumerate(value)]
                }
        return value.item() if isinstance(value, np.generic) else value

    def _array(self, array: Any, name: str) -> Any:
        kind = "array"
        if array.dtype.kind in "OUT":
            kind, array = "strings", np.frombuffer(json.dumps(array.tolist()).encode(), np.uint8)
        array = np.ascontiguousarray(array)
        rows = max(1, min(len(array), 2**24 // max(array[:1].size, 1)))
        zarr.create_array(
            self._store,
            name=name,
            data=array,
            chunks=(rows, *array.shape[1:]),
            compressors=BloscCodec(cname="lz4"),
        )
        return {kind: [name, zlib.crc32(array.data)]}


def _decode(encoded: Any, root: Any) -> Any:
    if not isinstance(encoded, dict):
        return encoded
    ((kind, content),) = encoded.items()
    if kind in ("array", "strings"):
        name, checksum = content
        array = root[name][...]
        # Zarr reads a lost chunk as zeros.
        if zlib.crc32(array.data) != checksum:
            raise ValueError(f"wrong checksum of {name}")
        return array if kind == "array" else np.array(json.loads(array.tobytes()), dtype=object)
    if kind == "dtype":
        return np.dtype(content)
    if kind == "mapping":
        return {key: _decode(item, root) for key, item in content}
    if kind in _RECORDS:
        return _RECORDS[kind](**{name: _decode(item, root) for name, item in content.items()})
    containers = {"tuple": tuple, "list": list, "frozenset": frozenset}
    return containers[kind](_decode(item, root) for item in content)
