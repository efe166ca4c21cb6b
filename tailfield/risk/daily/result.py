"""What `regional_risk` returns for a daily question."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from likelihood.daily.events import Timing
from lrsm.charts.chart import GREY, RED, Axis, Chart, Line, Mark, Points
from lrsm.charts.colours import sequential
from lrsm.charts.site_map import Layer
from lrsm.support.arrays import Array
from tailfield.data.phrases import counted
from tailfield.present.headlines import Row
from tailfield.present.wording import Finding
from tailfield.risk import phrasing
from tailfield.risk.answer import described, records
from tailfield.risk.chance import YearlyChance
from tailfield.risk.daily.check import Count
from tailfield.risk.daily.observed import ObservedEvent
from tailfield.risk.daily.wording import event_count, events_a_year, when
from tailfield.risk.estimates import LONGEST_PERIOD, Estimate

_LONGEST_MAPPED = 100.0  # Years.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DailyRisk(YearlyChance):
    """The yearly `probability` that a `share` of the region passes the `level` at once; see `regional_risk`.

    The sites must pass `within` so many days, and go on doing so for `lasting` days. `probability`,
    `return_period`, `within_horizon`, `events_per_year` and `same_year` each have a `lower`, `median` and
    `upper`. `same_year` is the chance if the sites may pass on any days of the season. `record` has the
    years in which the record had such an event. With `date=`, `observed` is that event, and
    `duration_probability` is the yearly chance of one that lasts as long. `simulation_error`, `curve`,
    `by_site` and `change` are as in `RegionalRisk`.

    >>> import tailfield
    >>> from tailfield.example.small import small_daily_analysis
    >>> risk = tailfield.regional_risk(small_daily_analysis(), period=2, share=0.25, within=1, draws=20)
    >>> risk.probability.median < risk.same_year.median, risk.record.years
    (True, 30)
    """

    within: int
    lasting: int
    events_per_year: Estimate
    same_year: Estimate
    record: Count | None = None
    observed: ObservedEvent | None = None
    duration_probability: Estimate | None = None
    in_fit: bool = True

    @property
    def event(self) -> str:
        several = len(self.region) > 1
        passing = phrasing.passing(self.model, self.level, self.climate, several=several)
        timing = when(Timing(self.within, self.lasting), several=several)
        if not several:
            return f"{self.region.label} {passing} {timing}".strip()
        if self.observed:
            return f"at least {phrasing.percent(self.share)} of them {passing} {timing}"
        amount = "all" if self.share == 1 else f"at least {100 * self.share:.3g}%"
        return f"{amount} of {self.region.label} {passing} {timing}"

    def findings(self) -> list[Finding]:
        chance = self.chance_finding()
        found = [Finding(chance.lead, f"{chance.text} {events_a_year(self.events_per_year)}".strip())]
        if self.observed:
            found = [self._observed_finding(self.observed), *found, *self._duration_findings(self.observed)]
        if len(self.region) > 1 or self.lasting > 1:
            found.append(self.same_year_finding())
        if self.record and not self.observed:
            found.append(self.record_finding())
        return found + (self.change.findings(self.model) if self.change else [])

    def rows(self) -> list[Row]:
        rows = self._main_rows(observed=bool(self.observed))
        rows.append(phrasing.row("Events a year", self.events_per_year, event_count))
        if self.duration_probability:
            rows.append(phrasing.row("Yearly chance of so long a spell", self.duration_probability))
        if len(self.region) > 1 or self.lasting > 1:
            rows.append(phrasing.row(f"Yearly chance {self._at_any_time}", self.same_year))
        if self.probability.median:
            rows.append(Row("Simulation error of the yearly chance", self._error_words))
        return rows + (self.change.rows() if self.change else [])

    def remarks(self) -> list[str]:
        remarks = [self.findings()[0].text] if self.observed or self.beyond_bound else []
        if self.observed:
            remarks += [finding.lead for finding in self._duration_findings(self.observed)]
        elif self.record:
            remarks.append(str(self.record_finding()))
        if self.change:
            remarks.append(self.change.findings(self.model)[0].lead)
        return remarks

    @property
    def _at_any_time(self) -> str:
        return "on any days of the same year" if len(self.region) > 1 else "on a single day"

    @property
    def _error_words(self) -> str:
        return f"{100 * self.simulation_error:.2g}%" if self.simulation_error < 0.995 else "100% or more"

    def record_finding(self) -> Finding:
        assert self.record is not None
        moved = f"Moved to {self.climate}, the" if self.model.trend else "The"
        lead = f"{moved} record has such an event in {self.record.counted} of its {self.record.years} years."
        return Finding(lead, f"The model expects {self.record.expected_words}.")

    def same_year_finding(self) -> Finding:
        chance = phrasing.chance(self.same_year.median)
        lead = f"{phrasing.capitalised(self._at_any_time)}, the chance is {chance}"
        text = f"The daily answer has a simulation error of {self._error_words}." * (
            0 < self.probability.median < 1
        )
        return Finding(f"{lead}{phrasing.chance_range(self.same_year)}.", text)

    def to_pandas(self) -> pd.DataFrame:
        """A row for each figure, with its `lower`, `median` and `upper`."""
        rows = self._chance_figures() | {"events_per_year": self.events_per_year, "same_year": self.same_year}
        if self.duration_probability:
            rows["duration_probability"] = self.duration_probability
        return self._table(rows | self._change_figures())

    def to_dict(self) -> dict[str, Any]:
        estimates = "probability", "return_period", "within_horizon", "events_per_year", "same_year"
        plain = "event", "share", "within", "lasting", "horizon", "trend_continues", "beyond_bound"
        return {
            **{name: getattr(self, name).as_dict() for name in estimates},
            "reference_climate": described(self.level.reference) if self.level.period else None,
            "period": self.level.period,
            "threshold": self.level.threshold,
            **{name: getattr(self, name) for name in plain},
            "simulation_error": self.simulation_error if np.isfinite(self.simulation_error) else None,
            "record": self.record and self.record.as_dict(),
            "observed": self.observed and self.observed.as_dict() | {"in_fit": self.in_fit},
            "duration_probability": self.duration_probability and self.duration_probability.as_dict(),
            "change": self.change and self.change.as_dict(),
            "curve": records(self.curve),
            **super().to_dict(),
        }

    def charts(self) -> list[Chart]:
        """The chance against the share, unless the region is one point."""
        if len(self.region) == 1:
            return []
        floor = min(max(self.probability.lower, 1 / LONGEST_PERIOD) / 3, 1e-3)
        # A logarithmic axis has no place for 0.
        shown = self.curve.clip(lower=floor / 100)
        lower, median, upper = np.maximum(self.probability, floor / 100)
        marks: list[Mark] = [
            Line(
                shown["share"], shown["median"], phrasing.capitalised(when(Timing(self.within, self.lasting)))
            ),
            Line(shown["share"], shown["same_year"], "In the same year", GREY, "dash"),
            Line([self.share] * 2, [lower, upper], "", RED),
            Points([self.share], [median], "The event, with its 95% interval", RED, 7),
        ]
        title = f"How many {phrasing.passing(self.model, self.level, self.climate, several=True)} at once"
        x = Axis(f"At least this share of {self.region.label}", (0, 1), percent=True)
        return [Chart(title, x, Axis("Chance a year", (floor, 1.2), log=True), marks)]

    def layers(self) -> list[Layer]:
        if not self.observed:
            return self._level_layers(needed=True)
        periods = self.by_site["observed_period"].to_numpy()
        title = f"How rare {self.observed.start} to {self.observed.end} was at each site"
        return [footprint_layer(title, periods), *self._level_layers(needed=False)]

    def _observed_finding(self, event: ObservedEvent) -> Finding:
        fitted = (
            "That year is in the fit, which makes it look less rare; `leave_out=True` fits again without it."
            if self.in_fit
            else "That year is left out of the fit."
        )
        span = f"The event lasted {counted(event.days, 'day')}, from {event.start} to {event.end}. " * (
            event.days > 1
        )
        if len(self.region) == 1:
            value = phrasing.level_words(self.model, self.level, self.climate, several=False)
            return Finding(f"On {event.peak}, {self.region.label} had {value}.", span + fitted)
        sites = self.region.label
        if event.n_sites < len(self.region):
            sites = f"the {counted(event.n_sites, 'site')} with a value{self.region.by}"
        passed = phrasing.passing(self.model, self.level, self.climate, several=True, past=True)
        timing = when(Timing(self.within, self.lasting))
        return Finding(
            f"At its peak on {event.peak}, {phrasing.percent(self.share)} of {sites} {passed} {timing}.",
            span + fitted,
        )

    def _duration_findings(self, event: ObservedEvent) -> list[Finding]:
        if self.duration_probability is None:
            return []
        extent = (
            f"At least {phrasing.percent(event.least_share)} of the region" if len(self.region) > 1 else "It"
        )
        lead = f"{extent} was hit for {event.days_running} days running."
        return [Finding(lead, f"So long a spell comes {phrasing.how_often(self.duration_probability)}.")]


def footprint_layer(title: str, periods: Array) -> Layer:
    """A map of the return period of each site's value."""
    scale = sequential(np.array([1.0, _LONGEST_MAPPED]), "YlOrRd", log=True)
    label = f"Return period (years, up to {_LONGEST_MAPPED:g})"
    return Layer(title, periods.clip(max=_LONGEST_MAPPED), label, scale, "years")
