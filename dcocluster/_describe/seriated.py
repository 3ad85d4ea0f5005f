"""What is said of a seriation, which has no model."""

from dataclasses import replace

import numpy as np

from dcocluster._describe.column_means import column_means
from dcocluster._describe.describing import describe
from dcocluster._describe.findings import Cluster, Findings, Order
from dcocluster._describe.sampling import sample_labelled
from dcocluster._describe.traits import Traits, traits_of
from dcocluster._engine.engine import Engine
from dcocluster._seriation.distances import PRECOMPUTED
from dcocluster._seriation.result import Seriation
from dcocluster._tables.table import Table


def describe_seriation(
    seriation: Seriation, table: Table, engine: Engine, metric: str
) -> tuple[Findings, list[Traits]]:
    """The findings, and the traits of the clusters. Evicted rows count as the last cluster."""
    n_clusters = seriation.n_clusters
    groups = np.where(seriation.labels < 0, n_clusters, seriation.labels)
    sizes = np.bincount(groups, minlength=n_clusters + 1)
    means = None if metric == PRECOMPUTED else column_means(table, engine, groups, len(sizes))
    traits = traits_of(means) if means else []
    if means is None:
        clusters = [Cluster(group, size, []) for group, size in enumerate(sizes.tolist()) if size]
        findings = Findings(clusters, terms=False)
    else:
        findings = describe(means, traits, np.full(table.columns.count, -1), sizes)
    sample, order = (
        sample_labelled(table, engine, seriation.labels, seriation.positions),
        _order(seriation),
    )
    return replace(_with_evicted(findings, n_clusters), sample=sample, order=order), traits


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
