"""Simulation from the Lévy random scale mixture."""

from typing import Any

import numpy as np
from scipy.special import expit

from lrsm import levy
from lrsm.gaussian.factor import Factor
from lrsm.gaussian.field import GaussianField
from lrsm.gaussian.kernel import Kernel
from lrsm.gaussian.keywords import kernel_from
from lrsm.link import to_logistic
from lrsm.margin import Margin
from lrsm.parameters import require_parameters
from lrsm.support.arrays import Array, Seed, as_sites, require_count
from lrsm.support.errors import InputError

EXACT_UP_TO = 2000
_EXACT_LIMIT = 20_000
_CELLS_AT_ONCE = 2**16


def mix(z: Array, alpha: float, nugget: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Add the nugget and a scale per replicate to Gaussian fields. Returns log X (T, n) and log R (T,)."""
    log_r = levy.draw(len(z), rng)
    return _log_x(z, alpha * log_r, nugget, rng), log_r


def _log_x(z: Array, shifts: Array, nugget: float, rng: np.random.Generator) -> Array:
    """log X (T, n), from fields z that have no nugget yet, and the shifts α log R (T,)."""
    if nugget:
        z = np.sqrt(1 - nugget) * z + np.sqrt(nugget) * rng.standard_normal(z.shape)
    return shifts[:, None] + to_logistic.at(z)


def to_uniform(log_x: Array, alpha: float) -> Array:
    """F_X(x), kept strictly inside (0, 1)."""
    return _uniform(log_x, Margin(alpha))


def _uniform(log_x: Array, margin: Margin) -> Array:
    return expit(margin.to_logit.at(log_x)).clip(np.finfo(float).tiny, np.nextafter(1.0, 0.0))


def simulate_from_factor(factor: Factor, alpha: float, n_times: int, rng: np.random.Generator) -> Array:
    """Uniform fields (n_times, n), at a cost that is linear in the sites."""
    z = factor.colour(*rng.standard_normal((2, len(factor.order), n_times), np.float32))
    return to_uniform(alpha * levy.draw((n_times, 1), rng) + to_logistic.at(z.T.astype(float)), alpha)


def simulate(
    sites: Any,
    n_times: int,
    *,
    alpha: float,
    rho: float | None = None,
    nu: float = 0.5,
    nugget: float = 0.0,
    seed: Seed = None,
    exact: bool | None = None,
    kernel: Kernel | None = None,
    **general: float,
) -> Array:
    """Draw (n_times, n) fields from the Lévy random scale mixture, on the uniform scale.

    The fields are U = F_X(X), with log X = α log R + logit Φ(Z). R is a Lévy variable, and Z is a Gaussian
    field with correlation (1 − nugget) Matérn(ρ, ν) + nugget I, or that of `kernel`.

    Args:
        sites: Planar coordinates (n, 2), in any unit.
        n_times: The number of independent replicates.
        alpha: α, from 0 to 1. Above 1/2, the extremes are asymptotically dependent.
        rho: The Matérn range, in the sites' unit. It is ignored if `fine_range` is given.
        nu: The Matérn smoothness.
        nugget: The share of Z's variance that is white noise.
        seed: An integer or a NumPy Generator. None gives new fields each time.
        exact: Whether to draw Z exactly, and not by Vecchia's approximation with 40 neighbours. By
            default, it is exact up to 2,000 sites.
        kernel: A `Kernel` to use in place of `rho`, `nu`, `nugget` and the general parameters.
        **general: The parameters of `TwoScale`, such as `fine_range`. Giving any selects that kernel.

    Examples:
        >>> simulate([[0, 0], [0.1, 0], [0, 0.2]], 5, alpha=0.3, rho=0.05, seed=0).shape
        (5, 3)
    """
    points = as_sites(sites)
    require_count("n_times", n_times)
    require_parameters(alpha=alpha)
    kernel = kernel_from(kernel, rho, nu, nugget, **general)
    if exact and len(points) > _EXACT_LIMIT:
        raise InputError(f"exact simulation is limited to {_EXACT_LIMIT:,} sites; pass `exact=False`")
    rng = np.random.default_rng(seed)
    field = GaussianField(points, exact=len(points) <= EXACT_UP_TO if exact is None else exact)
    u = field.sampler(kernel)(n_times, rng)
    log_r = levy.draw(n_times, rng)
    margin = Margin(alpha)
    # In place, a few replicates at a time: whole copies would miss the cache, and quadruple the memory.
    step = max(1, _CELLS_AT_ONCE // len(points))
    for first in range(0, n_times, step):
        rows = slice(first, first + step)
        u[rows] = _uniform(_log_x(u[rows], alpha * log_r[rows], kernel.nugget, rng), margin)
    return u
