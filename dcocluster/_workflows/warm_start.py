"""A fit that follows an earlier result: where it starts, its numbers, and what has changed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from dcocluster import _log
from dcocluster._blocks.options import Goal, SearchOptions
from dcocluster._blocks.problem import Problem
from dcocluster._blocks.progress import Progress
from dcocluster._describe.drift import describe_emerging, measure_drift
from dcocluster._describe.moves import OldRows, find_arrivals
from dcocluster._describe.steady_names import with_steady_names
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.carrying import carry_topics
from dcocluster._fitted.continuity import Inheritance, fresh_start_gain
from dcocluster._fitted.emerging import Emerging, emerging_topics
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.guide import Guide
from dcocluster._io.commit import Destination
from dcocluster._io.staged_pieces import PieceFolder
from dcocluster._io.urls import absolute
from dcocluster._results.csv_files import read_batches
from dcocluster._results.folder import ROWS, read_summary
from dcocluster._results.history import LATEST
from dcocluster._results.model_file import read_model
from dcocluster._topics.fit import Observer, TopicProgress
from dcocluster._wording import listed

# Fresh starts are worth their upheaval when they explain this much more.
_WORTHWHILE_GAIN = 0.02
_UNREVISED = "n_rows_since_revision"
# Topics are revised once this share of the rows has come or gone. That costs about a fresh fit.
_CHANGE_TO_REVISE = 0.1


@dataclass(frozen=True)
class PreviousRun:
    """The result at `url`. If the fit is to `go_on` from it, it may `compare` with fresh starts."""

    name: str
    url: str
    go_on: bool
    compare: bool
    out: Destination

    @cached_property
    def rows(self) -> OldRows:
        url, n_rows = absolute(self.url), read_summary(self.url)["n_rows"]
        fix = f"Restore it, or remove {LATEST} to start afresh."
        return OldRows(partial(read_batches, f"{url}/{ROWS}", n_rows, fix), n_rows)

    def start_for(self, problem: Problem, seed: int) -> "WarmStart":
        earlier = read_model(self.url)
        inherited = Inheritance.of(earlier, problem)
        if self.go_on and not inherited:
            _log.warn(
                "The table has none of the previous model's columns, so the clusters are new."
            )
        n_changed, emerging = 0, []
        models = {each.method.options.model for each in (earlier, problem)}
        if inherited and models == {"poisson"}:
            _log.progress("Looking for new topics")
            with self.out.spooling() as spool:
                arrivals = find_arrivals(self.rows, problem.survey.table, problem.engine, spool)
            emerging = emerging_topics(problem, inherited, arrivals, seed)
            n_gone = self.rows.count + arrivals.n_new - problem.survey.table.shape[0]
            n_changed = arrivals.n_new + n_gone + read_summary(self.url).get(_UNREVISED, 0)
        return WarmStart(self, problem, earlier, inherited, emerging, n_changed)


@dataclass(frozen=True, eq=False)
class WarmStart:
    """How today's table relates to an earlier run.

    `n_changed` rows have come or gone since its topics were last revised.
    """

    previous: PreviousRun
    problem: Problem
    earlier: Fitted
    inherited: Inheritance | None
    emerging: list[Emerging]
    n_changed: int

    @property
    def continues(self) -> bool:
        # A tree that found no structure has nothing to keep.
        bare = self.earlier.tree and len(self.earlier.part_sizes) == 1
        return self.previous.go_on and self.inherited is not None and not bare

    @property
    def revises(self) -> bool:
        return self.n_changed >= _CHANGE_TO_REVISE * self.problem.survey.table.shape[0]

    def carried(
        self, goal: Goal, resumed: TopicProgress | None, observe: Observer, guide: Guide | None
    ) -> Fitted:
        """The earlier topics on today's table."""
        assert self.inherited
        fitted = carry_topics(
            self.problem,
            self.inherited,
            self.emerging,
            goal,
            resumed,
            observe,
            guide,
            revise=self.revises,
        )
        fitted = with_steady_names(read_summary(self.previous.url), fitted)
        return self.inherited.renumber_columns(fitted)

    def summary_entries(self) -> dict[str, int]:
        """What the next run needs to know of this one."""
        return {_UNREVISED: self.n_changed} if self.continues and not self.revises else {}

    def start(self, goal: Goal) -> Progress:
        assert self.inherited
        point = self.inherited.start(self.problem, goal.fixed_cols, goal.search.seed)
        return Progress("ascent", (point,))

    def renumbered(self, fitted: Fitted) -> Fitted:
        if not self.inherited:
            return fitted
        if lost := sorted({*self.earlier.groups.pins} - {*fitted.groups.pins}):
            _log.warn(f"The topics are new, so {listed(lost)} are pinned no more.")
        # A guide has numbered and named its own topics.
        fitted = fitted if fitted.groups.guided else self.inherited.renumber(self.problem, fitted)
        return self.inherited.renumber_columns(fitted)

    def drift(self, placement: Placement, search: SearchOptions) -> Callable[[PieceFolder], Any]:
        """What makes the `drift` entry of a summary, once the workers have a place to write."""
        gain, tree = None, placement.fitted.tree
        if self.continues and self.previous.compare and (not tree or tree.given):
            _log.note("Comparing with fresh starts.")
            if (
                gain := fresh_start_gain(self.problem, placement.fitted, search)
            ) > _WORTHWHILE_GAIN:
                _log.warn(
                    f"Fresh starts explain {gain:.0%} more than the continued model. "
                    "Run with --fresh when the clusters may change."
                )
        return partial(self._drift, placement, gain)

    def _drift(
        self, placement: Placement, gain: float | None, spool: PieceFolder
    ) -> dict[str, Any]:
        return {
            "previous": self.previous.name,
            **measure_drift(self.previous.rows, self.earlier, placement, spool),
            "emerging": [describe_emerging(topic, placement) for topic in self.emerging],
            "continued": self.continues,
            "fresh_start_gain": gain,
            "fresh_start_better": None if gain is None else gain > _WORTHWHILE_GAIN,
        }
