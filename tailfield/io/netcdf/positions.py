"""The sites of a NetCDF variable: cells of a regular or curvilinear grid, or stations."""

import hashlib
import math
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted
from tailfield.data.projection import runs_east, wrap_longitude
from tailfield.data.units import METRES_PER
from tailfield.io.netcdf.conventions import rotated_pole, standard_name, unrotated
from tailfield.io.netcdf.opening import Roles, listing, units_of
from tailfield.io.roles import naming
from tailfield.io.site_layout import DEGREES, Box, Layout, planar_axes
from tailfield.io.tables.header import as_text
from tailfield.io.tables.numbers import MISSING_NUMBERS
from tailfield.io.tables.tidying import position_name

_MOST_CELLS = 200_000_000
_GRAVITY = 9.80665
_GEOPOTENTIAL = ("m**2s**-2", "m2s-2", "m2/s2", "m^2/s^2", "m^2s^-2")


class Grid:
    """The variables that place and name the cells, without their time dimension."""

    def __init__(self, roles: Roles, dims: tuple[Any, ...], time_dim: str | None) -> None:
        self.roles, self.dims, self.time_dim = roles, dims, time_dim
        self.axes, self.x, self.y = DEGREES, xr.Variable((), np.nan), xr.Variable((), np.nan)
        self.located = False
        self.pole: dict[str, float] | None = None
        for pair in (DEGREES, ("x", "y"), ("X", "Y")):
            x, y = map(self._along if pair[0] == "X" else roles.one, pair)
            if x and y and (self._find_pole(x, y) or pair[0] != "X"):
                self.x, self.y, self.located = self._fixed(x), self._fixed(y), True
                if pair != DEGREES and not self.pole:
                    self.axes = planar_axes(units_of(self.x), units_of(self.y))
                break
        self.space = dict(self.y.sizes) | dict(self.x.sizes)
        self.ids = self._ids()
        if not self.located:
            if self.ids is None:
                raise InputError(
                    f"found no coordinates among {listing(roles.fitting)}; "
                    f"name them with {naming('lon', 'lat')}"
                )
            self.space = dict(self.ids.sizes)

    def _along(self, axis: str) -> str | None:
        return next(
            (name for name, data in self.roles.fitting.items() if data.attrs.get("axis") == axis), None
        )

    def _find_pole(self, x: str, y: str) -> bool:
        """Whether `x` and `y` are the axes of a grid with a rotated pole."""
        data = self.roles.fitting[x]
        marked = standard_name(data) == "grid_longitude" or x.casefold() == "rlon"
        true = standard_name(data) == "longitude" or units_of(data) == "degrees_east"
        axes = data.ndim == 1 and data.dims != self.roles.fitting[y].dims
        # Regridding often leaves the old pole in the file.
        if marked or (axes and not true and units_of(data) not in ("m", "km")):
            self.pole = rotated_pole(self.roles.dataset, self.roles.subject)
        if marked and not self.pole:
            raise InputError(
                f"{x!r} and {y!r} are rotated, but nothing gives the pole; "
                "keep the variable with grid_north_pole_latitude, or add true longitudes and latitudes"
            )
        return self.pole is not None

    def layout(self, box: Box | None, known: dict[str, Layout], notes: list[str]) -> Layout:
        """The sites inside `box`. `known` spares thousands of files on one grid the work of naming them."""
        if (cells := math.prod(self.space.values())) > _MOST_CELLS:
            raise InputError(
                f"the grid has {cells:,} cells, over the limit of {_MOST_CELLS:,}; crop it first"
            )
        height = self.roles.one("elev_m")
        digest = hashlib.sha256(repr((self.axes, self.space, self.x.dims, height, self.pole)).encode())
        digest.update(self.x.values.tobytes() + self.y.values.tobytes())
        digest.update(b"" if self.ids is None else repr(self.ids.values.tolist()).encode())
        if (key := digest.hexdigest()) not in known:
            known[key] = self._build(key, box, height, notes)
        return known[key]

    def coordinates(self) -> tuple[xr.Variable, xr.Variable]:
        """x and y as they were meant: 254.1 in single precision is −105.9, not −105.899994."""
        x, y = (
            np.round((data.astype(str) if data.dtype == np.float32 else data).astype(float), 9)
            for data in (self.x.values, self.y.values)
        )
        if self.pole:
            x, y = (
                xr.Variable(data.dims, values).set_dims(self.space).values
                for data, values in ((self.x, x), (self.y, y))
            )
            lon, lat = unrotated(x, y, self.pole)
            return xr.Variable(tuple(self.space), lon), xr.Variable(tuple(self.space), lat)
        if self.axes == DEGREES:
            if (np.abs(y) > 90).any() or (np.abs(x) > 720).any():
                raise InputError(
                    "a latitude is beyond ±90, or a longitude is not in degrees; "
                    f"if the variables are swapped or planar, name them with {naming()}"
                )
            x = wrap_longitude(x)
        return xr.Variable(self.x.dims, x), xr.Variable(self.y.dims, y)

    def _build(self, key: str, box: Box | None, height: str | None, notes: list[str]) -> Layout:
        x, y = (data.set_dims(self.space).values for data in self.coordinates())
        kept = np.ones(x.shape, dtype=bool)
        if self.located and self.ids is None and (lost := np.isnan(x) | np.isnan(y)).any():
            notes.append(
                Notice(
                    "cells_without_position",
                    f"Left out {counted(int(lost.sum()), 'cell')} without coordinates.",
                )
            )
            kept = ~lost
        if self.located and box:
            kept = kept & box.holds(x, y, self.axes)
        ends = [
            (int(along.min()), int(along.max()) + 1) if len(along) else (0, 0) for along in _indices(kept)
        ]
        window = {str(dim): slice(*span) for dim, span in zip(self.space, ends, strict=True)}
        inner = np.asarray(kept[tuple(window.values())])
        cells = np.where(inner, np.cumsum(inner).reshape(inner.shape) - 1, -1)

        places = np.column_stack([x[kept], y[kept], np.full(kept.sum(), np.nan)])
        if height and kept.any():
            data = self._first_step(height).isel(window, missing_dims="ignore").compute()
            sizes = dict(zip(window, inner.shape, strict=True))
            if set(data.dims) <= set(sizes):
                places[:, 2] = metres(data.set_dims(sizes).values[inner], height, units_of(data), notes)
        if self.ids is None:
            names = [position_name(*pair) for pair in places[:, :2].tolist()]
        else:
            names = texts(self.ids.values[kept])
        if len(set(names)) < len(names):
            raise InputError(
                f"two cells are both at {Counter(names).most_common(1)[0][0]}; "
                f"name their ids with {naming('site')}, or remove one"
            )
        if self.pole:
            notes.append(Notice("rotated_pole", "Positions were turned from a rotated pole to true degrees."))
        east = self.axes == DEGREES and not self.pole and runs_east(self.x.values)
        return Layout(key, np.array(names, dtype=object), self.axes, places, window, cells, east)

    def _first_step(self, name: str) -> xr.Variable:
        data = self.roles.fitting[name]
        return data.isel({dim: 0 for dim in data.dims if dim == self.time_dim or dim not in self.dims})

    def _fixed(self, name: str) -> xr.Variable:
        data, first = self.roles.fitting[name], self._first_step(name).compute()
        moves = self.time_dim in data.dims and data.sizes[self.time_dim] > 1
        if moves and not first.equals(data.isel({self.time_dim: -1}).squeeze().set_dims(first.sizes)):
            raise InputError(f"{name!r} changes with time, but each site needs one position")
        return first

    def _ids(self) -> xr.Variable | None:
        """The first variable that tells stations apart. The cells of a grid are named by position."""
        if len(self.space) > 1:
            return None
        labels = [dim for dim in self.space if dim in self.roles.fitting]
        labels = [str(dim) for dim in labels if self.roles.fitting[str(dim)].dtype.kind in "OSU"]
        for name in [*self.roles.ranked("site"), *labels]:
            data = self._first_step(name).compute()
            names = set(texts(data.values.ravel()))
            fits = data.dims == tuple(self.space) if self.located else data.ndim <= 1
            if fits and len(names - {""}) == data.size:
                return data
        return None


def _indices(kept: NDArray[np.bool_]) -> tuple[NDArray[np.intp], ...]:
    return np.nonzero(kept) if kept.ndim else ()


def texts(labels: NDArray[Any]) -> list[str]:
    return [
        as_text(label.decode(errors="replace") if isinstance(label, bytes) else label)
        for label in labels.tolist()
    ]


def metres(heights: NDArray[Any], name: str, units: str | None, notes: list[str]) -> NDArray[np.float64]:
    """Elevations in metres, to the centimetre, from a length or a geopotential."""
    factor = 1 / _GRAVITY if str(units).replace(" ", "") in _GEOPOTENTIAL else METRES_PER.get(units)
    if factor is None:
        notes.append(
            Notice(
                "units_assumed", f"Elevations come from {name!r}, whose unit {units!r} was taken as metres."
            )
        )
    else:
        converted = "" if factor == 1 else f", converted from {units} to metres"
        notes.append(Notice("elevation_source", f"Elevations come from {name!r}{converted}."))
    heights = np.asarray(heights, dtype=float)
    coded = np.isin(heights.round(2), MISSING_NUMBERS) | (np.abs(heights) > 1e6)
    return np.where(coded, np.nan, heights * (factor or 1)).round(2)
