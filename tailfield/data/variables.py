"""What the name of a variable suggests about it."""

import re

import numpy as np
from numpy.typing import NDArray

from lrsm.support.notices import Notice
from tailfield.data.units import METRES_PER, TEMPERATURE_UNITS, split_unit, words_of

#: The column in which a table says that it holds minima, and the word with which it does.
EXTREME = "extreme"
MINIMUM = "minimum"

_LOW = re.compile(
    r"(t|tas|temp|q|ann|annual)?min(ima|imum|temp|t|flow)?|low(est|flow)?|tn[nk]?|tmmn|mn2t|\d+q\d*"
)
_HIGH = re.compile(r"\w*max(ima|imum)?|high(est)?|peak|tnx")
_TEMPERATURE = re.compile(
    r"t(as|air|emp\w*|2m|m?(in|ax)|avg|mean|m?m[nx]|[nxg][nxk]?)?(min|max)?|m[nx]2t|mint(emp)?|\w*chill"
)
_LEVEL = re.compile(r"(sea|water)?levels?|stage|tides?|tidal|surge|ssh|zos|[st]?wl|m?a?od|navd\d*|msl|mllw")
_AMOUNT = re.compile(
    r"rain\w*|precip\w*|prcp|tp|snow\w*|swe|depth|waves?|hs|swh|hm0|flow|discharge|runoff|cfs|m[3³]s?|ft[3³]"
)
_FEW_ZEROS = 0.01
_MOST_RAIN_SPREAD_M = 0.07
_HIGHEST_TEMPERATURE = re.compile(r"\w*max\w*|txk?|tmmx|mx2t")
# The first that fits a word of the name is taken, so that a depth of snow is no snowfall.
_QUANTITIES = {
    "precipitation": re.compile(
        r"rain\w*|precip\w*|prcp|pcpn?|ppt|prec|pr|tp|rr|rsk|apcp|p01[im]|niederschlag\w*"
    ),
    "depth": re.compile(r"\w*depth|snwd|sndp|sd|swe|grnd|ground"),
    "snowfall": re.compile(r"snow(fall)?"),
    "gust": re.compile(r"\w*gusts?"),
    "wind": re.compile(r"wind\w*|sknt|wdsp|mxspd|wspd"),
    "flow": re.compile(r"\w*flow|discharge|q"),
    "level": re.compile(r"level|stage|height|zeta|surge|tide"),
}
_RATE = re.compile(r"/\s*(s|sec|min|h|hr|hour|d|day)\b|\b(s|h|hr|d|day)(\*\*|\^)?-1|\bper\b")
_RATE_WORD = re.compile("rate|intensity|flux|probability")


def looks_like_minimum(name: str) -> bool:
    """Whether the name speaks of a minimum, and of no maximum.

    >>> [looks_like_minimum(name) for name in ("annual_min_c", "TMIN", "rain_10_min", "max_tmin")]
    [True, True, False, False]
    """
    # After a number, min is minutes.
    words = words_of(re.sub(r"(?i)(?<![a-z\d])\d+[_ -]min", "", split_unit(name)[0]))
    return any(map(_LOW.fullmatch, words)) and not any(map(_HIGH.fullmatch, words))


def minima_warning(name: str) -> Notice:
    text = (
        f"{name!r} looks like a minimum, but its largest values were taken as the extremes; "
        "pass `minima=True` for the smallest, or `minima=False` if the largest are meant."
    )
    return Notice("named_like_minima", text, option="minima")


def is_temperature(name: str, units: str | None) -> bool:
    return units in TEMPERATURE_UNITS or (units is None and any(map(_TEMPERATURE.fullmatch, words_of(name))))


def has_datum(name: str, units: str | None, values: NDArray[np.float64] | None = None) -> bool:
    """Whether this is a height above an arbitrary zero, as a tide gauge's or a river's stage is.

    Where the name does not tell, a length counts if its `values` (T, n) vary more than rain in metres could.

    >>> has_datum("sea_level", "mm"), has_datum("Hs", "m"), has_datum("flow", None)
    (True, False, False)
    """
    words = words_of(f"{name} {units or ''}")
    if any(map(_AMOUNT.fullmatch, words)):
        return False
    if any(map(_LEVEL.fullmatch, words)) or ({"gage", "gauge"} & {*words} and {"ht", "height"} & {*words}):
        return True
    if values is None or units not in ("m", "ft") or np.mean(values == 0) > _FEW_ZEROS:
        return False
    spread = np.ma.median(np.ma.masked_invalid(values).std(axis=0))
    return bool(spread * METRES_PER[units] > _MOST_RAIN_SPREAD_M)


def can_be_negative(name: str, units: str | None) -> bool:
    """Whether this is a temperature or a water level, whose zero is no bound."""
    return is_temperature(name, units) or has_datum(name, units)


def quantity_of(name: str) -> str | None:
    """What a variable measures, where its name shows it.

    >>> quantity_of("TX"), quantity_of("tasmin"), quantity_of("Total Rain (mm)")
    ('maximum temperature', 'minimum temperature', 'precipitation')
    """
    words = words_of(split_unit(name)[0])
    for quantity, pattern in _QUANTITIES.items():
        if any(map(pattern.fullmatch, words)):
            return quantity
    if not any(map(_TEMPERATURE.fullmatch, words)):
        return None
    if looks_like_minimum(name):
        return "minimum temperature"
    return "maximum temperature" if any(map(_HIGHEST_TEMPERATURE.fullmatch, words)) else "temperature"


def is_amount(name: str, units: str | None) -> bool:
    """Whether values add up over time, as millimetres of rain do, and unlike a rate or a depth of snow.

    >>> is_amount("rain", "mm"), is_amount("pr", "kg m-2 s-1"), is_amount("snow_depth", "cm")
    (True, False, False)
    """
    if _RATE.search(units or "") or any(map(_RATE_WORD.fullmatch, words_of(name))):
        return False
    quantity = quantity_of(name)
    return quantity in ("precipitation", "snowfall") or (quantity is None and units == "mm")
