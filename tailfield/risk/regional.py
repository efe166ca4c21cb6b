"""`regional_risk`: the chance that much of a region is hit in one year, now and in another climate."""

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from lrsm.support.arrays import Array, require_count
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.model.doubts import DOUBTS_COLUMN
from tailfield.model.trend import Climate
from tailfield.risk.change import change_between
from tailfield.risk.estimates import LONGEST_PERIOD, Estimate, error_of_median, estimate_of, hazard, quantiles
from tailfield.risk.horizon import climates_ahead, representative_climates
from tailfield.risk.limits import if_dependent, if_independent
from tailfield.risk.observed import observe, without_year, year_values
from tailfield.risk.region import Region, RegionOptions, choose_region
from tailfield.risk.result import RegionalRisk
from tailfield.risk.scene import (
    DRAWS,
    AnalysisSource,
    Level,
    Scene,
    checked_share,
    climate_of,
    level_of,
    season_of,
)
from tailfield.risk.shares import EFFORT, share_chances

if TYPE_CHECKING:
    from tailfield.risk.daily.result import DailyRisk

SHARE = 0.25
PERIOD = 10.0
HORIZON = 10
_CURVE = np.array([0.01, 0.025, *np.arange(1, 21) / 20])
_ENOUGH_IF_SMALL = 0.035
_ENOUGH = 0.07
_ROUGH_ABOVE = 0.1
_ROUGH_DRAW = 0.3
# Points.
_SMALL = 800
_LARGE = 3000
_CLIMATES_AHEAD = 6  # A region's chance is simulated in so many; one point's is exact in every year.


@dataclass(frozen=True, eq=False)
class Question:
    """`values` (m,) are those of an observed `year`, which then set the share."""

    level: Level
    climate: Climate
    share: float = SHARE
    horizon: int = HORIZON
    ahead: Array | None = None
    """The trend's covariate in each year of the horizon, if the trend is to continue."""
    then: Climate | None = None
    year: int | None = None
    values: Array | None = None
    member: str | None = None
    """In an ensemble, the member whose `year` it is."""


def regional_risk(
    analysis: AnalysisSource,
    *,
    period: float | None = None,
    threshold: float | None = None,
    share: float | None = None,
    climate: int | None = None,
    climate_value: float | None = None,
    reference_year: int | None = None,
    horizon: int = HORIZON,
    continue_trend: bool = False,
    year: int | None = None,
    leave_out: bool = False,
    compare: int | None = None,
    compare_value: float | None = None,
    within: int | None = None,
    lasting: int | None = None,
    date: str | datetime.date | None = None,
    season: str | None = None,
    method: str | None = None,
    draws: int | None = None,
    seed: int = 0,
    **region: Unpack[RegionOptions],
) -> "RegionalRisk | DailyRisk":
    """The chance that at least a share of a region passes a level in the same year, or on the same day.

    For minima, to pass a level is to fall below it. `within`, `lasting` and `date` need an analysis with a
    daily fit, and give a `DailyRisk`.

    Args:
        analysis: What `analyze` returned, or its folder.
        period: Sets each site's level to its own return level for this many years.
        threshold: One level for all sites, in the data's units, instead of `period`.
        reference_year: The year whose climate defines the return levels; by default, the stated climate.
        share: The share of the region that must pass; by default 0.25.
        climate: The year whose climate is meant; by default, the record's last.
        climate_value: A value of the trend's covariate, instead of `climate`.
        horizon: The number of years for `within_horizon`, the chance of at least one such year.
        continue_trend: Whether the climate moves on over the horizon. By default it is held fixed.
        year: An observed year, whose share and climate are then used. The default level is the 10-year level
            or, for one site, its value in that year.
        leave_out: Whether to fit again without the observed year.
        compare: The year of another climate, for a probability ratio.
        compare_value: A value of the trend's covariate, instead of `compare`.
        within: The number of days within which the share must pass, where 1 is the same day.
        lasting: The number of consecutive days for which it must go on doing so.
        date: A day such as "2003-08-12", to ask how widespread, how long and how rare that observed event
            was. The default level is then the 2-year level.
        season: The season, if the analysis has several.
        method: Which of the analysis's fits to use; by default, the headline.
        draws: The number of posterior draws; by default 200, or 100 above 3,000 points, and more for a rare
            event.
        seed: Seeds every random step.
        **region: By default the region is all the sites. `site` (ids) or `sites` (a table) chooses some. `at`
            or `grid` gives new points, with `elevation` as in `predict`. `box` (west, south, east, north) and
            `polygon` keep what is inside. `weights` is "equal", "area", a column of `sites` or `at`, or a
            table or Series by id. `options` holds the keywords for reading those tables.

    >>> from tailfield.example.small import small_analysis
    >>> risk = regional_risk(small_analysis(), period=10, share=0.25, compare=1990, draws=20)
    >>> round(risk.independent, 5), round(risk.dependent, 5), risk.change.ratio.median > 1
    (0.00767, 0.1, True)
    """
    model = season_of(
        analysis, season, method, (climate, climate_value, reference_year, compare, compare_value)
    )
    chosen = choose_region(model, **region)
    least_share = checked_share(share, SHARE)
    is_daily = (within, lasting, date) != (None, None, None)
    if is_daily and year is not None:
        raise InputError("`year=` asks about a whole year; for the days of one event, pass `date=` instead")
    if date is not None and share is not None:
        raise InputError("an observed event has its own share; pass either `date=` or `share=`")
    if year is None and date is None and leave_out:
        raise InputError("`leave_out=True` leaves an observed year out of the fit; name it with `year=`")
    if year is not None and share is not None:
        raise InputError("an observed year has its own share; pass either `year=` or `share=`")

    values = None if year is None else year_values(model, chosen, year)
    now = climate_of(model, climate, climate_value)
    observed_year = year
    if is_daily:  # Late, since yearly questions should not wait for this code to load.
        from tailfield.risk.daily import regional as daily

        timing = daily.timing_of(model, within, lasting)
        if date is not None:
            row, day = daily.locate(model, date)
            observed_year = int(model.maxima.years[row])
            period, threshold = daily.dated_level(model, chosen, row, day, period, threshold)
    if observed_year is not None and model.trend and climate is None and climate_value is None:
        now = climate_of(model, observed_year)
    if values is not None and period is None and threshold is None:
        own_value = model.maxima.sign * float(values[0])
        period, threshold = (PERIOD, None) if len(chosen) > 1 else (None, own_value)
    elif values is not None and len(chosen) == 1:
        raise InputError("at one site the level is that year's value; leave out `period=` and `threshold=`")
    compared = compare is not None or compare_value is not None
    question = Question(
        level_of(model, period, threshold, now, reference_year),
        now,
        1.0 if len(chosen) == 1 else least_share,
        require_count("`horizon=`", horizon),
        climates_ahead(model, now, horizon) if continue_trend else None,
        climate_of(model, compare, compare_value, "compare") if compared else None,
        year,
        values,
    )
    if year is not None and leave_out:
        model = without_year(model, year, method, seed)

    scene = Scene(model, chosen, method, usual_draws(chosen) if draws is None else draws, seed)
    if date is not None:
        return daily.dated_answer(scene, question, timing, row, day, leave_out=leave_out)
    if is_daily:
        return daily.daily_answer(scene, question, timing)
    return precise_answer(scene, question) if draws is None else answer(scene, question)


def usual_draws(region: Region) -> int:
    """A very large region starts with fewer, and gets more only if its answer needs them."""
    return DRAWS if len(region) <= _LARGE else DRAWS // 2


def precise_answer(scene: Scene, question: Question) -> RegionalRisk:
    """`answer`, and again with more draws if its simulation error is too large."""
    found = answer(scene, question)
    is_small = len(scene.region) <= _SMALL
    if found.simulation_error > (_ENOUGH_IF_SMALL if is_small else _ENOUGH) and _matters(
        found.probability.median
    ):
        # The margins have only twice `DRAWS` fields, so more draws help only where they play no part.
        most = found.simulation_error > _ENOUGH and is_small and question.level.is_own(question.climate)
        found = answer(scene.with_draws(scene.posterior.size * (4 if most else 2)), question)
    return found


def answer(scene: Scene, question: Question, effort: float = EFFORT) -> RegionalRisk:
    level = question.level
    now = question.climate
    values = question.values
    posterior = scene.posterior
    weights = scene.region.weights
    shares = np.full(posterior.size, question.share)
    observed = None
    if values is not None and question.year is not None:
        weights, shares, observed = observe(scene, level, question.year, values, question.member)
    share = min(float(np.median(shares)), 1.0)

    def chances_in(climate: Climate) -> Array:
        own = level.chances(scene, climate)
        return share_chances(posterior, own, weights, shares[:, None], effort).chances[:, 0]

    grid = np.array([1.0]) if len(weights) == 1 else _CURVE
    every_share = np.column_stack([shares, np.tile(grid, (posterior.size, 1))])
    simulated = share_chances(posterior, level.chances(scene, now), weights, every_share, effort)
    chances = simulated.chances[:, 0]
    own = level.chances(scene, now, drawn=False)
    ends = {
        name: limit(own, weights, np.array([share, *grid]))
        for name, limit in (("independent", if_independent), ("dependent", if_dependent))
    }
    curve = {"share": grid, **dict(zip(Estimate._fields, quantiles(simulated.chances[:, 1:]), strict=True))}
    curve |= {name: limit[1:] for name, limit in ends.items()}

    total = question.horizon * hazard(chances)
    climates = [now, level.reference, *filter(None, [question.then])]
    if question.ahead is not None:
        nodes, years = representative_climates(
            question.ahead, question.horizon if len(weights) == 1 else _CLIMATES_AHEAD
        )
        total = years @ hazard(np.array([chances_in(Climate(node)) for node in nodes]))
        climates.append(Climate(float(question.ahead[-1])))
    then = question.then
    change = change_between(scene, level, now, then, chances, chances_in(then)) if then else None

    notes, warnings = scene.notices(*climates)
    error = error_of_median(chances)
    rough = np.median(simulated.errors[:, 0] / chances.clip(min=1e-300))
    if (error > _ROUGH_ABOVE or rough > _ROUGH_DRAW) and _matters(np.median(chances)):
        warnings.append(_roughness(error, rough))
    return RegionalRisk(
        model=scene.model,
        region=scene.region,
        climate=now,
        method=scene.fit.method if scene.fit else None,
        draws=posterior.size,
        notes=tuple(notes),
        warnings=tuple(warnings),
        level=level,
        share=share,
        probability=estimate_of(chances),
        drawn_chances=chances,
        horizon=question.horizon,
        within_horizon=estimate_of(-np.expm1(-total)),
        trend_continues=question.ahead is not None,
        independent=float(ends["independent"][0]),
        dependent=float(ends["dependent"][0]),
        simulation_error=error,
        fields=simulated.fields,
        curve=pd.DataFrame(curve),
        by_site=site_table(scene, question, weights, own),
        observed=observed,
        change=change,
    )


def _matters(chance: float) -> bool:
    return chance * LONGEST_PERIOD >= 1


def site_table(scene: Scene, question: Question, weights: Array, chances: Array) -> pd.DataFrame:
    """Each point's level and yearly chance, and how rare any observed value was."""
    maxima = scene.model.maxima
    levels = maxima.in_own_sign(question.level.values(scene, scene.best))
    table = scene.region.table().assign(weight=weights, level=levels, chance=chances)
    doubts = {DOUBTS_COLUMN: scene.doubts()}
    if (values := question.values) is None:
        return table.assign(**doubts)
    rarity = scene.best.exceedance(np.nan_to_num(values), question.climate.value)
    periods = np.where(rarity * LONGEST_PERIOD >= 1, 1 / rarity.clip(min=1e-300), np.inf)
    return table.assign(
        observed=maxima.sign * values, observed_period=np.where(np.isnan(values), np.nan, periods), **doubts
    )


def _roughness(error: float, of_a_draw: float) -> Notice:
    if of_a_draw > _ROUGH_DRAW:
        text = (
            f"Few simulated fields reach this event, so a draw's chance has an error of {of_a_draw:.0%}. "
            "That widens the interval and lowers the median; a smaller `draws=` gives each draw more fields."
        )
    else:
        text = (
            f"The posterior of this chance is so wide that its median has a simulation error of {error:.0%}. "
            "Go by the interval."
        )
    return Notice("risk_simulation_error", text, option="draws")
