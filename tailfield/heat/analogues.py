"""The conditions of a coming season, which no one has measured: each draw takes those of a recent year."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from tailfield.data.projection import Projection
from tailfield.heat.conditions import completed
from tailfield.heat.index import dew_point_at, humidity_at
from tailfield.heat.observations import Variables

_MOST_YEARS = 20


@dataclass(frozen=True, eq=False)
class Analogues:
    """For each of `years`, the points' rows, with what they lack taken from the nearest site in that year.

    Their moisture is the dew point, which changes less with the day's heat than relative humidity does.
    """

    years: list[int]
    rows: list[pd.DataFrame]

    @classmethod
    def of(
        cls, rows: pd.DataFrame, peaks: pd.DataFrame, projection: Projection, variables: Variables
    ) -> "Analogues":
        """From the latest years in which the sites' `peaks` have a date and, if any has one, a humidity."""
        known = peaks.reindex(columns=peaks.columns.union(["moisture"]))
        if not variables.dew_point:
            known["moisture"] = dew_point_at(known["air"].to_numpy(), known["moisture"].to_numpy())
        wanted = ["date", "moisture"] if known["moisture"].notna().any() else ["date"]
        years = np.unique(known.dropna(subset=wanted)["year"])[-_MOST_YEARS:].tolist()
        if not years:
            raise InputError("no seasonal maximum has a date, so a coming year can borrow none")
        lacking = rows.assign(moisture=np.nan)
        filled = (
            completed(lacking.assign(year=year), known, projection, variables, moisture=True)
            for year in years
        )
        return cls(years, [own for own, _ in filled])

    def at(self, cells: np.ndarray) -> list[pd.DataFrame]:
        """Each year's rows, for some of the points."""
        return [rows.iloc[cells] for rows in self.rows]

    def moisture(self, cells: np.ndarray, own: Array, air: Array, is_dew_point: bool) -> Array:
        """For draws of `air` (draws, cells): the points' `own` (cells,), or else the draw's year's."""
        dew_points = np.array([rows["moisture"].to_numpy(float) for rows in self.at(cells)])
        drawn = dew_points[np.arange(len(air)) % len(dew_points)]
        return np.where(
            np.isnan(own), drawn if is_dew_point else np.minimum(humidity_at(air, drawn), 100), own
        )
