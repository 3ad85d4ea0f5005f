"""From fitted topics to a model and its tree. The last pass also gives the column clusters."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from dcocluster import _log
from dcocluster._blocks.block_fit import BlockFit
from dcocluster._blocks.memory import check_memory
from dcocluster._blocks.options import Goal
from dcocluster._blocks.problem import Problem
from dcocluster._engine.jobs import Count, Request
from dcocluster._engine.sweep import Assignment, Labels, Sums, Sweep
from dcocluster._engine.views import Chunk
from dcocluster._tables.matrices import ratio
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.fit import Topics
from dcocluster._topics.levels import themes_of
from dcocluster._topics.linking import Hierarchy, points_by_words
from dcocluster._topics.model import TopicModel, Tree
from dcocluster._topics.passes import ByLabels, run_pass
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.scoring import Scorer
from dcocluster._types import Array

# The block model has a value for each word in each of its row clusters, so it gets only so many.
MOST_BLOCK_ROWS = 32
# Fewer rows than this give a leaf no words that it could be named by.
_LEAST_LEAF_ROWS = 5


@dataclass(frozen=True, eq=False)
class TopicFit:
    """`origins` gives, for each leaf of `tree`, the leaf or topic of `Topics` that it was.

    `homes` has a leaf of each topic of any guide, or -1 if that has no rows.
    """

    model: TopicModel
    tree: Tree
    blocks: BlockFit
    origins: Array
    stability: Array | None
    homes: Array


def check_room(problem: Problem, goal: Goal) -> None:
    """Refuse at once a fit whose blocks, which come last and are dense, would not fit in memory."""
    count = goal.rows[0] if goal.rows else 1
    shape = problem.shape(count, goal.fixed_cols)
    if count > MOST_BLOCK_ROWS and not goal.all_blocks:
        shape = problem.shape(MOST_BLOCK_ROWS, goal.fixed_cols)
    check_memory(problem, shape)


def finish(
    problem: Problem,
    corpus: CountedRows,
    topics: Topics,
    columns: Callable[[Sums, bool], BlockFit],
    *,
    given: bool,
    clusters: Array | None = None,
    most_block_rows: int = MOST_BLOCK_ROWS,
) -> TopicFit:
    """Place every row, and keep the leaves that have some, largest first.

    `columns` fits the column clusters to some sums. The leaves of each of `clusters`, which are the
    topics unless a user has edited those, form a subtree.
    """
    _log.progress("Placing the rows and the columns")
    sums, model = topics.run.sums, TopicModel.of(corpus, topics.run.sums, topics.run.count)
    parents = np.arange(len(sums)) if topics.parents is None else topics.parents
    homes_among = partial(_homes, corpus.guidance.clusters if corpus.guidance else np.zeros(0, int))
    first_parents = parents
    if topics.leaves and not np.array_equal(parents, range(len(sums))):
        # The passes moved rows between topics, so the leaves of each are counted again.
        scorer = model.scorer(topics.leaves, parents).with_homes(homes_among(parents))
        sums = run_pass(corpus.unguided, ByLabels.best_of(scorer), topics.leaves.sizes)
    # The rows of a leaf that is dropped go to the other leaves of its topic, when they are placed.
    origins = _leaves_to_keep(sums.sizes, parents, parents if clusters is None else clusters)
    sums = sums.take(origins)
    leaves = TermProfiles.to_describe(sums.counts, sums.totals, sums.sizes, corpus.background)
    corpus.release()
    model, parents = _with_leaves_only(model, parents[origins])
    points = _points(leaves, None if topics.points is None else topics.points[origins])

    by_topic = Hierarchy.of(points, leaves.sizes, [parents])
    branches = by_topic.cut(min(len(model.weights), most_block_rows))
    scorer = model.scorer(leaves, parents).with_homes(homes := homes_among(first_parents[origins]))
    block_sums, sizes = _place(problem, model, scorer, branches)
    kept = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    # The rows must be sent to the same homes again, unless one is empty and so was sent none.
    homes = _homes(homes, kept)
    homes = np.where(homes >= 0, homes, homes_among(first_parents[origins[kept]]))
    origins, leaves, sizes = origins[kept], leaves.take(kept), sizes[kept]
    model, parents = _with_leaves_only(model, parents[kept])
    # If the topics are the row clusters of the blocks, they have the same numbers there.
    block_sums = _taken(block_sums, _in_order_met(branches[kept]))
    blocks = columns(block_sums, topics.run.converged)

    clusters = parents if clusters is None else clusters[origins]
    tree = tree_of(leaves, sizes, parents, clusters, points[kept], blocks, given=given)
    stability = topics.stability
    if stability is not None:
        stability = stability[origins if topics.parents is None else topics.parents[origins]]
    return TopicFit(model, tree, blocks, origins, stability, homes)


def _leaves_to_keep(sizes: Array, parents: Array, clusters: Array) -> Array:
    """The leaves that have enough rows, and the largest of each topic and cluster in any case."""
    groups = np.unique([parents, clusters], axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(-sizes, kind="stable")
    is_kept = sizes >= _LEAST_LEAF_ROWS
    is_kept[order[np.unique(groups[order], return_index=True)[1]]] = True
    return np.flatnonzero(is_kept & (sizes > 0))


def _homes(wanted: Array, among: Array) -> Array:
    """The first position of each of `wanted` in `among`, or -1."""
    firsts = dict(zip(among.tolist()[::-1], range(len(among))[::-1], strict=True))
    return np.array([firsts.get(each, -1) for each in wanted.tolist()], int)


def tree_of(
    leaves: TermProfiles,
    sizes: Array,
    parents: Array,
    clusters: Array,
    points: Array,
    blocks: BlockFit,
    *,
    given: bool,
) -> Tree:
    rows = Hierarchy.of(points, sizes, [parents * (clusters.max() + 1) + clusters, clusters])
    (group,), (numbers,) = blocks.model.groups, blocks.column_numbers
    totals = group.partition.total(blocks.sums.columns).T[np.argsort(numbers)]
    weights = totals.sum(axis=1, dtype=float)
    columns = Hierarchy.of(points_by_words(totals, weights), weights)
    return Tree(leaves, sizes, parents, themes_of(rows, sizes, clusters), rows, columns, given)


def tree_of_blocks(blocks: BlockFit, *, given: bool) -> Tree:
    """The tree whose leaves are the row clusters of a block model."""
    counts, sizes = blocks.sums.columns, blocks.sums.counts
    totals, overall = counts.sum(axis=1, dtype=float), counts.sum(axis=0, dtype=float).clip(1e-6)
    background = overall / overall.sum()
    leaves = TermProfiles.to_describe(counts, totals, np.maximum(sizes, 1.0), background)
    own = np.arange(len(sizes))
    return tree_of(leaves, sizes, own, own, _points(leaves, None), blocks, given=given)


def _points(leaves: TermProfiles, by_confusion: Array | None) -> Array:
    """Confusions tell which leaves are closest, and words which of their groups are."""
    by_words = points_by_words(leaves.scaled_excess, leaves.sizes)
    if by_confusion is None:
        return by_words
    lengths = np.linalg.norm(by_confusion, axis=1, keepdims=True)
    return np.hstack([ratio(by_confusion, lengths), by_words], dtype=np.float32)


def _in_order_met(values: Array) -> Array:
    distinct, firsts = np.unique(values, return_index=True)
    ordered: Array = distinct[np.argsort(firsts)]
    return ordered


def _with_leaves_only(model: TopicModel, parents: Array) -> tuple[TopicModel, Array]:
    """Drop the topics that have no leaf, and number the others by their first leaves."""
    used, numbers = _in_order_met(parents), np.zeros(len(model.weights), int)
    numbers[used] = np.arange(len(used))
    return model.take(used), numbers[parents]


def _taken(sums: Sums, clusters: Array) -> Sums:
    return Sums(sums.columns[clusters], sums.sizes[clusters], sums.counts[clusters], sums.evidence)


@dataclass(frozen=True, eq=False)
class _InLeaves(Chunk):
    leaves: Array = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class _ToBranches:
    """The rule that puts each row in the one of `branches` that has its leaf."""

    branches: Array

    def assign(self, chunk: Any, mode: int) -> Assignment:
        count = int(self.branches.max()) + 1
        return Labels(chunk.rows, self.branches[chunk.leaves], count).assign(chunk)

    def sizes(self, chunk: Any) -> Array:
        return np.bincount(chunk.leaves, minlength=len(self.branches))


def _place(
    problem: Problem, model: TopicModel, scorer: Scorer, branches: Array
) -> tuple[Sums, Array]:
    """The dense sums of the table by `branches`, and the rows of each leaf. Copies count there."""
    view, rule = problem.rows.view.derive(partial(_in_leaves, model, scorer)), _ToBranches(branches)
    jobs = Sweep(rule, problem.rows.bound), Count(rule.sizes)
    sums, sizes = problem.engine.run_batch([Request(view, job) for job in jobs])
    problem.engine.forget(view)
    return sums, sizes


def _in_leaves(model: TopicModel, scorer: Scorer, chunk: Chunk) -> Chunk:
    return _InLeaves(
        **vars(chunk), leaves=scorer.rank(*model.read(chunk), held=chunk.held).leaves[:, 0]
    )
