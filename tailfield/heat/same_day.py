"""What daily records add: where the date of a maximum is known, so is that day's air at the sites."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lrsm.support.arrays import Array
from tailfield.heat.kriging import ExponentialCovariance, fit_covariance, krige
from tailfield.heat.line import line_between_sites, on_line
from tailfield.heat.observations import PLACE
from tailfield.heat.residuals import NEIGHBOURS, ResidualField, as_lists, earth_centred_km

_FEWEST_DAYS_A_SEASON = 5
_LEAST_COVERED = 0.8
# The regression's file holds the daily table, so a large one is thinned to fewer sites.
_MOST_VALUES = 500_000
_FITTED_DAYS = 40


@dataclass(frozen=True, eq=False)
class DailyAnomalies:
    """Air temperature (days, n) less each site's mean, at `places` (n, 2). `days` count from 1970."""

    places: Array
    days: Array
    values: Array
    covariance: ExponentialCovariance

    def at(self, places: Array, days: Array, sites: np.ndarray | slice = slice(None)) -> Array:
        """Kriged from `sites` to places (m, 2), each on its day; NaN for a day without records."""
        points = earth_centred_km(self.places[sites])
        new_points = earth_centred_km(places)
        found = np.full(len(places), np.nan)
        row = pd.Index(self.days).get_indexer(days)
        for day in np.unique(row[row >= 0]):
            own = row == day
            ones = np.ones((len(points), 1))
            values = self.values[day, sites][None]
            new_ones = np.ones((own.sum(), 1))
            mean, _ = krige(self.covariance, values, points, ones, new_points[own], new_ones, NEIGHBOURS)
            found[own] = mean[0]
        return found


@dataclass(frozen=True, eq=False)
class SameDay:
    """Air is `slope` times the day's anomaly, plus a share of the trees, a line and a field of its own.

    The trees learn some of the weather from the date, so they count for less once that is known.
    """

    anomalies: DailyAnomalies
    slope: float
    tree_share: float
    line: dict[str, float]
    rest: ResidualField

    @classmethod
    def fit(
        cls, daily: pd.DataFrame, peaks: pd.DataFrame, folds: np.ndarray, elevated: bool
    ) -> "SameDay | None":
        """To `peaks`, with the `trees`' part at each; None without daily records.

        `folds` (k, peaks) mask sets of sites. A peak's anomaly comes from outside its own, as at a new place.
        """
        daily = daily.dropna(subset=["air", "date"])
        if len(daily) < _FEWEST_DAYS_A_SEASON * len(peaks):
            return None
        table = daily.assign(day=days_of(daily)).groupby(["day", "site"])["air"].max().unstack()
        table = table.iloc[:, :: -(-table.size // _MOST_VALUES)]
        places = daily.groupby("site")[["lon", "lat"]].first().loc[table.columns].to_numpy()
        values = (table - table.mean()).to_numpy().round(2)
        points = earth_centred_km(places)
        some_days = values[:: -(-len(values) // _FITTED_DAYS)]
        covariance = fit_covariance(some_days, points, np.ones((len(points), 1)), points[:1])
        anomalies = DailyAnomalies(places, table.index.to_numpy(float), values, covariance)

        weather = np.empty(len(peaks))
        where = peaks[PLACE].to_numpy()
        days = days_of(peaks)
        for fold in folds:
            weather[fold] = anomalies.at(where[fold], days[fold], ~table.columns.isin(peaks["site"][fold]))
        if (known := np.isfinite(weather)).mean() < _LEAST_COVERED:
            return None
        rows = peaks.assign(weather=weather)[known]
        columns = ["weather", "skin", "trees", "air"]
        changes = (rows[columns] - rows.groupby("site")[columns].transform("mean")).to_numpy()
        # Regressions within sites: the trees' share first, held to [0, 1], and then the slope given it.
        share = float(np.linalg.lstsq(changes[:, :3], changes[:, 3])[0][2].clip(0, 1))
        slope = float(np.linalg.lstsq(changes[:, :2], changes[:, 3] - share * changes[:, 2])[0][0])
        rows = rows.assign(air=rows["air"] - slope * rows["weather"] - share * rows["trees"])
        line = line_between_sites(rows, elevated)
        residuals = rows["air"].to_numpy() - on_line(line, rows["skin"].to_numpy(), rows)
        return cls(anomalies, slope, share, line, ResidualField.fit(rows, residuals, elevated))

    def at(self, places: Array, years: Array, days: Array) -> tuple[Array, Array]:
        """Mean and sd (m,) of all but the trees and the line; NaN for a day without records."""
        mean = self.slope * self.anomalies.at(places, days)
        sd = np.full(len(places), np.nan)
        if (known := np.isfinite(mean)).any():
            rest, sd[known] = self.rest.at(places[known], years[known])
            mean[known] += rest
        return mean, sd

    def stored(self) -> dict[str, Any]:
        """Plain values for JSON, from which `restored` makes this model again."""
        daily = self.anomalies
        table = [as_lists(part) for part in (daily.places, daily.days, daily.values)]
        return {
            "table": table,
            "covariance": daily.covariance,
            "slope": self.slope,
            "tree_share": self.tree_share,
            "line": self.line,
            "rest": self.rest.stored(),
        }

    @classmethod
    def restored(cls, content: dict[str, Any]) -> "SameDay":
        places, days, values = (np.array(part, float) for part in content["table"])
        anomalies = DailyAnomalies(places, days, values, ExponentialCovariance(*content["covariance"]))
        return cls(
            anomalies,
            content["slope"],
            content["tree_share"],
            content["line"],
            ResidualField.restored(content["rest"]),
        )


def days_of(rows: pd.DataFrame) -> Array:
    """Whole days since 1970, in the dates' own zone; NaN without a date."""
    dates = pd.to_datetime(rows["date"]).dt.tz_localize(None)
    return (dates - pd.Timestamp("1970-01-01")).dt.days.to_numpy(float, na_value=np.nan)
