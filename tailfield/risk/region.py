"""What a question is about: some of the sites or new points, each with a weight."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from lrsm.support.arrays import Array, Indices
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.axes import as_given, axis_names
from tailfield.data.box import Box
from tailfield.data.phrases import counted, listed
from tailfield.data.projection import Projection
from tailfield.data.sites import position_name
from tailfield.io import TableOptions, read_table
from tailfield.io.roles import matching
from tailfield.io.tables.site_lists import listed_ids
from tailfield.io.tables.table import Source, Table
from tailfield.io.tables.tidying import places
from tailfield.model.season import SeasonFit
from tailfield.prediction.points import NewPoints, grid_points, listed_points, with_cautions
from tailfield.risk.areas import area_warnings, areas
from tailfield.risk.outlines import PolygonSource, bounds_of, in_polygon, polygon_from

#: The margins' draws at more new points than this would not fit in 2 GB.
MOST_POINTS = 20_000

_COLUMN = "column:"  # Before a column's name, for one that is called area or equal.

Weights: TypeAlias = Source | pd.Series | Mapping[str, float]


class RegionOptions(TypedDict, total=False):
    """The keywords that choose a region; see `choose_region`."""

    site: str | Iterable[str] | None
    sites: Source | Iterable[str] | None
    box: Sequence[float] | None
    polygon: PolygonSource
    at: Source | None
    grid: float | None
    elevation: str | os.PathLike[str] | None
    weights: Weights
    options: TableOptions | None


@dataclass(frozen=True, eq=False)
class Region:
    """m points, with `weights` (m,) that sum to 1. They are either `columns` of the data or new `points`."""

    names: tuple[str, ...]
    coordinates: Array
    projection: Projection
    weights: Array
    weighting: str
    """"equal", "area", or the name of a column."""
    columns: Indices | None = None
    points: NewPoints | None = None
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    @property
    def km(self) -> Array:
        return self.projection.to_km(self.coordinates)

    @property
    def noun(self) -> str:
        return "site" if self.points is None else "point"

    @property
    def label(self) -> str:
        """As in "a quarter of the 36 sites (by area)"."""
        if len(self) == 1:
            return f"{self.noun} {self.names[0]}"
        return f"the {counted(len(self), self.noun)}{self.by}"

    @property
    def by(self) -> str:
        return "" if self.weighting == "equal" else f" (by {self.weighting})"

    def table(self) -> pd.DataFrame:
        """A row a point: its name, position and weight."""
        position = zip(
            axis_names(self.projection), as_given(self.coordinates, self.projection).T, strict=True
        )
        return pd.DataFrame({"site": self.names, **dict(position), "weight": self.weights})


def choose_region(
    model: SeasonFit,
    *,
    site: str | Iterable[str] | None = None,
    sites: Source | Iterable[str] | None = None,
    box: Sequence[float] | None = None,
    polygon: PolygonSource = None,
    at: Source | None = None,
    grid: float | None = None,
    elevation: str | os.PathLike[str] | None = None,
    weights: Weights = "equal",
    options: TableOptions | None = None,
) -> Region:
    """All the sites, those with the ids `site` or in the table `sites`, the points of `at`, or a `grid`.

    `box` and `polygon` keep those inside. `weights` is "equal", "area", a column of `sites` or `at` or a
    covariate of the analysis, or a table or mapping by id. `options` are for reading the tables.
    """
    options = options or {}
    projection = model.maxima.projection
    if sum(choice is not None for choice in (site, sites, at, grid)) > 1:
        raise InputError("choose the region with only one of `site=`, `sites=`, `at=` and `grid=`")
    if elevation is not None and at is None and grid is None:
        raise InputError("`elevation=` is for new points; pass `at=` or `grid=` too, or leave it out")
    outline = None if polygon is None else polygon_from(polygon, projection)
    source = at if at is not None else sites
    table = read_table(source, **options) if isinstance(source, str | os.PathLike | pd.DataFrame) else None

    points = None
    if at is not None:
        points = listed_points(model, at, elevation, **options)
    elif grid is not None:
        span = bounds_of(outline, projection) if box is None and outline is not None else box
        points = grid_points(model, grid, span, elevation, **options)
    coordinates = model.maxima.coordinates if points is None else points.coordinates
    inside = np.ones(len(coordinates), bool)
    if points is None and (site is not None or sites is not None):
        ids = listed_ids(table) if table is not None else site if sites is None else sites
        inside = np.isin(np.arange(len(inside)), site_columns(model, ids))
    if box is not None:
        inside &= Box.checked(box).holds(coordinates[:, 0], coordinates[:, 1], projection.geographic)
    if outline is not None:
        inside &= in_polygon(coordinates, outline, projection)
    _require_some(inside, coordinates, projection, is_new=points is not None)

    kept = np.flatnonzero(inside)
    known = model.maxima.sites if points is None else points.names
    names = tuple(known[i] if known else position_name(*coordinates[i].tolist()) for i in kept)
    covariates = pd.DataFrame(model.maxima.covariates if points is None else {}, index=model.maxima.sites)
    warnings: list[str] = []
    if isinstance(weights, str) and weights in ("equal", "area"):
        amounts = np.ones(len(kept)) if weights == "equal" else areas(coordinates, projection)[kept]
        weighting = weights
        if weights == "area":
            warnings = [
                *_area_column_warnings(table, covariates),
                *area_warnings(coordinates, projection, kept),
            ]
    else:
        by_id = _by_id(weights, table, covariates, options)
        amounts = _checked(by_id, names)
        weighting = str(by_id.name or "weight")
    region = names, coordinates[kept], projection, amounts / amounts.sum(), weighting
    if points is None:
        return Region(*region, columns=kept, warnings=tuple(warnings))
    points = _only(model, points, kept, names) if len(kept) < len(points) else points
    return Region(*region, points=points, warnings=(*points.warnings, *warnings))


def _area_column_warnings(table: Table | None, covariates: pd.DataFrame) -> list[str]:
    if not (found := matching("area", [*(() if table is None else table.cells.columns), *covariates])):
        return []
    text = (
        f"The weights are the areas of the map around each point, and not the column {found[0]!r}. "
        f"For that column, pass `weights='{_COLUMN}{found[0]}'`."
    )
    return [Notice("area_column_unused", text, option="weights")]


def _only(model: SeasonFit, points: NewPoints, kept: Indices, names: tuple[str, ...]) -> NewPoints:
    """Some of the points, without the warnings that concerned the others."""
    general = tuple(one for one in points.warnings if Notice.of(one).code == "elevation_interpolated")
    elevation = None if points.elevation is None else points.elevation[kept]
    covariates = {name: column[kept] for name, column in points.covariates.items()}
    some = NewPoints(points.coordinates[kept], elevation, names, warnings=general, covariates=covariates)
    return with_cautions(model, some)


def site_columns(model: SeasonFit, ids: Any) -> Indices:
    """Where the sites with one id or several are in the data."""
    wanted = [str(one) for one in (ids if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids])]
    columns = pd.Index(model.maxima.sites).get_indexer(wanted)
    if unknown := [one for one, column in zip(wanted, columns, strict=True) if column < 0]:
        alike = [
            one
            for one in model.maxima.sites
            if one.lstrip("0").casefold() == unknown[0].lstrip("0").casefold()
        ]
        hint = f"it has {alike[0]!r}" if alike else f"its ids are {listed(map(repr, model.maxima.sites), 3)}"
        raise InputError(f"the analysis has no site {listed(map(repr, dict.fromkeys(unknown)), 5)}; {hint}")
    return columns


def _require_some(inside: np.ndarray, coordinates: Array, projection: Projection, *, is_new: bool) -> None:
    if not inside.any():
        shown = as_given(coordinates, projection)
        span = " ".join(f"{edge:g}" for edge in (*shown.min(axis=0), *shown.max(axis=0)))
        raise InputError(
            f"the region holds no {'point' if is_new else 'site'}; they lie within {span} "
            f"(west, south, east, north), so widen it, or pass {'a finer ' * is_new}`grid=`"
        )
    if is_new and inside.sum() > MOST_POINTS:
        raise InputError(
            f"the region has {inside.sum():,} new points, over the limit of {MOST_POINTS:,}; "
            "pass a larger `grid=`, or fewer points"
        )


def _by_id(
    weights: Weights, table: Table | None, covariates: pd.DataFrame, options: TableOptions
) -> pd.Series:
    if isinstance(weights, Mapping | pd.Series):
        return pd.Series(weights).rename(index=str)
    if isinstance(weights, str):
        name = weights.removeprefix(_COLUMN)
        if table is not None and (found := matching(name, table.cells.columns)):
            return _column(table, found[0])
        if found := matching(name, covariates.columns):
            return covariates[found[0]]
    if not isinstance(weights, pd.DataFrame) and not (
        isinstance(weights, str | os.PathLike) and os.path.isfile(weights)
    ):
        columns = [*(table.measurements() if table is not None else ()), *covariates]
        raise InputError(
            "`weights=` is equal, area, a table of ids and weights, or a column of `sites=` or `at=`"
            f"{f' ({listed(columns)})' * bool(columns)}; got {weights!r:.60}"
        )
    own = read_table(weights, **options)
    if len(names := own.measurements()) != 1:
        raise own.error(
            f"a table of weights has ids and one column of numbers, but the columns are {own.listing()}; "
            "pass it as `sites=`, and name its column with `weights=`"
        )
    return _column(own, names[0])


def _column(table: Table, name: str) -> pd.Series:
    ids = places(table).get("site")
    rows = pd.DataFrame({"id": listed_ids(table) if ids is None else ids, name: table.numbers(name)})
    return rows.drop_duplicates().set_index("id")[name]


def _checked(by_id: pd.Series, names: tuple[str, ...]) -> Array:
    if by_id.index.has_duplicates:
        raise InputError(f"site {by_id.index[by_id.index.duplicated()][0]} has several weights; give it one")
    amounts = pd.to_numeric(by_id, errors="coerce").reindex(names).to_numpy(dtype=float)
    if (wrong := ~((amounts >= 0) & (amounts < np.inf))).any():
        raise InputError(
            f"the weight is missing or negative at {listed(np.array(names)[wrong], 5)}; "
            "give each a weight, which may be 0, or choose the region with `sites=`"
        )
    if not amounts.any():
        raise InputError("every weight in the region is 0")
    return amounts
