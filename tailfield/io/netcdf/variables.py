"""What each variable of a dataset is: a coordinate with some role, or values."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import xarray as xr

from lrsm.support.errors import InputError
from tailfield.data.phrases import listed
from tailfield.data.units import standard_unit
from tailfield.io.netcdf.conventions import is_flag, standard_name, structural_variables
from tailfield.io.netcdf.grib import HYPERCUBE
from tailfield.io.roles import matching, meaning_of, naming, role_of

_UNITS = {
    "lon": re.compile(r"degrees?[_ ]?e(ast)?", re.IGNORECASE),
    "lat": re.compile(r"degrees?[_ ]?n(orth)?", re.IGNORECASE),
    "date": re.compile(r"\w+ since .*"),
}
_STANDARD_NAMES = {
    "longitude": "lon",
    "latitude": "lat",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "grid_longitude": "x",
    "grid_latitude": "y",
    "time": "date",
    "timeseries_id": "site",
    "platform_id": "site",
    "realization": "member",
}
_ELEVATION = re.compile(r"(.*_)?(elev|elevation|orog|orography|topo|topography)", re.IGNORECASE)
# As ocean and weather models name their 2-D coordinates: nav_lon, XLONG, TLAT, lat_rho, clon.
_PREFIXED = re.compile(
    r"(?:nav_|grid_?|geo_?|[xtucg])?(lon|lat)(?:g|gitude|itude)?(?:_(?:rho|m|t|c|2d|cell)|2d|cell)?",
    re.IGNORECASE,
)
_ROTATED = {"rlon": ("x", 0), "rlat": ("y", 0)}
_BOOKKEEPING = re.compile(r".*_(bnds|bounds)|expver|number")


def units_of(data: xr.Variable) -> str | None:
    return standard_unit(str(data.attrs.get("units", "")).strip()) or None


def _meaning(name: str, data: xr.Variable) -> tuple[str, int] | None:
    """A variable's role, and a rank that is lower the surer it is."""
    if name.startswith("valid_time") and not name.endswith(
        ("_bnds", "_bounds")
    ):  # Beside it, `time` is when the forecast started.
        return "date", -2
    if standard_name(data) == "surface_altitude":  # A sensor's `alt` is above it.
        return "elev_m", -1
    if standard_name(data) == "height" and meaning_of(name):  # Above the ground, so no elevation.
        return "sensor", 0
    by_name = _meaning_of_name(name)
    stated = _STANDARD_NAMES.get(str(data.attrs.get("cf_role") or standard_name(data)))
    units = str(data.attrs.get("units", ""))
    stated = stated or next((role for role, pattern in _UNITS.items() if pattern.fullmatch(units)), None)
    if data.dtype.kind == "M":
        stated = "date"
    if stated is None:
        return by_name
    if by_name and by_name[0] in ("x", "y") and stated in ("lon", "lat") and name.casefold() in _ROTATED:
        return by_name
    return (stated, -1) if stated == "site" or (by_name and by_name[0] == stated) else (stated, 9)


def _meaning_of_name(name: str) -> tuple[str, int] | None:
    if meaning := _ROTATED.get(name.casefold()) or meaning_of(name):
        return meaning
    if match := _PREFIXED.fullmatch(name):
        return match[1].lower(), 1
    return ("elev_m", 2) if _ELEVATION.fullmatch(name) else None


class Roles:
    """The variables that can describe `subject`, by role. `chosen` overrides their names and attributes."""

    def __init__(self, dataset: xr.Dataset, subject: str, chosen: Mapping[str, str]) -> None:
        self.dataset = dataset
        self.subject = subject
        self.columns = chosen
        self.chosen = {role_of(role): name for role, name in chosen.items()}
        if None in self.chosen:
            raise InputError(f"`columns=` knows no role {next(r for r in chosen if not role_of(r))!r}")
        spanned = set(dataset.variables[subject].dims) | {d for d, size in dataset.sizes.items() if size == 1}
        hypercube = dataset.variables[subject].attrs.get(HYPERCUBE)
        self.fitting = {
            str(name): data
            for name, data in dataset.variables.items()
            if name != subject and set(data.dims) <= spanned and data.attrs.get(HYPERCUBE) == hypercube
        }
        self.meanings = {name: _meaning(name, data) for name, data in self.fitting.items()}

    def at(self, indices: Mapping[Any, int]) -> "Roles":
        """The same variables at one index of some dimensions."""
        return Roles(self.dataset.isel(indices), self.subject, self.columns)

    def ranked(self, role: str) -> list[str]:
        """The candidates for `role`, likeliest first."""
        if role in self.chosen and (found := matching(self.chosen[role], self.fitting)):
            return found
        ranks = {name: meant[1] for name, meant in self.meanings.items() if meant and meant[0] == role}
        return sorted(ranks, key=ranks.__getitem__)

    def one(self, role: str) -> str | None:
        names = self.ranked(role)
        if len(names) > 1 and self.meanings[names[0]] == self.meanings[names[1]]:
            raise InputError(
                f"variables {listed(map(repr, names))} could each be {role}; pass {naming(role)}"
            )
        return names[0] if names else None


def variable_named(dataset: xr.Dataset, wanted: str) -> str | None:
    found = matching(wanted, map(str, dataset.variables))
    return found[0] if len(found) == 1 else None


def listing(names: Collection[Any]) -> str:
    return listed((repr(str(name)) for name in names), 60)


def measurements(dataset: xr.Dataset) -> list[str]:
    """The variables that could be the values: numeric, without a role, and varying in time if any does."""
    meanings = {str(name): _meaning(str(name), data) for name, data in dataset.variables.items()}
    structural = structural_variables(dataset)
    free = {
        str(name): data
        for name, data in dataset.data_vars.items()
        if data.ndim and data.dtype.kind in "iuf" and name not in structural and not is_flag(data.variable)
        if not meanings[str(name)] and not _BOOKKEEPING.fullmatch(str(name))
    }
    time_dims = {
        dataset.variables[name].dims[0]
        for name, meant in meanings.items()
        if meant and meant[0] in ("date", "year") and dataset.variables[name].ndim == 1
    }
    return [name for name, data in free.items() if time_dims & set(data.dims)] or list(free)


def elevation_variables(dataset: xr.Dataset) -> list[str]:
    """The variables that are named or marked as elevations; failing those, all that could be."""
    meanings = {str(name): _meaning(str(name), data) for name, data in dataset.variables.items()}
    named = [name for name, meant in meanings.items() if meant and meant[0] == "elev_m"]
    candidates = measurements(dataset)
    return named or [name for name in candidates if name == "z"] or candidates


def choose_value(dataset: xr.Dataset, value: str | None, others: Collection[str] = ()) -> str:
    """The variable that `value` names, else the one called value, else the only candidate but `others`."""
    if value is not None:
        if found := variable_named(dataset, value):
            return found
        raise InputError(f"`value=` {value!r} matches no single variable among {listing(dataset.data_vars)}")
    candidates = measurements(dataset)
    taken = {variable_named(dataset, name) for name in others}
    candidates = matching("value", candidates) or [name for name in candidates if name not in taken]
    if len(candidates) > 1:
        raise InputError(f"variables {listing(candidates)} could each be the value; choose with `value=`")
    if not candidates:
        raise InputError(f"found no values among {listing(dataset.variables)}; name them with `value=`")
    return candidates[0]
