"""Describe given row clusters by their columns, where no model has done it."""

import numpy as np

from dcocluster._blocks.method import Method, Model
from dcocluster._engine.engine import Engine
from dcocluster._engine.sweep import Labels, Sweep
from dcocluster._fitted.fitted import Fitted
from dcocluster._models.categorical import Categorical
from dcocluster._models.gaussian import Gaussian
from dcocluster._models.options import ModelOptions
from dcocluster._models.poisson import Poisson
from dcocluster._prepare.encoding import Encoder, Encoding, Group
from dcocluster._prepare.survey import Survey
from dcocluster._tables.table import Table
from dcocluster._types import Array

# A table as sparse as this is described as text is: by shares, since means favour long rows.
_TEXT_DENSITY = 0.1


def column_means(table: Table, engine: Engine, labels: Array, n_clusters: int) -> Fitted | None:
    """Two passes, which give sums by cluster as a fit with no column clusters would have them.

    The table has no missing cells. None means that no column varies.
    """
    survey = Survey.of(table, engine)
    if not (groups := _groups(survey)):
        return None
    encoding = Encoding(table.columns, groups, np.dtype(np.float64))
    view = survey.view.derive(Encoder(encoding, table.columns, survey.profile))
    bound = survey.profile.total if encoding.counts_only else len(labels)
    sums = engine.run(view, Sweep(Labels(np.arange(len(labels)), labels, n_clusters), bound))
    engine.forget(view)
    method = Method(ModelOptions("mixed"), encoding)
    return Fitted(method, Model(sums.sizes, ()), sums, (), (), True, table.settings)


def _groups(survey: Survey) -> tuple[Group, ...]:
    profile, levels = survey.profile, survey.table.columns.levels
    varies = profile.greatest > profile.least
    filled = profile.nonzero.mean() / profile.n_rows
    if not levels and profile.least.min() >= 0 and 0 < filled < _TEXT_DENSITY:
        used = np.flatnonzero(profile.nonzero)
        return (Group(used, Poisson(1.0, profile.total), masked=False),)
    groups = [
        Group(np.array([at]), Categorical(len(own)), False, np.array([own], object))
        for at, own in levels.items()
        if varies[at]
    ]
    if len(numeric := np.setdiff1d(np.flatnonzero(varies), list(levels))):
        shift = np.where(profile.zeros > 0, 0, profile.least)[numeric]
        span = (profile.greatest - profile.least)[numeric]
        family = Gaussian(shift, span, span, shift, "block", floor=0.0)
        groups.append(Group(numeric, family, masked=False))
    return tuple(groups)
