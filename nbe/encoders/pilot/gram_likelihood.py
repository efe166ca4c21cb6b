"""An approximate log-likelihood that needs only the graph layer's sums, so its cost does not grow with n.

Given α and R, the Gaussian field is a smooth function of the scores. Projected on the channels, its
log density under a filter is a quadratic form in that filter's Gram matrix. Ranges between the
filters' are interpolated, and the sum of log Jacobians is taken by a Gauss rule for the replicate's
own scores.
"""

from functools import lru_cache

import numpy as np
import torch
from scipy.interpolate import BSpline, make_interp_spline

from lrsm.link import to_logistic, to_normal
from lrsm.margin import FixedLevels
from lrsm.support.arrays import Array
from lrsm.support.compiling import compiled
from nbe.encoders.kriging import Convolved, KrigingEncoder
from nbe.encoders.pilot.scale_integral import NODES, log_integrals

_RIDGE = 1e-9
_SPLINE_DEGREE = 5


@lru_cache(maxsize=4)
def _between_filters(log_scales: tuple[float, ...]) -> BSpline:
    """From a log ρ to the weights that interpolate the filters there."""
    order = np.argsort(log_scales)
    degree = min(_SPLINE_DEGREE, len(order) - 1)
    return make_interp_spline(np.sort(log_scales), np.eye(len(order))[order], k=degree)


class GramLikelihood:
    """The approximate log-likelihood of (α, log ρ) for one data set, from its convolved fields."""

    def __init__(self, encoder: KrigingEncoder, convolved: Convolved) -> None:
        size, mean, sd, channels, gram, log_sd, _ = (part.detach().cpu() for part in convolved)
        # The Gauss rule of each replicate's scores, by the method of Golub and Welsch (1969).
        nodes, vectors = torch.linalg.eigh(torch.from_numpy(_jacobi_matrices(channels.numpy())))
        shares = vectors[:, 0].square()
        device_nodes = nodes.to(convolved.gram.device)
        basis = encoder.expand(torch.ones_like(device_nodes), device_nodes).detach().cpu()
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
        self._by_filter = torch.cat(parts, dim=2).numpy()
        self._between_filters = _between_filters(tuple(encoder.conv.log_scales.tolist()))

    def __call__(self, alphas: Array, log_rhos: Array) -> Array:
        """The log-likelihood on the grid of both, up to a constant."""
        roots, log_sd = self._at(log_rhos)
        log_x, log_slope = self._margin(alphas)
        integrals = log_integrals(alphas, log_x, self._weights, self._projections, roots)
        return integrals + (log_slope * self._weights).sum(axis=(1, 2))[:, None] - log_sd

    def centred(self, alpha: float, log_rhos: Array) -> Array:
        """The same with every field's mean held at 0, in place of the integral over R."""
        roots, log_sd = self._at(log_rhos)
        log_x = self._margin(np.array([alpha]))[0, 0]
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


@compiled(error_model="numpy", fastmath={"contract", "reassoc"})
def _jacobi_matrices(channels: Array) -> Array:
    """The recurrence of each replicate's orthogonal polynomials, whose eigenvalues are the Gauss nodes."""
    matrices = np.zeros((channels.shape[2], NODES, NODES))
    for t in range(len(matrices)):
        polynomial = channels[:, 0, t].copy()
        x = channels[:, 1, t].copy()
        previous = np.zeros(len(channels))
        last_norm = 1.0
        for k in range(NODES):
            norm = moment = 0.0
            for i in range(len(x)):
                norm += polynomial[i] ** 2
                moment += polynomial[i] ** 2 * x[i]
            norm = max(norm, 1e-200)
            centre = moment / norm
            ratio = norm / last_norm
            matrices[t, k, k] = centre
            if k:
                matrices[t, k, k - 1] = matrices[t, k - 1, k] = np.sqrt(ratio)
            for i in range(len(x)):
                previous[i] = (x[i] - centre) * polynomial[i] - ratio * previous[i]
            polynomial, previous = previous, polynomial
            last_norm = norm
    return matrices
