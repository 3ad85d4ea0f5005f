"""Open a store, ours or AnnData's, as a table."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa
import zarr
from zarr.abc.store import Store
from zarr.storage import WrapperStore

from dcocluster._errors import InputError, RunError
from dcocluster._io.commit import visible
from dcocluster._io.files import accessing, files_under, kind_of, names_in, zarr_store
from dcocluster._io.urls import absolute, redact
from dcocluster._store import layout
from dcocluster._store.elements import DenseRows, SparseRows, Strings, encoding_of, shape_of
from dcocluster._store.layout import Manifest
from dcocluster._store.packed import PackedArray, PackedStrings
from dcocluster._tables.strings import strings
from dcocluster._tables.table import Columns, Kept, RowInfo, Table, Vectors, chunk_bounds
from dcocluster._tables.typing_cells import type_of, typed
from dcocluster._types import Matrix
from dcocluster._wording import listed

Rows = TypeVar("Rows")
StringReader = Strings | PackedStrings

_METADATA = (layout.ROOT, ".zarray", ".zattrs", ".zgroup", ".zmetadata")


class StoredByColumn(InputError):
    """An AnnData store whose rows cannot be read until it is ingested."""


def is_store(url: str) -> bool:
    """Whether `url` is a Zarr group or an unfinished store. `open_store` says if it is usable."""
    return any(kind_of(f"{url}/{name}") for name in (layout.ROOT, ".zgroup", layout.UNFINISHED))


def open_store(url: str) -> Table:
    """The table at `url` as it is now. Later appends do not change it."""
    return table_of(url, *open_root(url))


def describe_store(url: str) -> dict[str, Any]:
    """The facts that `info` shows, in JSON types."""
    root, manifest = open_root(url)
    table = table_of(url, root, manifest)
    sparse = encoding_of(root["X"]) != "array"
    sizes = {at: size for at, size in files_under(url).items() if not at.startswith(".")}
    if manifest and (missing := [key for key in _keys(root) if not sizes.get(key)]):
        check_same_store(url, manifest.origin)
        raise layout.damaged(url, f"it lacks {listed(missing, 3)}")
    return {
        "format_version": manifest.format_version if manifest else None,
        "n_rows": table.shape[0],
        "n_columns": table.shape[1],
        "n_entries": int(table.entries.sum()),
        "sparse": sparse,
        "dtype": str(root[layout.DATA if sparse else layout.DENSE].dtype),
        "bytes": sum(sizes.values()),
        "n_chunks": len(table.entries),
        "has_column_names": table.columns.names is not None,
        "has_labels": layout.LABELS in root,
        "has_excerpts": layout.EXCERPTS in root,
        "settings": dict(table.settings),
        "provenance": manifest.provenance if manifest else {},
    }


def check_same_store(url: str, origin: str) -> None:
    """Rows that were read while a store was replaced may be from either."""
    if (manifest := layout.manifest_at(url)) and manifest.origin != origin:
        raise RunError(f"{redact(url)} was replaced while it was read. Run this again.")


def _keys(root: Any) -> Iterator[str]:
    """The files that a store of ours has."""
    for path, node in root.members(max_depth=None):
        yield f"{path}/{layout.ROOT}"
        for chunk in np.ndindex(node.cdata_shape) if hasattr(node, "shape") else ():
            yield f"{path}/{node.metadata.encode_chunk_key(chunk)}"


def open_root(url: str) -> tuple[Any, Manifest | None]:
    """The root group of a finished store, and its manifest if the store is ours."""
    attributes = layout.root_attributes(url)
    if attributes is None or attributes.get("encoding-type") != "anndata":
        raise InputError(f"{redact(url)} {_instead_of_a_store(url)}")
    ours = layout.parse_manifest(attributes, url) is not None
    store = _CompleteStore(zarr_store(url, read_only=True), every_chunk=ours)
    with reading(url):
        root = zarr.open_group(store, mode="r", use_consolidated=ours or None)
    # Taken from the same read as the arrays' lengths, in case an append has just committed.
    return root, layout.parse_manifest(dict(root.attrs), url)


def table_of(url: str, root: Any, manifest: Manifest | None) -> Table:
    """The table of a root that `open_root` gave."""
    with reading(url):
        matrix, rows = root["X"], root["obs"]
        n_rows, n_columns = shape_of(matrix)
        if encoding_of(matrix) == "csc_matrix":
            raise StoredByColumn(
                f"{redact(url)} is stored by column (CSC). Convert it with `dcocluster ingest`."
            )
        if not (n_rows and n_columns):
            raise InputError(f"{redact(url)} has no rows or no columns.")
        dense = encoding_of(matrix) == "array"
        if manifest:
            read = _own_rows(matrix, url)
        else:
            read = DenseRows(matrix) if dense else SparseRows.of(matrix, n_columns)

        def reader(element: Any) -> StringReader:
            return PackedStrings.of(element, url) if manifest else Strings.of(element)

        optional = (
            reader(root[at]) if at in root else None for at in (layout.LABELS, layout.EXCERPTS)
        )
        info = _RowInfoReader(reader(rows[rows.attrs["_index"]]), *optional)
        if manifest:
            bounds, entries = np.array(manifest.bounds), np.array(manifest.entries)
            columns = Columns(
                n_columns,
                reader(root[layout.COLUMN_NAMES])() if manifest.named_columns else None,
                {int(column): tuple(levels) for column, levels in manifest.levels.items()},
                frozenset(manifest.continuous),
            )
        else:
            indptr = np.arange(n_rows + 1) * n_columns if dense else matrix["indptr"][:]
            bounds = chunk_bounds(indptr, n_columns)
            entries = np.diff(indptr[bounds])
            columns = Columns(n_columns, Strings.index(root["var"])())
        if bounds[-1] != n_rows or len(bounds) != len(entries) + 1:
            raise ValueError("its chunks do not match its shape")
        place, settings = absolute(url), manifest.settings if manifest else {}
        carried = _vectors(root, place, settings), _kept(root, place, settings)
    readers = _Named(place, read), _Named(place, info)
    check = partial(check_same_store, place, manifest.origin) if manifest else tuple
    return Table(redact(url), columns, bounds, entries, *readers, settings, check, *carried)


def carried_readers(root: Any, url: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What reads a range of each carried array just as it is stored, by its path."""
    return {
        path: _Named(
            url,
            DenseRows(PackedArray.of(root[path], url))
            if path == layout.VECTORS
            else PackedStrings.of(root[path], url),
        )
        for path in layout.carried(settings)
    }


def _vectors(root: Any, url: str, settings: Mapping[str, Any]) -> Vectors | None:
    if not (made := settings.get("vectors")):
        return None
    read = DenseRows(PackedArray.of(root[layout.VECTORS], url))
    return Vectors(made["kind"], made["dimensions"], _Named(url, read))


def _kept(root: Any, url: str, settings: Mapping[str, Any]) -> Kept | None:
    columns = {
        name: (PackedStrings.of(root[f"obs/{key}"], url), settings.get("types", {}).get(key, []))
        for name, key in layout.kept_keys(settings.get("keep_columns", ())).items()
    }
    if not columns:
        return None
    schema = pa.schema({name: type_of(traits) for name, (_, traits) in columns.items()})
    return Kept(schema, settings["time_column"], _Named(url, partial(_kept_rows, columns)))


def _kept_rows(columns: Mapping[str, tuple[StringReader, list[str]]], start: int, stop: int) -> Any:
    return pa.table(
        {
            name: typed(strings(read(start, stop)), traits)
            for name, (read, traits) in columns.items()
        }
    )


def _own_rows(matrix: Any, url: str) -> Callable[[int, int], Matrix]:
    if encoding_of(matrix) == "array":
        return DenseRows(PackedArray.of(matrix, url))
    data, indices, indptr = (
        PackedArray.of(matrix[at], url) for at in ("data", "indices", "indptr")
    )
    return SparseRows(data, indices, indptr, shape_of(matrix)[1], canonical=True)


def _instead_of_a_store(url: str) -> str:
    names = names_in(url)
    if layout.UNFINISHED in names or (names and visible(names) <= {layout.SCRATCH}):
        return "is an unfinished store. Wait for its ingest to end, or run it again."
    if kind_of(url):
        return "is not a store. Make one with `dcocluster ingest`."
    return "does not exist. Check the path."


@contextmanager
def reading(url: str) -> Iterator[None]:
    with accessing(url):
        try:
            yield
        except (InputError, RunError):
            raise
        except (KeyError, FileNotFoundError) as error:
            if not is_store(url):
                raise InputError(
                    f"{redact(url)} is gone, or a worker cannot see it. On a cluster, keep stores "
                    "and --scratch on a shared file system or on S3."
                ) from error
            part = getattr(error, "filename", None) or error
            raise layout.damaged(url, f"{part} is missing") from error
        except (ValueError, TypeError, IndexError, RuntimeError) as error:
            raise layout.damaged(url, error) from error


class _CompleteStore(WrapperStore[Store]):
    """Zarr reads an absent chunk as zeros. This store raises instead."""

    def __init__(self, store: Store, every_chunk: bool = True) -> None:
        super().__init__(store)
        self._every_chunk = every_chunk

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        value = await self._store.get(key, prototype, byte_range)
        if value is None and not key.endswith(_METADATA):
            # AnnData leaves out chunks of zeros, so there only the loss of the root is a fault.
            trusted = not self._every_chunk
            if not (trusted and (await self.exists(layout.ROOT) or await self.exists(".zgroup"))):
                raise KeyError(key)
        return value


@dataclass(frozen=True, eq=False)
class _Named(Generic[Rows]):
    """Names the store when a range of rows cannot be read."""

    url: str
    read: Callable[[int, int], Rows]

    def __call__(self, start: int, stop: int) -> Rows:
        with reading(self.url):
            return self.read(int(start), int(stop))


@dataclass(frozen=True, eq=False)
class _RowInfoReader:
    names: StringReader
    labels: StringReader | None
    excerpts: StringReader | None

    def __call__(self, start: int, stop: int) -> RowInfo:
        labels, excerpts = (
            read(start, stop) if read else None for read in (self.labels, self.excerpts)
        )
        return RowInfo(self.names(start, stop), labels, excerpts)
