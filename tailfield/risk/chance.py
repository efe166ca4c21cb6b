"""What the answers about one year and about one day share: the yearly chance of an event."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lrsm.charts.colours import sequential
from lrsm.charts.site_map import Layer
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from tailfield.data.phrases import counted
from tailfield.present.headlines import Row
from tailfield.present.wording import Finding
from tailfield.risk import phrasing
from tailfield.risk.answer import Answer
from tailfield.risk.change import Change
from tailfield.risk.estimates import Estimate, return_period
from tailfield.risk.scene import Level

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class YearlyChance(Answer):
    """The yearly `probability` of an event in which at least a `share` of the region passes the `level`."""

    level: Level
    share: float
    probability: Estimate
    horizon: int
    within_horizon: Estimate
    trend_continues: bool
    simulation_error: float
    curve: pd.DataFrame
    by_site: pd.DataFrame
    change: Change | None = None
    drawn_chances: Array = field(default_factory=lambda: np.empty(0))
    """The yearly chance in each posterior draw."""

    @property
    @abstractmethod
    def event(self) -> str:
        """As it follows "the chance that"."""

    @property
    def return_period(self) -> Estimate:
        """In years; infinite beyond a million, and where the event lies beyond the fitted bound."""
        return return_period(self.probability)

    @property
    def beyond_bound(self) -> bool:
        """Whether the margins' bounds rule the event out, in most of the draws."""
        return self.probability.median == 0

    def chance_finding(self) -> Finding:
        chance = phrasing.chance
        climate = phrasing.capitalised(f"in {self.climate}")
        if self.beyond_bound:
            lead = f"{climate}, a year in which {self.event} is {phrasing.bound_words(self.model)}."
            doubt = (
                f"The bound is uncertain: the chance may be up to {chance(self.probability.upper)} a year."
            )
            if not self.probability.upper:
                doubt = "That holds in at least 97.5% of the draws, but a fitted bound is no guarantee."
            return Finding(lead, f"It has no return period. {doubt}")
        lead = f"{climate}, the yearly chance that {self.event} is {chance(self.probability.median)}"
        ahead = f"the next {self.horizon:,} years" if self.horizon > 1 else "the next year"
        ahead += ", with the trend continuing," if self.trend_continues else ", in the same climate,"
        return Finding(
            f"{lead}{phrasing.chance_range(self.probability)}.",
            f"That is {phrasing.how_often(self.probability)}. Over {ahead} the chance is "
            f"{chance(self.within_horizon.median)}{phrasing.chance_range(self.within_horizon)}.",
        )

    def plot_curve(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the chance against the share of the region.

        Args:
            ax: The axes to draw on; by default, those of a new figure.
        """
        if not (charts := self.charts()):
            raise InputError("one site has no curve against the share; choose a larger region")
        return charts[0].draw(ax)

    def _main_rows(self, *, observed: bool) -> list[Row]:
        rows = [phrasing.row("Yearly chance" + " of as much" * observed, self.probability)]
        if not self.beyond_bound:
            rows.append(phrasing.row("Return period (years)", self.return_period, phrasing.large))
        ahead = "with the trend continuing" if self.trend_continues else "in the same climate"
        rows.append(phrasing.row(f"Chance in {counted(self.horizon, 'year')}, {ahead}", self.within_horizon))
        return rows

    def _chance_figures(self) -> dict[str, Any]:
        rows = {"probability": self.probability, "return_period": self.return_period}
        return rows | {f"within_{self.horizon}_years": self.within_horizon}

    def _change_figures(self) -> dict[str, Any]:
        if not (change := self.change):
            return {}
        rows = {"probability_then": change.probability, "return_period_then": change.return_period}
        return rows | {"probability_ratio": change.ratio, "intensity_change": change.intensity}

    @staticmethod
    def _table(rows: dict[str, Any]) -> pd.DataFrame:
        return pd.DataFrame(map(tuple, rows.values()), index=list(rows), columns=Estimate._fields)

    def _level_layers(self, *, needed: bool) -> list[Layer]:
        """Maps of the sites' chances, levels and weights. If `needed`, there is at least one."""
        table = self.by_site
        units = self.model.maxima.units or ""
        found = []
        if np.ptp(chances := 100 * table["chance"].to_numpy()) > 1e-6:
            title = f"Each {self.region.noun}'s own chance, in {self.climate}"
            found.append(
                Layer(title, chances, "Chance a year (%)", sequential(chances, "YlOrRd", log=False), "%")
            )
        levels = table["level"].to_numpy()
        if self.level.period or (needed and not found):
            name = (
                f"The {self.level.period:,g}-year level in {self.level.reference}"
                if self.level.period
                else "Level"
            )
            found.append(Layer(name, levels, units, sequential(levels), units))
        if self.region.weighting != "equal":
            shares = 100 * self.region.weights
            found.append(
                Layer(f"Weights, by {self.region.weighting}", shares, "Share (%)", sequential(shares), "%")
            )
        return found
