"""The rounds in which leaves grow: reassign every row, split each leaf on its sample, and merge."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dcocluster import _log
from dcocluster._blocks.options import SearchOptions
from dcocluster._topics.counted_rows import CountedRows
from dcocluster._topics.leaf_samples import Draw, LeafSample, Members, on_samples
from dcocluster._topics.merging import merged
from dcocluster._topics.passes import quota
from dcocluster._topics.profiles import TermProfiles
from dcocluster._topics.scoring import Scorer
from dcocluster._topics.splitting import split
from dcocluster._types import Array

# The rows sampled of each leaf, and of all together while that allows.
_LEAST_SAMPLE, _MOST_SAMPLE, _ALL_SAMPLES = 400, 8000, 100_000
_MISFITS = 0.5
# A leaf that would not split is left alone after this many tries, until its size changes.
_TRIES, _CHANGE = 2, 0.2
_MOST_ROUNDS, _STALLS, _FEW = 12, 2, 0.01
_LEAST_ROWS = 5


@dataclass(frozen=True, eq=False)
class Growth:
    """Leaves after some rounds.

    A leaf has been tried `tries` times since it had `tried_sizes` rows. In `stalls` rounds, the
    leaves did not become more.
    """

    leaves: TermProfiles
    tries: Array
    tried_sizes: Array
    n_rounds: int = 0
    stalls: int = 0

    @staticmethod
    def of(leaves: TermProfiles) -> "Growth":
        return Growth(leaves, np.zeros(len(leaves), int), leaves.sizes)

    @property
    def is_open(self) -> bool:
        """Whether another round may find more leaves."""
        has_untried = np.mean(self.tries == 0) > _FEW or self.n_rounds < _TRIES
        return bool(has_untried) and self.stalls < _STALLS


@dataclass(frozen=True, eq=False)
class Grower:
    """Grows as many leaves as `corpus` supports, and merges none once there are only `fewest`."""

    corpus: CountedRows
    search: SearchOptions
    fewest: int = 1

    def grow(self, growth: Growth, observe: Callable[[Growth], object]) -> Growth:
        while growth.is_open and growth.n_rounds < min(_MOST_ROUNDS, self.search.max_iter):
            _log.progress(f"Splitting the leaves: round {growth.n_rounds + 1}")
            observe(growth := self._round(growth))
        return growth

    @property
    def least(self) -> float:
        """The rows of the smallest leaf. Real text splits without end, so this follows its size."""
        count = self.corpus.n_rows
        return min(max(_LEAST_ROWS, math.sqrt(count) / 20), max(count / self.fewest / 4, 1))

    @property
    def most(self) -> int:
        """The number of leaves at which growth stops."""
        return max(3 * self.fewest, int(3 * math.sqrt(self.corpus.n_rows)))

    def has_found_all(self, growth: Growth) -> bool:
        """Whether the leaves stopped splitting by themselves, well before their limit."""
        return len(growth.leaves) < self.most / 2

    def _round(self, growth: Growth) -> Growth:
        leaves, trying = growth.leaves, growth.tries < _TRIES
        sampled = np.clip(quota(leaves.sizes, _ALL_SAMPLES), _LEAST_SAMPLE, _MOST_SAMPLE)
        rates = np.minimum(sampled / leaves.sizes, 1)
        seed = int(np.random.default_rng([self.search.seed, growth.n_rounds]).integers(2**63))
        draw = Draw(Scorer(leaves.weights()), rates, rates * trying * _MISFITS, seed)
        splitter = _Splitter(leaves.background, rates, trying, self.least, self.corpus.n_rows, seed)
        found = on_samples(self.corpus, draw, splitter)
        parts = TermProfiles.joined([each for each, _ in found])
        origins = np.concatenate([each for _, each in found])
        # The largest part stays, however small.
        kept = parts.sizes >= self.least
        kept[parts.sizes.argmax()] = True
        parts, origins = parts.take(np.flatnonzero(kept)), origins[kept]
        new, places = merged(parts, self.fewest, self.most)
        origins = origins[_largest(parts.sizes, places)]
        changed = np.abs(np.log(new.sizes / growth.tried_sizes[origins])) > _CHANGE
        return Growth(
            leaves=new,
            tries=np.where(changed, 0, (growth.tries + trying)[origins]),
            tried_sizes=np.where(changed, new.sizes, growth.tried_sizes[origins]),
            n_rounds=growth.n_rounds + 1,
            stalls=growth.stalls + (len(new) <= (1 + _FEW) * len(leaves)),
        )


def _largest(sizes: Array, groups: Array) -> Array:
    """The position of the largest in each group, in the order of the groups."""
    order = np.lexsort((-sizes, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class _Splitter:
    """On a worker: the parts of some leaves, and the leaf that each came from."""

    background: Array
    rates: Array
    trying: Array
    least: float
    n_rows: int
    seed: int

    def __call__(self, drawn: LeafSample, leaves: Members) -> tuple[TermProfiles, Array]:
        members, sizes, origins = [], [], []
        for leaf, rows in leaves.items():
            rate, random, labels = self.rates[leaf], drawn.random[rows], np.zeros(len(rows), int)
            if self.trying[leaf] and (size := random.sum() / rate) >= 2 * self.least:
                few = int(min(self.least, max(3, self.least * rate)))
                rng = np.random.default_rng([self.seed, leaf])
                labels = split(drawn.matrix, rows, self.background, size / self.n_rows, few, rng)
            for part in (labels == each for each in np.unique(labels)):
                n_random, n_all = (part & random).sum(), part.sum()
                # Rows that fit badly would blur a part, unless it is made of them.
                members.append(rows[part & random if 2 * n_random >= n_all else part])
                sizes.append(max(n_random / rate, n_all))
                origins.append(leaf)
        arguments = members, np.array(sizes, float), self.background, len(self.rates)
        return TermProfiles.of_rows(drawn.matrix, *arguments), np.array(origins, int)
