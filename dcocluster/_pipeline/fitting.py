"""The fit of one run: fresh, selected or continued, and resumed if an earlier try was stopped."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

from dcocluster import _log
from dcocluster._describe.drift import measure_drift
from dcocluster._fitting.assigning import Placement
from dcocluster._fitting.continuity import Inheritance, fresh_start_gain
from dcocluster._fitting.fit import fit
from dcocluster._fitting.fitted import Fitted
from dcocluster._fitting.loop import Point
from dcocluster._fitting.prepare.problem import Problem
from dcocluster._fitting.selection import select
from dcocluster._pipeline.plan import Plan
from dcocluster._results.checkpoint import Checkpoints, OtherFit
from dcocluster._results.result import read_model
from dcocluster._results.summary import summarise_choice

# Fresh starts are worth their upheaval when they explain this much more.
_WORTHWHILE_GAIN = 0.02


@contextmanager
def fitted_rows(plan: Plan, problem: Problem) -> Iterator[tuple[Placement, dict[str, Any]]]:
    """The rows under the new model, and entries for the summary. A failed block keeps the fit."""
    pipeline, previous = plan.pipeline, plan.previous
    earlier = read_model(previous.url) if previous else None
    inherited = Inheritance.of(earlier, problem) if earlier else None
    if not (inherited or plan.why_fresh):
        _log.warn("The table has none of the previous model's columns, so the clusters are new.")
    continued = None if plan.why_fresh else inherited
    lineage = previous.name if previous and continued else None
    settings = {**pipeline.settings()["fit"], "continues": lineage}
    checkpoints = Checkpoints(plan.folder, problem, settings, pipeline.checkpoints.checkpoint_every)
    extras: dict[str, Any] = {"search": asdict(pipeline.search)}
    with checkpoints.on_stopping():
        if pipeline.selects and not continued:
            choice = select(problem, pipeline.rows, pipeline.cols, pipeline.search)
            fitted, extras["selection"] = choice.fitted, summarise_choice(choice)
        else:
            fitted = _fit(plan, problem, continued, checkpoints)
        if inherited:
            fitted = inherited.renumber(problem, fitted)
        placement = Placement.of_fit(problem, fitted)
        if previous and earlier:
            compare = continued is not None and pipeline.continuity.compare_fresh
            gain = _compare(plan, problem, fitted) if compare else None
            extras["drift"] = measure_drift(previous, earlier, placement) | {
                "continued": continued is not None,
                "fresh_start_gain": gain,
                "fresh_start_better": None if gain is None else gain > _WORTHWHILE_GAIN,
            }
        yield placement, extras


def _fit(
    plan: Plan, problem: Problem, continued: Inheritance | None, checkpoints: Checkpoints
) -> Fitted:
    pipeline = plan.pipeline
    # A continued fit keeps the numbers of clusters that were once selected.
    rows = continued.earlier.n_row_clusters if continued else pipeline.rows[0]
    cols = pipeline.cols[0] if pipeline.cols and len(pipeline.cols) == 1 else None
    start: Point | None = None
    try:
        start = checkpoints.load()
    except OtherFit as refusal:
        _log.note(f"The checkpoint of an earlier try {refusal.reason}, so it is not used.")
    if start is None and continued:
        start = continued.start(problem, cols, pipeline.search.seed)
    return fit(problem, rows, cols, pipeline.search, start=start, observe=checkpoints.observe)


def _compare(plan: Plan, problem: Problem, fitted: Fitted) -> float:
    _log.note("Comparing with fresh starts.")
    gain = fresh_start_gain(problem, fitted, plan.pipeline.search)
    if gain > _WORTHWHILE_GAIN:
        _log.warn(
            f"Fresh starts explain {gain:.0%} more than the continued model. "
            "Run with --fresh when the clusters may change."
        )
    return gain
