"""Chebyshev interpolation on [−1, 1]."""

import math
from functools import cache

import numpy as np
import torch
from torch import Tensor

from lrsm.support.arrays import Array
from lrsm.support.compiling import compiled


def nodes(count: int) -> Tensor:
    """Chebyshev points of the first kind, rising. None lies on an end."""
    return -torch.cos(math.pi * (torch.arange(count, dtype=torch.float64) + 0.5) / count)


def basis(x: Tensor, count: int) -> Tensor:
    """The first `count` polynomials at x, on a new last axis."""
    x = x.clamp(-1, 1)
    terms = [torch.ones_like(x), x]
    while len(terms) < count:
        terms.append(2 * x * terms[-1] - terms[-2])
    return torch.stack(terms[:count], dim=-1)


@cache
def _from_values(count: int) -> Tensor:
    return torch.linalg.inv(basis(nodes(count), count))


def coefficients(values: Tensor, axis: int = -1) -> Tensor:
    """Turn values at the nodes, along one axis, into coefficients."""
    return (values.movedim(axis, -1) @ _from_values(values.shape[axis]).T).movedim(-1, axis)


def series(coefficients: Tensor, x: Tensor) -> Tensor:
    """Evaluate one series (..., K) for each row of points (..., G)."""
    rows = coefficients.reshape(-1, coefficients.shape[-1]).contiguous().numpy()
    return torch.from_numpy(_clenshaw(rows, x.reshape(len(rows), -1).contiguous().numpy())).reshape(x.shape)


@compiled(fastmath={"contract"})
def _clenshaw(coefficients: Array, x: Array) -> Array:
    """Clenshaw's recurrence, for one series and one row of points at a time."""
    out = np.zeros(x.shape)
    previous = np.empty(x.shape[1])
    for row in range(len(x)):
        previous[:] = 0.0
        for k in range(coefficients.shape[1] - 1, -1, -1):
            factor = 2.0 if k else 1.0
            term = coefficients[row, k]
            for g in range(x.shape[1]):
                previous[g], out[row, g] = out[row, g], term + factor * x[row, g] * out[row, g] - previous[g]
    return out
