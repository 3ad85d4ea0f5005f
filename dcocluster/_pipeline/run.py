"""One run of a pipeline, from its lock to its manifest."""

import platform
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from dcocluster import __version__, _log
from dcocluster._io.files import redact
from dcocluster._pipeline.lock import exclusive
from dcocluster._pipeline.pipeline import Pipeline
from dcocluster._pipeline.plan import Plan

_LIBRARIES = ("dask", "distributed", "numba", "numpy", "scikit-learn", "scipy", "zarr")


@dataclass(frozen=True)
class Outcome:
    """What was planned, and the new result's summary unless there was nothing to do."""

    plan: Plan
    summary: dict[str, Any] | None


def run_pipeline(pipeline: Pipeline, *, fresh: bool = False) -> Outcome:
    """Bring the pipeline's output up to date. Whatever goes wrong, earlier runs stay whole."""
    with exclusive(pipeline.path) as check_lock:
        plan = Plan.of(pipeline, fresh)
        if plan.previous and plan.idle:
            plan.history.link(plan.previous.name)
            return Outcome(plan, None)
        for line in plan.describe():
            _log.note(line)
        clock = _Clock()
        summary = _compute(plan, clock, check_lock)
        check_lock()
        plan.history.publish(plan.name, _manifest(plan, clock))
        if pipeline.keep:
            plan.history.prune(pipeline.keep)
        return Outcome(plan, summary)


class _Clock:
    def __init__(self) -> None:
        self.started, self._last = _now(), time.monotonic()
        self.seconds: dict[str, float] = {}

    def lap(self, step: str) -> None:
        now = time.monotonic()
        self.seconds[step], self._last = round(now - self._last, 3), now


def _compute(plan: Plan, clock: _Clock, check_lock: Callable[[], None]) -> dict[str, Any]:
    # Imported here, so that a run with nothing to do loads no kernels.
    from dcocluster._engine.connect import connect
    from dcocluster._fitting.prepare.problem import prepare
    from dcocluster._pipeline.fitting import fitted_rows
    from dcocluster._results.folder import check_destination
    from dcocluster._results.result import write_result

    pipeline = plan.pipeline
    check_destination(plan.folder, overwrite=True)
    with connect(pipeline.compute) as engine:
        clock.lap("start")
        with plan.inputs.table(engine) as table:
            clock.lap("ingest")
            with (
                prepare(
                    table, engine, pipeline.model, pipeline.rows[-1], pipeline.search.seed
                ) as it,
                fitted_rows(plan, it) as (placement, extras),
            ):
                clock.lap("fit")
                check_lock()
                summary = write_result(placement, plan.folder, pipeline.output, extras)
                clock.lap("export")
    return summary


def _manifest(plan: Plan, clock: _Clock) -> dict[str, Any]:
    pipeline = plan.pipeline
    cluster = asdict(pipeline.compute)
    cluster["scheduler"] = cluster["scheduler"] and redact(cluster["scheduler"])
    return {
        "previous": plan.previous.name if plan.previous else None,
        "started": clock.started,
        "finished": _now(),
        "seconds": clock.seconds,
        "seed": pipeline.search.seed,
        "versions": {
            "dcocluster": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in _LIBRARIES},
        },
        "settings": {**pipeline.settings(), "cluster": cluster},
        "sources": [redact(source) for source in pipeline.sources],
        "input_digest": plan.inputs.digest,
        "files": plan.inputs.prints,
    }


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
