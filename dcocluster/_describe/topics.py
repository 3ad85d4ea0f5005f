"""The nodes and clusters of a tree, described from its leaves alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from dcocluster._describe.describing import N_FEATURES
from dcocluster._describe.findings import Bins, Cluster, Feature, Findings, Index, Picture, Sample
from dcocluster._describe.indexing import Catalogue, Marks, index_of
from dcocluster._describe.naming import Name, PhraseNamer, Word
from dcocluster._describe.phrases import PhraseBook
from dcocluster._describe.shortening import shortened
from dcocluster._describe.traits import ColumnCluster, largest
from dcocluster._fitted.fitted import Fitted
from dcocluster._tables.matrices import indicators, ratio
from dcocluster._text.rules import load_rules
from dcocluster._text.word_forms import stemmer_for
from dcocluster._topics.model import Tree
from dcocluster._topics.profiles import TermProfiles
from dcocluster._types import Array, Sparse

_NODE_TERMS, _NAMING_TERMS, _CARRIED_WORDS = 10, 20, 512
# Terms are looked at this many times over, since some are forms of others.
_FORMS_PER_WORD = 2
_ROW_BINS = 200


@dataclass(frozen=True, eq=False)
class _Usage:
    """Of `total` words, `usual` follow the background, and `words` have an `excess` beyond that."""

    words: Array
    excess: Array
    usual: float
    total: float

    def shares(self, words: Array, background: Array) -> Array:
        at = np.searchsorted(self.words, words)
        known = np.append(self.words, -1)[at] == words
        excess = np.append(self.excess, 0)[at] * known
        shares: Array = (excess + self.usual * background[words]) / self.total
        return shares

    def telling(self, background: Array, count: int, beside: "_Usage | None" = None) -> Array:
        """The words that most set this apart from the table, or from another."""
        own = self.shares(self.words, background)
        other = background[self.words]
        # Half way to the table, so that a word which the other merely lacks does not lead.
        other = np.maximum(beside.shares(self.words, background), other / 2) if beside else other
        words: Array = self.words[largest(own * np.log(own / other), count)]
        return words

    def joined(self, other: "_Usage") -> "_Usage":
        """Pool two groups. Only the most telling words are kept, or upper nodes would have all."""
        words, at = np.unique(np.concatenate([self.words, other.words]), return_inverse=True)
        excess = np.bincount(at, np.concatenate([self.excess, other.excess]))
        both = _Usage(words, excess, self.usual + other.usual, self.total + other.total)
        if len(words) <= _CARRIED_WORDS:
            return both
        kept = np.sort(largest(excess, _CARRIED_WORDS))
        return replace(both, words=words[kept], excess=excess[kept])


@dataclass(frozen=True, eq=False)
class TopicDescriber:
    """`fitted` has a tree. Its names are worded as the documents of the `sample` are."""

    fitted: Fitted
    sample: Sample | None = None

    def features(self, cluster: int, count: int, *, short: bool = False) -> list[Feature]:
        usage, background = self._clusters[cluster], self._leaves.background
        words = np.array([forms[0] for forms in self._telling(usage, count)], int)
        lifts = usage.shares(words, background) / background[words]
        numbers = zip(self._names(words), lifts.tolist(), background[words].tolist(), strict=True)
        return [
            Feature(shortened(name) if short else name, "lift", 0, lift, share, higher=True)
            for name, lift, share in numbers
        ]

    def themes(self, count: int) -> list[dict[str, Any]]:
        """The number, the size, the first `count` terms and the name of each theme."""
        themes = self.fitted.part_themes
        members = indicators(themes, themes.max() + 1)
        usages, sizes = _usages(members @ self._excess, members @ self._totals), self._tree.sizes
        return [
            {
                "theme": theme,
                "size": int(sizes[themes == theme].sum()),
                "terms": self._terms(usages[theme], count),
                "name": str(self._name_of(usages[theme], np.flatnonzero(themes == theme))),
            }
            for theme in np.unique(themes).tolist()
        ]

    def name(self, cluster: int) -> Name:
        return self._name_of(self._clusters[cluster], self.fitted.groups.parts(cluster))

    def outline(self, columns: list[ColumnCluster]) -> dict[str, Any]:
        """The `tree` entry of a summary."""
        return {
            "n_leaves": len(self._leaves),
            "has_leaves": not self._tree.given,
            "rows": self._row_nodes(),
            "columns": self._column_nodes(columns),
        }

    def findings(self, columns: list[ColumnCluster]) -> Findings:
        sizes = self.fitted.groups.total(self._tree.sizes)
        clusters = [
            Cluster(number, int(sizes[number]), self.features(number, N_FEATURES, short=True))
            for number in self.fitted.groups.numbers
        ]
        return Findings(clusters, True, self._index(), picture=self._picture(columns))

    @property
    def _tree(self) -> Tree:
        assert self.fitted.tree
        return self.fitted.tree

    @cached_property
    def _leaves(self) -> TermProfiles:
        """The leaves, scaled to all their rows. One whose rows were all forgotten counts as 1."""
        return self._tree.leaves.with_sizes(self._tree.sizes.clip(1))

    @cached_property
    def _excess(self) -> Sparse:
        return self._leaves.scaled_excess

    @cached_property
    def _totals(self) -> Array:
        """For each leaf, the count of its words that follow the background, and of all."""
        leaves = self._leaves
        totals = leaves.totals * leaves.sizes / leaves.n_rows
        return np.column_stack([leaves.rests * totals, totals])

    @cached_property
    def _members(self) -> Sparse:
        return indicators(self.fitted.groups.clusters, self.fitted.groups.span)

    @cached_property
    def _clusters(self) -> list[_Usage]:
        return _usages(self._members @ self._excess, self._members @ self._totals)

    @cached_property
    def _column_labels(self) -> Array:
        labels: Array = self.fitted.column_clusters()[0][self._columns]
        return labels

    @property
    def _columns(self) -> Array:
        return self.fitted.method.encoding.groups[0].columns

    def _names(self, words: Array) -> list[str]:
        return [*map(self.fitted.method.encoding.columns.name, self._columns[words].tolist())]

    def _telling(self, usage: _Usage, count: int, beside: _Usage | None = None) -> list[list[int]]:
        """The most telling words, each as a list of its forms."""
        words = usage.telling(self._leaves.background, _FORMS_PER_WORD * count, beside)
        pairs = [*zip(words.tolist(), self._names(words), strict=True)]
        by_stem: dict[str, list[int]] = {}
        whole = [pair for pair in pairs if not self._book or self._book.is_word(pair[1])]
        for word, term in whole or pairs:
            by_stem.setdefault(self._namer.stem(term), []).append(word)
        return [*by_stem.values()][:count]

    def _terms(self, usage: _Usage, count: int, beside: _Usage | None = None) -> list[str]:
        return self._names(np.array([it[0] for it in self._telling(usage, count, beside)], int))

    @cached_property
    def _book(self) -> PhraseBook | None:
        names, rules = self.fitted.method.encoding.columns.names, load_rules(self.fitted.settings)
        return PhraseBook(self.sample, rules, set(names)) if rules and names is not None else None

    @cached_property
    def _namer(self) -> PhraseNamer:
        stem = stemmer_for(load_rules(self.fitted.settings))
        return PhraseNamer(self._book, stem, self._tree.sizes)

    @cached_property
    def _node_usages(self) -> list[_Usage]:
        usages = _usages(self._excess, self._totals)
        for first, second in self._tree.rows.children.tolist():
            usages.append(usages[first].joined(usages[second]))
        return usages

    @cached_property
    def _node_names(self) -> list[Name]:
        """Name the nodes from the root down, so that no name depends on where the tree is cut."""
        nodes = zip(self._node_usages[::-1], self._tree.rows.members[::-1], strict=True)
        return [self._new_name(usage, leaves) for usage, leaves in nodes][::-1]

    def _name_of(self, usage: _Usage, leaves: Array) -> Name:
        node = self._tree.rows.above(leaves)
        is_node = len(self._tree.rows.members[node]) == len(leaves)
        return self._node_names[node] if is_node else self._new_name(usage, leaves.tolist())

    def _new_name(self, usage: _Usage, leaves: list[int]) -> Name:
        groups = self._telling(usage, _NAMING_TERMS)
        words = np.array([word for forms in groups for word in forms], int)
        counts = usage.shares(words, self._leaves.background) * usage.total
        counts /= self._leaves.sizes[leaves].sum()
        found = dict(
            zip(words.tolist(), zip(self._names(words), counts.tolist(), strict=True), strict=True)
        )
        telling = [
            Word([found[at][0] for at in it], sum(found[at][1] for at in it)) for it in groups
        ]
        return self._namer.name(telling, set(leaves))

    def _row_nodes(self) -> list[dict[str, Any]]:
        hierarchy, usages, sizes = self._tree.rows, self._node_usages, self._tree.sizes.tolist()
        clusters: list[int | None] = self.fitted.groups.clusters.tolist()
        siblings: dict[int, _Usage] = {}
        for first, second in hierarchy.children.tolist():
            sizes.append(sizes[first] + sizes[second])
            clusters.append(clusters[first] if clusters[first] == clusters[second] else None)
            siblings |= {first: usages[second], second: usages[first]}
        return [
            {
                "node": node,
                "parent": None if parent < 0 else parent,
                "size": sizes[node],
                "cluster": clusters[node],
                "name": str(self._node_names[node]) or f"Node {node}",
                "terms": self._terms(usage, _NODE_TERMS),
                "distinctive": self._terms(usage, _NODE_TERMS, siblings.get(node)),
            }
            for node, (usage, parent) in enumerate(
                zip(usages, hierarchy.parents.tolist(), strict=True)
            )
        ]

    def _column_nodes(self, columns: list[ColumnCluster]) -> list[dict[str, Any]]:
        hierarchy, background = self._tree.columns, self._leaves.background
        heaviest = [
            (own := np.flatnonzero(self._column_labels == each.cluster))[
                largest(background[own], _NODE_TERMS)
            ]
            for each in columns
        ]
        sizes = [each.size for each in columns]
        for first, second in hierarchy.children.tolist():
            both = np.concatenate([heaviest[first], heaviest[second]])
            heaviest.append(both[largest(background[both], _NODE_TERMS)])
            sizes.append(sizes[first] + sizes[second])
        return [
            {
                "node": node,
                "parent": None if parent < 0 else parent,
                "size": sizes[node],
                "terms": self._names(heaviest[node]),
            }
            for node, parent in enumerate(hierarchy.parents.tolist())
        ]

    def _index(self) -> Index:
        lifts, background = self._leaves.lifts, self._leaves.background
        merits = lifts.data * background[lifts.indices] * np.log(lifts.data)
        marks = [
            Marks(leaf, lifts.indices[start:stop], lifts.data[start:stop], merits[start:stop])
            for leaf, (start, stop) in enumerate(pairwise(lifts.indptr.tolist()))
        ]
        measures, decimals = np.full(len(background), "lift"), np.zeros(len(background), int)
        catalogue = Catalogue(self._names, self._column_labels, measures, decimals, background)
        return index_of(catalogue, marks, len(marks), self._totals[:, 1])

    def _picture(self, columns: list[ColumnCluster]) -> Picture:
        """Leaves in the order of the tree, in bins of equal height, by column cluster."""
        order, clusters = np.array(self._tree.rows.members[-1]), self.fitted.groups.clusters
        numbers, firsts = np.unique(clusters[order], return_index=True)
        order = order[np.argsort(firsts[np.searchsorted(numbers, clusters[order])], kind="stable")]
        across = [each for each in self._tree.columns.members[-1] if columns[each].size]
        adder = indicators(self._column_labels, len(columns))[across].T
        shares = self._leaves.background @ adder
        blocks = ((self._excess @ adder).toarray() + np.outer(self._totals[:, 0], shares))[order]
        ends = np.append(0, np.cumsum(self._tree.sizes[order]))
        edges = np.unique(np.linspace(0, ends[-1], _ROW_BINS + 1).round()).astype(int)
        running = np.vstack([0 * shares, blocks.cumsum(axis=0)])
        binned = np.diff([np.interp(edges, ends, each) for each in running.T]).T
        lifts = ratio(binned, np.outer(binned.sum(axis=1), shares))
        middles = order[np.searchsorted(ends, (edges[1:] + edges[:-1]) / 2) - 1]
        return Picture(
            Bins(clusters[middles].tolist(), [f"leaf {leaf}" for leaf in middles]),
            Bins(across, [", ".join(map(shortened, columns[at].terms[:3])) for at in across]),
            ["lift"] * len(across),
            lifts.round(2).tolist(),
        )


def _usages(excess: Sparse, totals: Array) -> list[_Usage]:
    excess.sort_indices()
    words, values = (np.split(each, excess.indptr[1:-1]) for each in (excess.indices, excess.data))
    parts = zip(words, values, totals.tolist(), strict=True)
    return [_Usage(own, counts, usual, total) for own, counts, (usual, total) in parts]
