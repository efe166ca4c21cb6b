"""The basis of the low-rank model."""

import numpy as np
import torch
from torch import Tensor

from lrsm.gaussian.graph import maxmin_order
from lrsm.gaussian.matern import Matern, correlation
from lrsm.gaussian.sites import distances, extent
from lrsm.support.arrays import Array

_EXACT_UP_TO = 2000
_FEWEST_LANDMARKS = 1000
_LANDMARKS_PER_VECTOR = 3
_JITTER = 1e-10
_SITES_PER_PASS = 2000


class Basis:
    """Scaled leading eigenvectors of Matérn(ν = 1/2, ρ = extent / 2), with rows of unit length.

    Nyström's formula extends them to any site. Past 2,000 sites it also finds them, from a spread-out subset.
    """

    def __init__(self, sites: Array, rank: int) -> None:
        count = len(sites)
        if count > _EXACT_UP_TO:
            count = max(_FEWEST_LANDMARKS, _LANDMARKS_PER_VECTOR * rank)
        self._landmarks = sites[maxmin_order(sites)[:count]]
        self._rho = extent(sites) / 2
        kernel = Matern(rho=self._rho, nugget=_JITTER)
        factor = torch.linalg.cholesky(kernel.covariance(distances(self._landmarks, self._landmarks)))
        self._loadings = torch.linalg.solve_triangular(
            factor.T, torch.eye(len(factor), dtype=torch.float64), upper=True
        )
        products = sum(part.T @ part for part in map(self._features, _in_passes(sites)))
        self._loadings = self._loadings @ torch.linalg.eigh(products).eigenvectors[:, -rank:]

    def _features(self, sites: Array) -> Tensor:
        return correlation(distances(sites, self._landmarks) / self._rho, 0.5) @ self._loadings

    def __call__(self, sites: Array) -> Tensor:
        """The basis functions (n, rank) at any sites."""
        rows = torch.cat([self._features(part) for part in _in_passes(sites)])
        return rows / rows.norm(dim=1, keepdim=True)


def _in_passes(sites: Array) -> list[Array]:
    return np.array_split(sites, -(-len(sites) // _SITES_PER_PASS))
