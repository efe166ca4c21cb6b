"""The regression's residuals as a field: a lasting offset for each place, plus each year's anomaly."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lrsm.support.arrays import Array
from tailfield.heat.kriging import ExponentialCovariance, drift_terms, fit_covariance, krige
from tailfield.heat.observations import PLACE

_EARTH_RADIUS_KM = 6371.0
NEIGHBOURS = 30
# The covariances are fitted to the sites around this many, so that they see both short and long distances.
_CLUSTERS = 4


@dataclass(frozen=True, eq=False)
class ResidualField:
    """`places` (n, 3) are lon, lat and elev_m, with `offsets` (n,); `anomalies` (T, n) are in `years`."""

    places: Array
    offsets: Array
    years: Array
    anomalies: Array
    offset_covariance: ExponentialCovariance
    anomaly_covariance: ExponentialCovariance
    elevated: bool

    @classmethod
    def fit(cls, rows: pd.DataFrame, residuals: Array, elevated: bool) -> "ResidualField":
        """From a residual for each row, which is one site in one year. Sites are in order of appearance."""
        places = rows.groupby("site", sort=False)[PLACE].first()
        table = rows.assign(residual=residuals).pivot(index="year", columns="site", values="residual")
        table = table[places.index]
        # A site that missed the hot years must not pass for a cool one.
        offsets = table.sub((table - table.mean()).mean(axis=1), axis=0).mean().to_numpy().round(3)
        anomalies = (table.to_numpy() - offsets).round(3)
        points = earth_centred_km(places.to_numpy())
        drift = drift_terms(places["elev_m"].to_numpy(), elevated)
        around = points[np.linspace(0, len(points) - 1, _CLUSTERS + 2)[1:-1].astype(int)]
        lasting = fit_covariance(offsets[None], points, drift, around)
        passing = fit_covariance(anomalies, points, drift[:, :1], around)
        return cls(places.to_numpy(), offsets, table.index.to_numpy(), anomalies, lasting, passing, elevated)

    def only(self, sites: np.ndarray) -> "ResidualField":
        """With the same covariances, at the sites of a mask."""
        kept = {"places": self.places[sites], "offsets": self.offsets[sites]}
        return replace(self, **kept, anomalies=self.anomalies[:, sites])

    def at(self, places: Array, years: Array, climates: pd.Series | None = None) -> tuple[Array, Array]:
        """Mean and sd (m,) at places (m, 3), each in its year.

        A year without records has the anomaly of a typical one. Given `climates`, a trend's covariate by
        year, it has that of a year in its climate.
        """
        points = earth_centred_km(self.places)
        drift = drift_terms(self.places[:, 2], self.elevated)
        distinct, place = np.unique(places[:, : 2 + self.elevated], axis=0, return_inverse=True)
        place = place.ravel()
        new_points = earth_centred_km(distinct)
        new_drift = drift_terms(distinct[:, -1], self.elevated)
        offset, offset_sd = krige(
            self.offset_covariance, self.offsets[None], points, drift, new_points, new_drift, NEIGHBOURS
        )
        recorded = np.flatnonzero(np.isin(self.years, years))
        kriged = krige(
            self.anomaly_covariance,
            self.anomalies[recorded],
            points,
            drift[:, :1],
            new_points,
            new_drift[:, :1],
            NEIGHBOURS,
        )
        anomaly, anomaly_sd = np.full((2, len(places)), np.nan)
        row = pd.Index(self.years[recorded]).get_indexer(years)
        anomaly[row >= 0], anomaly_sd[row >= 0] = (part[row[row >= 0], place[row >= 0]] for part in kriged)
        for year in np.unique(years[unknown := np.isnan(anomaly)]):
            own = unknown & (years == year)
            anomaly[own], anomaly_sd[own] = self._anomaly_without_records(year, climates)
        return offset[0, place] + anomaly, np.hypot(offset_sd[0, place], anomaly_sd)

    def _anomaly_without_records(self, year: int, climates: pd.Series | None) -> tuple[float, float]:
        """A prediction from the years' regional means, with each site's own scatter about them added."""
        table = pd.DataFrame(self.anomalies, self.years).dropna(how="all")
        regional = table.mean(axis=1)
        local = np.nansum(table.sub(regional, axis=0) ** 2) / max(table.count().sum() - len(table), 1)
        design = np.ones((len(regional), 1))
        if climates is not None and year in climates.index:
            gaps = (climates.reindex(regional.index) - climates[year]).dropna()
            if gaps.nunique() > 2:
                regional = regional[gaps.index]
                design = np.column_stack([np.ones(len(gaps)), gaps])
        solver = np.linalg.pinv(design)
        misfit = regional.to_numpy() - design @ solver @ regional.to_numpy()
        variance = misfit @ misfit / max(len(design) - design.shape[1], 1)
        return solver[0] @ regional.to_numpy(), np.sqrt(variance * (1 + solver[0] @ solver[0]) + local)

    def stored(self) -> dict[str, Any]:
        """Plain values for JSON, from which `restored` makes this field again."""
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return vars(self) | {name: as_lists(array) for name, array in arrays.items()}

    @classmethod
    def restored(cls, content: dict[str, Any]) -> "ResidualField":
        arrays = (np.array(content[name], float) for name in ("places", "offsets", "years", "anomalies"))
        places, offsets, years, anomalies = arrays
        lasting, passing = (
            ExponentialCovariance(*content[f"{name}_covariance"]) for name in ("offset", "anomaly")
        )
        return cls(places, offsets, years.astype(int), anomalies, lasting, passing, content["elevated"])


def as_lists(array: Array) -> list[Any]:
    """With None for NaN, which JSON lacks."""
    plain = array.astype(object)
    plain[np.isnan(array)] = None
    return plain.tolist()


def earth_centred_km(places: Array) -> Array:
    """From lon and lat to km from the Earth's centre. These need no projection to be stored with them."""
    lon, lat = np.radians(places[:, :2]).T
    return _EARTH_RADIUS_KM * np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )
