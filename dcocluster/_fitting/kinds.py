"""The type of each column of a mixed table."""

import difflib

import numpy as np

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._fitting.survey import Survey
from dcocluster._models.options import KINDS
from dcocluster._tables.table import Columns
from dcocluster._types import Array

# Whole numbers that never reach zero and stay within this range are codes: a rating, or a year.
_CODE_RANGE = 10


def column_kinds(survey: Survey, overrides: str | None) -> Array:
    """Infer the types, apply the user's `name=type,...`, and say what came out."""
    kinds = _inferred(survey)
    columns = survey.table.columns
    for column, kind in _parse(overrides or "", columns).items():
        kinds[column] = kind
    for kind in KINDS:
        if len(members := np.flatnonzero(kinds == kind)):
            _log.note(f"{kind.capitalize()} columns: {list_names(columns, members)}")
    return kinds


def list_names(columns: Columns, members: Array, most: int = 8) -> str:
    """The first few names, and how many more there are."""
    names = ", ".join(columns.name(column) for column in members[:most])
    return names if len(members) <= most else f"{names} and {len(members) - most:,} more"


def _inferred(survey: Survey) -> Array:
    profile, columns = survey.profile, survey.table.columns
    whole = (profile.fractional == 0) & (profile.least >= 0)
    whole[list(columns.continuous)] = False
    whole[list(columns.levels)] = False
    codes = whole & (profile.least > 0) & (profile.greatest - profile.least < _CODE_RANGE)
    counts = whole & ~codes & ~survey.binary & (profile.least <= profile.greatest / 4)
    kinds = np.full(columns.count, "gaussian", dtype=object)
    kinds[codes] = "categorical"
    # The Poisson model describes how a row's total is shared out, which takes two columns.
    if counts.sum() > 1:
        kinds[counts] = "poisson"
    kinds[survey.binary] = "bernoulli"
    for column, levels in columns.levels.items():
        kinds[column] = "bernoulli" if len(levels) <= 2 else "categorical"
    return kinds


def _parse(overrides: str, columns: Columns) -> dict[int, str]:
    """A name may hold commas: only a comma that follows a type ends an entry."""
    if not overrides.strip():
        return {}
    names = [columns.name(column) for column in range(columns.count)]
    loose = {name.strip().casefold(): column for column, name in enumerate(names)}
    exact = {name: column for column, name in enumerate(names)}
    parsed, pending = {}, ""
    for piece in overrides.split(","):
        name, equals, kind = (pending + piece).rpartition("=")
        pending = "" if equals else f"{pending}{piece},"
        if not equals:
            continue
        if (kind := kind.strip().lower()) not in KINDS:
            raise InputError(f"Column {name!r} cannot have type {kind!r}. Use {', '.join(KINDS)}.")
        if (column := exact.get(name, loose.get(name.strip().casefold()))) is None:
            close = difflib.get_close_matches(name, names, 1)
            hint = f"Did you mean {close[0]!r}?" if close else "Check its spelling."
            raise InputError(f"The column types name {name!r}, which is not a column. {hint}")
        parsed[column] = kind
    if pending.strip(", "):
        raise InputError(
            f"{pending[:-1]!r} has no type. Write column types as name=type,name=type."
        )
    return parsed
