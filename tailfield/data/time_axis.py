"""Times as the inputs state them, and the interval that each value covers."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tailfield.data.calendars import DAY, GREGORIAN, HOUR, Integers, month_index, month_start
from tailfield.data.phrases import counted
from tailfield.data.seasons import Months

#: Stands for a calendar month, whatever its length.
MONTH = 30 * DAY
#: So many equal gaps in a row show a step. Fewer may be missing values that fell evenly by chance.
_REGULAR_RUN = 8


class Timestamps(NamedTuple):
    """What an input says of its times, in seconds. The arrays have an entry for each value."""

    stamps: Integers
    """In UTC where the zone is known, and otherwise as written."""
    offsets: Integers
    """What the input's clock adds to the stamps."""
    starts: Integers
    ends: Integers
    """Equal to `starts` where the input gives no bounds."""
    closing: Integers
    """1 where a step shorter than a day is stamped at its end, as hourly rain often is."""

    @classmethod
    def at(cls, stamps: Integers, offsets: Any = 0, closing: bool = False) -> "Timestamps":
        """Times without bounds."""
        zeros = np.zeros_like(stamps)
        return cls(stamps, zeros + offsets, stamps, stamps, zeros + closing)

    @classmethod
    def joined(cls, parts: Sequence["Timestamps"]) -> "Timestamps":
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: NDArray[Any]) -> "Timestamps":
        return Timestamps(*(column[rows] for column in self))

    def packed(self) -> bytes:
        """Regular times shrink to a few bytes, so the index of a large archive stays small."""
        relative = [
            np.diff(self.stamps, prepend=0),
            self.offsets,
            self.starts - self.stamps,
            self.ends - self.stamps,
        ]
        return zlib.compress(np.array([*relative, self.closing], dtype=np.int64).tobytes(), 1)

    @classmethod
    def unpacked(cls, packed: bytes) -> "Timestamps":
        gaps, offsets, starts, ends, closing = np.frombuffer(zlib.decompress(packed), np.int64).reshape(5, -1)
        stamps = np.cumsum(gaps)
        return cls(stamps, offsets, stamps + starts, stamps + ends, closing)

    @property
    def dates(self) -> Integers:
        """The clock times that date long steps: the stamp or, if that is outside its bounds, their start."""
        inside = (self.starts <= self.stamps) & (self.stamps < self.ends)
        return np.where(inside, self.stamps, self.starts) + self.offsets


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Ascending times, each with the interval [start, end) that its value covers.

    Intervals do not overlap, and the time between them is a gap in the record. A step of a day or more
    covers whole dates, and so has no zone.
    """

    stamps: Integers
    starts: Integers
    ends: Integers
    steps: Integers
    """The step that is in force at each time."""
    offsets: Integers
    """What the local clock adds to these times."""
    calendar: str = GREGORIAN
    day_start: int = 0
    """The clock time at which a day begins, for steps shorter than a day."""

    @classmethod
    def inferred(cls, times: Timestamps, usual_step: int, calendar: str, day_start: int = 0) -> "TimeAxis":
        """From distinct, ascending times. Without bounds, a value covers at most one step."""
        gaps = nominal_gaps(times.stamps)
        closing = times.closing > 0
        steps = _steps_in_force(gaps, usual_step)
        if closing.any():
            steps = np.where(closing, _steps_in_force(gaps[::-1], usual_step)[::-1], steps)
        bounded = times.ends > times.starts
        since_last = np.append(steps[0], np.diff(times.stamps))
        starts = np.where(bounded, times.starts, times.stamps - closing * np.minimum(steps, since_last))
        ends = np.where(bounded, times.ends, times.stamps + ~closing * steps)

        dated = steps >= DAY
        stamps = np.where(dated, times.dates, times.stamps)
        starts = np.where(dated, stamps // DAY * DAY, starts)
        ends = np.where(dated, starts + steps, ends)
        if (monthly := steps == MONTH).any():
            months = month_index(stamps[monthly], calendar)
            starts[monthly] = month_start(months, calendar)
            ends[monthly] = month_start(months + 1, calendar)
        starts = np.maximum.accumulate(starts)
        ends[:-1] = np.minimum(ends[:-1], starts[1:])
        return cls(
            stamps, starts, np.maximum(ends, starts), steps, times.offsets * ~dated, calendar, day_start
        )

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, rows: slice) -> "TimeAxis":
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: array[rows] for name, array in arrays.items() if np.ndim(array)})

    @property
    def shifts(self) -> Integers:
        """What turns these times into a clock on which each day begins at midnight."""
        return self.offsets - self.day_start * (self.steps < DAY)

    @property
    def moments(self) -> Integers:
        """On that clock, a moment within each interval. It decides the value's day and season."""
        inside = np.maximum(np.minimum(self.stamps, self.ends - 1), self.starts)
        # A clock that is put back must not reopen a day that has ended.
        return np.maximum.accumulate(inside + self.shifts)

    @property
    def clock_lengths(self) -> Integers:
        """How far the clock moves in each interval. A whole season's add up to its length on the calendar."""
        return (
            self.ends
            - self.starts
            + np.diff(self.offsets, append=self.offsets[-1]) * np.append(self.unbroken[1:], 0)
        )

    @property
    def unbroken(self) -> NDArray[np.bool_]:
        """Whether each interval starts where the one before it ends."""
        return np.append(False, self.starts[1:] == self.ends[:-1])

    def blocks(self, season: Months) -> Iterator[tuple[int, slice]]:
        """The year and the rows of each season that has some."""
        months = month_index(self.moments, self.calendar)
        for year in np.unique(season.year_of(months[season.holds(months)])).tolist():
            first = season.first_month(year)
            yield year, slice(*np.searchsorted(months, [first, first + season.length]).tolist())


def nominal_gaps(stamps: Integers) -> Integers:
    """The gaps between times. Daily readings drift around the clock, and months differ in length."""
    gaps = np.diff(stamps)
    gaps = np.where(np.abs(gaps - DAY) <= DAY // 6, DAY, gaps)
    return np.where(np.abs(gaps - MONTH) <= 2 * DAY, MONTH, gaps)


def regular_runs(gaps: Integers, longest: int) -> tuple[Integers, Integers]:
    """The first index and the length of each run of equal gaps that shows a step of at most `longest`."""
    firsts = np.flatnonzero(np.diff(gaps, prepend=-1))
    lengths = np.diff(firsts, append=len(gaps))
    regular = (lengths >= _REGULAR_RUN) & (gaps[firsts] <= longest)
    return firsts[regular], lengths[regular]


def _steps_in_force(gaps: Integers, usual_step: int) -> Integers:
    """The step at each time: that of its regular run or, between two runs, the shorter of theirs."""
    firsts, lengths = regular_runs(gaps, max(usual_step, DAY))
    if not len(firsts):
        return np.full(len(gaps) + 1, usual_step)
    rows = np.arange(len(gaps) + 1)
    earlier = np.searchsorted(firsts, rows, side="right") - 1
    later = np.minimum(earlier + 1, len(firsts) - 1)
    earlier = np.maximum(earlier, 0)
    within = rows <= (firsts + lengths)[earlier]
    steps = gaps[firsts]
    return np.where(within, steps[earlier], np.minimum(steps[earlier], steps[later]))


def step_name(seconds: int) -> str:
    """'10 minutes', '1 day'."""
    return "1 month" if seconds == MONTH else length_name(seconds)


def length_name(seconds: int) -> str:
    units = {"day": DAY, "hour": HOUR, "minute": 60, "second": 1}
    return next(counted(seconds // size, unit) for unit, size in units.items() if seconds % size == 0)
