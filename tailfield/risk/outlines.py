"""Which points lie in a polygon."""

import os
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from lrsm.support.extras import require
from tailfield.data.axes import seamless
from tailfield.data.projection import Projection, wrap_longitude

#: A file that GDAL reads, a GeoDataFrame or GeoSeries, or a Shapely geometry in the data's coordinates.
PolygonSource: TypeAlias = Any

_LON_LAT = "EPSG:4326"
_ON_THE_EDGE = 1e-7


def polygon_from(source: PolygonSource, projection: Projection) -> Any:
    """One Shapely geometry in the data's coordinates: the union of all that `source` holds."""
    geopandas = require("geopandas", extra="heat", purpose="reading polygons")
    if isinstance(source, str | os.PathLike):
        Path(source).stat()  # GDAL would take a name that is no file for an address.
        try:
            source = geopandas.read_file(source)
        except (RuntimeError, ValueError) as error:
            raise InputError(f"{source} is not a whole GeoJSON, GeoPackage or shapefile ({error})") from error
    if hasattr(source, "geom_type") and not hasattr(source, "crs"):
        source = geopandas.GeoSeries([source])
    shapes = getattr(source, "geometry", None)
    if not isinstance(shapes, geopandas.GeoSeries) or not shapes.geom_type.str.endswith("Polygon").any():
        raise InputError("`polygon=` holds no polygon; give a GeoJSON, GeoPackage or shapefile of areas")
    if projection.geographic and shapes.crs is not None:
        shapes = shapes.to_crs(_LON_LAT)
    return shapes.make_valid().union_all()


def in_polygon(coordinates: Array, polygon: Any, projection: Projection) -> NDArray[np.bool_]:
    """Edges included."""
    intersects = require("shapely", extra="heat", purpose="reading polygons").intersects_xy
    x, y = coordinates.T
    if not projection.geographic:
        return intersects(polygon, x, y)
    return np.any([intersects(polygon, wrap_longitude(x) + turn, y) for turn in (-360, 0, 360)], axis=0)


def bounds_of(polygon: Any, projection: Projection) -> tuple[float, ...]:
    """West, south, east and north, with a polygon that is cut at 180° in one piece."""
    corners = require("shapely", extra="heat", purpose="reading polygons").get_coordinates(polygon)
    corners = seamless(corners, projection)
    return (*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist())
