"""Whether a table is the one that was fitted.

Each row must have its name and be placed as `rows.csv` says, and have the fingerprint and the
excerpt of `details.arrow`. A result of release 0.1.0 has no details, so each column must add up
to the model's sums instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse

from dcocluster._engine.engine import Engine
from dcocluster._export.saved_rows import SavedRows
from dcocluster._fitted.assigning import Placement
from dcocluster._fitted.placed import Placed
from dcocluster._prepare.encoding import Encoding
from dcocluster._prepare.row_weights import RowWeights
from dcocluster._prepare.survey import Survey
from dcocluster._results.fingerprints import Fingerprints
from dcocluster._results.options import OutputOptions
from dcocluster._results.tables import row_describer
from dcocluster._tables.matrices import as_dtype
from dcocluster._tables.strings import as_numpy
from dcocluster._tables.table import RowReader, Table
from dcocluster._types import Array
from dcocluster._wording import counted, quoted

# Another machine rounds scores in another way, and a fit may sum in float32.
_PROBABILITY_ERROR, _SUM_ERROR, _ROUNDING = 0.005, 1e-4, 2.0**-24


@dataclass(frozen=True)
class _Difference:
    """The first row that differs, counted from 1, and how."""

    row: float = np.inf
    how: str | None = None

    def merge(self, other: "_Difference") -> "_Difference":
        return self if self.row <= other.row else other


@dataclass(frozen=True, eq=False)
class _Totals:
    """The sum of each feature, and how far from it that of a fit may be."""

    values: Array

    def merge(self, other: "_Totals") -> "_Totals":
        return _Totals(self.values + other.values)


def difference(
    placement: Placement, saved: SavedRows, details: SavedRows | None, one_file: bool
) -> str | None:
    """How the table differs from the fitted one, if it does.

    The documents of `one_file` are named after it, so that part of their names may have changed.
    """
    if (n_rows := placement.table.shape[0]) != len(saved):
        return f"it has {counted(n_rows, 'row')}, and the result has {len(saved):,}"
    groups, describe = placement.fitted.groups, row_describer(placement, OutputOptions())
    compare = partial(_compare_rows, describe, saved, one_file, bool(groups.guided or groups.pins))
    if details:
        fingerprints = Fingerprints.of(placement.method.encoding)
        traces = partial(_compare_details, fingerprints, placement.table.row_info, details)
        first, changed = placement.reduce(compare, traces)
        return _Difference.merge(first, changed).how
    first, totals = placement.reduce(compare, _add_up)
    if first.how:
        return str(first.how)
    column = _odd_column(placement, totals)
    if column is not None and _has_weights(placement):
        column = _odd_column(placement, totals, may_exceed=True)
    if column is None:
        return None
    name = quoted(placement.fitted.method.encoding.columns.name(column))
    what = f"count of {name}" if placement.table.is_text else f"content of the column {name}"
    return f"the {what} has changed"


def difference_from_store(table: Table, store: Table, engine: Engine) -> str | None:
    """How `table` differs from a store of text that grew, whose early rows lack later terms."""
    ranges = pairwise(table.bounds.tolist())
    found = engine.map(partial(_compare_counts, _rows_of(table), _rows_of(store)), ranges)
    return next((each.how for each in found if each.how), None)


def _compare_rows(
    describe: Callable[[Placed], Any],
    saved: SavedRows,
    one_file: bool,
    has_held_rows: bool,
    placed: Placed,
) -> _Difference:
    start = placed.chunk.start
    tables = describe(placed), saved.between(start, placed.chunk.stop)
    names, clusters, odds = (
        [as_numpy(table[column]) for table in tables]
        for column in ("name", "cluster", "probability")
    )
    own = [np.array([*map(_within_file, each)]) for each in names] if one_file else names
    renamed = own[0] != own[1]
    tied = np.maximum(*odds) <= 0.5 + _PROBABILITY_ERROR
    moved = (clusters[0] != clusters[1]) & ~tied
    moved |= np.abs(odds[0] - odds[1]) > _PROBABILITY_ERROR
    # The user chose the clusters of some rows, so only the fingerprints can tell a change.
    moved &= not has_held_rows
    if not (renamed | moved).any():
        return _Difference()
    row = start + 1 + (at := int((renamed | moved).argmax()))
    if renamed[at]:
        return _Difference(
            row, f"row {row:,} is named {quoted(names[0][at])}, not {quoted(names[1][at])}"
        )
    return _changed(row)


def _compare_details(
    fingerprints: Fingerprints, row_info: RowReader, details: SavedRows, placed: Placed
) -> _Difference:
    start, stop = placed.chunk.start, placed.chunk.stop
    saved, excerpts = details.between(start, stop), row_info(start, stop).starts
    odd = fingerprints.differ(placed, as_numpy(saved["fingerprint"]))
    if excerpts is not None and "excerpt" in saved.column_names:
        odd |= excerpts != as_numpy(saved["excerpt"])
    return _changed(start + 1 + int(odd.argmax())) if odd.any() else _Difference()


def _within_file(name: str) -> str:
    return name.rpartition("#")[2] if "#" in name else ""


def _changed(row: int) -> _Difference:
    return _Difference(row, f"row {row:,} has changed, or the rows are in another order")


def _add_up(placed: Placed) -> _Totals:
    matrix = as_dtype(placed.chunk.weighted, np.float64)
    # Each addition in a chunk may round, and many equal weights all round the same way.
    share = _SUM_ERROR + _ROUNDING * (matrix != 0).sum(axis=0)
    return _Totals(np.stack([matrix.sum(axis=0), share * abs(matrix).sum(axis=0)]))


def _odd_column(placement: Placement, totals: _Totals, *, may_exceed: bool = False) -> int | None:
    """The first of the model's columns whose totals are not those of the fit."""
    fitted = placement.fitted
    expected = _by_group(fitted.method.encoding, fitted.sums.columns.sum(axis=0, dtype=float))
    found, errors = (_by_group(placement.method.encoding, each) for each in totals.values)
    for at, group in enumerate(fitted.method.encoding.groups):
        lacking = expected[at] - found[at]
        odd = (lacking if may_exceed else np.abs(lacking)) > errors[at] + _SUM_ERROR
        if odd.any():
            return int(group.columns[odd.any(axis=0).argmax()])
    return None


def _by_group(encoding: Encoding, totals: Array) -> list[Array]:
    """(planes, columns) arrays, without the masks, which only one of two encodings may have."""
    return [
        totals[features].reshape(-1, len(group.columns))[: group.family.n_planes]
        for group, features in encoding.features()
    ]


def _has_weights(placement: Placement) -> bool:
    """Whether the table has copies or giants, which a fit's sums do not count in full."""
    if not placement.table.is_text:
        return False
    survey, encoding = Survey.of(placement.table, placement.engine), placement.method.encoding
    return RowWeights.of(survey, 0, lengths_count=encoding.counts_only) is not None


def _rows_of(table: Table) -> tuple[Any, Any]:
    return table.source, table.row_info


def _compare_counts(
    given: tuple[Any, Any], stored: tuple[Any, Any], rows: tuple[int, int]
) -> _Difference:
    now, then = (scipy.sparse.csr_array(read(*rows)) for read, _ in (given, stored))
    # Terms are added at the end, so a row had all those up to the last that was used by then.
    last, entries = np.full(then.shape[0], -1), then.tocoo()
    np.maximum.at(last, entries.row, entries.col)
    changes = (now != then).tocoo()
    odd = given[1](*rows).names != stored[1](*rows).names
    odd[changes.row[changes.col <= np.maximum.accumulate(last)[changes.row]]] = True
    return _changed(rows[0] + 1 + int(odd.argmax())) if odd.any() else _Difference()
