"""Cut a stream of Arrow tables into scratch files of about one size."""

import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from dcocluster._io import scratch


@dataclass(frozen=True)
class SavedTables:
    url: str
    n_rows: int


def save_pieces(tables: Iterable[Any], folder: str, size: int) -> Iterator[SavedTables]:
    """Consecutive tables, in files of about `size` bytes before compression."""
    held, n_bytes = [], 0
    for table in filter(len, tables):
        held.append(table)
        if (n_bytes := n_bytes + table.nbytes) >= size:
            yield _save(held, folder)
            held, n_bytes = [], 0
    if held:
        yield _save(held, folder)


def _save(tables: list[Any], folder: str) -> SavedTables:
    scratch.save_tables(url := f"{folder}/{uuid.uuid4().hex}", tables)
    return SavedTables(url, sum(map(len, tables)))
