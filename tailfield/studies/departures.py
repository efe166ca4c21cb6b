"""Ways in which real records depart from the paper's model. None is drawn as training draws its own."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.stats import genextreme
from torch import Tensor

from lrsm import Kernel, Matern, TwoScale
from lrsm.support.arrays import Array


@dataclass(frozen=True, kw_only=True)
class _ThreeScales(Kernel):
    rho: float

    def correlation(self, distance: Tensor) -> Tensor:
        shares_and_kernels = (
            (0.35, Matern(rho=self.rho / 3, nu=0.5)),
            (0.35, Matern(rho=2 * self.rho, nu=1.5)),
            (0.3, Matern(rho=8 * self.rho, nu=2.5)),
        )
        return torch.stack(
            [share * kernel.correlation(distance) for share, kernel in shares_and_kernels]
        ).sum(0)


@dataclass(frozen=True, kw_only=True)
class _PowerLaw(Kernel):
    rho: float

    def correlation(self, distance: Tensor) -> Tensor:
        return (1 + 2 * distance / self.rho) ** -0.7


@dataclass(frozen=True, kw_only=True)
class _Wave(Kernel):
    """A damped wave, as from a planetary wave train: sites half a wavelength apart are anticorrelated."""

    rho: float

    def correlation(self, distance: Tensor) -> Tensor:
        h = (distance / self.rho).clamp(max=500)
        return torch.exp(-h / 8) * torch.special.bessel_j0(h)


CORRELATIONS = {
    "matern": lambda rho, nu: Matern(rho=rho, nu=nu),
    "two_scales": lambda rho, nu: TwoScale(
        fine_range=rho, smoothness=nu, broad_share=0.5, broad_range=5 * rho
    ),
    "three_scales": lambda rho, _: _ThreeScales(rho=rho),
    "power_law": lambda rho, _: _PowerLaw(rho=rho),
    "wave": lambda rho, _: _Wave(rho=rho),
}


def warped(sites: Array, ratio: float) -> Array:
    """Sites of the unit square, moved so that distances in the east are `ratio` times those in the west."""
    rate = np.log(ratio)
    moved = np.exp(rate * ((sites - 0.5) @ [1, 1j])) / rate
    return np.column_stack([moved.real, moved.imag])


def persistent(z: Array, correlation: float) -> Array:
    """Gaussian fields (T, n), with each year carrying over some of the last."""
    carried = z.copy()
    for year in range(1, len(z)):
        carried[year] = correlation * carried[year - 1] + np.sqrt(1 - correlation**2) * z[year]
    return carried


def with_gev_trend(u: Array, shift: float, growth: float) -> Array:
    """Heat that rises by `shift` GEV scales over the record, or floods that grow by the factor `growth`."""
    time = np.linspace(0, 1, len(u))[:, None]
    if growth == 1:
        return genextreme.ppf(u, 0.2) + shift * time
    return genextreme.ppf(u, -0.4, loc=3) * growth**time + shift * time


def with_short_records(values: Array, span: float, rng: np.random.Generator) -> Array:
    """Each site keeps one run of years, a share `span` of them."""
    length = round(span * len(values))
    starts = rng.integers(-length, len(values), values.shape[1]).clip(0, len(values) - length)
    since = np.arange(len(values))[:, None] - starts
    return np.where((since >= 0) & (since < length), values, np.nan)
