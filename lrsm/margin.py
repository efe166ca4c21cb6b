"""The margin of X = R^α exp(logit Φ(Z)): CDF, density and quantile, for α in [0, 1].

log X is a logistic variable plus α log R. The map y ↦ logit F(y), its inverse and their slopes are
smooth in α and nearly linear in both tails, so each is tabulated once and interpolated.
Every function returns a float64 tensor, and is differentiable in α and in its first argument.

>>> round(float(cdf(30.0, alpha=0.3)), 6)
0.951922
"""

from functools import cache, cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from lrsm import levy
from lrsm.support.arrays import Array
from lrsm.support.curve import STENCIL, Curve, Grid, stencil_weights, stencils_at
from lrsm.support.errors import InputError

__all__ = ["cdf", "density", "quantile", "survival"]

_ALPHA_GRID = Grid(0.0, 1.0, 1 / 160)
_LOG_X_GRID = Grid(-30.0, 80.0, 0.25)
_LOGIT_GRID = Grid(-28.0, 38.0, 0.25)
# Far enough beyond the grid of log x that the Lévy scale's remaining tail is negligible there.
_HIGHEST_LOG_R = 210.0
_NEWTON_STEPS = 4


@cache
def _tables() -> Tensor:
    """Rows over α of logit F and its log slope; then of the inverse and its log slope. Zero-padded."""
    log_r, weights = levy.quadrature(highest=_HIGHEST_LOG_R)
    knots = _LOG_X_GRID.knots()
    logits = _LOGIT_GRID.knots()
    alphas = _ALPHA_GRID.knots()
    tables = torch.zeros(4, len(alphas), len(knots), dtype=torch.float64)
    inverse = logits.clone()
    for row, alpha in enumerate(alphas):
        odds = torch.outer(torch.exp(-knots), torch.exp(alpha * log_r))
        below = (odds + 1).reciprocal_()
        above = odds.mul_(below)
        lower = below @ weights
        upper = above @ weights
        density = below.mul_(above) @ weights
        forward = Curve(_LOG_X_GRID, (lower / upper).log())
        log_slope = Curve(_LOG_X_GRID, (density / (lower * upper)).log())
        for _ in range(_NEWTON_STEPS):  # Newton's method, from the last row's answer.
            inverse = inverse - (forward(inverse) - logits) / log_slope(inverse).exp()
        tables[0, row] = forward.values
        tables[1, row] = log_slope.values
        tables[2, row, : len(logits)] = inverse
        tables[3, row, : len(logits)] = -log_slope(inverse)
    return tables


class Margin:
    """The margin at one α, as curves on the scales that keep the tails exact: log x and logit u."""

    def __init__(self, alpha: float | Tensor) -> None:
        value = torch.as_tensor(alpha, dtype=torch.float64)
        if not 0 <= value <= 1:
            raise InputError(f"alpha must lie in [0, 1]; got {value.item()}")
        with torch.inference_mode(False):  # A table cached in inference mode would bar gradients later.
            tables = _tables()
        index, position = _ALPHA_GRID.locate(value.reshape(()))
        stencil = tables[:, int(index) : int(index) + STENCIL].to(value.device)
        self._rows = stencil_weights(position) @ stencil

    def _curve(self, row: int, grid: Grid) -> Curve:
        return Curve(grid, self._rows[row, : grid.intervals + STENCIL - 1])

    @cached_property
    def to_logit(self) -> Curve:
        """log x ↦ logit u"""
        return self._curve(0, _LOG_X_GRID)

    @cached_property
    def to_logit_log_slope(self) -> Curve:
        return self._curve(1, _LOG_X_GRID)

    @cached_property
    def to_log_x(self) -> Curve:
        """logit u ↦ log x"""
        return self._curve(2, _LOGIT_GRID)

    @cached_property
    def to_log_x_log_slope(self) -> Curve:
        return self._curve(3, _LOGIT_GRID)


class FixedLevels:
    """`Margin.to_log_x` and its log slope at fixed logits, for a search that tries many α on few values."""

    def __init__(self, logits: Array) -> None:
        with torch.inference_mode(False):
            self._tables = _tables()[2:].numpy()
        self._knots, self._weights = stencils_at(_LOGIT_GRID, logits)

    def __call__(self, alphas: Array) -> Array:
        """Both, as (2, len(alphas), *logits.shape)."""
        rows, weights = stencils_at(_ALPHA_GRID, alphas)
        curves = (weights[:, None] @ self._tables[:, rows])[:, :, 0]
        return np.einsum("ca...k,...k->ca...", curves.take(self._knots, axis=2), self._weights)


def _broadcast(curve: str, argument: Tensor, alpha: Any) -> Tensor:
    """Evaluate one of Margin's curves, for one α or an array of them."""
    alphas = torch.as_tensor(alpha, dtype=torch.float64, device=argument.device)
    if alphas.ndim == 0:
        return getattr(Margin(alphas), curve)(argument)
    owner = torch.arange(alphas.numel(), device=argument.device).reshape(alphas.shape)
    argument, owner = torch.broadcast_tensors(argument, owner)
    result = torch.empty(argument.shape, dtype=torch.float64, device=argument.device)
    for index, one in enumerate(alphas.flatten()):
        result[owner == index] = getattr(Margin(one), curve)(argument[owner == index])
    return result


def _finite_log(x: Any) -> Tensor:
    limits = torch.finfo(torch.float64)
    return torch.as_tensor(x, dtype=torch.float64).clamp(limits.tiny, limits.max).log()


def cdf(x: Any, alpha: Any) -> Tensor:
    """The distribution function, Pr(X ≤ x).

    Args:
        x: A number or an array.
        alpha: α, from 0 to 1, as a number or an array that broadcasts with `x`.

    Examples:
        >>> cdf([1.0, 3.0], alpha=0).numpy().round(6).tolist()
        [0.5, 0.75]
    """
    return torch.sigmoid(_broadcast("to_logit", _finite_log(x), alpha))


def survival(x: Any, alpha: Any) -> Tensor:
    """The survival function, Pr(X > x), which is accurate far into the tail.

    Args:
        x: A number or an array.
        alpha: α, from 0 to 1, as a number or an array that broadcasts with `x`.

    Examples:
        >>> f"{survival(1e20, alpha=0):.3g}"
        '1e-20'
    """
    return torch.sigmoid(-_broadcast("to_logit", _finite_log(x), alpha))


def density(x: Any, alpha: Any) -> Tensor:
    """The density of X.

    Args:
        x: A number or an array.
        alpha: α, from 0 to 1, as a number or an array that broadcasts with `x`.

    Examples:
        >>> round(float(density(1.0, alpha=0)), 6)
        0.25
    """
    log_x = _finite_log(x)
    logit = _broadcast("to_logit", log_x, alpha)
    log_slope = _broadcast("to_logit_log_slope", log_x, alpha)
    positive = torch.as_tensor(x, dtype=torch.float64) >= 0
    return torch.exp(logsigmoid(logit) + logsigmoid(-logit) + log_slope - log_x) * positive


def quantile(u: Any, alpha: Any) -> Tensor:
    """The quantile function: the x with Pr(X ≤ x) = u.

    Args:
        u: Probabilities from 0 to 1, as a number or an array.
        alpha: α, from 0 to 1, as a number or an array that broadcasts with `u`.

    Examples:
        >>> round(float(quantile(0.951922, alpha=0.3)), 2)
        30.0
    """
    levels = torch.as_tensor(u, dtype=torch.float64)
    if ((levels < 0) | (levels > 1)).any():
        raise InputError("quantile levels must lie in [0, 1]")
    return _broadcast("to_log_x", torch.logit(levels), alpha).exp()
