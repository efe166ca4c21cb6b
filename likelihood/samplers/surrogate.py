"""A Chebyshev interpolant of every replicate's log density, over parameters and levels."""

from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np
import torch
from torch import Tensor

from likelihood.copula.density import Copula
from likelihood.copula.scales import ScaleLaw, Window, log_prior
from likelihood.samplers import chebyshev
from likelihood.samplers.space import Space
from lrsm.support.arrays import Array

_FIELD_VALUES_HELD = 2**25
_GRID_VALUES_PER_PASS = 2**18


@dataclass(frozen=True)
class Plan:
    """Where to interpolate, and with how many nodes for each parameter and then for the level."""

    low: Array
    high: Array
    window: Window
    orders: tuple[int, ...]


class Surrogate:
    """Costs one transform for each α node, and one whitening for each node of the box.

    Across the box it interpolates the log of the depth below a ceiling. The log density itself can
    plunge by orders of magnitude in a corner, and a polynomial through that would overshoot.
    """

    def __init__(self, copula: Copula, space: Space, plan: Plan) -> None:
        self.plan = plan
        self.space = space
        *orders, nodes = plan.orders
        axes = [
            low + (high - low) * (chebyshev.nodes(order).numpy() + 1) / 2
            for low, high, order in zip(plan.low, plan.high, orders, strict=True)
        ]
        kernels = [space.parameters(np.array([0.0, *rest]))[1] for rest in product(*axes[1:])]
        levels = plan.window.nodes(nodes)
        centres = []
        values = []
        alphas_at_once = max(1, _FIELD_VALUES_HELD // (copula.observed.numel() * nodes))
        for first in range(0, orders[0], alphas_at_once):
            transformed = [copula.at(alpha) for alpha in axes[0][first : first + alphas_at_once].tolist()]
            centres += [data.centre for data in transformed]
            latents = [data.at_levels(levels) for data in transformed]
            gaussians = map(copula.backend.factorize, kernels)
            by_kernel = [
                torch.stack([latent.log_density(gaussian) for latent in latents]) for gaussian in gaussians
            ]
            values.append(torch.stack(by_kernel, dim=1))
            del transformed, latents
        at_nodes = torch.cat(values).unflatten(1, orders[1:])
        self._ceiling = (at_nodes.flatten(0, -3).amax(dim=(0, 2)) + copula.counts / 2 + 5)[:, None]
        self._depths = (self._ceiling - at_nodes).log()
        for axis in range(len(orders)):
            self._depths = chebyshev.coefficients(self._depths, axis)
        self._centres = chebyshev.coefficients(torch.stack(centres), 0)

    def _basis(self, axis: int, values: Array) -> Tensor:
        """The Chebyshev polynomials at values of one parameter."""
        low, high = self.plan.low[axis], self.plan.high[axis]
        return chebyshev.basis(
            torch.from_numpy(2 * (values - low) / (high - low) - 1), self.plan.orders[axis]
        )

    def _series(self, weights: Tensor, depths: Tensor) -> Tensor:
        """Chebyshev series in the level, from the weights that interpolate the log depths across the box."""
        return chebyshev.coefficients(
            self._ceiling - torch.tensordot(weights, depths.flatten(0, -3), dims=1).exp_()
        )

    def at(self, points: Array, *, truncating: int | None = None) -> tuple[Tensor, Tensor, Tensor]:
        """α (B, 1), the centres (B, T), and the series in the level (B, T, K), at points (B, d).

        `truncating` drops that axis's last coefficient, which shows how large the error may be.
        """
        bases = [self._basis(axis, column) for axis, column in enumerate(points.T)]
        centres = bases[0] @ self._centres
        if truncating is not None:
            bases[truncating][:, -1] = 0
        weights = reduce(lambda first, second: (first[:, :, None] * second[:, None]).flatten(1), bases)
        return torch.from_numpy(points[:, :1]), centres, self._series(weights, self._depths)

    def scale_laws(self, points: Array, grid_points: int) -> ScaleLaw:
        """The laws (B, T, grid_points) of each replicate's log R, at points (B, d)."""
        alpha, centre, series = self.at(points)
        window = self.plan.window
        return ScaleLaw.interpolated(series, window, alpha, centre, window.grid(alpha, centre, grid_points))

    def log_likelihood(self, axes: list[Array], grid_points: int) -> Array:
        """With the scales integrated out, on the product of `axes`."""
        window = self.plan.window
        totals = []
        others = reduce(torch.kron, [self._basis(axis, axes[axis]) for axis in range(1, len(axes))])
        for alpha, weights in zip(torch.from_numpy(axes[0])[:, None], self._basis(0, axes[0]), strict=True):
            centre = weights @ self._centres
            depths = torch.tensordot(weights, self._depths, dims=1)
            log_r = window.grid(alpha, centre, grid_points)
            positions = window.position(alpha, centre, log_r)
            levels = chebyshev.basis(positions, self.plan.orders[-1]).transpose(1, 2)
            log_weights = (log_prior(log_r) + (log_r[:, 1:2] - log_r[:, :1]).log())[:, None]
            for part in others.split(max(1, _GRID_VALUES_PER_PASS // log_r.numel())):
                terms = torch.baddbmm(log_weights, self._series(part, depths).transpose(0, 1), levels)
                peak = terms.amax(dim=2, keepdim=True)
                # Single precision is ample for terms relative to their peak, and twice as fast.
                sums = terms.sub_(peak).float().clamp_(min=-60).exp_().sum(dim=2)
                totals.append((sums.double().log() + peak[..., 0]).sum(dim=0))
        return torch.cat(totals).reshape([len(axis) for axis in axes]).numpy()
