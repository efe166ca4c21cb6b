"""The figures of an analysis that are not plain maps."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from lrsm import Fit
from lrsm.charts.chart import BLUE, GREY, INK, RED, Area, Axis, Bars, Chart, Line, Mark, Points, Text
from lrsm.charts.colours import P_VALUES
from lrsm.charts.site_map import Layer, SiteMap
from tailfield.data.axes import seamless
from tailfield.plots.maps import Basemap

_MOST_DOTS = 1500
_DRY_AND_WET = ("#BF812D", "#35978F")


def yearly_departures(series: pd.Series, slope: float | None, title: str, unit: str, water: bool) -> Chart:
    """The region's departure in each year, and a line of that `slope` through it."""
    years = series.index.to_numpy()
    below, above = _DRY_AND_WET if water else (BLUE, RED)
    marks: list[Mark] = [
        Bars(years[side], series[side], colour=colour)
        for side, colour in ((series > 0, above), (series <= 0, below))
    ]
    if slope is not None:
        line = slope * years + np.nanmedian(series - slope * years)
        marks.append(Line(years, line, "Theil–Sen trend", INK, "dash", 1.4))
    return Chart(title, Axis(whole=True), Axis(unit), marks)


def alpha_intervals(fits: Mapping[str, Fit]) -> Chart:
    """Each season's median and interval of α, against the line between the two classes of dependence."""
    lower, median, upper = np.array([fit.summary()["alpha"] for fit in fits.values()]).T
    rows = -np.arange(len(fits))
    ends = (0.5 - len(fits), 0.5)
    marks: list[Mark] = [
        Line([0.5, 0.5], ends, colour=GREY, dash="dot", width=1.2),
        *(Line([low, high], [row, row], width=3) for low, high, row in zip(lower, upper, rows, strict=True)),
        Points(median, rows, colour=BLUE, size=8),
    ]
    seasons = Axis(limits=ends, ticks=dict(zip(rows.tolist(), fits, strict=True)))
    return Chart("α by season", Axis("α", (0, 1)), seasons, marks)


def stability_map(basemap: Basemap, regions: pd.DataFrame) -> SiteMap:
    """The subregions of `max_stability_test`, with their p-values."""
    marks: list[Mark] = []
    for _, region in regions.dropna(subset="p_value").iterrows():
        x, y = _outline(basemap, region).T
        p = region["p_value"]
        marks.append(Area(x, y, to_hex(tuple(P_VALUES.paint(p))) + "C8", edge="#FFFFFF"))
        marks.append(Text(x.mean(), y.mean(), f"{p:.3f}" if p < 0.1 else f"{p:.2f}"))
    layer = Layer("Max-stability in subregions", regions["p_value"].to_numpy(), "p-value", P_VALUES)
    return SiteMap(basemap, layer, marks, colours_sites=False)


def _outline(basemap: Basemap, region: pd.Series) -> np.ndarray:
    """A rectangle in km, whose sides curve on a map in degrees."""
    x, y = (np.linspace(region[f"{axis}_min"], region[f"{axis}_max"], 12) for axis in "xy")
    sides = [(x, y[0]), (x[-1], y), (x[::-1], y[-1]), (x[0], y[::-1])]
    km = np.vstack([np.column_stack(np.broadcast_arrays(*side)) for side in sides])
    return seamless(basemap.projection.from_km(km), basemap.projection)


def predicted_against_observed(rows: pd.DataFrame, unit: str, log: bool) -> Chart:
    """One method's held-out predictions, or a sample of them."""
    rows = rows[(rows["observed"] > 0) & (rows["median"] > 0)] if log else rows
    shown = rows.sample(min(len(rows), _MOST_DOTS), random_state=0)
    ends = np.quantile(shown[["observed", "median"]], [0, 1])
    marks: list[Mark] = [
        Points(shown["observed"], shown["median"], colour=f"{BLUE}66", size=3),
        Line(ends, ends, colour=INK, width=1),
    ]
    x, y = (Axis(f"{name} ({unit})" if unit else name, log=log) for name in ("Observed", "Predicted median"))
    return Chart("Each held-out site and year", x, y, marks)
