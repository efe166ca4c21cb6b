"""Daily values through one season of each year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tailfield.data.calendars import DAY, Integers, month_index, spelled


@dataclass(frozen=True, eq=False, repr=False)
class Days:
    """A row for every day of each season that has values, ordered by year, then member, then day.

    Days without a value are there too, so the rows of one year and member are consecutive days.
    """

    values: NDArray[np.floating[Any]]
    """(days, sites), in the data's own sign and precision; NaN where missing."""
    days: Integers
    """(days,): counted from 1 January 1970 of `calendar`."""
    years: Integers
    """(days,): the year in which each day's season ends, as in `Maxima.years`."""
    members: NDArray[Any] | None
    """(days,): each day's ensemble member, as in `Maxima.members`; None without an ensemble."""
    sites: tuple[str, ...]
    season: str
    calendar: str
    variable: str
    units: str | None

    @property
    def dates(self) -> list[str]:
        """Such as '2003-08-12'. They are text because a model's calendar may have a 30 February."""
        return spelled(self.days * DAY, self.calendar, clock=False)

    @property
    def months(self) -> Integers:
        """(days,): 1 for January."""
        return month_index(self.days * DAY, self.calendar) % 12 + 1

    def at(self, sites: Sequence[str]) -> "Days":
        """The columns of these sites, in their order. `days.at(maxima.sites)` matches the maxima."""
        columns = pd.Series(range(len(self.sites)), self.sites).loc[list(sites)].to_numpy()
        return replace(self, values=self.values[:, columns], sites=tuple(sites))

    def __repr__(self) -> str:
        return f"<Days: {len(self.days):,} days of {self.season} × {len(self.sites):,} sites>"
