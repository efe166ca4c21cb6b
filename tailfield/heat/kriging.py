"""Gaussian process kriging with an unknown mean in each year, and an exponential covariance with a nugget."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.spatial import KDTree

from lrsm.gaussian.sites import extent
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError

_FITTED_SITES = 200
_POINTS_AT_ONCE = 1000
# Where the search for the covariance starts, and its bounds. Ranges are shares of the sites' extent.
_FIRST_RANGE = 0.3
_RANGE_BOUNDS = (0.005, 5)
_FIRST_NUGGET = 0.1
_NUGGET_BOUNDS = (1e-4, 0.999)
# The prior precision of a slope, over that of one value. It matters only where neighbours cannot fix it.
_SLOPE_RIDGE = 1e-4


class ExponentialCovariance(NamedTuple):
    """variance × ((1 − nugget) exp(−distance / range) + nugget 1{same site})."""

    variance: float
    range: float
    nugget: float
    """The share of the variance."""

    def correlations(self, sites: Array) -> Array:
        """Among sites (..., n, dimensions)."""
        points = torch.from_numpy(np.ascontiguousarray(sites))
        distances = torch.cdist(points, points, compute_mode="donot_use_mm_for_euclid_dist").numpy()
        return (1 - self.nugget) * np.exp(-distances / self.range) + self.nugget * np.eye(sites.shape[-2])


def fit_covariance(values: Array, sites: Array, drift: Array, around: Array) -> ExponentialCovariance:
    """Fit by restricted maximum likelihood, to `values` (T, n) at the sites nearest to the points `around`.

    `drift` (n, p) has the terms of each year's mean, starting with a column of ones.
    """
    near = np.argsort(KDTree(around).query(sites)[0], kind="stable")[:_FITTED_SITES]
    values = values[:, near]
    sites = sites[near]
    drift = drift[near]
    groups = [(values[np.ix_(years, seen)].T, seen) for years, seen in _gap_patterns(values, drift)]
    degrees_of_freedom = sum(data.shape[1] * (len(seen) - drift.shape[1]) for data, seen in groups)
    if not degrees_of_freedom:
        raise InputError(
            "too few sites share a year for kriging; pass `air_model='xgboost'` and `validate=False`"
        )

    def profile_deviance(logs: Array) -> tuple[float, float]:
        """At a log range and log nugget: the scaled deviance, and the variance that minimises it."""
        everywhere = ExponentialCovariance(1.0, *np.exp(logs)).correlations(sites)
        squares = 1e-12
        log_det = 0.0
        for data, seen in groups:
            factor = np.linalg.cholesky(everywhere[np.ix_(seen, seen)])
            white = solve_triangular(factor, data, lower=True)
            basis, scales, _ = np.linalg.svd(solve_triangular(factor, drift[seen], lower=True), False)
            squares += np.square(white - basis @ (basis.T @ white)).sum()
            log_det += 2 * data.shape[1] * np.log(np.append(factor.diagonal(), scales.clip(1e-12))).sum()
        variance = squares / degrees_of_freedom
        return np.log(variance) + log_det / degrees_of_freedom, variance

    width = extent(sites)
    bounds = np.log([[share * width for share in _RANGE_BOUNDS], list(_NUGGET_BOUNDS)])
    start = np.log([_FIRST_RANGE * width, _FIRST_NUGGET])
    best = minimize(lambda logs: profile_deviance(logs)[0], start, bounds=bounds).x
    return ExponentialCovariance(float(profile_deviance(best)[1]), *np.exp(best).tolist())


def krige(
    covariance: ExponentialCovariance,
    values: Array,
    sites: Array,
    drift: Array,
    new_sites: Array,
    new_drift: Array,
    neighbours: int,
) -> tuple[Array, Array]:
    """Universal kriging from the nearest sites: the mean and sd (T, new sites) of a new measurement.

    `values` are (T, n), and `drift` and `new_drift` hold the terms of the mean at the old and the new
    sites. A year with too few values is NaN.
    """
    mean, sd = np.full((2, len(values), len(new_sites)), np.nan)
    ridge = -np.diag([0.0] + [_SLOPE_RIDGE] * (drift.shape[1] - 1))
    for years, seen in _gap_patterns(values, drift):
        tree = KDTree(sites[seen])
        count = min(neighbours, len(seen))
        for first in range(0, len(new_sites), _POINTS_AT_ONCE):
            part = slice(first, first + _POINTS_AT_ONCE)
            own = seen[tree.query(new_sites[part], k=range(1, count + 1))[1]]
            joint = covariance.correlations(np.concatenate([sites[own], new_sites[part, None]], axis=1))
            corner = np.broadcast_to(ridge, (len(own), *ridge.shape))
            system = np.block([[joint[:, :-1, :-1], drift[own]], [drift[own].mT, corner]])
            wanted = np.hstack([joint[:, -1, :-1], new_drift[part]])
            weights = np.linalg.solve(system, wanted[..., None])[..., 0]
            mean[years, part] = (values[years][:, own] * weights[:, :count]).sum(axis=2)
            sd[years, part] = np.sqrt(covariance.variance * (1 - (weights * wanted).sum(axis=1)))
    return mean, sd


def drift_terms(elev_m: Array, elevated: bool) -> Array:
    """(n, 1 or 2): a constant and, if wanted, the elevation in km."""
    return np.column_stack([np.ones(len(elev_m)), elev_m / 1000])[:, : 1 + elevated]


def _gap_patterns(values: Array, drift: Array) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The years that share a set of usable sites, and those sites."""
    masks, which = np.unique(np.isfinite(values + drift.sum(axis=1)), axis=0, return_inverse=True)
    for number, mask in enumerate(masks):
        if mask.sum() > drift.shape[1]:
            yield np.flatnonzero(which.ravel() == number), np.flatnonzero(mask)
