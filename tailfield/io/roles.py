"""What a column's name says: its role."""

import re
from collections.abc import Iterable, Mapping

from lrsm.support.errors import InputError
from tailfield.data.phrases import listed
from tailfield.data.units import split_unit, squeezed

# For each role, groups of names from the most to the least telling. Two columns in one group are ambiguous.
_NAMES = {
    "site": (
        "site",
        "siteid stationid sitecode stationcode siteno stationno sitenumber stationnumber stnid staid",
        "station stn",
        "id",
        "sitename stationname",
        "name location gauge cell",
    ),
    "lon": ("lon long lng longitude londeg longitudedeg londd decimallongitude",),
    "lat": ("lat latitude latdeg latitudedeg latdd decimallatitude",),
    "x": ("x easting xcoord",),
    "y": ("y northing ycoord",),
    "elev_m": ("elev elevation", "alt altitude hght"),
    "year": ("year yr yyyy", "wateryear seasonyear replicate"),
    "date": (
        "date",
        "datetime date/time timestamp validtime yyyymmdd system:timestart",
        "time",
        "unixtime epoch",
    ),
    "month": ("month",),
    "day": ("day",),
    "day_of_year": ("doy yday dayofyear julianday jday",),
    "hour": ("hour",),
    "season": ("season",),
    "units": ("units unit",),
    "member": ("member memberid ensemblemember realization realisation variantlabel", "ensemble ens"),
    "zone": ("utcoffset utcoffsetseconds gmtoffset", "tzcd", "tz", "timezone"),
}
ROLES = tuple(_NAMES)
_MEANINGS = {
    name: (role, rank)
    for role, groups in _NAMES.items()
    for rank, group in enumerate(groups)
    for name in group.split()
}

# Alone, these could be anything: mm is also a unit, and MO a state.
_DATE_PARTS = {
    "year": "yy jahr jaar année annee año ano anno",
    "month": "mo mon mm mnth monat maand mois mes mês mese",
    "day": "dy da dd tag dag jour día dia giorno",
}

_STATION_NAMES = ("stationname", "sitename", "staname", "stationnm", "name")

# What R, pandas and readr call a column of row names.
_ROW_NAMES = re.compile(r"|Unnamed: \d+|\.\.\.\d+|index|X")


def meaning_of(name: str) -> tuple[str, int] | None:
    """The role of a name, and its rank among the role's names."""
    return _MEANINGS.get(squeezed(split_unit(name)[0]))


def role_of(name: str) -> str | None:
    """The role that a column of this name usually has."""
    meaning = meaning_of(name)
    return meaning[0] if meaning else None


def name_column(names: Iterable[str], site_column: str | None) -> str | None:
    """The column with the stations' names, where another has their ids."""
    found = {squeezed(name): name for name in names if name != site_column}
    return next((found[word] for word in _STATION_NAMES if word in found), None)


def naming(*roles: str) -> str:
    """How a message asks for the columns of `roles`, or of any role."""
    return "`columns={" + ", ".join(f"{role}: NAME" for role in [*map(repr, roles)] or ["ROLE"]) + "}`"


def is_row_names(name: str) -> bool:
    return _ROW_NAMES.fullmatch(name) is not None


def matching(wanted: str, names: Iterable[str]) -> list[str]:
    """The names that equal `wanted`; failing that, those that do but for case, spacing and unit."""
    names = list(names)
    if wanted in names:
        return [wanted]
    return [name for name in names if squeezed(wanted) in (squeezed(name), squeezed(split_unit(name)[0]))]


def assign_roles(names: list[str], chosen: Mapping[str, str]) -> dict[str, str]:
    """Role → column. `chosen` overrides the usual names."""
    roles = {}
    for role, wanted in chosen.items():
        role_name = role_of(role)
        if role_name is None:
            raise InputError(f"`columns=` knows no role {role!r}; choose from {listed(ROLES, 20)}")
        if len(found := matching(wanted, names)) == 1:
            roles[role_name] = found[0]

    candidates: dict[str, dict[int, list[str]]] = {}
    for name in names:
        if name not in roles.values() and (meaning := meaning_of(name)) and meaning[0] not in roles:
            candidates.setdefault(meaning[0], {}).setdefault(meaning[1], []).append(name)
    for role, by_rank in candidates.items():
        best = by_rank[min(by_rank)]
        if len(best) > 1 and role != "zone":
            raise InputError(f"columns {listed(map(repr, best))} could each be {role}; pass {naming(role)}")
        roles[role] = best[0]

    free = {squeezed(name): name for name in names if name not in roles.values()}
    parts = {
        part: roles.get(part) or next((free[word] for word in words.split() if word in free), None)
        for part, words in _DATE_PARTS.items()
    }
    if all(parts.values()):
        roles |= {part: str(name) for part, name in parts.items()}

    # Alone, x or y is more likely a value or a row name than a coordinate.
    if not {"x", "y"} <= roles.keys():
        roles = {role: name for role, name in roles.items() if role not in ("x", "y")}
    return roles
