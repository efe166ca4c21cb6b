"""`fit_gev`: checks the input, sets bad values and zeros aside, and fits the fields to the rest."""

from typing import Any

import numpy as np

from likelihood.gev.bad_values import gross_faults, stuck_sites
from likelihood.gev.cautions import data_notices, fit_notices, negative_notices
from likelihood.gev.empirical_bayes import solve
from likelihood.gev.field_link import TREND_MODELS
from likelihood.gev.field_model import FieldModel, varied_sites
from likelihood.gev.fitted import DRAWS, GevFit, as_covariates, as_members, require_interval_options
from likelihood.gev.skewness import is_positive_skewed
from lrsm import Fit
from lrsm.support.arrays import Array, Seed, as_array, as_fields, require_count
from lrsm.support.errors import InputError
from lrsm.support.threads import one_blas_thread


@one_blas_thread()
def fit_gev(
    maxima: Any,
    sites: Any,
    covariates: Any = None,
    *,
    trend: Any = None,
    trend_model: str = "shift",
    dependence: Fit | None = None,
    positive: bool | None = None,
    measurement_error: bool = True,
    exclude_faults: bool = True,
    max_iterations: int = 60,
    draws: int = DRAWS,
    seed: Seed = 0,
) -> GevFit:
    """Fit GEV margins whose location, log scale, shape and trend are Matérn fields, by maximum a posteriori.

    `maxima` is (T, n) with NaN for gaps, `sites` (n, 2), and `covariates` (n,) or (n, p), all in any units.
    The covariates enter each field's mean. One site is enough.

    `trend` (T,) is a covariate such as the year. It shifts the location, or with `trend_model="scale"` it
    multiplies location and scale by exp(slope × covariate). Without it the margins are stationary.

    Intervals rest on `draws` whole fields, from `seed`. They allow for dependence between sites through
    `dependence`, which is any fit of it, and otherwise by resampling years.

    `positive` data, such as rain or streamflow, are smoothed on a log scale, with no measurement error and
    with zeros as a point mass; by default they are recognised. `exclude_faults` leaves out, with a warning,
    values far beyond any plausible tail. `max_iterations` limits the Newton steps in each of three rounds.

    >>> rng, years = np.random.default_rng(0), np.arange(1981, 2021)
    >>> maxima = rng.gumbel(30, 2, (40, 25)) + 0.1 * (years[:, None] - 2020)
    >>> gev = fit_gev(maxima, rng.random((25, 2)), trend=years)
    >>> gev.return_level([10, 100]).shape, round(float(gev.slope.mean()), 1)
    ((2, 25), 0.1)
    """
    given, points = as_fields(maxima, sites)
    table = as_covariates(covariates, len(points))
    require_count("max_iterations", max_iterations)
    require_interval_options(dependence, draws)
    varied_sites(given)
    doubts = negative_notices(given) if positive is None else []
    positive = is_positive_skewed(given) if positive is None else bool(positive)
    # A gauge that was always dry is not stuck.
    stuck = stuck_sites(given) & ~(positive & (given == 0).any(axis=0))
    kept = np.where(stuck, np.nan, given)
    faults = gross_faults(kept, points, positive) if exclude_faults else np.zeros(kept.shape, bool)
    kept[faults] = np.nan
    if positive:
        _require_no_negatives(kept)
    covariate = _as_trend(trend, trend_model, kept)

    model = FieldModel(kept, points, table, positive, None if covariate is None else trend_model, covariate)
    solution = solve(model, measurement_error and not positive, max_iterations)
    fit = GevFit(
        **as_members(model.link.to_parameters(solution.mode.fields)),
        error_sd=model.link.unit * solution.mode.error_sd,
        trend_model=model.link.trend_model,
        climate=None if covariate is None else float(covariate[-1]),
        positive=positive,
        zero_share=model.link.zero_share,
        sites=points.copy(),
        covariates=table.copy(),
        maxima=given.copy(),
        excluded=np.isnan(kept) & ~np.isnan(given),
        trend=covariate,
        hyperparameters=solution.hyperparameters,
        coefficients=solution.coefficients,
        converged=solution.mode.converged and solution.covariances_converged,
        warnings=fit_notices(solution) + data_notices(given, stuck, faults, model.flat, positive) + doubts,
    )
    if dependence is None and draws == DRAWS and seed == 0:
        return fit  # These are the draws that it makes by itself, on first use.
    return fit.with_intervals(dependence, draws=draws, seed=seed)


def _require_no_negatives(values: Array) -> None:
    if (values < 0).any():
        row, site = np.argwhere(values < 0)[0]
        raise InputError(
            f"positive data cannot hold {values[row, site]:g} (row {row}, site {site}); "
            "mark it as missing, or pass `positive=False`"
        )


def _as_trend(trend: Any, trend_model: str, values: Array) -> Array | None:
    if trend_model not in TREND_MODELS:
        raise InputError(f"`trend_model=` must be 'shift' or 'scale'; got {trend_model!r}")
    if trend is None or trend is False:
        return None
    covariate = as_array(trend, "trend").copy()
    if covariate.shape != (len(values),):
        raise InputError(
            f"`trend=` must be a covariate with one value for each of the {len(values)} rows, such as the "
            f"year, or None for no trend; got shape {covariate.shape}"
        )
    if len(unknown := np.flatnonzero(~np.isfinite(covariate))):
        raise InputError(f"the trend's covariate is missing or infinite in row {unknown[0]}")
    if np.ptp(covariate[~np.isnan(values).all(axis=1)]) == 0:
        raise InputError("the trend's covariate is the same in every year with data, so it has no slope")
    return covariate
