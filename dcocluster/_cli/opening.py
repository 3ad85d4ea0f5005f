"""The opening steps of every command that writes a result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from dcocluster._ingest.options import InputOptions
from dcocluster._options import Compute

if TYPE_CHECKING:
    from dcocluster._engine.engine import Engine
    from dcocluster._tables.table import Table


@contextmanager
def opened(
    sources: Sequence[str],
    reading: InputOptions,
    compute: Compute,
    scratch: str | None,
    out: str,
    overwrite: bool,
) -> Iterator[tuple["Table", "Engine"]]:
    """Check the destination, connect, and open the input: the quickest failures come first."""
    from dcocluster._results.folder import check_destination

    check_destination(out, overwrite)

    from dcocluster._engine.connect import connect
    from dcocluster._ingest.ingest import open_input

    with connect(compute) as engine, open_input(sources, reading, engine, scratch=scratch) as table:
        yield table, engine
