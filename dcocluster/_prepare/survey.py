"""A table that has been looked over once, and the check of its values against a family."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from dcocluster import _log
from dcocluster._engine.engine import Engine
from dcocluster._engine.jobs import Collect, Count
from dcocluster._engine.profile import ProfileColumns
from dcocluster._engine.views import Chunk, View
from dcocluster._errors import InputError
from dcocluster._models.family import Family
from dcocluster._models.options import ModelOptions
from dcocluster._tables.matrices import is_sparse
from dcocluster._tables.profile import Profile
from dcocluster._tables.table import Table
from dcocluster._types import Array
from dcocluster._wording import listed

# Squares of greater values would overflow.
_GREATEST = 1e150
_SPARSE_SHARE = 0.2


class HoldsText(InputError):
    """A column of words that the model cannot take."""


def _unbounded(values: Array) -> Array:
    return np.abs(values) > _GREATEST


# Half precision has no finer step, so these sums are exact.
_VECTOR_UNITS = 2.0**24


@dataclass(frozen=True, eq=False)
class Survey:
    """A table, its view on an engine, and the profile of its columns."""

    engine: Engine
    table: Table
    view: View
    profile: Profile

    @staticmethod
    def of(table: Table, engine: Engine) -> "Survey":
        _log.progress("Checking the table")
        if 0 in table.shape:
            raise InputError(f"{table.name} has shape {table.shape}. It needs rows and columns.")
        view = engine.open(table)
        return Survey(engine, table, view, engine.run(view, ProfileColumns()))

    @property
    def is_sparse(self) -> bool:
        """Whether the table is as sparse as text. The size of a dense count is all that it says."""
        profile = self.profile
        filled = profile.n_nonzero_rows * np.count_nonzero(profile.nonzero)
        return bool(profile.nonzero.sum() < _SPARSE_SHARE * filled)

    @cached_property
    def mean_vector(self) -> Array | None:
        """The mean of the rows' vectors, if the table carries some."""
        if self.table.vectors is None:
            return None
        totals = self.engine.run(self.view, Count(_vector_totals))
        return np.asarray(totals / (_VECTOR_UNITS * self.table.shape[0]), np.float32)

    def check(self, family: type[Family], columns: Array, options: ModelOptions) -> None:
        """Refuse the first value in `columns` that `family` cannot take."""
        profile, source, mixed = self.profile, self.table.columns, options.model == "mixed"

        def instead(other: str) -> str:
            return f"give the column the type {other}" if mixed else f"use the {other} model"

        def refuse(suspects: Array, is_bad: Callable[[Array], Array], message: str) -> None:
            if len(found := columns[suspects[columns]]):
                raise InputError(f"{self._locate(int(found[0]), is_bad)} {message}")

        for column in columns[np.isin(columns, list(source.levels))].tolist():
            if len(levels := source.levels[column]) > family.max_levels:
                raise HoldsText(
                    f"{self.table.name}: column {source.name(column)!r} holds text or categories "
                    f"({listed(levels, 3)}), which the {family.kind} model cannot take. Remove it, "
                    f"make it the label column, or {instead('categorical' if mixed else 'mixed')}."
                )
        observed = profile.missing < profile.n_rows
        huge = observed & (_unbounded(profile.least) | _unbounded(profile.greatest))
        refuse(huge, _unbounded, f"is not finite, or is past {_GREATEST:g}. Correct or remove it.")
        for each in family.refusals(profile, columns) if options.binarize is None else ():
            if each.instead != options.model:
                refuse(each.suspects, each.is_bad, f"{each.problem} {instead(each.instead)}.")

    def _locate(self, column: int, is_bad: Callable[[Array], Array]) -> str:
        found = self.engine.run(self.view, Collect(partial(_first_bad_cell, column, is_bad)))
        row, value = next(cell for cell in found if cell is not None)
        place = f"row {row}"
        if (name := self.table.row_info(row, row + 1).names[0]) != str(row):
            place += f" ({name})"
        column_name = self.table.columns.name(column)
        return f"{self.table.name}, {place}, column {column_name!r}: the value {value:g}"


def _first_bad_cell(
    column: int, is_bad: Callable[[Array], Array], chunk: Chunk
) -> tuple[int, float] | None:
    values = chunk.matrix[:, [column]]
    values = (values.toarray() if is_sparse(values) else values).ravel().astype(float)
    bad = np.flatnonzero(is_bad(values))
    return (int(chunk.rows[bad[0]]), float(values[bad[0]])) if len(bad) else None


def _vector_totals(chunk: Chunk) -> Array:
    assert chunk.vectors is not None
    totals: Array = chunk.vectors.sum(axis=0, dtype=float) * _VECTOR_UNITS
    return totals
