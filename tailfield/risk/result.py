"""What `regional_risk` returns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lrsm.charts.chart import GREY, INK, RED, Axis, Band, Chart, Line, Mark, Points
from lrsm.charts.colours import sequential
from lrsm.charts.site_map import Layer
from tailfield.present.headlines import Row
from tailfield.present.margin_wording import amount, with_units
from tailfield.present.wording import Finding
from tailfield.risk import phrasing
from tailfield.risk.answer import described, records
from tailfield.risk.chance import YearlyChance
from tailfield.risk.estimates import LONGEST_PERIOD
from tailfield.risk.observed import Observed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegionalRisk(YearlyChance):
    """The yearly `probability` that at least a `share` of the region passes the `level`; see `regional_risk`.

    Attributes:
        probability: The yearly chance, with its `lower`, `median` and `upper`.
        within_horizon: The chance of at least one such year in the next `horizon` years.
        independent: The chance if the sites were independent, with the fitted margins.
        dependent: The chance if they were completely dependent.
        simulation_error: The relative standard error of the median.
        curve: The chance for each of many shares.
        by_site: A row for each point of the region.
        observed: For `year=`, the `share` that passed, of the `n_sites` with a value; one site's `value`;
            and whether that year was `in_fit`.
        change: For `compare=`, the other climate's `probability`, the `ratio` of the two chances, and the
            change in `intensity`, which is how far an equally rare value has moved.

    >>> import tailfield
    >>> from tailfield.example.small import small_analysis
    >>> risk = tailfield.regional_risk(small_analysis(), period=10, share=0.25, draws=20)
    >>> list(risk.to_pandas().columns), risk.plot_curve().get_yscale()
    (['lower', 'median', 'upper'], 'log')
    """

    independent: float
    dependent: float
    fields: int
    observed: Observed | None = None

    @property
    def event(self) -> str:
        """As it follows "the chance that"."""
        several = len(self.region) > 1
        passing = phrasing.passing(self.model, self.level, self.climate, several=several)
        if not several:
            return f"{self.region.label} {passing}"
        if self.observed:
            return f"at least {phrasing.percent(self.share)} of them {passing}"
        how_many = "all" if self.share == 1 else f"at least {100 * self.share:.3g}%"
        return f"{how_many} of {self.region.label} {passing}"

    def findings(self) -> list[Finding]:
        several = len(self.region) > 1
        found = [self.chance_finding(), *[self.limits_finding()] * several]
        if self.observed:
            found.insert(0, self.observed.finding(self.model, self.region, self.level, self.climate))
        if self.change:
            found += self.change.findings(self.model)
        return [*found, *[phrasing.SAME_YEAR] * several]

    def rows(self) -> list[Row]:
        rows = self._main_rows(observed=bool(self.observed))
        if len(self.region) > 1:
            rows.append(
                Row(
                    f"Yearly chance if the {self.region.noun}s were independent",
                    phrasing.chance(self.independent),
                )
            )
        elif self.level.period:
            rows.append(self._level_row(self.level.period))
        return rows + (self.change.rows() if self.change else [])

    def _level_row(self, period: float) -> Row:
        """One point's return level. At a site of the data it has the analysis's interval."""
        level = with_units(self.model, amount(self.model, self.by_site["level"].iloc[0]))
        if self.region.columns is None:
            return Row("The level", level)
        levels = replace(self.model, climate=self.level.reference).levels(period)
        lower, upper = (amount(self.model, part[self.region.columns[0]]) for part in levels[1:])
        return Row("The level", level, f"{lower} to {upper}")

    def remarks(self) -> list[str]:
        remarks = [self.findings()[0].text] if self.observed or self.beyond_bound else []
        if self.change:
            remarks.append(self.change.findings(self.model)[0].lead)
        return remarks + [phrasing.SAME_YEAR.lead] * (len(self.region) > 1)

    def limits_finding(self) -> Finding:
        error = f"{100 * self.simulation_error:.2g}" if self.simulation_error < 1 else "over 100"
        return Finding(
            f"With independent {self.region.noun}s, the chance would be {phrasing.chance(self.independent)}.",
            f"With complete dependence it would be {phrasing.chance(self.dependent)}."
            + f" The simulation error is {error}% of the answer." * (0 < self.probability.median < 1),
        )

    def to_pandas(self) -> pd.DataFrame:
        """A row for each figure, with its `lower`, `median` and `upper`."""
        rows: dict[str, Any] = {"observed_share": self.observed.share} if self.observed else {}
        rows |= self._chance_figures()
        if len(self.region) > 1:
            rows |= {
                f"if_{end}": (np.nan, getattr(self, end), np.nan) for end in ("independent", "dependent")
            }
        return self._table(rows | self._change_figures())

    def to_dict(self) -> dict[str, Any]:
        level = self.level
        return {
            "probability": self.probability.as_dict(),
            "return_period": self.return_period.as_dict(),
            "within_horizon": self.within_horizon.as_dict(),
            "reference_climate": described(level.reference) if level.period else None,
            "period": level.period,
            "threshold": level.threshold,
            **{name: getattr(self, name) for name in _PLAIN},
            "observed": self.observed and self.observed.as_dict(),
            "change": self.change and self.change.as_dict(),
            "curve": records(self.curve),
            **super().to_dict(),
        }

    def charts(self) -> list[Chart]:
        """The chance against the share, unless the region is one point."""
        if len(self.region) == 1:
            return []
        floor = min(max(self.probability.lower, 1 / LONGEST_PERIOD) / 3, 1e-4)
        shares = self.curve["share"]
        # A logarithmic axis has no place for 0.
        shown = self.curve.clip(lower=floor / 100)
        marks: list[Mark] = [
            Band(shares, shown["lower"], shown["upper"], "95% interval"),
            Line(shares, shown["median"], "Fitted dependence"),
            Line(shares, shown["independent"], "Independent", GREY, "dash"),
            Line(shares, shown["dependent"], "Completely dependent", INK, "dot"),
            Points([self.share], [max(self.probability.median, floor / 100)], "The event", RED, 7),
        ]
        title = f"How many {phrasing.passing(self.model, self.level, self.climate, several=True)} in one year"
        whole = self.region.label
        if self.observed and self.observed.n_sites < len(self.region):
            whole = f"the {self.observed.n_sites:,} sites with a value in {self.observed.year}"
        x = Axis(f"At least this share of {whole}", (0, 1), percent=True)
        return [Chart(title, x, Axis("Chance a year", (floor, 1.2), log=True), marks)]

    def layers(self) -> list[Layer]:
        table = self.by_site
        found = []
        if self.observed:
            years = table["observed_period"].to_numpy().clip(max=1000)
            title = f"How rare {self.observed.year} was at each site, in {self.climate}"
            scale = sequential(np.array([1.0, 1000.0]), "YlOrRd", log=True)
            found.append(Layer(title, years, "Return period (years, up to 1,000)", scale, "years"))
        return found + self._level_layers(needed=not found)


_PLAIN = (
    "event",
    "share",
    "horizon",
    "trend_continues",
    "independent",
    "dependent",
    "beyond_bound",
    "simulation_error",
    "fields",
)
