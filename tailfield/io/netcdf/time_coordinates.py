"""The times of a NetCDF variable, with their zone and their bounds."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lrsm.support.errors import InputError
from tailfield.data.calendars import DAY, GREGORIAN, Integers
from tailfield.data.time_axis import Timestamps
from tailfield.data.variables import is_amount
from tailfield.io.netcdf.conventions import linked, standard_name, time_method
from tailfield.io.netcdf.time_units import decode_times
from tailfield.io.netcdf.variables import Roles, listing, units_of
from tailfield.io.roles import naming

_STATED_OFFSET = re.compile(r"since .*\d:\d\d(?:\.\d*)? ?([-+])(\d\d):?(\d\d)?$")


class TimeCoordinate(NamedTuple):
    dim: str
    times: Timestamps
    calendar: str


def time_coordinate(roles: Roles) -> TimeCoordinate:
    time = roles.fitting[_time_variable(roles)]
    dim = str(time.dims[0]) if time.dims else "time"
    if isinstance(time.dtype, pd.DatetimeTZDtype):
        dates = pd.DatetimeIndex(time.to_index()).as_unit("s")
        return TimeCoordinate(
            dim, Timestamps.at(dates.asi8, dates.tz_localize(None).asi8 - dates.asi8), GREGORIAN
        )
    units = str(time.attrs.get("units", "")).strip()
    calendar = str(time.attrs.get("calendar", "standard"))
    stamps, known_calendar = decode_times(time.values.ravel(), units, calendar)
    times = Timestamps.at(stamps, _offset(units), _is_stamped_at_end(roles))

    edges = roles.dataset.variables.get(linked(time, "bounds"))
    if edges is not None and edges.size == 2 * len(stamps) and set(time.dims) < set(edges.dims):
        bounds = _bounds(edges.transpose(*time.dims, ...), str(edges.attrs.get("units", units)), calendar)
        # Bounds that are far from their times were left behind when someone changed the times.
        if (
            bounds is not None
            and (np.abs(stamps - bounds.mean(axis=0)) <= np.ptp(bounds, axis=0) + DAY).all()
        ):
            times = times._replace(starts=bounds[0], ends=bounds[1])
    return TimeCoordinate(dim, times, known_calendar)


def _offset(units: str) -> int:
    """The seconds east of UTC in units such as 'hours since 2000-01-01 00:00 +02:00'."""
    if not (match := _STATED_OFFSET.search(units)):
        return 0
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))


def _is_stamped_at_end(roles: Roles) -> bool:
    """GRIB and forecasts stamp a sum, a mean or an extreme with the end of its step."""
    data = roles.dataset.variables[roles.subject]
    if "GRIB_stepType" in data.attrs:
        return data.attrs["GRIB_stepType"] in ("accum", "avg", "max", "min")
    forecast = any(standard_name(other) == "forecast_period" for other in roles.fitting.values())
    return forecast and (time_method(data) is not None or is_amount(roles.subject, units_of(data)))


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
