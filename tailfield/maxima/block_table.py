"""Block maxima as a table, in memory or written a few sites at a time."""

import math
import os
from dataclasses import dataclass
from functools import cached_property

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

_ROWS_AT_ONCE = 200_000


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

    def frame(self, part: slice = slice(None)) -> pd.DataFrame:
        """The rows of `part` of the sites, by site, season, year and member."""
        series, table = self.series, self.table
        sites = series.sites[part]
        site, *block = np.nonzero(np.moveaxis(table.peaks["covered"][..., part], -1, 0))
        season, year, member = block
        cells = (*block, site)
        found = table.peaks[..., part][cells]
        codes, seconds = pd.factorize(found["stamp"] + found["offset"])
        times = np.array(
            [*spelled(seconds, series.calendar, clock=series.steps[0] < DAY), None], dtype=object
        )

        places = sites.frame()
        if sites.east:
            places["lon"] = written_longitude(places["lon"], True)
        columns = {
            "season": np.array(table.seasons, dtype=object)[season],
            "year": np.array(table.years)[year],
        }
        if len(table.members) > 1:
            columns["member"] = np.array(table.members, dtype=object)[member]
        columns["value"] = self._as_stored(found["value"])
        columns["time"] = times[np.where(np.isnan(found["value"]), -1, codes)]
        columns |= {name: values[..., part][cells] for name, values in self.covariates.items()}
        frame = pd.concat([places.take(site).reset_index(), pd.DataFrame(columns)], axis=1)
        frame["units"] = series.units or ""
        if self.minima:
            frame[EXTREME] = MINIMUM
        if self._has_names:
            frame["name"] = sites.names[site]
        return frame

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
        parts = (self.frame(slice(start, start + step)) for start in range(0, len(self.series.sites), step))
        write_csv(parts, path, overwrite=overwrite)
