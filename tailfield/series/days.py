"""From a series to one value a day."""

from functools import partial
from typing import NamedTuple

import numpy as np

from lrsm.support.errors import InputError
from tailfield.data.calendars import DAY, Integers
from tailfield.data.days import Days
from tailfield.data.seasons import Months, known_months
from tailfield.data.time_axis import step_name
from tailfield.series.panels import VALUE, Floats
from tailfield.series.pieces import Piece
from tailfield.series.series import Series

_MOST_VALUES = 1_000_000_000


class _DayRun(NamedTuple):
    """What a piece has of the days of one season."""

    year: int
    member: str
    sites: Integers
    days: Integers
    peaks: Floats
    coverage: np.ndarray
    """(days, sites): the share of each day that has values."""


class _DayTable:
    """The days of each year and member, which fill as the pieces arrive."""

    def __init__(self, series: Series, season: Months) -> None:
        self.series = series
        self.season = season
        self.blocks: dict[tuple[int, str], tuple[Floats, np.ndarray]] = {}

    def days_of(self, year: int) -> Integers:
        return np.arange(*(int(edge) // DAY for edge in self.season.span(year, self.series.calendar)))

    def add(self, summary: list[_DayRun]) -> None:
        for run in summary:
            days = self.days_of(run.year)
            if (run.year, run.member) not in self.blocks:
                shape = len(days), len(self.series.sites)
                if (len(self.blocks) + 1) * shape[0] * shape[1] > _MOST_VALUES:
                    raise InputError(
                        f"{self.series.name}: its days and sites make over {_MOST_VALUES:,} values, "
                        "which is the limit; crop it first"
                    )
                self.blocks[run.year, run.member] = (
                    np.full(shape, np.nan, run.peaks.dtype),
                    np.zeros(shape, np.float32),
                )
            peaks, coverage = self.blocks[run.year, run.member]
            cells = np.ix_(run.days - days[0], run.sites)
            peaks[cells] = np.fmax(peaks[cells], run.peaks)
            coverage[cells] += run.coverage


def daily_values(series: Series, season: str, *, minima: bool = False, min_coverage: float = 0.9) -> Days:
    """Each day's largest value, or its smallest with `minima`, so that a season's extreme is one of them.

    With a duration, those are of the windows that end on the day. A day with values for less than
    `min_coverage` of its time is missing. A day without a gust, where gusts are reported only when they
    occur, has the site's lowest.
    """
    months = known_months(season)
    if min(series.steps) > DAY:
        raise InputError(
            f"{series.name}: the values are {step_name(min(series.steps))} apart, "
            "but daily or hourly ones are needed"
        )
    sign = -1 if minima else 1
    table, _ = series.fold(
        [months], partial(_day_runs, season=months, sign=sign), partial(_DayTable, series, months)
    )
    keys = [(year, member) for year in series.years([months]) for member in series.members]
    keys = [key for key in keys if key in table.blocks and table.blocks[key][1].any()]
    if not keys:
        raise InputError(
            f"{series.name}: found no values of {series.variable!r} in {season}; check `season=`"
        )
    values = np.concatenate([table.blocks[key][0] for key in keys])
    complete = np.concatenate([table.blocks[key][1] >= max(min_coverage - 1e-6, 1e-9) for key in keys])
    if series.treatments[VALUE].description.occasional:
        values = np.where(np.isnan(values), np.fmin.reduce(values, axis=0), values)
    values[~complete] = np.nan
    values *= sign
    days = [table.days_of(year) for year, _ in keys]
    years, members = (np.repeat(labels, list(map(len, days))) for labels in zip(*keys, strict=True))
    return Days(
        values=values,
        days=np.concatenate(days),
        years=years,
        members=members.astype(object) if len(series.members) > 1 else None,
        sites=tuple(series.sites.ids),
        season=season,
        calendar=series.calendar,
        variable=series.variable,
        units=series.units,
    )


def _day_runs(piece: Piece, season: Months, sign: int) -> list[_DayRun]:
    runs = []
    days = piece.axis.moments // DAY
    shares = (np.minimum(piece.axis.clock_lengths, DAY) / DAY).astype(np.float32)
    for year, rows, whole in piece.blocks(season):
        peaks = sign * piece.values[rows]
        peaks[: whole.start - rows.start] = np.nan
        coverage = shares[rows, None] * ~piece.missing[rows]
        distinct, firsts = np.unique(days[rows], return_index=True)
        if len(distinct) < len(peaks):
            peaks = np.fmax.reduceat(peaks, firsts, axis=0)
            coverage = np.add.reduceat(coverage, firsts, axis=0)
        runs.append(_DayRun(year, piece.member, piece.sites, distinct, peaks, coverage))
    return runs
