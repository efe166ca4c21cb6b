"""How a Hamiltonian trajectory moves between its gradients: by a mass matrix, and bouncing off bounds.

Bouncing keeps a nearly normal posterior nearly normal, where a logit would bend it. But a bounce within a
leapfrog step makes an error in proportion to the force at the bound. So that force is taken out of the
kicks and put into the drift, as a constant gravity under which the flight is exact.

For reflection at a bound, see Neal (2011) and Afshar and Domke (2015).
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from lrsm.support.arrays import Array
from lrsm.support.compiling import compiled

_MOST_BOUNCES = 1000
_NEAR_BOUND = 3.0  # In standard deviations.


class Metric(Protocol):
    """A matrix A such that A Aᵀ is roughly the target's covariance."""

    def colour(self, white: Array) -> Array:
        """A white: from a momentum to a velocity."""

    def whiten_gradient(self, gradient: Array) -> Array:
        """Aᵀ gradient: from a gradient to a force."""


class Bounds(NamedTuple):
    """The bounds of the last `len(low)` coordinates."""

    low: Array
    high: Array

    def of(self, position: Array) -> Array:
        """A view of the bounded coordinates."""
        return position[len(position) - len(self.low) :]

    def normals(self, metric: Metric, size: int) -> Array:
        """Rows (k, size) that give the bounded coordinates' velocities from a momentum."""
        units = np.eye(len(self.low), size, size - len(self.low))
        return np.array([metric.whiten_gradient(unit) for unit in units]).reshape(units.shape)


class Dynamics:
    """The force and the drift of a leapfrog step.

    `position` and `gradient` are typical of the target, such as their means. They set the gravity.
    """

    def __init__(self, metric: Metric, box: Bounds, position: Array, gradient: Array) -> None:
        self._metric = metric
        self._box = box
        self._normals = box.normals(metric, len(position))
        self._covariance = self._normals @ self._normals.T
        # The force on the nearest bounds, of the normal law that has this gradient at this position.
        here = box.of(position)
        sd = np.sqrt(self._covariance.diagonal())
        walls = np.where(here - box.low < box.high - here, *box)
        mean = here + self._normals @ metric.whiten_gradient(gradient)
        near = np.abs(walls - here) < _NEAR_BOUND * sd
        self._gravity = np.zeros(len(sd))
        self._gravity[near] = np.linalg.solve(self._covariance[near][:, near], (mean - walls)[near])
        self._weight = self._gravity @ self._normals

    def force(self, gradient: Array) -> Array:
        """On the momentum, apart from gravity."""
        return self._metric.whiten_gradient(gradient) - self._weight

    def drift(self, position: Array, momentum: Array, time: float) -> Array | None:
        """The position after `time`; `momentum` changes in place. None if the bounces do not end."""
        box = self._box
        velocity = self._normals @ momentum
        end, impulse, travel = _bounce_within_bounds(
            box.of(position),
            velocity,
            self._gravity,
            self._covariance @ self._gravity,
            self._covariance,
            *box,
            time,
        )
        if math.isnan(impulse.sum()):
            return None
        position = position + self._metric.colour(time * momentum + travel @ self._normals)
        box.of(position)[:] = end
        momentum += impulse @ self._normals
        return position


@compiled(error_model="numpy")
def _bounce_within_bounds(
    start: Array,
    velocity: Array,
    gravity: Array,
    acceleration: Array,
    covariance: Array,
    low: Array,
    high: Array,
    time: float,
) -> tuple[Array, Array, Array]:
    """The bounded coordinates alone: their end, the impulse along each one's normal, and its integral."""
    size = len(start)
    x = start.copy()
    v = velocity.copy()
    impulse = np.zeros(size)
    travel = np.zeros(size)
    for _ in range(_MOST_BOUNCES):
        flight_time = time
        wall = -1
        for k in range(size):
            for gap, inward in ((x[k] - low[k], 1.0), (high[k] - x[k], -1.0)):
                speed = inward * v[k]
                inward_acceleration = inward * acceleration[k]
                # NaN if the flight never gets there.
                root = math.sqrt(speed * speed - 2 * inward_acceleration * gap)
                if speed < 0:
                    hit = 2 * gap / (root - speed)
                elif inward_acceleration < 0:
                    hit = (speed + root) / -inward_acceleration
                else:
                    hit = np.inf
                if hit < flight_time:
                    flight_time = hit
                    wall = k
        for k in range(size):
            moved = x[k] + flight_time * (v[k] + flight_time / 2 * acceleration[k])
            x[k] = min(max(moved, low[k]), high[k])
            v[k] += flight_time * acceleration[k]
            travel[k] += flight_time * (impulse[k] + flight_time / 2 * gravity[k])
            impulse[k] += flight_time * gravity[k]
        if wall < 0:
            return x, impulse, travel
        kick = -2 * v[wall] / covariance[wall, wall]
        time -= flight_time
        impulse[wall] += kick
        for k in range(size):
            v[k] += kick * covariance[wall, k]
    impulse[0] = np.nan
    return x, impulse, travel
