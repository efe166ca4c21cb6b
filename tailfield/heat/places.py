"""The points to assess and the stations to validate at, each with its conditions."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted, listed
from tailfield.heat.analogues import Analogues
from tailfield.heat.conditions import completed, rows_at
from tailfield.heat.observations import WeatherRecords, read_records, seasonal_peaks
from tailfield.heat.skin import SkinModel
from tailfield.io import TableOptions
from tailfield.io.roles import matching
from tailfield.io.tables.table import Source
from tailfield.prediction.points import NewPoints, grid_points, listed_points


@dataclass(eq=False)
class Places:
    """Reads further tables in the terms of `records`, and gathers the notices on them."""

    records: WeatherRecords
    peaks: pd.DataFrame
    model: SkinModel
    options: TableOptions
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def points(
        self,
        year: int,
        at: Source | None,
        grid: float | None,
        box: Sequence[float] | None,
        elevation: str | os.PathLike[str] | None,
    ) -> tuple[NewPoints, pd.DataFrame, Analogues | None]:
        """Those of a table, a grid or else the records; a row for each; and a coming year's analogues."""
        fitted = self.model.fitted
        variables = self.records.variables
        own = None
        self.warnings += self.model.checked_year(year)
        if grid is not None:
            points = grid_points(fitted, grid, box, elevation, **self.options)
        elif at is not None:
            points = listed_points(fitted, at, elevation, **self.options)
            own = self._read(at, ())
        else:
            sites = self.peaks.drop_duplicates("site")[["site", "lon", "lat", "elev_m"]]
            points = listed_points(fitted, sites, elevation)
            own = self.peaks
        self.notes += points.notes
        self.warnings += points.warnings
        rows = rows_at(points, own, year)
        analogues = None
        if self.model.is_coming(year):
            analogues = self._analogues(rows, year)
        rows = self._completed(rows, "the points", moisture=True)
        if all(some["moisture"].isna().all() for some in [rows, *(analogues.rows if analogues else ())]):
            raise InputError(
                f"found no {variables.moisture!r} for {year} in {self.records.name} or at the points; "
                "check `humidity=` or `dew_point=`, or pass another `year=`"
            )
        return points, rows, analogues

    def _analogues(self, rows: pd.DataFrame, year: int) -> Analogues:
        analogues = Analogues.of(
            rows, self.peaks, self.model.fitted.maxima.projection, self.records.variables
        )
        text = (
            f"For {year}, each draw takes the date, dew point and covariates that a point lacks from the "
            f"nearest site's maximum in one of the years {analogues.years[0]} to {analogues.years[-1]}. "
            "These have no trend."
        )
        self.notes.append(Notice("conditions_of_past_years", text))
        return analogues

    def stations(self, source: Source | None, fixed: Mapping[str, float]) -> pd.DataFrame:
        """The observed maxima to predict: those of `source`, with the `fixed` covariates, or the records'."""
        rows = self.peaks if source is None else self._read(source, ("air",))
        if "year" not in rows:
            raise InputError(
                "`stations=` needs a date or a year in each row; name it with `columns={'date': NAME}`"
            )
        if own := [name for name in self.model.fitted.covariate_columns if name != "elev_m"]:
            raise InputError(
                f"validation cannot supply {listed(own)}, on which the analysis's margins depend; "
                "pass `validate=False`, or analyse without them"
            )
        covariates = self.records.variables.covariates
        for name, value in fixed.items():
            if len(found := matching(name, covariates)) != 1:
                raise InputError(
                    f"`station_covariates=` {name} names no covariate; "
                    f"pass `covariates=[{name!r}]`, or leave it out"
                )
            rows = rows.assign(**{found[0]: float(value)})
            self.notes.append(Notice("covariate_set", f"At the stations, {found[0]} was set to {value:g}."))
        usable = rows["air"].notna() & rows["year"].isin(self.model.fitted.maxima.years)
        if not usable.any():
            raise InputError(
                "no station has an air temperature in a year of the skin maxima; pass `validate=False`"
            )
        if unused := int((~usable).sum()):
            self.notes.append(
                Notice(
                    "validation_rows_left_out",
                    f"Validation leaves out {counted(unused, 'row')} without an air temperature, or of a "
                    "year without skin maxima.",
                )
            )
        if "skin" not in rows:
            self.notes.append(
                Notice(
                    "stations_without_skin",
                    "The stations have no skin temperature, so their highest air temperature is the target.",
                )
            )
        return self._completed(rows[usable], "the stations", moisture=False)

    def _read(self, source: Source, needs: tuple[str, ...]) -> pd.DataFrame:
        own = read_records(source, self.records.variables, self.records.season, self.options, needs)
        peaks = seasonal_peaks(own)
        self.notes += [Notice.of(note).prefixed(f"In {own.name}: ") for note in own.notes]
        self.warnings += [Notice.of(warning).prefixed(f"In {own.name}: ") for warning in own.warnings]
        return peaks

    def _completed(self, rows: pd.DataFrame, what: str, *, moisture: bool) -> pd.DataFrame:
        lacking = np.unique(rows["site"][rows["elev_m"].isna()])
        if len(lacking) and (self.model.fitted.uses_elevation or self.peaks["elev_m"].notna().all()):
            raise InputError(
                f"{what} need an elevation, which {listed(lacking, 3)} lack; add a column elev_m"
            )
        projection = self.model.fitted.maxima.projection
        rows, warnings = completed(rows, self.peaks, projection, self.records.variables, moisture=moisture)
        self.warnings += [
            Notice("conditions_borrowed", f"Where {what} had none, {text}") for text in warnings
        ]
        return rows
