"""Newton's method in a box, for a log posterior of (α, log ρ) that is cheapest to evaluate on a grid.

The likelihood's search for its mode is another algorithm: it works in logits, where no bound is reached.
The shipped networks were trained on this one's exact stopping points, and on its `beyond`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lrsm.support.arrays import Array

OnGrid = Callable[[Array, Array], Array]

_MOST_STEPS = 15
_LONGEST_MOVE = np.array([0.25, 0.5])
# Near the priors' own precisions, so that flat data give widths like theirs.
_LEAST_PRECISION = np.diag([12.0, 1.0])
_NARROWEST_STENCIL = np.array([0.002, 0.002])
_WIDEST_STENCIL = np.array([0.03, 0.1])
_STENCIL = np.array([-1.0, 0.0, 1.0])
# A step is undone if the log posterior falls by more than this.
_TOLERATED_FALL = 0.5
# The search stops once the squared length of a step, in posterior sds, is under this.
_SETTLED = 1.5


class NewtonResult(NamedTuple):
    """`beyond` is the move still wanted, because a bound or the count of steps stopped the search."""

    point: Array
    beyond: Array
    covariance: Array


def newton_search(function: OnGrid, start: Array, bounds: Array) -> NewtonResult:
    """Maximise `function` within `bounds`, whose rows are the lower and the upper corner."""
    point = start
    move = np.zeros(2)
    steps = _WIDEST_STENCIL / 3
    best = -np.inf
    trust_radius = 1.0
    for _ in range(_MOST_STEPS):
        trial = point + move
        # The margin exists only for α in [0, 1], and the integral over R needs α > 0.
        trial[0] = np.clip(trial[0], 1.01 * steps[0], 1 - steps[0])
        values = function(*(trial[:, None] + steps[:, None] * _STENCIL))
        if values[1, 1] < best - _TOLERATED_FALL:
            trust_radius = np.abs(move / _LONGEST_MOVE).max() / 2
            move = move / 3
            continue
        best = values[1, 1]
        point = trial
        gradient, precision = _gradient_and_precision(values, steps)
        covariance = np.linalg.inv(precision).astype(float)
        target = point + covariance @ gradient
        move = _nearest_in_box(target, precision, covariance, bounds) - point
        if move @ precision @ move < _SETTLED:
            point = point + move
            break
        move *= min(1.0, trust_radius / np.abs(move / _LONGEST_MOVE).max())
        trust_radius = min(1.0, 2 * trust_radius)
        steps = np.clip(np.diag(precision) ** -0.5, _NARROWEST_STENCIL, _WIDEST_STENCIL)
    return NewtonResult(point, target - point, covariance)


def _gradient_and_precision(values: Array, steps: Array) -> tuple[Array, Array]:
    """Central differences on a 3 × 3 grid. A curvature of the wrong sign is turned over."""
    first, second = _STENCIL / 2, np.array([1.0, -2.0, 1.0])
    gradient = np.array([first @ values[:, 1], first @ values[1]]) / steps
    cross = first @ values @ first
    curvatures, axes = np.linalg.eigh([[second @ values[:, 1], cross], [cross, second @ values[1]]])
    return gradient, (axes * np.abs(curvatures)) @ axes.T / np.outer(steps, steps) + _LEAST_PRECISION


def _nearest_in_box(target: Array, precision: Array, covariance: Array, bounds: Array) -> Array:
    """The box's nearest point in the precision's metric, which is the target or lies on a side."""
    slopes = covariance / np.diag(covariance)[:, None]
    sides = (target + slopes * (target.clip(*bounds) - target)[:, None]).clip(*bounds)
    gaps = sides - target
    return sides[((gaps @ precision) * gaps).sum(axis=1).argmin()]
