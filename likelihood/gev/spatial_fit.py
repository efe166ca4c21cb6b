"""`fit_gev`: checks the input, sets bad values and zeros aside, and fits the fields to the rest."""

from typing import Any

import numpy as np

from likelihood.gev.arguments import as_covariates, require_interval_options
from likelihood.gev.bad_values import gross_faults, stuck_sites
from likelihood.gev.cautions import data_notices, fit_notices, negative_notices
from likelihood.gev.censoring import Sides, as_sides, exact_values
from likelihood.gev.empirical_bayes import Solution, solve
from likelihood.gev.field_link import TREND_MODELS
from likelihood.gev.field_model import FieldModel, varied_sites
from likelihood.gev.fitted import DRAWS, GevFit, as_members
from likelihood.gev.low_outliers import (
    FURTHER_CENSORING,
    low_outlier_limits,
    raised_limits,
    with_low_outliers,
)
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
    censored: Any = None,
    low_outliers: bool = True,
    max_iterations: int = 60,
    draws: int = DRAWS,
    seed: Seed = 0,
) -> GevFit:
    """Fit GEV margins whose location, log scale, shape and trend are Matérn fields, by maximum a posteriori.

    Args:
        maxima: Block maxima (T, n) in any unit, with NaN for a missing value. One site is enough.
        sites: Planar coordinates (n, 2), in any unit.
        covariates: Covariates (n,) or (n, p) of the sites, such as elevation. They enter each field's
            mean.
        trend: A covariate (T,) of the climate, such as the year. Without it, the margins are stationary.
        trend_model: "shift" moves the location with `trend`, and "scale" multiplies both location and
            scale by exp(slope × trend).
        dependence: Any fit of the dependence, through which the intervals allow for dependence between
            sites. Without one, they come from resampling years.
        positive: Whether the data are amounts, such as rain or streamflow. These are smoothed on a log
            scale, with no measurement error and with zeros as a point mass. By default, they are
            recognised.
        measurement_error: Whether to estimate a normal error in the values. Positive data and censored
            data never have one.
        exclude_faults: Whether to leave out, with a warning, values far beyond any plausible tail.
        censored: An array (T, n) that is −1 where the value lies somewhere below the number in `maxima`, 1
            where it lies above, and 0 where it is exact.
        low_outliers: Whether to censor drought years in positive data, as flood practice does, so that
            they do not bend the upper tail.
        max_iterations: The most Newton steps in each of the fit's three rounds.
        draws: The number of whole fields that are drawn for the intervals.
        seed: Seeds those draws.

    Examples:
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
    sides = as_sides(censored, given)
    varied_sites(exact_values(given, sides))
    doubts = negative_notices(given) if positive is None else []
    positive = is_positive_skewed(given) if positive is None else bool(positive)
    # A gauge that was always dry is not stuck.
    stuck = stuck_sites(given) & ~(positive & (given == 0).any(axis=0))
    if sides is not None:
        stuck &= ~sides.any(axis=0)
    kept = np.where(stuck, np.nan, given)
    faults = (
        gross_faults(exact_values(kept, sides), points, positive)
        if exclude_faults
        else np.zeros(kept.shape, bool)
    )
    kept[faults] = np.nan
    if positive:
        _require_no_negatives(kept, sides)
    covariate = _as_trend(trend, trend_model, kept)

    def solved(limits: Array | None) -> tuple[FieldModel, Solution]:
        values, all_sides = with_low_outliers(kept, sides, limits)
        followed = None if covariate is None else trend_model
        model = FieldModel(values, points, table, positive, followed, covariate, all_sides)
        return model, solve(model, measurement_error and not positive and sides is None, max_iterations)

    censors_droughts = positive and low_outliers
    limits = low_outlier_limits(kept, sides) if censors_droughts else None
    model, solution = solved(limits)
    for shape, share in FURTHER_CENSORING if censors_droughts else ():
        if (raised := raised_limits(limits, kept, sides, solution.mode.fields[2] > shape, share)) is not None:
            limits = raised
            model, solution = solved(limits)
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
        censored=sides,
        low_outlier_limit=limits,
        hyperparameters=solution.hyperparameters,
        coefficients=solution.coefficients,
        converged=solution.mode.converged and solution.covariances_converged,
        warnings=fit_notices(solution) + data_notices(given, stuck, faults, model.flat, positive) + doubts,
    )
    if dependence is None and draws == DRAWS and seed == 0:
        return fit  # These are the draws that it makes by itself, on first use.
    return fit.with_intervals(dependence, draws=draws, seed=seed)


def _require_no_negatives(values: Array, sides: Sides | None) -> None:
    if sides is not None and ((values == 0) & (sides != 0)).any():
        row, site = np.argwhere((values == 0) & (sides != 0))[0]
        raise InputError(
            f"positive data cannot have a bound of 0 (row {row}, site {site}); give 0 itself, or a gap"
        )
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
