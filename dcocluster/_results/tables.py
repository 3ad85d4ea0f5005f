"""Tables of rows and columns, as CSV and as Parquet."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from dcocluster._engine.engine import Engine
from dcocluster._fitting.assigning import Placed, Placement
from dcocluster._io.files import write_bytes
from dcocluster._results.arrow import named_table
from dcocluster._results.csv_files import csv_header, csv_lines
from dcocluster._results.row_files import RowFiles, Written, parquet_part
from dcocluster._tables.table import Columns, RowInfo, RowReader, Table, positions
from dcocluster._types import Array

if TYPE_CHECKING:
    from dcocluster._seriation.result import Seriation


@dataclass(frozen=True)
class Listed:
    """Some rows: their (label, cluster) counts, and what was written of them."""

    pairs: Counter[tuple[str, int]]
    written: Written

    def merge(self, other: "Listed") -> "Listed":
        self.pairs.update(other.pairs)
        return Listed(self.pairs, self.written.merge(other.written))


def row_lister(
    placement: Placement, top: int, files: RowFiles | None
) -> Callable[[Placed], Listed]:
    """For `placement.reduce`, in which the workers place their rows and write them."""
    return partial(_list_placed, placement.table.row_info, placement.fitted.nodes, top, files)


def row_describer(placement: Placement, top: int) -> Callable[[Placed], Any]:
    """The same rows, as Arrow tables."""
    return partial(_describe_rows, placement.table.row_info, placement.fitted.nodes, top)


def list_seriated(
    seriation: "Seriation", table: Table, engine: Engine, files: RowFiles | None
) -> Listed:
    """The workers read the names and write the lines."""
    labels, places = seriation.labels, seriation.positions
    ranges = ((a, labels[a:b], places[a:b]) for a, b in pairwise(table.bounds.tolist()))
    return reduce(Listed.merge, engine.map(partial(_list_seriated, table.row_info, files), ranges))


def write_columns(
    source: Columns, labels: Array, probabilities: Array, url: str, parquet: str | None = None
) -> None:
    names = positions(0, source.count) if source.names is None else source.names
    columns = {"cluster": labels, "probability": probabilities}
    write_bytes(url, csv_header(columns) + csv_lines(names, columns))
    if parquet:
        write_bytes(*parquet_part(names, columns, parquet, 0))


def write_scores(candidates: list[dict[str, Any]], url: str) -> None:
    lines: list[Iterable[Any]] = [candidates[0].keys(), *(each.values() for each in candidates)]
    write_bytes(url, "".join(",".join(map(str, line)) + "\n" for line in lines).encode())


def _list_placed(
    row_info: RowReader, nodes: Array | None, top: int, files: RowFiles | None, placed: Placed
) -> Listed:
    start, stop = placed.chunk.start, placed.chunk.stop
    return _listed(row_info(start, stop), _columns(placed, nodes, top), start, files)


def _list_seriated(
    row_info: RowReader, files: RowFiles | None, rows: tuple[int, Array, Array]
) -> Listed:
    start, labels, places = rows
    columns = {"cluster": labels, "probability": (labels >= 0) * 1.0, "position": places}
    return _listed(row_info(start, start + len(labels)), columns, start, files)


def _listed(
    rows: RowInfo, columns: Mapping[str, Array], start: int, files: RowFiles | None
) -> Listed:
    pairs: Counter[tuple[str, int]] = Counter()
    if rows.labels is not None:
        pairs.update(zip(rows.labels.tolist(), columns["cluster"].tolist(), strict=True))
    return Listed(pairs, files.write(rows.names, columns, start) if files else Written())


def _describe_rows(row_info: RowReader, nodes: Array | None, top: int, placed: Placed) -> Any:
    names = row_info(placed.chunk.start, placed.chunk.stop).names
    return named_table(names.tolist(), _columns(placed, nodes, top))


def _columns(placed: Placed, nodes: Array | None, top: int) -> dict[str, Array]:
    empty, left = placed.labels < 0, placed.scores.copy()
    columns, clusters, every_row = {}, placed.labels, np.arange(len(left))
    for place in range(1, min(top, left.shape[1]) + 1):
        suffix = f"_{place}" if place > 1 else ""
        clusters = left.argmax(axis=1) if place > 1 else clusters
        columns["cluster" + suffix] = np.where(empty, -1, clusters)
        columns["probability" + suffix] = np.where(
            empty, 0, placed.probabilities[every_row, clusters]
        )
        left[every_row, clusters] = -np.inf
    if nodes is not None:
        columns["x"], columns["y"] = placed.positions(nodes).T
    return columns
