"""The figures of a heat-risk report."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from lrsm.charts.chart import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PINK,
    RED,
    WHITE,
    Area,
    Axis,
    Band,
    Chart,
    Line,
    Mark,
    Points,
)
from lrsm.charts.colours import ColourScale
from lrsm.charts.site_map import Layer, SiteMap
from tailfield.data.axes import seamless
from tailfield.heat.polygons import LON_LAT
from tailfield.heat.validation import CHAINS, DRIFT, KRIGING, LINE
from tailfield.heat.vulnerability import CLEAR, FLAGGED, Limits
from tailfield.plots.maps import Basemap

_COLOURS = {CHAINS["kriged"]: RED, CHAINS["xgboost"]: ORANGE, LINE: PINK, KRIGING: BLUE, DRIFT: GREEN}
_DETAIL_SHARE = 1 / 1500  # Of the map's width: finer bends in an outline cannot be seen.


def station_series(predictions: pd.DataFrame, in_use: str) -> tuple[list[Chart], list[Chart]]:
    """For each station, observed beside predicted; and for each, the signed errors."""
    shown = predictions[predictions["method"].isin(_COLOURS)]
    reach = 1.15 * shown["error_c"].abs().max()
    years = Axis(whole=True)
    series = []
    errors = []
    for site, rows in shown.groupby("site"):
        own = rows[rows["method"] == in_use]
        above: list[Mark] = [
            Points(own["year"], own["observed_c"], "observed"),
            Band(own["year"], own["lower_c"], own["upper_c"], f"95% interval of {in_use}", _COLOURS[in_use]),
        ]
        below: list[Mark] = [Line(own["year"], 0 * own["year"], colour=INK, width=0.6)]
        for method, own in rows.groupby("method", sort=False):
            colour = _COLOURS[str(method)]
            width = 1.8 if method == in_use else 1.0
            hot = own[own["extreme"]]
            above.append(Line(own["year"], own["median_c"], str(method), colour, width=width))
            below.append(Line(own["year"], own["error_c"], str(method), colour, width=width))
            below.append(Points(hot["year"], hot["error_c"], colour=colour, size=6, symbol="circle-open"))
        series.append(Chart(str(site), years, Axis("Air (°C)"), above))
        errors.append(Chart(str(site), years, Axis("Error (°C)", (-reach, reach)), below))
    return series, errors


def vulnerability_map(basemap: Basemap, table: pd.DataFrame, polygons: Any, limits: Limits) -> SiteMap:
    """Income by polygon, under the points by their status."""
    scale = ColourScale("Blues", 0.4 * limits.income, 2 * limits.income)
    status = table["status"]
    size = float(np.clip(110 / len(table) ** 0.5, 1.5, 9))
    likely = table["probability"] > limits.probability
    kinds: list[tuple[str, pd.Series, Any, str]] = [
        ("Heat likely, income low: flagged", status == FLAGGED, "triangle-up", "#D7191C"),
        ("Heat likely, income not low", (status == CLEAR) & likely, "circle", "#FDB863"),
        ("Heat less likely", (status == CLEAR) & ~likely, "circle", WHITE),
        ("Not judged", ~status.isin([FLAGGED, CLEAR]), "x", "#4D4D4D"),
    ]
    marks = _income_areas(basemap, polygons, scale)
    for label, mask, symbol, colour in kinds:
        x, y = basemap.points[mask.to_numpy()].T
        marks.append(Points(x, y, f"{label} ({len(x):,})", colour, size, symbol, outlined=size > 3))
    label = "Income (the end colours extend further; grey is missing)"
    layer = Layer("Income, and the flagged points", table["income"].to_numpy(float), label, scale)
    return SiteMap(basemap, layer, marks, colours_sites=False)


def _income_areas(basemap: Basemap, polygons: Any, scale: ColourScale) -> list[Mark]:
    """One area for each shade, since a browser is slow with thousands."""
    import shapely
    from shapely.geometry.polygon import orient

    shapes = polygons.to_crs(LON_LAT)
    across, up = basemap.reach
    shapes.geometry = shapely.transform(
        shapes.geometry.to_numpy(), lambda xy: seamless(xy, basemap.projection)
    )
    shapes = shapes.cx[slice(*across), slice(*up)]
    rings: dict[str, list[Any]] = defaultdict(list)
    simplified = shapes.simplify(_DETAIL_SHARE * np.ptp(across))
    for shape, paint in zip(simplified, scale.paint(shapes["income"].to_numpy(float)), strict=True):
        for part in shapely.get_parts(shape):
            if part.geom_type == "Polygon":  # A hole is left empty only if it winds the other way.
                rings[to_hex(paint)] += map(shapely.get_coordinates, shapely.get_rings(orient(part)))
    return [Area.of(own, colour, WHITE) for colour, own in rings.items()]
