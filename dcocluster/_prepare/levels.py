"""Which categorical columns have the same levels, and so may share a cluster."""

from collections import defaultdict

import numpy as np

from dcocluster._engine.profile import ValueCounts
from dcocluster._prepare.survey import HoldsText, Survey
from dcocluster._tables.table import level_name
from dcocluster._types import Array

MAX_LEVELS = 1000
# A level seen this seldom in one column is absent from a like column one time in twenty.
_RARE = 3


def level_sets(survey: Survey, columns: Array) -> list[tuple[tuple[str, ...], Array]]:
    """Each set of levels, with the columns that have it.

    A column that lacks only levels which are rare in the others is taken to have them too.
    """
    found = survey.engine.run(survey.view, ValueCounts(columns, MAX_LEVELS + 1))
    counts = {
        column: _named(survey, column, each)
        for column, each in zip(columns.tolist(), found, strict=True)
    }
    members = defaultdict(list)
    for column, levels in counts.items():
        members[frozenset(levels)].append(column)
    kept: list[tuple[frozenset[str], set[str], list[int]]] = []
    for names, sharing in sorted(members.items(), key=lambda item: -len(item[0])):
        for wider, rare, others in kept:
            if names < wider and wider - names <= rare:
                others += sharing
                break
        else:
            rare = {name for at in sharing for name, count in counts[at].items() if count <= _RARE}
            kept.append((names, rare, sharing))
    return [(tuple(counts[sharing[0]]), np.sort(sharing)) for _, _, sharing in kept]


def _named(survey: Survey, column: int, counts: dict[float, int]) -> dict[str, int]:
    """The count of each level. The level stored as zero comes first."""
    source = survey.table.columns
    if zeros := int(survey.profile.zeros[column]):
        counts = {0.0: zeros, **counts}
    if column in source.levels:
        named = {name: counts.get(code, 0) for code, name in enumerate(source.levels[column])}
    else:
        named = {level_name(value): count for value, count in counts.items()}
    if len(named) > MAX_LEVELS:
        raise HoldsText(
            f"{survey.table.name}: column {source.name(column)!r} has over {MAX_LEVELS:,} levels. "
            "If it names the rows, make it the id column; if it is a measurement, model it as "
            "gaussian; otherwise remove it."
        )
    return named
