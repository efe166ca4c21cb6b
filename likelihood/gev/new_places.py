"""Carrying the fields, and their draws, from the sites to other places."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from likelihood.gev.field_model import FieldModel
from likelihood.gev.prior import FieldCovariance
from lrsm import maxmin_order, nearest_predecessors
from lrsm.gaussian.vecchia import Conditionals
from lrsm.support.arrays import Array, Indices

_KRIGING_NEIGHBOURS = 30
_ERROR_NEIGHBOURS = 20
_KRIGED_AT_ONCE = 4096
_SAME_PLACE = 1e-10  # Of the sites' extent.


def site_at(sites: Array, new_sites: Array) -> Indices:
    """The site that each new place coincides with, or −1."""
    gaps, nearest = KDTree(sites).query(new_sites)
    return np.where(gaps <= _SAME_PLACE, nearest, -1)


def fields_at(model: FieldModel, fields: Array, new_sites: Array, new_design: Array) -> Array:
    """Fields (k, n, columns) at standardised places: their regression, plus their kriged residuals."""
    beta = np.stack([prior.coefficients(field) for prior, field in zip(model.priors, fields, strict=True)])
    residuals = model.design @ beta
    np.subtract(fields, residuals, out=residuals)  # With hundreds of draws, a copy would set the peak memory.
    return new_design @ beta + krige(model.sites, residuals, model.covariances, new_sites)


def krige(sites: Array, residuals: Array, covariances: list[FieldCovariance], new_sites: Array) -> Array:
    """Zero-mean fields (k, n) or (k, n, columns) at new sites, each from its nearest sites."""
    n = len(sites)
    tree = KDTree(sites)
    width = min(_KRIGING_NEIGHBOURS, len(sites))
    kriged = np.empty((len(residuals), len(new_sites), *residuals.shape[2:]))
    for first in range(0, len(new_sites), _KRIGED_AT_ONCE):
        part = slice(first, first + _KRIGED_AT_ONCE)
        gaps, nearest = tree.query(new_sites[part], k=range(1, width + 1))
        graph = Conditionals(np.vstack([sites, new_sites[part]]), n + np.arange(len(nearest)), nearest)
        # A fitted position keeps its own value, nugget included; twins there are averaged.
        same = gaps <= _SAME_PLACE
        known = same[:, 0]
        starts = width * np.arange(len(nearest) + 1)
        for row, covariance in enumerate(covariances):
            weights = graph.solve(covariance.kernel)[0]
            weights[known] = same[known] / same[known].sum(axis=1, keepdims=True)
            matrix = sparse.csr_array((weights.ravel(), nearest.ravel(), starts), shape=(len(nearest), n))
            kriged[row, part] = matrix @ residuals[row]
    return kriged


def kriging_errors(
    sites: Array, new_sites: Array, covariances: list[FieldCovariance], count: int, rng: np.random.Generator
) -> Array:
    """(k, new sites, count): each process given that it is 0 at the sites, by Vecchia's method."""
    errors = np.zeros((len(covariances), len(new_sites), count))
    apart = np.flatnonzero(site_at(sites, new_sites) < 0)
    if not len(apart):
        return errors
    order = apart[maxmin_order(new_sites[apart])]
    n = len(sites)
    everywhere = np.vstack([sites, new_sites[order]])
    neighbours = nearest_predecessors(everywhere, min(_ERROR_NEIGHBOURS, len(everywhere) - 1), start=n)
    # All the sites share one row of zeros, so that memory follows the number of new sites alone.
    graph = Conditionals(everywhere, np.arange(n, len(everywhere)), neighbours)
    graph.targets = graph.targets - (n - 1)
    graph.neighbors = np.maximum(neighbours - (n - 1), 0)
    for error, covariance in zip(errors, covariances, strict=True):
        field = np.zeros((1 + len(order), count))
        graph.fill(field, *graph.solve(covariance.kernel), rng.standard_normal((len(order), count)))
        error[order] = np.sqrt(covariance.variance) * field[1:]
    return errors
