"""The figures of `report.html` as Plotly figures, for notebooks."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure
from sklearn.utils.validation import check_is_fitted

from dcocluster._describe.agreement import agreement
from dcocluster._describe.findings import Findings, Summary
from dcocluster._describe.gathering import gather
from dcocluster._engine.connect import connect
from dcocluster._errors import InputError
from dcocluster._estimators.base import BlockModel
from dcocluster._estimators.inputs import as_table
from dcocluster._estimators.pbclus import PBClus
from dcocluster._fitting.assigning import Placement
from dcocluster._report.figures import figure_specs
from dcocluster._results import tables
from dcocluster._results.folder import read_summary
from dcocluster._results.report_file import read_findings
from dcocluster._results.seriated import account_of
from dcocluster._results.summary import summarise
from dcocluster._tables.table import RowInfo, Table, level_name
from dcocluster._types import Array

__all__ = ["figures"]


def figures(source: Any, X: Any = None, y: Any = None) -> dict[str, Figure]:
    """The figures that apply to a result, by name.

    Parameters
    ----------
    source : path or estimator
        A result folder, or a fitted estimator of this package.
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
    if isinstance(source, str | os.PathLike):
        if X is not None or y is not None:
            raise InputError("A result folder holds all that its figures need. Leave out X and y.")
        url = os.fspath(source)
        summary, findings = read_summary(url), read_findings(url)
        specs = figure_specs(summary, findings)
    else:
        specs = figure_specs(*_examine(source, X, y))
    # Plotly's default theme would make them differ from the page's.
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
            account = account_of(estimator.seriation_, table, engine, estimator.metric)
            return account.summary, account.findings
        placement = Placement.of_table(table, engine, estimator._fitted)
        summary = summarise(placement.fitted, table)
        if table.row_info and table.row_info(0, 1).labels is not None:
            parts = placement.map(tables.row_formatter(placement, 1, csv=False, parquet=None))
            summary["agreement"] = agreement(tables.label_counts(parts))
        return summary, gather(placement)


def _labelled(table: Table, y: Any) -> Table:
    codes, names = pd.factorize(np.asarray(y, dtype=object).ravel())
    _check_length("y", len(codes), table)
    # A missing label has the code -1.
    labels = np.array([*map(level_name, names), ""], object)[codes]
    return replace(table, row_info=partial(_with_labels, table.row_info, labels))


def _with_labels(row_info: Any, labels: Array, start: int, stop: int) -> RowInfo:
    rows = row_info(start, stop) if row_info else RowInfo(np.arange(start, stop).astype(str))
    return replace(rows, labels=labels[start:stop])


def _check_length(what: str, length: int, table: Table) -> None:
    if length != table.shape[0]:
        raise InputError(
            f"{what} has {length} rows, but {table.name} has {table.shape[0]}. Give the same rows."
        )
