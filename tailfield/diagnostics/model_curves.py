"""What a fit implies for χ_u at given pairs of sites."""

import numpy as np
from scipy.interpolate import CubicSpline

import lrsm
from lrsm.gaussian.basis import Basis
from lrsm.gaussian.taper import spherical
from lrsm.support.arrays import Array, Indices
from lrsm.support.errors import InputError

_KNOTS = 25


def pair_correlations(fit: lrsm.Fit, sites: Array, pairs: Indices, fitted_to: Array) -> Array:
    """The correlation of the fit's own Gaussian field at each of the (pairs, 2) site numbers."""
    kernel = fit.kernel()
    first, second = pairs.T
    if "rank" in fit.settings:
        rows = _basis_rows(fit, sites, fitted_to)
        return (1 - kernel.nugget) * (rows[first] * rows[second]).sum(axis=1)
    offsets = sites[first] - sites[second]
    taper = spherical(np.linalg.norm(offsets, axis=1) / fit.settings.get("taper_range", np.inf))
    return taper * kernel.between(offsets, np.zeros((1, 2)))[:, 0].numpy()


def _basis_rows(fit: lrsm.Fit, sites: Array, fitted_to: Array) -> Array:
    if len(fitted_to) != fit.n_sites:
        raise InputError(
            f"this lowrank fit was made at {fit.n_sites} sites, not {len(fitted_to)}, and its correlation "
            "depends on them; pass them as `fit_sites=`"
        )
    return Basis(fitted_to, fit.settings["rank"])(sites).numpy()


def chi_of_correlation(levels: Array, correlations: Array, alpha: float) -> Array:
    """(pairs, levels). χ_u is smooth in √(1 − correlation), so a few knots serve every pair."""
    knots = np.linspace(0, 1, _KNOTS)
    # At ρ = 1 and ν = 1/2, the distance −log c has correlation c.
    distances = -np.log(np.maximum(1 - knots**2, 1e-30))
    curve = CubicSpline(knots, lrsm.chi_u(levels, distances[:, None], alpha=alpha, rho=1.0, nu=0.5))
    return curve(np.sqrt(np.maximum(1 - correlations, 0.0)))
