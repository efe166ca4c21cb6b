"""The spatial model of skin temperature: taken from an analysis, or fitted here."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.maxima import Maxima
from tailfield.heat.observations import HOTTEST_SKIN, PLACE
from tailfield.heat.units import checked_unit, to_celsius
from tailfield.maxima import read_maxima
from tailfield.model.fit_season import fit_season, only_sites, settings_of
from tailfield.model.season import SeasonFit
from tailfield.model.settings import Settings
from tailfield.model.stages import Stages
from tailfield.prediction.drawing import draw_pieces
from tailfield.prediction.margins import MarginFields
from tailfield.prediction.points import NewPoints

_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class SkinModel:
    """A fitted season of skin maxima, the `method` whose dependence fit is used, and the maxima's `unit`."""

    fitted: SeasonFit
    method: str
    unit: str

    @classmethod
    def of_analysis(cls, fitted: SeasonFit, method: str | None, units: str | None) -> "SkinModel":
        if not fitted.maxima.projection.geographic:
            raise InputError("heat risk needs an analysis in longitude and latitude, not in x and y")
        if fitted.maxima.members:
            raise InputError("heat risk needs an analysis of observed years, not of an ensemble")
        if fitted.maxima.minima:
            raise InputError("heat risk needs an analysis of maxima, not of minima")
        unit = checked_unit(fitted.values, fitted.maxima.units or units, "the analysis", HOTTEST_SKIN)
        return cls(fitted, fitted.fit(method).method, unit)

    @classmethod
    def of_peaks(cls, peaks: pd.DataFrame, method: str, settings: Settings) -> "SkinModel":
        maxima = replace(read_maxima(peaks[["site", *PLACE, "year", "skin"]]), units="°C")
        return cls(_fit(maxima, method, settings), method, "°C")

    def without(self, sites: NDArray[np.bool_], seed: int) -> "SkinModel":
        """Margins and dependence fitted afresh, in the same way, to the other sites."""
        others = only_sites(self.fitted.maxima, ~sites)
        settings = settings_of(self.fitted, self.method, seed)
        method = settings.methods[-1].name
        return replace(self, fitted=_fit(others, method, settings), method=method)

    def is_coming(self, year: int) -> bool:
        return year > self.fitted.maxima.years[-1]

    def checked_year(self, year: int) -> list[str]:
        """Refuse a year that is neither in the record nor after it. The warnings are on its climate."""
        if not self.is_coming(year):
            if year not in (years := self.fitted.maxima.years):
                raise InputError(
                    f"the skin maxima have no year {year}; pass a `year=` of the record, {years[0]} to "
                    f"{years[-1]}, or a coming one"
                )
            return []
        if (climates := self.climates(year)) is None:
            text = (
                f"The skin maxima were fitted without a trend, so {year} has the climate of the whole record."
            )
            return [Notice("no_trend", text, option="trend")]
        return list(self.fitted.gev.climate_warnings(climates[year]))

    def climates(self, year: int) -> pd.Series | None:
        """The trend's covariate in the record's years and in `year`; None without a trend."""
        if self.fitted.trend is None:
            return None
        years = np.union1d(self.fitted.maxima.years, [year])
        return pd.Series(self.fitted.trend.at(years), years)

    @property
    def hottest_year(self) -> int:
        """The year in which the sites were, on average, furthest above their own means."""
        values = pd.DataFrame(self.fitted.values, index=self.fitted.maxima.years)
        return int((values - values.mean()).mean(axis=1).idxmax())

    def draws(
        self, points: NewPoints, years: Array, count: int, seed: int
    ) -> Iterator[tuple[np.ndarray, Array]]:
        """Bounded batches of cells, numbered year by year and then point by point, with draws in °C.

        A coming year comes alone. Nothing of its weather is known, so each point has its margin's own law.
        """
        cells = np.arange(len(years) * len(points)).reshape(len(years), -1)
        step = max(1, _VALUES_AT_ONCE // count)
        if self.is_coming(years[0]):
            rng = np.random.default_rng(seed)
            climates = self.climates(years[0])
            fields = MarginFields(self.fitted, count, rng)
            climate = None if climates is None else climates[years].to_numpy()
            for first in range(0, len(points), step):
                part = points.part(slice(first, first + step))
                values = fields.at(part, rng).from_uniform(rng.random((count, 1, len(part))), climate)
                yield cells[0, first : first + step], to_celsius(values[:, 0], self.unit)
            return
        for piece in draw_pieces(
            self.fitted, points, years=years, method=self.method, draws=count, seed=seed
        ):
            own = cells[piece.years, piece.points].ravel()
            values = piece.values.reshape(count, -1)
            for first in range(0, len(own), step):
                yield own[first : first + step], to_celsius(values[:, first : first + step], self.unit)


def _fit(maxima: Maxima, method: str, settings: Settings) -> SeasonFit:
    stages = Stages()
    fitted = fit_season(maxima, settings, stages)
    if method not in fitted.fits:
        raise InputError(f"{stages.skipped[f'{method} fit']} Pass another `method=`")
    return fitted
