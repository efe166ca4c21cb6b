"""Each value's path from the data's scale to the Gaussian one, with its derivatives.

value → Gumbel level w → log X → x = log X − α log R → z. Arrays are (n, T), and 0 in gaps.
"""

from functools import cache
from typing import NamedTuple

import numba
import numpy as np
import torch
from scipy.interpolate import CubicSpline

from likelihood.copula.differentiable import gumbel_to_logit
from lrsm.link import to_normal, to_normal_log_slope
from lrsm.margin import Margin
from lrsm.support.arrays import Array
from lrsm.support.compiling import compiled
from lrsm.support.curve import Curve, Grid

#: Where 1 + ξ (value − μ) / σ falls below this, its log goes on smoothly into a straight line. A trajectory
#: then meets a steep slope at the end of the support, not a wall. At ξ = −0.3 this is a chance of 5e-5.
SOFT_EDGE = 0.05
_LEVELS = Grid(-5.0, 30.0, 0.25)
_ALPHA_CELLS = 160


class LogX(NamedTuple):
    """`slopes` and `jacobian_slopes` (n, 5, T) are derivatives by loc, log scale, shape, slope and α."""

    values: Array
    log_jacobian: Array
    slopes: Array
    jacobian_slopes: Array


class Normal(NamedTuple):
    """The derivatives are by x."""

    z: Array
    log_jacobian: Array
    slopes: Array
    jacobian_slopes: Array


@cache
def _spline() -> Array:
    """For each stretch of α, cubics (4, ...) for the coefficients of w ↦ log X and of its log slope."""
    w = _LEVELS.knots()
    alphas = np.linspace(0, 1, _ALPHA_CELLS + 1)
    logit = gumbel_to_logit(w)
    log_slope = -w - torch.nn.functional.logsigmoid(-logit)
    curves = [
        [
            Curve(_LEVELS, values).coefficients.numpy()
            for values in (margin.to_log_x(logit), margin.to_log_x_log_slope(logit) + log_slope)
        ]
        for margin in map(Margin, alphas)
    ]
    return np.ascontiguousarray(CubicSpline(alphas, curves).c.swapaxes(0, 1))


def to_log_x(values: Array, parameters: Array, covariate: Array, scaling: bool, alpha: float) -> LogX:
    """`parameters` (4, n) are loc, log scale, shape and slope; the slope shifts, or else is `scaling`."""
    cell = min(int(alpha * _ALPHA_CELLS), _ALPHA_CELLS - 1)
    cubics = _spline()[cell]
    h = alpha - cell / _ALPHA_CELLS
    tables = np.array([[h**3, h**2, h, 1.0], [3 * h**2, 2 * h, 1.0, 0.0]]) @ cubics.reshape(4, -1)
    tables = tables.reshape(4, *cubics.shape[2:])
    return LogX(*_to_log_x(values, parameters, covariate, scaling, tables, _LEVELS.low, 1 / _LEVELS.step))


@cache
def _link_tables() -> Array:
    return np.stack([to_normal.coefficients.numpy(), to_normal_log_slope.coefficients.numpy()])


def to_gaussian(log_x: Array, shifts: Array, observed: Array) -> Normal:
    """`shifts` (T,) are α log R."""
    grid = to_normal.grid
    return Normal(*_to_gaussian(log_x, shifts, observed, _link_tables(), grid.low, 1 / grid.step))


_compiled = compiled(fastmath={"contract", "reassoc", "arcp"}, error_model="numpy")


@numba.njit(inline="always")
def _polynomial(tables: Array, curve: int, k: np.uint64, t: float) -> tuple[float, float]:
    """A curve and its derivative at position t of interval k, by Estrin's scheme."""
    c0, c1, c2, c3 = tables[curve, k, 0], tables[curve, k, 1], tables[curve, k, 2], tables[curve, k, 3]
    c4, c5, c6, c7 = tables[curve, k, 4], tables[curve, k, 5], tables[curve, k, 6], tables[curve, k, 7]
    square = t * t
    p0 = c0 + c1 * t
    p1 = c2 + c3 * t
    p2 = c4 + c5 * t
    p3 = c6 + c7 * t
    low = p0 + p1 * square
    high = p2 + p3 * square
    fourth = square * square
    odd = c1 + c3 * square + (c5 + c7 * square) * fourth
    return low + high * fourth, odd + 2 * t * (p1 + 2 * high * square + p3 * fourth)


@_compiled
def _to_log_x(
    values: Array, parameters: Array, covariate: Array, scaling: bool, tables: Array, low: float, rate: float
) -> tuple[Array, Array, Array, Array]:
    """In short loops over the years, most of which vectorise."""
    n, times = values.shape
    log_x = np.empty((n, times))
    log_jacobian = np.empty((n, times))
    slopes = np.empty((n, 5, times))
    jacobian_slopes = np.empty((n, 5, times))
    standard = np.empty(times)
    logs = np.empty(times)
    by_w = np.empty(times)
    jacobian_by_w = np.empty(times)
    seen = np.empty(times)
    steepness = np.empty(times)
    curvature = np.empty(times)
    top = tables.shape[1] - 1e-9
    for i in range(n):
        loc, log_scale, shape, slope = parameters[0, i], parameters[1, i], parameters[2, i], parameters[3, i]
        shape = 1e-6 if abs(shape) < 1e-6 else shape
        per_scale = np.exp(-log_scale)
        per_shape = 1 / shape
        for t in range(times):
            trend = slope * covariate[t]
            value = (values[i, t] * np.exp(-trend) if scaling else values[i, t] - trend) - loc
            seen[t] = 0.0 if np.isnan(values[i, t]) else 1.0
            standard[t] = 0.0 if np.isnan(values[i, t]) else value * per_scale
        for t in range(times):
            room = 1 + shape * standard[t]
            if room > SOFT_EDGE:
                logs[t] = np.log(room)
                steepness[t] = 1 / room
                log_jacobian[i, t] = -logs[t]
                curvature[t] = -seen[t] * steepness[t]
            else:
                fading = np.exp(room / SOFT_EDGE - 1)
                logs[t] = np.log(SOFT_EDGE) + 2 * room / SOFT_EDGE - 1 - fading
                steepness[t] = (2 - fading) / SOFT_EDGE
                curvature[t] = -fading / (2 - fading) / SOFT_EDGE
                log_jacobian[i, t] = np.log(steepness[t])
            log_jacobian[i, t] -= log_scale + (slope * covariate[t] if scaling else 0.0)
        for t in range(times):
            position = (logs[t] * per_shape - low) * rate
            inside = min(position, top) if position > 0 else 0.0
            k = np.uint64(np.int64(inside))
            place = inside - np.int64(k)
            on_grid = seen[t] if inside == position else 0.0
            value, rise = _polynomial(tables, 0, k, place)
            log_x[i, t] = seen[t] * (value + rise * (position - inside))
            by_w[t] = seen[t] * rise * rate
            value, rise = _polynomial(tables, 1, k, place)
            log_jacobian[i, t] = seen[t] * (log_jacobian[i, t] + value)
            jacobian_by_w[t] = on_grid * rise * rate
            value, rise = _polynomial(tables, 2, k, place)
            slopes[i, 4, t] = seen[t] * (value + rise * (position - inside))
            jacobian_slopes[i, 4, t] = seen[t] * _polynomial(tables, 3, k, place)[0]
        for t in range(times):
            a = standard[t]
            by_room = curvature[t]
            w_by_shape = (steepness[t] * a - logs[t] * per_shape) * per_shape
            a_by_slope = -covariate[t] * (a + loc * per_scale if scaling else per_scale)
            by_a = by_w[t] * steepness[t]
            jacobian_by_a = jacobian_by_w[t] * steepness[t] + by_room * shape
            slopes[i, 0, t] = -per_scale * by_a
            jacobian_slopes[i, 0, t] = -per_scale * jacobian_by_a
            slopes[i, 1, t] = -a * by_a
            jacobian_slopes[i, 1, t] = -a * jacobian_by_a - seen[t]
            slopes[i, 2, t] = by_w[t] * w_by_shape
            jacobian_slopes[i, 2, t] = jacobian_by_w[t] * w_by_shape + by_room * a
            slopes[i, 3, t] = a_by_slope * by_a
            jacobian_slopes[i, 3, t] = a_by_slope * jacobian_by_a - (
                seen[t] * covariate[t] if scaling else 0.0
            )
    return log_x, log_jacobian, slopes, jacobian_slopes


@_compiled
def _to_gaussian(
    log_x: Array, shifts: Array, observed: Array, tables: Array, low: float, rate: float
) -> tuple[Array, Array, Array, Array]:
    out = np.zeros((4, *log_x.shape))
    for i in range(log_x.shape[0]):
        for t in range(log_x.shape[1]):
            position = (log_x[i, t] - shifts[t] - low) * rate
            if not observed[i, t]:
                continue
            if not 0 <= position < tables.shape[1]:
                out[1, i, t] = -np.inf
                continue
            k = np.int64(position)
            z, rise = _polynomial(tables, 0, np.uint64(k), position - k)
            log_slope, curvature = _polynomial(tables, 1, np.uint64(k), position - k)
            out[0, i, t] = z
            out[1, i, t] = log_slope
            out[2, i, t] = rise * rate
            out[3, i, t] = curvature * rate
    return out[0], out[1], out[2], out[3]


@_compiled
def chain_rule(log_x: LogX, d_dx: Array, by_year: Array) -> Array:
    """The gradient (5, n) in each site's parameters and in α, if that in log X is `d_dx` + `by_year` (T,)."""
    n, count, times = log_x.slopes.shape
    gradient = np.empty((count, n))
    for i in range(n):
        for k in range(count):
            total = 0.0
            for t in range(times):
                total += log_x.slopes[i, k, t] * (d_dx[i, t] + by_year[t]) + log_x.jacobian_slopes[i, k, t]
            gradient[k, i] = total
    return gradient
