"""Describe given row clusters by their columns, where no model has done it."""

import numpy as np

from dcocluster._engine.engine import Engine
from dcocluster._engine.sweep import Labels, Sweep
from dcocluster._fitting.encoding import Encoder, Encoding, Group
from dcocluster._fitting.fitted import Fitted
from dcocluster._fitting.method import Method, Model
from dcocluster._fitting.survey import Survey
from dcocluster._models.categorical import Categorical
from dcocluster._models.gaussian import Gaussian
from dcocluster._models.options import ModelOptions
from dcocluster._tables.table import Table
from dcocluster._types import Array


def column_means(table: Table, engine: Engine, labels: Array, n_clusters: int) -> Fitted | None:
    """Two passes, which give sums by cluster as a fit with no column clusters would have them.

    The table has no missing cells. None means that no column varies.
    """
    survey = Survey.of(table, engine)
    if not (groups := _groups(survey)):
        return None
    encoding = Encoding(table.columns, groups, np.dtype(np.float64))
    view = survey.view.derive(Encoder(encoding, table.columns, survey.profile))
    sums = engine.run(view, Sweep(Labels(np.arange(len(labels)), labels, n_clusters), len(labels)))
    engine.forget(view)
    method = Method(ModelOptions("mixed"), encoding)
    return Fitted(method, Model(sums.sizes, ()), sums, (), (), True, table.settings)


def _groups(survey: Survey) -> tuple[Group, ...]:
    profile, levels = survey.profile, survey.table.columns.levels
    varies = profile.greatest > profile.least
    groups = [
        Group("categorical", np.array([at]), Categorical(len(own)), False, np.array([own], object))
        for at, own in levels.items()
        if varies[at]
    ]
    if len(numeric := np.setdiff1d(np.flatnonzero(varies), list(levels))):
        shift = np.where(profile.zeros > 0, 0, profile.least)[numeric]
        span = (profile.greatest - profile.least)[numeric]
        family = Gaussian(shift, span, span, shift, "block", floor=0.0)
        groups.append(Group("gaussian", numeric, family, masked=False))
    return tuple(groups)
