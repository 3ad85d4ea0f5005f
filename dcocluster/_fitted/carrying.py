"""Carry topics over to a table that has since grown or changed. Only their start differs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dcocluster._blocks.block_fit import BlockFit
from dcocluster._blocks.columns import fit_columns
from dcocluster._blocks.options import Goal
from dcocluster._blocks.problem import Problem
from dcocluster._blocks.progress import ignore
from dcocluster._engine.sweep import Sums
from dcocluster._fitted.continuity import Inheritance
from dcocluster._fitted.emerging import Emerging
from dcocluster._fitted.fitted import Fitted
from dcocluster._fitted.grouping import Grouping
from dcocluster._fitted.inherited_rows import inherited_sums
from dcocluster._tables.matrices import ratio
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.finishing import finish
from dcocluster._topics.fit import KNOWN_TOPICS, Observer, TopicProgress, Topics, continue_topics
from dcocluster._topics.growing import Grower, Growth
from dcocluster._topics.model import TopicModel
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.scoring import Scorer
from dcocluster._types import Array


def carry_topics(
    problem: Problem,
    inherited: Inheritance,
    emerging: Sequence[Emerging],
    goal: Goal,
    resumed: TopicProgress | None,
    observe: Observer,
) -> Fitted:
    """The earlier clusters keep their numbers and names, and their leaves grow on within them.

    Unless the number of clusters was given, each of `emerging` becomes one more.
    """
    earlier, corpus = inherited.earlier, CountedRows.of(problem)
    tree = earlier.tree if earlier.tree and not earlier.tree.given else None
    emerging = emerging if tree else ()
    labels = inherited.first_labels([topic.rows for topic in emerging])
    start = partial(inherited_sums, problem, corpus, inherited.placement, labels)
    schedule = replace(KNOWN_TOPICS, at_least=1 if tree else earlier.n_topics)
    run = continue_topics(corpus, start, schedule, goal.search, resumed, observe)
    topics = Topics(run, stability=_inherited_stability(earlier, len(run.sums)))

    added = np.arange(len(emerging))
    parents = np.append(earlier.part_topics, earlier.n_topics + added)
    clusters = np.append(earlier.groups.clusters, earlier.groups.span + added)
    if tree:
        leaves = tree.leaves.on_columns(inherited.places(problem), corpus.background)
        leaves = leaves.with_sizes(tree.sizes * corpus.n_rows / tree.sizes.sum())
        leaves = TermProfiles.joined([leaves, *(topic.profile for topic in emerging)])
        # An edit may have split a topic, and the parts of a leaf must stay in its cluster.
        pairs, groups = np.unique(np.column_stack([parents, clusters]), axis=0, return_inverse=True)
        scorer_of = partial(_within_topics, TopicModel.of(corpus, run.sums), pairs[:, 0])
        grower = Grower(corpus, goal.search, scorer_of=scorer_of)
        growth = grower.grow(Growth.of(leaves, groups.ravel()), ignore)
        parents, clusters = pairs[growth.parents].T
        topics = replace(topics, leaves=growth.leaves, parents=parents)
    else:
        clusters = clusters[np.argsort(parents)]

    columns = partial(_inherited_columns, problem, inherited, goal)
    found = finish(problem, corpus, topics, columns, given=not tree, clusters=clusters)
    clusters = clusters[found.origins]
    names = {at: name for at, name in earlier.groups.names.items() if at in clusters}
    return Fitted.of_topics(found, Grouping(clusters, names))


def _inherited_stability(earlier: Fitted, count: int) -> Array | None:
    """A topic keeps that of the fit which found it. One that has emerged since has NaN."""
    if earlier.stability is None:
        return None
    topics, sizes = earlier.part_topics, earlier.part_sizes
    weighted = np.bincount(topics, earlier.stability * sizes, count)
    return ratio(weighted, np.bincount(topics, sizes, count), np.nan)


def _within_topics(model: TopicModel, topics: Array, growth: Growth) -> Scorer:
    return model.scorer().with_leaves(growth.leaves.weights(), topics[growth.parents])


def _inherited_columns(
    problem: Problem, inherited: Inheritance, goal: Goal, sums: Sums, converged: bool
) -> BlockFit:
    model = inherited.model(problem, goal.fixed_cols, goal.search.seed, sums)
    return fit_columns(problem, sums, model, drop_empty=False, converged=converged)
