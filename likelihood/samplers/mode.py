"""The Laplace approximation: the posterior's mode, and its curvature there."""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from scipy.special import expit, log_expit, logit

from likelihood.backends.base import FactorizationError
from likelihood.copula.density import Copula
from likelihood.copula.scales import likely_window, scale_laws
from likelihood.samplers.space import Space
from lrsm.support.arrays import Array

_MOST_STEPS = 40
# Steps are in logits of each parameter's share of its prior.
_LONGEST_STEP = 1.5
_FIRST_DIFFERENCE_STEP = 0.05
_DIFFERENCE_STEP_BOUNDS = (0.005, 0.3)
# The log posterior is interpolated, so a step is undone only if it falls by more than this.
_TOLERATED_FALL = 0.05
# Along a flatter direction, the Newton step would have no limit.
_LEAST_CURVATURE = 0.1
# Stands in for the deviance of a singular covariance. It is given a slope, to turn the search back.
_SINGULAR_DEVIANCE = 1e30


class NormalApproximation(NamedTuple):
    """A normal approximation on the working scale."""

    point: Array
    covariance: Array

    @property
    def sd(self) -> Array:
        return np.sqrt(np.diag(self.covariance))


class _UnboundedPosterior:
    """The posterior in logits of each parameter's share of its prior, where the peak is never on an edge."""

    def __init__(self, copula: Copula, space: Space) -> None:
        self.copula = copula
        self.space = space

    def to_working(self, logits: Array) -> Array:
        low, high = self.space.natural_bounds
        return self.space.to_working(low + (high - low) * expit(logits))

    def log_posterior(self, points: Array) -> Array:
        """For points near the first, whose window of levels they share. Equal α share a transform too."""
        values = (log_expit(points) + log_expit(-points)).sum(axis=1)
        chosen = [self.space.parameters(point) for point in self.to_working(points)]
        transform = cache(self.copula.at)
        factorize = cache(self.copula.backend.factorize)
        window = likely_window(transform(chosen[0][0]), factorize(chosen[0][1])).padded(0.1, 0.1)
        for alpha in {alpha for alpha, _ in chosen}:
            rows = [row for row, point in enumerate(chosen) if point[0] == alpha]
            laws = scale_laws(transform(alpha), [factorize(chosen[row][1]) for row in rows], window, nodes=8)
            values[rows] += laws.log_integral().sum(dim=1).numpy()
        return values

    def rough_start(self) -> Array:
        """Fix every field's level at 0, which leaves a Gaussian likelihood, and search one axis at a time."""
        logits = np.zeros(len(self.space.names))
        data = self.copula.at(self.space.parameters(self.to_working(logits))[0])
        z = data.at_levels(torch.zeros(self.copula.n_times, 1, dtype=torch.float64)).z
        logits[1:] = logit(0.1)

        def deviance(value: float, axis: int) -> float:
            logits[axis] = value
            try:
                gaussian = self.copula.backend.factorize(self.space.parameters(self.to_working(logits))[1])
            except FactorizationError:
                return _SINGULAR_DEVIANCE * (20 + value)
            return -gaussian(z).sum().item() - log_expit(value) - log_expit(-value)

        axes = range(1, len(logits))
        for axis in [*axes, *axes[:-1]]:
            logits[axis] = minimize_scalar(
                deviance, bounds=(-10, 4), args=(axis,), method="bounded", options={"xatol": 0.1}
            ).x
        return logits


def _derivatives(
    function: Callable[[Array], Array], point: Array, steps: Array
) -> tuple[float, Array, Array]:
    """Value, gradient and Hessian by central differences."""
    moves = np.diag(steps)
    size = len(point)
    pairs = list(combinations(range(size), 2))
    diagonals = np.array([moves[i] + moves[j] for i, j in pairs])
    values = function(point + np.vstack([np.zeros(size), moves, -moves, diagonals, -diagonals]))
    centre, up, down, up_both, down_both = np.split(values, np.cumsum([1, size, size, len(pairs)]))
    second_differences = up + down - 2 * centre
    hessian = np.diag(second_differences)
    for (i, j), both in zip(pairs, up_both + down_both - 2 * centre, strict=True):
        hessian[i, j] = hessian[j, i] = (both - second_differences[i] - second_differences[j]) / 2
    return centre.item(), (up - down) / (2 * steps), hessian / np.outer(steps, steps)


def laplace_approximation(copula: Copula, space: Space) -> NormalApproximation:
    """Find the mode by Newton's method within a trust region, from a rough start."""
    posterior = _UnboundedPosterior(copula, space)
    trial = posterior.rough_start()
    steps = np.full(len(space.names), _FIRST_DIFFERENCE_STEP)
    best = -np.inf
    point = trial
    move = 0 * trial
    trust_radius = _LONGEST_STEP
    covariance = np.eye(len(trial))
    for _ in range(_MOST_STEPS):
        value, gradient, hessian = _derivatives(posterior.log_posterior, trial, steps)
        if not value >= best - _TOLERATED_FALL:
            trust_radius = np.abs(move).max() / 2
            move = move / 3
            trial = point + move
            continue
        best = value
        point = trial
        curvatures, axes = np.linalg.eigh(-hessian)
        covariance = axes / np.maximum(np.abs(curvatures), _LEAST_CURVATURE) @ axes.T
        move = covariance @ gradient
        settled = curvatures.min() > 0 and move @ gradient < 1
        move *= min(1.0, trust_radius / max(np.abs(move).max(), 1e-12))
        trial = point + move
        trust_radius = min(2 * trust_radius, _LONGEST_STEP)
        steps = np.clip(np.diag(np.linalg.inv(covariance)) ** -0.5, *_DIFFERENCE_STEP_BOUNDS)
        if settled:
            point = trial
            break
    # The delta method takes the covariance from logits to the working scale.
    slope = (posterior.to_working(point + 1e-4) - posterior.to_working(point - 1e-4)) / 2e-4
    return NormalApproximation(posterior.to_working(point), covariance * np.outer(slope, slope))
