"""Tables of rows and columns, as CSV and as Parquet."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from dcocluster._errors import InputError
from dcocluster._fitting.assigning import Placed, Placement
from dcocluster._fitting.fitted import Fitted
from dcocluster._io.files import filesystem
from dcocluster._tables.table import RowInfo, positions
from dcocluster._types import Array

# A spreadsheet would run a cell that starts like this as a formula.
_FORMULA = r"^([=+\-@\t\r])"


@dataclass(frozen=True)
class Part:
    """What a worker returns for a chunk: compressed CSV lines, and (label, cluster) counts."""

    header: Sequence[str]
    lines: bytes
    size: int
    pairs: Counter[tuple[str, int]]


def make_part(
    rows: RowInfo, columns: Mapping[str, Array], start: int, *, csv: bool, parquet: str | None
) -> Part:
    """Format `columns` beside the names of `rows`, and write their part of the folder `parquet`."""
    table = pa.table({"name": pa.array(rows.names, pa.string()), **columns})
    if parquet:
        _write_parquet(table, f"{parquet}/part-{start:013d}.parquet")
    lines = _csv_lines(table) if csv else b""
    pairs: Counter[tuple[str, int]] = Counter()
    if rows.labels is not None:
        pairs.update(zip(rows.labels.tolist(), columns["cluster"].tolist(), strict=True))
    return Part(table.column_names, pa.compress(lines, "zstd", asbytes=True), len(lines), pairs)


def write_csv(parts: Sequence[Part], url: str) -> None:
    fs, path = filesystem(url)
    with fs.open(path, "wb") as file:
        file.write(",".join(parts[0].header).encode() + b"\n")
        for part in parts:
            file.write(pa.decompress(part.lines, part.size, "zstd", asbytes=True))


def check_parts(url: str, expected: int) -> None:
    """Workers on other machines would have written a local path to their own disks."""
    fs, path = filesystem(url)
    if len(fs.find(path)) != expected:
        raise InputError(
            "The workers wrote their Parquet parts where this process cannot see them. "
            "Give --out a path or URL that they all share."
        )


def label_counts(parts: Iterable[Part]) -> Counter[tuple[str, int]]:
    total: Counter[tuple[str, int]] = Counter()
    for part in parts:
        total.update(part.pairs)
    return total


def row_formatter(
    placement: Placement, top: int, *, csv: bool, parquet: str | None
) -> Callable[[Placed], Part]:
    """For `placement.map`, in which the workers place their rows and format them."""
    return _DescribeRows(placement.table.row_info, placement.fitted.nodes, top, csv, parquet)


def column_part(fitted: Fitted, parquet: str | None) -> Part:
    labels, probabilities = fitted.column_clusters()
    source = fitted.method.encoding.columns
    names = positions(0, source.count) if source.names is None else source.names
    columns = {"cluster": labels, "probability": probabilities}
    return make_part(RowInfo(names), columns, 0, csv=True, parquet=parquet)


@dataclass(frozen=True, eq=False)
class _DescribeRows:
    row_info: Callable[[int, int], RowInfo] | None
    nodes: Array | None
    top: int
    csv: bool
    parquet: str | None

    def __call__(self, placed: Placed) -> Part:
        start, stop = placed.chunk.start, placed.chunk.stop
        empty, left = placed.labels < 0, placed.scores.copy()
        columns, clusters, every_row = {}, placed.labels, np.arange(stop - start)
        for place in range(1, min(self.top, left.shape[1]) + 1):
            suffix = f"_{place}" if place > 1 else ""
            clusters = left.argmax(axis=1) if place > 1 else clusters
            columns["cluster" + suffix] = np.where(empty, -1, clusters)
            columns["probability" + suffix] = np.where(
                empty, 0, placed.probabilities[every_row, clusters]
            )
            left[every_row, clusters] = -np.inf
        if self.nodes is not None:
            columns["x"], columns["y"] = placed.positions(self.nodes).T
        rows = self.row_info(start, stop) if self.row_info else RowInfo(positions(start, stop))
        return make_part(rows, columns, start, csv=self.csv, parquet=self.parquet)


def _csv_lines(table: Any) -> bytes:
    columns = [pc.replace_substring_regex(table["name"], _FORMULA, r"'\1")]
    for column in table.columns[1:]:
        rounded = pa.types.is_floating(column.type)
        columns.append(
            pa.array(column.to_numpy().round(6), from_pandas=True) if rounded else column
        )
    sink = pa.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pa.table(columns, table.column_names), sink, options)
    lines: bytes = sink.getvalue().to_pybytes()
    return lines


def _write_parquet(table: Any, url: str) -> None:
    import pyarrow.parquet

    fs, path = filesystem(url)
    with fs.open(path, "wb") as file:
        pyarrow.parquet.write_table(table, file, compression="zstd")
