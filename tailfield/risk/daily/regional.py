"""The daily questions of `regional_risk`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from likelihood.daily.events import Timing, observed_shares
from likelihood.daily.rates import CELLS, SHARES, Experiment, Rates
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.model.season import SeasonFit
from tailfield.model.trend import Climate
from tailfield.risk import phrasing
from tailfield.risk.change import change_between
from tailfield.risk.daily.check import Count, misfit_warning, years_with_event
from tailfield.risk.daily.observed import ObservedEvent, event_around, locate, value_on, without_season
from tailfield.risk.daily.result import DailyRisk
from tailfield.risk.daily.scene import EVENT_PERIOD, DailyScene, timing_of
from tailfield.risk.estimates import LONGEST_PERIOD, error_of_median, estimate_of, hazard
from tailfield.risk.horizon import representative_climates
from tailfield.risk.region import Region
from tailfield.risk.regional import Question, answer, site_table
from tailfield.risk.result import RegionalRisk
from tailfield.risk.scene import Scene

__all__ = ["daily_answer", "dated_answer", "dated_level", "locate", "timing_of"]

_CLIMATES_AHEAD = 4
_ROUGH_ABOVE = 0.25


def daily_answer(
    scene: Scene, question: Question, timing: Timing, observed: ObservedEvent | None = None
) -> DailyRisk:
    """With an `observed` event, the share is that event's, among the sites that had a value."""
    daily = DailyScene(scene)
    level = question.level
    now = question.climate
    weights = scene.region.weights
    if observed:
        weights = weights * ~np.isnan(observed.footprint)
        weights = weights / weights.sum()
        question = replace(question, share=observed.share)
    same_year = answer(scene.with_weights(weights), replace(question, ahead=None, then=None))

    ahead = np.empty(0)
    years_ahead = np.empty(0)
    if question.ahead is not None:
        ahead, years_ahead = representative_climates(question.ahead, _CLIMATES_AHEAD)
    climates = [now, *map(Climate, ahead.tolist()), *filter(None, [question.then])]
    rates = _rates(daily, weights, question, timing, climates)
    chances = rates[0].chance
    total_hazard = question.horizon * hazard(chances)
    if len(ahead):
        total_hazard = years_ahead @ hazard(np.array([own.chance for own in rates[1 : 1 + len(ahead)]]))
    then = question.then
    # A site's own level is the same in every draw of the margins, so their number adds no error.
    error_of_draws = 0.0 if level.is_own(now) else error_of_median(chances)

    farthest = [] if question.ahead is None else [Climate(float(question.ahead[-1]))]
    notes, warnings = daily.notices(now, level.reference, *farthest, *filter(None, [then]))
    table_question = replace(question, values=observed.footprint if observed else None)
    risk = DailyRisk(
        model=scene.model,
        region=scene.region,
        climate=now,
        method=same_year.method,
        draws=daily.draws,
        notes=tuple(notes),
        level=level,
        share=question.share,
        within=timing.within,
        lasting=timing.lasting,
        probability=estimate_of(chances),
        drawn_chances=chances,
        events_per_year=estimate_of(rates[0].events),
        same_year=same_year.probability,
        horizon=question.horizon,
        within_horizon=estimate_of(-np.expm1(-total_hazard)),
        trend_continues=question.ahead is not None,
        simulation_error=float(np.hypot(rates[0].error, error_of_draws)),
        curve=_curve(rates[0], same_year),
        by_site=site_table(scene, table_question, weights, level.chances(scene, now, drawn=False)),
        change=change_between(scene, level, now, then, chances, rates[-1].chance) if then else None,
        record=_in_record(daily, weights, question, timing, float(np.median(chances))),
        observed=observed,
    )
    return replace(risk, warnings=(*_own_warnings(risk, same_year), *warnings))


def dated_answer(
    scene: Scene, question: Question, timing: Timing, row: int, day: int, *, leave_out: bool
) -> DailyRisk:
    """How widespread, how long and how rare the event around that day of the record was."""
    if leave_out:
        scene = scene.with_model(without_season(scene.model, row, scene.method, scene.posterior.seed))
    daily = DailyScene(scene)
    event = event_around(daily, question.level, timing, row, day)
    risk = replace(daily_answer(scene, question, timing, event), in_fit=not leave_out)
    if event.days_running <= timing.within + timing.lasting - 1:  # Its length says nothing more.
        return risk
    target = daily.target(question.level, question.climate, event.least_share)
    as_long = Timing(timing.within, event.days_running)
    experiment = Experiment(
        daily.fit, risk.by_site["weight"].to_numpy(), [target], as_long, daily.seed, CELLS / 2
    )
    return replace(risk, duration_probability=estimate_of(experiment.rates(daily.draws)[0].chance))


def dated_level(
    model: SeasonFit, region: Region, row: int, day: int, period: float | None, threshold: float | None
) -> tuple[float | None, float | None]:
    """The period and threshold for that day. The default is the 2-year level, or for one site its value."""
    is_stated = period is not None or threshold is not None
    if len(region) > 1:
        return (period, threshold) if is_stated else (EVENT_PERIOD, None)
    if is_stated:
        raise InputError("at one site the level is that day's value; leave out `period=` and `threshold=`")
    return None, value_on(model, region, row, day)


def _rates(
    scene: DailyScene, weights: Array, question: Question, timing: Timing, climates: list[Climate]
) -> list[Rates]:
    targets = [scene.target(question.level, climate, question.share) for climate in climates]
    rates = Experiment(scene.fit, weights, targets, timing, scene.seed).rates(scene.draws)
    if len(weights) > 1 or timing.lasting > 1:
        return rates
    # One site's chance of one day is that of its yearly margins, which need no simulation.
    exact = [question.level.chances(scene.yearly, climate)[:, 0] for climate in climates]
    return [
        own._replace(chance=chance, events=np.maximum(own.events, chance), error=0.0)
        for own, chance in zip(rates, exact, strict=True)
    ]


def _curve(rates: Rates, same_year: RegionalRisk) -> pd.DataFrame:
    """A share that no simulated year reached has no chance to show."""
    yearly = np.interp(SHARES, same_year.curve["share"], same_year.curve["median"])
    return pd.DataFrame(
        {"share": SHARES, "median": np.where(rates.by_share > 0, rates.by_share, np.nan), "same_year": yearly}
    )


def _in_record(
    scene: DailyScene, weights: Array, question: Question, timing: Timing, chance: float
) -> Count | None:
    """The record's years with the event, once they are all moved to the question's climate."""
    if scene.region.columns is None:
        return None
    shares = observed_shares(scene.excess(question.level, question.climate), weights, timing.within)
    return Count(*years_with_event(shares, question.share, timing.lasting), chance)


def _own_warnings(risk: DailyRisk, same_year: RegionalRisk) -> list[Notice]:
    found = []
    chance = risk.probability.median
    if risk.record and risk.record.misfit:
        found.append(misfit_warning(risk.record, "this event came"))
    if len(risk.region) > 1 and chance > same_year.probability.median and chance * LONGEST_PERIOD >= 1:
        noise = 2 * np.hypot(risk.simulation_error, same_year.simulation_error)
        slight = ", though by no more than their simulation error" * bool(
            chance < same_year.probability.median * (1 + noise)
        )
        text = (
            f"The daily and the yearly fit disagree{slight}. This chance, {phrasing.chance(chance)}, cannot "
            f"be above that for the same year, {phrasing.chance(same_year.probability.median)}. The two fits "
            "estimate the dependence separately, so compare both with the record's own counts."
        )
        found.append(Notice("fits_disagree", text))
    if np.isinf(risk.simulation_error):
        text = (
            "No simulated year reached this event, even with importance sampling. It is too rare to estimate."
        )
        found.append(Notice("risk_simulation_error", text))
    elif risk.simulation_error > _ROUGH_ABOVE and chance * LONGEST_PERIOD >= 1:
        text = f"This chance has a simulation error of {risk.simulation_error:.0%}. Go by the interval."
        found.append(Notice("risk_simulation_error", text))
    return found
