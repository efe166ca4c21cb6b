"""The model has no seasonal cycle, so each simulated event takes the date of an observed one like it."""

import numpy as np
from scipy.spatial import KDTree

from likelihood.daily.events import (
    CALM_DAYS,
    Events,
    Timing,
    find_events,
    footprints,
    is_hit,
    observed_shares,
)
from lrsm.gaussian.graph import maxmin_order
from lrsm.support.arrays import Array, Indices
from tailfield.model.fit_days import in_climate
from tailfield.risk.daily.scene import DailyScene

_PARTS = 6  # Two events are alike if they hit like shares of this many parts of the region.
_ENOUGH_EVENTS = 40
_MILDEST_CHANCE = 0.2
_JITTER = 2  # Days.


class ObservedDates:
    """The record's events for a question. If it has too few, those at a milder level stand in.

    `chances` (m,) are the points' daily chances of passing. A new point takes the days of the nearest site.
    """

    def __init__(self, scene: DailyScene, chances: Array, share: float, timing: Timing) -> None:
        model = scene.model
        km = scene.region.km
        weights = scene.region.weights
        sites = KDTree(model.maxima.km).query(km)[1] if scene.region.columns is None else scene.region.columns
        distinct, which = np.unique(sites, return_inverse=True)
        record = in_climate(model, scene.daily.record.values, model.gev.climate).transpose(2, 0, 1)[distinct]
        self._days = record.shape[2]

        part = KDTree(km[maxmin_order(km)[:_PARTS]]).query(km)[1]
        self._parts = weights[:, None] * (part[:, None] == np.arange(part.max() + 1))
        site_weights = np.bincount(which, weights).astype(float)
        site_chances = np.bincount(which, chances) / np.bincount(which)
        events, passed = _enough_events(record, site_weights, site_chances, share, timing)
        self._middles = (events.first + events.last) / 2
        self._tree = KDTree(self.patterns(passed[:, which]))

    def patterns(self, passed: np.ndarray) -> Array:
        """(events, parts): where the events lay, from whether each point `passed` (events, m)."""
        by_part = passed @ self._parts
        return np.sqrt(by_part / by_part.sum(axis=1, keepdims=True).clip(min=1e-12))

    def first_days(self, events: Events, patterns: Array, rng: np.random.Generator) -> Indices:
        """New first days for simulated `events`. Those of one year stay apart, and inside the season."""
        if not len(self._middles) or not len(patterns):
            return events.first
        lengths = events.last - events.first + 1
        middles = self._middles[self._alike(patterns, rng)] + rng.uniform(-_JITTER, _JITTER, len(lengths))
        firsts = np.rint(middles - (lengths - 1) / 2).astype(np.int64)
        for year in np.split(np.arange(len(firsts)), np.flatnonzero(np.diff(events.year)) + 1):
            ordered = year[np.argsort(firsts[year])]
            firsts[ordered] = _spaced(firsts[ordered], lengths[ordered], self._days)
        return firsts

    def _alike(self, patterns: Array, rng: np.random.Generator) -> Indices:
        """For each pattern, one of its nearest observed events, at random."""
        count = len(self._middles)
        if patterns.shape[1] == 1:
            return rng.integers(count, size=len(patterns))
        distances, nearest = self._tree.query(
            patterns, k=range(1, count + 1) if count < 400 else range(1, 401)
        )
        # All that tie with the last of the nearest are as good, so that none is favoured by its place.
        last = distances[:, [round(np.sqrt(count)) - 1]]
        choices = np.count_nonzero(distances <= last + 1e-9, axis=1)
        return nearest[np.arange(len(patterns)), rng.integers(choices)]


def _enough_events(
    record: np.ndarray, weights: Array, chances: Array, share: float, timing: Timing
) -> tuple[Events, np.ndarray]:
    """The observed events, and the sites that passed in each. `chances` double until there are enough."""
    ordered = np.sort(record.reshape(len(record), -1), axis=1)  # Gaps come last.
    known = np.count_nonzero(~np.isnan(ordered), axis=1)
    chances = np.maximum(chances, (chances > 0) / ordered.shape[1])
    while True:
        ranks = np.rint((1 - chances) * known).astype(int).clip(1) - 1
        excess = record - ordered[np.arange(len(record)), ranks][:, None, None]
        events = find_events(is_hit(observed_shares(excess, weights, timing.within), share), timing)
        if len(events.year) >= _ENOUGH_EVENTS or not ((chances > 0) & (chances < _MILDEST_CHANCE)).any():
            return events, footprints(excess, events) > 0
        chances = np.where(chances < _MILDEST_CHANCE, 2 * chances, chances)


def _spaced(firsts: Indices, lengths: Indices, days: int) -> Indices:
    """Ascending first days, moved so that the events are calm days apart, as far as the season has room."""
    room = np.cumsum(lengths + CALM_DAYS) - lengths - CALM_DAYS
    # Less the room that those before it need, no first day may be earlier than the one before.
    slack = firsts - room
    pushed_later = np.maximum.accumulate(slack)
    pushed_earlier = np.minimum.accumulate(slack[::-1])[::-1]
    slack = ((pushed_later + pushed_earlier) // 2).clip(0, max(0, days - room[-1] - lengths[-1]))
    return np.minimum(slack + room, days - lengths)
