"""Opens NetCDF files and xarray objects, and recognises their variables."""

import re
import threading
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from lrsm.support.errors import InputError
from lrsm.support.extras import require
from tailfield.data.phrases import listed
from tailfield.data.units import standard_unit
from tailfield.io.files.archives import File, on_disk, unzipped, zarr_group
from tailfield.io.netcdf.conventions import is_flag, standard_name, structural_variables
from tailfield.io.roles import matching, meaning_of, naming, role_of

Cube: TypeAlias = File | xr.Dataset | xr.DataArray

# The NetCDF library crashes if two threads, such as those of a Dask worker, are in it at once.
_LIBRARY = threading.RLock()
_DAMAGED = "this is not a readable NetCDF file; it may be cut short or an error page, so fetch it again"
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
}
_ELEVATION = re.compile(r"(.*_)?(elev|elevation|orog|orography|topo|topography)", re.IGNORECASE)
_ROTATED = {"rlon": ("x", 0), "rlat": ("y", 0)}
_BOOKKEEPING = re.compile(r".*_(bnds|bounds)|expver|number")


def name_of(cube: Cube) -> str:
    return str(cube) if isinstance(cube, File) else f"the {type(cube).__name__}"


@contextmanager
def opened(cube: Cube, unused: Collection[str] = ()) -> Iterator[xr.Dataset]:
    """A lazy dataset, unpacked by its own scales and fill values. Errors inside gain its name."""
    try:
        if isinstance(cube, Path) and (group := zarr_group(cube)) is not None:
            with _open_zarr(cube, group, unused) as dataset:
                yield dataset
        elif isinstance(cube, File):
            with on_disk(_only_member(cube)) as path, _LIBRARY, _open_file(path, unused) as dataset:
                yield dataset
        else:
            whole = cube if isinstance(cube, xr.Dataset) else cube.to_dataset(name=cube.name or "value")
            packed = any({"scale_factor", "_FillValue"} & data.attrs.keys() for data in whole.values())
            yield xr.decode_cf(whole, decode_times=False, decode_timedelta=False) if packed else whole
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise InputError(f"{name_of(cube)}: {_DAMAGED}") from error
    except InputError as error:
        error.args = (f"{name_of(cube)}: {error}",)
        raise


def _only_member(file: File) -> File:
    members = unzipped(file) if isinstance(file, Path) else None
    if members is not None and len(members) != 1:
        raise InputError(f"one NetCDF file is needed here, but this zip holds {len(members)}; unpack it")
    return members[0] if members else file


@contextmanager
def _open_zarr(path: Path, group: str, unused: Collection[str]) -> Iterator[xr.Dataset]:
    zarr = require("zarr", extra="gridded", purpose="reading Zarr")
    store = (
        zarr.storage.LocalStore(path, read_only=True)
        if path.is_dir()
        else zarr.storage.ZipStore(path, mode="r")
    )
    settings: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "drop_variables": unused}
    if group:  # Consolidated metadata are looked for at the top of the zip.
        settings |= {"group": group, "consolidated": False}
    try:
        try:
            # Its warnings are about metadata that are slower to open, or not yet standard.
            with warnings.catch_warnings(action="ignore"):
                dataset = xr.open_dataset(store, engine="zarr", cache=False, **settings)
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise InputError(f"this is not a Zarr store that xarray can read ({error})") from error
        yield dataset
    except RuntimeError as error:
        if "decompression" not in str(error).lower():
            raise
        raise InputError("a chunk of this Zarr store is damaged; copy it again") from error
    finally:
        store.close()


def _open_file(path: Path, unused: Collection[str]) -> xr.Dataset:
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    try:
        # It warns of variables with two fill values, and rightly decodes both.
        with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
            dataset = xr.open_dataset(
                path,
                engine="netcdf4",
                decode_times=False,
                decode_timedelta=False,
                cache=False,
                drop_variables=() if classic else unused,
            )
    except OSError as error:
        raise InputError(_DAMAGED) from error
    except (ValueError, TypeError) as error:
        raise InputError(f"its variables cannot be decoded ({error}); correct their attributes") from error
    # Past the end of a classic file, the library reads zeros and reports nothing; so all of it is sized.
    stored = (data.size * np.dtype(data.encoding["dtype"]).itemsize for data in dataset.variables.values())
    if classic and path.stat().st_size < sum(stored):
        dataset.close()
        raise InputError(_DAMAGED)
    return dataset


def units_of(data: xr.Variable) -> str | None:
    return standard_unit(str(data.attrs.get("units", "")).strip()) or None


def _meaning(name: str, data: xr.Variable) -> tuple[str, int] | None:
    """A variable's role, and a rank that is lower the surer it is."""
    if name == "valid_time":  # Beside it, `time` is when the forecast started.
        return "date", -2
    if standard_name(data) == "surface_altitude":  # A sensor's `alt` is above it.
        return "elev_m", -1
    if standard_name(data) == "height" and meaning_of(name):  # Above the ground, so no elevation.
        return "sensor", 0
    by_name = (
        _ROTATED.get(name.casefold())
        or meaning_of(name)
        or (("elev_m", 2) if _ELEVATION.fullmatch(name) else None)
    )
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


class Roles:
    """The variables that can describe `subject`, by role. `chosen` overrides their names and attributes."""

    def __init__(self, dataset: xr.Dataset, subject: str, chosen: Mapping[str, str]) -> None:
        self.dataset, self.subject = dataset, subject
        self.chosen = {role_of(role): name for role, name in chosen.items()}
        if None in self.chosen:
            raise InputError(f"`columns=` knows no role {next(r for r in chosen if not role_of(r))!r}")
        spanned = set(dataset.variables[subject].dims) | {d for d, size in dataset.sizes.items() if size == 1}
        self.fitting = {
            str(name): data
            for name, data in dataset.variables.items()
            if name != subject and set(data.dims) <= spanned
        }
        self.meanings = {name: _meaning(name, data) for name, data in self.fitting.items()}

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
