"""One panel: its axes, and the marks on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under every kind of colour vision.
BLUE, RED, GREEN, PINK, ORANGE, SKY = PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
INK = "#1C2128"
GREY = "#7D8590"
WHITE = "#FFFFFF"

Dash: TypeAlias = Literal["solid", "dash", "dashdot", "longdash", "dot"]


@dataclass(frozen=True)
class Line:
    """NaN breaks it. In every mark, a `label` puts it in the legend."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    colour: str = BLUE
    dash: Dash = "solid"
    width: float = 1.8


@dataclass(frozen=True)
class Points:
    x: ArrayLike
    y: ArrayLike
    label: str = ""
    colour: str = INK
    size: float = 4.0
    symbol: Literal["circle", "circle-open", "triangle-up", "x"] = "circle"
    outlined: bool = False


@dataclass(frozen=True)
class Band:
    x: ArrayLike
    lower: ArrayLike
    upper: ArrayLike
    label: str = ""
    colour: str = BLUE


@dataclass(frozen=True)
class Bars:
    x: ArrayLike
    y: ArrayLike
    label: str = ""
    colour: str = BLUE
    width: ArrayLike = 0.8


@dataclass(frozen=True)
class Area:
    """Filled polygons, with NaN between them. They lie beneath all else."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    edge: str | None = None
    label: str = ""

    @classmethod
    def of(cls, rings: Sequence[ArrayLike], colour: str, edge: str | None = None) -> "Area":
        x, y = joined(rings)
        return cls(x, y, colour, edge)


@dataclass(frozen=True)
class Text:
    x: float
    y: float
    text: str
    label: str = ""


Mark: TypeAlias = Line | Points | Band | Bars | Area | Text


@dataclass(frozen=True)
class Axis:
    """A limit of None follows the data. `ticks` names positions."""

    label: str = ""
    limits: tuple[float | None, float | None] = (None, None)
    log: bool = False
    ticks: Mapping[float, str] | None = None
    percent: bool = False
    whole: bool = False


@dataclass(frozen=True)
class Chart:
    """All text is plain text.

    >>> Chart("Rise", Axis("Year"), Axis("°C"), [Line([2000, 2020], [30, 31])]).draw().get_xlabel()
    'Year'
    """

    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]

    def draw(self, ax: "Axes | None" = None, *, legend: bool = True) -> "Axes":
        """On `ax`, or on a new figure of pyplot's."""
        from lrsm.charts.drawing import draw_chart

        return draw_chart(self, ax, legend)


def joined(pieces: Sequence[ArrayLike]) -> np.ndarray:
    """Paths (k, 2) as one (2, m), with NaN between them: the x and y of a Line or an Area."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([part for piece in pieces for part in (gap, piece)][1:] or [gap[:0]]).T
