"""Predictive draws in the data's units, in pieces of bounded size."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from likelihood.predictor import Predictor
from lrsm import Fit
from lrsm.support.arrays import Array, Indices, require_count
from lrsm.support.errors import InputError
from lrsm.support.quantiles import draw_quantiles
from tailfield.data.phrases import listed
from tailfield.model.season import SeasonFit
from tailfield.prediction.margins import MarginFields
from tailfield.prediction.points import NewPoints

PIECE_VALUES = 2**23
_MOST_POINTS = 10_000
# These factorise the covariance of the sites and the points together.
_MOST_POINTS_OF = {"full": 1000, "taper": 1000}


class PredictedPiece(NamedTuple):
    """All the draws of some years at some points. Each draw of a year is joint across those points."""

    years: slice
    """Within the chosen years, ascending."""
    points: slice
    values: Array
    """(draws, years, points), in the data's units, and negated if they are minima."""
    uniform: Array
    """The same draws on the uniform scale."""
    chances: list[Array]
    """(years, points) for each threshold: the chance that `values` exceed it."""


def year_rows(model: SeasonFit, years: Iterable[int] | None) -> Indices:
    """The first row of the data for each of `years`, ascending; by default all the rows."""
    known = model.maxima.years
    if years is None:
        return np.arange(len(known))
    wanted = np.unique(list(years))
    absent = np.setdiff1d(wanted, known)
    if len(absent) or not len(wanted):
        first, last = known[0], known[-1]
        if len(absent) and ((first < absent) & (absent < last)).all():
            problem = f"{listed(absent, 5)} {'is' if len(absent) == 1 else 'are'} missing from the record"
            remedy = "choose other `years=`"
        else:
            problem = f"the data have no year {listed(absent, 5)}"
            remedy = f"pass `years=` between {first} and {last}"
        raise InputError(
            f"{problem}, and a prediction is of a year that the sites observed; {remedy}, or use the return "
            "levels"
        )
    return np.searchsorted(known, wanted)


def points_per_piece(fit: Fit, draws: int) -> int:
    if require_count("draws", draws) > PIECE_VALUES:
        raise InputError(f"there can be at most {PIECE_VALUES:,} draws; pass a smaller `draws=`")
    return min(_MOST_POINTS_OF.get(fit.method, _MOST_POINTS), PIECE_VALUES // draws)


def draw_pieces(
    model: SeasonFit,
    points: NewPoints,
    *,
    years: Iterable[int] | None = None,
    method: str | None = None,
    draws: int = 500,
    seed: int = 0,
    thresholds: Sequence[float] = (),
) -> Iterator[PredictedPiece]:
    """What would have been measured at `points`, given each year's values at all the sites.

    Each year has its own climate. `thresholds` have the sign of `PredictedPiece.values`.
    The pieces cover each year and point once, block of points by block, and hold up to `PIECE_VALUES` values.
    """
    fit = model.fit(method)
    rows = year_rows(model, years)
    rng = np.random.default_rng(seed)
    width = min(points_per_piece(fit, draws), len(points))
    depth = PIECE_VALUES // (draws * width)
    fields = MarginFields(model, draws, rng)
    for block in _slices(len(points), width):
        part = points.part(block)
        margins = fields.at(part, rng)
        km = model.maxima.projection.to_km(part.coordinates)
        for period in _slices(len(rows), depth):
            given = _with_enough_sites(model, fit, rows[period])
            count = len(rows[period])
            drawn = Predictor(fit, model.uniform[given], model.maxima.km, km).draw(
                fields.posterior(fit, rng),
                fields.slots,
                rng,
                u=fields.uniform_at_sites(given),
                with_laws=bool(thresholds),
            )
            levels = (np.full((len(given), len(part)), level) for level in thresholds)
            chances = [drawn.chance_above(margins.to_uniform(y, fields.trend(given)))[:count] for y in levels]
            for chance, level in zip(chances, thresholds, strict=True):
                if model.maxima.nonnegative and level > 0:  # No flow is negative.
                    chance[:] = 0.0
                elif model.gev.positive and level < 0:
                    chance[:] = 1.0
            uniform = drawn.uniform[:, :count]
            values = margins.from_uniform(uniform, fields.trend(rows[period]))
            yield PredictedPiece(period, block, values, uniform, chances)


def margin_draws(model: SeasonFit, points: NewPoints, draws: int, seed: int) -> tuple[Array, Array]:
    """(draws, T, points) from each year's climate alone: in the data's units, and on the uniform scale."""
    rng = np.random.default_rng(seed)
    rows = year_rows(model, None)
    fields = MarginFields(model, draws, rng)
    uniform = rng.random((draws, len(rows), len(points)))
    return fields.at(points, rng).from_uniform(uniform, fields.trend(rows)), uniform


def median_and_interval(draws: Array, level: float) -> Array:
    """Median, lower and upper along the first axis. A further draw falls inside with chance `level`."""
    return draw_quantiles(draws, [0.5, (1 - level) / 2, (1 + level) / 2])


def _slices(length: int, step: int) -> list[slice]:
    return [slice(first, min(first + step, length)) for first in range(0, length, step)]


def _with_enough_sites(model: SeasonFit, fit: Fit, rows: Indices) -> Indices:
    """A back end needs some sites even for years that had hardly any, so the fullest years come along."""
    observed = ~np.isnan(model.uniform)
    for row in np.argsort(-observed.sum(axis=1)):
        if observed[rows].any(axis=0).sum() >= max(2, fit.settings.get("rank", 0)):
            break
        rows = np.append(rows, row)
    return rows
