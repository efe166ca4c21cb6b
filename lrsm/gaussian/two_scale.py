"""The general kernel: weather at two spatial scales, stretched in one direction."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from torch import Tensor

from lrsm.gaussian.kernel import Kernel
from lrsm.gaussian.matern import bessel_form, correlation
from lrsm.parameters import PARAMETERS
from lrsm.support.arrays import Array
from lrsm.support.compiling import compiled

BROAD_SMOOTHNESS = 1.5
# The broad correlation falls to 1/e at this many of its ranges.
_BROAD_REACH = 2.1461932206205825
_LOG_DISTANCES = np.linspace(-8.0, 4.0, 481)
_SMOOTHNESS_STEP = 0.05  # On the log scale.
_BISECTIONS = 18


def stretching(anisotropy: float, direction: float) -> Array:
    """The metric that shortens distances along `direction`, lengthens those across it, and keeps areas."""
    angle = math.radians(direction)
    root = math.sqrt(anisotropy)
    rotation = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    return rotation * [1 / root, root]


@dataclass(frozen=True, kw_only=True)
class TwoScale(Kernel):
    """(1 − broad_share) Matérn(d; fine_range, smoothness) + broad_share Matérn(d; broad_range, 3/2).

    The ranges are in the sites' unit. Under anisotropy, each is the geometric mean of the ranges along and
    across the direction.

    Args:
        fine_range: The range of the fine scale.
        smoothness: The Matérn smoothness of the fine scale.
        broad_share: The broad scale's share of the correlation, from 0 to 1.
        broad_range: The range of the broad scale.
        anisotropy: How many times as far the correlation reaches along `direction` as across it.
        direction: The direction of the longest reach, in degrees anticlockwise from the x axis.
        nugget: The share of the variance that is white noise, from 0 to 1.

    Examples:
        >>> kernel = TwoScale(fine_range=0.1, anisotropy=4, direction=90)
        >>> kernel.between([[0.0, 0.0]], [[0.0, 0.2], [0.05, 0.0]]).round(decimals=3).tolist()
        [[0.368, 0.368]]
    """

    fine_range: float
    smoothness: float = 0.5
    broad_share: float = 0.0
    broad_range: float = 1.0
    anisotropy: float = 1.0
    direction: float = 0.0
    parameters = tuple(
        PARAMETERS[name]
        for name in ("smoothness", "fine_range", "broad_share", "broad_range", "anisotropy", "direction")
    )

    def correlation(self, distance: Tensor) -> Tensor:
        fine = correlation(distance / self.fine_range, self.smoothness)
        if not self.broad_share:
            return fine
        return fine.lerp(correlation(distance / self.broad_range, BROAD_SMOOTHNESS), self.broad_share)

    @property
    def metric(self) -> Array | None:
        return None if self.anisotropy == 1 else stretching(self.anisotropy, self.direction)


def reach(smoothness: Array, fine_range: Array, broad_share: Array, broad_range: Array) -> Array:
    """ρ for each of many draws (k,): the distance at which the correlation, nugget aside, falls to 1/e."""
    position = np.log(smoothness) / _SMOOTHNESS_STEP
    rows = np.floor(position).astype(np.int64)
    first = math.floor(position.min())
    table = np.stack([_correlation_by_log_distance(row) for row in range(first, rows.max() + 2)])
    low = _LOG_DISTANCES[0]
    step = _LOG_DISTANCES[1] - _LOG_DISTANCES[0]
    return fine_range * _bisect_reach(
        table, low, step, position - first, broad_share, broad_range / fine_range
    )


@lru_cache(maxsize=256)
def _correlation_by_log_distance(row: int) -> Array:
    return bessel_form(_LOG_DISTANCES, math.exp(row * _SMOOTHNESS_STEP))


@compiled()
def _bisect_reach(table: Array, first: float, step: float, rows: Array, share: Array, ratio: Array) -> Array:
    """In units of the fine range. `table` has the fine correlation by log smoothness and log distance."""
    found = np.empty(len(rows))
    for k in range(len(rows)):
        i = int(rows[k])
        broad_reach = math.log(_BROAD_REACH * ratio[k])
        low, high = min(first, broad_reach), max(-first / 2, broad_reach)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            position = min(max((middle - first) / step, 0.0), table.shape[1] - 1.001)
            j = int(position)
            below = table[i, j] + (position - j) * (table[i, j + 1] - table[i, j])
            above = table[i + 1, j] + (position - j) * (table[i + 1, j + 1] - table[i + 1, j])
            fine = below + (rows[k] - i) * (above - below)
            h = math.exp(middle) / ratio[k]
            if fine + share[k] * ((1 + h) * math.exp(-h) - fine) > 1 / math.e:
                low = middle
            else:
                high = middle
        found[k] = math.exp((low + high) / 2)
    return found
