"""CF's grid mappings: from the coordinates of a map, or of a rotated pole, to true degrees."""

import json
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from lrsm.support.errors import InputError
from tailfield.data.units import METRES_PER
from tailfield.io.netcdf.conventions import linked

_POLE = ("grid_north_pole_latitude", "grid_north_pole_longitude", "north_pole_grid_longitude")
_DEFINITIONS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}


def grid_mapping(dataset: xr.Dataset, subject: str) -> CRS | None:
    """The mapping that `subject` names or, if it names none, the dataset's only one."""
    # CF also allows "crs: x y".
    named = dataset.variables.get(linked(dataset.variables[subject], "grid_mapping").split(":")[0])
    everywhere = [*(data.attrs for data in dataset.variables.values()), dataset.attrs]
    for attributes in everywhere if named is None else [named.attrs]:
        if all(key in attributes for key in _POLE[:2]):
            try:
                pole = {key: float(np.ravel(attributes.get(key, 0))[0]) for key in _POLE}
            except ValueError:
                raise InputError("the rotated pole's position is not a number; correct it") from None
            return _parsed(json.dumps({"grid_mapping_name": "rotated_latitude_longitude", **pole}))
    defined = [
        attributes
        for attributes in (everywhere[:-1] if named is None else [named.attrs])
        if _DEFINITIONS & attributes.keys()
    ]
    if len(defined) != 1:
        return None
    return _parsed(
        json.dumps({key: np.asarray(value).tolist() for key, value in defined[0].items()}, default=str)
    )


# pyproj takes longer to parse a mapping than a small file takes to read.
@lru_cache(maxsize=4)
def _parsed(attributes: str) -> CRS | None:
    try:
        return CRS.from_cf(json.loads(attributes))
    except (CRSError, KeyError, TypeError, ValueError):
        return None


def true_degrees(
    x: NDArray[Any], y: NDArray[Any], mapping: CRS, units: str | None
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Longitudes and latitudes, to 0.1 m. NaN for a cell that is off the Earth."""
    scale = 1.0
    if mapping.is_projected and units is not None:
        scale = METRES_PER[units] / mapping.axis_info[0].unit_conversion_factor
    try:
        transformer = Transformer.from_crs(mapping, mapping.source_crs, always_xy=True)
    except (CRSError, ProjError) as error:
        raise InputError(f"its grid mapping cannot be used ({error}); correct it") from error
    degrees = np.round(transformer.transform((scale * x).ravel().tolist(), (scale * y).ravel().tolist()), 6)
    lon, lat = np.where(np.isfinite(degrees), degrees, np.nan).reshape(2, *x.shape)
    return lon, lat
