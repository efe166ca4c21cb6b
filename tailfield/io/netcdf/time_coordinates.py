"""The time axis of a NetCDF variable, and the period that each of its steps covers."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import DAY, Integers, decode_times, month_index, month_start
from tailfield.data.seasons import QUARTERS, Months, months_of
from tailfield.io.netcdf.conventions import linked
from tailfield.io.netcdf.opening import Roles, listing
from tailfield.io.roles import naming
from tailfield.io.tables.long_and_wide import NotMaximaError
from tailfield.io.tables.season_years import next_year_note

_MEAN_MONTH = 30.44 * DAY


class Steps(NamedTuple):
    dim: str
    stamps: Integers
    calendar: str
    bounds: Integers | None
    """(2, steps): where each starts and ends."""

    def placed(self) -> tuple[Integers, int]:
        """A time for each step, and the seconds by which the times run ahead of their steps."""
        if self.bounds is None:
            return self.stamps, 0
        start, end = self.bounds
        outside = (self.stamps < start) | (self.stamps >= end)
        if (end - start < DAY).all():
            # An hour keeps its stamp, by which other files give their values for it.
            return self.stamps, int((self.stamps == end).all())
        return np.where(outside, start, self.stamps), 0


def steps_of(roles: Roles) -> Steps:
    time = roles.fitting[_time_variable(roles)]
    units, calendar = str(time.attrs.get("units", "")).strip(), str(time.attrs.get("calendar", "standard"))
    stamps, known = decode_times(time.values.ravel(), units, calendar)
    edges, bounds = roles.dataset.variables.get(linked(time, "bounds")), None
    if edges is not None and edges.size == 2 * len(stamps) and set(time.dims) < set(edges.dims):
        bounds = _bounds(edges.transpose(*time.dims, ...), str(edges.attrs.get("units", units)), calendar)
    # Bounds that are far from their times were left behind when someone changed the times.
    if bounds is not None and (np.abs(stamps - bounds.mean(axis=0)) > np.ptp(bounds, axis=0) + DAY).any():
        bounds = None
    return Steps(str(time.dims[0]) if time.dims else "time", stamps, known, bounds)


def _bounds(edges: xr.Variable, units: str, calendar: str) -> Integers | None:
    try:
        bounds = np.sort(decode_times(edges.values.ravel(), units, calendar)[0].reshape(-1, 2).T, axis=0)
    except InputError:
        return None
    return bounds if (bounds[1] > bounds[0]).all() else None


def _time_variable(roles: Roles) -> str:
    order = ("year", "date") if "year" in roles.chosen else ("date", "year")
    names = [name for role in order for name in roles.ranked(role) if roles.fitting[name].ndim <= 1]
    if not names:
        raise InputError(
            f"found no times or years for {roles.subject!r} among {listing(roles.fitting)}; "
            f"name them with {naming('date')}"
        )
    # A time that runs along a dimension beats a left-over scalar, or a date that each station has.
    placing = {dim for name in roles.ranked("lon") for dim in roles.fitting[name].dims}
    dims = [dim for dim in roles.dataset.variables[roles.subject].dims if dim in names or dim not in placing]
    return min(names, key=lambda name: not any(dim in dims for dim in roles.fitting[name].dims))


def periods_of(steps: Steps, labels: list[str] | None, notes: list[str]) -> pd.DataFrame:
    """The year, and perhaps the season, of each step of stored maxima. `labels` are the file's own."""
    bounded = steps.bounds is not None and np.median(np.ptp(steps.bounds, axis=0)) > 1.5 * _MEAN_MONTH
    if steps.bounds is not None and bounded:
        periods = _by_bounds(steps.bounds, steps.calendar, labels, notes)
    else:
        periods = _by_stamps(steps.placed()[0], steps.calendar, labels, notes)
    if periods.duplicated().any():
        raise NotMaximaError("there are several time steps in a season")
    return periods


def _by_bounds(bounds: Integers, calendar: str, labels: list[str] | None, notes: list[str]) -> pd.DataFrame:
    """A record's first and last steps are often cut short, so the usual step sets the blocks."""
    first, after = month_index(bounds + 15 * DAY, calendar)
    length = int(np.max(after - first)) if len(first) < 4 else int(np.median(after - first).round())
    if length > 12:
        raise InputError(f"each step covers {length} months, but maxima of a year or less are needed")
    whole = first[np.argmin(np.abs(after - first - length))]
    starts = (
        first if 12 % length else np.where(after - first < length, first - (first - whole) % length, first)
    )
    years = (starts + length - 1) // 12
    notes.append(Notice("periods_from_bounds", "Each step counts to the period that its time bounds cover."))
    names = [Months.starting(start % 12, length).name for start in starts.tolist()]
    if labels is None and len(set(names)) == 1:
        return pd.DataFrame({"year": years})
    return pd.DataFrame({"season": labels or names, "year": years})


def _by_stamps(stamps: Integers, calendar: str, labels: list[str] | None, notes: list[str]) -> pd.DataFrame:
    index = month_index(stamps, calendar)
    years, months = np.divmod(index, 12)
    if labels is None and len(set(years.tolist())) == len(years):
        return pd.DataFrame({"year": years})
    if labels is None:
        _check_quarterly(stamps, index, calendar)
        labels = [QUARTERS[(month + 1) % 12 // 3] for month in months]
        text = "Each step was taken as the maximum of the season in which its time falls."
        notes.append(Notice("seasons_from_times", text))
    for label in dict.fromkeys(labels):
        if (run := months_of(label)) and run.first < 0:
            late = (np.array(labels) == label) & (months >= 12 + run.first)
            years = years + late
            notes += [next_year_note(label)] * bool(late.any())
    return pd.DataFrame({"season": labels, "year": years})


def _check_quarterly(stamps: Integers, index: Integers, calendar: str) -> None:
    """Without bounds, only the four usual seasons can be told from a date."""
    gap = int(np.diff(np.sort(index)).min())
    # The quarters of the calendar year are stamped on their first or last day.
    edges = month_start(3 * ((index + 1) // 3), calendar)
    if gap > 3 or (gap == 3 and (np.abs(stamps - edges) <= DAY).all()):
        steps = f"{gap} months apart" if gap > 3 else "quarters of the calendar year"
        raise InputError(
            f"the steps are {steps}, and nothing says which months each covers; "
            "add time bounds, or a coordinate `season` with a label for each step"
        )
