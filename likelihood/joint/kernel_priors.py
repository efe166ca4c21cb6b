"""The kernels that the joint fit estimates: their coordinates in the sampler, and their priors."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor

from lrsm import Kernel, Matern, Priors
from lrsm.gaussian.matern import bessel_form
from lrsm.gaussian.two_scale import TwoScale, reach
from lrsm.support.arrays import Array
from lrsm.support.curve import Curve, Grid

# The sampler moves log(nugget + this): small nuggets get small steps, and 0 is still within reach.
_NUGGET_OFFSET = 0.05
_SMOOTHNESS = (0.3, 2.5)
_LOG_DISTANCES = Grid(-30.0, 5.0, 0.125)
# log(fine range / distance), over which the correlation rises strictly, rounding and all.
_RIDGE_KNOTS = np.linspace(-2.5, 7.0, 191)


class PriorAxis(NamedTuple):
    """A coordinate x between `low` and `high`, with log prior density `tilt` x − (x / `sd`)² / 2."""

    low: float
    high: float
    tilt: float = 0.0
    sd: float = math.inf


class KernelPrior(ABC):
    """Points are arrays (k,) along `axes`. The last is the nugget's, if that is estimated."""

    def __init__(self, axes: list[PriorAxis], extent: float, nugget: bool) -> None:
        self.extent = extent
        self.has_nugget = nugget
        low, high = (math.log(end + _NUGGET_OFFSET) for end in Priors().nugget)
        self.low, self.high, self._tilt, sd = np.array(axes + nugget * [PriorAxis(low, high, 1.0)], float).T
        self._precision = sd**-2
        #: That of a normal law about as wide as the prior.
        self.curvature = self._precision + 12 / (self.high - self.low) ** 2

    @abstractmethod
    def _own_values(self, point: list[float]) -> dict[str, float]: ...

    @abstractmethod
    def _own_point(self, values: Mapping[str, float]) -> list[float]: ...

    @abstractmethod
    def kernel(self, point: Array) -> Kernel: ...

    @abstractmethod
    def settings(self) -> dict[str, object]:
        """What a `Fit` must store to make its kernel."""

    @property
    @abstractmethod
    def bounds(self) -> dict[str, tuple[float, float]]:
        """Those ends of the prior, in natural units, that deserve a warning if the posterior meets them."""

    def values(self, point: Array) -> dict[str, float]:
        nugget = {"nugget": max(0.0, math.exp(point[-1]) - _NUGGET_OFFSET)} if self.has_nugget else {}
        return nugget | self._own_values(point.tolist())

    def draws(self, points: Array) -> dict[str, Array]:
        """The parameters at points (draws, k), with ρ first."""
        rows = [self.values(point) for point in points]
        return {name: np.array([row[name] for row in rows]) for name in sorted(rows[0], key="rho".__ne__)}

    def point(self, values: Mapping[str, float]) -> Array:
        """A point inside the bounds, close to any fit's `values`. Typical ones stand in for the rest."""
        known = {"rho": 0.1 * self.extent, "nugget": 0.2} | dict(values)
        point = self._own_point(known) + self.has_nugget * [math.log(known["nugget"] + _NUGGET_OFFSET)]
        margin = 0.01 * (self.high - self.low)
        return np.clip(point, self.low + margin, self.high - margin)

    def holds(self, point: Array) -> bool:
        return bool(((self.low < point) & (point < self.high)).all())

    def log_prior(self, point: Array) -> tuple[float, Array]:
        """Up to a constant; and its gradient."""
        gaussian_gradient = self._precision * point
        return (self._tilt - gaussian_gradient / 2) @ point, self._tilt - gaussian_gradient


class PlainPrior(KernelPrior):
    """Matérn with a fixed ν, under the priors of `likelihood.fit`. The coordinate is log ρ."""

    def __init__(self, extent: float, nugget: bool, nu: float) -> None:
        self._longest = Priors().rho[1] * extent
        self._nu = Matern(rho=1.0, nu=nu).nu
        super().__init__(
            [PriorAxis(math.log(1e-4 * self._longest), math.log(self._longest), 1.0)], extent, nugget
        )

    def _own_values(self, point: list[float]) -> dict[str, float]:
        return {"rho": math.exp(point[0])}

    def _own_point(self, values: Mapping[str, float]) -> list[float]:
        return [math.log(values["rho"] / max(1.0, math.sqrt(2 * self._nu)))]

    def kernel(self, point: Array) -> Kernel:
        return Matern(nu=self._nu, **self.values(point))

    def settings(self) -> dict[str, object]:
        return {}

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"rho": (0.0, self._longest), "nugget": Priors().nugget}


class TwoScalePrior(KernelPrior):
    """`TwoScale`. The coordinates are log smoothness, log(fine range × √(2 smoothness)), the broad share,
    log broad range, and log(anisotropy) × (cos, sin)(2 direction).
    """

    def __init__(self, extent: float, nugget: bool) -> None:
        fine, broad = (PriorAxis(*np.log(np.multiply(extent, ends))) for ends in ((0.004, 2.0), (0.05, 2.0)))
        stretch = PriorAxis(-2.5, 2.5, sd=0.6)
        super().__init__(
            [PriorAxis(*np.log(_SMOOTHNESS)), fine, PriorAxis(0.0, 0.9), broad, stretch, stretch],
            extent,
            nugget,
        )
        #: The coordinates that trade off with the fine range.
        self.ridge_axes = [0, 2, 3, 6][: 3 + nugget]

    def with_correlation_of(self, point: Array, offer: Array, distance: float) -> tuple[Array, float]:
        """`offer`, with the fine range at which it agrees with `point` at this distance, or else NaN.

        Also the log Jacobian of that change of range. The correlations are those of a broken line, which is
        close to the kernel, and can be inverted exactly.
        """
        (here, old), (there, new) = (self._by_fine_range(each, distance) for each in (point, offer))
        ranges = _RIDGE_KNOTS + there
        level = np.interp(point[1], _RIDGE_KNOTS + here, old, left=np.nan, right=np.nan)
        moved = offer.copy()
        moved[1] = np.interp(level, new, ranges, left=np.nan, right=np.nan)
        if np.isnan(moved[1]):
            return moved, np.nan
        rises = [np.diff(line)[max(int(np.searchsorted(line, level)) - 1, 0)] for line in (old, new)]
        return moved, math.log(rises[0] / rises[1])

    def _by_fine_range(self, point: Array, distance: float) -> tuple[float, Array]:
        """An offset, and the correlations if the second coordinate were `_RIDGE_KNOTS` plus that offset."""
        values = self.values(point)
        share = values["broad_share"]
        scaled = distance / values["broad_range"]
        fine = _fine_curve(values["smoothness"]).at(-_RIDGE_KNOTS)
        mixed = (1 - share) * fine + share * (1 + scaled) * math.exp(-scaled)
        return math.log(distance * math.sqrt(2 * values["smoothness"])), (
            1 - values.get("nugget", 0.0)
        ) * mixed

    def _own_values(self, point: list[float]) -> dict[str, float]:
        return {
            "smoothness": math.exp(point[0]),
            "fine_range": math.exp(point[1] - point[0] / 2) / math.sqrt(2),
            "broad_share": max(point[2], 0.0),
            "broad_range": math.exp(point[3]),
            "anisotropy": math.exp(math.hypot(point[4], point[5])),
            "direction": math.degrees(math.atan2(point[5], point[4])) / 2 % 180,
        }

    def _own_point(self, values: Mapping[str, float]) -> list[float]:
        usual = {"smoothness": 0.5, "fine_range": values["rho"], "broad_share": 0.2, "anisotropy": 1.0}
        known = usual | {"broad_range": 0.3 * self.extent, "direction": 0.0} | dict(values)
        size = math.log(known["anisotropy"])
        angle = math.radians(2 * known["direction"])
        return [
            math.log(known["smoothness"]),
            math.log(known["fine_range"] * math.sqrt(2 * known["smoothness"])),
            known["broad_share"],
            math.log(known["broad_range"]),
            size * math.cos(angle),
            size * math.sin(angle),
        ]

    def kernel(self, point: Array) -> Kernel:
        return _SplinedTwoScale(**self.values(point))

    def draws(self, points: Array) -> dict[str, Array]:
        drawn = super().draws(points)
        return {"rho": reach(*(drawn[row.name] for row in TwoScale.parameters[:4]))} | drawn

    def settings(self) -> dict[str, object]:
        return {"kernel": TwoScale(fine_range=1.0).describe()}

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {"nugget": Priors().nugget}


@dataclass(frozen=True, kw_only=True)
class _SplinedTwoScale(TwoScale):
    """Interpolated in the smoothness, which changes at every step; a new Bessel table would cost 1 ms."""

    def correlation(self, distance: Tensor) -> Tensor:
        lengths = np.maximum(distance.numpy(), 1e-12 * self.fine_range)
        fine = _fine_curve(self.smoothness).at(np.log(np.minimum(lengths / self.fine_range, 100.0)))
        scaled = np.minimum(lengths / self.broad_range, 100.0)
        return torch.from_numpy(fine + self.broad_share * ((1 + scaled) * np.exp(-scaled) - fine))


@cache
def _by_smoothness() -> CubicSpline:
    knots = np.linspace(math.log(0.95 * _SMOOTHNESS[0]), math.log(1.05 * _SMOOTHNESS[1]), 100)
    return CubicSpline(knots, [bessel_form(_LOG_DISTANCES.knots().numpy(), nu) for nu in np.exp(knots)])


@lru_cache(maxsize=4)
def _fine_curve(smoothness: float) -> Curve:
    return Curve(_LOG_DISTANCES, torch.from_numpy(_by_smoothness()(math.log(smoothness))))
