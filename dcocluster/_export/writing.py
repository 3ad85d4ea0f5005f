"""Workers give each row its cluster, and write the table into a commit's stage."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._errors import RunError
from dcocluster._export.added import Added
from dcocluster._export.cells import csv_lines
from dcocluster._export.saved_rows import SavedRows
from dcocluster._export.scanning import OwnRows, Stretch
from dcocluster._io.files import files_under
from dcocluster._io.staged_pieces import Piece, PieceFolder, spooling
from dcocluster._io.urls import is_local
from dcocluster._tables.strings import as_numpy
from dcocluster._wording import counted

_CLUSTER = "cluster"


@dataclass(frozen=True)
class Target:
    """The file or folder `name`, whose suffix is its format."""

    name: str
    by_cluster: bool

    @property
    def suffix(self) -> str:
        return self.name.rpartition(".")[2].lower()

    @property
    def is_folder(self) -> bool:
        return self.by_cluster or self.suffix == "parquet"


@dataclass(frozen=True)
class _Written:
    """A stretch became `n_parts` files, or the `lines` of the one file."""

    n_guarded: int
    n_parts: int = 0
    lines: Piece | None = None


@dataclass(frozen=True, eq=False)
class _Writer:
    """The task. `header` names the columns of `schema`, and then those that are `added`."""

    schema: Any
    header: list[str]
    saved: SavedRows
    added: Sequence[Added]
    target: Target
    url: str
    spool: PieceFolder

    def __call__(self, stretch: Stretch) -> _Written:
        table, n_guarded = self._table(stretch), 0
        if not self.target.is_folder:
            lines, n_guarded = csv_lines(table.columns)
            return _Written(n_guarded, lines=self.spool.leave(stretch.start, lines))
        parts = dict(_by_cluster(table)) if self.target.by_cluster else {"": table}
        for folder, part in parts.items():
            if is_local(self.url):
                with suppress(FileExistsError):
                    os.mkdir(f"{self.url}{folder}")
            content, guarded = self._content(part)
            name = f"part-{stretch.start:013d}.{self.target.suffix}"
            self.spool.write(f"{self.url}{folder}/{name}", content)
            n_guarded += guarded
        return _Written(n_guarded, len(parts))

    def header_line(self) -> bytes:
        return csv_lines([pa.chunked_array([[name]]) for name in self.header])[0]

    def _table(self, stretch: Stretch) -> Any:
        rows = self.saved.between(stretch.start, stretch.stop)
        columns = [*stretch.load().columns, *(each.of(rows) for each in self.added)]
        # What pandas has noted goes by the names of the columns.
        notes = (
            self.schema.metadata if self.header[: -len(self.added)] == self.schema.names else None
        )
        return pa.table(columns, names=self.header, metadata=notes)

    def _content(self, table: Any) -> tuple[bytes, int]:
        if self.target.suffix == "csv":
            lines, n_guarded = csv_lines(table.columns)
            return self.header_line() + lines, n_guarded
        # Readers of a data set take this column from the folder, and refuse to find it twice.
        table = table.drop_columns([_CLUSTER]) if self.target.by_cluster else table
        pq.write_table(table, sink := pa.BufferOutputStream(), compression="zstd")
        return sink.getvalue().to_pybytes(), 0


def write_table(
    own: OwnRows,
    saved: SavedRows,
    added: Sequence[Added],
    target: Target,
    stage: str,
    engine: Engine,
) -> None:
    """What the workers cannot write to `stage`, this process does."""
    names = [each.name for each in added]
    url, header = f"{stage}/{target.name}", [*_set_apart(own.schema.names, names), *names]
    if is_local(stage):
        os.makedirs(url if target.is_folder else stage, exist_ok=True)
    with spooling(stage) as spool:
        writer = _Writer(own.schema, header, saved, added, target, url, spool)
        written = spool.map(writer, own.stretches, engine.map)
        if not target.is_folder:
            lines = [each.lines for each in written if each.lines]
            spool.join(writer.header_line(), lines, url, engine.map)
        elif len(files_under(url)) != sum(each.n_parts for each in written):
            raise RunError(
                f"Parts of {target.name} were lost, so nothing was changed. "
                "Check the storage, and run this again."
            )
    if n_guarded := sum(each.n_guarded for each in written):
        _log.note(
            f"Put ' before {counted(n_guarded, 'cell')} that a spreadsheet would run as a formula. "
            "Parquet keeps them as they are."
        )


def _set_apart(names: Sequence[str], added: Sequence[str]) -> Iterator[str]:
    """The input's names, clear of the added ones even for readers that ignore case."""
    taken = {name.casefold() for name in names}
    for name in names:
        free = name
        if name.casefold() in added:
            others = (f"{name}_original" + f"_{at}" * (at > 1) for at in count(1))
            free = next(other for other in others if other.casefold() not in taken)
            taken.add(free.casefold())
            _log.note(f"The input's own column {name!r} is written as {free!r}.")
        yield free


def _by_cluster(table: Any) -> Iterator[tuple[str, Any]]:
    """The folder of each cluster, and its rows in their order."""
    clusters = as_numpy(table[_CLUSTER])
    order = np.argsort(clusters, kind="stable")
    numbers, starts = np.unique(clusters[order], return_index=True)
    for number, (start, stop) in zip(numbers, pairwise([*starts, len(order)]), strict=True):
        yield f"/{_CLUSTER}={number}", table.take(order[start:stop])
