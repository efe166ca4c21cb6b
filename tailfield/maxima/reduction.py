"""From daily or hourly inputs to seasonal or annual maxima."""

import os
from collections.abc import Iterable, Sequence
from typing import Unpack

import pandas as pd
import xarray as xr

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import listed
from tailfield.data.seasons import chosen_seasons
from tailfield.data.time_axis import length_name, step_name
from tailfield.data.variables import looks_like_minimum, minima_warning
from tailfield.io.tables.flags import notes_and_warnings
from tailfield.io.tables.table import Source
from tailfield.maxima.block_table import BlockMaxima
from tailfield.maxima.completeness import blank_incomplete, site_warnings
from tailfield.maxima.covariates import covariate_columns
from tailfield.maxima.peaks import peaks_of
from tailfield.series.opening import open_series
from tailfield.series.options import SeriesOptions
from tailfield.series.panels import VALUE
from tailfield.series.series import Series


def block_maxima(
    source: Source | xr.Dataset | xr.DataArray | Iterable[Source | xr.Dataset | xr.DataArray],
    *,
    value: str | None = None,
    season: str | Sequence[str] = "all",
    covariates: Sequence[str] = (),
    box: Sequence[float] | None = None,
    sites: Source | None = None,
    elevation: str | os.PathLike[str] | xr.Dataset | xr.DataArray | None = None,
    min_coverage: float = 0.9,
    scheduler: str | None = None,
    progress: bool = False,
    minima: bool | None = None,
    **options: Unpack[SeriesOptions],
) -> pd.DataFrame:
    """Seasonal or annual maxima of NetCDF, GHCN-Daily or table files, DataFrames or xarray objects.

    Args:
        source: Files, folders, zips, patterns, DataFrames or xarray objects; one, or a list.
        value: The variable, column or GHCN-Daily element, where there are several.
        season: DJF, MAM, JJA, SON, "all" four, "annual", or any run of months, such as "NDJFM" or "Oct-Sep".
            A season counts to the year in which it ends.
        covariates: Other variables to keep at the time of each maximum.
        box: (west, south, east, north), to keep only the sites inside.
        sites: A table of ids and positions, which replace those in the inputs.
        elevation: The variable with the elevations, or a grid of them.
        min_coverage: A season with values for a smaller share of its time has the value NaN.
        scheduler: The address of a Dask scheduler, whose workers then read the files.
        progress: Whether to show a progress bar.
        minima: Whether to take the smallest values. False silences the warning for a variable that is
            named like a minimum.
        **options: The keywords of `tailfield.series.SeriesOptions`, such as `duration="3h"`.

    Returns:
        A row for each site, season and year, with the columns site, lon, lat, elev_m, season, year, value,
        time, the covariates and units; and member, extreme and name where they apply. `attrs["notes"]`
        says how the data were read, and `attrs["warnings"]` what was left out.

    >>> days = pd.DataFrame({"site": "A", "date": pd.date_range("2001-06-01", periods=92), "tmax": range(92)})
    >>> block_maxima(days, season="JJA")[["site", "season", "year", "value", "time"]]
      site season  year  value        time
    0    A    JJA  2001   91.0  2001-08-31
    """
    seasons = checked_seasons(season, min_coverage)
    series = open_series(
        source,
        value=value,
        sites=sites,
        covariates=covariates,
        box=box,
        elevation=elevation,
        scheduler=scheduler,
        progress=progress,
        **options,
    )
    result = reduce_blocks(series, seasons, min_coverage, minima)
    frame = result.frame()
    frame.attrs = {"notes": result.notes, "warnings": result.warnings}
    return frame


def checked_seasons(season: str | Sequence[str], min_coverage: float) -> tuple[str, ...]:
    """The seasons' standard names. It finds a mistake before the inputs are opened."""
    if not 0 <= min_coverage <= 1:
        raise InputError(f"`min_coverage=` is a share from 0 to 1, such as 0.9, not {min_coverage:g}")
    return chosen_seasons(season)


def reduce_blocks(
    series: Series, seasons: tuple[str, ...], min_coverage: float, minima: bool | None
) -> BlockMaxima:
    """The work of `block_maxima`, short of spelling out its rows."""
    table, gap_notes = peaks_of(series, seasons, minima=bool(minima))
    if not table.observed.any():
        lost = "".join(f". {note[:-1]}" for note in gap_notes)
        raise InputError(
            f"{series.name}: found no values of {series.variable!r} in {listed(seasons)}; "
            f"check `value=` and `season=`{lost}"
        )
    notes, warnings = notes_and_warnings([_account(series, seasons, bool(minima)), *series.notes, *gap_notes])
    warnings += site_warnings(series, table.observed)
    blank_incomplete(table, series, min_coverage, notes, warnings)
    covariates = covariate_columns(series, table, warnings)
    if minima:
        table.peaks["value"] *= -1
    elif minima is None and looks_like_minimum(series.variable):
        warnings.append(minima_warning(series.variable))
    return BlockMaxima(series, table, bool(minima), covariates, tuple(notes), tuple(warnings))


def _account(series: Series, seasons: tuple[str, ...], minima: bool) -> Notice:
    treatment = series.treatments[VALUE]
    subject = repr(series.variable)
    remedy = ""
    if duration := treatment.duration:
        summed = treatment.description.summed
        windows = "of whole days" if duration.whole_days else "running"
        subject = (
            f"{'sums' if summed else 'means'} of {subject} over {length_name(duration.seconds)} ({windows})"
        )
        if series.request.options.get("amount") is None:
            remedy = f" `amount={not summed}` takes {'means' if summed else 'sums'}."
    steps = " and ".join(map(step_name, series.steps[:3]))
    text = (
        f"Took the {'minima' if minima else 'maxima'} of {subject} in {listed(seasons)}, "
        f"from steps of {steps}.{remedy}"
    )
    return Notice("maxima_taken", text)
