"""Carry topics over to a table that has since grown or changed. Only their start differs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcocluster._blocks.block_fit import BlockFit
from dcocluster._blocks.columns import fit_columns
from dcocluster._blocks.options import Goal
from dcocluster._blocks.problem import Problem
from dcocluster._engine.sweep import Sums
from dcocluster._fitted.continuity import Inheritance
from dcocluster._fitted.emerging import Emerging
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.guide import Guide
from dcocluster._fitted.inherited_rows import FirstLabels, inherited_sums
from dcocluster._fitted.themes import with_earlier_themes
from dcocluster._tables.matrices import as_dtype, ratio
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.faint import Faint
from dcocluster._topics.finishing import finish
from dcocluster._topics.fit import (
    KNOWN_TOPICS,
    Observer,
    TopicProgress,
    Topics,
    continue_topics,
    fit_leaves,
)
from dcocluster._topics.guidance import Guidance
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.revising import Revision
from dcocluster._topics.scoring import Scorer
from dcocluster._topics.sums import ClusterSums
from dcocluster._types import Array


def carry_topics(
    problem: Problem,
    inherited: Inheritance,
    emerging: Sequence[Emerging],
    goal: Goal,
    resumed: TopicProgress | None,
    observe: Observer,
    guide: Guide | None,
    *,
    revise: bool,
) -> Fitted:
    """The earlier clusters keep their numbers and names.

    Unless their number was given, each of `emerging` becomes one more, and a run that is to
    `revise` them fits new leaves, by which they may be split or merged.
    """
    earlier, corpus = inherited.earlier, CountedRows.of(problem)
    grows = bool(earlier.tree and not earlier.tree.given)
    known = _KnownTopics.of(inherited, emerging if grows else (), guide)
    corpus = replace(corpus, guidance=Guidance(known.guided, guide.seeds) if guide else None)
    start = partial(inherited_sums, problem, corpus, inherited.placement, known.labels)
    carried = _revised(corpus, known, start, goal, resumed, observe) if grows and revise else None
    if carried is None:
        schedule = replace(KNOWN_TOPICS, at_least=1 if grows else earlier.n_topics)
        resumed = resumed if resumed and resumed.stage == "topics" and not resumed.kept else None
        run = continue_topics(corpus, start, schedule, goal.search, resumed, observe)
        carried = corpus, Topics(run, stability=known.stability), known.clusters
    corpus, topics, clusters = carried
    if grows and topics.leaves is None:
        leaves = _earlier_leaves(problem, corpus, inherited, emerging)
        topics = replace(topics, leaves=leaves, parents=known.parents)
        topics = topics.with_a_leaf_each(corpus.background)
    clusters = clusters if topics.parents is None else clusters[topics.parents]
    columns = partial(_inherited_columns, problem, inherited, goal)
    found = finish(problem, corpus, topics, columns, given=not grows, clusters=clusters)
    fitted = Fitted.of_topics(found, earlier.groups.followed_by(clusters[found.origins]))
    fitted = guide.recorded(fitted, found.homes) if guide else fitted
    return _with_leaf_names(problem, inherited, with_earlier_themes(earlier, fitted))


def _with_leaf_names(problem: Problem, inherited: Inheritance, fitted: Fitted) -> Fitted:
    """The name that the user gave to a leaf goes to the one that its words fit best now."""
    earlier = inherited.earlier
    names = {leaves[0]: it for leaves, it in earlier.groups.part_names.items() if len(leaves) == 1}
    if not (names and earlier.tree and fitted.tree):
        return fitted
    today = fitted.tree.leaves
    named = earlier.tree.leaves.take(np.array([*names]))
    counts = named.on_columns(inherited.places(problem), today.background).counts
    heirs = Scorer(today.weights()).rank(as_dtype(counts, np.float32), None).leaves
    part_names = dict(zip(map(tuple, heirs.tolist()), names.values(), strict=True))
    return replace(fitted, grouping=replace(fitted.groups, part_names=part_names))


@dataclass(frozen=True, eq=False)
class _KnownTopics:
    """The topics that a run starts from: the earlier ones, and then those that have emerged.

    `parents` gives the topic of each earlier leaf, and of the one leaf of each new topic. Each
    topic has one of the `clusters`, and may be fixed against splits and merges. `guided` gives the
    topic of each of a guide's. Those that no earlier run had come last.
    """

    labels: FirstLabels
    parents: Array
    clusters: Array
    is_fixed: Array
    stability: Array | None
    next_number: int
    guided: Array

    @staticmethod
    def of(
        inherited: Inheritance, emerging: Sequence[Emerging], guide: Guide | None
    ) -> "_KnownTopics":
        leaves = guide.earlier_leaves if guide else np.zeros(0, int)
        first_rows = [topic.rows for topic in emerging] + [leaves[:0]] * int(np.sum(leaves < 0))
        earlier, added = inherited.earlier, np.arange(len(first_rows))
        groups, sizes = earlier.groups, earlier.part_sizes
        # If an edit has split a topic, each of its parts goes on as a topic.
        both = np.column_stack([earlier.part_topics, groups.clusters])
        pairs, parents = np.unique(both, axis=0, return_inverse=True)
        parents, clusters, count = parents.ravel(), pairs[:, 1], len(pairs) + len(added)
        # The user has named these clusters, or merged them from several topics.
        is_edited = np.isin(clusters, [*groups.names]) | (np.bincount(clusters)[clusters] > 1)
        is_edited[parents[leaves[leaves >= 0]]] = True
        new = len(pairs) + len(emerging) + np.cumsum(leaves < 0) - 1
        stability = earlier.stability
        if stability is not None:
            weighted = np.bincount(parents, stability * sizes, count)
            stability = ratio(weighted, np.bincount(parents, sizes, count), np.nan)
        return _KnownTopics(
            FirstLabels.of(parents, sizes, first_rows),
            np.append(parents, len(pairs) + added[: len(emerging)]),
            np.append(clusters, groups.next_number + added),
            np.append(is_edited, np.ones(len(added), bool)),
            stability,
            groups.next_number + len(added),
            np.where(leaves < 0, new, parents[leaves]),
        )


def _revised(
    corpus: CountedRows,
    known: _KnownTopics,
    start: Callable[[], ClusterSums],
    goal: Goal,
    resumed: TopicProgress | None,
    observe: Observer,
) -> tuple[CountedRows, Topics, Array] | None:
    """The rows as they are guided now, the revised topics, and their clusters.

    None if the table is too faint to give leaves.
    """
    search, progress = goal.search, resumed
    # A checkpoint of an earlier release has no such leaves.
    if not (progress and (progress.kept or progress.stage == "leaves")):
        progress = TopicProgress("start")
    if progress.stage != "topics":
        found = fit_leaves(corpus.unguided, None, search, progress, observe)
        if isinstance(found, Faint):
            return None
        progress = found
    assert progress.kept
    revision = Revision.of(
        corpus, start(), progress.kept, known.is_fixed, search.seed, distinct=progress.distinct
    )
    first, successors = partial(revision.start, corpus.unguided), np.full(len(known.clusters), -1)
    successors[revision.owners] = revision.parents
    corpus = corpus.guided_to(successors)
    run = continue_topics(corpus, first, KNOWN_TOPICS, search, progress, observe)
    origins, heirs = revision.heirs()
    clusters = np.where(
        heirs < 0, known.next_number + np.cumsum(heirs < 0) - 1, known.clusters[heirs]
    )
    stability = None if known.stability is None else known.stability[origins]
    topics = Topics(run, revision.leaves, revision.parents, revision.points, stability)
    return corpus, topics, clusters


def _earlier_leaves(
    problem: Problem, corpus: CountedRows, inherited: Inheritance, emerging: Sequence[Emerging]
) -> TermProfiles:
    """The earlier leaves on today's columns, and then a leaf for each topic that has emerged."""
    tree = inherited.earlier.tree
    assert tree
    leaves = tree.leaves.on_columns(inherited.places(problem), corpus.background)
    leaves = leaves.with_sizes(tree.sizes.clip(1) * corpus.n_rows / tree.sizes.sum())
    return TermProfiles.joined([leaves, *(topic.profile for topic in emerging)])


def _inherited_columns(
    problem: Problem, inherited: Inheritance, goal: Goal, sums: Sums, converged: bool
) -> BlockFit:
    model = inherited.model(problem, goal.fixed_cols, goal.search.seed, sums)
    return fit_columns(problem, sums, model, drop_empty=False, converged=converged)
