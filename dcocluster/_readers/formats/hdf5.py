"""HDF5: AnnData, 10x Genomics, Loom, or plain arrays."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any

import numpy as np

from dcocluster._errors import InputError, missing_extra
from dcocluster._readers import limits, notes
from dcocluster._readers.coordinates import transposed_blocks
from dcocluster._readers.formats import anndata
from dcocluster._readers.formats.tenx import gene_columns, of_one_type
from dcocluster._readers.matrices import MatrixFile, choose_variable
from dcocluster._readers.parsing import parsing
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._readers.records import cell_text
from dcocluster._readers.source import Source
from dcocluster._readers.streams import seekable
from dcocluster._tables.table import Block, Columns
from dcocluster._types import Array
from dcocluster._wording import listed

_TENX_PARTS = {"barcodes", "data", "indices", "indptr", "shape"}


def read(source: Source, reading: ReadPlan) -> MatrixFile:
    kind = "AnnData" if source.format == "h5ad" else "HDF5"
    with ExitStack() as stack:
        file = stack.enter_context(seekable(source))
        with parsing(source.name, kind):
            matrix = _read(stack.enter_context(open_hdf5(file, source.name)), source, reading)
        # The file stays open until its last block has been read.
        handles = stack.pop_all()

    def blocks() -> Iterator[Block]:
        with handles, parsing(source.name, kind):
            yield from matrix.blocks

    return replace(matrix, blocks=blocks())


def open_hdf5(file: IO[bytes], name: str) -> Any:
    try:
        import h5py
    except ImportError as error:
        raise missing_extra(name, "hdf5") from error
    return h5py.File(file, "r")


def _read(root: Any, source: Source, reading: ReadPlan) -> MatrixFile:
    name, options = source.name, reading.options
    if "obs" in root and "var" in root:
        return anndata.read_root(root, name, reading)
    if {options.id_column, options.label_column} - {None, "none"}:
        raise InputError(f"{name} has no columns of names or labels. Use --ids and --labels.")
    # A visit follows no link to another file.
    nodes: dict[str, Any] = {}
    root.visititems(nodes.__setitem__)
    arrays = {path: node for path, node in nodes.items() if hasattr(node, "dtype")}
    if any("pandas_type" in node.attrs for node in nodes.values()):
        raise InputError(f"{name} is a pandas store. Save its table with to_parquet.")
    if any(node.external or node.is_virtual for node in arrays.values()):
        raise InputError(f"{name} keeps its values in other files. Save them within it.")
    genomes = {
        path: tuple(nodes[path]["shape"][:2])
        for path in nodes
        if all(f"{path}/{part}" in arrays for part in _TENX_PARTS)
    }
    if genomes:
        # A file with types of features has one matrix, and --variable then names a type.
        has_types = "matrix/features/feature_type" in arrays and options.variable != "matrix"
        group = nodes["matrix" if has_types else choose_variable(genomes, name, reading)]
        file = _read_tenx(group, source)
        if not has_types:
            return of_one_type(file, [], reading)
        types = _strings(group["features/feature_type"], file.columns.count)
        return of_one_type(file, [*types], reading)
    if "matrix" in arrays and "row_attrs" in nodes and "col_attrs" in nodes:
        return _read_loom(arrays, source, reading)
    shapes = {path: node.shape or () for path, node in arrays.items() if node.dtype.kind in "biuf"}
    array = _checked(arrays[choose_variable(shapes, name, reading)], source)
    return MatrixFile.of(name, Columns(array.shape[1]), anndata.dense_blocks(array))


def _read_tenx(group: Any, source: Source) -> MatrixFile:
    """Genes by cells, column after column, which is cells by genes, row after row."""
    n_genes, n_cells = map(int, group["shape"][:2])
    limits.check_shape(source.name, n_cells, n_genes, group["data"].shape[0])
    limits.check_expansion(source.name, source.size, group["data"].nbytes)
    genes = _strings(group["features/name" if "features" in group else "gene_names"], n_genes)
    notes.note(source.name, "read as 10x counts, with a row for each barcode.")
    matrices = anndata.sparse_blocks(group, n_cells, n_genes)
    barcodes = _strings(group["barcodes"], n_cells)
    return MatrixFile.of(source.name, gene_columns(genes), matrices, barcodes)


def _read_loom(arrays: dict[str, Any], source: Source, reading: ReadPlan) -> MatrixFile:
    layers = {path.removeprefix("layers/"): path for path in arrays if path.startswith("layers/")}
    if (layer := reading.variable(layers)) and layer not in layers:
        raise InputError(
            f"{source.name} has no layer {layer!r}. It has {listed([*layers]) or 'none'}."
        )
    array = _checked(arrays[layers[layer] if layer else "matrix"], source)
    genes, cells = (
        next((_strings(arrays[path], count) for path in paths if path in arrays), None)
        for count, paths in [
            (array.shape[0], ("row_attrs/Gene", "row_attrs/var_names")),
            (array.shape[1], ("col_attrs/CellID", "col_attrs/obs_names")),
        ]
    )
    notes.note(source.name, "read as Loom, with a row for each cell.")
    columns = Columns(array.shape[0]) if genes is None else gene_columns(genes)
    matrices = transposed_blocks(anndata.dense_blocks(array), array.shape, reading, dense=False)
    return MatrixFile.of(source.name, columns, matrices, cells)


def _checked(array: Any, source: Source) -> Any:
    if len(array.shape) != 2:
        raise InputError(f"{source.name}: {array.name!r} is not a matrix. Check --variable.")
    limits.check_shape(source.name, array.shape[0], array.shape[1], array.size)
    # Chunks that were never written take no room, whatever the shape.
    limits.check_expansion(source.name, source.size, array.size)
    return array


def _strings(array: Any, count: int) -> Array:
    if array.shape != (count,):
        raise ValueError("its names do not match its shape")
    return np.array([*map(cell_text, array[:].tolist())], dtype=object)
