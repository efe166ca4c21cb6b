"""Charts and maps on matplotlib's axes. Import this late: matplotlib is slow to load."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, PercentFormatter

from lrsm.charts.chart import INK, Area, Axis, Band, Bars, Chart, Line, Mark, Points, Text
from lrsm.charts.site_map import SiteMap, share_legend

_DASHES: dict[str, Any] = {"solid": "-", "dash": "--", "dashdot": "-.", "longdash": (0, (8, 2)), "dot": ":"}
_SYMBOLS = {"circle": "o", "circle-open": "o", "triangle-up": "^", "x": "X"}
_PAGE_INCHES = 10.5
_PANEL_INCHES = 6.5


def plain(text: str) -> str:
    """A user's text, which matplotlib must not take for mathematics."""
    return text.replace("$", r"\$")


def figure_of(panels: Sequence[Chart | SiteMap], columns: int, height_ratio: float = 0.8) -> Figure:
    """The panels in rows. It needs no display. Maps take their region's shape."""
    columns = min(columns, len(panels))
    rows = -(-len(panels) // columns)
    width = min(_PAGE_INCHES / columns, _PANEL_INCHES)
    maps = [panel for panel in panels if isinstance(panel, SiteMap)]
    height = (width - 0.7) * maps[0].frame.height_ratio + 1.3 if maps else width * height_ratio + 0.3
    figure = Figure(figsize=(width * columns, height * rows + 0.3), layout="constrained")
    shared = share_legend(panels)
    for number, panel in enumerate(panels):
        panel.draw(figure.add_subplot(rows, columns, number + 1), legend=not shared)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if shared and handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=1 + columns, frameon=False)
    return figure


def draw_chart(chart: Chart, ax: Axes | None, legend: bool) -> Axes:
    ax = _or_new(ax)
    for mark in chart.marks:
        draw_mark(ax, mark)
    _set_axis(ax, "x", chart.x)
    _set_axis(ax, "y", chart.y)
    ax.spines[["top", "right"]].set_visible(False)
    return _titled(ax, chart.title, legend)


def draw_map(site_map: SiteMap, ax: Axes | None, legend: bool) -> Axes:
    ax = _or_new(ax)
    frame = site_map.frame
    layer = site_map.layer
    if site_map.colours_sites:
        _colour_sites(ax, site_map)
    for mark in site_map.marks:
        draw_mark(ax, mark)
    ax.set(xlim=frame.limits[0], ylim=frame.limits[1], aspect=frame.aspect)
    ax.tick_params(labelsize=8, length=2.5, color="0.5")
    ax.spines[:].set_color("0.5")
    bar = ax.figure.colorbar(
        layer.scale.matplotlib(), ax=ax, location="bottom", shrink=0.7, aspect=28, pad=0.09
    )
    ticks = layer.scale.ticks()
    bar.set_ticks(list(ticks), labels=list(ticks.values()), fontsize=8)
    bar.minorticks_off()
    bar.set_label(plain(layer.label), fontsize=9)
    frame.decorate(ax)
    return _titled(ax, layer.title, legend)


def draw_mark(ax: Axes, mark: Mark) -> None:
    label = plain(mark.label) or None
    match mark:
        case Line():
            style: dict[str, Any] = {"linestyle": _DASHES[mark.dash], "linewidth": 0.85 * mark.width}
            ax.plot(mark.x, mark.y, color=mark.colour, label=label, **style)
        case Points():
            style = {
                "markersize": mark.size,
                "markerfacecolor": "none" if mark.symbol == "circle-open" else mark.colour,
                "markeredgecolor": INK if mark.outlined else mark.colour,
                "markeredgewidth": 0.9 if mark.symbol == "circle-open" else 0.5 * mark.outlined,
            }
            ax.plot(mark.x, mark.y, _SYMBOLS[mark.symbol], zorder=3, label=label, **style)
        case Band():
            ax.fill_between(mark.x, mark.lower, mark.upper, color=mark.colour, alpha=0.2, lw=0, label=label)
        case Bars():
            ax.bar(mark.x, mark.y, mark.width, color=mark.colour, linewidth=0, label=label)
        case Area():
            vertices = np.column_stack([mark.x, mark.y])
            gap = np.isnan(vertices[:, 0])
            codes = np.where(np.append(True, gap[:-1]), Path.MOVETO, Path.LINETO)
            style = {"facecolor": mark.colour, "edgecolor": mark.edge or "none", "linewidth": 0.6}
            # add_patch would walk every vertex to widen the limits.
            ax.add_artist(PathPatch(Path(vertices[~gap], codes[~gap]), zorder=0.5, **style))
        case Text():
            box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
            ax.text(mark.x, mark.y, plain(mark.text), ha="center", va="center", fontsize=8.5, bbox=box)


def _colour_sites(ax: Axes, site_map: SiteMap) -> None:
    frame = site_map.frame
    values = site_map.layer.values
    paint = site_map.layer.scale.paint(values)
    if frame.grid:
        x, y = frame.grid
        cells = np.zeros((len(y.edges) - 1, len(x.edges) - 1, 4))
        cells[y.cell, x.cell] = paint
        # As vectors, thousands of cells show seams in a PDF viewer.
        ax.pcolormesh(x.edges, y.edges, cells, rasterized=True)
        return
    area = (ax.bbox.width * 72 / ax.figure.dpi) ** 2 * frame.height_ratio
    missing = np.isnan(values)
    size = np.clip(0.2 * area / max(1, (~missing).sum()), 3, 55)
    order = np.argsort(~missing, kind="stable")
    style: dict[str, Any] = {"edgecolors": "0.25", "linewidths": 0.25 * (size > 5), "zorder": 2.5}
    across, up = frame.points[order].T
    ax.scatter(across, up, s=np.where(missing, 3, size)[order], c=paint[order], **style)


def _or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def _titled(ax: Axes, title: str, legend: bool) -> Axes:
    ax.set_title(plain(title), fontsize=10.5)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(edgecolor="none", fontsize=9)
    return ax


def _set_axis(ax: Axes, name: str, axis: Axis) -> None:
    own = getattr(ax, f"{name}axis")
    if axis.log:
        ax.set(**{f"{name}scale": "log"})
        own.set_major_formatter(FuncFormatter(lambda tick, _: f"{tick:,.10g}"))
        if np.ptp(np.log10(own.get_view_interval())) > 1:
            own.set_minor_formatter(NullFormatter())
    if axis.ticks is not None:
        own.set_ticks(list(axis.ticks), [plain(text) for text in axis.ticks.values()])
    elif axis.percent:
        percent = FuncFormatter(lambda tick, _: f"{100 * tick:.10g}%") if axis.log else PercentFormatter(1)
        own.set_major_formatter(percent)
    elif axis.whole:
        own.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    if axis.limits != (None, None):
        ax.set(**{f"{name}lim": axis.limits})
    own.set_label_text(plain(axis.label))
