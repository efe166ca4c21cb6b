"""One season's days and their fit, as an analysis keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from likelihood.daily.fit import DailyFit
from lrsm.support.archive import require_readable_version
from tailfield.data.calendars import DAY, Integers, month_index, month_start, spelled

# The fields of DailyRecord and of likelihood.daily's Process are stored by name. So are the tables of
# quantiles and extremal indices, without their knots. A change to any of these is a new format.
FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class DailyRecord:
    """The days behind a season's maxima, with the same rows of years and the same sites."""

    values: NDArray[np.float32]
    """(years, days, n), in the sign of `Maxima.as_maxima`. NaN is a gap, or a missing leap day."""
    first_days: Integers
    """(years,): the season's first day, counted from 1 January 1970 of the `calendar`."""
    calendar: str

    def date(self, row: int, day: int) -> str:
        """Such as '2003-08-12'."""
        return spelled(np.array([self.first_days[row] + day]) * DAY, self.calendar, clock=False)[0]

    @cached_property
    def months_and_days(self) -> tuple[Integers, Integers]:
        """Each (days,): the month and the day of the month, both from 1, in the longest season."""
        row = np.argmax(~np.isnan(self.values[:, -1]).all(axis=1))
        seconds = (self.first_days[row] + np.arange(self.values.shape[1])) * DAY
        months = month_index(seconds, self.calendar)
        return months % 12 + 1, (seconds - month_start(months, self.calendar)) // DAY + 1


class Headline(NamedTuple):
    """The yearly chances that a `share` of the sites pass their `period`-year level: lower, median, upper."""

    period: float
    share: float
    same_day: Sequence[float]
    same_year: Sequence[float]


@dataclass(frozen=True, eq=False)
class DailySeason:
    """The `record` and its `fit`. The `notes` and `warnings` go with every daily answer."""

    record: DailyRecord
    fit: DailyFit
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    headline: Headline | None = None

    def stored(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "record": {item.name: getattr(self.record, item.name) for item in fields(DailyRecord)},
            "fit": self.fit.stored(),
            "notes": self.notes,
            "warnings": self.warnings,
            "headline": self.headline,
        }

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "DailySeason":
        require_readable_version(
            "this analysis's daily part", "daily fit", stored["format_version"], FORMAT_VERSION
        )
        record = DailyRecord(**stored["record"])
        fit = DailyFit.restored(stored["fit"])
        headline = stored["headline"] and Headline(*stored["headline"])
        return cls(record, fit, tuple(stored["notes"]), tuple(stored["warnings"]), headline)
