"""The two-stage GEV fit of labelled maxima."""

import numpy as np

import likelihood
from likelihood.gev import is_positive_skewed
from likelihood.gev.censoring import ABOVE, Sides, as_sides
from lrsm.support.arrays import Array
from tailfield.data.maxima import Maxima
from tailfield.data.units import TEMPERATURE_UNITS
from tailfield.data.variables import has_datum
from tailfield.model.covariates import ELEVATION, design


def fit_margins(
    maxima: Maxima,
    names: tuple[str, ...],
    covariate: Array | None,
    *,
    measurement_error: bool,
    positive: bool | None = None,
    trend_model: str | None = None,
    keep_outliers: bool = False,
    low_outliers: bool = False,
) -> likelihood.GevFit:
    """With the site covariates `names`, and a trend in `covariate` (T,). None leaves a choice to the data."""
    if positive is None:
        positive = is_amount(maxima)
    return likelihood.fit_gev(
        maxima.as_maxima,
        maxima.km,
        design(names, {ELEVATION: maxima.elevation, **maxima.covariates}),
        trend=covariate,
        trend_model=trend_model or ("scale" if positive else "shift"),
        positive=positive,
        measurement_error=measurement_error,
        exclude_faults=not keep_outliers,
        censored=censored_sides(maxima),
        low_outliers=low_outliers,
    )


def is_amount(maxima: Maxima) -> bool:
    """Whether these are maxima of rain, floods or the like, which stop at a true zero and are skewed."""
    if maxima.units in TEMPERATURE_UNITS or has_datum(maxima.variable, maxima.units, maxima.values):
        return False
    return is_positive_skewed(
        maxima.as_maxima if maxima.historic is None else np.where(maxima.historic, np.nan, maxima.as_maxima)
    )


def censored_sides(maxima: Maxima) -> Sides | None:
    """For `maxima.as_maxima`. A dry year is censored: its drought was at least enough to stop the flow."""
    sides = (
        np.zeros(maxima.values.shape, np.int8) if maxima.censored is None else maxima.sign * maxima.censored
    )
    if maxima.nonnegative:
        sides = np.where(maxima.values == 0, ABOVE, sides)
    return as_sides(sides, maxima.values)
