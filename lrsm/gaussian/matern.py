"""The Matérn correlation, in h / ρ: exp(−h/ρ) at ν = 1/2, (1 + h/ρ) exp(−h/ρ) at ν = 3/2."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from scipy.special import gammaln, kve
from torch import Tensor

from lrsm.gaussian.kernel import Kernel
from lrsm.parameters import PARAMETERS, require_parameters
from lrsm.support.arrays import Array
from lrsm.support.curve import Curve, Grid
from lrsm.support.errors import InputError

# Correlations past this many ranges are under 1e-30; capping keeps products clear of slow subnormals.
_FARTHEST = 100.0
# Distances are raised to this many ranges, so that their logs are finite and on the grid.
_NEAREST = 1e-17
_LOG_GRID = Grid(-40.0, 4.8, 0.02)


def bessel_form(log_h: Array, nu: float) -> Array:
    """The correlation at log(h / ρ), from its definition."""
    h = np.exp(log_h)
    log_value = (1 - nu) * math.log(2) - gammaln(nu) + nu * log_h + np.log(kve(nu, h)) - h
    # K_ν overflows only where the correlation is 1 to machine precision.
    return np.exp(np.minimum(log_value, 0.0))


@lru_cache(maxsize=64)
def _tabulated(nu: float) -> Curve:
    """The correlation against log(h / ρ): a lookup costs a fiftieth of a Bessel function."""
    return Curve(_LOG_GRID, torch.from_numpy(bessel_form(_LOG_GRID.knots().numpy(), nu)))


def correlation(scaled: Tensor, nu: float) -> Tensor:
    """The correlation at distances already divided by ρ; differentiable in them."""
    h = scaled.clamp(max=_FARTHEST)
    if nu == 0.5:
        return torch.exp(-h)
    if nu == 1.5:
        return (1 + h) * torch.exp(-h)
    if nu == 2.5:
        return (1 + h + h * h / 3) * torch.exp(-h)
    return torch.where(h == 0, 1.0, _tabulated(float(nu))(h.clamp(min=_NEAREST).log()))


def matern(distance: Any, rho: float | Tensor, nu: float = 0.5) -> Tensor:
    """The Matérn correlation 2^(1−ν) / Γ(ν) · (h/ρ)^ν K_ν(h/ρ), as a float64 tensor shaped like `distance`.

    Args:
        distance: The distances h, as a number or an array.
        rho: The range ρ, in the unit of the distances.
        nu: The smoothness ν, which may be any positive number.

    Examples:
        >>> round(float(matern(0.1, rho=0.1, nu=0.5)), 4)
        0.3679
    """
    require_parameters(rho=torch.as_tensor(rho, dtype=torch.float64).min().item(), nu=nu)
    h = torch.as_tensor(distance, dtype=torch.float64)
    if (h < 0).any():
        raise InputError("distances must not be negative")
    return correlation(h / rho, nu)


@dataclass(frozen=True, kw_only=True)
class Matern(Kernel):
    """The Matérn kernel, which is the paper's.

    Args:
        rho: The range, in the sites' unit.
        nu: The smoothness. At 0.5 the correlation is exp(−distance / rho).
        nugget: The share of the variance that is white noise, from 0 to 1.

    Examples:
        >>> round(Matern(rho=0.1, nugget=0.5).between([[0.0, 0.0]], [[0.1, 0.0]]).item(), 4)
        0.1839
    """

    rho: float
    nu: float = 0.5
    parameters = (PARAMETERS["rho"], PARAMETERS["nu"])

    def correlation(self, distance: Tensor) -> Tensor:
        return correlation(distance / self.rho, self.nu)
