"""A matrix with its rows and columns swapped, by a sort on disk."""

from dataclasses import replace

import numpy as np

from dcocluster._errors import InputError
from dcocluster._ingest.saved import SavedFile
from dcocluster._readers import limits, notes
from dcocluster._readers.coordinates import transposed_blocks
from dcocluster._readers.matrices import MatrixFile
from dcocluster._readers.read_plan import ReadPlan
from dcocluster._store import layout
from dcocluster._tables.table import Columns
from dcocluster._wording import listed


def transposed(file: SavedFile, reading: ReadPlan) -> MatrixFile:
    """The names of the rows become those of the columns, and the other way round."""
    if levels := [file.columns.name(at) for at in file.columns.levels]:
        raise InputError(
            f"{file.name} has categories in {listed(levels)}, so it cannot be transposed. "
            "Name those in --id-column or --ignore-columns."
        )
    n_rows, dense = sum(it.n_rows for it in file.blocks), all(it.dense for it in file.blocks)
    names = [each for block in file.blocks if (each := block.load_names()) is not None]
    if any(layout.LABELS in block.strings for block in file.blocks):
        notes.note(file.name, "left out its labels, which are those of columns now.")
    limits.check_shape(file.name, file.columns.count, n_rows, n_rows * file.columns.count)
    notes.note(file.name, "swapped its rows and columns (--transpose).")
    continuous = frozenset(range(n_rows) if file.columns.continuous else ())
    columns = Columns(n_rows, np.concatenate(names) if names else None, {}, continuous)
    matrices = (block.load().matrix for block in file.blocks)
    blocks = transposed_blocks(matrices, (n_rows, file.columns.count), reading, dense=dense)
    swapped = MatrixFile.of(file.name, columns, blocks, file.columns.names)
    return replace(swapped, settings={"transpose": True})
