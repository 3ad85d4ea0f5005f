"""A table that has been looked over once, and the values that each family refuses in it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._engine.jobs import Collect
from dcocluster._engine.profile import Profile, ProfileColumns
from dcocluster._engine.views import Chunk, View
from dcocluster._errors import InputError
from dcocluster._tables.table import Table
from dcocluster._types import Array

# Squares of greater values would overflow.
_GREATEST = 1e150


def _unbounded(values: Array) -> Array:
    return np.abs(values) > _GREATEST


def _negative(values: Array) -> Array:
    return values < 0


def _fractional(values: Array) -> Array:
    return values % 1 > 0


def _not_binary(values: Array) -> Array:
    other: Array = (values != 0) & (values != 1) & ~np.isnan(values)
    return other


@dataclass(frozen=True, eq=False)
class Survey:
    """A table, its view on an engine, and the profile of its columns."""

    engine: Engine
    table: Table
    view: View
    profile: Profile

    @staticmethod
    def of(table: Table, engine: Engine) -> "Survey":
        _log.progress(f"Reading {table.name}")
        if 0 in table.shape:
            raise InputError(f"{table.name} has shape {table.shape}. It needs rows and columns.")
        view = engine.open(table)
        return Survey(engine, table, view, engine.run(view, ProfileColumns()))

    @property
    def binary(self) -> Array:
        """Whether each column holds only 0 and 1."""
        profile = self.profile
        binary: Array = (profile.least >= 0) & (profile.greatest <= 1) & (profile.fractional == 0)
        return binary

    def check(self, kind: str, columns: Array, *, mixed: bool, binarized: bool) -> None:
        """Refuse the first value in `columns` that the family `kind` cannot take."""
        profile = self.profile

        def instead(other: str) -> str:
            return f"give the column the type {other}" if mixed else f"use the {other} model"

        def refuse(suspects: Array, is_bad: Callable[[Array], Array], message: str) -> None:
            if len(found := columns[suspects[columns]]):
                raise InputError(f"{self._locate(int(found[0]), is_bad)} {message}")

        self._check_levels(
            kind, columns, instead("categorical") if mixed else "use the mixed model"
        )
        observed = profile.missing < profile.n_rows
        huge = observed & (_unbounded(profile.least) | _unbounded(profile.greatest))
        refuse(huge, _unbounded, f"is not finite, or is past {_GREATEST:g}. Correct or remove it.")
        if kind == "poisson":
            fix = f"Counts must be 0 or more: correct it, or {instead('gaussian')}."
            refuse(profile.least < 0, _negative, f"is negative. Negative values in data. {fix}")
            if not mixed:
                fix = "Fill it in, or use the mixed model, which takes missing cells."
                refuse(
                    profile.missing > 0, np.isnan, f"is missing (NaN), not a finite count. {fix}"
                )
        elif kind == "bernoulli" and not binarized:
            counts = not profile.fractional[columns].any() and profile.least[columns].min() >= 0
            fix = instead("poisson" if counts else "gaussian") + ("" if mixed else ", or binarize")
            refuse(~self.binary, _not_binary, f"is not 0 or 1, which Bernoulli needs: {fix}.")
        elif kind == "categorical":
            fix = instead("gaussian")
            refuse(profile.fractional > 0, _fractional, f"is not the code of a category: {fix}.")

    def _check_levels(self, kind: str, columns: Array, fix: str) -> None:
        source = self.table.columns
        for column in columns[np.isin(columns, list(source.levels))].tolist():
            levels = source.levels[column]
            if kind in ("poisson", "gaussian") or (kind == "bernoulli" and len(levels) > 2):
                raise InputError(
                    f"{self.table.name}: column {source.name(column)!r} holds text or categories "
                    f"({', '.join(map(repr, levels[:3]))}), which the {kind} model cannot take. "
                    f"Remove it, make it the label column, or {fix}."
                )

    def _locate(self, column: int, is_bad: Callable[[Array], Array]) -> str:
        found = self.engine.run(self.view, Collect(partial(_first_bad_cell, column, is_bad)))
        row, value = next(cell for cell in found if cell is not None)
        place = f"row {row}"
        if self.table.row_info and (name := self.table.row_info(row, row + 1).names[0]) != str(row):
            place += f" ({name})"
        column_name = self.table.columns.name(column)
        return f"{self.table.name}, {place}, column {column_name!r}: the value {value:g}"


def _first_bad_cell(
    column: int, is_bad: Callable[[Array], Array], chunk: Chunk
) -> tuple[int, float] | None:
    values = chunk.matrix[:, [column]]
    values = (values.toarray() if scipy.sparse.issparse(values) else values).ravel().astype(float)
    bad = np.flatnonzero(is_bad(values))
    return (int(chunk.rows[bad[0]]), float(values[bad[0]])) if len(bad) else None
