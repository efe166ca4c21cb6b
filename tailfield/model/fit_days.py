"""From a season's daily values and its yearly margins to the daily fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from likelihood.daily.day_shifts import aligned, day_shifts
from likelihood.daily.fit import REFITS, fit_daily
from lrsm.support.arrays import Indices
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.days import Days
from tailfield.data.maxima import Maxima
from tailfield.data.phrases import counted, listed
from tailfield.model.daily import DailyRecord, DailySeason
from tailfield.model.season import SeasonFit

_MOST_NAMED = 25
_LEAST_DAYS_PRESENT = 0.25  # Of the season, in the fullest years. Monthly values give 0.03.


def with_days(
    model: SeasonFit, days: Days, *, align: bool = False, refits: int = REFITS, seed: int = 0
) -> SeasonFit:
    """`model` with a daily fit. `align` moves the stations whose day is shifted against their neighbours'."""
    record = record_of(model, days)
    shifts = day_shifts(record.values, model.maxima.km)
    notices = (_shift_notice(model.maxima, shifts, align),) if shifts.any() else ()
    if align:
        record = replace(record, values=aligned(record.values, shifts))
    fitted = fitted_days(model, record, refits, seed)
    return replace(
        model, daily=replace(fitted, notes=notices) if align else replace(fitted, warnings=notices)
    )


def fitted_days(model: SeasonFit, record: DailyRecord, refits: int, seed: int) -> DailySeason:
    detrended = in_climate(model, record.values, model.gev.climate)
    return DailySeason(
        record, fit_daily(record.values, model.maxima.km, detrended=detrended, refits=refits, seed=seed)
    )


def record_of(model: SeasonFit, days: Days) -> DailyRecord:
    """The `days` in the rows and columns of the maxima. A site's year with a gross fault is a gap."""
    maxima = model.maxima
    days = days.at(maxima.sites)
    seasons = pd.DataFrame({"year": days.years, "member": "" if days.members is None else days.members})
    rows_of = seasons.astype({"member": str}).groupby(["year", "member"]).indices
    members = maxima.members or ("",) * len(maxima.years)

    values = np.full((len(members), max(map(len, rows_of.values())), len(maxima.sites)), np.nan, np.float32)
    first_days = np.zeros(len(members), np.int64)
    for row, key in enumerate(zip(maxima.years.tolist(), members, strict=True)):
        own = rows_of[key]
        values[row, : len(own)] = maxima.sign * days.values[own]
        values[row][:, model.gev.excluded[row]] = np.nan
        first_days[row] = days.days[own[0]]
    if maxima.members is not None:
        _follow_offsets(model, values)
    if np.mean(~np.isnan(values), axis=1).max() < _LEAST_DAYS_PRESENT:
        raise InputError("`daily=True` needs a value for most days, and these data have few; leave it out")
    return DailyRecord(values, first_days, days.calendar)


def _follow_offsets(model: SeasonFit, values: NDArray[np.float32]) -> None:
    """Move each member's days as its maxima were moved, if their offsets were removed."""
    maxima = model.maxima
    members = np.array(model.maxima.members)
    peaks = np.fmax.reduce(values, axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        differences = pd.DataFrame(maxima.as_maxima - peaks).groupby(members)
        ratios = pd.DataFrame(maxima.as_maxima / peaks).groupby(members)
    if is_amount(model):
        values *= ratios.transform("median").fillna(1).to_numpy(np.float32)[:, None]
    else:
        values += differences.transform("median").fillna(0).to_numpy(np.float32)[:, None]


def in_climate(model: SeasonFit, values: NDArray[np.float32], climate: float | None) -> NDArray[np.float32]:
    """Daily `values` (years, days, n), moved by the yearly trend from their own climates to that one."""
    gev = model.gev
    if gev.slope is None or gev.trend is None or climate is None:
        return values
    change = np.outer(climate - gev.trend, gev.slope).astype(np.float32)[:, None]
    if gev.trend_model == "scale":
        return values * np.exp(change)
    # A dry day stays dry.
    return np.where(values == 0, values, values + change) if is_amount(model) else values + change


def is_amount(model: SeasonFit) -> bool:
    """Whether the values, such as rain or flow, are bounded by 0."""
    return model.gev.positive or model.maxima.nonnegative


def _shift_notice(maxima: Maxima, shifts: Indices, align: bool) -> Notice:
    sites = np.array(maxima.sites)[shifts != 0]
    sides = ["late" if shift > 0 else "early" for shift in shifts[shifts != 0]]
    named = listed((f"{site} (a day {side})" for site, side in zip(sites, sides, strict=True)), _MOST_NAMED)
    if align:
        text = (
            f"Moved the dates of {counted(len(sites), 'site')} by a day, to match their neighbours: {named}."
        )
        return Notice("days_aligned", text, sites, option="align_days", named=True)
    text = (
        f"At {counted(len(sites), 'site')} the values match the neighbours' best one day off: {named}. "
        "If they are read at another hour, one event is split over two dates, and same-day chances are too "
        "low; `align_days=True` moves them. A real delay, as down a river, should stay."
    )
    return Notice("days_shifted", text, sites, option="align_days", named=True)
