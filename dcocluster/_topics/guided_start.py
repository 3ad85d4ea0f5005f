"""The start of a guided fit: the guide's topics first, and then those that it does not cover."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dcocluster._engine.jobs import Count
from dcocluster._engine.views import Chunk
from dcocluster._tables.matrices import indicators, ratio
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.linking import Hierarchy
from dcocluster._topics.model import TopicModel
from dcocluster._topics.passes import ByLabels, run_pass
from dcocluster._topics.scoring import Scorer
from dcocluster._topics.sums import ClusterSums
from dcocluster._types import Array

# A topic of the guide covers a group of rows if its examples are at least this dense there,
# compared with their usual density.
_COVERED = 0.5
_LEVELS_TRIED = 40
# What a cut must gain, in nats, to be e times finer or coarser than that of a fit with no guide.
_CUT_PENALTY = 6.0


def held_sums(corpus: CountedRows) -> ClusterSums:
    """The sums of the guide's topics, from their held rows and their seeds alone."""
    assert corpus.guidance
    count = len(corpus.guidance.clusters)
    held = replace(corpus, view=corpus.view.derive(_only_held))
    sums = run_pass(held, ByLabels(_held_topics, count), np.ones(count))
    held.release()
    return sums


@dataclass(frozen=True, eq=False)
class Unguided:
    """What was found without the guide: `leaves`, their `tree`, and their topics `parents`."""

    leaves: ClusterSums
    tree: Hierarchy
    parents: Array


def guided_start(corpus: CountedRows, found: Unguided | None, wanted: int | None) -> ClusterSums:
    """The rows of the topics that were `found` stay there, unless the guide covers them.

    If a number of topics is `wanted`, those that it covers least make up that number.
    """
    held = held_sums(corpus)
    if found is None:
        return held
    scorer, sizes = TopicModel.of(corpus, found.leaves).scorer(), found.leaves.sizes
    examples = _examples(corpus, scorer)
    groups = found.parents if wanted else _cut_like_guide(found, examples)
    coverage = _coverage(examples, sizes, groups)
    if wanted:
        order = np.lexsort((-np.bincount(groups, sizes), coverage))
        is_free = np.isin(groups, order[: wanted - len(held)])
    else:
        is_free = coverage[groups] < _COVERED
    numbers, parts = np.full(len(sizes), -1), groups * len(sizes) + found.parents
    numbers[is_free] = len(held) + np.unique(parts[is_free], return_inverse=True)[1]
    labels = _FirstLabels(scorer, numbers, TopicModel.of(corpus, held).scorer())
    count = wanted or max(len(held), numbers.max() + 1)
    return run_pass(corpus, ByLabels(labels, count), np.ones(count))


def _examples(corpus: CountedRows, scorer: Scorer) -> Array:
    """The (guide's topics, leaves) counts of the held rows and the seeds."""
    assert corpus.guidance
    shape, seeds = (len(corpus.guidance.clusters), len(scorer.topics)), corpus.guidance.seeds
    examples = corpus.engine.run(corpus.view, Count(partial(_count_held, scorer, shape)))
    if seeds:
        leaves = scorer.rank(seeds.counts, seeds.vectors).leaves[:, 0]
        np.add.at(examples, (seeds.topics, leaves), 1)
    return examples


def _cut_like_guide(found: Unguided, examples: Array) -> Array:
    """The cut that is as fine as the guide: there, a topic's examples best predict each other."""
    sizes, n_others = found.leaves.sizes, examples.sum(axis=1, keepdims=True).clip(1) - 1
    usual = min(max(int(found.parents.max()) + 1, len(examples)), len(sizes))

    def merit(count: int) -> float:
        adder = indicators(found.tree.cut(count), count)
        counts, shares = examples @ adder.T, (adder @ sizes).clip(1) / sizes.sum()
        lifts = ((counts - 1).clip(0) / shares + 1) / (n_others + 1)
        return float((counts * np.log(lifts)).sum() - _CUT_PENALTY * abs(np.log(count / usual)))

    levels = np.geomspace(1, len(sizes), _LEVELS_TRIED).round().astype(int).tolist()
    return found.tree.cut(max(sorted({usual, *levels}), key=merit))


def _coverage(examples: Array, sizes: Array, groups: Array) -> Array:
    """For each of the `groups` of leaves, the most that any topic of the guide covers it."""
    adder = indicators(groups, groups.max() + 1)
    counts = examples @ adder.T
    densities = ratio(counts, adder @ sizes)
    # The median, since one stray example in a small group is very dense there.
    usual = np.quantile(densities, 0.5, axis=1, weights=counts + 1e-9, method="inverted_cdf")
    coverage: Array = ratio(densities, usual[:, None]).max(axis=0)
    return coverage


@dataclass(frozen=True, eq=False)
class _FirstLabels:
    """A row has the item of `numbers` for its best leaf in `found`, or else its best `guided`."""

    found: Scorer
    numbers: Array
    guided: Scorer

    def __call__(self, chunk: Chunk) -> Array:
        found, guided = (
            each.rank(chunk.matrix, chunk.vectors).leaves[:, 0]
            for each in (self.found, self.guided)
        )
        return np.where(self.numbers[found] >= 0, self.numbers[found], guided)


def _count_held(scorer: Scorer, shape: tuple[int, int], chunk: Chunk) -> Array:
    counts, held = np.zeros(shape, int), _only_held(chunk)
    np.add.at(counts, (_held_topics(held), scorer.rank(held.matrix, held.vectors).leaves[:, 0]), 1)
    return counts


def _only_held(chunk: Chunk) -> Chunk:
    return chunk.take(_held_topics(chunk) >= 0)


def _held_topics(chunk: Chunk) -> Array:
    assert chunk.held is not None
    return chunk.held
