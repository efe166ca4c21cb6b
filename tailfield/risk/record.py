"""The record's own widespread years, against records simulated from the fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lrsm import levy
from lrsm.charts.chart import INK, RED, Axis, Band, Bars, Chart, Line, Mark, Points
from lrsm.gaussian.factor import noise
from lrsm.link import to_normal
from lrsm.support.arrays import Array
from tailfield.present.wording import Finding
from tailfield.risk import phrasing
from tailfield.risk.estimates import quantiles
from tailfield.risk.scene import Scene
from tailfield.risk.shares import log_x_levels

_RECORDS = 400
_SIGNIFICANCE = 0.05
_ROUNDING = 2e-5  # Simulated shares are summed in single precision.


@dataclass(frozen=True, eq=False)
class RecordCheck:
    """Each year's share of the sites that passed their `period`-year level, in that year's own climate.

    `table` has the years from the lowest `share` to the highest, with the `lower`, `median` and `upper`
    share of that rank in simulated records that have the same gaps. That band is pointwise, so some years
    fall outside it by chance: `p_value` is the share of simulated records with at least as many.
    """

    period: float
    table: pd.DataFrame
    p_value: float

    @property
    def outside(self) -> pd.DataFrame:
        table = self.table
        return table[_is_outside(*(table[name].to_numpy() for name in ("share", "lower", "upper")))]

    @property
    def agrees(self) -> bool:
        return self.p_value > _SIGNIFICANCE

    def finding(self) -> Finding:
        outside = self.outside
        years = len(self.table)
        text = f"Ranked by the share of sites beyond their {self.period:g}-year level, "
        text += f"{years - len(outside)} of the {years} years lie in the model's 95% band."
        if self.agrees:
            return Finding("The record's widespread years agree with the model.", text)
        for side, rows in (
            ("above", outside["share"] > outside["upper"]),
            ("below", outside["share"] < outside["lower"]),
        ):
            if len(shares := outside["share"][rows]):
                span = " to ".join(dict.fromkeys(map(phrasing.percent, (shares.min(), shares.max()))))
                text += f" {len(shares)} with a share of {span} lie {side} it."
        return Finding(
            "The record's widespread years depart from the model.", f"{text} Treat these chances as rough."
        )

    def charts(self) -> list[Chart]:
        table = self.table
        label = f"Share beyond the {self.period:g}-year level"
        ranks = np.arange(1, len(table) + 1)
        by_year = table.groupby("year", as_index=False)["share"].max()
        outside = table.index.isin(self.outside.index)
        marks: list[Mark] = [
            Band(ranks, table["lower"], table["upper"], "95% of simulated records"),
            Line(ranks, table["median"], "Their median"),
            Points(ranks[~outside], table["share"][~outside], "Observed", INK),
        ]
        if outside.any():
            marks.append(Points(ranks[outside], table["share"][outside], "Outside the band", RED))
        share = Axis(label, (0, None), percent=True)
        return [
            Chart(
                "How widespread each year was" + ", in its worst member" * ("member" in table),
                Axis("Year", whole=True),
                share,
                [Bars(by_year["year"], by_year["share"])],
            ),
            Chart(
                "The record against the model",
                Axis("Years, from least to most widespread", whole=True),
                share,
                marks,
            ),
        ]


def check_record(scene: Scene, period: float) -> RecordCheck:
    """For a region of the data's own sites."""
    model = scene.model
    posterior = scene.posterior
    uniform = model.uniform[:, scene.region.columns]
    weights = scene.region.weights * ~np.isnan(uniform)
    years = np.flatnonzero(weights.any(axis=1))
    weights = weights[years] / weights[years].sum(axis=1, keepdims=True)
    shares = np.sum(weights * (uniform[years] > 1 - 1 / period), axis=1)

    rng = posterior.generator("records")
    by_site = weights.T.astype(np.float32, order="C")
    simulated = []
    for row in range(posterior.size):
        alpha = posterior.alpha(row)
        factor = posterior.factor(row)
        level = log_x_levels(np.array([1 / period]), alpha)
        for _ in range(-(-_RECORDS // posterior.size)):
            z = factor.colour(*noise(len(by_site), len(years), rng))
            needed = to_normal.at((level - alpha * levy.draw(len(years), rng)).clip(-80, 80))
            simulated.append(np.einsum("it,it->t", by_site, z > needed.astype(np.float32)))
    ranked = np.sort(simulated, axis=1).astype(float)
    order = np.argsort(shares, kind="stable")
    lower, median, upper = quantiles(ranked)
    table = pd.DataFrame(
        {"year": model.maxima.years[years], "share": shares, "sites": (weights > 0).sum(axis=1)}
    )
    if model.maxima.members:
        table.insert(1, "member", np.array(model.maxima.members)[years])
    table = table.iloc[order].reset_index(drop=True).assign(lower=lower, median=median, upper=upper)
    counts = _is_outside(np.vstack([shares[order], ranked]), lower, upper).sum(axis=1)
    return RecordCheck(period, table, float(np.mean(counts >= counts[0])))


def _is_outside(shares: Array, lower: Array, upper: Array) -> NDArray[np.bool_]:
    return (shares < lower - _ROUNDING) | (shares > upper + _ROUNDING)
