"""Metropolis moves along the general kernel's ridge.

The data fix the correlation between near sites, but hardly how the nugget and the two scales share it. That
leaves a long, bent ridge, which no one mass matrix fits. So these moves change the other coordinates at
random, and the fine range by just so much that the correlation at one distance stays the same.
"""

from collections.abc import Callable

import numpy as np

from likelihood.backends.base import FactorizationError
from likelihood.joint.density import JointPosterior
from likelihood.joint.kernel_priors import TwoScalePrior
from lrsm.support.arrays import Array

_MOVES = 12
# As shares of each coordinate's range.
_LOG_STEPS = np.log([0.03, 0.4])


def slide(
    prior: TwoScalePrior,
    log_likelihood: Callable[[Array], float],
    point: Array,
    distances: Array,
    rng: np.random.Generator,
) -> Array:
    """A point after moves that keep the posterior. Each holds the correlation at one of `distances`."""
    height = log_likelihood(point) + prior.log_prior(point)[0]
    for distance, threshold in zip(
        rng.choice(distances, _MOVES), rng.standard_exponential(_MOVES), strict=True
    ):
        axes = rng.choice(prior.ridge_axes, rng.integers(1, 3), replace=False)
        offer = point.copy()
        sizes = (prior.high - prior.low)[axes] * np.exp(rng.uniform(*_LOG_STEPS))
        offer[axes] += sizes * rng.standard_normal(len(axes))
        if not prior.holds(offer):
            continue
        offer, log_jacobian = prior.with_correlation_of(point, offer, distance)
        if prior.holds(offer):
            reached = log_likelihood(offer) + prior.log_prior(offer)[0]
            if height - reached - log_jacobian < threshold:
                point = offer
                height = reached
    return point


class Ridge:
    """`slide` for the kernel of a joint position, given all the rest of it."""

    def __init__(self, density: JointPosterior, prior: TwoScalePrior) -> None:
        self._density = density
        self._prior = prior
        self._distances = np.quantile(density.graph.nearest_distances, np.linspace(0.2, 0.9, 8))

    def moved(self, position: Array, values: Array, rng: np.random.Generator) -> Array:
        density = self._density
        graph = self._density.graph
        z = density.forward(position, values).normal.z

        def log_likelihood(point: Array) -> float:
            kernel = self._prior.kernel(point)
            try:
                solved = graph.solve(graph.covariances(kernel), kernel)
            except FactorizationError:
                return -np.inf
            return graph.value(graph.whiten(z, solved), solved)

        moved = position.copy()
        moved[density.kernel] = slide(
            self._prior, log_likelihood, position[density.kernel], self._distances, rng
        )
        return moved
