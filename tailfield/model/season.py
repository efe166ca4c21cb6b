"""One season's data, margins and dependence: what tables, reports, prediction and risk are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from likelihood import GevFit, GevMargins
from likelihood.gev.censoring import ABOVE, BELOW, exact_values
from lrsm import Fit
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from lrsm.support.quantiles import draw_quantiles
from tailfield.data.maxima import Maxima
from tailfield.maxima.screening import suspect_cells
from tailfield.model.covariates import ELEVATION, column_of, design
from tailfield.model.settings import stated_climate
from tailfield.model.trend import Climate, Trend

if TYPE_CHECKING:
    from tailfield.model.daily import DailySeason


class Estimates(NamedTuple):
    """Each (n,), with the bounds of 95% intervals."""

    estimate: Array
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class SeasonFit:
    """`fits` is keyed by method, with the headline first. `gev` models `maxima.as_maxima`.

    With a `trend`, `stationary` may hold the margins without one. `climate` is the one that the analysis's
    tables are for, and `covariate_names` are the columns of `gev.covariates`.
    """

    maxima: Maxima
    gev: GevFit
    fits: dict[str, Fit]
    trend: Trend | None = None
    climate: Climate = field(default_factory=Climate)
    stationary: GevFit | None = None
    covariate_names: tuple[str, ...] = ()
    keeps_outliers: bool = False
    daily: "DailySeason | None" = None
    """The season's days and their fit, if the analysis was asked for them."""

    @property
    def uses_elevation(self) -> bool:
        return ELEVATION in self.covariate_names

    @property
    def covariate_columns(self) -> tuple[str, ...]:
        """What a new place must supply to `covariates_at`."""
        return tuple(map(column_of, self.covariate_names))

    def covariates_at(self, columns: Mapping[str, Array | None]) -> Array | None:
        """The (m, p) covariates that `gev.at` takes, from each of `covariate_columns` (m,) as measured."""
        return design(self.covariate_names, columns)

    @cached_property
    def values(self) -> Array:
        """`maxima.as_maxima` (T, n), with only the values that can be ranked in their site's record.

        Gross faults, historic periods, and bounds that some exact value lies beyond, are gaps.
        """
        values = np.where(self._unranked, np.nan, self.maxima.as_maxima)
        if (sides := self.gev.censored) is not None:
            exact = exact_values(values, sides)
            values[(sides == BELOW) & (values > np.fmin.reduce(exact, axis=0))] = np.nan
            values[(sides == ABOVE) & (values < np.fmax.reduce(exact, axis=0))] = np.nan
        return values

    @property
    def _unranked(self) -> NDArray[np.bool_]:
        return self.gev.excluded if self.maxima.historic is None else self.gev.excluded | self.maxima.historic

    @cached_property
    def kept_suspects(self) -> list[tuple[int, int]]:
        """The (row, site) of each value that the readers doubt, and that the GEV fit kept."""
        if self.gev.positive and not self.keeps_outliers:
            return []  # It has judged them on their own scale, where a flood is no fault.
        doubted = suspect_cells(self.maxima.values, self.maxima.km)
        return [cell for cell in doubted if not self.gev.excluded[cell]]

    @cached_property
    def uniform(self) -> Array:
        """`values` on the uniform scale, through each year's own margins."""
        return np.where(np.isnan(self.values), np.nan, self.gev.uniform_record())

    @property
    def detrended(self) -> Array:
        """(T, n) on any scale, for what uses only each site's ranks."""
        return self.values if self.trend is None else self.uniform

    @property
    def margins(self) -> GevMargins:
        """The margins in `climate`."""
        return self.gev.in_climate(self.climate.value)

    def climate_of(self, year: int | None = None, value: float | None = None) -> Climate:
        """The climate of a year or of a value of the covariate; by default, the record's last year."""
        last = Climate() if self.trend is None else self.trend.climate(int(self.maxima.years[-1]))
        return stated_climate(self.trend, year, value) or last

    def levels(self, period: float, *, stationary: bool = False) -> Estimates:
        """Return levels in `climate`, or of the margins without a trend, in the data's own sign."""
        margins = self.stationary if stationary and self.stationary else self.margins
        found = margins.return_level(period), *margins.return_level_interval(period)
        return _ordered(*map(self.maxima.in_own_sign, found))

    def parameter(self, name: str) -> Estimates:
        """The GEV "loc", "scale", "shape" or "slope" in `climate`; loc and a shift in the data's sign."""
        margins = self.margins
        signed = name == "loc" or (name == "slope" and margins.trend_model == "shift")
        found = getattr(margins, name), *margins.interval(name)
        return _ordered(*(self.maxima.sign * part if signed else part for part in found))

    def dry_chance(self) -> Estimates:
        """The chance that a year's minimum is 0, in `climate`, for minima that cannot be negative."""
        bounds = draw_quantiles(self.margins.ensemble().exceedance(0.0), [0.025, 0.975])
        return Estimates(self.margins.exceedance(0.0), *bounds)

    def slopes(self) -> Estimates:
        """For each unit of the trend's covariate: a shift in the data's units, or a log rate."""
        return self.parameter("slope")

    def fit(self, method: str | None = None) -> Fit:
        """The fit by `method`; by default the headline, which is the joint one, or else the neural."""
        if len(self.maxima.sites) == 1:
            raise InputError("the analysis is of one site, and dependence needs more sites")
        if not self.fits:
            raise InputError("no dependence model could be fitted to these data; the report says why")
        if method is not None and method not in self.fits:
            others = "|".join(map(repr, self.fits))
            raise InputError(f"the analysis has no {method} fit; pass `method={others}`")
        return self.fits[method or next(iter(self.fits))]


def _ordered(estimate: Array, one_end: Array, other_end: Array) -> Estimates:
    return Estimates(estimate, np.minimum(one_end, other_end), np.maximum(one_end, other_end))
