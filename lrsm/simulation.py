"""Simulation from the Lévy random scale mixture."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from scipy.special import expit

from lrsm import levy
from lrsm.arrays import Array, Seed, as_sites, require_count, require_parameters
from lrsm.correlation import covariance
from lrsm.graph import maxmin_order, nearest_predecessors
from lrsm.link import to_logistic
from lrsm.margin import Margin
from lrsm.sites import distances
from lrsm.vecchia import Conditionals

EXACT_UP_TO = 2000
_EXACT_LIMIT = 20_000
# Smooth fields at close sites are singular to rounding; the first of these that factorises is added.
_JITTERS = (0.0, 1e-13, 1e-11, 1e-9)

Draw = Callable[[int, np.random.Generator], Array]


class MaternField:
    """Unit-variance Matérn fields on fixed sites. The geometry is shared by every range."""

    def __init__(self, sites: Array, *, exact: bool, neighbors: int = 40) -> None:
        self._n, self._exact = len(sites), exact
        if exact:
            self._distances = distances(sites, sites)
        else:
            order = maxmin_order(sites)
            earlier = nearest_predecessors(sites[order], neighbors)
            self._conditionals = Conditionals(sites, order, np.where(earlier < 0, -1, order[earlier]))

    def sampler(self, rho: float, nu: float) -> Draw:
        """Factorise once; the function returned draws (replicates, n) fields."""
        for jitter in _JITTERS:
            draw = (self._dense if self._exact else self._sparse)(rho, nu, jitter)
            if draw is not None:
                return draw
        raise ValueError(f"the Matérn covariance with rho={rho:g}, nu={nu:g} is singular on these sites")

    def _dense(self, rho: float, nu: float, jitter: float) -> Draw | None:
        factor, failed = torch.linalg.cholesky_ex(covariance(self._distances, rho, nu, jitter))

        def draw(replicates: int, rng: np.random.Generator) -> Array:
            return (torch.from_numpy(rng.standard_normal((replicates, self._n))) @ factor.T).numpy()

        return None if failed else draw

    def _sparse(self, rho: float, nu: float, jitter: float) -> Draw | None:
        weights, sd = self._conditionals.solve(rho, nu, jitter)

        def draw(replicates: int, rng: np.random.Generator) -> Array:
            field = np.empty((self._n, replicates))
            self._conditionals.fill(field, weights, sd, rng.standard_normal(field.shape))
            return np.ascontiguousarray(field.T)

        return None if np.isnan(sd).any() else draw


def mix(z: Array, alpha: float, nugget: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Add the nugget and a scale per replicate to Gaussian fields. Returns log X (T, n) and log R (T,)."""
    log_r = levy.draw(len(z), rng)
    if nugget:
        z = np.sqrt(1 - nugget) * z + np.sqrt(nugget) * rng.standard_normal(z.shape)
    return alpha * log_r[:, None] + to_logistic.at(z), log_r


def to_uniform(log_x: Array, alpha: float) -> Array:
    """F_X(x), kept strictly inside (0, 1)."""
    return expit(Margin(alpha).to_logit.at(log_x)).clip(np.finfo(float).tiny, np.nextafter(1.0, 0.0))


def simulate(
    sites: Any,
    n_times: int,
    *,
    alpha: float,
    rho: float,
    nu: float = 0.5,
    nugget: float = 0.0,
    seed: Seed = None,
    exact: bool | None = None,
) -> Array:
    """Draw (n_times, n) fields on the uniform scale: U = F_X(X), log X = α log R + logit Φ(Z).

    Z has correlation (1 − nugget) Matérn(ρ, ν) + nugget I. It is exact up to 2,000 sites, and uses
    Vecchia's approximation with 40 neighbours beyond; `exact` overrides the choice.

    >>> simulate([[0, 0], [0.1, 0], [0, 0.2]], 5, alpha=0.3, rho=0.05, seed=0).shape
    (5, 3)
    """
    points = as_sites(sites)
    require_count("n_times", n_times)
    require_parameters(alpha=alpha, rho=rho, nu=nu, nugget=nugget)
    if exact and len(points) > _EXACT_LIMIT:
        raise ValueError(f"exact simulation is limited to {_EXACT_LIMIT:,} sites; pass exact=False")
    rng = np.random.default_rng(seed)
    field = MaternField(points, exact=len(points) <= EXACT_UP_TO if exact is None else exact)
    log_x, _ = mix(field.sampler(rho, nu)(n_times, rng), alpha, nugget, rng)
    return to_uniform(log_x, alpha)
