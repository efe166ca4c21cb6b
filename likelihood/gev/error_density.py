"""The log density of a GEV variable plus Gaussian error, with two derivatives, by compiled quadrature.

With z = (y − μ) / σ and k = σ / error sd, the integrand over the Gumbel level w is
exp(−w − e⁻ʷ − r² / 2), where r = k (z − from_gumbel(w)). Gauss–Hermite nodes follow its peak, width and skew.
The integral does not depend on where they lie, so they are held still for the derivatives.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from likelihood.gev.distribution import NEAR_GUMBEL
from lrsm.support.arrays import Array
from lrsm.support.compiling import compiled
from lrsm.support.elementary import exp, inlined, log, polynomial

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(6)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2 - math.log(2 * math.pi) / 2
_PEAK_STEPS = 10
_LANES = 128
# The second derivative of (eᵘ − 1) / u, for small u.
_SERIES = tuple(1 / (math.factorial(power) * (power + 3)) for power in range(8, -1, -1))
# Where each entry of the symmetric Hessian is kept, after the value and the gradient.
_HESSIAN = np.array([[5, 6, 8, 11], [6, 7, 9, 12], [8, 9, 10, 13], [11, 12, 13, 14]])


def log_density_with_error(
    y: Tensor, loc: Tensor, log_scale: Tensor, shape: Tensor, log_error: Tensor
) -> Tensor:
    """All broadcast. Autograd can differentiate it twice, in all but `y`."""
    y, *parameters = torch.broadcast_tensors(y, loc, log_scale, shape, log_error)
    point = torch.stack(parameters)
    found = np.empty((15 if point.requires_grad else 1, y.numel()))
    _integrate(y.contiguous().numpy().reshape(-1), point.detach().numpy().reshape(4, -1), found)
    terms = torch.from_numpy(found).view(-1, *y.shape)
    return _Value.apply(point, terms) if point.requires_grad else terms[0]


class _Value(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, point: Tensor, terms: Tensor) -> Tensor:
        ctx.save_for_backward(point, terms)
        return terms[0].clone()

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:  # type: ignore[override]
        return upstream * _Gradient.apply(*ctx.saved_tensors), None


class _Gradient(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, point: Tensor, terms: Tensor) -> Tensor:
        ctx.save_for_backward(terms)
        return terms[1:5].clone()

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:  # type: ignore[override]
        terms = ctx.saved_tensors[0]
        product = np.zeros((4, upstream[0].numel()))
        _hessian_times(terms.flatten(1).numpy(), _HESSIAN, upstream.flatten(1).contiguous().numpy(), product)
        return torch.from_numpy(product).view(upstream.shape), None


_compiled = compiled(fastmath={"contract", "arcp"}, error_model="numpy")


@_compiled
def _hessian_times(terms: Array, places: Array, vectors: Array, product: Array) -> None:
    for a in range(4):
        for b in range(4):
            total = product[a]
            entries = terms[places[a, b]]
            vector = vectors[b]
            for i in range(len(total)):
                total[i] += entries[i] * vector[i]


@inlined
def _clipped(x: float, low: float, high: float) -> float:
    return low if x < low else high if x > high else x


@inlined
def _level(w: float, shape: float) -> tuple[float, float, float]:
    """`from_gumbel`, and its two derivatives by the shape. Each recurrence runs the way that is stable."""
    u = shape * w
    growth = exp(u)
    inverse = 1 / u
    small = abs(u) < 0.1
    second = polynomial(_SERIES, u)
    first = (growth - u * second) / 2
    value = growth - u * first if small else (growth - 1) * inverse
    first = first if small else (growth - value) * inverse
    second = second if small else (growth - 2 * first) * inverse
    return w * value, w * w * first, w * w * w * second


@_compiled
def _locate(z: Array, shapes: Array, sharpness: Array) -> tuple[Array, Array, Array]:
    """The integrand's peak, by Newton's method, and its width and skew there."""
    count = len(z)
    peak = np.empty(count)
    width = np.empty(count)
    skew = np.empty(count)
    shape = np.empty(count)
    for i in range(count):
        shape[i] = NEAR_GUMBEL if abs(shapes[i]) < NEAR_GUMBEL else shapes[i]
        precision = sharpness[i] ** 2
        # Start from z pulled into the support, but no lower than the error's density could ever pay for.
        room = 1 + shape[i] * z[i]
        give = 4 * abs(shape[i]) / precision
        root = math.sqrt(room * room + give)
        inside = (root + room if room > 0 else give / (root - room)) / 2
        lowest = -log(1 + precision * z[i] * z[i] / 2)
        peak[i] = _clipped(_clipped(log(inside) / shape[i], lowest, math.inf), -10.0, 60.0)
    for _ in range(_PEAK_STEPS):
        unsettled = 0
        for i in range(count):
            decay = exp(-peak[i])
            slope = exp(shape[i] * peak[i])
            precision = sharpness[i] ** 2
            error_gradient = precision * slope * (z[i] - (slope - 1) / shape[i])
            stiffness = precision * slope * slope
            curvature = decay + _clipped(stiffness - shape[i] * error_gradient, stiffness / 2, math.inf)
            step = _clipped((decay - 1 + error_gradient) / curvature, -1.0, 1.0)
            spread = 1 / math.sqrt(curvature)
            third = decay - 3 * shape[i] * stiffness + shape[i] * shape[i] * error_gradient
            peak[i] = peak[i] + step
            width[i] = spread
            skew[i] = _clipped(third * spread**3 / 6, -0.25, 0.25)
            unsettled += step * step * curvature > 1e-5
        if not unsettled:
            break
    return peak, width, skew


@_compiled
def _integrate(y: Array, point: Array, found: Array) -> None:
    """Fills `found` (1 or 15, cells) for `point` (4, cells), in runs of cells that stay in the cache."""
    for first in range(0, len(y), _LANES):
        count = min(_LANES, len(y) - first)
        values = y[first:]
        loc = point[0, first:]
        log_scale = point[1, first:]
        shape = point[2, first:]
        log_error = point[3, first:]
        z = np.empty(count)
        sharpness = np.empty(count)
        top = np.empty(count)
        for i in range(count):
            z[i] = (values[i] - loc[i]) * exp(-log_scale[i])
            sharpness[i] = exp(log_scale[i] - log_error[i])
            top[i] = -math.inf
        peak, width, skew = _locate(z, shape, sharpness)

        # By node: the log of its term, the term's other factor, r, and r's derivatives by the shape.
        size = len(_NODES), count
        logs = np.empty(size)
        mass = np.empty(size)
        r = np.empty(size)
        by_shape = np.empty(size)
        by_shape_twice = np.empty(size)
        for j in range(len(_NODES)):
            for i in range(count):
                tilt = skew[i] * _NODES[j]
                w = peak[i] + width[i] * _NODES[j] * (1 + tilt * (1 + tilt))
                x, once, twice = _level(w, shape[i])
                misfit = sharpness[i] * (z[i] - x)
                term = _LOG_WEIGHTS[j] - w - exp(_clipped(-w, -math.inf, 50.0)) - misfit * misfit / 2
                logs[j, i] = term
                mass[j, i] = 1 + tilt * (2 + 3 * tilt)
                r[j, i] = misfit
                by_shape[j, i] = -sharpness[i] * once
                by_shape_twice[j, i] = -sharpness[i] * twice
                top[i] = _clipped(term, top[i], math.inf)
        total = np.zeros(count)
        for j in range(len(_NODES)):
            for i in range(count):
                mass[j, i] *= exp(_clipped(logs[j, i] - top[i], -200.0, 0.0))
                total[i] += mass[j, i]
        value = found[0, first:]
        for i in range(count):
            value[i] = log(total[i] * width[i]) + top[i] - log_error[i]
        if len(found) > 1:
            moments = _moments(mass, total, r, by_shape, by_shape_twice, z, sharpness, log_error)
            for row in range(len(moments)):
                target = found[1 + row, first:]
                source = moments[row]
                for i in range(count):
                    target[i] = source[i]


@_compiled
def _moments(
    mass: Array,
    total: Array,
    r: Array,
    by_shape: Array,
    by_shape_twice: Array,
    z: Array,
    sharpness: Array,
    log_error: Array,
) -> Array:
    """The gradient and the Hessian's lower triangle (14, cells), by loc, log scale, shape and log error sd.

    A node's score is −r r_a. The gradient is its mean over the nodes, and the Hessian its covariance plus the
    mean of −r_a r_b − r r_ab.
    """
    sums = np.zeros(14 * _LANES)  # One flat array, whose rows the compiler can tell apart.
    for j in range(len(mass)):
        for i in range(len(total)):
            share = mass[j, i] / total[i]
            misfit = r[j, i]
            shape = by_shape[j, i]
            scale = misfit - sharpness[i] * z[i]
            square = misfit * misfit
            once = -share * misfit
            twice = share * (square - 1)
            with_error = share * misfit * (2 - square)
            sums[i] -= once
            sums[_LANES + i] += once * scale
            sums[2 * _LANES + i] += once * shape
            sums[3 * _LANES + i] += share * square
            sums[4 * _LANES + i] += twice
            sums[5 * _LANES + i] -= twice * scale
            sums[6 * _LANES + i] += (twice * scale + once) * scale
            sums[7 * _LANES + i] -= twice * shape
            sums[8 * _LANES + i] += (twice * scale + once) * shape
            sums[9 * _LANES + i] += twice * shape * shape + once * by_shape_twice[j, i]
            sums[10 * _LANES + i] -= with_error
            sums[11 * _LANES + i] += with_error * scale
            sums[12 * _LANES + i] += with_error * shape
            sums[13 * _LANES + i] -= with_error * misfit
    moments = sums.reshape(14, _LANES)
    per_error = np.empty(len(total))
    for i in range(len(total)):
        per_error[i] = exp(-log_error[i])
    for a in range(4):
        for b in range(a + 1):
            entries = moments[4 + a * (a + 1) // 2 + b]
            first = moments[a]
            second = moments[b]
            for i in range(len(total)):
                entries[i] -= first[i] * second[i]
    # So far the location has been measured in error sds.
    for row in (0, 4, 4, 5, 7, 10):
        for i in range(len(total)):
            moments[row, i] *= per_error[i]
    for i in range(len(total)):
        moments[3, i] -= 1
    return moments
