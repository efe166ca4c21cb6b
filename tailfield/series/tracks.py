"""Sites whose values come from the same panels share a time axis. Such a group is a track."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailfield.data.calendars import DAY, Integers, month_index
from tailfield.data.time_axis import Timestamps, nominal_gaps, regular_runs
from tailfield.data.zones import offsets_in
from tailfield.series.index import Holding

# A step counts as one of a record's own if it lasts this long.
_LASTING = 7 * DAY


class Track(NamedTuple):
    member: str
    sites: Integers
    """Their indices among the sites of the series."""
    holdings: list[Holding]

    def merged_times(self, zone: tzinfo | None) -> tuple[Timestamps, list[Integers]]:
        """Each time once, ascending, on the clock of `zone`; and the row of each step of each holding."""
        parts = [holding.times for holding in self.holdings]
        times = Timestamps.joined(parts)
        if (np.diff(times.stamps) > 0).all():
            rows = np.arange(len(times.stamps))
        else:
            _, firsts, rows = np.unique(times.stamps, return_index=True, return_inverse=True)
            times = times.take(firsts)
        if zone is not None and not _are_dates(times):
            times = times._replace(offsets=offsets_in(zone, times.stamps))
        return times, np.split(rows, np.cumsum([len(part.stamps) for part in parts])[:-1])


def _are_dates(times: Timestamps) -> bool:
    """Whether the times only label days, by their midnight or their noon, and so belong to no zone."""
    clock = np.unique((times.stamps + times.offsets) % DAY)
    return clock.tolist() in ([0], [DAY // 2])


def tracks_of(holdings: list[Holding], columns: Mapping[str, Integers], n_sites: int) -> Iterator[Track]:
    """`columns` maps each layout's sites to those of the series, with −1 for those that are left out."""
    by_member: dict[str, dict[str, list[Holding]]] = defaultdict(lambda: defaultdict(list))
    for holding in holdings:
        by_member[holding.member][holding.layout].append(holding)
    for member, by_layout in by_member.items():
        # Each layout splits the groups of sites that it touches.
        group = np.zeros(n_sites, dtype=np.int64)
        layouts_of: list[tuple[str, ...]] = [()]
        for key in by_layout:
            sites = columns[key][columns[key] >= 0]
            earlier, split = np.unique(group[sites], return_inverse=True)
            group[sites] = len(layouts_of) + split
            layouts_of += [(*layouts_of[number], key) for number in earlier]
        for number, sites in pd.Series(group).groupby(group).indices.items():
            if number:
                yield Track(
                    member, sites, [holding for key in layouts_of[number] for holding in by_layout[key]]
                )


@dataclass(eq=False)
class StepCensus:
    """What the times of all the tracks of a variable show together."""

    own_steps: list[int] = field(default_factory=list)
    """Each track's commonest gap, or 0 if it has one time."""
    gaps: Counter[int] = field(default_factory=Counter)
    lasting_steps: set[int] = field(default_factory=set)
    years: set[int] = field(default_factory=set)
    """The calendar years that have times, or are within a day of some."""
    repeats: int = 0

    def add(self, track: Track, zone: tzinfo | None, calendar: str) -> None:
        times, rows = track.merged_times(zone)
        self.repeats += sum(map(len, rows)) - len(times.stamps)
        gaps = nominal_gaps(times.stamps)
        sizes, counts = np.unique(gaps, return_counts=True)
        self.gaps.update(dict(zip(sizes.tolist(), (counts * len(track.sites)).tolist(), strict=True)))
        self.own_steps.append(int(sizes[counts.argmax()]) if len(sizes) else 0)
        firsts, lengths = regular_runs(gaps, DAY)
        self.lasting_steps.update(gaps[firsts][gaps[firsts] * lengths >= _LASTING].tolist())
        # Every fourth week is enough to find the years, if both of its ends are looked at.
        weeks = 28 * DAY * np.unique(np.append(times.stamps, times.starts) // (28 * DAY))
        self.years.update(
            (month_index(np.append(weeks - 2 * DAY, weeks + 30 * DAY), calendar) // 12).tolist()
        )

    @property
    def usual_step(self) -> int:
        return min(self.gaps, key=lambda gap: (-self.gaps[gap], gap), default=0)

    @property
    def steps(self) -> list[int]:
        """Each track's step. A site with scattered days is a record with gaps, not one with a long step."""
        usual = self.usual_step or DAY
        return [step if 0 < step <= DAY else usual for step in self.own_steps]
