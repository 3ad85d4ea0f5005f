"""The rows that topics are learnt from, on the engine that holds them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcocluster._blocks.problem import Problem
from dcocluster._engine.engine import Engine
from dcocluster._engine.jobs import Count, Request
from dcocluster._engine.profile import ColumnTotals
from dcocluster._engine.views import Chunk, View
from dcocluster._tables.matrices import map_entries
from dcocluster._tables.table import Table
from dcocluster._topics.counts import Reading
from dcocluster._topics.guidance import Guidance
from dcocluster._topics.memory import most_cells
from dcocluster._types import Array, Sparse

_CHUNK_ENTRIES = 2**18
_LARGE_COUNT = 64
_ACROSS_LANGUAGES = 0.1


@dataclass(frozen=True, eq=False)
class CountedRows:
    """The `n_rows` rows of `view`, as `reading` made them.

    `background` is each word's share of the table. A word that is drawn from the table at random
    has `usual_count` in its row, on average. The sums of a pass keep `most_cells`, and follow any
    `guidance`.
    """

    engine: Engine
    view: View
    reading: Reading
    background: Array
    n_rows: int
    entries: float
    usual_count: float
    most_cells: int
    guidance: Guidance | None = None

    @staticmethod
    def of(problem: Problem) -> "CountedRows":
        rows = problem.rows
        bound = 2 * (rows.bound + rows.entries)
        survey = problem.survey
        reading = Reading(survey.is_sparse, survey.mean_vector, bound, _word_weight(survey.table))
        view = rows.view.derive(reading)
        requests = (
            Request(view, ColumnTotals(_with_squares, bound * _LARGE_COUNT)),
            Request(view, Count(_size)),
        )
        (totals, squares), (n_rows, entries) = problem.engine.run_batch(requests)
        # A word that only copies have is still a column.
        background = totals.clip(1e-6) / totals.clip(1e-6).sum()
        sizes = int(n_rows), float(entries), float(squares.sum() / totals.sum())
        return CountedRows(
            problem.engine, view, reading, background, *sizes, most_cells(problem.engine)
        )

    @property
    def has_vectors(self) -> bool:
        return self.reading.centre is not None

    def outgrows_sums(self, n_clusters: int) -> bool:
        """Whether the sums of so many clusters may have to leave words out."""
        return min(self.entries, n_clusters * len(self.background)) > self.most_cells

    @contextmanager
    def sample(self, n_rows: float, seed: int) -> Iterator["CountedRows"]:
        """About `n_rows` of the rows, or all of them if that is most."""
        if (share := n_rows / self.n_rows) > 2 / 3:
            yield self
            return
        n_chunks = 2 * math.ceil(
            max(self.entries * share / _CHUNK_ENTRIES, len(self.view) / 32) / 2
        )
        view = self.view.derive(partial(_draw, share, seed), n_chunks)
        count, entries = self.engine.run(view, Count(_size))
        yield replace(self, view=view, n_rows=int(count), entries=float(entries))
        self.engine.forget(view)

    def guided_to(self, clusters: Array) -> "CountedRows":
        """For passes in which each cluster that is guided now is its one of `clusters`."""
        if self.guidance is None:
            return self
        now = np.append(clusters, -1)[self.guidance.clusters]
        return replace(self, guidance=replace(self.guidance, clusters=now))

    @property
    def unguided(self) -> "CountedRows":
        return replace(self, guidance=None)

    def release(self) -> None:
        self.engine.forget(self.view)


def _word_weight(table: Table) -> float:
    """Words tell languages apart before subjects, so across languages any embeddings must lead."""
    n_languages = len((table.settings.get("tokenizer") or {}).get("languages", ()))
    has_embeddings = table.vectors is not None and table.vectors.kind == "embeddings"
    return _ACROSS_LANGUAGES if has_embeddings and n_languages > 1 else 1.0


def _with_squares(counts: Sparse) -> list[Sparse]:
    """The squares of large counts are clipped, which keeps their sum within a known bound."""
    return [counts, map_entries(counts, lambda values, _: values * values.clip(max=_LARGE_COUNT))]


def _size(chunk: Chunk) -> Array:
    return np.array([len(chunk.rows), chunk.sparse.nnz])


def _draw(share: float, seed: int, chunk: Chunk) -> Chunk:
    return chunk.take(chunk.draws(seed) < share)
