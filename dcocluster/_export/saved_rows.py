"""A result's rows, cut into scratch files so that any worker can read a range of them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from dcocluster._export.pieces import save_pieces
from dcocluster._io.scratch import load_tables
from dcocluster._results.csv_files import read_batches
from dcocluster._results.details import read_details
from dcocluster._results.folder import ROWS

_PIECE_BYTES = 2**22


@dataclass(frozen=True)
class SavedRows:
    """The file `urls[i]` has the rows `bounds[i]:bounds[i + 1]`."""

    urls: list[str]
    bounds: list[int]

    @staticmethod
    def of(result: str, n_rows: int, folder: str) -> "SavedRows":
        batches = read_batches(f"{result}/{ROWS}", n_rows)
        columns = "name", "cluster", "probability", "leaf"
        selected = (it.select([key for key in columns if key in it.column_names]) for it in batches)
        return SavedRows._cut(selected, folder)

    @staticmethod
    def details_of(result: str, n_rows: int, folder: str) -> "SavedRows":
        def traces(batch: Any) -> Any:
            return batch.select(
                [it for it in batch.column_names if it in ("fingerprint", "excerpt")]
            )

        return SavedRows._cut(map(traces, read_details(result, n_rows)), folder)

    @staticmethod
    def _cut(tables: Iterable[Any], folder: str) -> "SavedRows":
        urls, bounds = [], [0]
        for piece in save_pieces(tables, folder, _PIECE_BYTES):
            urls.append(piece.url)
            bounds.append(bounds[-1] + piece.n_rows)
        return SavedRows(urls, bounds)

    def __len__(self) -> int:
        return self.bounds[-1]

    def between(self, start: int, stop: int) -> Any:
        """Load the rows from `start` to `stop`, as an Arrow table."""
        first, last = bisect_right(self.bounds, start) - 1, bisect_left(self.bounds, stop)
        tables = [table for url in self.urls[first:last] for table in load_tables(url)]
        return pa.concat_tables(tables).slice(start - self.bounds[first], stop - start)
