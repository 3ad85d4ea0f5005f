"""From an open table to a fitted model: fresh, selected, mapped, resumed or continued."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._fitting.assigning import Placement
from dcocluster._fitting.fit import fit
from dcocluster._fitting.fitted import Fitted
from dcocluster._fitting.mapping import fit_map, prepare_map
from dcocluster._fitting.options import Goal
from dcocluster._fitting.prepare.problem import Problem, prepare
from dcocluster._fitting.progress import Observer, Progress
from dcocluster._fitting.selection import Choice, select
from dcocluster._io.commit import Destination
from dcocluster._io.spool import Spool
from dcocluster._io.urls import redact
from dcocluster._results.checkpoint import Checkpoints, OtherFit, newest_checkpoint
from dcocluster._results.options import CheckpointOptions
from dcocluster._results.summary import summarise_choice
from dcocluster._tables.table import Table

if TYPE_CHECKING:
    from dcocluster._workflows.succession import PreviousRun


@dataclass(frozen=True)
class Saving:
    """Where checkpoints go, and how often. One that is there is used as `resume` says."""

    out: Destination
    options: CheckpointOptions
    resume: Literal["never", "or refuse", "if it suits"]


@dataclass(frozen=True, eq=False)
class Outcome:
    """The rows under a new model, and entries for its summary."""

    placement: Placement
    choice: Choice | None
    extras: dict[str, Any]
    drift: Callable[[Spool], Any] | None


@contextmanager
def fitting(
    table: Table,
    engine: Engine,
    goal: Goal,
    saving: Saving | None = None,
    previous: "PreviousRun | None" = None,
) -> Iterator[Outcome]:
    """Fit, and keep the rows on the workers for the block. If that fails, the fit is saved."""
    with ExitStack() as stack:
        if goal.map:
            prepared = prepare_map(table, engine, goal.model, goal.map, goal.search.seed)
        else:
            prepared = prepare(table, engine, goal.model, goal.rows[-1], goal.search.seed)
        problem = stack.enter_context(prepared)
        succession = previous.succeeded_by(problem) if previous else None
        continued = succession if succession and succession.continues else None
        goal = replace(goal, selects=False) if continued else goal
        start: list[Progress] = []
        observe: Observer = id
        if saving:
            settings = _settings(goal) | {"continues": continued and continued.previous.name}
            checkpoints = Checkpoints(
                saving.out, problem, settings, saving.options.checkpoint_every
            )
            start, observe = [*filter(None, [_resumed(checkpoints, saving)])], checkpoints.observe
            stack.enter_context(checkpoints.on_stopping())
        if continued:
            goal = replace(goal, rows=[continued.earlier.n_row_clusters])
            start = start or [continued.start(goal)]
        fitted, choice = _fit(problem, goal, start, observe)
        if succession:
            fitted = succession.renumbered(fitted)
        placement = Placement.of_fit(problem, fitted)
        extras = {
            "search": asdict(goal.search),
            "map": goal.map and asdict(goal.map),
            "selection": choice and summarise_choice(choice),
        }
        drift = succession.drift(placement, goal.search) if succession else None
        yield Outcome(placement, choice, {name: it for name, it in extras.items() if it}, drift)


def _fit(
    problem: Problem, goal: Goal, start: list[Progress], observe: Observer
) -> tuple[Fitted, Choice | None]:
    """`start` is emptied, since the first model of a wide table is too large to keep."""
    cols, search = goal.fixed_cols, goal.search
    resumed = start.pop if start else type(None)
    if goal.map:
        return fit_map(problem, goal.map, cols, search, resumed=resumed(), observe=observe), None
    if not goal.selects:
        return fit(problem, goal.rows[0], cols, search, resumed=resumed(), observe=observe), None
    ranges = goal.rows, goal.cols if isinstance(goal.cols, Sequence) else None
    choice = select(
        problem, *ranges, search, exhaustive=goal.exhaustive, resumed=resumed(), observe=observe
    )
    return choice.fitted, choice


def _settings(goal: Goal) -> dict[str, Any]:
    task = "map" if goal.map else "select" if goal.selects else "fit"
    counts = {"rows": goal.rows, "cols": goal.cols, "exhaustive": goal.exhaustive}
    return {"task": task, **counts, **asdict(goal.search), **(asdict(goal.map) if goal.map else {})}


def _resumed(checkpoints: Checkpoints, saving: Saving) -> Progress | None:
    if saving.resume == "never":
        if newest_checkpoint(url := saving.out.url):
            _log.warn(f"{redact(url)} holds a checkpoint. Without --resume, this starts again.")
        return None
    try:
        return checkpoints.load()
    except OtherFit as refusal:
        if saving.resume == "or refuse":
            raise
        _log.note(f"The checkpoint of an earlier try {refusal.reason}, so it is not used.")
        return None
