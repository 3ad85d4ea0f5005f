"""A table made ready for one method on one engine."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dcocluster import _log
from dcocluster._blocks.loop import Rows
from dcocluster._blocks.method import Method, Shape
from dcocluster._blocks.options import check_count
from dcocluster._blocks.steps import Outcome, Recipe, Steps, run_recipes, run_together
from dcocluster._engine.engine import Engine, Hosted
from dcocluster._engine.jobs import Collect
from dcocluster._engine.runner import single_threaded
from dcocluster._engine.views import Chunk
from dcocluster._errors import InputError
from dcocluster._models.options import KINDS, ModelOptions
from dcocluster._models.poisson import Poisson
from dcocluster._prepare.encoding import Encoder, Encoding
from dcocluster._prepare.planning import plan_encoding
from dcocluster._prepare.row_weights import RowWeights
from dcocluster._prepare.survey import Survey
from dcocluster._slices import sharing_out

ColumnClusters = int | Mapping[str, int] | None

_MIN_STARTS, _MAX_STARTS = 1, 16
# With room for more starts than this, the search is also more thorough in other ways.
FEW_STARTS = 4
# The default number of starts keeps an iteration of them all near this many products.
_START_BUDGET = 10**8
_SAMPLE_ROWS, _SAMPLE_ENTRIES, _SAMPLE_ROWS_PER_CLUSTER = 30_000, 10_000_000, 300
_LEAST_ROWS_PER_CLUSTER = 3
# Runs that share a pass may hold this many values between them, in (d, g) and (d, m) arrays.
_SHARED_VALUES = 2**25
_THREADED_VALUES = 2**17


@dataclass(frozen=True, eq=False)
class Problem:
    """`rows` is the encoded table. Starts compete on `sample`, which is `rows` if that is small.

    If `hosted`, a worker has room for the whole sample and the starts on it. Any `row_weights`
    have been given to `rows`.
    """

    survey: Survey
    method: Method
    rows: Rows
    sample: Rows
    hosted: bool = False
    row_weights: RowWeights | None = None

    @property
    def engine(self) -> Engine:
        return self.survey.engine

    def run(self, computations: Sequence[Steps[Outcome]], shape: Shape) -> list[Outcome]:
        """Run computations on models no larger than `shape`, sharing passes as memory allows."""
        return run_together(self.engine, computations, **self._sharing(shape))

    def run_on_sample(self, recipes: Sequence[Recipe[Outcome]], shape: Shape) -> list[Outcome]:
        """Run computations that read only the sample, on the worker that holds it if any does."""
        run: Hosted[Recipe[Outcome], Outcome] = partial(run_recipes, **self._sharing(shape))
        if self.hosted and recipes:
            return self.engine.run_beside(self.sample.view, run, recipes)
        return run(self.engine, recipes)

    @contextmanager
    def sampled(self, n_row_clusters: int, seed: int) -> Iterator["Problem"]:
        """Draw the sample on which block models of up to `n_row_clusters` are started."""
        sample = _sample(self.engine, self.rows, self.row_weights, n_row_clusters, seed)
        yield replace(self, sample=sample)
        if sample is not self.rows:
            self.engine.forget(sample.view)

    @contextmanager
    def thinned(self, size: float, seed: int) -> Iterator["Problem"]:
        """Thin the sample to about `size` rows, if it has many more."""
        if (share := size / self.sample.count) > 2 / 3:
            yield self
            return
        view = self.sample.view.derive(partial(_thin, share, seed), _n_chunks(self.sample, share))
        count = sum(self.engine.run(view, Collect(_count_rows)))
        yield replace(self, sample=Rows(view, count, self.sample.entries * share, self.rows.bound))
        self.engine.forget(view)

    def _sharing(self, shape: Shape) -> dict[str, Any]:
        at_once = self.at_once(shape)
        return {"at_once": at_once, "threaded": at_once < _SHARED_VALUES // _THREADED_VALUES}

    def at_once(self, shape: Shape) -> int:
        """How many runs may share a pass."""
        values = self.method.encoding.n_features * (shape.rows + max(shape.columns))
        return max(1, _SHARED_VALUES // values)

    def affordable_starts(self, shape: Shape) -> int:
        """More starts where they are cheap: on a small table, or beside a large one's passes."""
        central = self.method.encoding.n_features * max(shape.columns)
        by_size = _START_BUDGET / ((self.sample.entries + central) * max(shape.rows, 8))
        by_share = self.survey.table.shape[0] / self.sample.count / 4
        return int(np.clip(max(by_size, by_share), _MIN_STARTS, _MAX_STARTS))

    def shape(self, n_row_clusters: int, n_col_clusters: ColumnClusters) -> Shape:
        """The numbers of clusters asked for. A default is capped, and too many are refused."""
        name, groups = self.survey.table.name, self.method.encoding.groups
        if check_count("The number of row clusters", n_row_clusters) > self.rows.count:
            raise InputError(
                f"{n_row_clusters} row clusters were asked for, but {name} has only "
                f"{self.rows.count} rows that are not empty (n_samples={self.rows.count}). "
                "Ask for fewer."
            )
        if self.method.options.diagonal:
            if n_col_clusters not in (None, n_row_clusters):
                raise InputError(
                    "The diagonal model has as many column clusters as row clusters. "
                    "Leave the number of column clusters out."
                )
            n_col_clusters = n_row_clusters
        counts = []
        for kind, wanted in self._by_kind(n_col_clusters).items():
            widths = [len(group.columns) for group in groups if group.kind == kind]
            if wanted is None:
                # More column clusters than row clusters describe the rows better, up to a point.
                ample = min(max(20, 3 * n_row_clusters), math.isqrt(sum(widths) - 1) + 1)
                wanted = max(n_row_clusters, ample)
            counts += _share_out(wanted, widths)
        return Shape(int(n_row_clusters), tuple(counts))

    def widths(self) -> dict[str, int]:
        """The number of usable columns of each type."""
        widths: dict[str, int] = {}
        for group in self.method.encoding.groups:
            widths[group.kind] = widths.get(group.kind, 0) + len(group.columns)
        return widths

    def _by_kind(self, wanted: ColumnClusters) -> dict[str, int | None]:
        widths = self.widths()
        if isinstance(wanted, Mapping):
            if unknown := set(wanted) - set(KINDS):
                raise InputError(f"{unknown.pop()!r} is not a column type. Use {', '.join(KINDS)}.")
            for kind, count in wanted.items():
                self._check_columns(count, widths.get(kind, 0), f"{kind} columns")
            return {kind: wanted.get(kind) for kind in widths}
        if wanted is not None:
            # One number for several types is capped by each, and refused only if it suits none.
            what = "columns" if len(widths) == 1 else "columns of any one type"
            self._check_columns(wanted, max(widths.values()), what)
        return dict.fromkeys(widths, wanted)

    def _check_columns(self, wanted: int, usable: int, what: str) -> None:
        if check_count("The number of column clusters", wanted) > usable:
            raise InputError(
                f"{wanted} column clusters were asked for, but {self.survey.table.name} has only "
                f"{usable} {what} that are not empty (n_features={usable}). Ask for fewer."
            )


@contextmanager
def prepare(
    survey: Survey, options: ModelOptions, n_row_clusters: int, *, for_topics: bool = False
) -> Iterator[Problem]:
    """Check and encode a table, for fits with up to `n_row_clusters`. No sample is drawn yet."""
    engine, columns, named = survey.engine, survey.table.columns, options.model
    options = options.for_columns(columns)
    if options.model == "mixed" and not named and columns.levels:
        where = columns.listed(np.array([*columns.levels]), 3)
        _log.note(f"The table has categories ({where}), so the model is mixed (--model).")
    method = Method(options, plan_encoding(survey, options))
    check_count("The number of row clusters", n_row_clusters)
    weights = None
    if survey.table.is_text or (for_topics and survey.is_sparse):
        fewest, by_length = _LEAST_ROWS_PER_CLUSTER * n_row_clusters, method.encoding.counts_only
        weights = RowWeights.of(survey, fewest, lengths_count=by_length)
    rows = _encoded_rows(survey, method.encoding, weights)
    with single_threaded("blas"), sharing_out(engine.centrally):
        yield Problem(survey, method, rows, rows, row_weights=weights)
    engine.forget(rows.view)


def _encoded_rows(survey: Survey, encoding: Encoding, weights: RowWeights | None) -> Rows:
    profile = survey.profile
    encoder = Encoder(encoding, survey.table.columns, profile)
    view = survey.view.derive(partial(_weigh, weights, encoder) if weights else encoder)
    count = profile.n_nonzero_rows if encoding.counts_only else profile.n_observed_rows
    totals = [group.family.total for group in encoding.groups if isinstance(group.family, Poisson)]
    return Rows(view, count, float(profile.nonzero.sum()), float(max([count, *totals])))


def _weigh(weights: RowWeights, encoder: Encoder, chunk: Chunk) -> Chunk:
    return encoder(weights.weigh(chunk))


def _sample(
    engine: Engine, rows: Rows, weights: RowWeights | None, n_row_clusters: int, seed: int
) -> Rows:
    size = min(_SAMPLE_ROWS, _SAMPLE_ENTRIES * rows.count / rows.entries)
    worth = rows.count - (weights.n_copies if weights else 0)
    share = max(size, _SAMPLE_ROWS_PER_CLUSTER * n_row_clusters) / worth
    if share > 2 / 3:
        if not weights:
            return rows
        share = 1
    _log.progress("Drawing a sample of rows for the starts")
    kept = share * worth / rows.count
    thin = partial(weights.thin if weights else _thin, share, seed)
    view = rows.view.derive(thin, _n_chunks(rows, kept))
    count = sum(engine.run(view, Collect(_count_rows)))
    return Rows(view, count, rows.entries * kept, rows.bound)


def _n_chunks(rows: Rows, share: float) -> int:
    """Each chunk of a sample is drawn by one thread, so a long table needs more of them."""
    return 2 * math.ceil(len(rows.view) * max(share, 1 / 64))


def _thin(share: float, seed: int, chunk: Chunk) -> Chunk:
    return chunk.take(chunk.draws(seed) < share)


def _count_rows(chunk: Chunk) -> int:
    return len(chunk.rows)


def _share_out(total: int, widths: list[int]) -> list[int]:
    """Clusters for groups of these widths: at least one each, and at most one for each column."""
    counts = [1] * len(widths)
    for _ in range(min(total, sum(widths)) - len(widths)):
        counts[int(np.argmax(np.divide(widths, counts)))] += 1
    return counts
