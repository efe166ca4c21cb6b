"""Each field's covariance, with the field and its mean integrated out.

The sites' own estimates are the field plus nearly Gaussian noise, so their likelihood is Gaussian too.
It is summed over a bounded number of small blocks of sites. Lengths are shares of the extent.
"""

import math

import numpy as np
import torch
from scipy.interpolate import BSpline, make_interp_spline
from scipy.optimize import minimize, nnls
from scipy.special import expit, gammaln, kve, logit

from likelihood.gev.prior import FieldCovariance
from lrsm import maxmin_order, nearest_predecessors
from lrsm.support.arrays import Array, Indices

_BLOCK = 72
_MOST_BLOCKS = 12
_NOISE_RANGES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
_MOST_SHARED_NOISE = 0.95
# For log range, log smoothness and logit nugget: normal priors, and bounds.
_CENTRES = np.array([math.log(0.2), 0.0, -4.0])
_WIDTHS = np.array([1.25, 0.7, 2.0])
_BOUNDS = [(-12.0, 12.0), np.log([0.002, 5.0]), np.log([0.25, 3.0]), logit([1e-5, 0.99])]
_FINITE_DIFFERENCE_STEP = 1e-6
_NEAREST = 1e-8
_LOG_STEP = 0.05


def _choose_blocks(sites: Array) -> Indices:
    """One block that spans the region, and the neighbourhoods of some well-spread sites."""
    n = len(sites)
    order = maxmin_order(sites)
    if n <= 2 * _BLOCK:
        return order[None]
    centres = sites[order[: min(math.ceil(n / _BLOCK), _MOST_BLOCKS)]]
    local = [nearest_predecessors(np.vstack([sites, centre]), _BLOCK, start=n) for centre in centres]
    return np.vstack([order[:_BLOCK], *local])


def _matern(scaled: Array, nu: float) -> Array:
    return np.exp((1 - nu) * math.log(2) - gammaln(nu) + nu * np.log(scaled) - scaled) * kve(nu, scaled)


class Blocks:
    """Kernels are evaluated at a few hundred distances, and a spline carries them to all pairs of sites."""

    def __init__(self, sites: Array, design: Array) -> None:
        self._members = _choose_blocks(sites)
        self._design = design[self._members]
        count, size = self._members.shape
        rows, columns = np.tril_indices(size, -1)
        self._pairs = (size**2 * np.arange(count)[:, None] + size * rows + columns).ravel()
        offsets = sites[self._members[:, rows]] - sites[self._members[:, columns]]
        logs = np.log(np.linalg.norm(offsets, axis=-1).ravel().clip(min=_NEAREST))
        grid = np.arange(logs.min() - 2 * _LOG_STEP, logs.max() + 3 * _LOG_STEP, _LOG_STEP)
        spline = make_interp_spline(grid, np.eye(len(grid)))
        self._distances = np.exp(grid)
        self._to_spline = spline.c
        self._basis = BSpline.design_matrix(logs, spline.t, spline.k, extrapolate=True)
        shapes = [_matern(self._distances / rho, nu) for rho in _NOISE_RANGES for nu in (0.5, 2.5)]
        self._noise_shapes = self._at_pairs(np.column_stack([*shapes, np.ones(len(grid))]))
        self._noise_basis = np.linalg.qr(self._noise_shapes)

    def _at_pairs(self, at_distances: Array) -> Array:
        return self._basis @ (self._to_spline @ at_distances)

    def _matrices(self, pairs: Array, diagonal: float) -> Array:
        """Lower triangles (blocks, size, size), which is all that a Cholesky factorisation reads."""
        count, size = self._members.shape
        lower = np.zeros((count, size * size))
        lower.reshape(-1)[self._pairs] = pairs
        lower[:, :: size + 1] = diagonal
        return lower.reshape(count, size, size)

    def noise_covariance(self, sd: Array, influence: Array) -> Array:
        """Sites that share their hot years share their errors, which must not be mistaken for a field.

        The correlation seen across years is smoothed over distance by a positive mixture of Matérn shapes.
        """
        by_block = influence.T[self._members]
        seen = (by_block @ by_block.mT).reshape(-1)[self._pairs]
        shares = nnls(self._noise_basis.R, seen @ self._noise_basis.Q, maxiter=1000)[0]
        shares /= max(1.0, shares.sum() / _MOST_SHARED_NOISE)
        scale = sd[self._members]
        return self._matrices(self._noise_shapes @ shares, 1.0) * scale[:, None] * scale[..., None]

    def misfit(
        self, point: Array, estimates: Array, noise: Array, coefficient_sd: float
    ) -> tuple[float, Array]:
        """Minus the log-likelihood at (log sd, log range, log smoothness, logit nugget), and its gradient."""
        variance = np.exp(2 * point[0])
        nugget = expit(point[3])
        curve, wider, smoother = (
            variance * (1 - nugget) * _matern(self._distances / rho, nu)
            for rho, nu in np.exp(point[1:3] + _FINITE_DIFFERENCE_STEP * np.eye(3, 2, -1))
        )
        covariance = self._matrices(self._at_pairs(curve), variance) + noise
        factor = torch.linalg.cholesky(torch.from_numpy(covariance))
        inverse = torch.cholesky_inverse(factor).contiguous().numpy()
        design = self._design * coefficient_sd
        response = estimates[self._members][..., None]
        weighted = inverse @ design
        precision = (design.mT @ weighted).sum(axis=0) + np.eye(design.shape[-1])
        beta = np.linalg.solve(precision, (weighted.mT @ response).sum(axis=0))
        residual = response - design @ beta
        weighted_residual = inverse @ residual
        squares = np.vdot(residual, weighted_residual) + np.vdot(beta, beta)
        value = factor.diagonal(dim1=1, dim2=2).log().sum().item()
        value += (squares + np.linalg.slogdet(precision)[1]) / 2

        # Twice the derivative by each entry of the covariance, gathered back to the distances.
        explained = np.concatenate(
            [weighted @ np.linalg.cholesky(np.linalg.inv(precision)), weighted_residual], axis=-1
        )
        inverse -= explained @ explained.mT.copy()
        by_curve = (self._basis.T @ inverse.reshape(-1)[self._pairs]) @ self._to_spline
        moves = [
            2 * curve,
            (wider - curve) / _FINITE_DIFFERENCE_STEP,
            (smoother - curve) / _FINITE_DIFFERENCE_STEP,
            -nugget * curve,
        ]
        gradient = np.stack(moves) @ by_curve
        gradient[0] += variance * np.einsum("bii->", inverse)
        return value, gradient

    def estimate(
        self, estimates: Array, noise: Array, start: FieldCovariance, typical_sd: float, coefficient_sd: float
    ) -> tuple[FieldCovariance, bool]:
        """The most probable covariance, and whether the search converged."""

        def objective(point: Array) -> tuple[float, Array]:
            value, gradient = self.misfit(point, estimates, noise, coefficient_sd)
            # An exponential prior on the sd; on the log scale it vanishes at 0.
            size = np.exp(point[0]) / typical_sd
            scores = (point[1:] - _CENTRES) / _WIDTHS
            return value + size - point[0] + scores @ scores / 2, gradient + np.r_[size - 1, scores / _WIDTHS]

        first = [*np.log([start.variance**0.5, start.range, start.smoothness]), logit(start.nugget)]
        found = minimize(
            objective,
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=_BOUNDS,
            options={"gtol": 0.1, "maxiter": 100},
        )
        sd, rho, nu, odds = np.exp(found.x).tolist()
        return FieldCovariance(sd**2, rho, nu, odds / (1 + odds)), bool(found.success)
