"""A summary in a few words."""

from collections.abc import Mapping
from typing import Any

from dcocluster._wording import counted


def main_label(agreement: Mapping[str, Any] | None, cluster: int) -> tuple[str, float] | None:
    """The commonest label in a cluster with its share, or None if no row there has one."""
    if agreement is None or cluster < 0:
        return None
    counts = [row[cluster] if cluster < len(row) else 0 for row in agreement["counts"]]
    if not (most := max(counts)):
        return None
    return agreement["labels"][counts.index(most)], most / sum(counts)


def headline(summary: Mapping[str, Any]) -> str:
    rows, count = f"{summary['n_rows']:,} rows", summary["n_row_clusters"]
    if summary["kind"] == "seriation":
        evicted = f"{summary['n_evicted_rows']:,} evicted, with cluster -1"
        return f"{rows}: {counted(count, 'cluster')}, and {evicted}."
    columns = f"{summary['n_columns']:,} columns in {summary['n_col_clusters']}"
    if summary["kind"] == "map":
        used = sum(each["size"] > 0 for each in summary["row_clusters"])
        return f"{rows} on {used} of the map's {count} nodes, {columns} clusters."
    return f"{rows} in {counted(count, 'cluster')}, {columns}."
