"""Where a store is written, and a table written there chunk by chunk."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from functools import partial
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any

from scipy.sparse import issparse

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._io.commit import Destination, holding
from dcocluster._io.urls import absolute, redact
from dcocluster._store import layout
from dcocluster._store.draft import Draft
from dcocluster._store.layout import Manifest
from dcocluster._store.read import open_store
from dcocluster._tables.arrays import checked_block
from dcocluster._tables.table import (
    Block,
    Table,
)
from dcocluster._types import Matrix, Spread

if TYPE_CHECKING:
    from dcocluster._engine.engine import Engine


def write_table(table: Table, url: str, engine: "Engine", overwrite: bool = False) -> Table:
    """Store `table` at `url`, with a few chunks in memory at a time. Returns the stored table."""
    if getattr(table.source, "url", None) == absolute(url):
        raise InputError(f"{redact(url)} cannot be replaced while it is read. Choose another path.")
    matrices, spans = loaded_chunks(table, engine.map), pairwise(table.bounds.tolist())
    first, strings, columns = next(matrices), table.row_info(0, 1), table.columns

    def blocks() -> Iterator[Block]:
        for (start, stop), matrix in zip(spans, chain([first], matrices), strict=True):
            _log.progress(f"Writing row {start:,} of {table.shape[0]:,}")
            yield Block(matrix, **vars(table.row_info(start, stop)))

    with holding_store(url, overwrite) as destination, new_store(destination) as stage:
        draft = Draft.new(stage, url, first.dtype, None if issparse(first) else columns.count)
        draft = draft.with_strings(
            *layout.optional(strings.labels is not None, strings.excerpts is not None)
        )
        size, fragments = draft.write_rows(blocks(), 0, 0)
        draft.stitch(draft.write_beginning(columns.all_names()) + fragments)
        draft.finish(Manifest.of(columns, draft.chunking(*size, columns.count), table.settings))
    return open_store(url)


def loaded_chunks(table: Table, spread: Spread) -> Iterator[Matrix]:
    return spread(partial(loaded, table.name), chunks_of(table))


def chunks_of(table: Table) -> Sequence[Any]:
    """What is to be `loaded`, wherever that is done."""
    source, ranges = table.source, pairwise(table.bounds.tolist())
    return [partial(source, *rows) for rows in ranges] if callable(source) else source


def holding_store(
    url: str, overwrite: bool, within: Destination | None = None
) -> AbstractContextManager[Destination]:
    """Be the only writer of a store. One that is there already is refused unless `overwrite`."""
    return holding(url, partial(layout.check_destination, url, overwrite), within=within)


def new_store(
    destination: Destination, spread: Spread | None = None
) -> AbstractContextManager[str]:
    """A folder for a `Draft`, which takes the place of any store once the block has ended."""
    return destination.commit(layout.ROOT, layout.CONTENTS, spread)


def loaded(name: str, block: Any) -> Matrix:
    return checked_block(block() if isinstance(block, partial) else block, name)
