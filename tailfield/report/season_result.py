"""A season's fit together with its checks: what the tables and the report are written from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import kendalltau, theilslopes

from lrsm.support.arrays import Array
from tailfield.diagnostics.dependence import TailDependence
from tailfield.diagnostics.usable_sites import FEWEST_YEARS
from tailfield.diagnostics.validation import Validation
from tailfield.model.season import SeasonFit
from tailfield.model.stages import Stages
from tailfield.risk.summary import RiskSummary

if TYPE_CHECKING:
    from tailfield.risk.daily.summary import DailySummary

#: The names of the stages that the data may not allow.
DEPENDENCE = "estimate of χ and η"
STABILITY = "max-stability test"
SCORING = "scoring of held-out sites"
RISK = "estimate of regional risk"


class SampleTrend(NamedTuple):
    """The Theil–Sen slope a year and the Mann–Kendall p-value."""

    slope: float
    p_value: float


@dataclass(eq=False)
class SeasonResult:
    """The fit and its checks. A check is None if it did not run, and then `stages.skipped` may say why."""

    model: SeasonFit
    stages: Stages
    held: NDArray[np.bool_]
    p_values: Array
    dependence: TailDependence | None = None
    curves: dict[str, pd.DataFrame] = field(default_factory=dict)
    stability: pd.DataFrame | None = None
    validation: Validation | None = None
    risk: RiskSummary | None = None
    daily: "DailySummary | None" = None

    @cached_property
    def departures(self) -> pd.DataFrame:
        """(T, n), in the data's own sign: each value less its site's mean over the whole period."""
        return _aligned(self._own_departures)

    @property
    def relative_departures(self) -> pd.DataFrame:
        """The same as a share of each site's mean, with a slope in shares: rivers differ a thousandfold."""
        size = pd.DataFrame(self.model.values).mean().abs()
        return _aligned(self._own_departures / size.where(size > 0))

    @property
    def _own_departures(self) -> pd.DataFrame:
        values = pd.DataFrame(self.model.maxima.sign * self.model.values, index=self.model.maxima.years)
        return values - values.mean()

    @cached_property
    def trend(self) -> SampleTrend | None:
        """Of the region's mean departure, with no model; None for a short record."""
        series = self.departures.mean(axis=1).dropna()
        if len(series) < FEWEST_YEARS:
            return None
        # The test must not see the slope that aligned the records.
        years = series.index.to_numpy()
        unaligned = self._own_departures.mean(axis=1).dropna()
        return SampleTrend(theilslopes(series.to_numpy(), years).slope, kendalltau(years, unaligned).pvalue)

    @property
    def rejected_share(self) -> float | None:
        """The share of tested sites at which the GEV law is rejected at the 5% level."""
        tested = self.p_values[~np.isnan(self.p_values)]
        return float((tested < 0.05).mean()) if len(tested) else None

    @property
    def stability_verdict(self) -> str:
        """At the 5% level, which Bonferroni's rule shares among the subregions."""
        if self.stability is None:
            return "not tested"
        whole = self.stability["p_value"].iloc[0]
        parts = self.stability["p_value"][1:].dropna()
        locally = (parts * len(parts) < 0.05).any()
        return "rejected" if whole < 0.05 else "rejected locally" if locally else "not rejected"

    @property
    def headline_score(self) -> pd.Series | None:
        """The held-out scores of the first method, if any but the baseline has some."""
        scored = self.validation is not None and len(self.validation.scores) > 1
        return self.validation.scores.iloc[0] if self.validation and scored else None


def _aligned(departures: pd.DataFrame) -> pd.DataFrame:
    """Carries the mean of a record that covers part of the period along the slope within the records."""
    years = departures.mul(0).add(departures.index.to_series(), axis=0)
    elapsed = years - years.mean()
    slope = (departures * elapsed).sum().sum() / (elapsed**2).sum().sum()
    return departures + slope * (years.mean() - departures.index.to_numpy().mean())
