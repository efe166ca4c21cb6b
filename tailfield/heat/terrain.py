"""The mean elevation of grid cells, from a finer grid."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from tailfield.data.projection import wrap_longitude
from tailfield.series.elevation import Terrain

_SAMPLES_A_SIDE = 20
_CELLS_AT_ONCE = 2000


def cell_elevation(
    terrain: str | os.PathLike[str] | xr.Dataset | xr.DataArray,
    lon: ArrayLike,
    lat: ArrayLike,
    *,
    step: float,
) -> Array:
    """The mean height of grid cells in metres, from a finer grid of terrain.

    Each cell is sampled at 20 × 20 evenly spread places. Places without a value, such as the sea, do not
    count, and a cell with none is NaN.

    Args:
        terrain: A NetCDF file or xarray object of elevations.
        lon: The longitude of each cell's centre.
        lat: The latitude of each cell's centre.
        step: The cells' width, in degrees.

    >>> axis = np.arange(0.05, 1, 0.1)
    >>> slope = xr.DataArray(np.tile(1000 * axis, (10, 1)), {"lat": axis, "lon": axis}, attrs={"units": "m"})
    >>> cell_elevation(slope.rename("elevation"), lon=[0.3, 0.7], lat=[0.5, 0.5], step=0.2).round().tolist()
    [300.0, 700.0]
    """
    if not 0 < step < np.inf:
        raise InputError(f"step is a cell's width in degrees, and must be positive; got {step:g}")
    if isinstance(terrain, xr.DataArray):
        terrain = terrain.to_dataset(name="elevation")
    grid = Terrain(terrain if isinstance(terrain, xr.Dataset) else Path(terrain), {})
    x, y = np.broadcast_arrays(np.asarray(lon, dtype=float), np.asarray(lat, dtype=float))
    offsets = step * ((np.arange(_SAMPLES_A_SIDE) + 0.5) / _SAMPLES_A_SIDE - 0.5)
    east, north = (axis.ravel() for axis in np.meshgrid(offsets, offsets))
    means = np.empty(x.size)
    for first in range(0, x.size, _CELLS_AT_ONCE):
        part = slice(first, first + _CELLS_AT_ONCE)
        lons, lats = wrap_longitude(x.flat[part][:, None] + east), y.flat[part][:, None] + north
        heights = grid.at(pd.DataFrame({"lon": lons.ravel(), "lat": lats.ravel()}), [])
        means[part] = pd.DataFrame(heights.reshape(lons.shape)).mean(axis=1)
    return means.reshape(x.shape)
