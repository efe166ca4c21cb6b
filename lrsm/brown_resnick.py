"""Exact simulation of the Brown–Resnick max-stable process, and of its inverted form.

The method is that of extremal functions (Dombry, Engelke and Oesting, 2016): at each site in turn, draw
the storms that could set its maximum, and keep the first that stays below the maxima of all earlier sites.
Nearly every storm fails at a close neighbour, so it is drawn there first. Only survivors are completed,
from their exact conditional law.
"""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dpstrf
from scipy.spatial.distance import cdist

from lrsm.gaussian.graph import maxmin_order, nearest_predecessors
from lrsm.parameters import require_parameters
from lrsm.support.arrays import Array, Indices, Seed, as_sites, require_count
from lrsm.support.compiling import compiled
from lrsm.support.errors import InputError

_SITE_LIMIT = 10_000
_NEIGHBORS = 16
_FIELDS_PER_BATCH = 256
# A neighbour whose variance the nearer ones explain to this share is redundant, and would divide by zero.
_REDUNDANT = 1e-7


def simulate_brown_resnick(
    sites: Any, n_times: int, *, rho: float, nu: float, inverted: bool = False, seed: Seed = None
) -> Array:
    """Draw (n_times, n) Brown–Resnick fields on the uniform scale, exactly.

    The semivariogram is γ(h) = (h/ρ)^ν, so the extremal coefficient is θ(h) = 2 Φ(√(γ/2)).

    Args:
        sites: Planar coordinates (n, 2), of at most 10,000 sites.
        n_times: The number of independent replicates.
        rho: The range ρ, in the sites' unit.
        nu: The power ν of the semivariogram, above 0 and at most 2.
        inverted: Whether to return 1 − U, which is asymptotically independent with η = 1/θ.
        seed: An integer or a NumPy Generator. None gives new fields each time.

    Examples:
        >>> simulate_brown_resnick([[0, 0], [0.1, 0], [0, 0.2]], 5, rho=0.25, nu=0.5, seed=0).shape
        (5, 3)
    """
    points = as_sites(sites)
    require_count("n_times", n_times)
    require_parameters(rho=rho)
    if not 0 < nu <= 2:
        raise InputError(f"nu is the power of the semivariogram, so it must lie in (0, 2]; got {nu}")
    if len(points) > _SITE_LIMIT:
        raise InputError(f"Brown–Resnick simulation is limited to {_SITE_LIMIT:,} sites; got {len(points):,}")
    semivariogram = (cdist(points, points) / rho) ** nu
    minus_log_u = np.exp(-gumbel_fields(points, semivariogram, n_times, np.random.default_rng(seed)))
    u = -np.expm1(-minus_log_u) if inverted else np.exp(-minus_log_u)
    return u.clip(np.finfo(float).tiny, np.nextafter(1.0, 0.0))


def gumbel_fields(sites: Array, semivariogram: Array, n_times: int, rng: np.random.Generator) -> Array:
    """(n_times, n) fields with standard Gumbel margins, for any valid (n, n) semivariogram matrix."""
    order = maxmin_order(sites)
    gamma = semivariogram[np.ix_(order, order)]
    earlier = nearest_predecessors(sites[order], _NEIGHBORS)
    fields = np.empty((n_times, len(sites)))
    fields[:, order] = _extremal_functions(gamma, _increment_factor(gamma), earlier, int(n_times), rng)
    return fields


def _increment_factor(gamma: Array) -> Array:
    """F with FᵀF the covariance of W − W(first site). Pivoting allows for ν = 2 and for repeated sites."""
    factor, pivots, rank, _ = dpstrf((gamma[0] + gamma[:, :1] - gamma).T, overwrite_a=True)
    return np.ascontiguousarray(np.triu(factor[: max(rank, 1)])[:, np.argsort(pivots)])


@compiled()
def _neighborhood(gamma: Array, site: int, candidates: Indices) -> tuple[Indices, Array]:
    """The neighbours that are not redundant, and the Cholesky factor of W − W(site) at them."""
    near = np.empty_like(candidates)
    factor = np.zeros((len(candidates), len(candidates)))
    size = 0
    for other in candidates[candidates >= 0]:
        variance = 2 * gamma[site, other]
        for j in range(size):
            covariance = gamma[site, other] + gamma[site, near[j]] - gamma[other, near[j]]
            for i in range(j):
                covariance -= factor[size, i] * factor[j, i]
            factor[size, j] = covariance / factor[j, j]
            variance -= factor[size, j] ** 2
        if variance > _REDUNDANT * 2 * gamma[site, other]:
            near[size] = other
            factor[size, size] = np.sqrt(variance)
            size += 1
    return near[:size], factor


@compiled(fastmath={"contract"})
def _complete_storm(
    storm: Array, gamma: Array, site: int, near: Indices, factor: Array, normals: Array
) -> None:
    """Turn a free Gaussian field into the log storm that is 0 at `site` and has `normals` at `near`.

    This is conditioning by kriging: add the kriged difference between the wanted and the free increments.
    """
    weights = np.empty(len(near))
    for j in range(len(near)):
        free = storm[near[j]] - storm[site]
        for i in range(j):
            free -= factor[j, i] * weights[i]
        weights[j] = free / factor[j, j]
    for j in range(len(near) - 1, -1, -1):
        weight = normals[j] - weights[j]
        for i in range(j + 1, len(near)):
            weight -= factor[i, j] * weights[i]
        weights[j] = weight / factor[j, j]

    slope = weights.sum() - 1
    for s in range(len(storm)):
        storm[s] += slope * gamma[site, s]
    for j in range(len(near)):
        weight = weights[j]
        row = gamma[near[j]]
        for s in range(len(storm)):
            storm[s] -= weight * row[s]
    storm -= storm[site]


@compiled()
def _extremal_functions(
    gamma: Array, field_factor: Array, earlier: Indices, n_times: int, rng: np.random.Generator
) -> Array:
    """Gumbel fields (n_times, n), for sites in the order of `gamma`, whose neighbours are `earlier`."""
    n = len(gamma)
    maxima = np.full((n_times, n), -np.inf)
    normals = np.empty(earlier.shape[1])
    batch = np.empty((0, n))
    unused = 0
    for site in range(n):
        near, factor = _neighborhood(gamma, site, earlier[site])
        for t in range(n_times):
            field = maxima[t]
            arrival = 0.0
            while True:
                arrival += rng.standard_exponential()
                height = -np.log(arrival)
                if height <= field[site]:
                    break
                clashes = 0
                for j in range(len(near)):
                    normals[j] = rng.standard_normal()
                    value = height - gamma[site, near[j]]
                    for i in range(j + 1):
                        value += factor[j, i] * normals[i]
                    if value >= field[near[j]]:
                        clashes = 1
                        break
                if clashes:
                    continue
                if unused == 0:  # One matrix product for many fields is far faster than one for each.
                    unused = _FIELDS_PER_BATCH
                    batch = rng.standard_normal((unused, len(field_factor))) @ field_factor
                unused -= 1
                storm = batch[unused]
                _complete_storm(storm, gamma, site, near, factor, normals)
                for s in range(site):
                    clashes += height + storm[s] >= field[s]
                if not clashes:
                    for s in range(site, n):
                        field[s] = max(field[s], height + storm[s])
    return maxima
