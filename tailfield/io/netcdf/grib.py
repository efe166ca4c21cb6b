"""GRIB files, through cfgrib."""

import warnings
from pathlib import Path

import xarray as xr

from lrsm.support.errors import InputError
from lrsm.support.extras import require

#: The attribute that says which variables of a GRIB file share their coordinates.
HYPERCUBE = "tailfield_hypercube"


def open_grib(path: Path) -> xr.Dataset:
    """All the variables of the file, lazily.

    ERA5 gives its temperatures by hour, and its rain by forecast and step. cfgrib opens each such hypercube
    apart, so the coordinates of the later ones are renamed to keep them apart in one dataset.
    """
    cfgrib = require("cfgrib", extra="grib", purpose="reading GRIB")
    eccodes = require("eccodes", extra="grib", purpose="reading GRIB")
    # Without an index path it writes nothing beside the user's file.
    settings = {"indexpath": "", "errors": "raise"}
    try:
        with warnings.catch_warnings(action="ignore"):
            cubes = cfgrib.open_datasets(
                str(path), backend_kwargs=settings, decode_times=False, decode_timedelta=False, cache=False
            )
    except (EOFError, KeyError, ValueError, eccodes.CodesInternalError) as error:
        raise InputError(
            "this is not a readable GRIB file; it may be cut short, so fetch it again"
        ) from error
    variables: dict[str, xr.Variable] = {}
    for number, cube in enumerate(cubes):
        renamed = cube.rename(
            {name: f"{name}_{number}" for name in {*cube.variables, *cube.dims} if name in variables}
        )
        for name, data in renamed.variables.items():
            variables[str(name)] = data.to_base_variable()
            variables[str(name)].attrs[HYPERCUBE] = number
    return xr.Dataset(variables)
