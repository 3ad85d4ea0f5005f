"""Check a table against a model, and work out its encoding."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dcocluster import _log
from dcocluster._engine.profile import ColumnTotals, as_terms
from dcocluster._errors import InputError
from dcocluster._models.categorical import Bernoulli, Categorical
from dcocluster._models.family import Family
from dcocluster._models.gaussian import Gaussian
from dcocluster._models.options import ModelOptions
from dcocluster._models.poisson import ChiSquared, DiagonalPoisson, Poisson
from dcocluster._prepare.encoding import Encoder, Encoding, Group
from dcocluster._prepare.kinds import column_kinds
from dcocluster._prepare.levels import level_sets
from dcocluster._prepare.survey import Survey
from dcocluster._tables.matrices import ratio
from dcocluster._types import Array

# float32 halves the memory traffic. It is for large tables whose rows have modest totals.
_SINGLE_MIN_ENTRIES, _SINGLE_MAX_ROW_TOTAL = 100_000, 10_000
# Columns are taken to be in different units when their spreads or their means differ this much.
_UNIT_SPREAD_RATIO, _UNIT_MEAN_GAP = 10, 100
_VARIANCE_FLOOR = 1e-6


def plan_encoding(survey: Survey, options: ModelOptions) -> Encoding:
    """Group the usable columns by family. Empty ones are left out, and get cluster -1."""
    profile, table = survey.profile, survey.table
    if options.model == "mixed":
        kinds = column_kinds(survey, options.types)
    else:
        kinds = np.full(table.columns.count, options.model, dtype=object)
    groups = []
    for family, plan in _PLANNERS.items():
        if not len(columns := np.flatnonzero(kinds == family.kind)):
            continue
        survey.check(family, columns, options)
        usable = profile.nonzero > 0 if family.counts else profile.missing < profile.n_rows
        if len(columns := columns[usable[columns]]):
            groups += plan(survey, columns, options)
    if not groups or not profile.nonzero.any():
        raise InputError(
            f"{table.name} is all zero or missing, so there is nothing to cluster. "
            "Check that the right file and columns were read."
        )
    single = (
        options.model in ("poisson", "bernoulli")
        and profile.nonzero.sum() >= _SINGLE_MIN_ENTRIES
        and profile.total <= _SINGLE_MAX_ROW_TOTAL * profile.n_nonzero_rows
    )
    dtype = np.dtype(np.float32 if single else np.float64)
    return Encoding(table.columns, tuple(groups), dtype, options.binarize)


def _group(survey: Survey, columns: Array, family: Family) -> Group:
    return Group(columns, family, masked=bool(survey.profile.missing[columns].any()))


def _plan_poisson(survey: Survey, columns: Array, options: ModelOptions) -> list[Group]:
    profile = survey.profile
    total = profile.total
    if options.model == "mixed":
        group = _group(survey, columns, Poisson(1.0, 0.0))
        bound = profile.n_rows * profile.greatest[columns].sum()
        total = float(_feature_totals(survey, group, bound)[: len(columns)].sum())
    # Weights far under 1, such as tf-idf, would count as almost no evidence.
    scale = max(1.0, float(profile.nonzero[columns].sum()) / total)
    if scale > 1:
        _log.note(f"The weights are small: multiplied by {scale:.3g}, so that they average 1.")
    family = ChiSquared if options.algorithm == "croki2" else Poisson
    family = DiagonalPoisson if options.diagonal else family
    return [_group(survey, columns, family(scale, total * scale))]


def _plan_bernoulli(survey: Survey, columns: Array, options: ModelOptions) -> list[Group]:
    group = _group(survey, columns, Bernoulli(2))
    named = survey.table.columns.levels
    if not np.isin(columns, list(named)).any():
        return [group]
    if options.binarize is not None:
        raise InputError(f"{survey.table.name} has text columns, which binarize cannot take.")
    levels = [_at_least_two(named.get(column, ("0", "1"))) for column in columns.tolist()]
    return [replace(group, levels=np.array(levels, dtype=object))]


def _plan_categorical(survey: Survey, columns: Array, options: ModelOptions) -> list[Group]:
    groups = []
    for levels, members in level_sets(survey, columns):
        names = np.array(_at_least_two(levels), dtype=object)
        group = _group(survey, members, Categorical(len(names)))
        groups.append(replace(group, levels=np.tile(names, (len(members), 1))))
    return groups


def _at_least_two(levels: tuple[str, ...]) -> tuple[str, ...]:
    return levels if len(levels) > 1 else (*levels, "(other)")


def _plan_gaussian(survey: Survey, columns: Array, options: ModelOptions) -> list[Group]:
    profile = survey.profile
    least, greatest = profile.least[columns], profile.greatest[columns]
    shift = np.where(profile.zeros[columns] > 0, 0, (least + greatest) / 2)
    span = np.maximum(greatest - shift, shift - least)
    span[span == 0] = 1
    family = Gaussian(shift, span, span, shift, str(options.variances), floor=0.0)
    group = _group(survey, columns, family)

    totals = _feature_totals(survey, group, profile.n_rows).reshape(-1, len(columns))
    first, second = totals[:2] / (profile.n_rows - profile.missing[columns])
    varies = greatest > least
    spreads = varies * span * np.sqrt(np.maximum(second - first**2, 0))
    standardize = options.standardize
    if standardize is None:
        standardize = _units_differ(shift + span * first, spreads)
        if standardize:
            _log.note("The continuous columns seem to be in different units: standardised.")
    if standardize:
        slope = ratio(span, spreads, 1.0)
        family = replace(family, slope=slope, intercept=-slope * first, floor=_VARIANCE_FLOOR)
    else:
        smallest = spreads[spreads > 0].min() if spreads.any() else 1.0
        # A constant column has no scale of its own.
        slope = np.where(varies, span, smallest)
        family = replace(family, slope=slope, floor=_VARIANCE_FLOOR * float(smallest) ** 2)
        family = replace(family, span=slope)
    return [replace(group, family=family)]


def _units_differ(means: Array, spreads: Array) -> bool:
    means, spreads = means[spreads > 0], spreads[spreads > 0]
    return len(spreads) > 1 and bool(
        spreads.max() > _UNIT_SPREAD_RATIO * spreads.min()
        or np.ptp(means) > _UNIT_MEAN_GAP * spreads.max()
    )


def _feature_totals(survey: Survey, group: Group, bound: float) -> Array:
    encoding = Encoding(survey.table.columns, (group,), np.dtype(np.float64))
    view = survey.view.derive(Encoder(encoding, survey.table.columns, survey.profile))
    totals: Array = survey.engine.run(view, ColumnTotals(as_terms, bound))[0]
    survey.engine.forget(view)
    return totals


_PLANNERS: dict[type[Family], Callable[[Survey, Array, ModelOptions], list[Group]]] = {
    Poisson: _plan_poisson,
    Bernoulli: _plan_bernoulli,
    Gaussian: _plan_gaussian,
    Categorical: _plan_categorical,
}
