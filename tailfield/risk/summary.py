"""The main answers on regional risk, which `analyze` reports without being asked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrsm.charts.chart import Chart
from lrsm.charts.site_map import Layer
from tailfield.model.season import SeasonFit
from tailfield.present.margin_wording import regional_change
from tailfield.present.wording import Finding
from tailfield.risk import phrasing
from tailfield.risk.answer import Answer
from tailfield.risk.estimates import probability_ratio
from tailfield.risk.observed import year_values
from tailfield.risk.record import RecordCheck, check_record
from tailfield.risk.region import choose_region
from tailfield.risk.regional import PERIOD, Question, precise_answer, usual_draws
from tailfield.risk.result import RegionalRisk
from tailfield.risk.scene import Level, Scene


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RiskSummary(Answer):
    """The chance that a quarter of the sites pass their 10-year level (`headline`), and the record's `check`.

    `earlier_level` asks the same of the first year's levels, if there is a trend. `widest` is about the
    most widespread year.
    """

    headline: RegionalRisk
    earlier_level: RegionalRisk | None
    widest: RegionalRisk
    check: RecordCheck

    def findings(self) -> list[Finding]:
        chance = self.headline.chance_finding()
        limits = self.headline.limits_finding()
        return [Finding(chance.lead, f"{chance.text} {limits}"), *self.details()]

    def details(self) -> list[Finding]:
        """The findings after the headline."""
        found = [] if self.earlier_level is None else [self._then_and_now(self.earlier_level)]
        return [*found, self._widest_year(), self.check.finding(), phrasing.SAME_YEAR]

    def to_pandas(self) -> pd.DataFrame:
        """The tables of the three answers, one below the other."""
        parts = {"headline": self.headline, "earlier_level": self.earlier_level, "widest": self.widest}
        return pd.concat({name: part.to_pandas() for name, part in parts.items() if part is not None})

    def charts(self) -> list[Chart]:
        return [*self.headline.charts(), *self.check.charts()]

    def layers(self) -> list[Layer]:
        return self.widest.layers()[:1]

    def _then_and_now(self, risk: RegionalRisk) -> Finding:
        """The headline is also the chance of the first year's levels in their own climate, draw by draw."""
        if risk.beyond_bound:
            return risk.chance_finding()
        year = risk.level.reference.year
        chance = phrasing.chance
        draws = min(risk.draws, self.headline.draws)
        ratio = probability_ratio(risk.drawn_chances[:draws], self.headline.drawn_chances[:draws])
        lower, median, upper = map(phrasing.ratio, ratio)
        _, least_trend, most_trend = regional_change(self.model)
        is_clear = not (ratio.lower <= 1 <= ratio.upper or least_trend <= 0 <= most_trend)
        change = f"has {'risen' if ratio.median > 1 else 'fallen'}" if is_clear else "shows no clear change"
        return Finding(
            f"The chance that {risk.event} {change}.",
            f"It is now {chance(risk.probability.median)}{phrasing.chance_range(risk.probability)}, which is "
            f"{median} times ({lower} to {upper}) what it was in the climate of {year}. The trend moves "
            "each site's levels, while the dependence is taken to stay the same.",
        )

    def _widest_year(self) -> Finding:
        risk = self.widest
        observed = self.widest.observed
        assert observed is not None
        lower, median, upper = map(phrasing.percent, observed.share)
        passed = phrasing.passing(self.model, risk.level, risk.climate, several=True, past=True)
        return Finding(
            f"The most widespread year was {observed.year}, when {median} of the sites {passed}.",
            f"The 95% interval is {lower} to {upper}{', in its own climate' * bool(self.model.trend)}. "
            f"So large a share comes {phrasing.how_often(risk.probability)}. That year is in the fit.",
        )


def summarise_risk(model: SeasonFit, seed: int = 0) -> RiskSummary:
    """For all the sites, in the analysis's stated climate, with the figures that `regional_risk` gives."""
    region = choose_region(model)
    now = model.climate
    years = model.maxima.years
    scene = Scene(model, region, None, usual_draws(region), seed)
    headline = precise_answer(scene, Question(Level(PERIOD, None, now), now))
    earlier = None
    if model.trend is not None and (first := model.climate_of(int(years[0]))).value != now.value:
        earlier = precise_answer(scene, Question(Level(PERIOD, None, first), now))

    check = check_record(scene, PERIOD)
    # A year that few sites observed can have a large share by chance.
    full = check.table[check.table["sites"] >= check.table["sites"].max() / 2]
    widest = full.iloc[np.argmax(full["share"])]
    year = int(widest["year"])
    member = widest.get("member")
    own = model.climate_of(year if model.trend else None)
    question = Question(
        Level(PERIOD, None, own),
        own,
        year=year,
        values=year_values(model, region, year, member),
        member=member,
    )
    return RiskSummary(
        model=model,
        region=region,
        climate=now,
        method=headline.method,
        draws=headline.draws,
        headline=headline,
        earlier_level=earlier,
        widest=precise_answer(scene, question),
        check=check,
    )
