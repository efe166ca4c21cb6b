"""An approximate log-likelihood that needs only the graph layer's sums, so its cost does not grow with n.

Given α and R, the Gaussian field is a smooth function of the scores. Projected on the channels, its
log density under a filter is a quadratic form in that filter's Gram matrix. Ranges between the
filters' are interpolated, and the sum of log Jacobians is taken by a Gauss rule for the replicate's
own scores.
"""

import math

import numba
import numpy as np
import torch
from scipy.interpolate import BSpline

from lrsm.arrays import Array
from lrsm.curve import on_interval
from lrsm.levy import LOWEST_LOG_R
from lrsm.link import to_logistic, to_normal, to_normal_log_slope
from lrsm.margin import FixedLevels
from nbe.networks.kriging_encoder import Convolved, KrigingEncoder

_NODES = 8
_RIDGE = 1e-9
_HIGHEST_LOG_R = 36.0
# logit Φ(5): no field's mean lies further out.
_WIDEST_LEVEL = 15.0
_COARSE_STEPS = 16
_COARSE_STRIDE = 128
# Points of the integrand this far below its peak are not worth refining.
_DROP = 8.0

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})


class GramLikelihood:
    """`between_filters` gives the weights that interpolate the filters at a log ρ."""

    def __init__(self, encoder: KrigingEncoder, convolved: Convolved, between_filters: BSpline) -> None:
        size, mean, sd, channels, gram, log_sd, _ = (part.detach().cpu() for part in convolved)
        nodes, vectors = torch.linalg.eigh(torch.from_numpy(_jacobi_matrices(channels.numpy())))
        shares = vectors[:, 0].square()
        basis = encoder.expand(torch.ones_like(nodes), nodes.to(convolved.gram.device)).detach().cpu()
        ridge = _RIDGE * torch.eye(basis.shape[1], dtype=basis.dtype)
        weighted = basis * shares[:, None]
        self._projections = torch.linalg.solve(weighted @ basis.mT + ridge, weighted).contiguous().numpy()
        self._weights = (shares * size[:, None]).numpy()
        self._margin = FixedLevels(to_logistic.at((mean[:, None] + sd[:, None] * nodes).numpy()))

        # Gram entries span many orders of magnitude over the filters. Log pivots and ratios do not.
        scale = gram.diagonal(dim1=2, dim2=3).amax(dim=2)[..., None, None]
        root = torch.linalg.cholesky(gram + 1e-4 * scale * ridge).mT
        pivots = root.diagonal(dim1=2, dim2=3)
        parts = [(root / pivots[..., None]).flatten(2), pivots.log(), log_sd[..., None]]
        self._by_filter, self._between_filters = torch.cat(parts, dim=2).numpy(), between_filters

    def __call__(self, alphas: Array, log_rhos: Array) -> Array:
        """The log-likelihood on the grid of both, up to a constant."""
        (roots, log_sd), (log_x, log_slope) = self._at(log_rhos), self._margin(alphas)
        link = to_normal.coefficients.numpy(), to_normal_log_slope.coefficients.numpy()
        grid = to_normal.grid.low, 1 / to_normal.grid.step
        per_channel = (0,) * roots.shape[-1]
        integrals = _integrate(
            alphas, log_x, self._weights, self._projections, roots, *link, *grid, per_channel
        )
        return integrals + (log_slope * self._weights).sum(axis=(1, 2))[:, None] - log_sd

    def centred(self, alpha: float, log_rhos: Array) -> Array:
        """The same with every field's mean held at 0, in place of the integral over R."""
        (roots, log_sd), log_x = self._at(log_rhos), self._margin(np.array([alpha]))[0, 0]
        z = to_normal.at(log_x - np.average(log_x, axis=1, weights=self._weights, keepdims=True))
        white = np.einsum("trab,tb->tra", roots, np.einsum("tck,tk->tc", self._projections, z))
        return -np.square(white).sum(axis=(0, 2)) / 2 - log_sd

    def _at(self, log_rhos: Array) -> tuple[Array, Array]:
        """Upper Cholesky factors of the Gram matrices (T, ranges, C, C), and all the log sds' sum."""
        channels = self._projections.shape[1]
        between = self._between_filters(log_rhos) @ self._by_filter
        ratios, log_pivots, log_sd = np.split(between, [channels**2, -1], axis=2)
        roots = ratios.reshape(*log_pivots.shape, channels) * np.exp(log_pivots)[..., None]
        return roots, log_sd.sum(axis=(0, 2))


@_compiled
def _jacobi_matrices(channels: Array) -> Array:
    """The recurrence of each replicate's orthogonal polynomials, whose eigenvalues are the Gauss nodes."""
    n, _, times = channels.shape
    matrices = np.zeros((times, _NODES, _NODES))
    now, before = channels[:, 0].copy(), np.zeros((n, times))
    last_norm = np.ones(times)
    for k in range(_NODES):
        norm, moment = np.full(times, 1e-200), np.zeros(times)
        for i in range(n):
            for t in range(times):
                norm[t] += now[i, t] ** 2
                moment[t] += now[i, t] ** 2 * channels[i, 1, t]
        centre, ratio = moment / norm, norm / last_norm
        matrices[:, k, k] = centre
        if k:
            matrices[:, k, k - 1] = matrices[:, k - 1, k] = np.sqrt(ratio)
        for i in range(n):
            for t in range(times):
                before[i, t] = (channels[i, 1, t] - centre[t]) * now[i, t] - ratio[t] * before[i, t]
        now, before, last_norm = before, now, norm
    return matrices


@_compiled
def _integrate(
    alphas: Array,
    log_x: Array,
    weights: Array,
    projections: Array,
    roots: Array,
    link: Array,
    link_log_slope: Array,
    low: float,
    rate: float,
    per_channel: tuple[int, ...],
) -> Array:
    """Sums over replicates of the log integral over log R, by a trapezoid rule refined around its peaks."""
    channels, ranges, last = len(per_channel), roots.shape[1], _COARSE_STEPS * _COARSE_STRIDE
    total = np.zeros((len(alphas), ranges))
    values, visit = np.empty((last + 1, ranges)), np.full(last + 1, -1)
    pending, top = np.empty(last + 1, np.int64), np.zeros(ranges, np.int64)
    z, mix = np.empty(_NODES), np.empty(channels)

    for task in range(len(alphas) * len(weights)):
        a, t = divmod(task, len(weights))
        centre = (log_x[a, t] * weights[t]).sum() / weights[t].sum()
        first = max(LOWEST_LOG_R, min((centre - _WIDEST_LEVEL) / alphas[a], 10 * _HIGHEST_LOG_R))
        end = min((centre + _WIDEST_LEVEL) / alphas[a], max(first, 0.0) + _HIGHEST_LOG_R)
        unit = max(end - first, 1.0) / last
        stride, count = _COARSE_STRIDE, _COARSE_STEPS + 1
        for index in range(count):
            pending[index] = index * stride
        top[:] = 0
        while True:
            for point in pending[:count]:
                log_r = first + unit * point
                shared = -log_r / 2 - math.exp(-log_r) / 4
                for k in range(_NODES):
                    position = (log_x[a, t, k] - alphas[a] * log_r - low) * rate
                    interval = np.int64(position)
                    z[k] = on_interval(link, np.uint64(interval), position - interval)
                    slope = on_interval(link_log_slope, np.uint64(interval), position - interval)
                    shared += weights[t, k] * slope
                for c in range(channels):
                    coefficient = 0.0
                    for k in range(_NODES):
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
                visit[point] = task
            count = _to_refine(values, visit, task, top, stride, pending)
            if count == 0:
                break
            stride //= 2
        for r in range(ranges):
            peak, mass = values[top[r], r], 0.0
            for point in range(0, last + 1, stride):
                if visit[point] == task and values[point, r] > peak - 2 * _DROP:
                    mass += math.exp(values[point, r] - peak)
            total[a, r] += peak + math.log(mass * unit * stride)
    return total


@numba.njit(inline="always")
def _to_refine(values: Array, visit: Array, task: int, top: Array, stride: int, pending: Array) -> int:
    """List the midpoints beside every peak and high point; none once a step is about one sd of the top."""
    last, resolved = len(values) - 1, True
    for r in range(len(top)):
        below, above = abs(top[r] - stride), last - abs(last - top[r] - stride)
        resolved &= visit[below] == task and visit[above] == task
        resolved &= 2 * values[top[r], r] - values[below, r] - values[above, r] < 1.5
    count = 0
    for point in range(0, 0 if resolved or stride == 1 else last + 1, stride):
        if visit[point] != task:
            continue
        below, above = max(point - stride, 0), min(point + stride, last)
        inner, wanted = visit[below] == task and visit[above] == task, False
        for r in range(len(top)):
            value = values[point, r]
            wanted |= value > values[top[r], r] - _DROP
            wanted |= inner and value >= max(values[below, r], values[above, r])
        if wanted:
            if point > 0 and (count == 0 or pending[count - 1] != point - stride // 2):
                pending[count] = point - stride // 2
                count += 1
            if point < last:
                pending[count] = point + stride // 2
                count += 1
    return count
