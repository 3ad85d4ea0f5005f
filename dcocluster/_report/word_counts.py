"""The rows that use each word in the whole corpus, by cluster, as far as the page has room."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from dcocluster._describe.findings import Findings
from dcocluster._describe.word_rows import cells_of
from dcocluster._tables.matrices import indicators, with_entries
from dcocluster._types import Sparse

_MOST_COUNTS = 200_000


def shown_word_counts(findings: Findings, n_rows: int) -> dict[str, Any] | None:
    """For each word of the index, its `totals` and a list of clusters that alternate with counts.

    A page that holds all `n_rows` counts them for itself, so it gets no such lists.
    """
    if not (findings.index and findings.word_rows):
        return None
    places = {word: at for at, word in enumerate(findings.word_rows)}
    chosen = [places.get(word, -1) for word in findings.index.names]
    totals = [*findings.word_rows.values(), 0]
    shown: dict[str, Any] = {"totals": [totals[at] for at in chosen]}
    if findings.word_cells and findings.sample and len(findings.sample.names) < n_rows:
        lists = [*_largest_counts(_by_cluster(findings, totals[:-1])), []]
        shown["by_cluster"] = [lists[at] for at in chosen]
        shown["n_moved"] = findings.word_cells.n_moved
    return shown


def _by_cluster(findings: Findings, totals: Sequence[int]) -> Sparse:
    """The (words, clusters) counts that are exact, since each part of the cluster was counted."""
    assert findings.word_cells
    groups = np.array(findings.groups)
    cells, members = cells_of(findings.word_cells, len(groups)), indicators(groups, max(groups) + 1)
    n_counted = with_entries(cells, np.ones(cells.nnz)) @ members.T
    has_all = np.repeat(cells.sum(axis=1) == totals, np.diff(n_counted.indptr))
    is_exact = has_all | (n_counted.data == np.bincount(groups)[n_counted.indices])
    return (cells @ members.T).multiply(with_entries(n_counted, is_exact)).tocsr()


def _largest_counts(counts: Sparse) -> list[list[int]]:
    """Each word's clusters, alternating with their counts, the largest first.

    Every word keeps its largest count. Others are kept by their size over their rank in the word.
    """
    counts.eliminate_zeros()
    words = np.repeat(np.arange(counts.shape[0]), np.diff(counts.indptr))
    values = counts.data.astype(np.int64)
    order = np.argsort(words * (values.max(initial=0) + 1) - values, kind="stable")
    merits = values[order] / (np.arange(len(order)) - counts.indptr[words] + 1e-9)
    kept = np.sort(np.argsort(-merits, kind="stable")[:_MOST_COUNTS])
    pairs = np.column_stack([counts.indices, values])[order[kept]].ravel().tolist()
    ends = 2 * np.searchsorted(words[kept], np.arange(counts.shape[0] + 1))
    return [pairs[start:stop] for start, stop in pairwise(ends.tolist())]
