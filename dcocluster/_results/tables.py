"""Tables of rows and columns, as CSV and as Parquet."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from dcocluster._engine.engine import Engine
from dcocluster._errors import InputError
from dcocluster._fitting.assigning import Placed, Placement
from dcocluster._io.files import files_under, filesystem, write_bytes
from dcocluster._results.csv_files import csv_lines
from dcocluster._seriation.result import Seriation
from dcocluster._tables.table import Columns, RowInfo, RowReader, Table, positions
from dcocluster._types import Array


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
    table = _named(rows, columns)
    if parquet:
        _write_parquet(table, f"{parquet}/part-{start:013d}.parquet")
    lines = csv_lines(table) if csv else b""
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
    if len(files_under(url)) != expected:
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
    return partial(
        _format_rows, placement.table.row_info, placement.fitted.nodes, top, csv, parquet
    )


def row_describer(placement: Placement, top: int) -> Callable[[Placed], Any]:
    """The same rows, as Arrow tables."""
    return partial(_describe_rows, placement.table.row_info, placement.fitted.nodes, top)


def column_part(source: Columns, labels: Array, probabilities: Array, parquet: str | None) -> Part:
    names = positions(0, source.count) if source.names is None else source.names
    columns = {"cluster": labels, "probability": probabilities}
    return make_part(RowInfo(names), columns, 0, csv=True, parquet=parquet)


def seriated_parts(seriation: Seriation, table: Table, engine: Engine) -> list[Part]:
    """The workers read the names and format the lines."""
    labels, places = seriation.labels, seriation.positions
    ranges = ((a, labels[a:b], places[a:b]) for a, b in pairwise(table.bounds.tolist()))
    return list(engine.map(partial(_seriated_part, table.row_info), ranges))


def _seriated_part(row_info: RowReader, rows: tuple[int, Array, Array]) -> Part:
    start, labels, places = rows
    columns = {"cluster": labels, "probability": (labels >= 0) * 1.0, "position": places}
    return make_part(row_info(start, start + len(labels)), columns, start, csv=True, parquet=None)


def write_scores(candidates: list[dict[str, Any]], url: str) -> None:
    lines: list[Iterable[Any]] = [candidates[0].keys(), *(each.values() for each in candidates)]
    write_bytes(url, "".join(",".join(map(str, line)) + "\n" for line in lines).encode())


def _format_rows(
    row_info: RowReader,
    nodes: Array | None,
    top: int,
    csv: bool,
    parquet: str | None,
    placed: Placed,
) -> Part:
    start, stop, columns = placed.chunk.start, placed.chunk.stop, _columns(placed, nodes, top)
    return make_part(row_info(start, stop), columns, start, csv=csv, parquet=parquet)


def _describe_rows(row_info: RowReader, nodes: Array | None, top: int, placed: Placed) -> Any:
    return _named(row_info(placed.chunk.start, placed.chunk.stop), _columns(placed, nodes, top))


def _named(rows: RowInfo, columns: Mapping[str, Array]) -> Any:
    return pa.table({"name": pa.array(rows.names, pa.string()), **columns})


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


def _write_parquet(table: Any, url: str) -> None:
    import pyarrow.parquet

    fs, path = filesystem(url)
    with fs.open(path, "wb") as file:
        pyarrow.parquet.write_table(table, file, compression="zstd")
