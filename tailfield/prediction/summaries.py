"""A request for predictions, and its answer a piece at a time."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from tqdm import tqdm

from lrsm.fit import require_levy_fit
from lrsm.support.arrays import Array, require_count
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.axes import as_given, axis_names
from tailfield.io import TableOptions
from tailfield.io.tables.table import Source
from tailfield.model.doubts import DOUBTS_COLUMN, doubt_notices, doubts_nearby
from tailfield.model.saved import Analysis
from tailfield.model.season import SeasonFit
from tailfield.model.trend import Climate
from tailfield.prediction.drawing import (
    PredictedPiece,
    draw_pieces,
    median_and_interval,
    points_per_piece,
    year_rows,
)
from tailfield.prediction.points import (
    NewPoints,
    grid_points,
    km_to_nearest_site,
    listed_points,
    nearest_sites,
)

_CELLS_PER_FRAME = 2**20
_USUAL_COLUMNS = 16


def return_level_column(period: float) -> str:
    return f"return_level_{period:.10g}"


class Summary(NamedTuple):
    piece: PredictedPiece
    """Its values have the data's own sign."""
    by_year: dict[str, Array]
    """Each (years, points)."""
    by_point: dict[str, Array]
    """Each (points,)."""


_FIRST_MEMBER = Notice(
    "first_member",
    "Each year's field is that of the ensemble's first member. The return levels use all members.",
)


@dataclass(frozen=True, eq=False)
class Prediction:
    """A checked request. Nothing is drawn until its summaries are asked for."""

    model: SeasonFit
    points: NewPoints
    years: list[int]
    method: str
    draws: int
    interval: float
    thresholds: tuple[float, ...]
    return_periods: tuple[float, ...]
    keep_draws: bool
    seed: int
    progress: bool
    climate: Climate
    """That of the return levels. Each predicted year has its own."""
    _by_block: dict[int, dict[str, Array]] = field(default_factory=dict, init=False, repr=False)

    @property
    def warnings(self) -> list[str]:
        return [
            *self.points.warnings,
            *[_FIRST_MEMBER] * bool(self.model.maxima.members),
            *self._site_notices[1],
            *self.model.gev.climate_warnings(self.climate.value),
        ]

    @cached_property
    def doubts(self) -> NDArray[np.object_]:
        """For each point, what is doubtful about the site nearest to it."""
        return doubts_nearby(self.model, nearest_sites(self.model, self.points))

    @cached_property
    def _site_notices(self) -> tuple[list[str], list[str]]:
        return doubt_notices(self.model, nearest_sites(self.model, self.points), nearby=True)

    @property
    def notes(self) -> list[str]:
        width = points_per_piece(self.model.fit(self.method), self.draws)
        split = Notice(
            "draws_in_runs",
            f"The draws are joint within each run of {width:,} points, and independent between runs.",
        )
        return [
            *self.points.notes,
            *self._site_notices[0],
            *([split] if self.keep_draws and len(self.points) > width else []),
        ]

    def summaries(self) -> Iterator[Summary]:
        pieces = draw_pieces(
            self.model,
            self.points,
            years=self.years,
            method=self.method,
            draws=self.draws,
            seed=self.seed,
            thresholds=[self.model.maxima.sign * level for level in self.thresholds],
        )
        total = len(self.years) * len(self.points)
        with tqdm(desc="predicting", total=total, unit="value", disable=not self.progress) as bar:
            for piece in pieces:
                if piece.years.start == 0:  # The first piece of a block of points.
                    by_point = self._by_point(self.points.part(piece.points))
                    self._by_block[piece.points.start] = by_point
                piece = piece._replace(values=self.model.maxima.in_own_sign(piece.values))
                yield Summary(piece, self._by_year(piece), by_point)
                bar.update(piece.values[0].size)

    def point_column(self, name: str) -> Array:
        """One of `Summary.by_point`, at all the points. It is kept when `summaries` is gone through."""
        return np.concatenate([columns[name] for columns in self._by_block.values()])

    def frames(self) -> Iterator[pd.DataFrame]:
        """The rows of the table, some at a time."""
        maxima = self.model.maxima
        step = max(1, _CELLS_PER_FRAME // (_USUAL_COLUMNS + self.draws * self.keep_draws))
        for piece, by_year, by_point in self.summaries():
            points = self.points.part(piece.points)
            years = np.array(self.years[piece.years])
            count = len(years) * len(points)
            written = as_given(points.coordinates, maxima.projection)
            places = dict(zip(axis_names(maxima.projection), written.T, strict=True))
            places = ({"site": np.array(points.names, dtype=object)} if points.names else {}) | places
            for first in range(0, count, step):
                time, point = np.divmod(np.arange(first, min(first + step, count)), len(points))
                frame = pd.DataFrame(
                    {name: column[point] for name, column in places.items()}
                    | {"season": maxima.season or "", "year": years[time]}
                    | {name: grid[time, point].astype(np.float32) for name, grid in by_year.items()}
                    | {name: column[point].astype(np.float32) for name, column in by_point.items()}
                    | {"units": maxima.units or "", "climate": self.climate.label}
                )
                # The columns of the first release keep their places.
                bounds = [name for name in by_point if name.endswith(("_lower", "_upper"))]
                frame = frame[[*frame.columns.drop(bounds), *bounds]]
                if self.keep_draws:
                    names = [f"draw_{index + 1}" for index in range(self.draws)]
                    draws = pd.DataFrame(piece.values[:, time, point].T.astype(np.float32), columns=names)
                    frame = pd.concat([frame, draws], axis=1)
                frame[DOUBTS_COLUMN] = self.doubts[piece.points][point]
                yield frame

    def _by_year(self, piece: PredictedPiece) -> dict[str, Array]:
        median, lower, upper = median_and_interval(piece.values, self.interval)
        side = "below" if self.model.maxima.minima else "above"
        names = (f"prob_{side}_{level:.10g}" for level in self.thresholds)
        return {
            "median": median,
            "lower": lower,
            "upper": upper,
            **dict(zip(names, piece.chances, strict=True)),
        }

    def _by_point(self, points: NewPoints) -> dict[str, Array]:
        margins = points.margins(self.model, seed=self.seed).in_climate(self.climate.value)
        columns = {}
        own_sign = self.model.maxima.in_own_sign
        for period in self.return_periods:
            name = return_level_column(period)
            bounds = np.sort(own_sign(margins.return_level_interval(period, level=self.interval)), axis=0)
            columns[name] = own_sign(margins.return_level(period))
            columns[f"{name}_lower"], columns[f"{name}_upper"] = bounds
        if self.model.uses_elevation:
            columns["elev_m"] = np.asarray(points.elevation)
        return columns | {"nearest_site_km": km_to_nearest_site(self.model, points)}


def plan_prediction(
    analysis: Analysis | str | os.PathLike[str],
    *,
    at: Source | None,
    grid: float | None,
    box: Sequence[float] | None,
    elevation: str | os.PathLike[str] | None,
    season: str | None,
    years: Iterable[int] | None,
    method: str | None,
    draws: int,
    interval: float,
    thresholds: Iterable[float],
    return_periods: Iterable[float],
    keep_draws: bool,
    seed: int,
    progress: bool,
    options: TableOptions,
    climate: int | None = None,
    climate_value: float | None = None,
) -> Prediction:
    """Check the arguments of `predict`, and read the analysis and the points."""
    levels = tuple(map(float, thresholds))
    periods = tuple(map(float, return_periods))
    if not 0 < interval < 1:
        raise InputError(f"`interval=` lies between 0 and 1, as in 0.95; got {interval:g}")
    require_count(
        f"for a {100 * interval:g}% interval, `draws=`", draws, int(np.ceil(2 / (1 - interval) - 1.001))
    )
    if not np.isfinite(levels).all() or not all(1 < period < np.inf for period in periods):
        raise InputError("each `thresholds=` must be a finite number, and each `return_periods=` over 1 year")
    require_levy_fit(analysis, "predict")
    model = (analysis if isinstance(analysis, Analysis) else Analysis.load(analysis)).season(season)
    fit = model.fit(method)
    chosen = np.unique(model.maxima.years[year_rows(model, years)]).tolist()
    stated = model.climate_of(climate, climate_value)
    if at is not None and grid is None and box is None:
        points = listed_points(model, at, elevation, **options)
    elif at is None and grid is not None:
        points = grid_points(model, grid, box, elevation, **options)
    else:
        raise InputError("say where to predict: either `at=FILE`, or `grid=STEP` with an optional `box=`")
    return Prediction(
        model,
        points,
        chosen,
        fit.method,
        draws,
        interval,
        levels,
        periods,
        keep_draws,
        seed,
        progress,
        stated,
    )


def predict(
    analysis: Analysis | str | os.PathLike[str],
    *,
    at: Source | None = None,
    grid: float | None = None,
    box: Sequence[float] | None = None,
    elevation: str | os.PathLike[str] | None = None,
    season: str | None = None,
    years: Iterable[int] | None = None,
    method: str | None = None,
    draws: int = 500,
    interval: float = 0.95,
    thresholds: Iterable[float] = (),
    return_periods: Iterable[float] = (100,),
    climate: int | None = None,
    climate_value: float | None = None,
    keep_draws: bool = False,
    seed: int = 0,
    progress: bool = False,
    **options: Unpack[TableOptions],
) -> pd.DataFrame:
    """Predict each year's maximum at new places, in the data's units and in that year's own climate.

    Args:
        analysis: What `analyze` returned, or its folder.
        at: A table of points, with lon and lat or x and y. It needs elev_m and any site covariates if the
            margins use them.
        grid: The step of a grid to use instead of `at`, in the data's coordinates.
        box: The grid's bounds, as (west, south, east, north). By default, those of the sites.
        elevation: A NetCDF file of terrain, which gives the points their elevation.
        season: The season, if the analysis has several.
        years: The years of the record to predict; by default, all.
        method: Which of the analysis's fits to use; by default, the headline.
        draws: The number of predictive draws.
        interval: The probability of the intervals, for predictions and return levels.
        thresholds: Values whose chance of being exceeded is added, as in the column `prob_above_48`.
        return_periods: The periods of the return levels, in years.
        climate: The year whose climate the return levels are for; by default, the record's last.
        climate_value: A value of the trend's covariate, instead of `climate`.
        keep_draws: Whether to add the draws, as the columns `draw_1`, `draw_2`, ….
        seed: Seeds every random step.
        progress: Whether to show a progress bar.
        **options: How to read a table: `columns`, `missing`, `sheet`, `encoding`, `decimal` and `date_order`.

    Returns:
        A row for each year and point. Its `attrs` hold "notes" and "warnings".

    >>> import numpy as np, pandas as pd, tailfield
    >>> rows = pd.MultiIndex.from_product([range(3), range(3), range(2000, 2008)], names=["x", "y", "year"])
    >>> table = rows.to_frame(index=False).assign(value=np.random.default_rng(0).gumbel(30, size=72))
    >>> analysis = tailfield.analyze(table, "results", methods=["neural"], holdout=0)
    >>> tailfield.predict(analysis, at=pd.DataFrame({"x": [0.5], "y": [1.5]}), years=[2003])["year"].tolist()
    [2003]
    """
    prediction = plan_prediction(
        analysis,
        at=at,
        grid=grid,
        box=box,
        elevation=elevation,
        season=season,
        years=years,
        method=method,
        draws=draws,
        interval=interval,
        thresholds=thresholds,
        return_periods=return_periods,
        climate=climate,
        climate_value=climate_value,
        keep_draws=keep_draws,
        seed=seed,
        progress=progress,
        options=options,
    )
    frame = pd.concat(prediction.frames(), ignore_index=True)
    frame.attrs = {"notes": prediction.notes, "warnings": prediction.warnings}
    return frame
