"""The rows of a result, written again with other clusters."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dcocluster import _log
from dcocluster._io.files import files_under, filesystem, read_bytes, write_bytes
from dcocluster._io.urls import is_local
from dcocluster._results.csv_files import csv_header, csv_lines, read_batches
from dcocluster._results.folder import ROWS
from dcocluster._results.row_files import parquet_part
from dcocluster._types import Array

_NEXT_BEST = re.compile(r"(cluster|probability)_\d+")
_PARTS = "rows.parquet"


@dataclass(frozen=True, eq=False)
class Regrouping:
    """A row's new cluster is `clusters` of its number in the column `source`.

    The rows whose names are among `dropped` are left out. Those that are `moved` get another
    leaf and cluster.
    """

    source: str
    clusters: Array
    is_idle: bool
    dropped: Collection[str] = ()
    moved: Mapping[str, tuple[int, int]] = field(default_factory=dict)

    def applied(self, table: Any) -> tuple[Array, dict[str, Array]]:
        """The names and the other columns. Only the rows could tell the next best clusters."""
        if self.dropped:
            table = table.filter(pc.invert(pc.is_in(table["name"], pa.array([*self.dropped]))))
        kept = [it for it in table.column_names if self.is_idle or not _NEXT_BEST.fullmatch(it)]
        columns = {name: table[name].to_numpy() for name in kept}
        columns["cluster"] = np.append(self.clusters, -1)[columns[self.source]]
        if self.moved:
            columns = {name: values.copy() for name, values in columns.items()}
            for row in np.flatnonzero(pc.is_in(table["name"], pa.array([*self.moved]))):
                leaf, cluster = self.moved[columns["name"][row]]
                columns["cluster"][row], columns["probability"][row] = cluster, 1
                if "leaf" in columns:
                    columns["leaf"][row] = leaf
        return columns.pop("name"), columns


def rewrite_rows(url: str, n_rows: int, regrouping: Regrouping, stage: str) -> None:
    """A batch at a time, from the result at `url`."""
    if is_local(stage):
        os.makedirs(stage, exist_ok=True)
    fs, path = filesystem(f"{stage}/{ROWS}")
    with fs.open(path, "wb") as file:
        for at, batch in enumerate(read_batches(f"{url}/{ROWS}", n_rows)):
            names, columns = regrouping.applied(batch)
            if not at and len(columns) < batch.num_columns - 1:
                _log.note("The next best clusters are left out. `predict --top` gives them anew.")
            file.write((b"" if at else csv_header(columns)) + csv_lines(names, columns))
    for name in files_under(f"{url}/{_PARTS}"):
        if start := re.fullmatch(r"part-(\d+)\.parquet", name):
            from pyarrow.parquet import read_table

            part = read_table(pa.BufferReader(read_bytes(f"{url}/{_PARTS}/{name}")))
            write_bytes(
                *parquet_part(*regrouping.applied(part), f"{stage}/{_PARTS}", int(start[1]))
            )
