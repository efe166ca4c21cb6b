"""Block maxima as a table, in memory or written a few sites at a time."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tailfield.data.calendars import DAY, spelled
from tailfield.data.phrases import counted
from tailfield.data.projection import written_longitude
from tailfield.data.variables import EXTREME, MINIMUM
from tailfield.io.files.safe_csv import write_csv
from tailfield.maxima.peaks import PeakTable
from tailfield.maxima.stored import SeasonValues
from tailfield.series.panels import VALUE, Floats
from tailfield.series.series import Series

_ROWS_AT_ONCE = 500_000


@dataclass(eq=False)
class BlockMaxima:
    """A season with some values has a row; its value is NaN if they are too few."""

    series: Series
    table: PeakTable
    minima: bool
    covariates: dict[str, Floats]
    """Column name → an array like the peaks."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def summary(self) -> str:
        present = ~np.isnan(self.table.peaks["value"])
        years = np.array(self.table.years)[present.any(axis=(0, 2, 3))]
        sites = counted(int(present.any(axis=(0, 1, 2)).sum()), "site")
        members = f", {len(self.table.members):,} members" * (len(self.table.members) > 1)
        return f"{counted(int(present.sum()), 'value')} at {sites}, {years[0]} to {years[-1]}{members}"

    def frame(self) -> pd.DataFrame:
        """The rows by site, season, year and member."""
        rows = self._rows(slice(None))
        labels = rows.select_dtypes("category")
        return rows.assign(**{name: np.asarray(column) for name, column in labels.items()})

    def _rows(self, part: slice) -> pd.DataFrame:
        """Those of some of the sites, with text as categories, which are quick to write."""
        series = self.series
        table = self.table
        sites = series.sites[part]
        site, season, year, member = np.nonzero(np.moveaxis(table.peaks["covered"][..., part], -1, 0))
        cells = season, year, member, site
        found = {name: table.peaks[name][..., part][cells] for name in ("value", "stamp", "offset")}
        when, seconds = pd.factorize(found["stamp"] + found["offset"])
        times = [*spelled(seconds, series.calendar, clock=series.steps[0] < DAY), None]

        x, y = sites.coordinates.T
        columns = {
            "site": _labels(sites.ids, site),
            sites.axes[0]: (written_longitude(x, True) if sites.east else x)[site],
            sites.axes[1]: y[site],
            "elev_m": sites.elevation[site],
            "season": _labels(table.seasons, season),
            "year": np.array(table.years)[year],
        }
        if len(table.members) > 1:
            columns["member"] = _labels(table.members, member)
        columns["value"] = self._as_stored(found["value"])
        columns["time"] = _labels(times, np.where(np.isnan(found["value"]), -1, when))
        columns |= {name: values[..., part][cells] for name, values in self.covariates.items()}
        columns["units"] = _labels([series.units or ""], np.zeros_like(site))
        if self.minima:
            columns[EXTREME] = _labels([MINIMUM], np.zeros_like(site))
        if self._has_names:
            columns["name"] = _labels(sites.names, site)
        return pd.DataFrame(columns, copy=False)

    @cached_property
    def _has_names(self) -> bool:
        return any(self.series.sites.names)

    def _as_stored(self, values: Floats) -> Floats:
        """In the precision of the inputs, and without −0."""
        return values.astype(self.series.treatments[VALUE].description.dtype) + 0

    def by_season(self) -> dict[str | None, SeasonValues]:
        """The years, members and sites that have rows."""
        years = np.repeat(self.table.years, len(self.table.members))
        members = np.tile(np.array(self.table.members, dtype=object), len(self.table.years))
        seasons: dict[str | None, SeasonValues] = {}
        for season, peaks in zip(self.table.seasons, self.table.peaks, strict=True):
            seen = peaks["covered"].reshape(len(years), -1) > 0
            rows, columns = np.flatnonzero(seen.any(axis=1)), np.flatnonzero(seen.any(axis=0))
            if len(rows):
                values = self._as_stored(peaks["value"].reshape(len(years), -1)[np.ix_(rows, columns)])
                seasons[season] = SeasonValues(years[rows], members[rows], columns, values.astype(float))
        return seasons

    def write(self, path: str | os.PathLike[str], *, overwrite: bool) -> None:
        """As `write_csv(self.frame(), path)`, without holding the millions of rows of a continent."""
        step = max(1, _ROWS_AT_ONCE // math.prod(self.table.peaks.shape[:-1]))
        parts = (self._rows(slice(start, start + step)) for start in range(0, len(self.series.sites), step))
        write_csv(parts, path, overwrite=overwrite)


def _labels(texts: Any, rows: np.ndarray) -> pd.Categorical:
    return pd.Categorical(np.array(texts, dtype=object))[rows]
