"""Reading the `agreement` entry of a summary."""

from collections.abc import Mapping
from typing import Any


def main_label(agreement: Mapping[str, Any] | None, cluster: int) -> tuple[str, float] | None:
    """The commonest label in a cluster with its share, or None if no row there has one."""
    if agreement is None or cluster < 0:
        return None
    counts = [row[cluster] if cluster < len(row) else 0 for row in agreement["counts"]]
    if not (most := max(counts)):
        return None
    return agreement["labels"][counts.index(most)], most / sum(counts)
