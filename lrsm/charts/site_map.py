"""Maps of values at sites: cells where the sites form a grid, and points where they do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lrsm.charts.chart import Chart, Mark
from lrsm.charts.colours import ColourScale
from lrsm.support.arrays import Array, Indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The limits of a map's height over its width.
_FLATTEST = 0.45
_STEEPEST = 1.2
# The margin around the sites, as a share of their extent.
_GRID_MARGIN = 0.06
_SCATTER_MARGIN = 0.18
_LEAST_FILLED = 0.3  # Sites that fill less of a lattice are stations with rounded positions.


@dataclass(frozen=True, eq=False)
class Layer:
    """A value (n,) for each site; NaN is grey. `label` stands by the colour bar, and `unit` after a value.

    A value shows with `places` decimals, or else with three digits, and with its `interval` if it has one.
    """

    title: str
    values: Array
    label: str
    scale: ColourScale
    unit: str = ""
    places: int | None = None
    interval: tuple[Array, Array] | None = None


class GridAxis(NamedTuple):
    edges: Array
    cell: Indices


class Frame:
    """The view that all maps of some sites share. One unit of y is `aspect` times as long as one of x."""

    def __init__(self, points: Array, aspect: float = 1.0, names: Sequence[str] = ()) -> None:
        self.points = points
        self.aspect = aspect
        self.names = names
        self.grid = _grid(points)
        low, high = points.min(axis=0), points.max(axis=0)
        size = (high - low) * [1, aspect]
        cell = max(axis.edges[1] - axis.edges[0] for axis in self.grid) if self.grid else 0
        margin = _GRID_MARGIN if self.grid else _SCATTER_MARGIN
        size = size + (margin * size.max() + cell * aspect or 1)
        size = np.maximum(size, [size[1] / _STEEPEST, size[0] * _FLATTEST])
        self.height_ratio = float(size[1] / size[0])
        half = size / [2, 2 * aspect]
        #: (2, 2): the ends of x, and those of y.
        self.limits = np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half])

    def decorate(self, ax: "Axes") -> None:
        """Whatever a kind of map adds to plain axes."""


@dataclass(frozen=True, eq=False)
class SiteMap:
    """A layer in a frame, with any further `marks`. Unless it `colours_sites`, the layer is theirs."""

    frame: Frame
    layer: Layer
    marks: Sequence[Mark] = ()
    colours_sites: bool = True

    def draw(self, ax: "Axes | None" = None, *, legend: bool = True) -> "Axes":
        """On `ax`, or on a new figure of pyplot's."""
        from lrsm.charts.drawing import draw_map

        return draw_map(self, ax, legend)


def share_legend(panels: Sequence[Chart | SiteMap]) -> bool:
    """Whether the panels label the same marks, so that one legend serves them all."""
    return len({frozenset(mark.label for mark in one.marks) - {""} for one in panels}) == 1


def _grid(points: Array) -> tuple[GridAxis, GridAxis] | None:
    """None for scattered sites."""
    axes = []
    for positions in points.T.round(7):
        lines, line = np.unique(positions, return_inverse=True)
        if len(lines) < 3:
            return None
        gaps = np.diff(lines)
        index = np.append(0, np.round(gaps / gaps.min()).cumsum())
        step = (lines[-1] - lines[0]) / index[-1]
        if index[-1] > len(points) or np.abs(lines[0] + step * index - lines).max() > 0.2 * step:
            return None
        axes.append(GridAxis(lines[0] + step * (np.arange(index[-1] + 2) - 0.5), index.astype(int)[line]))
    x, y = axes
    taken = len(np.unique(y.cell * len(x.edges) + x.cell))
    full = taken >= _LEAST_FILLED * (len(x.edges) - 1) * (len(y.edges) - 1)
    return (x, y) if full and taken == len(points) else None
