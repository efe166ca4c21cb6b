"""Amounts that are stored as totals since some hour, as ERA5-Land's rain is since midnight."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tailfield.data.calendars import DAY
from tailfield.data.time_axis import TimeAxis
from tailfield.series.panels import Floats

# Forecasts start up to four times a day, and a total may start again with each.
_MOST_RESETS = 4
_SITES_SAMPLED = 200
_ENOUGH_CHANGES = 500


@dataclass(eq=False)
class Evidence:
    """How values change from step to step. A running total falls only when it starts again."""

    rises: int = 0
    holds: int = 0
    """Steps that keep or raise a value above zero."""
    falls: Counter[int] = field(default_factory=Counter)
    """By the time of day, in seconds."""

    @classmethod
    def among(cls, axis: TimeAxis, values: Floats) -> "Evidence":
        sizes = np.abs(values[:, :: max(1, values.shape[1] // _SITES_SAMPLED)])
        rows = np.flatnonzero(axis.unbroken)
        earlier, later = sizes[rows - 1], sizes[rows]
        # Packing leaves a little noise on a total that stands still.
        noise = 1e-4 * np.fmax.reduce(sizes, axis=None, initial=0)
        falls = pd.Series((later < earlier - noise).sum(axis=1)).groupby(axis.stamps[rows] % DAY).sum()
        return cls(
            rises=int((later > earlier + noise).sum()),
            holds=int(((earlier > noise) & (later >= earlier - noise)).sum()),
            falls=Counter(falls.to_dict()),
        )

    def add(self, other: "Evidence") -> None:
        self.rises += other.rises
        self.holds += other.holds
        self.falls += other.falls

    @property
    def is_enough(self) -> bool:
        return self.rises + self.falls.total() >= _ENOUGH_CHANGES

    def resets(self, step: int) -> tuple[int, ...]:
        """The times of day of the first step of each total."""
        common = self.falls.most_common(min(_MOST_RESETS, DAY // step // 3))
        clocks = sorted(clock for clock, count in common if count >= max(3, self.falls.total() / 10))
        evenly_spaced = len(set(np.diff(clocks, append=[clock + DAY for clock in clocks[:1]]).tolist())) <= 1
        return tuple(clocks) if evenly_spaced else ()

    def shows_totals(self, step: int) -> bool:
        unexplained = self.falls.total() - sum(self.falls[clock] for clock in self.resets(step))
        return (
            self.rises >= 5 and self.holds >= 2 * self.falls.total() + 10 and unexplained <= self.rises / 10
        )


def differenced(axis: TimeAxis, totals: Floats, resets: tuple[int, ...]) -> Floats:
    """The amount in each step. After a gap it is unknown, unless the total starts again there."""
    earlier = np.full_like(totals, np.nan)
    earlier[1:] = totals[:-1]
    earlier[~axis.unbroken] = np.nan
    started = np.isin(axis.stamps % DAY, resets)[:, None] | (np.abs(totals) < np.abs(earlier) / 2)
    amounts = np.where(np.abs(totals) < np.abs(earlier), 0, without_noise(totals - earlier, totals))
    return np.where(started, totals, amounts)


def without_noise(results: Floats, sources: Floats) -> Floats:
    """Sums or differences, rounded to the digits that their `sources` have, so that 0.1 + 0.2 is 0.3."""
    digits = 6 if sources.dtype == np.float32 else 10
    with np.errstate(divide="ignore", invalid="ignore"):
        exponents = np.floor(np.log10(np.abs(sources, dtype=float)))
    scales = 10.0 ** (digits - np.where(np.isfinite(exponents), exponents, 0).clip(-20, 20))
    return np.asarray(np.rint(results * scales) / scales, dtype=sources.dtype)
