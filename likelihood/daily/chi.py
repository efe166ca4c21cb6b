"""χ, the chance that one cell passes a level given that another does, as a differentiable table.

It depends on α and on the two cells' correlations in W and in Z. By Mehler's formula, the chance that both
pass is Σ c²[j, k] ρ_W^j ρ_Z^k, where c holds the Hermite coefficients of the indicator that one passes.
"""

from functools import cache

import numpy as np
import torch
from scipy.special import erfc, ndtr
from torch import Tensor
from torch.nn.functional import grid_sample

from likelihood.daily.margin import (
    HIGHEST_ALPHA,
    LOWEST_ALPHA,
    NODE_WEIGHTS,
    NODES,
    DayMargin,
    log_scale,
    normal_score,
)
from lrsm.support.arrays import Array
from lrsm.support.curve import STENCIL, Grid, stencil_weights

#: The daily chances of the thresholds at which pairs are counted.
CHANCES = (0.04, 0.015, 0.005, 0.0015)

_ORDER = 96
_ALPHA_GRID = Grid(LOWEST_ALPHA, HIGHEST_ALPHA, 0.1)
# Knots are even in √(1 − ρ), in which χ is linear near ρ = 1.
_CORRELATIONS = 1 - np.linspace(0, 1, 49) ** 2
_LARGEST_CHI = 1 - 1e-6


def log_chi(alpha: Tensor, scale_correlation: Tensor, field_correlation: Tensor) -> Tensor:
    """log χ (pairs, thresholds), for correlations (pairs,) in W and in Z that lie in [0, 1]."""
    index, position = _ALPHA_GRID.locate(alpha)
    stencil = _table()[int(index) : int(index) + STENCIL]
    table = torch.tensordot(stencil_weights(position), stencil, dims=1)
    correlations = torch.stack([field_correlation, scale_correlation], dim=-1)
    places = 2 * (1 - correlations).clamp(min=1e-12).sqrt() - 1
    found = grid_sample(table[None], places[None, None], align_corners=True, padding_mode="border")
    return found[0, :, 0].T.clamp(max=np.log(_LARGEST_CHI))


@cache
def _table() -> Tensor:
    """log χ by α, threshold, correlation in W and correlation in Z."""
    in_w = _hermite(NODES) * NODE_WEIGHTS
    log_r = log_scale(NODES)
    table = []
    for alpha in _ALPHA_GRID.knots().tolist():
        for level in DayMargin(alpha).level(np.array(CHANCES)):
            in_z = _step_coefficients(normal_score(level - alpha * log_r))
            table.append(_mehler_sum((in_w @ in_z.T) ** 2))
    shape = -1, len(CHANCES), len(_CORRELATIONS), len(_CORRELATIONS)
    return torch.from_numpy(np.log(table).reshape(shape))


def _hermite(x: Array) -> Array:
    """The orthonormal Hermite polynomials (order, len(x))."""
    values = np.empty((_ORDER, len(x)))
    values[0] = 1
    values[1] = x
    for k in range(1, _ORDER - 1):
        values[k + 1] = (x * values[k] - np.sqrt(k) * values[k - 1]) / np.sqrt(k + 1)
    return values


def _step_coefficients(steps: Array) -> Array:
    """The Hermite coefficients (order, len(steps)) of the indicator that Z passes each step."""
    steps = steps.clip(-15, 15)
    density = np.exp(-(steps**2) / 2) / np.sqrt(2 * np.pi)
    higher = density * _hermite(steps)[:-1] / np.sqrt(np.arange(1, _ORDER))[:, None]
    return np.vstack([ndtr(-steps), higher])


def _mehler_sum(squares: Array) -> Array:
    """χ on the grid of correlations, from the squared coefficients."""
    orders = np.arange(_ORDER)
    powers = _CORRELATIONS[:, None] ** orders
    chance = np.sqrt(squares[0, 0])
    both = powers @ squares @ powers.T

    # All the squares sum to the chance. Those left out fall like order^(−3/2), which gives their share.
    edge = squares * (np.maximum.outer(orders, orders) >= _ORDER - 4)
    decay = -np.log(_CORRELATIONS.clip(min=1e-300))
    order_in_w = edge.sum(axis=1) @ orders / edge.sum()
    order_in_z = edge.sum(axis=0) @ orders / edge.sum()
    x = order_in_w * decay[:, None] + order_in_z * decay
    share_kept = np.exp(-x) - np.sqrt(np.pi * x) * erfc(np.sqrt(x))
    return (both + (chance - squares.sum()) * share_kept) / chance
