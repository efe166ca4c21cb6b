"""`conditional_risk`: if one site passes its level, the chance that each other does in the same year."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lrsm import levy
from lrsm.charts.chart import BLUE, GREY, INK, Axis, Chart, Mark, Points
from lrsm.charts.colours import ColourScale
from lrsm.charts.site_map import Layer
from lrsm.link import to_normal
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.axes import seamless
from tailfield.data.phrases import counted
from tailfield.model.doubts import DOUBTS_COLUMN
from tailfield.present.headlines import Row
from tailfield.present.wording import Finding, rounded
from tailfield.risk import phrasing
from tailfield.risk.answer import Answer, records
from tailfield.risk.estimates import Estimate, estimate_of, quantiles
from tailfield.risk.region import RegionOptions, choose_region
from tailfield.risk.scene import DRAWS, AnalysisSource, Level, Scene, climate_of, level_of, season_of
from tailfield.risk.shares import log_x_levels

_ANGLES, _ANGLE_WEIGHTS = np.polynomial.legendre.leggauss(8)
_STEP = 0.8
_LEFT_OUT = 1e-4  # Of the given site's chance, at large R.
_FARTHEST_SCORE = 12.0
_PERCENT = ColourScale("YlOrRd", 0, 100)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ConditionalRisk(Answer):
    """In a year when the site `given` passes its `level`; see `conditional_risk`.

    `by_site` has each point's chance then (`lower`, `median`, `upper`), its chance in `any_year`, and its
    `distance_km`. `share` is how much of the rest of the region to expect, and `usual_share` is any year's.
    With `within` and `lasting` they are for the site's event, and `usual_share` is that of `any_day`.

    >>> import tailfield
    >>> from tailfield.example.small import small_analysis
    >>> risk = tailfield.conditional_risk(small_analysis(), "s00", period=10, draws=20)
    >>> risk.share.median > risk.usual_share, risk.plot_map().name
    (True, 'rectilinear')
    """

    given: str
    level: Level
    share: Estimate
    usual_share: float
    by_site: pd.DataFrame
    within: int | None = None
    lasting: int | None = None

    @property
    def _occasion(self) -> str:
        """As in "In a year when A passes its level", where A is the given site."""
        passes = phrasing.passing(self.model, self.level, self.climate, several=False)
        if self.within is None:
            return f"In a year when site {self.given} {passes}"
        days = (
            "During an event in which"
            if self.within == 1
            else f"Within {counted(self.within - 1, 'day')} of an event in which"
        )
        return f"{days} site {self.given} {passes}" + f" for {self.lasting} days running" * (
            self.lasting != 1
        )

    @property
    def _during(self) -> str:
        return "in such a year" if self.within is None else "in such an event"

    @property
    def _at_any_time(self) -> str:
        return "in any year" if self.within is None else "on any day"

    def findings(self) -> list[Finding]:
        model = self.model
        percent = phrasing.percent
        theirs = "theirs" if self.level.period else "it too"
        likewise = "do so too" if self.level.threshold == 0 else f"{phrasing.verb(model)} {theirs}"
        others = self._others.sort_values("distance_km")
        near, far = (
            f"{phrasing.chance(row['median'])} at {row['site']}, {rounded(row['distance_km'])} km away"
            for _, row in others.iloc[[0, -1]].iterrows()
        )
        return [
            Finding(
                f"{self._occasion}, expect "
                f"{percent(self.share.median)} of the other {self.region.noun}s "
                f"to {likewise}.",
                f"The 95% interval is {percent(self.share.lower)} to {percent(self.share.upper)}, against "
                f"{percent(self.usual_share)} {self._at_any_time} of {self.climate}. "
                + (f"The chance is {near}, and {far}." if len(others) > 1 else ""),
            ),
            *[phrasing.SAME_YEAR] * (self.within is None),
        ]

    def rows(self) -> list[Row]:
        others = f"Share of the other {self.region.noun}s"
        return [
            phrasing.row(f"{others}, {self._during}", self.share, phrasing.percent),
            Row(f"{others}, {self._at_any_time}", phrasing.percent(self.usual_share)),
        ]

    def remarks(self) -> list[str]:
        return [phrasing.SAME_YEAR.lead] * (self.within is None)

    def to_pandas(self) -> pd.DataFrame:
        """A copy of `by_site`."""
        return self.by_site.copy()

    def to_dict(self) -> dict[str, Any]:
        return {
            "given": self.given,
            "period": self.level.period,
            "threshold": self.level.threshold,
            **({} if self.within is None else {"within": self.within, "lasting": self.lasting}),
            "share": self.share.as_dict(),
            "usual_share": self.usual_share,
            "by_site": records(self.by_site),
            **super().to_dict(),
        }

    def layers(self) -> list[Layer]:
        lower, median, upper = (100 * self.by_site[name].to_numpy() for name in Estimate._fields)
        label = f"Chance in the same {'year' if self.within is None else 'event'} (%)"
        return [Layer(self._occasion, median, label, _PERCENT, "%", interval=(lower, upper))]

    def marks(self) -> list[Mark]:
        maxima = self.model.maxima
        x, y = seamless(maxima.coordinates[[maxima.sites.index(self.given)]], maxima.projection).T
        return [Points(x, y, self.given, INK, 9, "triangle-up", outlined=True)]

    def charts(self) -> list[Chart]:
        others = self._others
        usual = "any_year" if self.within is None else "any_day"
        marks = [
            Points(others["distance_km"], others["median"], self._during.capitalize(), BLUE),
            Points(others["distance_km"], others[usual], self._at_any_time.capitalize(), GREY, 2.5),
        ]
        x, y = Axis(f"Distance from {self.given} (km)", (0, None)), Axis("Chance", (0, 1), percent=True)
        return [Chart("How far it reaches", x, y, marks)]

    def _shown(self) -> pd.DataFrame:
        return self._others.nlargest(10, "median").set_index("site")

    @property
    def _others(self) -> pd.DataFrame:
        return self.by_site[(self.by_site["site"] != self.given) | (self.region.columns is None)]


def conditional_risk(
    analysis: AnalysisSource,
    given: str,
    *,
    period: float | None = None,
    threshold: float | None = None,
    climate: int | None = None,
    climate_value: float | None = None,
    reference_year: int | None = None,
    within: int | None = None,
    lasting: int | None = None,
    season: str | None = None,
    method: str | None = None,
    draws: int | None = None,
    seed: int = 0,
    **region: Unpack[RegionOptions],
) -> ConditionalRisk:
    """The chance that each point of a region passes its level, in a year when a given site does.

    Args:
        analysis: What `analyze` returned, or its folder.
        given: The id of that site.
        period: Sets each site's level to its own return level for this many years.
        threshold: One level for all sites, in the data's units, instead of `period`.
        reference_year: The year whose climate defines the return levels; by default, the stated climate.
        climate: The year whose climate is meant; by default, the record's last.
        climate_value: A value of the trend's covariate, instead of `climate`.
        within: Asks about days instead. The points must pass during the given site's event, which is a run of
            days at its level, widened by `within` − 1 days at each end.
        lasting: The least number of consecutive days in the given site's event.
        season: The season, if the analysis has several.
        method: Which of the analysis's fits to use; by default, the headline.
        draws: The number of posterior draws; by default 200, or 100 above 3,000 points.
        seed: Seeds every random step.
        **region: The keywords that choose a region, as in `regional_risk`.

    >>> from tailfield.example.small import small_analysis
    >>> table = conditional_risk(small_analysis(), "s00", period=10, draws=20).to_pandas().set_index("site")
    >>> bool(table["median"]["s01"] > table["median"]["s35"] > 0.1)
    True
    """
    model = season_of(analysis, season, method, (climate, climate_value, reference_year))
    fit = model.fit(method)
    chosen = choose_region(model, **region)
    site = choose_region(model, site=given)
    now = climate_of(model, climate, climate_value)
    level = level_of(model, period, threshold, now, reference_year)
    is_given = np.zeros(len(chosen), bool) if chosen.columns is None else chosen.columns == site.columns
    if not chosen.weights[~is_given].any():
        raise InputError(f"the region holds no site but {given}; widen it")

    size = DRAWS if draws is None else draws
    # Both scenes have the same draws, so the given site's margins are of one field with the others'.
    scene, at_site = (
        Scene(model, part, method or next(iter(model.fits)), size, seed) for part in (chosen, site)
    )
    own = level.chances(at_site, now)[:, 0]
    chances = level.chances(scene, now)
    km = chosen.km
    if len(rows := np.flatnonzero(own > 1e-12)) < size / 2:
        raise InputError(
            f"that level is {phrasing.bound_words(model)} at site {given}, or all but; choose a milder one"
        )
    any_year = level.chances(scene, now, drawn=False)
    if within is None and lasting is None:
        found = np.empty((len(rows), len(chosen)))
        for chance, row in zip(found, rows.tolist(), strict=True):
            correlations = scene.posterior.kernel(row).between(site.km, km)[0].numpy()
            chance[:] = given_one(own[row], chances[row], correlations, scene.posterior.alpha(row))
        usual = any_year
        columns = {}
        notes, warnings = scene.notices(now, level.reference, also=site.columns)
    else:
        from tailfield.risk.daily.conditional import during_event
        from tailfield.risk.daily.scene import DailyScene, timing_of

        daily = DailyScene(scene)
        timing = timing_of(model, within, lasting)
        found, usual = during_event(daily, DailyScene(at_site), level, now, timing)
        within, lasting = timing
        columns = {"any_day": usual}
        notes, warnings = daily.notices(now, level.reference, also=site.columns)
    found[:, is_given] = 1.0

    weights = chosen.weights * ~is_given / chosen.weights[~is_given].sum()
    columns = dict(zip(Estimate._fields, quantiles(found), strict=True)) | {"any_year": any_year} | columns
    table = chosen.table().assign(distance_km=np.linalg.norm(km - site.km, axis=1), **columns)
    table[DOUBTS_COLUMN] = scene.doubts()
    if len(rows) < size:
        text = f"Left out {size - len(rows)} of the {size} draws, in which {given} cannot reach the level."
        notes.append(Notice("risk_draws_left_out", text))
    return ConditionalRisk(
        model=model,
        region=chosen,
        climate=now,
        method=fit.method,
        draws=len(rows),
        notes=tuple(notes),
        warnings=tuple(warnings),
        given=site.names[0],
        level=level,
        share=estimate_of(found @ weights),
        usual_share=float(usual @ weights),
        by_site=table,
        within=within,
        lasting=lasting,
    )


def given_one(own: float, chances: Array, correlations: Array, alpha: float) -> Array:
    """Pr(point passes | the given one does), from their `own` and `chances` (m,) and Z's `correlations` (m,).

    The trapezoid rule integrates over log R. Given R, the chance of both is Plackett's integral over the
    correlation, which is smooth in its arcsine.
    """
    alpha = max(alpha, 1e-6)
    log_r, weights = (part.numpy() for part in levy.quadrature(-2 * np.log(_LEFT_OUT * own), _STEP))

    def scores(levels: Array) -> Array:
        return to_normal.at((levels - alpha * log_r[:, None]).clip(-80, 80)).clip(
            -_FARTHEST_SCORE, _FARTHEST_SCORE
        )

    given = scores(log_x_levels(np.array([own]), alpha))
    weights = weights / (weights @ ndtr(-given[:, 0]))
    distinct, which = np.unique(chances, return_inverse=True)
    others = scores(log_x_levels(distinct, alpha))
    found = ((weights * ndtr(-given[:, 0])) @ ndtr(-others))[which]

    squares = ((given**2 + others**2) / 2)[:, which]
    products = (given * others)[:, which]
    top = np.arcsin(correlations.clip(-1, 1))
    for node, weight in zip(_ANGLES, _ANGLE_WEIGHTS, strict=True):
        angle = top * (node + 1) / 2
        exponent = (products * np.sin(angle) - squares) / np.cos(angle) ** 2
        found += weight * top / (4 * np.pi) * (weights @ np.exp(exponent.clip(min=-200)))
    return found.clip(0, 1) * (chances > 0)
