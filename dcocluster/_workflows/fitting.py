"""From an open table to a fitted model: fresh, selected, mapped, resumed or continued."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._fitting.appraising import appraised
from dcocluster._fitting.assigning import Placement
from dcocluster._fitting.fit import fit
from dcocluster._fitting.fitted import Fitted
from dcocluster._fitting.mapping import fit_map, prepare_map
from dcocluster._fitting.options import Goal
from dcocluster._fitting.prepare.problem import Problem, prepare
from dcocluster._fitting.progress import Observer, Progress
from dcocluster._fitting.refining.refine import refine
from dcocluster._fitting.selection import Choice, select
from dcocluster._fitting.tree.crown import MOST_READABLE
from dcocluster._fitting.tree.fit import fit_tree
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
    problem: Problem
    seed: int

    def appraised(self) -> Placement:
        """With all that a result says of the model."""
        fitted = appraised(self.problem, self.placement.fitted, self.seed)
        return replace(self.placement, fitted=fitted)


@contextmanager
def fitting(
    table: Table,
    engine: Engine,
    goal: Goal,
    saving: Saving | None = None,
    previous: "PreviousRun | None" = None,
) -> Iterator[Outcome]:
    """Fit, and keep the rows on the workers for the block. If that fails, the fit is saved."""
    asked, seed = goal, goal.search.seed
    with ExitStack() as stack:
        if goal.map:
            prepared = prepare_map(table, engine, goal.model, goal.map, seed)
        else:
            goal = goal.for_table(goal.model.for_columns(table.columns), table.shape[0])
            count = MOST_READABLE if goal.may_grow else goal.rows[-1]
            prepared = prepare(table, engine, goal.model, count, seed)
        problem = stack.enter_context(prepared)
        succession = previous.succeeded_by(problem, seed) if previous else None
        continued = succession if succession and succession.continues else None
        goal = replace(goal, selects=False) if continued else goal
        start: list[Progress] = []
        observe: Observer = id
        is_unrefined = bool(
            continued and not (continued.earlier.refinement or continued.earlier.tree)
        )
        if saving:
            settings = _settings(goal) | {"continues": continued and continued.previous.name}
            checkpoints = Checkpoints(
                saving.out, problem, settings, saving.options.checkpoint_every
            )
            start, observe = [*filter(None, [_resumed(checkpoints, saving)])], checkpoints.observe
            is_unrefined |= checkpoints.is_unrefined
            stack.enter_context(checkpoints.on_stopping())
        if is_unrefined and not asked.search.refine:
            goal = replace(goal, search=replace(goal.search, refine=False))
        fitted, choice = continued and continued.carried(goal, start, observe), None
        if not fitted:
            if continued:
                goal = replace(goal, rows=[continued.earlier.n_row_clusters], may_grow=False)
                start = start or [continued.start(goal)]
            fitted, choice = _fit(problem, goal, start, observe)
            fitted = succession.renumbered(fitted) if succession else fitted
        if table.vectors and not fitted.refinement:
            if fitted.tree and goal.search.refine and len(fitted.part_sizes) > 1:
                _log.note("The words alone tell these topics apart, so the vectors are not used.")
            else:
                _log.warn(
                    "The vectors were not used: only refined clusters take them into account."
                )
            settings = {key: it for key, it in fitted.settings.items() if key != "vectors"}
            fitted = replace(fitted, settings=settings)
        if not asked.rows and len(fitted.part_sizes) == 1:
            _log.note("The rows show no structure, so they are all in one cluster.")
        placement = Placement.of_fit(problem, fitted)
        extras = {
            "search": asdict(goal.search),
            "map": goal.map and asdict(goal.map),
            "selection": choice and summarise_choice(choice),
        }
        drift = succession.drift(placement, goal.search) if succession else None
        extras = {name: it for name, it in extras.items() if it}
        yield Outcome(placement, choice, extras, drift, problem, seed)


def _fit(
    problem: Problem, goal: Goal, start: list[Progress], observe: Observer
) -> tuple[Fitted, Choice | None]:
    """`start` is emptied, since the first model of a wide table is too large to keep."""
    cols, search, refining = goal.fixed_cols, goal.search, bool(goal.search.refine)
    resumed = start.pop if start else type(None)
    if goal.map:
        return fit_map(problem, goal.map, cols, search, resumed=resumed(), observe=observe), None
    if goal.may_grow and not (start and start[0].points):
        wanted, growth = goal.rows[0] if goal.rows else None, start[0].growth if start else None
        return fit_tree(problem, wanted, cols, search, growth, observe), None
    if goal.selects:
        ranges = goal.rows, goal.cols if isinstance(goal.cols, Sequence) else None
        choice = select(
            problem, *ranges, search, exhaustive=goal.exhaustive, resumed=resumed(), observe=observe
        )
        return refine(problem, choice.fitted) if refining else choice.fitted, choice
    count = goal.rows[0]
    found = fit(problem, count, cols, search, resumed=resumed(), observe=observe, refining=refining)
    return found, None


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
