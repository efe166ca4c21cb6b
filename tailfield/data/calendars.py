"""Times in any CF calendar, as whole seconds since that calendar's 1 January 1970."""

import calendar as gregorian
import re
from functools import lru_cache
from typing import Any, TypeAlias

import cftime
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lrsm.support.errors import InputError

Integers: TypeAlias = NDArray[np.int64]

DAY = 86_400
GREGORIAN = "proleptic_gregorian"

_EPOCH = "seconds since 1970-01-01"
_EPOCH_MONTH = 1970 * 12
_COMMON = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
_LEAP = [31, 29, *_COMMON[2:]]
# Month lengths from 1970 until they repeat. Arithmetic on these needs no date object for each step.
_CYCLES = {
    GREGORIAN: [_LEAP if gregorian.isleap(year) else _COMMON for year in range(1970, 2370)],
    "julian": [_COMMON, _COMMON, _LEAP, _COMMON],
    "noleap": [_COMMON],
    "all_leap": [_LEAP],
    "360_day": [[30] * 12],
}
_STARTS = {name: DAY * np.append(0, np.cumsum(years)) for name, years in _CYCLES.items()}
_ALIASES = {"standard": GREGORIAN, "gregorian": GREGORIAN, "365_day": "noleap", "366_day": "all_leap"}
_LONG_UNITS = re.compile(r"(year|month)s? since (\d+)(?:-(\d+))?", re.IGNORECASE)


def month_index(seconds: Integers, calendar: str) -> Integers:
    """The month of each time, counted so that `divmod(index, 12)` is (year, 0 for January)."""
    starts = _STARTS[calendar]
    cycles, rest = np.divmod(seconds, starts[-1])
    return _EPOCH_MONTH + cycles * (len(starts) - 1) + np.searchsorted(starts, rest, side="right") - 1


def month_start(index: ArrayLike, calendar: str) -> Integers:
    """The first second of each month."""
    starts = _STARTS[calendar]
    cycles, rest = np.divmod(np.asarray(index, dtype=np.int64) - _EPOCH_MONTH, len(starts) - 1)
    return cycles * starts[-1] + starts[rest]


def spelled(seconds: Integers, calendar: str, *, clock: bool = True) -> list[str]:
    """'2020-07-31T14:00', or '2020-07-31' without the `clock`."""
    months = month_index(seconds, calendar)
    days, rest = np.divmod(seconds - month_start(months, calendar), DAY)
    return [
        f"{month // 12:04}-{month % 12 + 1:02}-{day + 1:02}"
        + (f"T{minute // 60:02}:{minute % 60:02}" if clock else "")
        for month, day, minute in zip(months.tolist(), days.tolist(), (rest // 60).tolist(), strict=True)
    ]


def decode_times(times: NDArray[Any], units: str, calendar: str) -> tuple[Integers, str]:
    """Seconds and calendar of a time axis: dates, ISO text, CF numbers, or years (placed at their start)."""
    if times.dtype.kind == "O" and len(times) and isinstance(times[0], cftime.datetime):
        calendar = times[0].calendar
        times, units = cftime.date2num(times, _EPOCH, calendar), _EPOCH
    elif times.dtype.kind not in "iuf":
        try:
            dates = times.astype("datetime64[s]")
        except (ValueError, TypeError):
            raise InputError("the times are not dates; write them as in 2020-07-31") from None
        times, units, calendar = np.where(np.isnat(dates), np.nan, dates.astype(np.int64)), _EPOCH, GREGORIAN
    numbers = np.asarray(times, dtype=float)
    if not (np.abs(numbers) < 1e20).all():
        raise InputError("some times are missing; remove those steps")
    known = _ALIASES.get(calendar.lower(), calendar.lower())
    if known not in _CYCLES:
        raise InputError(f"the calendar {calendar!r} is not one of {', '.join(['standard', *_CYCLES])}")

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
