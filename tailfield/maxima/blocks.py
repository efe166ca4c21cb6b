"""The blocks of time over which maxima are taken."""

from collections.abc import Iterator, Sequence

import numpy as np

from tailfield.data.calendars import Integers, month_index, month_start
from tailfield.data.seasons import known_months


def spans(seconds: Integers, calendar: str, seasons: Sequence[str]) -> Iterator[tuple[int, int, slice]]:
    """(index in `seasons`, year, steps) of each block that the ascending `seconds` reach."""
    months = month_index(seconds, calendar)
    for place, season in enumerate(seasons):
        first, length = known_months(season)
        years = np.unique((months - first) // 12)
        starts, stops = (
            np.searchsorted(months, 12 * years + edge).tolist() for edge in (first, first + length)
        )
        for year, start, stop in zip(years.tolist(), starts, stops, strict=True):
            if stop > start:
                yield place, year, slice(start, stop)


def duration(season: str, years: Integers, calendar: str) -> Integers:
    """The length of a season in each of `years`, in seconds."""
    first, length = known_months(season)
    return month_start(12 * years + first + length, calendar) - month_start(12 * years + first, calendar)
