"""Predictive draws at new sites and in gaps, from any fit."""

from typing import Any

import numpy as np

from likelihood.backends.base import require_memory
from likelihood.predictor import Predictor
from lrsm import Fit, Kernel
from lrsm.fit import require_levy_fit
from lrsm.support.arrays import Array, Seed, as_fields, require_count, require_draws


def predict(
    fit: Fit,
    u: Any,
    sites: Any,
    new_sites: Any,
    *,
    draws: int = 200,
    parameter_draws: int = 25,
    seed: Seed = 0,
    kernel: Kernel | None = None,
) -> Array:
    """Draw the fields at new sites from their posterior predictive law, jointly across those sites.

    A likelihood fit predicts with its back end, and a neural fit by Vecchia's approximation with 20
    neighbours. With a nugget, a new site at the position of an observed one is a second measurement there.

    Args:
        fit: A fit of the Lévy mixture, by any method.
        u: The observed fields (T, n) on the uniform scale, with NaN for a missing value. They need not be
            the replicates that were fitted.
        sites: The coordinates (n, 2) of the observed sites, in the unit of the fit.
        new_sites: The coordinates (n_new, 2) at which to predict.
        draws: The number of draws. Each has its own scales R, drawn given the data, and its own kriged
            field.
        parameter_draws: The number of values from the fit's posterior, among which the draws are shared.
        seed: An integer or a NumPy Generator.
        kernel: A kernel to use in place of the fit's. The fit's draws replace the parameters that it
            estimates.

    Returns:
        Draws (draws, T, n_new) on the uniform scale.

    Examples:
        >>> import likelihood, lrsm
        >>> sites = lrsm.uniform_sites(30, seed=0)
        >>> u = lrsm.simulate(sites, 10, alpha=0.3, rho=0.1, seed=0)
        >>> fit = likelihood.fit(u, sites, sampler="quadrature")
        >>> predict(fit, u, sites, [[0.5, 0.5], [0.2, 0.9]], draws=4).shape
        (4, 10, 2)
    """
    require_draws(draws)
    n_groups = min(draws, require_count("parameter_draws", parameter_draws))
    rng = np.random.default_rng(seed)
    predictor = Predictor(fit, u, sites, new_sites, kernel)
    # Shuffled, so that any run of the draws mixes the parameter values.
    slots = np.array_split(rng.permutation(draws), n_groups)
    return predictor.draw(fit.sample(n_groups, rng), slots, rng).uniform


def fill_gaps(
    fit: Fit,
    u: Any,
    sites: Any,
    *,
    draws: int = 200,
    parameter_draws: int = 25,
    seed: Seed = 0,
    kernel: Kernel | None = None,
) -> Array:
    """Fill the gaps in fields with joint draws from their posterior predictive law.

    Args:
        fit: A fit of the Lévy mixture, by any method.
        u: Fields (T, n) on the uniform scale, with NaN in their gaps.
        sites: Planar coordinates (n, 2), in the unit of the fit.
        draws: The number of completed copies.
        parameter_draws: The number of values from the fit's posterior, among which the draws are shared.
        seed: An integer or a NumPy Generator.
        kernel: A kernel to use in place of the fit's, as for `predict`.

    Returns:
        Copies (draws, T, n) of `u`, in which the observed values are unchanged.

    Examples:
        >>> import likelihood, lrsm
        >>> sites = lrsm.uniform_sites(30, seed=0)
        >>> u = lrsm.simulate(sites, 10, alpha=0.3, rho=0.1, seed=0)
        >>> u[3, 7] = np.nan
        >>> filled = fill_gaps(likelihood.fit(u, sites, sampler="quadrature"), u, sites, draws=4)
        >>> filled.shape, bool(np.isnan(filled).any())
        ((4, 10, 30), False)
    """
    require_levy_fit(fit, "filling gaps")
    values, points = as_fields(u, sites)
    require_memory(
        require_count("draws", draws) * values.size, "these draws", "fill fewer replicates at a time"
    )
    filled = np.tile(values, (draws, 1, 1))
    gaps = np.isnan(values)
    gappy = gaps.any(axis=0)
    if gappy.any():
        drawn = predict(
            fit,
            values,
            points,
            points[gappy],
            draws=draws,
            parameter_draws=parameter_draws,
            seed=seed,
            kernel=kernel,
        )
        filled[:, gaps] = drawn[:, gaps[:, gappy]]
    return filled
