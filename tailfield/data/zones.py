"""Time zones, by name, abbreviation or offset."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from tailfield.data.calendars import Integers

_HOURS_EAST = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "AST EDT",
    -3: "ADT",
    0: "UTC GMT WET Z",
    1: "CET MEZ BST WEST",
    2: "CEST MESZ EET",
    3: "EEST",
    10: "AEST",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
#: Abbreviation → seconds east of UTC.
ABBREVIATIONS = {name: 3600 * hours for hours, names in _HOURS_EAST.items() for name in names.split()}

_CLOCK_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(0\d|1[0-4]|\d):?([0-5]\d)?")
_FARTHEST_HOURS = 14


def zone_named(text: str) -> tzinfo | None:
    """The zone in 'Europe/Berlin', 'CEST', '+02:00', or a number of hours or seconds; else None."""
    if text in ABBREVIATIONS:
        return timezone(timedelta(seconds=ABBREVIATIONS[text]))
    text = text.removesuffix(".0")
    if re.fullmatch(r"[-+]?(\d\d?(\.\d+)?|[1-9]\d{1,2}00)", text) and not re.fullmatch(r"[-+]1[0-4]00", text):
        hours = float(text) if abs(float(text)) < 100 else float(text) / 3600
        return timezone(timedelta(hours=hours)) if abs(hours) <= _FARTHEST_HOURS else None
    if match := _CLOCK_OFFSET.fullmatch(text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def checked_zone(text: str | None) -> tzinfo | None:
    if text is None:
        return None
    if (zone := zone_named(text)) is None:
        raise InputError(
            f"`zone=` is a name such as Europe/Berlin, or an offset such as +02:00; got {text!r}"
        )
    return zone


def offsets_in(zone: tzinfo, utc_seconds: Integers) -> Integers:
    """What the zone's clock adds to UTC at each time."""
    clock = pd.DatetimeIndex(utc_seconds.astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return np.asarray(clock.as_unit("s").asi8 - utc_seconds)
