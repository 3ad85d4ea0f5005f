"""Tables of rows and columns, as CSV and as Parquet."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from dcocluster._engine.engine import Engine
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.placed import Placed
from dcocluster._fitted.typicality import Typicality
from dcocluster._io.files import write_bytes
from dcocluster._results.csv_files import csv_header, csv_lines, named_table
from dcocluster._results.details import details_table
from dcocluster._results.fingerprints import Fingerprints
from dcocluster._results.options import OutputOptions
from dcocluster._results.row_files import RowFiles, Written, parquet_part
from dcocluster._tables.table import Columns, Kept, RowInfo, RowReader, Table, positions
from dcocluster._types import Array

if TYPE_CHECKING:
    from dcocluster._seriation.result import Seriation


@dataclass(frozen=True)
class Listed:
    """Some rows: their (label, part) counts, and what was written of them."""

    pairs: Counter[tuple[str, int]]
    written: Written

    def merge(self, other: "Listed") -> "Listed":
        self.pairs.update(other.pairs)
        return Listed(self.pairs, self.written.merge(other.written))


def row_lister(
    placement: Placement, output: OutputOptions, files: RowFiles | None
) -> Callable[[Placed], Listed]:
    """The function for `Placement.reduce` by which the workers write their rows."""
    details = _Details.of(placement) if files and files.details else None
    columns = RowColumns.of(placement, output)
    return partial(_list_placed, placement.table.row_info, columns, details, files)


def row_describer(placement: Placement, output: OutputOptions) -> Callable[[Placed], Any]:
    """A function that gives the columns of `rows.csv` for a chunk, as an Arrow table."""
    return partial(_describe_rows, placement.table.row_info, RowColumns.of(placement, output))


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
    row_info: RowReader,
    columns: "RowColumns",
    details: "_Details | None",
    files: RowFiles | None,
    placed: Placed,
) -> Listed:
    rows, own = row_info(start := placed.chunk.start, placed.chunk.stop), columns(placed)
    more = details(placed, rows, own) if details else None
    written = files.write(rows.names, own, start, more) if files else Written()
    return Listed(_pairs(rows, placed.parts), written)


def _list_seriated(
    row_info: RowReader, files: RowFiles | None, rows: tuple[int, Array, Array]
) -> Listed:
    start, labels, places = rows
    columns = {"cluster": labels, "probability": (labels >= 0) * 1.0, "position": places}
    own = row_info(start, start + len(labels))
    return Listed(
        _pairs(own, labels), files.write(own.names, columns, start) if files else Written()
    )


def _pairs(rows: RowInfo, parts: Array) -> Counter[tuple[str, int]]:
    if rows.labels is None:
        return Counter()
    return Counter(zip(rows.labels.tolist(), parts.tolist(), strict=True))


def _describe_rows(row_info: RowReader, columns: "RowColumns", placed: Placed) -> Any:
    names = row_info(placed.chunk.start, placed.chunk.stop).names
    return named_table(names.tolist(), columns(placed))


@dataclass(frozen=True, eq=False)
class RowColumns:
    """The columns of `rows.csv` beside the names."""

    top: int
    nodes: Array | None
    leaf: bool
    typicality: Typicality | None

    @staticmethod
    def of(placement: Placement, output: OutputOptions) -> "RowColumns":
        fitted = placement.fitted
        top, leaf = (
            min(output.top, len(fitted.groups.numbers)),
            fitted.tree and not fitted.tree.given,
        )
        typicality = (
            Typicality.of(placement.fitted, placement.method) if output.typicality else None
        )
        return RowColumns(top, fitted.nodes, bool(leaf), typicality)

    def __call__(self, placed: Placed) -> dict[str, Array]:
        columns, (parts, probabilities) = {}, placed.ranked(self.top)
        for at in range(self.top):
            suffix = f"_{at + 1}" if at else ""
            columns["cluster" + suffix] = placed.spread(placed.groups[parts[:, at]], -1)
            columns["probability" + suffix] = placed.spread(probabilities[:, at], 0.0)
        if self.nodes is not None:
            columns["x"], columns["y"] = placed.positions(self.nodes).T
        if self.leaf:
            columns["leaf"] = placed.parts
        if self.typicality:
            columns["typicality"] = placed.spread(self.typicality(placed), 0.0)
        return columns


@dataclass(frozen=True, eq=False)
class _Details:
    """The columns of `details.arrow`."""

    fingerprints: Fingerprints
    typicality: Typicality | None
    kept: Kept | None

    @staticmethod
    def of(placement: Placement) -> "_Details":
        typicality = (
            Typicality.of(placement.fitted, placement.method)
            if placement.fitted.quantiles
            else None
        )
        return _Details(
            Fingerprints.of(placement.method.encoding), typicality, placement.table.kept
        )

    def __call__(self, placed: Placed, rows: RowInfo, in_csv: Mapping[str, Array]) -> Any:
        numbers = {"fingerprint": self.fingerprints(placed)}
        if self.typicality and "typicality" not in in_csv:
            numbers["typicality"] = placed.spread(self.typicality(placed), 0.0)
        kept = self.kept(placed.chunk.start, placed.chunk.stop) if self.kept else None
        return details_table(numbers, rows.starts, kept)
