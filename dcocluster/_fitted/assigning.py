"""Place the rows of a table, old or new, in the clusters of a fitted model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from dcocluster import _log
from dcocluster._blocks.method import Method
from dcocluster._blocks.problem import Problem
from dcocluster._engine.engine import Engine
from dcocluster._engine.jobs import Collect, Job
from dcocluster._engine.views import Chunk, View
from dcocluster._errors import InputError
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.holding import Holder
from dcocluster._fitted.placed import InBlocks, InTopics, Placed
from dcocluster._prepare.encoding import Encoder
from dcocluster._prepare.survey import Survey
from dcocluster._tables.table import Columns, Table, match_names
from dcocluster._types import Array

Result = TypeVar("Result")
Placer: TypeAlias = Callable[[Chunk], Placed]


class Total(Protocol):
    """What is known of some rows. It must not depend on how they were ordered or grouped."""

    def merge(self, other: Self) -> Self:
        """Combine the totals of two sets of rows. `self` may be changed in place."""


@dataclass(frozen=True, eq=False)
class Placement:
    """The rows of `table`, encoded in `view`, ready to be scored by `fitted`.

    A row that the view marks as held goes to its one of the leaves `homes`.
    """

    engine: Engine
    table: Table
    view: View
    method: Method
    fitted: Fitted
    homes: Array | None = None

    @staticmethod
    def of_fit(problem: Problem, fitted: Fitted, homes: Array | None = None) -> "Placement":
        """The training rows, which the workers already hold."""
        table = problem.survey.table
        return Placement(problem.engine, table, problem.rows.view, problem.method, fitted, homes)

    @staticmethod
    def of_table(table: Table, engine: Engine, fitted: Fitted) -> "Placement":
        """New rows. Columns are matched by name where both sides have names."""
        survey, encoding = Survey.of(table, engine), fitted.method.encoding
        positions = match_columns(encoding.columns, table)
        for group in encoding.groups:
            own = positions[group.columns]
            if group.levels is None and own.max() >= 0:
                survey.check(type(group.family), own[own >= 0], fitted.method.options)
            if not group.family.counts and own.min() < 0:
                names = encoding.columns.listed(group.columns[own < 0])
                _log.warn(f"{table.name} lacks the columns {names}. They count as missing.")
        placement = Placement.of_matched(survey, fitted, positions)
        # Rows that are merely numbered are not those that were pinned.
        if not (fitted.groups.pins and table.settings.get("id_column") not in (None, "none")):
            return placement
        view = Holder.of(table, fitted.groups.pins).marking(placement.view)
        return replace(placement, view=view, homes=np.arange(len(fitted.part_sizes)))

    @staticmethod
    def of_matched(survey: Survey, fitted: Fitted, positions: Array) -> "Placement":
        """`positions` gives the table's column for each of the model's, or -1."""
        table, groups = survey.table, []
        for group in fitted.method.encoding.groups:
            own = positions[group.columns]
            lacking = own.min() < 0 and not group.family.counts
            missing = survey.profile.missing[own[own >= 0]].any()
            groups.append(
                replace(group, masked=bool(lacking or missing or group.levels is not None))
            )
        encoding = replace(fitted.method.encoding, groups=tuple(groups))
        view = survey.view.derive(Encoder(encoding, table.columns, survey.profile, positions))
        method = replace(fitted.method, encoding=encoding)
        return Placement(survey.engine, table, view, method, fitted)

    def map(self, function: Callable[[Placed], Result]) -> list[Result]:
        """One pass, in which the workers call the picklable `function` on each chunk."""
        return self.engine.run(self.view, Collect(self.placing(function)))

    def reduce(self, *functions: Callable[[Placed], Total]) -> list[Any]:
        """One pass, in which the workers also merge what each function gives for their chunks."""
        return self.engine.run(self.view, _Describe(self.placing(_Each(functions))))

    def labels(self) -> Array:
        return np.concatenate(self.map(_labels))

    def probabilities(self) -> Array:
        return np.concatenate(self.map(_probabilities))

    def placing(self, then: Callable[[Placed], Result]) -> Callable[[Chunk], Result]:
        """A picklable function of a chunk of `view`."""
        return partial(_place_then, self._placer, then)

    @cached_property
    def _placer(self) -> Placer:
        return placer_of(self.fitted, self.method, self.homes)


def placer_of(fitted: Fitted, method: Method, homes: Array | None = None) -> Placer:
    """What places the rows of a chunk that the encoding of `method` has made."""
    tree, groups = fitted.tree, fitted.groups.clusters
    if topics := fitted.topics:
        scorer = topics.scorer(tree.leaves, tree.parents) if tree else topics.scorer()
        return partial(InTopics.of, topics, scorer.with_homes(homes), groups)
    prior = method.log_proportions(fitted.model.row_sizes)
    probabilistic = method.options.algorithm != "croki2"
    return partial(InBlocks.of, method.scores(fitted.model), prior, probabilistic, groups)


def match_columns(known: Columns, table: Table) -> Array:
    """The position in `table` of each of the `known` columns, or -1."""
    names = table.columns.names
    if known.names is None or names is None or np.array_equal(known.names, names):
        if table.columns.count != known.count:
            raise InputError(
                f"{table.name} has {table.columns.count} columns, but the model was fitted on "
                f"{known.count}. Give it the same columns, or names by which to match them."
            )
        return np.arange(known.count)
    positions = match_names(known.names, names, table.name)
    if positions.max() < 0:
        raise InputError(
            f"{table.name} has none of the model's columns "
            f"({known.listed(np.arange(known.count), 3)}). Check that it is the right file."
        )
    return positions


def _place_then(
    place: Callable[[Chunk], Placed], then: Callable[[Placed], Result], chunk: Chunk
) -> Result:
    return then(place(chunk))


@dataclass(frozen=True, eq=False)
class _Each:
    functions: Sequence[Callable[[Placed], Total]]

    def __call__(self, placed: Placed) -> list[Total]:
        return [function(placed) for function in self.functions]


@dataclass(frozen=True, eq=False)
class _Describe(Job[list[Total], list[Total]]):
    totals_of: Callable[[Chunk], list[Total]]

    def add(self, chunk: Chunk, partial: list[Total] | None) -> list[Total]:
        totals = self.totals_of(chunk)
        return totals if partial is None else self.merge(partial, totals)

    def merge(self, left: list[Total], right: list[Total]) -> list[Total]:
        return [ours.merge(theirs) for ours, theirs in zip(left, right, strict=True)]

    def finish(self, partial: list[Total]) -> list[Total]:
        return partial


def _labels(placed: Placed) -> Array:
    return placed.labels


def _probabilities(placed: Placed) -> Array:
    return placed.probabilities
