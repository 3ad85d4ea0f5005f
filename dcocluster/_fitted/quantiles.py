"""How well the fitted rows fit, against which any other row can be ranked."""

from dataclasses import dataclass

import numpy as np

from dcocluster._types import Array

_STRATA, _ROWS_PER_STRATUM, _QUANTILES = 8, 150, np.linspace(0, 1, 201)


@dataclass(frozen=True, eq=False)
class FitQuantiles:
    """The `quantiles` of the fitted rows' fits, in each of the strata that `lengths` divide."""

    lengths: Array
    quantiles: Array

    @staticmethod
    def of(fits: Array, lengths: Array) -> "FitQuantiles":
        count = np.clip(len(fits) // _ROWS_PER_STRATUM, 1, _STRATA)
        edges = np.unique(np.quantile(lengths, np.arange(1, count) / count, method="lower"))
        edges = edges[edges < lengths.max()]
        strata = np.searchsorted(edges, lengths)
        quantiles = [np.quantile(fits[strata == at], _QUANTILES) for at in range(len(edges) + 1)]
        return FitQuantiles(edges, np.array(quantiles))

    def ranks(self, fits: Array, lengths: Array) -> Array:
        ranks, strata = np.empty(len(fits)), np.searchsorted(self.lengths, lengths)
        for at, own in enumerate(self.quantiles):
            # From both ends, so that rows which tie are in the middle of their run.
            found = _with_ties_restored(fits[strata == at], own)
            rising = np.interp(found, own, _QUANTILES)
            falling = np.interp(-found, -own[::-1], _QUANTILES)
            ranks[strata == at] = (rising + 1 - falling) / 2
        return ranks


def _with_ties_restored(fits: Array, quantiles: Array) -> Array:
    """Another kind of CPU may round a logarithm the other way, which must not break a tie."""
    above = np.searchsorted(quantiles, fits).clip(1, len(quantiles) - 1)
    nearest = quantiles[above - (fits - quantiles[above - 1] < quantiles[above] - fits)]
    return np.where(np.isclose(fits, nearest, rtol=1e-12, atol=0), nearest, fits)
