"""The choice of the numbers of clusters, by ICL or BIC_B."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from dcocluster import _log
from dcocluster._blocks.block_fit import BlockFit
from dcocluster._blocks.loop import Point, Run, StoppingRule, ascend, run_at
from dcocluster._blocks.memory import check_memory
from dcocluster._blocks.method import Method, Shape
from dcocluster._blocks.options import SearchOptions
from dcocluster._blocks.problem import Problem
from dcocluster._blocks.progress import Candidate, Observer, Progress, ignore
from dcocluster._blocks.starts.search import carry_on, onto_all_rows, rank, trial
from dcocluster._blocks.starts.starts import Starts, with_surplus
from dcocluster._blocks.steps import Steps
from dcocluster._errors import InputError
from dcocluster._models.family import Partition

_HARDENING = StoppingRule(max_iter=3, tol=0.0, always_moves_columns=True)
_CANDIDATES_AT_ONCE = 9

_Cell = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Choice:
    """The best model, and every candidate that was fitted. `edges` names the sides cut short."""

    fitted: BlockFit
    score_name: str
    best: Candidate
    candidates: Sequence[Candidate]
    edges: Sequence[str]


def select(
    problem: Problem,
    rows: Sequence[int],
    columns: Sequence[int] | None,
    search: SearchOptions,
    *,
    exhaustive: bool = False,
    resumed: Progress | None = None,
    observe: Observer = ignore,
) -> Choice:
    """Search the sorted ranges. With no `columns`, each row count gets its default.

    This is a pattern search: fit the candidates around the best one, starting from it, and look
    closer when none of them is better.
    """
    options = problem.method.options
    if options.algorithm == "croki2":
        raise InputError("croki2 has no likelihood to select by. Use cemcroki2 or itcc.")
    grid = _Grid(problem, rows, None if options.diagonal else columns, search, resumed, observe)
    strides = np.maximum(np.array(grid.extent) // 4, 1)
    grid.fit(list(np.ndindex(grid.extent)) if exhaustive else [_divided(grid.extent, 3)])
    while True:
        centre = grid.best_cell
        grid.fit(grid.around(centre, strides))
        if grid.best_cell == centre:
            if strides.max() == 1:
                break
            strides = np.maximum(strides // 2, 1)
    best, edges = grid.candidates[grid.best_cell], grid.edges()
    name = "BIC_B" if options.columns_are_parameters else "ICL"
    for side in edges:
        _log.warn(
            f"The best number of {side} clusters is on the edge of the range. Widen it to be sure"
            + ("; on real text, ICL tends to keep rising." if options.model == "poisson" else ".")
        )
    fitted = BlockFit.of(problem.method, grid.best_run, problem.survey.table.settings)
    return Choice(
        fitted, name, best, [grid.candidates[at] for at in sorted(grid.candidates)], edges
    )


def _divided(extent: _Cell, parts: int) -> _Cell:
    return extent[0] // parts, extent[1] // parts


class _Grid:
    """The candidates fitted so far. Only the best one's model is kept.

    A resumed search takes the same steps again, with the saved scores in the place of fits.
    """

    best_cell: _Cell
    best_run: Run

    def __init__(
        self,
        problem: Problem,
        rows: Sequence[int],
        columns: Sequence[int] | None,
        search: SearchOptions,
        resumed: Progress | None,
        observe: Observer,
    ) -> None:
        self._problem, self._search, self._observe = problem, search, observe
        self._stopping = StoppingRule(search.max_iter, search.tol)
        self._rows, self._columns = self._feasible(rows, columns)
        self.extent = len(self._rows), len(self._columns)
        self.candidates: dict[_Cell, Candidate] = {}
        self._tried: set[tuple[_Cell, _Cell]] = set()
        self._rng = np.random.default_rng(search.seed)
        self._largest = self._shape((self.extent[0] - 1, self.extent[1] - 1))
        n_starts = search.n_init or problem.affordable_starts(self._largest)
        check_memory(problem, self._largest, (problem, with_surplus(self._largest.rows)), n_starts)
        self._starts = Starts.of(problem, self._largest, self._rng.spawn(1)[0])
        self._fits: list[Candidate] = []
        self._saved = resumed.candidates if resumed else ()
        if resumed:
            again = run_at(problem.method, problem.rows, resumed.points[0], self._stopping)
            (self.best_run,) = problem.run([again], self._largest)

    def around(self, centre: _Cell, strides: Iterable[int]) -> list[_Cell]:
        """The neighbours of `centre` that have not been started from it yet."""
        axes = [
            sorted({min(max(at + step, 0), size - 1) for step in (-int(stride), 0, int(stride))})
            for at, stride, size in zip(centre, strides, self.extent, strict=True)
        ]
        cells = [(i, j) for i, j in product(*axes) if (centre, (i, j)) not in self._tried]
        self._tried.update((centre, cell) for cell in cells)
        return [cell for cell in cells if cell != centre]

    def fit(self, cells: Sequence[_Cell]) -> None:
        """Fit `cells` from the best model so far, and from fresh starts if they are new."""
        for first in range(0, len(cells), _CANDIDATES_AT_ONCE):
            batch = cells[first : first + _CANDIDATES_AT_ONCE]
            _log.progress(f"Fitted {len(self.candidates)} candidates, trying {len(batch)} more")
            trials = [(cell, steps) for cell in batch for steps in self._trials(cell)]
            if saved := self._saved[len(self._fits) :]:
                for cell, candidate in zip(batch, saved, strict=False):
                    self._record(cell, candidate, self.best_run)
                continue
            runs = self._problem.run([steps for _, steps in trials], self._largest)
            finishing = [
                self._finish(
                    max((r for (c, _), r in zip(trials, runs, strict=True) if c == cell), key=rank)
                )
                for cell in batch
            ]
            finished = self._problem.run(finishing, self._largest)
            for cell, (run, score) in zip(batch, finished, strict=True):
                self._record(cell, self._candidate(cell, run, score), run)
            self._observe(Progress("selection", (self.best_run.point,), 0, tuple(self._fits)))

    def edges(self) -> list[str]:
        """The sides on which a better candidate could lie outside the range."""
        problem = self._problem
        widest = max(len(group.columns) for group in problem.method.encoding.groups)
        sides: Sequence[tuple[str, Sequence[int | None], int]] = [
            ("row", self._rows, problem.rows.count),
            ("column", self._columns, widest),
        ]
        return [
            side
            for at, (side, values, most) in zip(self.best_cell, sides, strict=True)
            if len(values) > 1 and at in (0, len(values) - 1) and values[at] not in (1, most)
        ]

    def _feasible(
        self, rows: Sequence[int], columns: Sequence[int] | None
    ) -> tuple[list[int], list[int | None]]:
        """Cut the ranges to what the table allows. A range with nothing left is refused."""
        problem = self._problem
        problem.shape(rows[0], columns[0] if columns else None)
        widths = problem.widths().values()
        most = (
            min(problem.rows.count, *widths)
            if problem.method.options.diagonal
            else problem.rows.count
        )
        kept_rows = [count for count in rows if count <= most]
        kept_columns = [count for count in columns or () if count <= max(widths)]
        if len(kept_rows) < len(rows) or len(kept_columns) < len(columns or ()):
            _log.note("Left out the candidates with more clusters than rows or columns.")
        return kept_rows, [*kept_columns] or [None]

    def _shape(self, cell: _Cell) -> Shape:
        return self._problem.shape(self._rows[cell[0]], self._columns[cell[1]])

    def _trials(self, cell: _Cell) -> list[Steps[Run]]:
        shape, starts, search = self._shape(cell), self._starts, self._search
        models = (
            [starts.from_run(self.best_run, shape, *self._rng.spawn(1))] if self.candidates else []
        )
        if cell not in self.candidates:
            # The neighbour's solution is the main start, so a few fresh ones are enough.
            count = self._problem.affordable_starts(shape)
            count = search.n_init or (max(1, count // 4) if self.candidates else count)
            models += [start(shape, *self._rng.spawn(1)) for start in starts.first(count)]
        return [trial(starts, model, self._stopping) for model in models]

    def _finish(self, run: Run) -> Steps[tuple[Run, float]]:
        problem, stopping = self._problem, self._stopping
        run = yield from carry_on(problem.method, problem.sample, run, stopping)
        if problem.sample is not problem.rows:
            run = yield from ascend(
                problem.method, problem.rows, onto_all_rows(problem, run), stopping
            )
        criterion = run.criterion
        if problem.method.options.soft_columns:
            criterion = yield from _hard_criterion(problem, run)
        return run, criterion - _penalty(problem, run.model.shape)

    def _candidate(self, cell: _Cell, run: Run, score: float) -> Candidate:
        rows, columns = self._rows[cell[0]], self._columns[cell[1]] or max(run.model.shape.columns)
        return Candidate(
            rows, columns, float(score), run.criterion, run.n_empty_rows + run.n_empty_columns
        )

    def _record(self, cell: _Cell, new: Candidate, run: Run) -> None:
        self._fits.append(new)
        if not self.candidates or _merit(new) > _merit(self.candidates[self.best_cell]):
            self.best_cell, self.best_run = cell, run
        self.candidates[cell] = max(new, self.candidates.get(cell, new), key=_merit)


def _merit(candidate: Candidate) -> tuple[int, float]:
    return -candidate.n_empty_clusters, candidate.score


def _hard_criterion(problem: Problem, run: Run) -> Steps[float]:
    """The criterion of the nearest hard partitions."""
    method = Method(replace(problem.method.options, algorithm="cem"), problem.method.encoding)
    partitions = [
        Partition.of_labels(fit.partition.labels, len(fit.partition.sizes), method.encoding.dtype)
        for fit in run.model.groups
    ]
    point = Point(method.estimate(run.sums, partitions))
    return (yield from ascend(method, problem.rows, point, _HARDENING)).criterion


def _penalty(problem: Problem, shape: Shape) -> float:
    """ICL's penalty for a latent block model, and BIC_B's for a mixture of rows."""
    options, n = problem.method.options, problem.rows.count
    free = options.proportions == "free"
    penalty = 0.0 if options.columns_are_parameters else free * (shape.rows - 1) / 2 * math.log(n)
    for group, m in zip(problem.method.encoding.groups, shape.columns, strict=True):
        d, n_parameters = len(group.columns), group.family.n_parameters(shape.rows, m)
        if options.columns_are_parameters:
            penalty += d * math.log(m)
            n_parameters += free * (shape.rows - 1)
        else:
            penalty += free * (m - 1) / 2 * math.log(d)
        penalty += n_parameters / 2 * math.log(n * d)
    return penalty
