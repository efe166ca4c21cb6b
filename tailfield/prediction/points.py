"""Where to predict: the points of a table or the cells of a grid, with their elevation."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from likelihood import GevFit, GevMargins
from lrsm.gaussian.sites import extent
from lrsm.support.arrays import Array, Indices, Seed
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.axes import axis_names, planar_unit, seamless
from tailfield.data.box import Box
from tailfield.data.phrases import counted, listed
from tailfield.data.projection import Projection, wrap_longitude
from tailfield.data.sites import DEGREES, position_name
from tailfield.data.units import METRES_PER, split_unit
from tailfield.io import Table, TableOptions, read_table
from tailfield.io.files.kinds import kind_of
from tailfield.io.roles import matching
from tailfield.io.tables.site_lists import site_list
from tailfield.io.tables.table import Source
from tailfield.io.tables.tidying import axes_of, places
from tailfield.model.covariates import ELEVATION
from tailfield.model.season import SeasonFit
from tailfield.series.elevation import Terrain

_MOST_CELLS = 10_000_000
_FAR = 0.1  # Of the sites' extent.
_SAME_PLACE_KM = 1e-6
_HEIGHT_MARGIN = 0.25  # Of the sites' span of elevations.


class PointGrid(NamedTuple):
    x: Array
    y: Array
    cells: Indices
    """Each point's index in the (y, x) grid once flattened; ascending."""


@dataclass(frozen=True, eq=False)
class NewPoints:
    """`coordinates` (n, 2) are of the data's own kind and unit, and `elevation` (n,) is in metres.

    `covariates` holds any other columns (n,) that the margins depend on.
    """

    coordinates: Array
    elevation: Array | None = None
    names: tuple[str, ...] | None = None
    grid: PointGrid | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    covariates: Mapping[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.coordinates)

    def part(self, block: slice) -> "NewPoints":
        elevation = None if self.elevation is None else self.elevation[block]
        covariates = {name: column[block] for name, column in self.covariates.items()}
        return NewPoints(
            self.coordinates[block], elevation, self.names and self.names[block], covariates=covariates
        )

    def margins(self, model: SeasonFit, gev: GevFit | None = None, seed: Seed = 0) -> GevMargins:
        """The model's margins here, or those of `gev`, which has the same covariates."""
        covariates = model.covariates_at({ELEVATION: self.elevation, **self.covariates})
        return (gev or model.gev).at(model.maxima.projection.to_km(self.coordinates), covariates, seed=seed)

    def some_of(self, chosen: np.ndarray) -> str:
        """How many points a mask holds, and the first few."""
        first = np.flatnonzero(chosen)[:3]
        names = [self.names[i] if self.names else position_name(*self.coordinates[i].tolist()) for i in first]
        rest = int(chosen.sum()) - len(first)
        count = counted(int(chosen.sum()), "grid cell" if self.grid else "point")
        return f"{count} ({listed(names)}{f' and {rest:,} more' if rest else ''})"


def listed_points(
    model: SeasonFit,
    source: Source,
    elevation: str | os.PathLike[str] | None = None,
    **options: Unpack[TableOptions],
) -> NewPoints:
    """The distinct sites of a table, in its order. `elevation` is a NetCDF grid that replaces the table's."""
    table = read_table(source, **options)
    projection = model.maxima.projection
    axes = ["lon", "lat"] if projection.geographic else ["x", "y"]
    if axes_of(table) != axes:
        raise table.error(
            f"the analysis needs the points' {' and '.join(axes)}, but the columns are {table.listing()}; "
            "name them with `columns={ROLE: NAME}`"
        )
    sites = site_list(table)
    coordinates = sites[axes].to_numpy(dtype=float)
    if not projection.geographic:
        own = planar_unit(projection)
        units = [table.unit(table.roles[axis]) for axis in axes]
        coordinates = coordinates * [_to_data_unit(unit, projection) for unit in units]
        if units != [own, own]:
            how = "converted to" if any(units) else "taken to be in"
            table.note(Notice("points_unit", f"x and y were {how} {own}, the unit of the analysis."))
    heights = sites["elev_m"].to_numpy(dtype=float) if "elev_m" in sites else np.full(len(sites), np.nan)
    points = NewPoints(coordinates, heights, tuple(sites.index), notes=tuple(table.notes))
    points = replace(points, covariates={name: _column(table, name, points) for name in _own_columns(model)})
    if elevation is not None:
        points = _on_terrain(model, points, Path(elevation), options)
    if model.uses_elevation and (lacking := np.isnan(np.asarray(points.elevation))).any():
        remedy = (
            "add a column elev_m, or pass `elevation='FILE.nc'`" if elevation is None else "use a wider grid"
        )
        raise table.error(
            f"the margins depend on elevation, which is missing at {points.some_of(lacking)}; "
            f"{remedy}, or analyse again with `elevation=False`"
        )
    return with_cautions(model, points)


def grid_points(
    model: SeasonFit,
    step: float,
    box: Sequence[float] | None = None,
    elevation: str | os.PathLike[str] | None = None,
    **options: Unpack[TableOptions],
) -> NewPoints:
    """Cells `step` apart, from the south-west corner of `box` (west, south, east, north) or of the sites.

    Their elevation comes from the NetCDF grid `elevation`, or else from the sites, with a warning.
    """
    if names := _own_columns(model):
        raise InputError(
            f"the margins depend on {listed(names)}, which a grid lacks; pass a table of points with `at=`"
        )
    x, y = _grid_axes(model, step, box)
    coordinates = np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x))])
    points = NewPoints(coordinates, grid=PointGrid(x, y, np.arange(len(coordinates))))
    if elevation is not None:
        points = _on_terrain(model, points, Path(elevation), options)
        heights = np.asarray(points.elevation)
        if (lacking := np.isnan(heights)).all():
            raise InputError(f"{elevation} covers none of the grid; pass another `elevation=` or `box=`")
        left_out = Notice("cells_left_out", f"Left out {points.some_of(lacking)} with no elevation.")
        warnings = (left_out,) if lacking.any() else ()
        grid = PointGrid(x, y, np.flatnonzero(~lacking))
        points = NewPoints(coordinates[~lacking], heights[~lacking], None, grid, points.notes, warnings)
    elif model.uses_elevation:
        gaps, nearest = _nearest_sites(model, points, 4)
        weights = np.maximum(gaps, _SAME_PLACE_KM) ** -2.0
        heights = np.average(model.gev.covariates[nearest, 0], axis=1, weights=weights)
        warning = Notice(
            "elevation_interpolated",
            "Elevations were interpolated from the four nearest sites, so the medians and the intervals "
            "ignore hills and valleys between sites; pass `elevation='FILE.nc'` to use real terrain.",
        )
        points = replace(points, elevation=heights, warnings=(warning,))
    return with_cautions(model, points)


def nearest_sites(model: SeasonFit, points: NewPoints) -> Indices:
    return KDTree(model.maxima.km).query(model.maxima.projection.to_km(points.coordinates))[1]


def km_to_nearest_site(model: SeasonFit, points: NewPoints) -> Array:
    return _nearest_sites(model, points, 1)[0][:, 0]


def _own_columns(model: SeasonFit) -> list[str]:
    """The covariates that no terrain can supply."""
    return [name for name in model.covariate_columns if name != ELEVATION]


def _column(table: Table, name: str, points: NewPoints) -> Array:
    if not matching(name, table.cells.columns):
        raise table.error(f"the margins depend on {name}; add that column, beside {table.listing()}")
    by_site = table.numbers(table.column(name, "the covariate")).groupby(places(table)["site"])
    values = by_site.first().where(by_site.nunique() == 1).reindex(points.names).to_numpy(dtype=float)
    if (lacking := ~np.isfinite(values)).any():
        raise table.error(f"the margins depend on {name}, which needs one value at {points.some_of(lacking)}")
    return values


def _nearest_sites(model: SeasonFit, points: NewPoints, most: int) -> tuple[Array, Indices]:
    maxima = model.maxima
    ranks = range(1, min(most, len(maxima.sites)) + 1)
    return KDTree(maxima.km).query(maxima.projection.to_km(points.coordinates), k=ranks)


def _to_data_unit(unit: str | None, projection: Projection) -> float:
    if unit is not None and unit not in METRES_PER:
        raise InputError(f"x and y must be in km or in m, not {unit}")
    return 1.0 if unit is None else METRES_PER[unit] / (1000 * projection.km_per_unit)


def _grid_axes(model: SeasonFit, step: float, box: Sequence[float] | None) -> tuple[Array, Array]:
    projection = model.maxima.projection
    if not 0 < step < np.inf:
        raise InputError(f"`grid=` is the distance between cells, and must be positive; got {step:g}")
    sites = seamless(model.maxima.coordinates, projection)
    edges = Box.checked([*sites.min(axis=0), *sites.max(axis=0)] if box is None else box)
    width = edges.width(projection.geographic)
    if width < 0:
        raise InputError("`box=` is WEST SOUTH EAST NORTH, in the data's own coordinates")
    # The slack keeps an edge that lies a whole number of steps away.
    columns, rows = np.floor(np.array([width, edges.north - edges.south]) / step + 1e-6) + 1
    if columns * rows > _MOST_CELLS:
        unit = "degrees" if projection.geographic else planar_unit(projection)
        raise InputError(
            f"this grid has {columns * rows:,.0f} cells, over the limit of {_MOST_CELLS:,}; "
            f"pass a larger `grid=` (in {unit}) or a smaller `box=`"
        )
    return (edges.west + step * np.arange(columns)).round(9), (edges.south + step * np.arange(rows)).round(9)


def _on_terrain(model: SeasonFit, points: NewPoints, path: Path, options: TableOptions) -> NewPoints:
    projection = model.maxima.projection
    if not model.uses_elevation:
        raise InputError("the margins of this analysis do not depend on elevation; leave out `elevation=`")
    if kind_of(path) != "netcdf":
        raise InputError(f"{path}: `elevation=` takes NetCDF; in a table of points, use a column elev_m")
    terrain = Terrain(path, options.get("columns", {}))
    notes = list(points.notes)
    where = pd.DataFrame(points.coordinates, columns=list(axis_names(projection)))
    if projection.geographic:
        where["lon"] = wrap_longitude(where["lon"])
    elif terrain.axes != DEGREES:
        factors = [_to_data_unit(split_unit(axis)[1], projection) for axis in terrain.axes]
        where = (where / factors).set_axis(list(terrain.axes), axis=1)
    return replace(points, elevation=terrain.at(where, notes), notes=tuple(notes))


def with_cautions(model: SeasonFit, points: NewPoints) -> NewPoints:
    """With notices on the points where a prediction means less than it seems to."""
    km = model.maxima.km
    gaps = km_to_nearest_site(model, points)
    notes = list(points.notes)
    warnings = list(points.warnings)
    model.covariates_at({ELEVATION: points.elevation, **points.covariates})  # Refuses what has no logarithm.
    # In a sparse network, a point can be far from every site and still be well inside the region.
    reach = max(_FAR * extent(km), np.quantile(KDTree(km).query(km, k=2)[0][:, 1], 0.9))
    if (far := gaps > reach).any():
        warnings.append(
            Notice(
                "far_from_sites",
                f"Far outside the data's region, {reach:,.0f} to {gaps.max():,.0f} km from the nearest site: "
                f"{points.some_of(far)}. Predictions there are extrapolations; nearest_site_km tells "
                "them apart.",
            )
        )
    if model.uses_elevation and points.elevation is not None:
        low = model.gev.covariates[:, 0].min()
        high = model.gev.covariates[:, 0].max()
        outside = np.abs(points.elevation - points.elevation.clip(low, high)) > _HEIGHT_MARGIN * (high - low)
        if outside.any():
            warnings.append(
                Notice(
                    "elevation_outside_range",
                    f"Far outside the sites' elevations of {low:,.0f} to {high:,.0f} m: "
                    f"{points.some_of(outside)}. Predictions there are extrapolations.",
                )
            )
    if (same := gaps < _SAME_PLACE_KM).any():
        notes.append(
            Notice(
                "at_a_site",
                f"At a site of the data: {points.some_of(same)}. The prediction there is of a second "
                "measurement, with the site's own margins.",
            )
        )
    return replace(points, notes=tuple(notes), warnings=tuple(warnings))
