"""Elevations from a grid of their own, such as NLDAS_elevation.nc4 or ERA5's geopotential."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.sites import DEGREES
from tailfield.io.files.kinds import kind_of
from tailfield.io.netcdf.opening import Cube, name_of, opened
from tailfield.io.netcdf.positions import CellPositions, metres
from tailfield.io.netcdf.variables import (
    Roles,
    elevation_variables,
    listing,
    units_of,
    variable_named,
)
from tailfield.io.roles import naming, role_of

_SAME_PLACE = 1e-4
# How far a cell reaches, in spacings: half of one along an axis, and to its corner on a curved grid.
_REACH_ALONG_AXIS = 0.51
_REACH_TO_CORNER = 0.75


class Terrain:
    """A grid of elevations, checked as soon as it is named."""

    def __init__(self, cube: Cube, columns: Mapping[str, str]) -> None:
        if isinstance(cube, Path) and kind_of(cube) != "netcdf":
            raise InputError(f"{cube}: `elevation=` takes NetCDF; give a table of elevations with `sites=`")
        self.cube = cube
        chosen = next((name for role, name in columns.items() if role_of(role) == "elev_m"), None)
        with opened(cube) as dataset:
            names = elevation_variables(dataset) if chosen is None else [variable_named(dataset, chosen)]
            if len(names) != 1 or names[0] is None:
                raise InputError(
                    f"cannot tell which of {listing(dataset.data_vars)} is the elevation; "
                    f"pass {naming('elev_m')}"
                )
            self.variable = names[0]
            dims = dataset.variables[self.variable].dims
            roles = Roles(dataset, self.variable, columns)
            time_dim = next((name for name in roles.ranked("date") if name in dims), None)
            grid = CellPositions(roles, dims, time_dim)
            self.axes = grid.axes
            (self.x, self.y) = grid.coordinates()
            self.first = {dim: 0 for dim in dims if dim not in grid.space}
            for dim in self.first:
                if dim != time_dim and dataset.sizes[dim] > 1:
                    raise InputError(
                        f"{self.variable!r} varies along {dim!r}, so it is not the ground's height"
                    )

    def at(self, sites: pd.DataFrame, notes: list[str]) -> NDArray[np.float64]:
        """The elevation of each site's nearest cell; NaN off the grid."""
        if tuple(sites.columns[:2]) != self.axes:
            raise InputError(f"{name_of(self.cube)}: its coordinates are of another kind than the sites'")
        points = sites.to_numpy()[:, :2]
        located = np.flatnonzero(~np.isnan(points).any(axis=1))
        cells, near = self._nearest(*points[located].T)
        heights = np.full(len(sites), np.nan)
        if near.any():
            with opened(self.cube) as dataset:
                data = dataset.variables[self.variable].isel(self.first)
                picks = {dim: xr.Variable("picked", index[near]) for dim, index in cells.items()}
                heights[located[near]] = metres(data.isel(picks).values, self.variable, units_of(data), notes)
        notes.append(
            Notice(
                "elevation_source",
                f"Each site has the elevation of the nearest cell in {name_of(self.cube)}.",
            )
        )
        return heights

    def _nearest(self, x: np.ndarray, y: np.ndarray) -> tuple[dict[Any, np.ndarray], np.ndarray]:
        geographic = self.axes == DEGREES
        if self.x.ndim == self.y.ndim == 1 and self.x.dims != self.y.dims:
            # Axis by axis, so that a fine grid is never spelled out.
            across, near_x = _match(
                _embed(self.x.values, geographic), _embed(x, geographic), _REACH_ALONG_AXIS, 1
            )
            along, near_y = _match(self.y.values[:, None], y[:, None], _REACH_ALONG_AXIS, 1)
            return {self.x.dims[0]: across, self.y.dims[0]: along}, near_x & near_y
        grid_x, grid_y = self.x.values.ravel(), self.y.set_dims(self.x.sizes).values.ravel()
        known = np.flatnonzero(~np.isnan(grid_x + grid_y))
        cells = np.column_stack([_embed(grid_x[known], geographic), grid_y[known]])
        # Stations, unlike cells, say nothing about the ground between them.
        reach = _REACH_TO_CORNER if self.x.ndim > 1 else 0
        index, near = _match(cells, np.column_stack([_embed(x, geographic), y]), reach, 4)
        return dict(zip(self.x.dims, np.unravel_index(known[index], self.x.shape or 1), strict=False)), near


def _embed(x: np.ndarray, geographic: bool) -> np.ndarray:
    """Longitudes go on a circle 360 round, which has no seam."""
    if not geographic:
        return x[:, None]
    return np.degrees(np.column_stack([np.cos(np.radians(x)), np.sin(np.radians(x))]))


def _match(cells: np.ndarray, points: np.ndarray, reach: float, around: int) -> tuple[np.ndarray, np.ndarray]:
    """Each point's nearest cell, and whether it is within `reach` times that cell's spacing.

    The spacing is the distance to the farthest of the cell's `around` nearest neighbours.
    """
    from scipy.spatial import KDTree  # It is slow to import, and most runs have no use for it.

    tree = KDTree(cells)
    distance, index = tree.query(points)
    neighbours = tree.query(cells[index], k=around + 1)[0]
    spacing = np.where(np.isfinite(neighbours), neighbours, 0).max(axis=1)
    return index, distance <= reach * spacing + _SAME_PLACE
