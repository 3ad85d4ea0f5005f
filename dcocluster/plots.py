"""Plotly figures of a result or an estimator, for notebooks."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure
from sklearn.utils.validation import check_is_fitted

from dcocluster._api.result import Result
from dcocluster._describe.findings import Findings, Summary
from dcocluster._engine.connect import connect
from dcocluster._errors import InputError
from dcocluster._estimators.base import BlockModel
from dcocluster._estimators.inputs import as_table
from dcocluster._estimators.pbclus import PBClus
from dcocluster._fitted.assigning import Placement
from dcocluster._report.plotting.figures import figure_specs
from dcocluster._results.findings_file import read_findings
from dcocluster._results.folder import read_summary
from dcocluster._results.history import result_at
from dcocluster._tables.table import RowInfo, RowReader, Table, level_name
from dcocluster._types import Array
from dcocluster._workflows.writing import examine_fit, examine_seriation

__all__ = ["figures"]


def figures(source: Any, X: Any = None, y: Any = None) -> dict[str, Figure]:
    """The figures that apply to a result, by name.

    Parameters
    ----------
    source : Result, path or estimator
        A result, its folder, or a fitted estimator of this package.
    X : table, optional
        With an estimator, the table to draw: anything that `fit` takes. For `PBClus` it is the
        table that was fitted.
    y : array of shape (n_rows,), optional
        Known labels of the rows of `X`, to compare with the clusters and to colour a map.

    Returns
    -------
    dict of plotly.graph_objects.Figure
        Some of "matrix", "map", "seriation", "profiles", "agreement", "selection", "drift" and
        "convergence".
    """
    if isinstance(source, Result | str | os.PathLike):
        if X is not None or y is not None:
            raise InputError("A result folder holds all that its figures need. Leave out X and y.")
        url = source._url if isinstance(source, Result) else result_at(os.fspath(source))
        summary, findings = read_summary(url), read_findings(url)
        specs = figure_specs(summary, findings)
    else:
        specs = figure_specs(*_examine(source, X, y))
    # Plotly's default theme would override their colours.
    return {name: Figure(spec).update_layout(template="none") for name, spec in specs.items()}


def _examine(estimator: Any, X: Any, y: Any) -> tuple[Summary, Findings]:
    if not isinstance(estimator, BlockModel | PBClus):
        raise InputError(
            f"A {type(estimator).__name__} has no figures. "
            "Give a result folder, or a fitted dcocluster estimator and its table."
        )
    check_is_fitted(estimator, "row_labels_")
    if X is None:
        raise InputError("An estimator does not keep its table. Give it too: figures(model, X).")
    table = as_table(estimator, X, fitting=False)
    if y is not None:
        table = _labelled(table, y)
    with connect() as engine:
        if isinstance(estimator, PBClus):
            _check_length("The seriation", len(estimator.labels_), table)
            return examine_seriation(estimator.seriation_, table, engine, estimator.metric)[:2]
        return examine_fit(Placement.of_table(table, engine, estimator._fitted))[:2]


def _labelled(table: Table, y: Any) -> Table:
    codes, names = pd.factorize(np.asarray(y, dtype=object).ravel())
    _check_length("y", len(codes), table)
    # A missing label has the code -1.
    labels = np.array([*map(level_name, names), ""], object)[codes]
    return replace(table, row_info=partial(_with_labels, table.row_info, labels))


def _with_labels(row_info: RowReader, labels: Array, start: int, stop: int) -> RowInfo:
    return replace(row_info(start, stop), labels=labels[start:stop])


def _check_length(what: str, length: int, table: Table) -> None:
    if length != table.shape[0]:
        raise InputError(
            f"{what} has {length} rows, but {table.name} has {table.shape[0]}. Give the same rows."
        )
