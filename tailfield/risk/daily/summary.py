"""The daily answers that `analyze` reports without being asked."""

from dataclasses import dataclass, replace

import numpy as np

from likelihood.daily.events import Timing
from likelihood.daily.rates import Experiment
from lrsm.support.arrays import Array
from tailfield.model.daily import DailySeason, Headline
from tailfield.model.season import SeasonFit
from tailfield.present.wording import Finding
from tailfield.risk.conditional import ConditionalRisk, conditional_risk
from tailfield.risk.daily.check import RecordCounts
from tailfield.risk.daily.observed import ObservedEvent, widest_events
from tailfield.risk.daily.regional import daily_answer
from tailfield.risk.daily.result import DailyRisk
from tailfield.risk.daily.scene import EVENT_PERIOD, DailyScene, daily_of
from tailfield.risk.estimates import Estimate, estimate_of
from tailfield.risk.region import choose_region
from tailfield.risk.regional import SHARE, Question, usual_draws
from tailfield.risk.scene import Level, Scene

_WIDEST = 10


@dataclass(frozen=True, eq=False)
class RankedEvent:
    """An observed `event`, the yearly `chance` of so large a share, and each site's return `periods` (n,)."""

    label: str
    event: ObservedEvent
    chance: Estimate
    periods: Array


@dataclass(frozen=True, eq=False)
class DailySummary:
    """For all the sites and their own 2-year levels. `season` has the headline and the counts' warnings."""

    season: DailySeason
    headline: DailyRisk
    counts: RecordCounts
    widest: list[RankedEvent]
    reach: ConditionalRisk

    def finding(self) -> Finding:
        """The headline, with the same-year chance beside it."""
        lead, text = self.headline.findings()[0]
        return Finding(lead, f"{text} {self.headline.same_year_finding().lead}")


def summarise_days(model: SeasonFit, given: str | None = None, seed: int = 0) -> DailySummary:
    """In the analysis's stated climate. The reach is from the site `given`, by default the most central."""
    region = choose_region(model)
    now = model.climate
    level = Level(EVENT_PERIOD, None, now)
    scene = Scene(model, region, None, usual_draws(region), seed)
    counts = RecordCounts(DailyScene(scene))

    km = model.maxima.km
    given = given or model.maxima.sites[int(np.argmin(np.linalg.norm(km - np.median(km, axis=0), axis=1)))]
    reach = conditional_risk(model, given, period=EVENT_PERIOD, within=1, seed=seed)
    headline = daily_answer(scene, Question(level, now, SHARE), Timing())
    daily = daily_of(model)
    figures = Headline(EVENT_PERIOD, SHARE, headline.probability, headline.same_year)
    season = replace(daily, warnings=(*daily.warnings, *counts.warnings()), headline=figures)
    return DailySummary(season, headline, counts, _ranked_events(DailyScene(scene), level), reach)


def _ranked_events(scene: DailyScene, level: Level) -> list[RankedEvent]:
    if not (events := widest_events(scene, level, _WIDEST)):
        return []
    targets = [scene.target(level, level.reference, event.share) for event in events]
    rates = Experiment(scene.fit, scene.region.weights, targets, Timing(), scene.seed).rates(scene.draws)
    best = scene.yearly.best
    climates = scene.model.gev.trend
    members = scene.model.maxima.members
    ranked = []
    for event, rate in zip(events, rates, strict=True):
        rarity = best.exceedance(
            np.nan_to_num(event.footprint), None if climates is None else climates[event.row]
        )
        periods = np.where(np.isnan(event.footprint), np.nan, 1 / rarity.clip(min=1e-300))
        label = event.peak if members is None else f"{event.peak}, member {members[event.row]}"
        ranked.append(RankedEvent(label, event, estimate_of(rate.chance), periods))
    return ranked
