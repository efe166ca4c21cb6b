"""CF's units of time, decoded to seconds."""

import re
from functools import lru_cache
from typing import Any

import cftime
import numpy as np
from numpy.typing import NDArray

from lrsm.support.errors import InputError
from tailfield.data.calendars import CALENDARS, DAY, GREGORIAN, Integers, month_start

_EPOCH = "seconds since 1970-01-01"
_ALIASES = {"standard": GREGORIAN, "gregorian": GREGORIAN, "365_day": "noleap", "366_day": "all_leap"}
# CDO and ICON write 20210601.5 for noon on 1 June 2021.
_ABSOLUTE_DAYS = "day as %Y%m%d"
_LONG_UNITS = re.compile(r"(year|month)s? since (\d+)(?:-(\d+))?", re.IGNORECASE)


def decode_times(times: NDArray[Any], units: str, calendar: str) -> tuple[Integers, str]:
    """Seconds and calendar of a time axis: dates, ISO text, CF numbers, or years (placed at their start)."""
    if times.dtype.kind == "O" and len(times) and isinstance(times[0], cftime.datetime):
        calendar = times[0].calendar
        times = cftime.date2num(times, _EPOCH, calendar)
        units = _EPOCH
    elif times.dtype.kind not in "iuf":
        try:
            dates = times.astype("datetime64[s]")
        except (ValueError, TypeError):
            raise InputError("the times are not dates; write them as in 2020-07-31") from None
        times = np.where(np.isnat(dates), np.nan, dates.astype(np.int64))
        units = _EPOCH
        calendar = GREGORIAN
    numbers = np.asarray(times, dtype=float)
    if not (np.abs(numbers) < 1e20).all():
        raise InputError("some times are missing; remove those steps")
    known = _ALIASES.get(calendar.lower(), calendar.lower())
    if known not in CALENDARS:
        raise InputError(f"the calendar {calendar!r} is not one of {', '.join(['standard', *CALENDARS])}")

    if units.startswith(_ABSOLUTE_DAYS):
        dates, fraction = np.divmod(numbers, 1)
        year, month, day = dates // 10_000, dates // 100 % 100, dates % 100
        seconds = month_start(12 * year + month - 1, known) + (day - 1) * DAY + np.rint(fraction * 1440) * 60
        return seconds.astype(np.int64), known
    if match := _LONG_UNITS.match(units):
        first = 12 * int(match[2]) + int(match[3] or 1) - 1
        return month_start(
            first + np.floor(numbers * (12 if match[1].lower() == "year" else 1)), known
        ), known
    if " since " in units:
        origin, step = _origin_and_step(units, calendar.lower())
        return np.rint(origin + numbers * step).astype(np.int64), known
    if units.lower() in ("", "1", "year", "years", "yr") and ((numbers % 1 == 0) & (numbers < 1e5)).all():
        return month_start(12 * numbers, known), known
    raise InputError(
        f"the times, in units {units!r}, are neither years nor dates; "
        "give them units such as 'days since 2000-01-01'"
    )


@lru_cache(maxsize=64)
def _origin_and_step(units: str, calendar: str) -> tuple[float, float]:
    try:
        origin, later = cftime.num2date([0, 1000], units, calendar)
    except (ValueError, TypeError):
        raise InputError(f"the time units {units!r} are not of the form 'days since 2000-01-01'") from None
    return float(cftime.date2num(origin, _EPOCH, calendar)), (later - origin).total_seconds() / 1000
