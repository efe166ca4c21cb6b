"""The chance of a share at the two ends of dependence: independent points, and points that move as one."""

import numpy as np

from lrsm.support.arrays import Array
from tailfield.risk.shares import SLACK

_LEAST_STEPS = 2**14
_STEPS_A_POINT = 4
_NEGLIGIBLE = 1e-300


def if_independent(chances: Array, weights: Array, shares: Array) -> Array:
    """From the points' `chances` and `weights` (n,), by convolution. Unequal weights are finely rounded.

    >>> if_independent(np.full(36, 0.1), np.full(36, 1 / 36), np.array([0.25])).round(5)
    array([0.00767])
    """
    chances = chances[weights > 0]
    weights = weights[weights > 0]
    total = len(weights) if np.ptp(weights) == 0 else max(_LEAST_STEPS, _STEPS_A_POINT * len(weights))
    steps = np.diff(np.rint(total * np.cumsum(weights)), prepend=0).astype(int)
    mass = np.zeros(total + 1)
    low = 0
    high = 1
    mass[0] = 1.0
    for chance, step in zip(chances, steps, strict=True):
        passing = chance * mass[low:high]
        mass[low:high] *= 1 - chance
        mass[low + step : high + step] += passing
        high += step
        # Only the stretch that holds any mass is carried on.
        while mass[high - 1] < _NEGLIGIBLE:
            high -= 1
        while mass[low] < _NEGLIGIBLE:
            low += 1
    at_least = np.cumsum(mass[::-1])[::-1].clip(max=1)
    # Rounding may leave a set of points up to a step short of its exact share.
    allowance = 0 if total == len(weights) else 1
    needed = np.ceil((shares - SLACK) * total - allowance).astype(int).clip(shares > SLACK, total)
    # A chance of 0 says that the event is impossible, so underflow must not give it.
    return np.maximum(at_least[needed], _NEGLIGIBLE * (needed <= steps[chances > 0].sum()))


def if_dependent(chances: Array, weights: Array, shares: Array) -> Array:
    """The points pass in the order of their chances, so the event's is that of the last one it needs.

    >>> if_dependent(np.array([0.5, 0.1, 0.2]), np.full(3, 1 / 3), np.array([0.3, 0.5, 1.0]))
    array([0.5, 0.2, 0.1])
    """
    order = np.argsort(-chances)
    needed = np.searchsorted(np.cumsum(weights[order]), shares - SLACK).clip(max=len(order) - 1)
    return np.where(shares > SLACK, chances[order[needed]], 1.0)
