"""The integral over each replicate's R in the Gram likelihood, as one compiled loop.

The integrand can be very narrow, or have two peaks. So a coarse grid of log R is halved again and
again, but only beside its peaks and high points.
"""

import math

import numba
import numpy as np

from lrsm.levy import LOWEST_LOG_R
from lrsm.link import to_normal, to_normal_log_slope
from lrsm.support.arrays import Array, Indices
from lrsm.support.compiling import compiled
from lrsm.support.curve import on_interval

#: Points of the Gauss rule for a replicate's scores.
NODES = 8
_HIGHEST_LOG_R = 36.0
# logit Φ(5): no field's mean lies further out.
_WIDEST_LEVEL = 15.0
_COARSE_STEPS = 16
_COARSE_STRIDE = 128
# Points of the integrand this far below its peak are not worth refining.
_NEGLIGIBLE_DROP = 8.0
# A second difference of the log integrand under this means that a step is about one sd, or less.
_RESOLVED_CURVATURE = 1.5


def log_integrals(alphas: Array, log_x: Array, weights: Array, projections: Array, roots: Array) -> Array:
    """Summed over replicates, as (alphas, ranges).

    `log_x` (alphas, T, NODES) is at the Gauss nodes, with `weights` (T, NODES). `projections` (T, C, NODES)
    take a field there to a mix of channels, and `roots` (T, ranges, C, C) whiten that mix.
    """
    link = to_normal.coefficients.numpy(), to_normal_log_slope.coefficients.numpy()
    grid = (to_normal.grid.low, 1 / to_normal.grid.step)
    per_channel = (0,) * roots.shape[-1]
    return _integrate(alphas, log_x, weights, projections, roots, *link, *grid, per_channel)


@compiled(error_model="numpy", fastmath={"contract", "reassoc"})
def _integrate(
    alphas: Array,
    log_x: Array,
    weights: Array,
    projections: Array,
    roots: Array,
    link: Array,
    link_log_slope: Array,
    low: float,
    knots_per_unit: float,
    per_channel: tuple[int, ...],
) -> Array:
    """The loop behind `log_integrals`. A task is one replicate at one α.

    `computed_in` holds the task that last computed each point of the finest grid, so nothing is cleared
    between tasks. `top` holds the highest point so far for each range.
    """
    channels = len(per_channel)
    ranges = roots.shape[1]
    last = _COARSE_STEPS * _COARSE_STRIDE
    total = np.zeros((len(alphas), ranges))
    values = np.empty((last + 1, ranges))
    computed_in = np.full(last + 1, -1)
    pending = np.empty(last + 1, np.int64)
    top = np.zeros(ranges, np.int64)
    z = np.empty(NODES)
    mix = np.empty(channels)

    for task in range(len(alphas) * len(weights)):
        a, t = divmod(task, len(weights))
        centre = (log_x[a, t] * weights[t]).sum() / weights[t].sum()
        first = max(LOWEST_LOG_R, min((centre - _WIDEST_LEVEL) / alphas[a], 10 * _HIGHEST_LOG_R))
        end = min((centre + _WIDEST_LEVEL) / alphas[a], max(first, 0.0) + _HIGHEST_LOG_R)
        unit = max(end - first, 1.0) / last
        stride = _COARSE_STRIDE
        count = _COARSE_STEPS + 1
        for index in range(count):
            pending[index] = index * stride
        top[:] = 0
        while True:
            for point in pending[:count]:
                log_r = first + unit * point
                shared = -log_r / 2 - math.exp(-log_r) / 4
                for k in range(NODES):
                    position = (log_x[a, t, k] - alphas[a] * log_r - low) * knots_per_unit
                    interval = np.int64(position)
                    z[k] = on_interval(link, np.uint64(interval), position - interval)
                    slope = on_interval(link_log_slope, np.uint64(interval), position - interval)
                    shared += weights[t, k] * slope
                for c in range(channels):
                    coefficient = 0.0
                    for k in range(NODES):
                        coefficient += projections[t, c, k] * z[k]
                    mix[c] = coefficient
                for r in range(ranges):
                    squares = 0.0
                    for c in range(channels):
                        white = 0.0
                        for other in range(c, channels):
                            white += roots[t, r, c, other] * mix[other]
                        squares += white * white
                    values[point, r] = shared - squares / 2
                    if values[point, r] > values[top[r], r]:
                        top[r] = point
                computed_in[point] = task
            count = _to_refine(values, computed_in, task, top, stride, pending)
            if count == 0:
                break
            stride //= 2
        for r in range(ranges):
            peak = values[top[r], r]
            mass = 0.0
            for point in range(0, last + 1, stride):
                if computed_in[point] == task and values[point, r] > peak - 2 * _NEGLIGIBLE_DROP:
                    mass += math.exp(values[point, r] - peak)
            total[a, r] += peak + math.log(mass * unit * stride)
    return total


@numba.njit(inline="always")
def _to_refine(
    values: Array, computed_in: Indices, task: int, top: Indices, stride: int, pending: Indices
) -> int:
    """List the midpoints beside every peak and high point; none once a step is about one sd of the top."""
    last = len(values) - 1
    resolved = True
    for r in range(len(top)):
        below, above = abs(top[r] - stride), last - abs(last - top[r] - stride)
        resolved &= computed_in[below] == task and computed_in[above] == task
        resolved &= 2 * values[top[r], r] - values[below, r] - values[above, r] < _RESOLVED_CURVATURE
    count = 0
    for point in range(0, 0 if resolved or stride == 1 else last + 1, stride):
        if computed_in[point] != task:
            continue
        below, above = max(point - stride, 0), min(point + stride, last)
        inner = computed_in[below] == task and computed_in[above] == task
        wanted = False
        for r in range(len(top)):
            value = values[point, r]
            wanted |= value > values[top[r], r] - _NEGLIGIBLE_DROP
            wanted |= inner and value >= max(values[below, r], values[above, r])
        if wanted:
            if point > 0 and (count == 0 or pending[count - 1] != point - stride // 2):
                pending[count] = point - stride // 2
                count += 1
            if point < last:
                pending[count] = point + stride // 2
                count += 1
    return count
