"""Observed events: the one around a date, and the record's most widespread."""

import datetime
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from likelihood.daily.events import (
    CALM_DAYS,
    Events,
    Timing,
    find_events,
    footprints,
    is_hit,
    observed_shares,
    sustained,
)
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from tailfield.data.calendars import DAY, month_start
from tailfield.model.fit_days import fitted_days
from tailfield.model.season import SeasonFit
from tailfield.risk.daily.scene import EVENT_SHARE, DailyScene, daily_of, observed_columns
from tailfield.risk.observed import without_year
from tailfield.risk.region import Region
from tailfield.risk.scene import Level


@dataclass(frozen=True, eq=False)
class ObservedEvent:
    """An event of the record, from the date `start` to `end`. Its `share` was largest on the date `peak`.

    `days` is its length, and `days_running` its longest run of days on which at least `least_share` of the
    region counted. The `footprint` (m,) has each site's most extreme value, in the sign of `as_maxima`.
    """

    row: int
    start: str
    end: str
    peak: str
    share: float
    days: int
    days_running: int
    least_share: float
    footprint: Array

    @property
    def n_sites(self) -> int:
        """Those with a value."""
        return int(np.count_nonzero(~np.isnan(self.footprint)))

    def as_dict(self) -> dict[str, Any]:
        names = "start", "end", "peak", "share", "days", "days_running", "least_share", "n_sites"
        return {name: getattr(self, name) for name in names}


def locate(model: SeasonFit, date: str | datetime.date) -> tuple[int, int]:
    """The row of the record, and the day of its season."""
    record = daily_of(model).record
    if not (parts := re.fullmatch(r"(\d{1,4})-(\d\d?)-(\d\d?)([T ].*)?", str(date).strip())):
        raise InputError(f"`date=` is written as 2003-08-12; got {date!r:.40}")
    year, month, day = map(int, parts.groups()[:3])
    first, following = month_start(12 * year + month - 1 + np.arange(2), record.calendar) // DAY
    if not (1 <= month <= 12 and 1 <= day <= following - first):
        raise InputError(f"there is no date {date} in the record's calendar; write `date=` as 2003-08-12")

    days = first + day - 1 - record.first_days
    rows = np.flatnonzero((days >= 0) & (days < record.values.shape[1]))
    if not len(rows):
        span = f"{record.date(0, 0)} to {record.date(-1, record.values.shape[1] - 1)}"
        raise InputError(
            f"{date} is not in the record, which is {model.maxima.season} from {span}; pass another `date=`"
        )
    if model.maxima.members is not None and len(rows) > 1:
        raise InputError("each member of an ensemble has its own weather on a date; leave out `date=`")
    row = rows[np.argmin(days[rows])]  # After a short year, its padding overlaps the next one's first day.
    return int(row), int(days[row])


def value_on(model: SeasonFit, region: Region, row: int, day: int) -> float:
    """Of a region of one site, in the data's own sign."""
    record = daily_of(model).record
    value = record.values[row, day, observed_columns(region)[0]]
    if np.isnan(value):
        raise InputError(f"{region.label} has no value on {record.date(row, day)}; pass another `date=`")
    # Through its shortest decimal form, so that 41.3 in single precision stays 41.3.
    return model.maxima.sign * float(str(value))


def event_around(scene: DailyScene, level: Level, timing: Timing, row: int, day: int) -> ObservedEvent:
    """The event that holds that day of the record, or else the nearest within three days."""
    values = scene.record(None)
    levels = scene.measured_levels(level).astype(np.float32)
    if len(scene.region) == 1:  # Its own value is the level, and it must count.
        levels = np.nextafter(levels, -np.inf)
    shares = np.nan_to_num(
        observed_shares(values - levels[:, None, None], scene.region.weights, timing.within)
    )
    date = scene.daily.record.date(row, day)
    if not (largest := shares[row, max(0, day - CALM_DAYS) : day + CALM_DAYS + 1].max()):
        raise InputError(
            f"no site of the region passed its level within {CALM_DAYS} days of {date}, or too few have a "
            "value; pass another `date=`, or a milder `period=` or `threshold=`"
        )

    least = 1.0 if len(scene.region) == 1 else min(EVENT_SHARE, largest)
    events = find_events(is_hit(shares, least), Timing(timing.within))
    days_away = np.maximum(events.first - day, day - events.last)
    nearest = np.argmin(np.where(events.year == row, days_away, np.inf))
    event = _described(scene, values, shares, Events(*(part[[nearest]] for part in events)), timing, least)[0]
    if not event.share:
        raise InputError(
            f"the event of {date} had {event.days_running} days running at most; lower `lasting=`"
        )
    # One site is hit fully on every day of its event, so the day asked about stands for the peak.
    return event if len(scene.region) > 1 else replace(event, peak=date)


def widest_events(scene: DailyScene, level: Level, count: int) -> list[ObservedEvent]:
    """The events with the largest share on one day, each judged in the climate of its own year."""
    shares = np.nan_to_num(observed_shares(scene.excess(level, level.reference), scene.region.weights, 1))
    events = find_events(is_hit(shares, EVENT_SHARE), Timing())
    widest = np.argsort(-footprints(shares[None], events)[:, 0], kind="stable")[:count]
    return _described(
        scene, scene.record(None), shares, Events(*(part[widest] for part in events)), Timing(), EVENT_SHARE
    )


def without_season(model: SeasonFit, row: int, method: str | None, seed: int) -> SeasonFit:
    """The yearly and the daily fit again, without that row's year. The record itself stays whole."""
    daily = daily_of(model)
    refitted = without_year(model, int(model.maxima.years[row]), method, seed)
    values = daily.record.values.copy()
    values[row] = np.nan
    fit = fitted_days(refitted, replace(daily.record, values=values), len(daily.fit.refits), seed).fit
    return replace(refitted, daily=replace(daily, fit=fit))


def _described(
    scene: DailyScene, values: np.ndarray, shares: Array, events: Events, timing: Timing, least: float
) -> list[ObservedEvent]:
    date = scene.daily.record.date
    found = []
    for row, first, last, footprint in zip(
        *(part.tolist() for part in events), footprints(values, events), strict=True
    ):
        own = shares[row, first : last + 1]
        held = sustained(own, timing.lasting)
        misses = np.flatnonzero(np.concatenate([[True], ~is_hit(own, least), [True]]))
        event = ObservedEvent(
            row=row,
            start=date(row, first),
            end=date(row, last),
            peak=date(row, first + int(np.argmax(held))),
            share=min(float(held.max()), 1.0),
            days=last - first + 1,
            days_running=int(np.diff(misses).max() - 1),
            least_share=least,
            footprint=footprint.astype(float),
        )
        found.append(event)
    return found
