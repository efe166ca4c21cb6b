"""Smooth functions of one variable, tabulated on an even grid."""

from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
import torch
from torch import Tensor

from lrsm.support.arrays import Array, Indices
from lrsm.support.compiling import compiled

STENCIL = 8
_OFFSETS = np.arange(STENCIL) - (STENCIL // 2 - 1.0)
# Takes the values at a stencil to the coefficients of the polynomial through them.
_TO_POWERS = torch.from_numpy(np.linalg.inv(np.vander(_OFFSETS, increasing=True)))


@dataclass(frozen=True)
class Grid:
    """Even knots over [low, high], with the extra ones that the end stencils need."""

    low: float
    high: float
    step: float

    @property
    def intervals(self) -> int:
        return round((self.high - self.low) / self.step)

    def knots(self) -> Tensor:
        count = self.intervals + STENCIL - 1
        return self.low + self.step * (torch.arange(count, dtype=torch.float64) + _OFFSETS[0])

    def locate(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The interval that holds each x, and x's position in it (beyond [0, 1] off the grid)."""
        position = (x - self.low) / self.step
        index = position.detach().nan_to_num().floor().clamp(0, self.intervals - 1)
        return index.long(), position - index


def stencil_weights(position: Tensor) -> Tensor:
    """Weights (..., STENCIL) that interpolate a stencil's values at `position` in its middle interval."""
    powers = [torch.ones_like(position)]
    for _ in range(STENCIL - 1):
        powers.append(powers[-1] * position)
    return torch.stack(powers, dim=-1) @ _TO_POWERS.to(position.device)


def stencils_at(grid: Grid, x: Array) -> tuple[Indices, Array]:
    """The knots (..., STENCIL) around each x, and their weights. Beyond the grid, its end stands for x."""
    index, position = grid.locate(torch.from_numpy(np.clip(x, grid.low, grid.high)))
    return index.numpy()[..., None] + np.arange(STENCIL), stencil_weights(position).numpy()


@dataclass(frozen=True)
class Curve:
    """Piecewise polynomial through `values` at the grid's knots, linear beyond the grid."""

    grid: Grid
    values: Tensor

    @cached_property
    def coefficients(self) -> Tensor:
        return self.values.unfold(0, STENCIL, 1) @ _TO_POWERS.to(self.values.device).T

    def __call__(self, x: Tensor) -> Tensor:
        if x.is_cpu and not (torch.is_grad_enabled() and (x.requires_grad or self.values.requires_grad)):
            return torch.from_numpy(self.at(x.detach().numpy()))
        index, position = self.grid.locate(x)
        inside = position.clamp(0, 1)
        coefficients = self.coefficients.to(x.device)[index]
        value = coefficients[..., -1]
        slope = torch.zeros_like(inside)
        for power in range(STENCIL - 2, -1, -1):
            value, slope = value * inside + coefficients[..., power], slope * inside + value
        return value + slope * (position - inside)

    def at(self, x: Array) -> Array:
        """The same values from a compiled loop, without gradients."""
        flat = np.ascontiguousarray(x, dtype=np.float64).reshape(-1)
        out = np.empty_like(flat)
        _evaluate(self.coefficients.detach().cpu().numpy(), self.grid.low, 1 / self.grid.step, flat, out)
        return out.reshape(np.shape(x))

    def with_sum(self, other: "Curve", x: Tensor, shifts: Tensor, counted: Tensor) -> tuple[Tensor, Tensor]:
        """This curve at x (n, T, 1) − shifts (T, K), and the sum over n of `other` there, in one pass.

        Both curves share a grid. Where `counted` (n, T) is false, the value is 0 and adds nothing.
        """
        values = np.empty((*x.shape, shifts.shape[1]))
        sums = np.zeros(shifts.shape)
        tables = self.coefficients.numpy(), other.coefficients.numpy(), self.grid.low, 1 / self.grid.step
        _evaluate_with_sum(*tables, x.numpy(), shifts.contiguous().numpy(), counted.numpy(), values, sums)
        return torch.from_numpy(values), torch.from_numpy(sums)


_compiled = compiled(fastmath={"contract"})


@numba.njit(inline="always")
def on_interval(coefficients: Array, k: np.uint64, t: float) -> float:
    """A curve at position t of interval k, by Estrin's scheme, whose steps overlap better than Horner's."""
    square = t * t
    low = coefficients[k, 0] + coefficients[k, 1] * t + (coefficients[k, 2] + coefficients[k, 3] * t) * square
    high = (
        coefficients[k, 4] + coefficients[k, 5] * t + (coefficients[k, 6] + coefficients[k, 7] * t) * square
    )
    return low + high * (square * square)


@_compiled
def _extrapolated(coefficients: Array, position: float) -> float:
    """The curve off the grid, where it is linear. NaN stays NaN."""
    if position < 0:
        return coefficients[0, 0] + coefficients[0, 1] * position
    value = slope = 0.0
    for power in range(STENCIL):
        value += coefficients[-1, power]
        slope += coefficients[-1, power] * power
    return value + slope * (position - len(coefficients))


@_compiled
def _evaluate(coefficients: Array, low: float, knots_per_unit: float, x: Array, out: Array) -> None:
    for i in range(len(x)):
        position = (x[i] - low) * knots_per_unit
        if 0 <= position < len(coefficients):
            k = np.int64(position)
            out[i] = on_interval(coefficients, np.uint64(k), position - k)
        else:
            out[i] = _extrapolated(coefficients, position)


@_compiled
def _evaluate_with_sum(
    first: Array,
    second: Array,
    low: float,
    knots_per_unit: float,
    x: Array,
    shifts: Array,
    counted: Array,
    values: Array,
    sums: Array,
) -> None:
    for i in range(x.shape[0]):
        for t in range(x.shape[1]):
            for j in range(shifts.shape[1]):
                position = (x[i, t] - shifts[t, j] - low) * knots_per_unit
                if not counted[i, t]:
                    values[i, t, j] = 0.0
                elif 0 <= position < len(first):
                    k = np.int64(position)
                    values[i, t, j] = on_interval(first, np.uint64(k), position - k)
                    sums[t, j] += on_interval(second, np.uint64(k), position - k)
                else:
                    values[i, t, j] = _extrapolated(first, position)
                    sums[t, j] += _extrapolated(second, position)
