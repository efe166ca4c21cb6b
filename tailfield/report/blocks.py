"""The parts of a report. All text is plain text, and is escaped when the page is made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from lrsm.charts.chart import Chart
from lrsm.charts.site_map import Frame, Layer, SiteMap
from lrsm.support.arrays import Array


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Bullets:
    """Each item is a few words in bold, which may be empty, and the rest."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Answers:
    """Each item is a question, its answer in a sentence, and the figures behind that."""

    items: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class TableBlock:
    """Cells are text already. The first column names the row, and the others align as numbers."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""


@dataclass(frozen=True)
class Panels:
    """One figure. `name` is that of its file, and `height_ratio` a chart's height over its width."""

    name: str
    panels: Sequence[Chart | SiteMap]
    caption: str
    columns: int = 3
    height_ratio: float = 0.72

    @classmethod
    def of_maps(cls, name: str, frame: Frame, layers: Sequence[Layer], caption: str) -> "Panels":
        columns = 3 if len(layers) % 2 else 4 if frame.height_ratio > 1 and len(layers) == 4 else 2
        return cls(name, [SiteMap(frame, layer) for layer in layers], caption, columns)


@dataclass(frozen=True)
class View:
    """A choice in the explorer's menu: one layer, or one for each return period."""

    name: str
    layers: Layer | Mapping[int, Layer]
    note: str


@dataclass(frozen=True)
class SiteRecords:
    """What the browser needs to draw any site's record and return levels, all in the data's own sign."""

    years: Array
    values: Array
    """(n, T)."""
    left_out: Sequence[Sequence[int]]
    """The site and row of each value that the fit left out."""
    censored: Sequence[Sequence[int]]
    """The site, row and side (as in `GevFit.censored`) of each censored value; a low outlier's side is 0."""
    levels: Mapping[float, Layer]
    """By return period, with their intervals."""
    slope: Array | None
    offsets: Array | None
    """(T,): each year's covariate less that of `climate`."""
    scaled: bool
    floored: bool
    minima: bool
    unit: str
    places: int | None
    climate: str
    facts: Sequence[Layer]
    parameters: Sequence[Layer]
    labels: Sequence[str]
    """Each site's name, with its id."""
    doubts: Sequence[str]


@dataclass(frozen=True)
class Explorer:
    """A map to choose a site on, beside that site's record and return levels."""

    frame: Frame
    views: Sequence[View]
    records: SiteRecords
    first_site: int
    for_paper: Sequence[Panels]
    """What stands for it among the figures that are written to files."""


#: A string is a paragraph.
Block: TypeAlias = str | Heading | Code | Bullets | Answers | TableBlock | Panels | Explorer


@dataclass(frozen=True)
class Section:
    """One that has a `season` shows while that season is chosen. A `folded` one opens on a click."""

    title: str
    blocks: Sequence[Block]
    season: str | None = None
    folded: bool = False
