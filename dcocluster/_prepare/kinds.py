"""The type of each column of a mixed table."""

import difflib
from collections.abc import Mapping

import numpy as np

from dcocluster import _log
from dcocluster._errors import InputError
from dcocluster._models.options import KINDS
from dcocluster._prepare.survey import Survey
from dcocluster._tables.table import Columns
from dcocluster._types import Array

# Whole numbers that never reach zero and stay within this range are codes: a rating, or a year.
_CODE_RANGE = 10


def column_kinds(survey: Survey, overrides: Mapping[str, str]) -> Array:
    """Infer the types, apply the user's own, and say what came out."""
    kinds = _inferred(survey)
    columns = survey.table.columns
    for column, kind in _positions(overrides, columns).items():
        kinds[column] = kind
    for kind in KINDS:
        if len(members := np.flatnonzero(kinds == kind)):
            _log.note(f"{kind.capitalize()} columns: {columns.listed(members)}")
    return kinds


def _inferred(survey: Survey) -> Array:
    profile, columns = survey.profile, survey.table.columns
    whole = (profile.fractional == 0) & (profile.least >= 0)
    whole[list(columns.continuous)] = False
    whole[list(columns.levels)] = False
    codes = whole & (profile.least > 0) & (profile.greatest - profile.least < _CODE_RANGE)
    counts = whole & ~codes & ~survey.profile.binary & (profile.least <= profile.greatest / 4)
    kinds = np.full(columns.count, "gaussian", dtype=object)
    kinds[codes] = "categorical"
    # The Poisson model describes how a row's total is shared out, which takes two columns.
    if counts.sum() > 1:
        kinds[counts] = "poisson"
    kinds[survey.profile.binary] = "bernoulli"
    for column, levels in columns.levels.items():
        kinds[column] = "bernoulli" if len(levels) <= 2 else "categorical"
    return kinds


def _positions(overrides: Mapping[str, str], columns: Columns) -> dict[int, str]:
    names = [columns.name(column) for column in range(columns.count if overrides else 0)]
    loose = {name.strip().casefold(): column for column, name in enumerate(names)}
    exact = {name: column for column, name in enumerate(names)}
    found = {}
    for name, kind in overrides.items():
        if (column := exact.get(name, loose.get(name.strip().casefold()))) is None:
            close = difflib.get_close_matches(name, names, 1)
            hint = f"Did you mean {close[0]!r}?" if close else "Check its spelling."
            raise InputError(f"The column types name {name!r}, which is not a column. {hint}")
        found[column] = kind
    return found
