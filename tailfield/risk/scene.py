"""What every question starts from: a season's fit, a region, and posterior draws for it."""

import copy
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from likelihood import GevMargins
from likelihood.gev.margins import part_of
from lrsm import Fit
from lrsm.fit import require_levy_fit
from lrsm.support.arrays import Array, Indices
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.model.doubts import doubt_notices, doubts_by_site, doubts_nearby
from tailfield.model.fit_season import fit_season
from tailfield.model.saved import Analysis
from tailfield.model.season import SeasonFit
from tailfield.model.settings import checked_settings
from tailfield.model.trend import Climate
from tailfield.prediction.points import nearest_sites
from tailfield.risk.posterior_draws import PosteriorDraws
from tailfield.risk.region import Region

#: What `analyze` returned or the folder that it wrote, or one season of it.
AnalysisSource: TypeAlias = Analysis | SeasonFit | str | os.PathLike[str]

DRAWS = 200


def season_of(
    analysis: AnalysisSource, season: str | None, method: str | None, climates: Iterable[float | None]
) -> SeasonFit:
    """A stored fit. If it is from before there were trends, and any of `climates` is asked for, a new one."""
    model = _stored_season(analysis, season)
    if model.trend is not None or model.gev.draws or all(asked is None for asked in climates):
        return model
    settings = checked_settings(
        methods=[method] if method else [],
        trend="year",
        elevation=model.uses_elevation,
        measurement_error=model.gev.error_sd > 0,
    )
    return fit_season(replace(model.maxima, notes=(_REFITTED,)), settings)


def _stored_season(analysis: AnalysisSource, season: str | None) -> SeasonFit:
    if isinstance(analysis, SeasonFit):
        return analysis
    require_levy_fit(analysis, "risk")
    if not isinstance(analysis, Analysis | str | os.PathLike):
        raise InputError(
            f"give an analysis, or the folder that `analyze` wrote; got {type(analysis).__name__}"
        )
    return (analysis if isinstance(analysis, Analysis) else Analysis.load(analysis)).season(season)


def climate_of(
    model: SeasonFit, year: int | None, value: float | None = None, option: str = "climate"
) -> Climate:
    """By default that of the record's last year. `option` is the keyword that asked for it."""
    if year is not None and value is not None:
        raise InputError(f"pass either `{option}=` or `{option}_value=`, not both")
    if model.trend is None and (year is not None or value is not None):
        raise InputError(
            "this analysis has no trend, and so only one climate; "
            f"leave out `{option}{'_value' * (value is not None)}=`, or analyse again with `trend='year'`"
        )
    return model.climate_of(year, value)


class Scene:
    """`best` (m,) and `drawn` (draws, m) are the region's error-free margins, of `maxima.as_maxima`."""

    def __init__(self, model: SeasonFit, region: Region, method: str | None, draws: int, seed: int) -> None:
        # One point needs no dependence, so an analysis of one station can answer too.
        self.fit: Fit | None = model.fit(method) if len(region) > 1 or method else None
        self.model = model
        self.region = region
        self.method = method
        self._is_paired = model.gev.interval_method == "joint" and getattr(self.fit, "method", "") == "joint"
        self.posterior = PosteriorDraws(self.fit, region.km, draws, seed, paired=self._is_paired)

    def with_draws(self, draws: int) -> "Scene":
        """The same scene with more draws, of which the first are these."""
        larger = Scene(self.model, self.region, self.method, draws, self.posterior.seed)
        larger.posterior.share_work(self.posterior)
        return larger

    def with_weights(self, weights: Array) -> "Scene":
        """The same scene, in which the region's points have other weights."""
        reweighted = copy.copy(self)
        reweighted.region = replace(self.region, weights=weights)
        return reweighted

    def with_model(self, model: SeasonFit) -> "Scene":
        """The same region under another fit to the same sites."""
        return Scene(model, self.region, self.method, self.posterior.size, self.posterior.seed)

    @cached_property
    def best(self) -> GevMargins:
        return part_of(self._fitted, self._columns, error_sd=0.0)

    @cached_property
    def drawn(self) -> GevMargins:
        ensemble = self._fitted.ensemble()
        rows = part_of(ensemble, self.posterior.margin_rows(len(ensemble.loc)))
        return part_of(rows, (slice(None), self._columns))

    def doubts(self) -> NDArray[np.object_]:
        """(m,): what is doubtful about each point's margins, in a line of text."""
        if self.region.points is None:
            return doubts_by_site(self.model)[self.region.columns]
        return doubts_nearby(self.model, self._nearest_sites)

    def notices(self, *climates: Climate, also: Indices | None = None) -> tuple[list[str], list[str]]:
        """Notes and warnings on what the answers rest on. `also` are further sites that they concern."""
        notes, warnings = self.margin_notices(*climates, also=also)
        if self.fit is not None:
            warnings += [text for text in self.fit.warnings if Notice.of(text).code != "ties_broken"]
            if not self.fit.draws:
                notes.append(_NO_JOINT_DRAWS)
        return notes, warnings

    def margin_notices(self, *climates: Climate, also: Indices | None = None) -> tuple[list[str], list[str]]:
        """Those of `notices` that do not concern the yearly dependence."""
        notes = [note for note in self.model.maxima.notes if Notice.of(note).code == _REFITTED.code]
        concerned = self._nearest_sites if also is None else np.union1d(self._nearest_sites, also)
        site_notes, site_warnings = doubt_notices(
            self.model, concerned, nearby=self.region.points is not None
        )
        notes += site_notes
        warnings = [*self.region.warnings, *site_warnings]
        for value in dict.fromkeys(climate.value for climate in climates):
            warnings += self.model.gev.climate_warnings(value)
        if self.model.trend is None:
            notes.append(_STATIONARY)
        return notes, warnings

    @property
    def _nearest_sites(self) -> Indices:
        points = self.region.points
        return np.asarray(self.region.columns) if points is None else nearest_sites(self.model, points)

    @property
    def _columns(self) -> Any:
        return slice(None) if self.region.columns is None else self.region.columns

    @cached_property
    def _fitted(self) -> GevMargins:
        gev = self.model.gev
        points = self.region.points
        if not gev.draws:  # An earlier release stored none, but it stored the data that they come from.
            gev = gev.with_intervals(self.model.fit() if self.model.fits else None, seed=self.posterior.seed)
        if points is None:
            return gev
        return points.margins(self.model, gev, self.posterior.generator("kriging"))


@dataclass(frozen=True)
class Level:
    """Each point's `period`-year level in the `reference` climate, or one `threshold` in the data's sign."""

    period: float | None
    threshold: float | None
    reference: Climate

    def is_own(self, climate: Climate) -> bool:
        """Whether each point passes it once in `period` years of this climate, whatever its margins."""
        return self.period is not None and climate.value == self.reference.value

    def values(self, scene: Scene, margins: GevMargins) -> Array:
        """Shaped like the margins' arrays, and in their sign."""
        if self.threshold is None:
            levels = margins.return_level(self.period, self.reference.value)
            return np.minimum(levels, 0.0) if scene.model.maxima.nonnegative else levels
        return np.full(margins.loc.shape, scene.model.maxima.sign * float(self.threshold))

    def chances(self, scene: Scene, climate: Climate, *, drawn: bool = True) -> Array:
        """That each point passes its level in a year of `climate`: (draws, m), or (m,) at the fit itself."""
        # Where a level can be 0, the chance of passing it is that of the point mass there.
        has_point_mass = scene.model.gev.zero_share is not None or scene.model.maxima.nonnegative
        if self.period and self.is_own(climate) and not has_point_mass:
            return np.full((scene.posterior.size,) * drawn + (len(scene.region),), 1 / self.period)
        margins = scene.drawn if drawn else scene.best
        below_zero = scene.model.maxima.nonnegative and (self.threshold or 0) < 0
        return margins.exceedance(self.values(scene, margins), climate.value) * (not below_zero)


def checked_share(share: float | None, default: float) -> float:
    if share is not None and not 0 < share <= 1:
        raise InputError(f"`share=` must be above 0 and at most 1, as in 0.25 for a quarter; got {share:g}")
    return share or default


def level_of(
    model: SeasonFit, period: float | None, threshold: float | None, now: Climate, reference_year: int | None
) -> Level:
    if (period is None) == (threshold is None):
        raise InputError("state the level with either `period=` or `threshold=`")
    if period is not None and not 1 < period < np.inf:
        raise InputError(f"`period=` is a return period of more than 1 year; got {period:g}")
    if threshold is not None and not np.isfinite(threshold):
        raise InputError(f"`threshold=` must be a finite value in the data's units; got {threshold}")
    if reference_year is None:
        return Level(period, threshold, now)
    if period is None:
        raise InputError("a fixed value is the same in every climate; use `reference_year=` with `period=`")
    return Level(period, None, climate_of(model, reference_year, option="reference_year"))


_REFITTED = Notice(
    "risk_refitted",
    "This analysis is from a release without trends, so the data that it holds were fitted again, with a "
    "trend in the year. The stored analysis is unchanged.",
)
_STATIONARY = Notice(
    "risk_stationary",
    "The analysis has no trend, so the answer is for the climate of the whole record, and its interval "
    "leaves out any change. To allow for one, analyse again with `trend='year'`.",
    option="trend",
)
_NO_JOINT_DRAWS = Notice(
    "risk_marginal_draws",
    "This fit holds no joint draws, so its parameters are drawn one by one, and not beyond their 95% "
    "intervals. The interval leaves out their correlation and their tails; the general estimator keeps both.",
)
