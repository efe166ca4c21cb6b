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
    """Draws (draws, T, n_new) on the uniform scale, joint across the new sites, given u (T, n) at `sites`.

    The draws are shared out among `parameter_draws` values from the fit's posterior. Each has its own
    scales R_t, drawn given the data, and its own kriged field. A likelihood fit predicts with its back
    end, and a neural fit by Vecchia with 20 neighbours. With a nugget, a new site at the position of an
    observed one is a second measurement there. u may hold any of the replicates, or others.
    The kernel is the fit's, or `kernel`, in which the fit's draws replace the parameters that it estimates.

    >>> import likelihood, lrsm
    >>> sites = lrsm.uniform_sites(30, seed=0)
    >>> u = lrsm.simulate(sites, 10, alpha=0.3, rho=0.1, seed=0)
    >>> fit = likelihood.fit(u, sites, sampler="quadrature")
    >>> predict(fit, u, sites, [[0.5, 0.5], [0.2, 0.9]], draws=4).shape
    (4, 10, 2)
    """
    require_draws(draws)
    groups, rng = min(draws, require_count("parameter_draws", parameter_draws)), np.random.default_rng(seed)
    predictor = Predictor(fit, u, sites, new_sites, kernel)
    # Shuffled, so that any run of the draws mixes the parameter values.
    slots = np.array_split(rng.permutation(draws), groups)
    return predictor.draw(fit.sample(groups, rng), slots, rng).uniform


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
    """Completed copies (draws, T, n) of u: observed values as they are, and joint draws in the gaps.

    u (T, n) is on the uniform scale at `sites` (n, 2), with NaN in its gaps. The keywords are `predict`'s.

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
    filled, gaps = np.tile(values, (draws, 1, 1)), np.isnan(values)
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
