"""Reading the `agreement` entry of a summary."""

from collections.abc import Mapping
from typing import Any


def main_label(agreement: Mapping[str, Any] | None, cluster: int) -> str:
    """The commonest label in a cluster with its share, or nothing if no row there has one."""
    if agreement is None or cluster < 0:
        return ""
    counts = [row[cluster] if cluster < len(row) else 0 for row in agreement["counts"]]
    if not (most := max(counts)):
        return ""
    return f"{agreement['labels'][counts.index(most)]} {most / sum(counts):.0%}"
