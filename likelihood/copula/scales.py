"""Each replicate's scale R enters that replicate alone, so it integrates out in one dimension.

A replicate's log density is interpolated in its *level*: the normal score of the mean of
log X − α log R. In that variable it is nearly quadratic, whatever α is. The interpolant is then
cheap to sum on a fine grid of log R, which may hold a very narrow peak, or two.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from likelihood.backends.base import LogDensity
from likelihood.copula.density import AtAlpha
from likelihood.samplers import chebyshev
from lrsm import levy
from lrsm.link import to_logistic, to_normal

_LOWEST_LOG_R = -8.0
# The prior falls by 18 log units over this stretch.
_LOG_R_SPAN = 36.0
_WIDEST_LEVEL = 6.0
# In log units below the peak.
_NEGLIGIBLE_DROP = 20.0
# The first, wide interpolation only has to find the mass.
_WIDE_NODES = 12
_FEWEST_GRID_POINTS = 64
# The grid shrinks to the integrand's support this many times.
_ZOOMS = 2


@dataclass(frozen=True)
class Window:
    """The range of levels (T,) over which each replicate is interpolated."""

    low: Tensor
    high: Tensor

    @classmethod
    def wide(cls, data: AtAlpha) -> "Window":
        """Every plausible level, and the one at a shift of 0, which α = 0 forces."""
        unshifted = to_normal(data.centre)
        return cls((unshifted - 1).clamp(max=-_WIDEST_LEVEL), (unshifted + 1).clamp(min=_WIDEST_LEVEL))

    def union(self, other: "Window") -> "Window":
        return Window(torch.minimum(self.low, other.low), torch.maximum(self.high, other.high))

    def padded(self, below: Tensor | float, above: Tensor | float) -> "Window":
        """Widened at each end by a share of its width."""
        width = self.high - self.low
        return Window(self.low - below * width, self.high + above * width)

    def nodes(self, count: int) -> Tensor:
        """The levels (T, count) at the Chebyshev nodes."""
        return torch.lerp(self.low[:, None], self.high[:, None], (chebyshev.nodes(count) + 1) / 2)

    def log_r_bounds(self, alpha: Tensor, centre: Tensor) -> tuple[Tensor, Tensor]:
        """The log R that keep each level in the window; for α (..., 1) and centres (..., T)."""
        low, high = ((centre - to_logistic(level)) / alpha.clamp(min=1e-9) for level in (self.high, self.low))
        return torch.maximum(low, (high - 1).clamp(max=_LOWEST_LOG_R)), high

    def grid(self, alpha: Tensor, centre: Tensor, points: int, span: float = _LOG_R_SPAN) -> Tensor:
        """An even grid of log R (..., T, points) within the window, which ends at most `span` above 0 or its
        start.
        """
        low, high = self.log_r_bounds(alpha, centre)
        return _even_grid(low, torch.minimum(high, low.clamp(min=0) + span), points)

    def position(self, alpha: Tensor, centre: Tensor, log_r: Tensor) -> Tensor:
        """Where each log R (..., T, G) puts the level, with the window as [−1, 1]."""
        level = to_normal(torch.addcmul(centre[..., None], alpha[..., None], log_r, value=-1))
        return level.sub_(self.low[:, None]).mul_(2 / (self.high - self.low)[:, None]).sub_(1).clamp_(-1, 1)


def _even_grid(low: Tensor, high: Tensor, points: int) -> Tensor:
    return torch.lerp(low[..., None], high[..., None], torch.linspace(0, 1, points, dtype=torch.float64))


def log_prior(log_r: Tensor) -> Tensor:
    """Finite everywhere, so that hopeless corners of a grid cannot make a NaN."""
    return levy.log_density(log_r.clamp(min=-30.0))


@dataclass(frozen=True)
class ScaleLaw:
    """Unnormalised log densities of log R on even grids (..., G), taken as log-linear between the points."""

    log_r: Tensor
    log_values: Tensor

    @classmethod
    def interpolated(
        cls, coefficients: Tensor, window: Window, alpha: Tensor, centre: Tensor, log_r: Tensor
    ) -> "ScaleLaw":
        """From each replicate's Chebyshev series in the level, plus the prior of log R."""
        return cls(
            log_r, chebyshev.series(coefficients, window.position(alpha, centre, log_r)) + log_prior(log_r)
        )

    @cached_property
    def _step(self) -> Tensor:
        return self.log_r[..., 1] - self.log_r[..., 0]

    def log_integral(self) -> Tensor:
        """The log of each integral over log R, by the trapezoid rule with negligible ends."""
        return self.log_values.logsumexp(dim=-1) + self._step.log()

    def support(self, drop: float = _NEGLIGIBLE_DROP) -> tuple[Tensor, Tensor]:
        """The stretch of log R outside which the density is `drop` log units below its peak."""
        high_enough = self.log_values > self.log_values.amax(dim=-1, keepdim=True) - drop
        low = torch.where(high_enough, self.log_r, math.inf).amin(dim=-1) - self._step
        high = torch.where(high_enough, self.log_r, -math.inf).amax(dim=-1) + self._step
        return torch.maximum(low, self.log_r[..., 0]), torch.minimum(high, self.log_r[..., -1])

    @cached_property
    def _cells(self) -> tuple[Tensor, Tensor, Tensor]:
        """Log heights, each cell's rise in them, and the cells' cumulative mass in units of the step."""
        heights = (self.log_values - self.log_values.amax(dim=-1, keepdim=True)).clamp_(min=-100)
        rise = heights.diff(dim=-1)
        rise.masked_fill_(rise.abs() < 1e-9, 1e-9)
        return heights, rise, (heights[..., :-1].exp() * rise.expm1() / rise).cumsum(dim=-1)

    def draw(self, count: int, rng: np.random.Generator) -> Tensor:
        """(..., count) draws of log R."""
        _, rise, mass = self._cells
        cell_draw, position_draw = torch.from_numpy(rng.random((2, *mass.shape[:-1], count)))
        cell = torch.searchsorted(mass, cell_draw * mass[..., -1:]).clamp_(max=mass.shape[-1] - 1)
        slope = rise.gather(-1, cell)
        return self.log_r[..., :1] + self._step[..., None] * (
            cell + torch.log1p(position_draw * slope.expm1()) / slope
        )

    def log_density(self, log_r: Tensor) -> Tensor:
        """The normalised log density of `draw`, at (..., count) points; −∞ off the grid."""
        heights, rise, mass = self._cells
        position = (log_r - self.log_r[..., :1]) / self._step[..., None]
        cell = position.floor().clamp(0, mass.shape[-1] - 1).long()
        value = heights.gather(-1, cell) + rise.gather(-1, cell) * (position - cell)
        inside = (position >= 0) & (position <= mass.shape[-1])
        return torch.where(inside, value - (mass[..., -1:] * self._step[..., None]).log(), -math.inf)


def scale_laws(
    data: AtAlpha, gaussians: Sequence[LogDensity], window: Window, *, nodes: int, points: int = 0
) -> ScaleLaw:
    """The joint density of each replicate and its log R, as (len(gaussians), T, G)."""
    latent = data.at_levels(window.nodes(nodes))
    coefficients = chebyshev.coefficients(
        torch.stack([latent.log_density(gaussian) for gaussian in gaussians])
    )
    alpha = torch.tensor([data.alpha], dtype=torch.float64)
    centre = data.centre
    # Peaks narrow like 1 / √n, and the first grid must not step over one.
    points = max(points, _FEWEST_GRID_POINTS, round(3 * math.sqrt(len(latent.z))))
    log_r = window.grid(alpha, centre, points, span=10 * _LOG_R_SPAN).expand(len(gaussians), -1, -1)
    for _ in range(_ZOOMS):
        low, high = ScaleLaw.interpolated(coefficients, window, alpha, centre, log_r).support()
        log_r = _even_grid(low, high, points)
    return ScaleLaw.interpolated(coefficients, window, alpha, centre, log_r)


def likely_window(data: AtAlpha, gaussian: LogDensity, drop: float = _NEGLIGIBLE_DROP) -> Window:
    """The levels at which a first, wide interpolation finds any mass."""
    ends = scale_laws(data, [gaussian], Window.wide(data), nodes=_WIDE_NODES).support(drop)
    high, low = (to_normal(data.centre - data.alpha * end[0]) for end in ends)
    return Window(low - 1e-3, high + 1e-3)


def exact_scale_law(data: AtAlpha, gaussian: LogDensity, *, nodes: int = 16, points: int = 256) -> ScaleLaw:
    """The law for one Gaussian, as (T, G), interpolated again where the mass turned out to be."""
    window = likely_window(data, gaussian).padded(0.1, 0.1)
    law = scale_laws(data, [gaussian], window, nodes=nodes, points=points)
    return ScaleLaw(law.log_r[0], law.log_values[0])
