"""The sites of a NetCDF variable: cells of a regular or curvilinear grid, or stations."""

import hashlib
import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pyproj import CRS

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.box import Box
from tailfield.data.phrases import counted
from tailfield.data.projection import runs_east, wrap_longitude
from tailfield.data.sites import DEGREES, Sites, planar_axes, position_name
from tailfield.data.units import METRES_PER
from tailfield.io.netcdf.conventions import standard_name, texts
from tailfield.io.netcdf.map_projections import grid_mapping, true_degrees
from tailfield.io.netcdf.variables import Roles, listing, units_of
from tailfield.io.roles import name_column, naming
from tailfield.io.site_layout import Layout
from tailfield.io.tables.numbers import MISSING_NUMBERS

_MOST_CELLS = 200_000_000
_GRAVITY = 9.80665
_GEOPOTENTIAL = ("m**2s**-2", "m2s-2", "m2/s2", "m^2/s^2", "m^2s^-2")


class CellPositions:
    """The variables that place and name the cells, without their time dimension."""

    def __init__(self, roles: Roles, dims: tuple[Any, ...], time_dim: str | None) -> None:
        self.roles = roles
        self.dims = dims
        self.time_dim = time_dim
        self.axes = DEGREES
        self.x = self.y = xr.Variable((), np.nan)
        self.located = False
        self.mapping: CRS | None = None
        """What turns x and y into true degrees, where they are not."""
        for pair in (DEGREES, ("x", "y"), ("X", "Y")):
            x, y = map(self._along if pair[0] == "X" else roles.one, pair)
            if not (x and y):
                continue
            mapping = self._mapping(x, y, named_as_degrees=pair == DEGREES)
            if mapping is None and pair[0] == "X":
                continue
            self.x, self.y = self._fixed(x), self._fixed(y)
            self.located = True
            if mapping is None and pair != DEGREES:
                self.axes = planar_axes(units_of(self.x), units_of(self.y))
            self.mapping = mapping if mapping is not None and mapping.is_derived else None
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

    def _mapping(self, x: str, y: str, *, named_as_degrees: bool) -> CRS | None:
        """The grid mapping, if `x` and `y` are its coordinates. Regridding often leaves an old one behind."""
        data = self.roles.fitting[x]
        rotated = standard_name(data) == "grid_longitude" or x.casefold() == "rlon"
        true = standard_name(data) == "longitude" or units_of(data) == "degrees_east"
        if true and not rotated:
            return None
        mapping = grid_mapping(self.roles.dataset, self.roles.subject)
        has_pole = mapping is not None and mapping.is_geographic and mapping.is_derived
        if rotated and not has_pole:
            raise InputError(
                f"{x!r} and {y!r} are rotated, but nothing gives the pole; "
                "keep the variable with grid_north_pole_latitude, or add true longitudes and latitudes"
            )
        if mapping is None or rotated:
            return mapping
        if mapping.is_projected:
            return mapping if not named_as_degrees and units_of(data) in METRES_PER else None
        if units_of(data) in ("m", "km"):
            return None
        along_axes = data.ndim == 1 and data.dims != self.roles.fitting[y].dims
        return (
            mapping
            if (along_axes if has_pole else np.abs(self.roles.fitting[y].values).max() <= 90)
            else None
        )

    def layout(self, box: Box | None, known: dict[str, Layout], notes: list[str]) -> Layout:
        """The sites inside `box`. `known` spares thousands of files on one grid the work of naming them."""
        if (cells := math.prod(self.space.values())) > _MOST_CELLS:
            raise InputError(
                f"the grid has {cells:,} cells, over the limit of {_MOST_CELLS:,}; crop it first"
            )
        height = self.roles.one("elev_m")
        digest = hashlib.sha256(
            repr(
                (
                    self.axes,
                    self.space,
                    self.x.dims,
                    height,
                    self.mapping and self.mapping.srs,
                    units_of(self.x),
                )
            ).encode()
        )
        digest.update(self.x.values.tobytes() + self.y.values.tobytes())
        digest.update(b"" if self.ids is None else repr(self.ids.values.tolist()).encode())
        if (key := digest.hexdigest()) not in known:
            known[key] = self._build(key, box, height, notes)
        return known[key]

    def coordinates(self) -> tuple[xr.Variable, xr.Variable]:
        """x and y, in true degrees wherever the file tells how."""
        x, y = _as_meant(self.x), _as_meant(self.y)
        if self.mapping is not None:
            spread = (data.set_dims(self.space).values for data in (x, y))
            lon, lat = true_degrees(next(spread), next(spread), self.mapping, units_of(self.x))
            return xr.Variable(tuple(self.space), lon), xr.Variable(tuple(self.space), lat)
        if self.axes != DEGREES:
            return x, y
        if (np.abs(y) > 90).any() or (np.abs(x) > 720).any():
            raise InputError(
                "a latitude is beyond ±90, or a longitude is not in degrees; "
                f"if the variables are swapped or planar, name them with {naming()}"
            )
        return xr.Variable(x.dims, wrap_longitude(x.values)), y

    def _build(self, key: str, box: Box | None, height: str | None, notes: list[str]) -> Layout:
        x, y = (data.set_dims(self.space).values for data in self.coordinates())
        kept = self._kept(x, y, box, notes)
        spans = [
            (int(along.min()), int(along.max()) + 1) if len(along) else (0, 0) for along in _indices(kept)
        ]
        window = {str(dim): slice(*span) for dim, span in zip(self.space, spans, strict=True)}
        inner = np.asarray(kept[tuple(window.values())])

        coordinates = np.column_stack([x[kept], y[kept]])
        if self.ids is None:
            ids = [position_name(*pair) for pair in coordinates.tolist()]
        else:
            ids = texts(self.ids.values[kept])
        if len(set(ids)) < len(ids):
            raise InputError(
                f"two cells are both at {Counter(ids).most_common(1)[0][0]}; "
                f"name their ids with {naming('site')}, or remove one"
            )
        east = self.axes == DEGREES and self.mapping is None and runs_east(_as_meant(self.x).values)
        sites = replace(
            Sites.unplaced(ids),
            coordinates=coordinates,
            axes=self.axes,
            east=east,
            mapped=self.mapping is not None,
        )
        if height and kept.any():
            data = self._first_step(height).isel(window, missing_dims="ignore").compute()
            sizes = dict(zip(window, inner.shape, strict=True))
            if set(data.dims) <= set(sizes):
                sites = replace(
                    sites, elevation=metres(data.set_dims(sizes).values[inner], height, units_of(data), notes)
                )
        if self.ids is not None and (name := name_column(self.roles.fitting, None)):
            names = self._first_step(name)
            if names.dims == self.ids.dims and not names.equals(self.ids):
                sites = replace(sites, names=np.array(texts(names.values[kept]), dtype=object))
        return Layout(key, sites, window, np.flatnonzero(inner))

    def _kept(self, x: NDArray[Any], y: NDArray[Any], box: Box | None, notes: list[str]) -> NDArray[np.bool_]:
        """The cells that have a position inside the box. Also notes how the positions were found."""
        kept = np.ones(x.shape, dtype=bool)
        if not self.located:
            return kept
        if self.mapping is not None and self.mapping.is_projected:
            text = "Positions were turned from the file's map projection to longitudes and latitudes."
            notes.append(Notice("grid_mapping", text))
        elif self.mapping is not None:
            notes.append(Notice("rotated_pole", "Positions were turned from a rotated pole to true degrees."))
        elif _in_radians(self.x):
            notes.append(Notice("units_converted", "Positions were converted from radians to degrees."))
        if self.ids is None and (lost := np.isnan(x) | np.isnan(y)).any():
            text = f"Left out {counted(int(lost.sum()), 'cell')} without coordinates."
            notes.append(Notice("cells_without_position", text))
            kept = ~lost
        if box is None:
            return kept
        if self.mapping is not None and self.mapping.is_projected and not box.could_be_degrees:
            x, y = (data.set_dims(self.space).values for data in (self.x, self.y))
            return kept & box.holds(x, y, geographic=False)
        return kept & box.holds(x, y, self.axes == DEGREES)

    def _first_step(self, name: str) -> xr.Variable:
        data = self.roles.fitting[name]
        return data.isel({dim: 0 for dim in data.dims if dim == self.time_dim or dim not in self.dims})

    def _fixed(self, name: str) -> xr.Variable:
        data = self.roles.fitting[name]
        first = self._first_step(name).compute()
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


def _in_radians(data: xr.Variable) -> bool:
    return str(units_of(data)).lower() in ("rad", "radian", "radians") and not standard_name(data).startswith(
        "projection"
    )


def _as_meant(data: xr.Variable) -> xr.Variable:
    """254.1 in single precision is 254.1, not 254.100006; and radians become degrees."""
    single = data.dtype == np.float32
    values = (data.values.astype(str) if single else data.values).astype(float)
    if _in_radians(data):
        return xr.Variable(data.dims, np.degrees(values).round(5 if single else 7))
    return xr.Variable(data.dims, values.round(9))


def _indices(kept: NDArray[np.bool_]) -> tuple[NDArray[np.intp], ...]:
    return np.nonzero(kept) if kept.ndim else ()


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
