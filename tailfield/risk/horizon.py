"""The chance of an event within some years, while the trend continues through them."""

import numpy as np

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from tailfield.model.season import SeasonFit
from tailfield.model.trend import Climate

_FARTHEST_AHEAD = 200


def climates_ahead(model: SeasonFit, now: Climate, horizon: int) -> Array:
    """The trend's covariate in each of the `horizon` years after `now`."""
    if model.trend is None or now.year is None:
        raise InputError("`continue_trend=True` needs an analysis with a trend, and a climate that is a year")
    if horizon > _FARTHEST_AHEAD:
        raise InputError(f"a trend can continue for at most {_FARTHEST_AHEAD} years; shorten `horizon=`")
    return model.trend.at(now.year + 1 + np.arange(horizon), "shorten `horizon=`, or hold the climate fixed")


def representative_climates(climates: Array, most: int) -> tuple[Array, Array]:
    """At `most` so many climates, and how many years each stands for in a sum over `climates`.

    This is Gauss's quadrature for that sum (Golub and Welsch, 1969). It is exact for polynomials of degree
    2 × most − 1, and so follows a chance that is 0 until a bound is passed and then rises steeply.

    >>> nodes, years = representative_climates(np.arange(80.0), 3)
    >>> bool(np.isclose(years @ nodes**5, np.sum(np.arange(80.0) ** 5)))
    True
    """
    distinct, years = np.unique(climates, return_counts=True)
    if len(distinct) <= most:
        return distinct, years.astype(float)
    standard = (climates - climates.mean()) / np.ptp(climates)
    polynomials = np.linalg.qr(np.vander(standard, most, increasing=True)).Q
    nodes, vectors = np.linalg.eigh(polynomials.T @ (standard[:, None] * polynomials))
    return climates.mean() + np.ptp(climates) * nodes, len(climates) * vectors[0] ** 2
