"""Then and now: one event in two climates, as attribution studies report it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lrsm.support.arrays import Array
from tailfield.model.season import SeasonFit
from tailfield.model.trend import Climate
from tailfield.present.headlines import Row
from tailfield.present.margin_wording import amount, with_units
from tailfield.present.wording import Finding, rounded
from tailfield.risk import phrasing
from tailfield.risk.answer import described
from tailfield.risk.estimates import LONGEST_PERIOD, Estimate, estimate_of, probability_ratio, return_period
from tailfield.risk.scene import Level, Scene


@dataclass(frozen=True)
class Change:
    """The event's `probability` in the other `climate`, and how the stated climate differs from that.

    `ratio` is the probability now over that then. `intensity` is how far an equally rare value has moved
    since, averaged over the region, in `intensity_unit`: "%" for a trend by scale, and else the data's
    units. For one site, `level` is the value that was then as rare as the event is now.
    """

    climate: Climate
    probability: Estimate
    ratio: Estimate
    intensity: Estimate
    intensity_unit: str
    level: Estimate | None = None

    @property
    def return_period(self) -> Estimate:
        return return_period(self.probability)

    @property
    def ratio_status(self) -> str:
        """ "finite"; "infinite" if the event was beyond the fitted bound then; "undefined" if it still is."""
        median = self.ratio.median
        return "undefined" if np.isnan(median) else "infinite" if np.isinf(median) else "finite"

    def as_dict(self) -> dict[str, Any]:
        estimates = ("probability", "return_period", "ratio", "intensity", "level")
        return {
            "climate": described(self.climate),
            **{name: (part := getattr(self, name)) and part.as_dict() for name in estimates},
            "intensity_unit": self.intensity_unit,
            "ratio_status": self.ratio_status,
            "beyond_bound": self.probability.median == 0,
        }

    def rows(self) -> list[Row]:
        rows = [phrasing.row(f"Yearly chance in {self.climate}", self.probability)]
        if self.ratio_status != "undefined":
            rows.append(phrasing.row("Probability ratio", self.ratio, phrasing.ratio))
        unit = f" ({self.intensity_unit})" * bool(self.intensity_unit)
        return [*rows, phrasing.row(f"Change in an equally rare value{unit}", self.intensity, rounded)]

    def findings(self, model: SeasonFit) -> list[Finding]:
        bound = phrasing.bound_words(model)
        then = phrasing.capitalised(f"in {self.climate}")
        lower, median, upper = self.ratio
        compared = f"times as likely as in {self.climate}."
        text = f"{then} it comes {phrasing.how_often(self.probability)}."
        if self.probability.median == 0:
            text = f"{then} it lies {bound}, so it has no return period, and the ratio has no upper limit."
        if self.ratio_status == "undefined":
            lead = "The probability ratio is undefined."
            text = f"The event lies {bound} in both climates."
        elif median > LONGEST_PERIOD:
            lead = f"It is at least {rounded(min(lower, LONGEST_PERIOD))} {compared}"
        elif median < 1 / LONGEST_PERIOD and upper < 1:
            lead = f"It is at most {rounded(max(upper, 1 / LONGEST_PERIOD))} {compared}"
        elif lower <= 1 <= upper:
            lead = f"It is not clearly more or less likely than in {self.climate}."
            interval = f"{phrasing.ratio(lower)} to {phrasing.ratio(upper)}"
            text = f"It is {phrasing.ratio(median)} times as likely (95% interval {interval}). {text}"
        else:
            lead = f"It is {phrasing.ratio(median)} {compared}"
            text = f"The 95% interval is {phrasing.ratio(lower)} to {phrasing.ratio(upper)}. {text}"
        return [Finding(lead, text), self._intensity_finding(model)]

    def _intensity_finding(self, model: SeasonFit) -> Finding:
        lower, median, upper = self.intensity
        unit = "%" if self.intensity_unit == "%" else f" {self.intensity_unit}".rstrip()
        lead = f"An equally rare value is {rounded(abs(median))}{unit} {'lower' if median < 0 else 'higher'}"
        text = f"The 95% interval of the change is {rounded(lower)} to {rounded(upper)}{unit}"
        if self.level is None:
            text += ", averaged over the region."
        else:
            text += f". In that climate it would be {with_units(model, amount(model, self.level.median))}."
        lead += f" than in {self.climate}."
        if lower <= 0 <= upper:
            return Finding("Its intensity shows no clear change.", f"{lead} {text}")
        return Finding(lead, text)


def change_between(
    scene: Scene, level: Level, now: Climate, then: Climate, chances_now: Array, chances_then: Array
) -> Change:
    """From each posterior draw's chance of the event in the two climates."""
    maxima = scene.model.maxima
    margins = scene.drawn
    assert margins.slope is not None and now.value is not None and then.value is not None
    moved = margins.slope @ scene.region.weights * (now.value - then.value)
    scaled = margins.trend_model == "scale"
    earlier = None
    if len(scene.region) == 1:
        values = level.values(scene, margins)[:, 0]
        earlier = estimate_of(maxima.in_own_sign(values * np.exp(-moved) if scaled else values - moved))
    return Change(
        then,
        estimate_of(chances_then),
        probability_ratio(chances_now, chances_then),
        estimate_of(100 * np.expm1(moved) if scaled else maxima.sign * moved),
        "%" if scaled else maxima.units or "",
        earlier,
    )
