"""Maps on the Earth: coasts, borders and a scale bar around the plain maps of `lrsm.charts`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lrsm.charts.site_map import Frame
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from tailfield.data.axes import map_aspect, planar_unit, seamless
from tailfield.data.projection import Projection
from tailfield.plots.geography import SEA, Geography, geography

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KM_PER_DEGREE = 111.32
_BAR_SHARE = 0.22
_BAR_HEIGHT = 0.05
# A reader can pan this far beyond the sites, as a share of the view.
_SURROUNDINGS = 0.3


class Basemap(Frame):
    """In degrees, or in the table's own x and y. At its middle, a kilometre is as long both ways."""

    def __init__(self, coordinates: Array, projection: Projection, names: Sequence[str] = ()) -> None:
        super().__init__(seamless(coordinates, projection), map_aspect(coordinates, projection), names)
        self.projection = projection
        self.reach = self.limits + _SURROUNDINGS * np.ptp(self.limits, axis=1)[:, None] * [-1, 1]

    @cached_property
    def geography(self) -> Geography:
        return geography(self.reach) if self.projection.geographic else Geography([], [])

    def decorate(self, ax: "Axes") -> None:
        if self.projection.geographic:
            _draw_geography(ax, self.geography)
            _label_degrees(ax)
        else:
            ax.set(xlabel=f"x ({planar_unit(self.projection)})", ylabel=f"y ({planar_unit(self.projection)})")
        _draw_scale_bar(ax, None if self.projection.geographic else self.projection.km_per_unit)


def add_geography(ax: "Axes", projection: Projection | None = None) -> "Axes":
    """Add coasts, lakes, borders and a scale bar to a map, within its present limits. Nothing is downloaded.

    Args:
        ax: Axes in longitude and latitude, as from `Analysis.plot_map`.
        projection: The `projection` of a `Maxima`, if the axes are in its kilometres instead, as from
            `GevFit.plot_map`.

    >>> from matplotlib.figure import Figure
    >>> ax = Figure().add_subplot(xlim=(-10, 4), ylim=(36, 44))
    >>> add_geography(ax) is ax
    True
    """
    limits = np.sort([ax.get_xlim(), ax.get_ylim()])
    if projection is None:
        if np.abs(limits[0]).max() > 540 or np.abs(limits[1]).max() > 135:
            raise InputError("these axes are not in degrees; for kilometres, pass the maxima's `projection=`")
        _draw_geography(ax, geography(limits))
        _label_degrees(ax)
    elif projection.geographic:
        _draw_geography(ax, _in_km(limits, projection))
    else:
        raise InputError(
            "the sites have x and y but no longitude and latitude, so their geography is unknown"
        )
    _draw_scale_bar(ax, None if projection is None else 1.0)
    return ax


def _in_km(limits: Array, projection: Projection) -> Geography:
    mesh = np.stack(np.meshgrid(*np.linspace(limits[:, 0], limits[:, 1], 25).T), axis=-1).reshape(-1, 2)
    degrees = seamless(projection.from_km(mesh), projection)
    box = np.column_stack([degrees.min(axis=0), degrees.max(axis=0)])
    # An edge that is straight in degrees curves in kilometres, so it is kept well out of sight.
    box += np.ptp(box, axis=1)[:, None] * [-0.5, 0.5]
    box[1] = box[1].clip(-90, 90)
    projected = [
        [
            replace(mark, **dict(zip("xy", projection.to_km(np.c_[mark.x, mark.y]).T, strict=True)))
            for mark in marks
            if np.size(mark.x)
        ]
        for marks in geography(box)
    ]
    return Geography(*projected)  # type: ignore[arg-type]


def _draw_geography(ax: "Axes", outlines: Geography) -> None:
    from lrsm.charts.drawing import draw_mark

    ax.set(facecolor=SEA, autoscale_on=False)
    for area in outlines.areas:
        draw_mark(ax, area)
        ax.patches[-1].set_zorder(0)
    for line in outlines.lines:
        draw_mark(ax, line)


def _label_degrees(ax: "Axes") -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    def label(tick: float, sides: str) -> str:
        degrees = round((tick + 180) % 360 - 180, 6)
        return f"{abs(degrees):g}°{sides[int(degrees > 0)] if abs(degrees) % 180 else ''}"

    for axis, sides in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda tick, _, sides=sides: label(tick, sides)))
        axis.set_label_text("")


def _draw_scale_bar(ax: "Axes", km_per_unit: float | None) -> None:
    """Without `km_per_unit` the axes are in degrees, and the bar is true along its own parallel."""
    from matplotlib.font_manager import FontProperties
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    west, east = ax.get_xlim()
    south, north = ax.get_ylim()
    latitude = np.clip(south + _BAR_HEIGHT * (north - south), -85, 85)
    km_per_unit = km_per_unit or _KM_PER_DEGREE * np.cos(np.radians(latitude))
    most = _BAR_SHARE * abs(east - west) * km_per_unit
    km = max(size for step in (1, 2, 5) if (size := step * 10 ** np.floor(np.log10(most))) <= most)
    bar = AnchoredSizeBar(
        ax.transData,
        km / km_per_unit,
        f"{km:,g} km",
        "lower left",
        pad=0.3,
        borderpad=0.4,
        label_top=True,
        fontproperties=FontProperties(size=8),
    )
    bar.patch.set(alpha=0.75, linewidth=0)
    ax.add_artist(bar)
