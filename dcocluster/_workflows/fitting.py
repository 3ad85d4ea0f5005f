"""From an open table to a fitted model: fresh, selected, mapped, resumed or continued.

This is the only place that chooses between blocks and topics.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from dcocluster import _log
from dcocluster._blocks.block_fit import BlockFit
from dcocluster._blocks.fit import fit
from dcocluster._blocks.mapping import fit_map, prepare_map
from dcocluster._blocks.options import Goal
from dcocluster._blocks.problem import Problem, prepare
from dcocluster._blocks.progress import Progress, ignore
from dcocluster._blocks.selection import Choice, select
from dcocluster._engine.engine import Engine
from dcocluster._fitted.appraising import appraised
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.guide import Guide
from dcocluster._fitted.of_topics import from_blocks, of_topics
from dcocluster._io.commit import Destination
from dcocluster._io.staged_pieces import PieceFolder
from dcocluster._io.urls import redact
from dcocluster._prepare.survey import Survey
from dcocluster._results.checkpoint import AnyProgress, Checkpoints, OtherFit, newest_checkpoint
from dcocluster._results.options import CheckpointOptions
from dcocluster._results.summary import summarise_choice
from dcocluster._results.taxonomy_reading import guide_settings
from dcocluster._tables.table import Table
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.faint import Faint
from dcocluster._topics.finishing import check_room
from dcocluster._topics.fit import TopicProgress, fit_topics
from dcocluster._topics.guidance import Guidance

if TYPE_CHECKING:
    from dcocluster._workflows.warm_start import PreviousRun, WarmStart

_Observer = Callable[[AnyProgress], object]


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
    drift: Callable[[PieceFolder], Any] | None
    problem: Problem
    seed: int

    def appraised(self) -> Placement:
        """The placement, with the typicality and stability that a result reports."""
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
            prepared = prepare_map(Survey.of(table, engine), goal.model, goal.map)
        else:
            goal = goal.for_table(goal.model.for_columns(table.columns), table.shape[0])
            count = goal.rows[-1] if goal.rows else 1
            prepared = prepare(Survey.of(table, engine), goal.model, count, for_topics=goal.topics)
        problem = stack.enter_context(prepared)
        warm_start = previous.start_for(problem, seed) if previous else None
        continued = warm_start if warm_start and warm_start.continues else None
        guide, earlier = None, continued.earlier if continued and continued.earlier.topics else None
        if goal.is_guided or (earlier and earlier.groups.pins):
            # Imported here because it needs the readers, and a fit of a store does not.
            from dcocluster._workflows.guiding import guided

            problem, guide = guided(problem, goal, earlier)
            stack.callback(engine.forget, problem.rows.view)
            warm_start = warm_start and replace(warm_start, problem=problem)
        goal = replace(goal, selects=False) if continued else goal
        start: list[AnyProgress] = []
        observe: _Observer = ignore
        is_unrefined = bool(continued and not (continued.earlier.topics or continued.earlier.tree))
        if saving:
            settings = _settings(goal) | {"continues": continued and continued.previous.name}
            checkpoints = Checkpoints(
                saving.out, problem, settings, saving.options.checkpoint_every
            )
            start, observe = [*filter(None, [_resumed(checkpoints, saving)])], checkpoints.observe
            is_unrefined |= checkpoints.is_unrefined
            stack.enter_context(checkpoints.on_stopping())
        if is_unrefined and not asked.search.refine:
            goal = replace(goal, search=replace(goal.search, refine=False), topics=False)
        problem, fitted, choice = _fit(stack, problem, goal, guide, warm_start, start, observe)
        if table.vectors and not fitted.topics:
            _log.warn("The vectors were not used: only refined clusters take them into account.")
            settings = {key: it for key, it in fitted.settings.items() if key != "vectors"}
            fitted = replace(fitted, settings=settings)
        if fitted.topics and not fitted.converged:
            _log.warn(
                f"Not converged after {goal.search.max_iter} passes. Allow more with max_iter."
            )
        if not asked.rows and len(fitted.part_sizes) == 1:
            _log.note("The rows show no structure, so they are all in one cluster.")
        placement = Placement.of_fit(problem, fitted, guide.homes_in(fitted) if guide else None)
        extras: dict[str, Any] = {
            "search": asdict(goal.search),
            "map": goal.map and asdict(goal.map),
            "selection": choice and summarise_choice(choice),
        }
        drift = warm_start.drift(placement, goal.search) if warm_start else None
        extras |= warm_start.summary_entries() if warm_start else {}
        extras = {name: it for name, it in extras.items() if it}
        extras["refined"] = bool(fitted.topics and goal.search.refine)
        yield Outcome(placement, choice, extras, drift, problem, seed)


def _fit(
    stack: ExitStack,
    problem: Problem,
    goal: Goal,
    guide: Guide | None,
    warm_start: "WarmStart | None",
    start: list[AnyProgress],
    observe: _Observer,
) -> tuple[Problem, Fitted, Choice | None]:
    """Fit, and also return `problem` with any block model's sample, which lasts as `stack` does.

    `start` has the progress that is resumed, if any. It is emptied, since the first model of a wide
    table is too large to keep.
    """
    continued = warm_start if warm_start and warm_start.continues else None
    resumed = start.pop() if start and isinstance(start[0], TopicProgress) else None
    assert not isinstance(resumed, Progress)
    if continued and continued.earlier.topics:
        return problem, continued.carried(goal, resumed, observe, guide), None

    corpus, rows, fitted, choice = None, goal.rows, None, None
    if goal.topics:
        check_room(problem, goal)
        guidance = Guidance(np.arange(len(guide)), guide.seeds) if guide else None
        corpus = replace(CountedRows.of(problem), guidance=guidance)
    if continued:
        rows, start[:] = [continued.earlier.n_topics], start or [continued.start(goal)]
    elif corpus and not (goal.selects or start):
        found = fit_topics(corpus, rows[0] if rows else None, goal.search, resumed, observe)
        if isinstance(found, Faint):
            rows = [found.count]
        else:
            fitted = of_topics(problem, corpus, found, goal, guide)
    if not fitted:
        count = goal.map.grid**2 if goal.map else rows[-1] if rows else _clusters_of(start[0])
        problem = stack.enter_context(problem.sampled(count, goal.search.seed))
        blocks, choice = _fit_blocks(problem, replace(goal, rows=rows or [count]), start, observe)
        fitted = from_blocks(problem, corpus, blocks, goal) if corpus else Fitted.of_blocks(blocks)
    return problem, warm_start.renumbered(fitted) if warm_start else fitted, choice


def _clusters_of(progress: AnyProgress) -> int:
    assert isinstance(progress, Progress)
    return progress.points[0].model.shape.rows


def _fit_blocks(
    problem: Problem, goal: Goal, start: list[Any], observe: _Observer
) -> tuple[BlockFit, Choice | None]:
    def resumed() -> Any:
        return start.pop() if start else None

    cols, search = goal.fixed_cols, goal.search
    if goal.map:
        return fit_map(problem, goal.map, cols, search, resumed=resumed(), observe=observe), None
    if goal.selects:
        ranges = goal.rows, goal.cols if isinstance(goal.cols, Sequence) else None
        choice = select(
            problem, *ranges, search, exhaustive=goal.exhaustive, resumed=resumed(), observe=observe
        )
        return choice.fitted, choice
    return fit(problem, goal.rows[0], cols, search, resumed=resumed(), observe=observe), None


def _settings(goal: Goal) -> dict[str, Any]:
    task = "map" if goal.map else "select" if goal.selects else "fit"
    counts: dict[str, Any] = {"rows": goal.rows, "cols": goal.cols, "exhaustive": goal.exhaustive}
    counts |= {key: it for key, it in guide_settings(goal).items() if it}
    return {"task": task, **counts, **asdict(goal.search), **(asdict(goal.map) if goal.map else {})}


def _resumed(checkpoints: Checkpoints, saving: Saving) -> AnyProgress | None:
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
