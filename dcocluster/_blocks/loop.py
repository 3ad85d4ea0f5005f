"""The fitting loop of every method."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dcocluster._blocks.method import Method, Model
from dcocluster._blocks.steps import Steps
from dcocluster._engine.jobs import Request
from dcocluster._engine.sweep import Scores, Sums, Sweep
from dcocluster._engine.views import View
from dcocluster._types import Array

_STILL, _SLACK = 0.0015, 10


@dataclass(frozen=True, eq=False)
class Rows:
    """Encoded rows to fit on: all of them, or a sample. No sum over them exceeds `bound`."""

    view: View
    count: int
    entries: float
    bound: float

    def sweep(self, scores: Scores, mode: int) -> Request:
        return Request(self.view, Sweep(scores, self.bound, mode))


@dataclass(frozen=True, eq=False)
class StoppingRule:
    """When a run stops: after `max_iter` steps, or once it gains under `tol` for each entry.

    With `always_moves_columns`, the columns move at every step, whatever the method says. With
    `stops_when_still`, it does not wait for the last gains once the row clusters keep their sizes.
    """

    max_iter: int
    tol: float
    always_moves_columns: bool = False
    stops_when_still: bool = False

    def has_stalled(self, gain: float, entries: float, before: Array, after: Array) -> bool:
        """The arrays are the sizes of the row clusters."""
        is_still = (
            self.stops_when_still and np.abs(after - before).sum() / 2 <= _STILL * after.sum()
        )
        return bool(gain <= self.tol * entries * (_SLACK if is_still else 1))


@dataclass(frozen=True, eq=False)
class Point:
    """Where a run stands before a pass. This is all that a checkpoint needs."""

    model: Model
    history: tuple[float, ...] = ()
    columns_moved: bool = False
    repairs: int = 0


@dataclass(frozen=True, eq=False)
class Run:
    """A point, and the sums and criterion of the rows under its model."""

    point: Point
    sums: Sums
    criterion: float
    converged: bool

    @property
    def model(self) -> Model:
        return self.point.model

    @property
    def history(self) -> tuple[float, ...]:
        return (*self.point.history, self.criterion)

    @property
    def n_empty_rows(self) -> int:
        """The row clusters that are no row's best."""
        return int(np.sum(self.sums.counts == 0))

    @property
    def n_empty_columns(self) -> int:
        return sum(int(np.sum(fit.partition.counts == 0)) for fit in self.model.groups)


def ascend(
    method: Method,
    rows: Rows,
    point: Point,
    stopping: StoppingRule,
    observe: Callable[[Run], None] | None = None,
) -> Steps[Run]:
    """Alternate passes and central steps until the criterion gains less than `tol` per entry.

    Each step maximises the criterion over one of its arguments, so it never decreases.
    """
    while True:
        sums = yield rows.sweep(method.scores(point.model), method.mode)
        criterion = method.criterion(point.model, sums)
        stalled = bool(point.history) and stopping.has_stalled(
            criterion - point.history[-1], rows.entries, point.model.row_sizes, sums.sizes
        )
        run = Run(point, sums, criterion, converged=stalled and point.columns_moved)
        if observe:
            observe(run)
        if run.converged or len(run.history) >= stopping.max_iter:
            return run
        move = stalled or stopping.always_moves_columns or not method.options.rows_settle_first
        model = method.update(point.model, sums, move_columns=move)
        point = Point(model, run.history, move, point.repairs)
        # These are large on a wide table, and the next pass needs the room.
        del run, sums


def run_at(method: Method, rows: Rows, point: Point, stopping: StoppingRule) -> Steps[Run]:
    """The run that stood at `point`, which takes one pass."""
    return ascend(method, rows, point, replace(stopping, max_iter=1))
