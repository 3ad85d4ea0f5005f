"""A fit that follows an earlier result: where it starts, its numbers, and what has changed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from dcocluster import _log
from dcocluster._describe.drift import measure_drift
from dcocluster._describe.moves import OldRows
from dcocluster._fitting.assigning import Placement
from dcocluster._fitting.continuity import Inheritance, fresh_start_gain
from dcocluster._fitting.fitted import Fitted
from dcocluster._fitting.options import Goal, SearchOptions
from dcocluster._fitting.prepare.problem import Problem
from dcocluster._fitting.progress import Progress
from dcocluster._io.spool import Spool
from dcocluster._io.urls import absolute
from dcocluster._results.csv_files import read_batches
from dcocluster._results.folder import ROWS, read_summary
from dcocluster._results.history import LATEST
from dcocluster._results.model_file import read_model

# Fresh starts are worth their upheaval when they explain this much more.
_WORTHWHILE_GAIN = 0.02


@dataclass(frozen=True)
class PreviousRun:
    """The result at `url`. If the fit is to `go_on` from it, it may `compare` with fresh starts."""

    name: str
    url: str
    go_on: bool
    compare: bool

    def succeeded_by(self, problem: Problem) -> "Succession":
        earlier = read_model(self.url)
        inherited = Inheritance.of(earlier, problem)
        if self.go_on and not inherited:
            _log.warn(
                "The table has none of the previous model's columns, so the clusters are new."
            )
        return Succession(self, problem, earlier, inherited)


@dataclass(frozen=True, eq=False)
class Succession:
    previous: PreviousRun
    problem: Problem
    earlier: Fitted
    inherited: Inheritance | None

    @property
    def continues(self) -> bool:
        return self.previous.go_on and self.inherited is not None

    def start(self, goal: Goal) -> Progress:
        assert self.inherited
        point = self.inherited.start(self.problem, goal.fixed_cols, goal.search.seed)
        return Progress("ascent", (point,))

    def renumbered(self, fitted: Fitted) -> Fitted:
        return self.inherited.renumber(self.problem, fitted) if self.inherited else fitted

    def drift(self, placement: Placement, search: SearchOptions) -> Callable[[Spool], Any]:
        """What makes the `drift` entry of a summary, once the workers have a place to write."""
        gain = None
        if self.continues and self.previous.compare:
            _log.note("Comparing with fresh starts.")
            if (
                gain := fresh_start_gain(self.problem, placement.fitted, search)
            ) > _WORTHWHILE_GAIN:
                _log.warn(
                    f"Fresh starts explain {gain:.0%} more than the continued model. "
                    "Run with --fresh when the clusters may change."
                )
        return partial(self._drift, placement, gain)

    def _drift(self, placement: Placement, gain: float | None, spool: Spool) -> dict[str, Any]:
        url, n_rows = absolute(self.previous.url), read_summary(self.previous.url)["n_rows"]
        fix = f"Restore it, or remove {LATEST} to start afresh."
        old_rows = OldRows(partial(read_batches, f"{url}/{ROWS}", n_rows, fix), n_rows)
        return {
            "previous": self.previous.name,
            **measure_drift(old_rows, self.earlier, placement, spool),
            "continued": self.continues,
            "fresh_start_gain": gain,
            "fresh_start_better": None if gain is None else gain > _WORTHWHILE_GAIN,
        }
