"""One run of a pipeline, from its lease to its manifest."""

import platform
import time
from contextlib import AbstractContextManager
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from dcocluster import __version__, _log
from dcocluster._engine.connect import connect
from dcocluster._errors import missing_extra
from dcocluster._io.commit import Destination, holding
from dcocluster._io.files import accessing, filesystem
from dcocluster._io.urls import redact
from dcocluster._kubernetes.owner import own_pod
from dcocluster._pipeline.pipeline import Pipeline
from dcocluster._pipeline.plan import RunPlan
from dcocluster._results.folder import holding_result
from dcocluster._store.write import holding_store
from dcocluster._workflows.opening import table_in
from dcocluster._workflows.options import Input

if TYPE_CHECKING:
    from dcocluster._engine.link import Link

_LIBRARIES = ("dask", "distributed", "numba", "numpy", "scikit-learn", "scipy", "zarr")


def run_pipeline(
    pipeline: Pipeline, *, fresh: bool = False
) -> tuple[RunPlan, dict[str, Any] | None]:
    """Bring the output up to date. Returns what was planned, and the summary of any new run."""
    plan = RunPlan.of(pipeline, fresh)
    plan.inputs.listing.selection.announce()
    if not plan.idle:
        store_url = plan.history.store
        with holding(pipeline.path) as out, holding_store(store_url, True, out) as store:
            # Another run may have ended since.
            if not (plan := RunPlan.of(pipeline, fresh, plan)).idle:
                return plan, _run(plan, out, store)
    assert plan.previous
    plan.history.link(plan.previous.name)
    if pipeline.keep and plan.history.beyond(pipeline.keep):
        with holding(pipeline.path):
            plan.history.prune(pipeline.keep)
    return plan, None


class _Clock:
    def __init__(self) -> None:
        self.started, self._last = _now(), time.monotonic()
        self.seconds: dict[str, float] = {}

    def lap(self, step: str) -> None:
        now = time.monotonic()
        self.seconds[step], self._last = round(now - self._last, 3), now


def _run(plan: RunPlan, out: Destination, store: Destination) -> dict[str, Any]:
    # Imported here, so that a run with nothing to do loads no kernels.
    from dcocluster._workflows.fitting import Saving, fitting
    from dcocluster._workflows.naming import chat_namer
    from dcocluster._workflows.warm_start import PreviousRun
    from dcocluster._workflows.writing import write_fit

    for line in plan.describe():
        _log.note(line)
    pipeline, clock, last = plan.pipeline, _Clock(), plan.previous
    continuity = not plan.why_fresh, pipeline.continuity.compare_fresh
    given = Input(pipeline.sources, pipeline.reading, scratch=pipeline.path)
    with (
        holding_result(plan.folder, True, out) as run,
        connect(pipeline.compute, _own_cluster(plan)) as engine,
    ):
        clock.lap("start")
        plan.inputs.bring_up_to_date(store, engine)
        with table_in(given if plan.inputs.given_a_store else Input([store.url]), engine) as table:
            clock.lap("ingest")
            previous = PreviousRun(last.name, last.url, *continuity, run) if last else None
            saving = Saving(run, pipeline.checkpoints, "if it suits")
            with fitting(table, engine, pipeline.goal, saving, previous) as outcome:
                clock.lap("fit")
                outcome.extras["pipeline"] = {"name": pipeline.name, "run": plan.name}
                summary = write_fit(outcome, run, pipeline.output, chat_namer(pipeline.naming))
                clock.lap("export")
    plan.history.publish(out, plan.name, _manifest(plan, clock))
    if pipeline.keep:
        plan.history.prune(pipeline.keep)
    return summary


def _own_cluster(plan: RunPlan) -> "AbstractContextManager[Link] | None":
    """The cluster on Kubernetes that the pipeline asks for, sized for all of its input."""
    if (options := plan.pipeline.kubernetes) is None:
        return None
    # On a laptop, the extra would not help.
    own_pod()
    try:
        from dcocluster._kubernetes.cluster import run_cluster
    except ModuleNotFoundError:
        raise missing_extra("cluster.kubernetes", "kubernetes") from None
    files = plan.inputs.files.values()
    size = sum(_store_bytes(file.url) if file.is_store else file.size for file in files)
    return run_cluster(options, options.workers_for(size))


def _store_bytes(url: str) -> int:
    fs, path = filesystem(url)
    with accessing(url):
        return int(fs.du(path))


def _manifest(plan: RunPlan, clock: _Clock) -> dict[str, Any]:
    pipeline = plan.pipeline
    cluster = asdict(pipeline.compute)
    cluster["scheduler"] = cluster["scheduler"] and redact(cluster["scheduler"])
    if pipeline.kubernetes:
        cluster["kubernetes"] = asdict(pipeline.kubernetes)
    return {
        "previous": plan.previous.name if plan.previous else None,
        "started": clock.started,
        "finished": _now(),
        "seconds": clock.seconds,
        "seed": pipeline.goal.search.seed,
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
