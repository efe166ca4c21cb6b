"""What every daily question starts from: the daily fit in a region, its levels, and the record's own days."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from likelihood import GevMargins
from likelihood.daily.events import Timing
from likelihood.daily.fit import DailyFit, DayModel
from likelihood.daily.rates import Target
from likelihood.daily.values import JOIN, DailyMargins
from likelihood.gev.margins import part_of
from lrsm.support.arrays import Array, Indices, require_count
from lrsm.support.errors import InputError
from tailfield.model.daily import DailySeason
from tailfield.model.fit_days import in_climate, is_amount
from tailfield.model.season import SeasonFit
from tailfield.model.trend import Climate
from tailfield.risk.region import Region
from tailfield.risk.scene import Level, Scene

#: Unless a question says otherwise, an event is 5% of the region passing its own 2-year level.
EVENT_PERIOD = 2.0
EVENT_SHARE = 0.05


def daily_of(model: SeasonFit) -> DailySeason:
    if model.daily is None:
        raise InputError(
            "this analysis has no daily fit, so it answers only for whole years; analyse daily data with "
            "`daily=True`, or leave out `within=`, `lasting=` and `date=`"
        )
    return model.daily


def timing_of(model: SeasonFit, within: int | None, lasting: int | None) -> Timing:
    """Each is 1 day by default."""
    days = daily_of(model).fit.best.days
    timing = Timing(
        1 if within is None else require_count("`within=`", within),
        1 if lasting is None else require_count("`lasting=`", lasting),
    )
    for name, length in timing._asdict().items():
        if length > days:
            raise InputError(f"`{name}=` is at most the season's {days} days; got {length}")
    return timing


def observed_columns(region: Region) -> Indices:
    if region.columns is None:
        raise InputError("days were observed at the sites alone; with `date=`, leave out `at=` and `grid=`")
    return region.columns


class DailyScene:
    """The daily fit in the region of a yearly `scene`, whose margins and draws it shares."""

    def __init__(self, scene: Scene) -> None:
        self.yearly = scene
        self.model = scene.model
        self.region = scene.region
        self.daily = daily_of(scene.model)
        self.draws = scene.posterior.size
        self.seed = scene.posterior.seed

    @cached_property
    def fit(self) -> DailyFit:
        columns = self.region.columns
        return self.daily.fit.at(self.region.km) if columns is None else self.daily.fit.subset(columns)

    def margins(self, model: DayModel, gev: GevMargins, climate: Climate) -> DailyMargins:
        return DailyMargins(
            gev, climate.value, model.yearly_margin, self.fit.quantiles, amounts=is_amount(self.model)
        )

    def target(self, level: Level, climate: Climate, share: float) -> Target:
        yearly = level.chances(self.yearly, climate)
        if (yearly == yearly[0]).all() and yearly.max() <= JOIN:  # The margins' draws play no part.
            return Target(share, lambda model, _: model.yearly_margin.daily(yearly[:1]))
        drawn = self.yearly.drawn
        levels = self.to_pass(level.values(self.yearly, drawn))

        def chances(model: DayModel, rows: slice) -> Array:
            return self.margins(model, part_of(drawn, rows), climate).chance(levels[rows], yearly[rows])

        return Target(share, chances)

    def to_pass(self, levels: Array) -> Array:
        """What a value must exceed to pass `levels`. A river that runs dry passes a level of 0."""
        return np.where(self.model.maxima.nonnegative & (levels == 0), -np.finfo(np.float32).tiny, levels)

    def measured_levels(self, level: Level) -> Array:
        """(m,): the levels for observed values. Their measurement error raises their own return levels."""
        best = self.yearly.best
        error_sd = self.model.gev.error_sd
        if level.period is None or not error_sd:
            return self.to_pass(level.values(self.yearly, best))
        measured = replace(best, error_sd=error_sd).in_climate(level.reference.value)
        return measured.from_uniform(np.full(len(self.region), 1 - 1 / level.period))

    def record(self, climate: Climate | None) -> NDArray[np.float32]:
        """(m, years, days): the region's days, moved to that climate, or else as they were observed."""
        values = in_climate(self.model, self.daily.record.values, climate.value if climate else None)
        return values.transpose(2, 0, 1)[observed_columns(self.region)]

    def excess(self, level: Level, climate: Climate | None) -> NDArray[np.float32]:
        """`record` less each site's level, so that a day passes where it is above 0."""
        values = self.record(climate)
        values -= self.measured_levels(level).astype(np.float32)[:, None, None]
        return values

    def notices(self, *climates: Climate, also: Indices | None = None) -> tuple[list[str], list[str]]:
        """Notes and warnings on the margins and on the daily fit."""
        notes, warnings = self.yearly.margin_notices(*climates, also=also)
        return [*notes, *self.daily.notes], [*warnings, *self.daily.warnings]
