"""Units: their standard spellings, and where a name states one."""

import re

TEMPERATURE_UNITS = ("°C", "°F", "K")
METRES_PER = {None: 1.0, "m": 1.0, "ft": 0.3048, "km": 1000.0}

_BRACKETED = re.compile(r"(.+?)\s*[(\[（]([^()\[\]]*)[)\]）]")
_SUFFIXED = re.compile(r"(.+?)[_ .](°?[cf]|k|deg_?[cf]|mm|in|km|m|ft)", re.IGNORECASE)
_UNIT_SPELLINGS = {
    "°C": "c degc celsius degreescelsius degreecelsius degreesc degreec ℃",
    "°F": "f degf fahrenheit degreesfahrenheit degreefahrenheit degreesf degreef ℉",
    "K": "k kelvin degk degreesk degreek degreeskelvin",
    "m": "m metre meter metres meters masl",
    "km": "km kilometres kilometers",
    "ft": "ft feet",
    "mm": "mm millimetres millimeters",
}
_UNITS = {spelling: unit for unit, spellings in _UNIT_SPELLINGS.items() for spelling in spellings.split()}


def squeezed(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\s_.\-#°º]", "", name).casefold()


def words_of(name: str) -> list[str]:
    """'MinTemp_2m' → ['min', 'temp', '2m']."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def standard_unit(text: str) -> str:
    """'degC' → '°C'. A unit with no standard spelling stays as typed."""
    return _UNITS.get(squeezed(text), text)


def split_unit(name: str) -> tuple[str, str | None]:
    """'Tmax (degC)' → ('Tmax', '°C'); 'elev_m' → ('elev', 'm'); 'value' → ('value', None)."""
    match = _BRACKETED.fullmatch(name) or _SUFFIXED.fullmatch(name)
    return (match[1], standard_unit(match[2].strip())) if match else (name, None)
