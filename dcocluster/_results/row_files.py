"""The files with a line for each row, which the workers write into a commit's stage."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._errors import InputError, RunError
from dcocluster._io.files import files_under
from dcocluster._io.staged_pieces import Piece, PieceFolder, spooling
from dcocluster._io.urls import is_local
from dcocluster._results.csv_files import csv_header, csv_lines, named_table
from dcocluster._results.details import header_and_batches
from dcocluster._results.folder import DETAILS
from dcocluster._tables.table import Table
from dcocluster._types import Array


@dataclass(frozen=True)
class Written:
    """What has been left in the stage for some rows. `headers` are by the kind of piece."""

    n_rows: int = 0
    n_parts: int = 0
    headers: Mapping[str, bytes] = field(default_factory=dict)
    pieces: list[Piece] = field(default_factory=list)

    def merge(self, other: "Written") -> "Written":
        self.pieces.extend(other.pieces)
        counts = self.n_rows + other.n_rows, self.n_parts + other.n_parts
        return Written(*counts, self.headers, self.pieces)


@dataclass(frozen=True)
class RowFiles:
    """The URLs of a CSV file, a folder of Parquet parts and the details. Any may be left out."""

    spool: PieceFolder
    csv: str | None
    parquet: str | None
    details: str | None

    def write(
        self, names: Array, columns: Mapping[str, Array], start: int, details: Any = None
    ) -> Written:
        """Write the rows of the chunk at `start`. This runs on a worker."""
        if self.parquet and self.spool.is_reachable():
            self.spool.write(*parquet_part(names, columns, self.parquet, start))
        pieces = [self.spool.leave(start, csv_lines(names, columns))] if self.csv else []
        headers = {"lines": csv_header(columns)}
        if details is not None:
            headers["details"], batches = header_and_batches(details)
            pieces.append(self.spool.leave(start, batches, "details"))
        return Written(len(names), 1, headers, pieces)

    def finish(self, written: Written, table: Table, engine: Engine) -> None:
        """Have the pieces joined, and refuse files that are not whole."""
        if written.n_rows != table.shape[0]:
            raise RunError(
                f"The workers wrote {written.n_rows:,} rows for the {table.shape[0]:,} of "
                f"{table.name}, so nothing was changed. Run this again."
            )
        if self.parquet and len(files_under(self.parquet)) != written.n_parts:
            raise InputError(
                "The workers cannot write their Parquet parts where this process would see them. "
                "Give --out a path or URL that they all share."
            )
        if self.details and "details" in written.headers:
            self._join(written, "details", self.details, engine)
        if not self.csv:
            return
        by_workers = self._join(written, "lines", self.csv, engine)
        if not by_workers and engine.worker_limits():
            _log.note(
                "Not every worker can write to the output, so lines of "
                f"{self.csv.rpartition('/')[2]} came through this process. "
                "With many rows, a shared folder or S3 is faster."
            )

    def _join(self, written: Written, kind: str, url: str, engine: Engine) -> bool:
        pieces = [piece for piece in written.pieces if piece.kind == kind]
        return self.spool.join(written.headers[kind], pieces, url, engine.map)


@contextmanager
def row_files(
    stage: str, csv: str | None, parquet: str | None, details: str | None = DETAILS
) -> Iterator[RowFiles]:
    """The files of these names in `stage`, to be written and finished within the block."""
    if parquet and is_local(stage):
        os.makedirs(f"{stage}/{parquet}")
    with spooling(stage) as spool:
        yield RowFiles(spool, *(name and f"{stage}/{name}" for name in (csv, parquet, details)))


def parquet_part(
    names: Array, columns: Mapping[str, Array], folder: str, start: int
) -> tuple[str, bytes]:
    """The URL and the content of the part of `folder` whose first row is `start`."""
    import pyarrow.parquet

    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(named_table(names.tolist(), columns), sink, compression="zstd")
    return f"{folder}/part-{start:013d}.parquet", sink.getvalue().to_pybytes()
