"""The columns that an export adds to each row."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from dcocluster._describe.findings import Summary
from dcocluster._results.names import cluster_names, theme_names


@dataclass(frozen=True)
class Added:
    """A row's number in the column `source` of rows.csv, or what `values` has for that number."""

    name: str
    source: str
    values: Mapping[int, Any] | None = None

    def of(self, rows: Any) -> Any:
        if self.values is None:
            return rows[self.source]
        positions = pc.index_in(rows[self.source], pa.array(self.values.keys(), pa.int64()))
        return pa.array(self.values.values()).take(positions)


def added_columns(summary: Summary, *, levels: bool, has_leaves: bool) -> list[Added]:
    """A result that has no themes or no leaves gives its clusters for those."""
    names = cluster_names(summary)
    added = [Added("cluster", "cluster"), Added("cluster_name", "cluster", names)]
    if not levels:
        return added
    theme_of = {it["cluster"]: it.get("theme", it["cluster"]) for it in summary["row_clusters"]}
    themes = theme_names(summary)
    source, leaf_names = "cluster", names
    if has_leaves:
        leaves = summary["tree"]["rows"][: summary["tree"]["n_leaves"]]
        source = "leaf"
        leaf_names = {it["node"]: it.get("name") or ", ".join(it["terms"][:3]) for it in leaves}
    return [
        *added,
        Added("theme", "cluster", theme_of | {-1: -1}),
        Added("theme_name", "cluster", {at: themes[it] for at, it in theme_of.items()}),
        Added("leaf", source),
        Added("leaf_name", source, leaf_names),
    ]
