"""The rows that the page holds, and the size of the page."""

from itertools import pairwise, repeat

import numpy as np
import pytest

from dcocluster._describe.breakdown import Breakdown
from dcocluster._describe.findings import Cluster, Findings
from dcocluster._describe.indexing import Catalogue, Marks, index_of
from dcocluster._describe.sampling import Sampler
from dcocluster._report.page import render
from dcocluster._tables.table import Columns, RowInfo, Table


class Numbered:
    """Strings for any range of rows, which are made only for those that are taken."""

    def __init__(self, start, ending):
        self.start, self.ending = start, ending

    def __getitem__(self, at):
        return np.array([f"{self.start + each}{self.ending}" for each in at.tolist()], object)

    def __iter__(self):
        return repeat(self.ending)


def sample_of(parts, n_chunks, excerpt=""):
    def row_info(start, _):
        return RowInfo(Numbered(start, ""), excerpts=Numbered(start, excerpt))

    bounds = np.linspace(0, len(parts), n_chunks + 1).astype(int)
    table = Table("table", Columns(100), bounds, np.diff(bounds), [], row_info)
    sampler = Sampler.of(table, np.bincount(parts))
    drawn = [sampler.draw(start, parts[start:stop]) for start, stop in pairwise(bounds)]
    for other in drawn[:-1]:
        drawn[-1].merge(other)
    return sampler.sample(drawn[-1]), sum(len(piece["rows"]) for piece in drawn[-1].pieces)


def falling(n_rows, n_parts):
    sizes = 1 / np.arange(3, n_parts + 3)
    sizes = np.ceil(n_rows * sizes / sizes.sum()).astype(int)
    return np.random.default_rng(0).permutation(np.repeat(np.arange(n_parts), sizes))


def test_a_sample_has_rows_of_every_part_however_the_table_is_cut():
    parts = falling(100_000, 300)
    sample, n_sent = sample_of(parts, 1)
    assert sample == sample_of(parts, 7)[0]
    assert sample.parts == parts[[*map(int, sample.names)]].tolist()
    assert np.bincount(sample.parts).min() >= 10
    assert len(sample.names) == pytest.approx(10_000, rel=0.03)
    assert n_sent < 15_000


def test_5000_leaves_of_ten_million_documents_take_under_ten_megabytes():
    n_leaves, n_words, rng = 5000, 200_000, np.random.default_rng(0)
    parts = falling(10_000_000, n_leaves)
    sizes = np.bincount(parts)
    sample, n_sent = sample_of(parts, 80, "語<" * 80 + "\n" + "語<" * 80)
    assert n_sent < 60_000
    assert len(set(sample.parts)) > 0.99 * n_leaves

    catalogue = Catalogue(
        lambda words: [f"longerword{word}" for word in words],
        rng.integers(100, size=n_words),
        np.full(n_words, "lift"),
        np.zeros(n_words, int),
        rng.dirichlet(np.ones(n_words)),
    )
    words = rng.integers(n_words, size=(n_leaves, 60))
    marks = (Marks(at, own, 999 * rng.random(60), rng.random(60)) for at, own in enumerate(words))
    counts = rng.integers(100, size=(n_leaves, 62)).tolist()
    kept = Breakdown("kept", "number", None, [*map(str, range(60))], counts)
    findings = Findings(
        [Cluster(0, len(parts), [])],
        terms=True,
        index=index_of(catalogue, marks, n_leaves, 80.0 * sizes),
        sample=sample,
        groups=[0] * n_leaves,
        breakdowns=[kept] * 5,
    )
    # Node n + i joins the nodes 2i and 2i + 1.
    nodes = [
        {"node": at, "parent": n_leaves + at // 2, "size": int(sizes[at % n_leaves]), "cluster": 0}
        for at in range(2 * n_leaves - 1)
    ]
    nodes[-1]["parent"] = None
    summary = {
        "kind": "fit",
        "input": "corpus",
        "n_rows": len(parts),
        "row_clusters": [{"cluster": 0, "size": len(parts), "terms": []}],
        "column_clusters": [],
        "tree": {"n_leaves": n_leaves, "rows": nodes},
    }
    assert len(render(summary, findings)) < 10_000_000
