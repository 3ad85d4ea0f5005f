"""Topics among new rows that the earlier rows do not have.

Half of the new rows that fit the earlier model badly propose topics. A topic has emerged if the
other half of the new rows has far more of it than the earlier rows do. Neither of those chose it,
so without a new topic they are alike.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import bdtrc, xlogy

from dcocluster._blocks.problem import Problem
from dcocluster._engine.gathering import run_on_gathered
from dcocluster._engine.views import Chunk
from dcocluster._fitted.continuity import Inheritance
from dcocluster._fitted.inherited_rows import InheritedRows, inheriting
from dcocluster._tables.matrices import ratio
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.counts import damp
from dcocluster._topics.lifts import WordLifts
from dcocluster._topics.profiles import TermProfiles
from dcocluster._types import Array, Sparse

# A row is atypical if it fits worse than all but this share of the earlier ones.
_ATYPICAL = 0.25
_LEAST_ROWS, _LEAST_RISE, _MOST_CHANCE = 4, 8, 1e-5
# Two topics are one if the rows of one fit the other better than nearly all earlier rows do.
_KINDRED = 0.9
_SEEDS, _LEAST_SURPRISE, _KINDRED_ROW = 8, 4, 0.99


@dataclass(frozen=True, eq=False)
class Emerging:
    """A topic, with the table positions of its `rows` in the sample, the most typical first."""

    rows: Array
    profile: TermProfiles


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Sorted table positions: samples of the `old` rows, and of the `n_new` that are `new`."""

    old: Array
    new: Array
    n_new: int


def emerging_topics(
    problem: Problem, inherited: Inheritance, arrivals: Arrivals, seed: int
) -> list[Emerging]:
    """Find the topics that the new rows have and the old ones lack, the largest first."""
    if len(arrivals.new) < 2 * _LEAST_ROWS or not len(arrivals.old):
        return []
    corpus, positions = CountedRows.of(problem), np.union1d(arrivals.old, arrivals.new)
    corpus.release()
    damped, background = corpus.reading.damped, corpus.background
    lifts = inherited.earlier.lifts.on_columns(inherited.places(problem), len(background))
    search = _NewTopicSearch(damped, background, lifts, inherited.topics(), arrivals, seed)
    with inheriting(problem, inherited.placement) as heir:
        view = heir.rows.view.derive(partial(_among, positions))
        (found,) = run_on_gathered(problem.engine, view, [search])
    problem.engine.forget(view)
    return found


def _among(positions: Array, chunk: Chunk) -> Chunk:
    """Keep the rows at `positions`, but not their surplus copies, which are no topic."""
    own = positions[slice(*np.searchsorted(positions, [chunk.start, chunk.stop]))]
    counted = True if chunk.weights is None else chunk.draws(0) < chunk.weights
    return chunk.take(np.isin(chunk.rows, own) & counted)


@dataclass(frozen=True, eq=False)
class _NewTopicSearch:
    """The earlier model's `lifts` judge the rows of each of its parts by that part's `topics`."""

    damped: bool
    background: Array
    lifts: WordLifts
    topics: Array
    arrivals: Arrivals
    seed: int

    def __call__(self, sample: InheritedRows) -> list[Emerging]:
        counts, is_new = (
            damp(sample.matrix, self.damped),
            np.isin(sample.rows, self.arrivals.new),
        )
        if is_new.all() or not is_new.any():
            return []
        topics = self.topics[sample.parts]
        fits = np.where(topics < 0, -np.inf, self.lifts.fits(counts, topics.clip(0)))
        atypical = fits <= np.quantile(fits[~is_new], _ATYPICAL, method="lower")
        rng, groups = np.random.default_rng(self.seed), []
        half = rng.random(len(is_new)) < 0.5
        for proposing in (is_new & half, is_new & ~half):
            for scores in self._proposals(counts, proposing & atypical, ~is_new & atypical):
                # A row that the earlier model fits is no rival, however like the topic it is.
                odd = np.where(atypical, scores, -np.inf)
                bar = _bar(odd[is_new & ~proposing], odd[~is_new])
                members = np.flatnonzero(is_new & (scores >= bar))
                # More rows on a known topic are no new one.
                if 2 * atypical[members].sum() > len(members):
                    groups.append(members)
        found, weight = [], self.arrivals.n_new / is_new.sum()
        for members in self._distinct(counts, groups, ~is_new):
            # Each group brought strays of its own.
            scores = self._scores(counts, members)
            bar = min(_bar(scores[is_new], scores[~is_new]), np.median(scores[members]))
            members = np.flatnonzero(is_new & (scores >= bar))
            order = np.argsort(-scores[members], kind="stable")
            found.append(
                Emerging(sample.rows[members[order]], self._topic(counts, members, weight))
            )
        return sorted(found, key=lambda each: -len(each.rows))

    def _proposals(self, counts: Sparse, new: Array, old: Array) -> Iterator[Array]:
        """Every row's score in topics of the `new` rows. Each grows from a word that has risen."""
        present, rows = counts.sign(), np.flatnonzero(new)
        now, before = new @ present, (old @ present + 1) * len(rows) / old.sum()
        rises = np.where(now > before, xlogy(now, ratio(now, before)) - now + before, 0)
        for word in np.argsort(-rises, kind="stable")[:_SEEDS]:
            if rises[word] > _LEAST_SURPRISE and now[word] >= _LEAST_ROWS - 1:
                seeds = rows[present[rows][:, [word]].nonzero()[0]]
                scores = self._scores(counts, seeds)
                like = rows[scores[rows] > np.quantile(scores[old], _KINDRED_ROW)]
                yield self._scores(counts, like if len(like) >= len(seeds) else seeds)

    def _topic(self, counts: Sparse, members: Array, weight: float = 1) -> TermProfiles:
        return TermProfiles.of_rows(
            counts, [members], np.array([weight * len(members)]), self.background
        )

    def _scores(self, counts: Sparse, members: Array) -> Array:
        """How well each row fits the topic of `members`."""
        topic, topics = self._topic(counts, members), np.zeros(counts.shape[0], int)
        return WordLifts(topic.lifts, topic.rests).fits(counts, topics)

    def _distinct(self, counts: Sparse, groups: list[Array], is_old: Array) -> list[Array]:
        kept: list[Array] = []
        for members in sorted(groups, key=len, reverse=True):
            for at, others in enumerate(kept):
                scores = self._scores(counts, others)
                if np.median(scores[members]) > np.quantile(scores[is_old], _KINDRED):
                    kept[at] = np.union1d(others, members)
                    break
            else:
                kept.append(members)
        return kept


def _bar(new: Array, old: Array) -> float:
    """The score above which new rows most surely outnumber old ones, or infinity if they do not."""
    bars = np.sort(new[new > -np.inf])[::-1]
    above = np.arange(1, len(bars) + 1)
    old_above = len(old) - np.searchsorted(np.sort(old), bars)
    chances = bdtrc(above - 1, above + old_above, len(new) / (len(new) + len(old)))
    risen = (above >= _LEAST_ROWS) & (above / len(new) >= _LEAST_RISE * old_above / len(old))
    sure = np.flatnonzero(risen & (chances < _MOST_CHANCE))
    return float(bars[sure[::-1][chances[sure[::-1]].argmin()]]) if len(sure) else np.inf
