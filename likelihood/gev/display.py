"""GEV margins as a table, a map and one site's charts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from likelihood.gev.censoring import BELOW
from likelihood.gev.margins import GevMargins
from likelihood.gev.prior import FieldCovariance
from lrsm.charts.chart import RED, Axis, Band, Chart, Line, Mark, Points
from lrsm.charts.colours import diverging, sequential
from lrsm.charts.notebook import html
from lrsm.charts.site_map import Frame, Layer, SiteMap
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError

_FIELDS = ("loc", "scale", "shape", "slope", "zero_share")
_PERIODS = np.array([1.01, 1.1, 1.25, 1.5, 2, 3, 5, 10, 20, 50, 100, 200, 500])
_TICKS = (2, 5, 10, 20, 50, 100, 500)
_INTERVALS = {
    "resampled_years": "from resampled years",
    "dependence": "from records simulated with the fitted dependence",
    "joint": "from the joint posterior",
}


def site_table(gev: Any, periods: Any, trend: float | None) -> Any:
    """A DataFrame with a row for each site."""
    import pandas as pd

    margins = gev.in_climate(trend)
    columns = {"x": gev.sites[:, 0], "y": gev.sites[:, 1]}
    columns |= {name: field for name in _FIELDS if (field := getattr(margins, name)) is not None}
    for period in np.atleast_1d(periods):
        name = f"return_level_{period:g}"
        columns[name] = margins.return_level(period)
        columns[f"{name}_lower"], columns[f"{name}_upper"] = margins.return_level_interval(period)
    return pd.DataFrame(columns).rename_axis("site")


def gev_text(gev: Any) -> str:
    lines = [
        f"Spatial GEV fit, {len(gev.loc)} sites, {len(gev.maxima)} years, error sd {gev.error_sd:.3g}",
        f"{'':10}" + "".join(f"{title:>12}" for title in ("median", *FieldCovariance._fields)),
    ]
    shown = {"loc": gev.loc, "log_scale": np.log(gev.scale), "shape": gev.shape, "slope": gev.slope}
    for name, field in shown.items():
        if field is not None:
            numbers = np.median(field), *gev.hyperparameters[name].values()
            lines.append(f"{name:10}" + "".join(f"{number:12.4g}" for number in numbers))
    if gev.slope is not None:
        lines.append(f"A trend by {gev.trend_model}; loc and scale are at covariate {gev.climate:g}.")
    lines.append(f"Intervals come {_INTERVALS[gev.interval_method]}.")
    return "\n".join([*lines, *gev.notes, *(f"Warning: {text}" for text in gev.warnings)])


def gev_html(gev: Any) -> str:
    import pandas as pd

    fields = {name: field for name in _FIELDS if (field := getattr(gev, name)) is not None}
    table = pd.DataFrame(fields | {"return_level_100": gev.return_level(100)}).agg(["min", "median", "max"]).T
    lines = [f"With a trend by {gev.trend_model}, at covariate {gev.climate:g}."] if "slope" in fields else []
    title = f"Spatial GEV fit of {len(gev.loc):,} sites and {len(gev.maxima):,} years"
    return html(title, table, [*lines, *gev.notes], gev.warnings)


def gev_map(gev: Any, what: str, period: float, trend: float | None) -> SiteMap:
    margins = gev.in_climate(trend)
    known = ["return_level", *(name for name in _FIELDS if getattr(gev, name) is not None)]
    if what not in known:
        raise InputError(f"this fit can map {', '.join(known)}; got {what!r}")
    values = margins.return_level(period) if what == "return_level" else getattr(margins, what)
    title = f"{period:g}-year level" if what == "return_level" else f"GEV {what}"
    if gev.slope is not None and what in ("return_level", "loc", "scale"):
        title += f" at covariate {margins.climate:g}"
    scale = diverging(values) if what in ("shape", "slope") else sequential(values)
    return SiteMap(Frame(gev.sites), Layer(title, values, "", scale))


def margins_of(gev: Any, sites: slice) -> GevMargins:
    """Those of some of a fit's sites, with their draws, so that work on them costs only their share."""
    kept = {name: field[sites] for name in _FIELDS if (field := getattr(gev, name)) is not None}
    return gev._with(draws={name: drawn[:, sites] for name, drawn in gev._field_draws().items()}, **kept)


def reduced(period: Any) -> Array:
    """Gumbel's reduced variate, against which a GEV law is nearly a line."""
    return -np.log(-np.log1p(-1 / np.asarray(period, dtype=float)))


def plotting_positions(values: Array, is_upper_bound: NDArray[np.bool_]) -> tuple[Array, Array]:
    """A record's values from the largest down, and their return periods by Gringorten's rule.

    An upper bound is left out, but counts among the years that larger values have beaten (Kaplan–Meier).

    >>> plotting_positions(np.array([3.0, 5.0, 4.0]), np.array([True, False, False]))[1].round(2)
    array([5.57, 2.  ])
    """
    order = np.argsort(-values, kind="stable")[: np.isfinite(values).sum()]
    exact = ~is_upper_bound[order]
    remaining = np.arange(len(order), 0, -1)[exact] + 0.12
    milder = np.cumprod(np.r_[1, 1 - 1 / remaining])[:-1]
    return values[order][exact], 1 / (1 - milder + 0.56 * milder / remaining)


@dataclass(frozen=True)
class OneSite:
    """A site of a GevFit in the climate `trend`. `shown` turns the fit's values into those to draw."""

    gev: Any
    site: int
    trend: float | None = None
    shown: Callable[[Array], Array] = np.asarray

    def __post_init__(self) -> None:
        if not isinstance(self.site, int | np.integer) or not 0 <= self.site < len(self.gev.loc):
            raise InputError(
                f"`site=` is a column of the maxima, 0 to {len(self.gev.loc) - 1}; got {self.site!r}"
            )

    def return_levels(self, title: str, unit: str) -> Chart:
        """The fit and its band, with the observations at Gringorten's plotting positions."""
        margins = self._margins.in_climate(self.trend)
        x = reduced(_PERIODS)
        lower, upper = (self.shown(bound[:, 0]) for bound in margins.return_level_interval(_PERIODS))
        values = self._record
        if self.gev.slope is not None:
            change = self.gev.slope[self.site] * (margins.climate - self.gev.trend)
            moved = values * np.exp(change) if self.gev.trend_model == "scale" else values + change
            values = np.where(self.gev.positive & (values == 0), 0, moved)
        values, periods = plotting_positions(values, self._sides == BELOW)
        label = "Observed" + ", moved to this climate" * (self.gev.slope is not None)
        marks: list[Mark] = [
            Points(reduced(periods), self.shown(values), label),
            Line(x, self.shown(margins.return_level(_PERIODS)[:, 0]), "Fit"),
            Band(x, lower, upper, "95% interval"),
        ]
        ticks = {float(reduced(period)): str(period) for period in _TICKS}
        return Chart(title, Axis("Return period (years)", ticks=ticks), Axis(unit), marks)

    def record(self, title: str, unit: str, years: Array, rare: str) -> Chart:
        """The values by year, with each year's median and 100-year level, which is called `rare`."""
        own = self._margins
        is_bound = self.gev.censored_cells[:, self.site]
        climates = [None] * len(years) if self.gev.trend is None else self.gev.trend
        median, level = self.shown(np.hstack([own.return_level([2, 100], one) for one in climates]))
        marks: list[Mark] = [
            Points(years, self.shown(np.where(is_bound, np.nan, self._record)), "Observed"),
            Line(years, median, "Median"),
            Line(years, level, rare, RED, "dash"),
        ]
        if is_bound.any():
            marks.append(
                Points(years[is_bound], self.shown(self._record[is_bound]), "Censored", symbol="circle-open")
            )
        return Chart(title, Axis("Year", whole=True), Axis(unit), marks)

    @property
    def _margins(self) -> GevMargins:
        return margins_of(self.gev, slice(self.site, self.site + 1))

    @property
    def _sides(self) -> Array:
        return np.zeros(len(self._record)) if self.gev.censored is None else self.gev.censored[:, self.site]

    @property
    def _record(self) -> Array:
        return np.where(self.gev.excluded[:, self.site], np.nan, self.gev.maxima[:, self.site])
