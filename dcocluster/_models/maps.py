"""Block GTM: row clusters are the nodes of a grid, and blocks vary smoothly over it.

With basis functions Φ of the node positions, a block's logit (binary) or log lift (counts) is
Φ_k · w_l. The criterion is penalised by ridge / 2 times the squares of the coefficients w.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dcocluster._models.categorical import Bernoulli
from dcocluster._models.family import TINY, Blocks
from dcocluster._models.poisson import Poisson
from dcocluster._types import Array

# A cumulant function of the linear predictor, and its first two derivatives.
_Cumulant = Callable[[Array], tuple[Array, Array, Array]]

_FIRST_STEPS, _MAX_HALVINGS = 10, 30


def grid_nodes(side: int) -> Array:
    """The (side², 2) positions of a square grid over [-1, 1]², with x changing fastest."""
    ticks = np.linspace(-1, 1, side)
    return np.column_stack([np.tile(ticks, side), np.repeat(ticks, side)])


def basis_functions(nodes: Array, side: int) -> Array:
    """Gaussians on a side x side grid, as wide as its spacing, two linear terms and a constant."""
    squares = ((nodes[:, None] - grid_nodes(side)) ** 2).sum(axis=-1)
    spacing = 2 / (side - 1)
    return np.column_stack([np.exp(-squares / (2 * spacing**2)), nodes, np.ones(len(nodes))])


@dataclass(frozen=True, eq=False)
class BernoulliMap(Bernoulli):
    """The published model, for binary tables."""

    basis: Array
    ridge: float

    def constant(self, blocks: Blocks) -> float:
        return _penalty(blocks, self.ridge)

    def _probabilities(self, counts: Array, previous: Blocks | None) -> Blocks:
        weights = _newton(self, _logistic, counts[..., 1], counts.sum(axis=-1), previous)
        logits = self.basis @ weights.T
        return Blocks(np.maximum(np.dstack([expit(-logits), expit(logits)]), TINY), None, weights)


@dataclass(frozen=True, eq=False)
class PoissonMap(Poisson):
    """A map of counts: a Poisson block model whose row clusters lie on a grid."""

    basis: Array
    ridge: float

    def constant(self, blocks: Blocks) -> float:
        return super().constant(blocks) + _penalty(blocks, self.ridge)

    def _lift(
        self, observed: Array, expected: Array, previous: Blocks | None
    ) -> tuple[Array, Array | None]:
        weights = _newton(self, _exponential, observed, expected, previous)
        return _exponential(self.basis @ weights.T)[0], weights


def _penalty(blocks: Blocks, ridge: float) -> float:
    assert blocks.coefficients is not None
    return -ridge / 2 * float(np.sum(blocks.coefficients**2))


def _logistic(predictor: Array) -> tuple[Array, Array, Array]:
    probability = expit(predictor)
    return np.logaddexp(0, predictor), probability, probability * (1 - probability)


def _exponential(predictor: Array) -> tuple[Array, Array, Array]:
    # The cap only meets steps that overshoot, and they are rejected anyway.
    rate = np.exp(np.minimum(predictor, 50))
    return rate, rate, rate


def _newton(
    family: BernoulliMap | PoissonMap,
    cumulant: _Cumulant,
    observed: Array,
    exposure: Array,
    previous: Blocks | None,
) -> Array:
    """One Newton step for each column cluster, halved until its criterion does not fall."""
    basis, ridge = family.basis, family.ridge

    def criterion(weights: Array) -> Array:
        predictor = basis @ weights.T
        fit = (observed * predictor - exposure * cumulant(predictor)[0]).sum(axis=0)
        penalised: Array = fit - ridge / 2 * (weights**2).sum(axis=1)
        return penalised

    weights, n_steps = np.zeros((observed.shape[1], basis.shape[1])), _FIRST_STEPS
    if previous is not None and previous.coefficients is not None:
        weights, n_steps = previous.coefficients, 1
    for _ in range(n_steps):
        _, mean, variance = cumulant(basis @ weights.T)
        gradient = (observed - exposure * mean).T @ basis - ridge * weights
        hessian = (basis.T * (exposure * variance).T[:, None, :]) @ basis
        step = np.linalg.solve(hessian + ridge * np.eye(basis.shape[1]), gradient[..., None])[
            ..., 0
        ]
        before = criterion(weights)
        for _ in range(_MAX_HALVINGS):
            if not (worse := criterion(weights + step) < before).any():
                break
            step[worse] /= 2
        weights = weights + np.where(worse[:, None], 0, step)
    return weights
