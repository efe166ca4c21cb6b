"""Polygons with an income, from any file that GDAL reads."""

import io
import os
import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.extras import require
from tailfield.data.phrases import listed
from tailfield.io.roles import matching
from tailfield.io.tables.delimited import decode
from tailfield.io.tables.header import as_text
from tailfield.io.tables.numbers import MISSING_WORDS, parse_number

#: A path or a GeoDataFrame.
PolygonSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
LON_LAT = "EPSG:4326"
_LABELS = ("namelsad", "name", "geoid", "id")
# The Census writes its top and bottom classes as 250,000+ and 2,500-.
_DECORATION = re.compile(r"^\$\s*|(?<=\d)[+-]$")


def geopandas() -> Any:
    return require("geopandas", extra="heat", purpose="reading polygons")


def read_polygons(source: PolygonSource, income: str | None, layer: str | None, crs: str | None) -> Any:
    """A GeoDataFrame of `polygon` (a label) and `income`, NaN where missing or coded, in its own CRS."""
    name = "the polygons" if isinstance(source, pd.DataFrame) else os.fspath(source)
    try:
        shapes = source if isinstance(source, pd.DataFrame) else _read_layer(Path(source), layer)
        shapes = _with_checked_crs(shapes, crs).reset_index(drop=True)
        fields = [str(field) for field in shapes.columns if field != shapes.geometry.name]
        columns = {
            "polygon": _labels(shapes[fields]),
            "income": _incomes(shapes[_income_field(fields, income)]),
        }
    except ValueError as error:  # GeoPandas refuses a malformed geometry in this way too.
        raise InputError(f"{name}: {error}") from error
    return geopandas().GeoDataFrame(columns, geometry=shapes.geometry.rename("geometry"))


def _read_layer(path: Path, layer: str | None) -> Any:
    path.stat()  # GDAL would take a name that is no file for an address.
    try:
        if recoded := _as_utf8(path):
            return geopandas().read_file(io.BytesIO(recoded))
        layers = geopandas().list_layers(path).dropna(subset="geometry_type")["name"].tolist()
        if layer not in layers and (layer is not None or len(layers) > 1):
            raise InputError(f"pass `layer=` with one of its layers, {listed(layers)}")
        return geopandas().read_file(path, layer=layer or next(iter(layers), None))
    except RuntimeError as error:
        raise InputError(f"it is not a whole GeoJSON, GeoPackage or shapefile ({error})") from error


def _as_utf8(path: Path) -> bytes | None:
    """GeoJSON that Windows saved in another encoding, which GDAL cannot read; None for any other file."""
    if path.suffix.lower() not in (".geojson", ".json"):
        return None
    data = path.read_bytes()
    try:
        recoded = decode(data, None, []).encode()
    except ValueError:
        raise InputError("it is not text in any one encoding; save it again as UTF-8") from None
    return None if data.endswith(recoded) else recoded


def _labels(fields: pd.DataFrame) -> list[str]:
    """The first of each polygon's names that is not empty, or else its number."""
    names = [fields[found[0]].tolist() for label in _LABELS if (found := matching(label, fields.columns))]
    rows = zip(*names, range(1, len(fields) + 1), strict=True)
    return [next(filter(None, map(as_text, row))) for row in rows]


def _with_checked_crs(shapes: Any, crs: str | None) -> Any:
    if not isinstance(shapes, geopandas().GeoDataFrame) or not shapes.geom_type.str.endswith("Polygon").any():
        raise InputError("found no polygons; give areas such as census tracts")
    if crs is not None:
        try:
            shapes = shapes.set_crs(crs, allow_override=True)
        except RuntimeError:
            raise InputError(f"`crs={crs!r}` is unknown; write it as in EPSG:4326") from None
    if shapes.crs is None:
        raise InputError("no coordinate system is stated; restore the .prj file, or pass `crs='EPSG:CODE'`")
    if shapes.crs.is_geographic and np.abs(shapes.total_bounds[[1, 3]]).max() > 90.001:
        raise InputError(
            "the coordinates are not the stated longitudes and latitudes; pass `crs='EPSG:CODE'`"
        )
    return shapes


def _income_field(fields: list[str], wanted: str | None) -> str:
    found = (
        matching(wanted, fields) if wanted else [field for field in fields if "income" in field.casefold()]
    )
    if len(found) != 1:
        raise InputError(f"pass `income=` with the field of incomes, among {listed(found or fields, 15)}")
    return found[0]


def _incomes(cells: pd.Series) -> list[float]:
    """The cells as numbers. A negative code is missing, and an ambiguous text such as 52.300 is refused."""
    incomes = []
    for number, cell in enumerate(cells.tolist(), start=1):
        text = "" if pd.isna(cell) else str(cell).strip()
        if text.casefold() in {*MISSING_WORDS, "n", "(x)"}:
            incomes.append(np.nan)
        elif (value := parse_number(_DECORATION.sub("", text), "point")) is None or (
            isinstance(cell, str) and re.fullmatch(r"\d{1,3}\.\d{3}", text)
        ):
            raise InputError(f"{text!r} in feature {number} is no plain number; correct it, or `income=`")
        else:
            incomes.append(value if value >= 0 else np.nan)
    return incomes
