"""The GEV law, written as a transform of a standard Gumbel variable w.

X = μ + σ (exp(ξ w) − 1) / ξ. The support has no edge in w. Everything broadcasts and is twice differentiable.
"""

import math

import torch
from torch import Tensor

# Beyond these Gumbel levels, a probability is 0 or 1 in double precision.
_GUMBEL_RANGE = (-12.0, 36.0)
# Below this |ξ| a series replaces the division by ξ, whose second derivative would lose its digits.
NEAR_GUMBEL = 1e-5


def from_gumbel(w: Tensor, shape: Tensor) -> Tensor:
    """The standardised GEV value (x − μ) / σ at Gumbel level w."""
    small = shape.abs() < NEAR_GUMBEL
    safe = torch.where(small, NEAR_GUMBEL, shape)
    z = torch.expm1(safe * w) * (1 / safe)
    if not small.any():
        return z
    x = shape * w
    return torch.where(small, w * (1 + x * (1 / 2 + x * (1 / 6 + x / 24))), z)


def to_gumbel(z: Tensor, shape: Tensor) -> Tensor:
    """The inverse of `from_gumbel`; infinite outside the support."""
    small = shape.abs() < NEAR_GUMBEL
    safe = torch.where(small, NEAR_GUMBEL, shape)
    w = torch.log1p((safe * z).clamp(min=-1)) * (1 / safe)
    if not small.any():
        return w
    x = shape * z.clamp(-1e3, 1e3)  # Further out the series diverges, and the probability is 0 or 1 anyway.
    return torch.where(small, z * (1 - x * (1 / 2 - x * (1 / 3 - x / 4))), w)


def log_distribution(y: Tensor, loc: Tensor, log_scale: Tensor, shape: Tensor) -> Tensor:
    """log Pr(X ≤ y). Outside the support it is constant, so that its derivatives are 0 there."""
    z = (y - loc) * torch.exp(-log_scale)
    lowest, highest = (from_gumbel(shape.new_tensor(w), shape.detach()) for w in _GUMBEL_RANGE)
    inside = -torch.exp(-to_gumbel(torch.where((z > lowest) & (z < highest), z, 0.0), shape))
    return torch.where(z >= highest, 0.0, torch.where(z <= lowest, -math.exp(-_GUMBEL_RANGE[0]), inside))


def chance_below_zero(loc: Tensor, scale: Tensor, shape: Tensor) -> Tensor:
    """Pr(X ≤ 0), short of 1. Its derivatives are finite even where 0 is outside the support."""
    lowest, highest = (from_gumbel(shape.new_tensor(w), shape.detach()) for w in (-4.0, 12.0))
    return torch.exp(-torch.exp(-to_gumbel((-loc / scale).clamp(lowest, highest), shape)))


def above_zero(w: Tensor, chance_below: Tensor) -> Tensor:
    """The Gumbel levels that have the ranks of w once the law is cut off at 0."""
    return -torch.log(-torch.log1p((1 - chance_below) * torch.expm1(-torch.exp(-w))))


def log_density(y: Tensor, loc: Tensor, log_scale: Tensor, shape: Tensor) -> Tensor:
    w = to_gumbel((y - loc) * torch.exp(-log_scale), shape)
    return torch.where(w.isinf(), -torch.inf, -(1 + shape) * w - torch.exp(-w) - log_scale)
