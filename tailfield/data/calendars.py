"""Times in any CF calendar, as whole seconds since that calendar's 1 January 1970."""

import calendar as gregorian
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Integers: TypeAlias = NDArray[np.int64]

HOUR = 3600
DAY = 86_400
GREGORIAN = "proleptic_gregorian"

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
CALENDARS = tuple(_CYCLES)
_STARTS = {name: DAY * np.append(0, np.cumsum(years)) for name, years in _CYCLES.items()}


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
