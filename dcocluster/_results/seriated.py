"""The result of a seriation."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from dcocluster import _log
from dcocluster._describe.agreement import agreement
from dcocluster._describe.column_means import column_means
from dcocluster._describe.describing import N_TYPICAL, describe, rows_at
from dcocluster._describe.findings import Cluster, Findings, Order, Row
from dcocluster._engine.engine import Engine
from dcocluster._io.files import redact
from dcocluster._results import folder, model_file, tables
from dcocluster._results.report_file import write_report
from dcocluster._results.summary import summarise_rows, summary_head
from dcocluster._seriation.distances import PRECOMPUTED
from dcocluster._seriation.result import Seriation
from dcocluster._tables.table import RowInfo, Table, positions
from dcocluster._types import Array


@dataclass(frozen=True, eq=False)
class Account:
    """A seriation, as its result tells it. `parts` are the lines of `rows.csv`."""

    summary: dict[str, Any]
    findings: Findings
    parts: list[tables.Part]


def write_seriation(
    seriation: Seriation,
    table: Table,
    engine: Engine,
    url: str,
    metric: str,
    extras: Mapping[str, Any],
) -> dict[str, Any]:
    """Write the folder, and return its summary. `extras` are further entries for the summary."""
    _log.progress(f"Writing {redact(url)}")
    account = account_of(seriation, table, engine, metric)
    summary, count = {**account.summary, **extras}, table.columns.count
    names = np.array([table.columns.name(at) for at in range(count)], object)
    unclustered = {"cluster": np.full(count, -1), "probability": np.zeros(count)}
    columns = tables.make_part(RowInfo(names), unclustered, 0, csv=True, parquet=None)
    with folder.staged(url) as stage:
        tables.write_csv(account.parts, f"{stage}/rows.csv")
        tables.write_csv([columns], f"{stage}/columns.csv")
        model_file.save(asdict(seriation), f"{stage}/{folder.MODEL}")
        write_report(stage, summary, account.findings)
        folder.write_summary(stage, summary)
    return summary


def account_of(seriation: Seriation, table: Table, engine: Engine, metric: str) -> Account:
    """Describe the clusters, and the evicted rows as one more after them."""
    n_clusters = seriation.n_clusters
    groups = np.where(seriation.labels < 0, n_clusters, seriation.labels)
    sizes = np.bincount(groups, minlength=n_clusters + 1)
    middles = _middles(seriation, groups)
    parts, rows = _row_parts(seriation, table, engine, np.concatenate(list(middles.values())))
    typical = {group: [rows[at] for at in own.tolist()] for group, own in middles.items()}

    means = None if metric == PRECOMPUTED else column_means(table, engine, groups, len(sizes))
    if means is None:
        clusters = [Cluster(group, int(sizes[group]), [], own) for group, own in typical.items()]
        findings = Findings(clusters, terms=False)
    else:
        findings = describe(means, np.full(table.columns.count, -1), sizes, typical)
    summary = {
        **summary_head("seriation", table),
        "n_row_clusters": n_clusters,
        "n_col_clusters": 0,
        "n_evicted_rows": int(sizes[-1]),
        "sampled": seriation.sampled,
        "row_clusters": summarise_rows(sizes[:-1].tolist(), means),
        "agreement": agreement(tables.label_counts(parts)),
    }
    findings = replace(_with_evicted(findings, n_clusters), order=_order(seriation))
    return Account(summary, findings, parts)


def _middles(seriation: Seriation, groups: Array) -> dict[int, Array]:
    """Rows spread through the middle of each group's stretch of the order."""
    along, fractions = groups[seriation.order], np.linspace(0, 1, N_TYPICAL + 2)[1:-1]
    members = {group: seriation.order[along == group] for group in np.unique(groups).tolist()}
    return {
        group: rows[np.unique((fractions * len(rows)).astype(int))]
        for group, rows in members.items()
    }


def _with_evicted(findings: Findings, last: int) -> Findings:
    """Give the group `last` the number -1."""

    def number(group: int) -> int:
        return -1 if group == last else group

    clusters = [replace(cluster, number=number(cluster.number)) for cluster in findings.clusters]
    if index := findings.index:
        index = replace(index, row_clusters=[[*map(number, own)] for own in index.row_clusters])
    return replace(findings, clusters=clusters, index=index)


def _order(seriation: Seriation) -> Order | None:
    if not len(seriation.seriated):
        return None
    return Order(
        picture=seriation.picture.astype(float).round(2).tolist(),
        cosines=seriation.cosines.astype(float).round(3).tolist(),
        cuts=seriation.cuts.tolist(),
        clusters=seriation.labels[seriation.seriated[[0, *seriation.cuts]]].tolist(),
        n_seriated=len(seriation.seriated),
    )


@dataclass(frozen=True, eq=False)
class _RowRange:
    row_info: Callable[[int, int], RowInfo] | None
    start: int
    labels: Array
    positions: Array
    wanted: Array

    def format(self) -> tuple[tables.Part, dict[int, Row]]:
        start, stop = self.start, self.start + len(self.labels)
        rows = self.row_info(start, stop) if self.row_info else RowInfo(positions(start, stop))
        certain = (self.labels >= 0).astype(float)
        columns = {"cluster": self.labels, "probability": certain, "position": self.positions}
        part = tables.make_part(rows, columns, start, csv=True, parquet=None)
        wanted = np.sort(self.wanted[(self.wanted >= start) & (self.wanted < stop)])
        return part, rows_at(self.row_info, wanted)


def _row_parts(
    seriation: Seriation, table: Table, engine: Engine, wanted: Array
) -> tuple[list[tables.Part], dict[int, Row]]:
    """The workers read the names and format the lines. They also fetch the `wanted` rows."""
    labels, places = seriation.labels, seriation.positions
    ranges = (
        _RowRange(table.row_info, start, labels[start:stop], places[start:stop], wanted)
        for start, stop in pairwise(table.bounds.tolist())
    )
    parts, found = zip(*engine.map(_RowRange.format, ranges), strict=True)
    return list(parts), {at: row for rows in found for at, row in rows.items()}
