"""The Gaussian processes behind the days: their correlations in space and in time.

Z is the sum of a broad field, a fine field and each site's own noise, and W is one more field. Each of these
four components is separable, with a correlation in space times one in time.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from lrsm.gaussian.matern import Matern, correlation

#: The order of the components in every array that has one entry for each.
COMPONENTS = BROAD, FINE, NUGGET, SCALE = range(4)
_SMOOTHNESS = {BROAD: 1.5, FINE: 0.5, SCALE: 1.5}


class Process(NamedTuple):
    """The parameters of the daily model, as tensors. Lengths are in the sites' unit.

    A component's autocorrelation is (1 − slow_share) exp(−(lag / fast_days)^power) + slow_share
    exp(−lag / slow_days). Those four members are each (4,).
    """

    alpha: Tensor
    positions: Tensor
    """(n, 2): the latent positions, where the sites lie as the weather sees them."""
    nugget: Tensor
    """(n,): the share of Z's variance that is each site's own."""
    broad_share: Tensor
    """(n,): the broad field's share of the rest."""
    broad_range: Tensor
    fine_range: Tensor
    scale_range: Tensor
    fast_days: Tensor
    power: Tensor
    slow_share: Tensor
    slow_days: Tensor

    def loadings(self) -> Tensor:
        """(4, n): each component's standard deviation at each site."""
        shared = 1 - self.nugget
        variances = shared * self.broad_share, shared * (1 - self.broad_share), self.nugget
        return torch.stack([*variances, torch.ones_like(shared)]).sqrt()

    def kernels(self) -> dict[int, Matern]:
        """By component. The nugget has none."""
        return {part: Matern(rho=float(rho), nu=_SMOOTHNESS[part]) for part, rho in self._ranges().items()}

    def covariances(self, first: Tensor, second: Tensor) -> Tensor:
        """(4, pairs): each component's covariance on one day, between the sites with these indices."""
        offsets = self.positions.index_select(0, first) - self.positions.index_select(0, second)
        distances = (offsets.square().sum(dim=1) + 1e-18).sqrt()  # The gradient of √ is infinite at 0.
        found = {
            part: correlation(distances / rho, _SMOOTHNESS[part]) for part, rho in self._ranges().items()
        }
        found[NUGGET] = (first == second).double()
        loadings = self.loadings()
        products = loadings.index_select(1, first) * loadings.index_select(1, second)
        return products * torch.stack([found[part] for part in COMPONENTS])

    def autocorrelations(self, lags: Tensor) -> Tensor:
        """(4, lags)."""
        fast = torch.exp(-((lags / self.fast_days[:, None]) ** self.power[:, None]))
        slow = torch.exp(-lags / self.slow_days[:, None])
        return fast.lerp(slow, self.slow_share[:, None])

    def correlations_in_time(self, days: int) -> Tensor:
        """(4, days, days): each component's correlations among the days of a season."""
        day = torch.arange(days)
        return self.autocorrelations(day.double())[:, (day[:, None] - day).abs()]

    def _ranges(self) -> dict[int, Tensor]:
        return {BROAD: self.broad_range, FINE: self.fine_range, SCALE: self.scale_range}


def scale_and_field(covariances: Tensor) -> tuple[Tensor, Tensor]:
    """The correlations in W and in Z, from the components' covariances (4, ...)."""
    return covariances[SCALE], covariances[:SCALE].sum(dim=0)
