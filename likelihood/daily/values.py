"""Between a day's value, in the data's units, and the chance that a day passes it.

High values follow the yearly GEV fit, so a site's daily and yearly answers agree in every climate and draw.
Lower ones follow the site's own quantiles, which are moved to meet the GEV's at the join.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import expit, logit

from likelihood.daily.clustering import YearlyMargin
from likelihood.gev.margins import GevMargins
from lrsm.support.arrays import Array

#: The GEV law takes over at the level that is passed in this share of years.
JOIN = 0.8
# The sites' quantiles are kept at these log odds of a day lying below them.
_LOG_ODDS = np.linspace(-7.0, 7.0, 57)


def site_quantiles(values: NDArray, sites: Array) -> Array:
    """(knots, n), of values (..., n). A site without a value takes those of its nearest neighbour."""
    columns = values.reshape(-1, values.shape[-1]).T
    has_values = np.flatnonzero([not np.isnan(column).all() for column in columns])
    found = np.column_stack([np.nanquantile(columns[site], expit(_LOG_ODDS)) for site in has_values])
    return found[:, KDTree(sites[has_values]).query(sites)[1]].astype(float)


class DailyMargins:
    """The law of a day's value at each of n sites, in the `climate` of the yearly margins `gev`.

    The arrays of `gev` are (n,), or (draws, n). `quantiles` are those of `site_quantiles`. The lower values
    of `amounts`, such as rain or flow, are scaled, so that 0 stays 0. Others are shifted.
    """

    def __init__(
        self, gev: GevMargins, climate: float | None, yearly: YearlyMargin, quantiles: Array, *, amounts: bool
    ) -> None:
        self._gev = gev
        self._climate = climate
        self._yearly = yearly
        self._quantiles = quantiles
        self._chance_at_join = yearly.daily(np.full(quantiles.shape[1], JOIN))

        own = self._own_quantile(self._chance_at_join)
        fitted = gev.return_level(1 / JOIN, climate)
        if amounts and not gev.positive:  # Negated minima, which stop at 0 from below.
            fitted = np.minimum(fitted, 0.0)
        scaled = amounts & (own * fitted > 0)
        self._factor = np.where(scaled, fitted / np.where(scaled, own, 1.0), 1.0)
        self._shift = np.where(scaled, 0.0, fitted - own)

    def chance(self, levels: Array, yearly_chance: Array) -> Array:
        """That a day passes `levels` (..., n), which a year passes with `yearly_chance`."""
        found = self._yearly.daily(yearly_chance.clip(max=JOIN))
        levels = np.broadcast_to((levels - self._shift) / self._factor, found.shape)
        common = yearly_chance > JOIN
        for site in np.flatnonzero(common.reshape(-1, found.shape[-1]).any(axis=0)):
            log_odds = np.interp(levels[..., site], self._quantiles[:, site], _LOG_ODDS, left=-np.inf)
            own = np.maximum(expit(-log_odds), self._chance_at_join[site])
            found[..., site] = np.where(common[..., site], own, found[..., site])
        return found

    def value(self, chance: Array) -> Array:
        """The values that a day passes with `chance` (..., n)."""
        lower = self._own_quantile(chance) * self._factor + self._shift
        upper = self._gev.from_uniform(1 - self._yearly.yearly(chance), self._climate)
        values = np.where(chance <= self._chance_at_join, upper, lower)
        return values.clip(min=0) if self._gev.positive else values

    def _own_quantile(self, chance: Array) -> Array:
        place = np.interp(-logit(chance), _LOG_ODDS, np.arange(len(_LOG_ODDS)))
        below = place.astype(int).clip(max=len(_LOG_ODDS) - 2)
        site = np.arange(self._quantiles.shape[1])
        low = self._quantiles[below, site]
        return low + (place - below) * (self._quantiles[below + 1, site] - low)
