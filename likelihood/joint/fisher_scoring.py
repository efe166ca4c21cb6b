"""From a rough guess to the bulk of the joint posterior, by Fisher scoring."""

import numpy as np

from likelihood.joint.curvature import metric_at, shift_precisions
from likelihood.joint.density import JointPosterior
from likelihood.samplers.dynamics import Bounds, Metric
from lrsm.support.arrays import Array

_MOST_ROUNDS = 10
_STEPS_A_ROUND = 12
# Log units. HMC's own warm-up does the rest.
_SETTLED_GAIN = 10.0


def fisher_scoring(density: JointPosterior, position: Array, values: Array) -> Array:
    """A position near the peak. It also tunes `density.precisions`."""
    for _ in range(_MOST_ROUNDS):
        log_r = density.forward(position, values).log_r
        density.precisions = shift_precisions(density, position, values)
        position = density.with_log_r(position, values, log_r)
        metric = metric_at(density, position, values)
        log_density, gradient = density(position, values)
        start = log_density
        length = 1.0
        normals = density.box.normals(metric, density.size)
        for _ in range(_STEPS_A_ROUND):
            move = _bounded_newton_step(metric, density.box, normals, position, gradient)
            for _ in range(20):
                reached, slope = density(trial := position + length * move, values)
                if reached > log_density + length * (gradient @ move) / 4:
                    position = trial
                    log_density = reached
                    gradient = slope
                    length = min(1.0, 2 * length)
                    break
                length /= 2
            else:
                break
        if log_density - start < _SETTLED_GAIN:
            break
    return position


def _bounded_newton_step(
    metric: Metric, box: Bounds, normals: Array, position: Array, gradient: Array
) -> Array:
    """Newton's step, except that no bounded coordinate goes over half-way to its bound."""
    force = metric.whiten_gradient(gradient)
    held = np.zeros(len(normals), bool)
    low = (box.low - box.of(position)) / 2
    high = (box.high - box.of(position)) / 2
    step = force
    targets = np.zeros(len(normals))
    for _ in normals:
        wanted = normals @ step
        excess = np.abs(wanted - wanted.clip(low, high)) / np.linalg.norm(normals, axis=1)
        if excess.max() < 1e-6:
            break
        axis = excess.argmax()
        held[axis] = True
        targets[axis] = wanted.clip(low, high)[axis]
        step = force + np.linalg.lstsq(normals[held], (targets - normals @ force)[held])[0]
    move = metric.colour(step)
    box.of(move)[:] = box.of(move).clip(low, high)
    return move
