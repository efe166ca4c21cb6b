"""Block maxima as a table, in memory or written a few sites at a time."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrsm.support.files import atomic_path, check_writable
from tailfield.data.calendars import spelled
from tailfield.data.phrases import counted
from tailfield.data.projection import written_longitude
from tailfield.data.variables import EXTREME, MINIMUM
from tailfield.io.files.safe_csv import protect
from tailfield.maxima.running_maxima import Peaks
from tailfield.series.panels import Floats

_ROWS_AT_ONCE = 200_000


@dataclass(eq=False)
class BlockMaxima:
    """A block with some values has a row; its value is NaN if they are too few."""

    name: str
    variable: str
    minima: bool
    sites: pd.DataFrame
    east: bool
    """Whether longitudes are written from 0 to 360."""
    seasons: tuple[str, ...]
    years: list[int]
    peaks: Peaks
    """(seasons, years, sites)."""
    dtype: np.dtype
    units: str | None
    calendar: str
    has_clock: bool
    covariates: dict[str, Floats]
    """Column name → an array like `peaks`."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def summary(self) -> str:
        present = ~np.isnan(self.peaks["value"])
        years = np.array(self.years)[present.any(axis=(0, 2))]
        sites = counted(int(present.any(axis=(0, 1)).sum()), "site")
        return f"{counted(int(present.sum()), 'value')} at {sites}, {years[0]} to {years[-1]}"

    def frame(self, part: slice = slice(None)) -> pd.DataFrame:
        """The rows of `part` of the sites, by site, season and year."""
        peaks = self.peaks[:, :, part]
        site, season, year = np.nonzero(np.moveaxis(peaks["count"], 2, 0))
        found = peaks[season, year, site]
        codes, seconds = pd.factorize(found["second"])
        times = np.array([*spelled(seconds, self.calendar, clock=self.has_clock), None], dtype=object)
        columns = {
            "season": np.array(self.seasons, dtype=object)[season],
            "year": np.array(self.years)[year],
            "value": found["value"].astype(self.dtype) + 0,  # Not −0.
            "time": times[np.where(np.isnan(found["value"]), -1, codes)],
            **{name: values[:, :, part][season, year, site] for name, values in self.covariates.items()},
            "units": self.units or "",
        }
        if self.minima:
            columns[EXTREME] = MINIMUM
        return pd.concat([self.site_rows(part).take(site).reset_index(), pd.DataFrame(columns)], axis=1)

    def site_rows(self, part: slice = slice(None)) -> pd.DataFrame:
        sites = self.sites[part]
        return sites.assign(lon=written_longitude(sites["lon"], self.east)) if self.east else sites

    def grids(self) -> dict[str | None, pd.DataFrame]:
        """Season → years by sites, of those that have rows."""
        grids: dict[str | None, pd.DataFrame] = {}
        for season, peaks in zip(self.seasons, self.peaks, strict=True):
            if (seen := peaks["count"] > 0).any():
                grid = pd.DataFrame(
                    peaks["value"].astype(self.dtype), self.years, self.sites.index, dtype=float
                )
                grids[season] = grid.loc[seen.any(axis=1), seen.any(axis=0)]
        return grids

    def write(self, path: str | os.PathLike[str], *, overwrite: bool) -> None:
        """As `write_csv(self.frame(), path)`, without holding the millions of rows of a continent."""
        check_writable(path, overwrite=overwrite)
        step = max(1, _ROWS_AT_ONCE // (len(self.seasons) * len(self.years)))
        with (
            atomic_path(path, overwrite=overwrite) as scratch,
            scratch.open("w", encoding="utf-8", newline="") as file,
        ):
            for start in range(0, len(self.sites), step):
                frame = self.frame(slice(start, start + step))
                # What a site repeats in every row is protected and spelled once.
                for column in [*frame.columns[:4], "units"]:
                    codes, cells = pd.factorize(frame[column])
                    spellings = [str(protect(cell)) for cell in cells.tolist()]
                    frame[column] = pd.Series(np.array([*spellings, ""], dtype=object)[codes], dtype=object)
                frame.rename(columns=protect).to_csv(
                    file, header=start == 0, index=False, lineterminator="\n"
                )
