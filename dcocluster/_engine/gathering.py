"""Work on all of a small view at once, where its rows are."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from dcocluster._engine.engine import Engine
from dcocluster._engine.jobs import Collect, gather_rows
from dcocluster._engine.views import View, stacked

Outcome = TypeVar("Outcome")


def run_on_gathered(
    engine: Engine, view: View, tasks: Sequence[Callable[[Any], Outcome]]
) -> list[Outcome]:
    """What each picklable task makes of the rows of `view`, as one chunk. None reach the client."""
    return engine.run_beside(view, partial(_run, view), tasks)


def _run(view: View, engine: Engine, tasks: Sequence[Callable[[Any], Outcome]]) -> list[Outcome]:
    whole = stacked(engine.run(view, Collect(gather_rows)))
    return engine.centrally(lambda task: task(whole), tasks)
