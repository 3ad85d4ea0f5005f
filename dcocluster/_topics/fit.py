"""The one sequence by which topics are fitted.

1. Start: deal a sample of the rows at random into leaves, and anneal.
2. If that emptied many leaves, the table has few and distinct ones. Grow exactly those.
3. Pass over all rows at the level of the leaves, and note which leaves they confuse.
4. Link the leaves into a tree, and cut it into topics.
5. Pass over all rows at the level of the topics.

The number of topics matters only to the cut, and to how many leaves there must be for it. A guide
changes only how the topics start, and which rows are held in them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from dcocluster import _log
from dcocluster._blocks.options import SearchOptions
from dcocluster._engine.views import Chunk
from dcocluster._topics.annealing import Passes, Schedule, anneal
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.faint import Faint
from dcocluster._topics.growing import Grower, Growth
from dcocluster._topics.guided_start import Unguided, guided_start
from dcocluster._topics.levels import topics_of
from dcocluster._topics.linking import Hierarchy, points_by_confusion, points_by_words
from dcocluster._topics.memory import USUAL_CELLS
from dcocluster._topics.merging import merged
from dcocluster._topics.model import TopicModel
from dcocluster._topics.passes import HARD, ByLabels, run_pass
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.scoring import Scorer
from dcocluster._topics.stability import stability_of
from dcocluster._topics.sums import ClusterSums
from dcocluster._types import Array
from dcocluster._wording import counted

# The start has this many leaves for the root of the rows, or for each topic if that is more.
_LEAVES_PER_ROOT, _LEAVES_PER_TOPIC, _MOST_SPARE_LEAVES = 1.5, 3, 3000
# What the start's sample has for each leaf, at least.
_ROWS_PER_LEAF, _ENTRIES_PER_LEAF = 45, 1200
# If the number of topics is given, leaves only start them, and need no more than this.
_ENTRIES_TO_START, _ROWS_PER_TOPIC = 2**23, 500
# Real text divides without end, so its start leaves far more than this share of the leaves filled.
_FEW_LEFT = 2 / 3

# Confusions say best which leaves are close. Words tell apart those that are all confused alike.
_WORDS_WEIGHT, _WORD_AXES = 0.4, 256

START = Schedule("Starting the leaves", np.geomspace(0.2, 0.5, 12).tolist(), hardens=False)
LEAVES = Schedule("Fitting the leaves", [0.5, 0.6, 0.6], hardens=False, links=True)
TOPICS = Schedule("Fitting the topics", np.geomspace(0.3, 1, 6).tolist())
# Blunt passes would let the clusters drift from where they were put.
KNOWN_TOPICS = replace(TOPICS, blunt=())


@dataclass(frozen=True, eq=False)
class TopicProgress:
    """How far a fit of topics has come: the `run` of passes or the `growth` under way.

    Among the starts, `kept` is the best of the first `n_tried`. Among the topics, it is the leaves.
    They are `distinct` if they were grown until none would split, and `parents` gives their topics.
    """

    stage: Literal["start", "growth", "leaves", "topics"]
    run: Passes | None = None
    growth: Growth | None = None
    kept: ClusterSums | None = None
    n_tried: int = 0
    distinct: bool = False
    parents: Array | None = None

    def __str__(self) -> str:
        if self.growth:
            return f"round {self.growth.n_rounds}"
        assert self.run
        return f"pass {self.run.count} of the {self.stage}"


Observer = Callable[[TopicProgress], object]


@dataclass(frozen=True, eq=False)
class Topics:
    """The `run` that ended in the topics, and for each topic its `stability` if that is known.

    Any `leaves` are each in one of the topics `parents`. `points` say which are alike: there is one
    for each leaf, or else for each topic.
    """

    run: Passes
    leaves: TermProfiles | None = None
    parents: Array | None = None
    points: Array | None = None
    stability: Array | None = None

    def with_a_leaf_each(self, background: Array) -> "Topics":
        """A topic that has rows and none of the leaves becomes a leaf itself."""
        assert self.leaves
        assert self.parents is not None
        sums = self.run.sums
        if not len(bare := np.setdiff1d(np.flatnonzero(sums.sizes), self.parents)):
            return self
        leaves = TermProfiles.joined(
            [self.leaves, TermProfiles.of_sums(sums, background).take(bare)]
        )
        points = None if self.points is None else np.pad(self.points, ((0, len(bare)), (0, 0)))
        return replace(self, leaves=leaves, parents=np.append(self.parents, bare), points=points)


def fit_topics(
    corpus: CountedRows,
    wanted: int | None,
    search: SearchOptions,
    resumed: TopicProgress | None,
    observe: Observer,
) -> Topics | Faint:
    """Fit the `wanted` number of topics, or else those that `corpus` supports."""
    if corpus.most_cells < min(USUAL_CELLS, corpus.entries):
        _log.note("Memory is short, so clusters keep fewer rare words. More may give other topics.")
    progress = resumed or TopicProgress("start")
    n_guided = len(corpus.guidance.clusters) if corpus.guidance else 0
    if wanted == n_guided or (progress.stage == "topics" and progress.kept is None):
        return _guided(corpus, None, wanted, search, resumed, observe)
    if progress.stage != "topics":
        n_rows = corpus.n_rows
        if wanted:
            n_rows = int(max(n_rows * _ENTRIES_TO_START / corpus.entries, _ROWS_PER_TOPIC * wanted))
        with corpus.unguided.sample(n_rows, search.seed) as rows:
            found = fit_leaves(rows, wanted, search, progress, observe)
        if isinstance(found, Faint):
            return _guided(corpus, None, wanted, search, None, observe) if n_guided else found
        progress = found
    leaves = progress.kept
    assert leaves is not None

    _log.progress(f"Linking {counted(len(leaves), 'leaf', 'leaves')}")
    profiles, points, by_words = leaf_points(corpus, leaves, search.seed)
    tree = Hierarchy.of(np.hstack([points, by_words]), leaves.sizes)
    if (parents := progress.parents) is None:
        parents = topics_of(corpus, leaves, by_words, tree, wanted, distinct=progress.distinct)
        progress = replace(progress, parents=parents)
    if n_guided:
        topics = _guided(corpus, Unguided(leaves, tree, parents), wanted, search, progress, observe)
        if wanted:
            return topics
        owners = TopicModel.of(corpus, topics.run.sums).scorer().rank(leaves.counts, None).leaves
        topics = replace(topics, leaves=profiles, parents=owners[:, 0], points=points)
        return topics.with_a_leaf_each(corpus.background)

    run = progress.run or Passes(leaves.pooled(parents))
    schedule = replace(TOPICS if search.refine else KNOWN_TOPICS, at_least=wanted or 1)
    run = anneal(corpus, run, schedule, search, _observing(observe, progress))
    _log.progress("Estimating the stability of the topics")
    stability = stability_of(corpus.engine, leaves, parents, run.sums, search.seed)
    if not wanted:
        return Topics(run, profiles, parents, points, stability)
    pooled = np.zeros((len(run.sums), points.shape[1]), np.float32)
    np.add.at(pooled, parents, points * leaves.sizes[:, None])
    return Topics(run, points=pooled, stability=stability)


def _guided(
    corpus: CountedRows,
    found: Unguided | None,
    wanted: int | None,
    search: SearchOptions,
    resumed: TopicProgress | None,
    observe: Observer,
) -> Topics:
    """The guide's topics, and those that were `found` without it and that it does not cover."""
    start = partial(guided_start, corpus, found, wanted)
    schedule = replace(TOPICS, at_least=wanted or 1)
    run = continue_topics(corpus, start, schedule, search, resumed, observe)
    # No other seed would give other topics, so there is no stability to speak of.
    return Topics(run, stability=np.full(len(run.sums), np.nan))


def leaf_points(
    corpus: CountedRows, leaves: ClusterSums, seed: int
) -> tuple[TermProfiles, Array, Array]:
    """The profiles of the leaves, and the two points of each: by confusions, and by words."""
    profiles = TermProfiles.of_sums(leaves, corpus.background)
    by_words = _WORDS_WEIGHT * points_by_words(profiles.scaled_excess, leaves.sizes, _WORD_AXES)
    return profiles, points_by_confusion(leaves.confusion, seed), by_words


def continue_topics(
    corpus: CountedRows,
    start: Callable[[], ClusterSums],
    schedule: Schedule,
    search: SearchOptions,
    resumed: TopicProgress | None,
    observe: Observer,
) -> Passes:
    """The last step alone, from topics that were found before."""
    progress = resumed or TopicProgress("topics")
    run = progress.run or Passes(start())
    return anneal(corpus, run, schedule, search, _observing(observe, progress))


def fit_leaves(
    corpus: CountedRows,
    wanted: int | None,
    search: SearchOptions,
    progress: TopicProgress,
    observe: Observer,
) -> TopicProgress | Faint:
    """The first three steps, from wherever `progress` stands. Each leads on to the next stage."""
    fewest = min(wanted or 1, corpus.n_rows)
    if progress.stage == "start":
        leaves = _start(corpus, fewest, search, progress, observe)
        if faint := Faint.of(corpus, leaves, wanted, search.seed):
            return faint
        progress = TopicProgress("leaves", Passes(leaves))
        n_filled = np.count_nonzero(leaves.sizes)
        if n_filled < _FEW_LEFT * _leaf_count(corpus, fewest) or not corpus.reading.damped:
            progress = TopicProgress("growth", growth=_first_growth(leaves, corpus, fewest))
    if progress.growth:
        grower = Grower(corpus, search, fewest)
        growth = grower.grow(progress.growth, lambda it: observe(replace(progress, growth=it)))
        run = Passes(_sums_of(growth.leaves, corpus, fewest))
        progress = TopicProgress("leaves", run, distinct=grower.has_found_all(growth))
    assert progress.run
    # Leaves that were grown need only one pass, for their confusions.
    schedule = replace(LEAVES, blunt=[HARD] if progress.distinct else LEAVES.blunt, at_least=fewest)
    leaves = anneal(corpus, progress.run, schedule, search, _observing(observe, progress)).sums
    leaves = _filled(leaves, fewest)
    # Leaves that have all merged into one may still hide faint clusters.
    faint = Faint.of(corpus, leaves, wanted, search.seed) if len(leaves) == 1 else None
    return faint or TopicProgress("topics", kept=leaves, distinct=progress.distinct)


def _sums_of(leaves: TermProfiles, corpus: CountedRows, fewest: int) -> ClusterSums:
    """Sum all rows in the `leaves`, with empty ones beside them if they are under `fewest`."""
    count = max(len(leaves), fewest)
    ranker = replace(ByLabels.best_of(Scorer(leaves.weights())), count=count)
    return run_pass(corpus, ranker, np.pad(leaves.sizes, (0, count - len(leaves))))


def _filled(leaves: ClusterSums, fewest: int) -> ClusterSums:
    """Empty leaves stay only if they are needed to make up the number of topics."""
    return leaves.without_empty() if np.count_nonzero(leaves.sizes) >= fewest else leaves


def _start(
    corpus: CountedRows,
    fewest: int,
    search: SearchOptions,
    progress: TopicProgress,
    observe: Observer,
) -> ClusterSums:
    """The leaves of the best of `n_init` random starts."""
    count = _leaf_count(corpus, fewest)
    rows_per_leaf = max(_ROWS_PER_LEAF, _ENTRIES_PER_LEAF * corpus.n_rows / corpus.entries)
    run, best, schedule = progress.run, progress.kept, replace(START, at_least=fewest)
    with corpus.sample(count * rows_per_leaf, search.seed + 1) as sample:
        for attempt in range(progress.n_tried, search.n_init or 1):
            seed = int(np.random.default_rng([search.seed, attempt]).integers(2**63))
            dealt = ByLabels(partial(_at_random, count, seed), count)
            run = run or Passes(run_pass(sample, dealt, np.ones(count)))
            report = _observing(observe, TopicProgress("start", kept=best, n_tried=attempt))
            sums, run = anneal(sample, run, schedule, search, report, attempt).sums, None
            best = sums if best is None or sums.criterion > best.criterion else best
    assert best is not None
    return _filled(best, fewest)


def _leaf_count(corpus: CountedRows, fewest: int) -> int:
    """The leaves to start with."""
    for_topics = min(_LEAVES_PER_TOPIC * fewest, fewest + _MOST_SPARE_LEAVES, corpus.n_rows // 2)
    return max(int(_LEAVES_PER_ROOT * math.sqrt(corpus.n_rows)), for_topics, fewest)


def _at_random(count: int, seed: int, chunk: Chunk) -> Array:
    return (chunk.draws(seed) * count).astype(int)


def _first_growth(leaves: ClusterSums, corpus: CountedRows, fewest: int) -> Growth:
    """The `leaves` of a sample, with those that are alike merged."""
    leaves = leaves.without_empty()
    profiles = TermProfiles.of_sums(leaves, corpus.background)
    profiles = profiles.with_sizes(leaves.sizes * corpus.n_rows / leaves.sizes.sum())
    return Growth.of(merged(profiles, fewest, len(leaves))[0])


def _observing(observe: Observer, progress: TopicProgress) -> Callable[[Passes], object]:
    return lambda run: observe(replace(progress, run=run))
