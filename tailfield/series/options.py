"""The keywords that say how to read a series."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from lrsm.support.errors import InputError
from tailfield.data.calendars import DAY, HOUR
from tailfield.io.tables.table import TableOptions

_DURATION = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(min(?:ute)?s?|h(?:ou)?r?s?|d(?:ay)?s?)\s*", re.IGNORECASE)
_SECONDS = {"m": 60, "h": HOUR, "d": DAY}
_LONGEST_DURATION = 366 * DAY


class SeriesOptions(TableOptions, total=False):
    """Every call that reads daily or hourly data takes these keywords, and those of a table.

    Attributes:
        select: The value to keep of each further column or dimension, as in `{"duration_min": 60}`.
        member_files: Whether each input is a member of an ensemble, where nothing in it says so.
        zone: The time zone in which to count days and seasons, such as "Europe/Berlin". A table's times are
            in this zone unless they state their own; those of NetCDF are in UTC.
        day_starts: The hour at which a day, and so a season, begins.
        duration: A length such as "3h" or "5D", over which values are summed or averaged first.
        amount: Whether the values add up over time, as rain does. By default, as their name and unit show.
        running_totals: Whether the values are totals since some hour, which must be differenced.
    """

    select: Mapping[str, Any]
    member_files: bool
    zone: str | None
    day_starts: float | None
    duration: str | None
    amount: bool | None
    running_totals: bool | None


class Duration(NamedTuple):
    """The windows over which values are summed or averaged."""

    seconds: int
    whole_days: bool
    """Whether a window must end where a day does, as for a gauge that is read once a day."""


def checked_duration(options: SeriesOptions) -> Duration | None:
    text = options.get("duration")
    if text is None:
        return None
    match = _DURATION.fullmatch(str(text))
    seconds = round(float(match[1]) * _SECONDS[match[2][0].lower()]) if match else 0
    if not (match and 0 < seconds <= _LONGEST_DURATION):
        raise InputError(f"`duration=` is a length of up to a year, such as 30min, 3h or 5D; got {text!r}")
    in_days = match[2][0].lower() == "d" and seconds % DAY == 0
    return Duration(seconds, whole_days=in_days and options.get("day_starts") is not None)


def checked_day_start(options: SeriesOptions) -> int:
    """In seconds after midnight."""
    hour = options.get("day_starts") or 0
    if not -24 < hour < 24:
        raise InputError(
            f"`day_starts=` is an hour such as 9, or -10 for 14:00 on the day before; got {hour:g}"
        )
    return round(HOUR * hour)
