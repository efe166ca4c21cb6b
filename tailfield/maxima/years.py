"""The year to which a stored maximum belongs: that in which its season ends."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lrsm.support.notices import Notice
from tailfield.data.calendars import DAY, Integers, month_index, month_start
from tailfield.data.seasons import Months, months_of

_MOST_YEARS = 100_000
# A record may have floods from centuries ago, but nothing from long after its other years.
_FAR_BEFORE = 500
_FAR_AFTER = 50
_MOST_STRAY_YEARS = 2
_WINTER = Months.starting(11, 3)


def season_years(seconds: Integers, calendar: str, labels: NDArray[Any] | None, notes: list[str]) -> Integers:
    """The year of each date, whose season has one of `labels`. Without them, the dates are a year apart."""
    months = month_index(seconds, calendar)
    years = months // 12
    if labels is None:
        return _unlabelled_years(seconds, months, calendar, notes)
    for label in dict.fromkeys(labels):
        if season := months_of(label):
            inside = (labels == label) & season.holds(months)
            years[inside] = season.year_of(months[inside])
            if (years != months // 12)[inside].any():
                start = "December" if season.first == -1 else "the months before January"
                notes.append(
                    Notice("december_to_next_year", f"Dates in {start} count to the next year's {label}.")
                )
    return years


def _unlabelled_years(seconds: Integers, months: Integers, calendar: str, notes: list[str]) -> Integers:
    """Dates that all fall on the first of one month mark the start of each block."""
    starts = (
        set((months % 12 + 1).tolist()) if (seconds - month_start(months, calendar) < DAY).all() else set()
    )
    if starts == {12}:
        text = "Each date is a 1 December, so it starts a winter, which counts to the year in which it ends."
        notes.append(Notice("december_to_next_year", text))
        return np.asarray(_WINTER.year_of(months))
    if len(starts) == 1 and starts < {7, 8, 10, 11}:
        text = (
            "Each value counts to the year of its date. If that date starts a season which ends in the next "
            "year, name the months, as with `season='Oct-Sep'`."
        )
        notes.append(Notice("years_from_dates", text, option="season"))
    return months // 12


def years_problem(years: Integers) -> tuple[int, str] | None:
    """A year that must be wrong, and why. One mistyped year is enough to erase a trend."""
    distinct = np.unique(years)
    if len(distinct) and np.ptp(distinct) > _MOST_YEARS:
        limit = f"over the limit of {_MOST_YEARS:,} years; correct the ones that are wrong"
        farthest = distinct[np.abs(distinct - np.median(distinct)).argmax()]
        return int(farthest), f"the years run from {distinct[0]} to {distinct[-1]}, {limit}"
    for strays in range(1, min(_MOST_STRAY_YEARS, len(distinct) - 3) + 1):
        for rest, stray, far in (
            (distinct[:-strays], distinct[-strays], _FAR_AFTER),
            (distinct[strays:], distinct[strays - 1], _FAR_BEFORE),
        ):
            if np.abs(rest - stray).min() > max(far, np.ptp(rest)):
                others = f"the others, which run from {rest[0]} to {rest[-1]}"
                return int(stray), f"the year {stray} is far from {others}; correct it, or remove it"
    return None
