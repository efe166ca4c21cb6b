"""What an event is. The same code counts observed and simulated ones. Days run along the last axis.

A site counts on a day if it passed its level in the `within` days that end there. A day is hit if enough of
the region counts. An event is a run of hit days, which three days without one end, and it must hold
`lasting` hit days in a row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrsm.support.arrays import Indices

#: This many days without a hit end an event.
CALM_DAYS = 3
#: A sum of weights may fall short of its share by rounding.
SLACK = 1e-5


class Timing(NamedTuple):
    within: int = 1
    lasting: int = 1


class Events(NamedTuple):
    """Each event's row of the array of years, and its first and last day. They are in order of time."""

    year: Indices
    first: Indices
    last: Indices


def running_maximum(values: NDArray, days: int) -> NDArray:
    """Over the `days` that end on each day, or as many as the season has had. It ignores NaN."""
    covered = 1
    while covered < min(days, values.shape[-1]):
        step = min(covered, days - covered)
        widened = values.copy()
        np.fmax(values[..., step:], values[..., :-step], out=widened[..., step:])
        values = widened
        covered += step
    return values


def sustained(shares: NDArray, days: int) -> NDArray:
    """The least of `shares` over the `days` that end on each day; 0 before the season has had that many."""
    least = -running_maximum(-shares, days)
    least[..., : days - 1] = 0
    return least


def is_hit(shares: NDArray, share: float | NDArray) -> NDArray[np.bool_]:
    return shares >= share * (1 - SLACK)


def find_events(hit: NDArray[np.bool_], timing: Timing) -> Events:
    """From hit days (years, days). An event starts with the window of its first hit day."""
    year, day = np.divmod(np.flatnonzero(hit), hit.shape[1])
    # The gap between two years is wider than any within an event.
    time = year * (hit.shape[1] + CALM_DAYS) + day
    gaps = np.diff(time, prepend=-CALM_DAYS - 1)
    firsts = np.flatnonzero(gaps > CALM_DAYS)
    lasts = np.append(firsts, len(time))[1:] - 1

    if timing.lasting > 1 and len(firsts):
        runs = np.flatnonzero(gaps > 1)
        longest = np.maximum.reduceat(np.diff(runs, append=len(time)), np.searchsorted(runs, firsts))
        firsts, lasts = firsts[longest >= timing.lasting], lasts[longest >= timing.lasting]
    return Events(year[firsts], (day[firsts] - timing.within + 1).clip(min=0), day[lasts])


def footprints(values: NDArray, events: Events) -> NDArray:
    """(events, n): each site's highest value during each event, from `values` (n, years, days)."""
    found = values[:, events.year, events.first]
    length = events.last - events.first + 1
    for day in range(1, length.max(initial=0)):
        going = np.flatnonzero(length > day)
        found[:, going] = np.fmax(found[:, going], values[:, events.year[going], events.first[going] + day])
    return found.T


def observed_shares(excess: NDArray, weights: NDArray, within: int) -> NDArray:
    """(years, days): the share that counts, among the sites with a value. `excess` is (n, years, days).

    It is NaN where less than half of the usual weight has a value, as a few sites reach any share by chance.
    """
    highest = running_maximum(excess, within)
    passed = np.einsum("s,syd->yd", weights, highest > 0)
    present = np.einsum("s,syd->yd", weights, ~np.isnan(highest))
    enough = (present > 0) & (present >= np.quantile(present, 0.9) / 2)
    return np.where(enough, passed / np.where(enough, present, 1), np.nan)
