"""A whole table in memory, for comparisons."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse

from dcocluster._ingest.ingest import files_of
from dcocluster._ingest.storing import write_store
from dcocluster._store.read import open_store
from dcocluster._store.write import holding_store


@dataclass
class Content:
    values: np.ndarray
    sparse: bool
    rows: list
    columns: list | None
    labels: list | None
    excerpts: list | None
    levels: dict
    continuous: set
    settings: dict

    def __eq__(self, other):
        fields = "rows", "columns", "labels", "levels"
        return np.array_equal(self.values, other.values, equal_nan=True) and all(
            getattr(self, field) == getattr(other, field) for field in fields
        )


def content(table):
    chunks = [table.source(start, stop) for start, stop in pairwise(table.bounds)]
    sparse = scipy.sparse.issparse(chunks[0])
    info, columns = table.row_info(0, table.shape[0]), table.columns
    strings = info.names, columns.names, info.labels, info.starts
    return Content(
        np.vstack([chunk.toarray() if sparse else chunk for chunk in chunks]),
        sparse,
        *(None if each is None else list(each) for each in strings),
        dict(columns.levels),
        set(columns.continuous),
        dict(table.settings),
    )


def ingest(sources, out, options, engine, *, append=False, overwrite=False, embeddings=None):
    """The command's work, on an engine that is running already."""
    files = files_of(sources, options)
    with holding_store(out, append or overwrite) as destination:
        write_store(files, destination, options, engine, append=append, embeddings=embeddings)
    return open_store(out)
