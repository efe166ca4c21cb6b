"""The record's own counts of events, beside the model's."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr

from likelihood.daily.events import Timing, is_hit, observed_shares, sustained
from likelihood.daily.rates import daily_shares
from likelihood.daily.simulation import SeasonSimulator
from lrsm.gaussian.factor import Singles
from lrsm.support.arrays import Array
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted
from tailfield.present.wording import Finding, rounded
from tailfield.risk import phrasing
from tailfield.risk.daily.scene import DailyScene
from tailfield.risk.daily.wording import when
from tailfield.risk.scene import Level

PERIODS = (2.0, 5.0)
SHARES = (0.1, 0.25, 0.5)
DURATIONS = (1, 3)
_SIMULATED_YEARS = 1500
# A difference calls for a warning if chance would rarely give it, and if it is by this factor or more.
# Many counts are compared, so one just outside its 95% band is to be expected.
_BEYOND_CHANCE = 0.99
_MATTERS = 1.5


class Count(NamedTuple):
    """Of the record's `years`, so many were `counted` with an event. The model gives each that `chance`."""

    counted: int
    years: int
    chance: float

    @property
    def expected(self) -> float:
        return self.years * self.chance

    def band(self, level: float = 0.95) -> tuple[int, int]:
        """The counts that the model allows."""
        at_most = bdtr(np.arange(self.years + 1), self.years, self.chance)
        lower, upper = np.searchsorted(at_most, [(1 - level) / 2, (1 + level) / 2])
        return int(lower), int(upper)

    @property
    def misfit(self) -> str | None:
        """Whether the model's chance is too "low" or too "high", beyond chance and by enough to matter."""
        lower, upper = self.band(_BEYOND_CHANCE)
        if self.counted > max(upper, _MATTERS * self.expected, 1):  # Any one event may be a freak.
            return "low"
        return "high" if self.counted < min(lower, self.expected / _MATTERS) else None

    def as_dict(self) -> dict[str, float]:
        lower, upper = self.band()
        return {
            "counted": self.counted,
            "years": self.years,
            "expected": self.expected,
            "lower": lower,
            "upper": upper,
        }

    @property
    def expected_words(self) -> str:
        """As in "3.2 (0 to 7)", with the 95% band."""
        lower, upper = self.band()
        return f"{rounded(self.expected) if self.expected >= 0.1 else 'under 0.1'} ({lower} to {upper})"


def years_with_event(shares: Array, share: float, lasting: int) -> tuple[int, int]:
    """From observed `shares` (years, days): the years with an event, and the years' worth of days."""
    hit = is_hit(sustained(np.nan_to_num(shares), lasting), share).any(axis=1)
    return int(hit.sum()), max(round(np.mean(~np.isnan(shares), axis=1).sum()), int(hit.sum()))


def misfit_warning(count: Count, event: str) -> Notice:
    """`event` is a clause in the past tense."""
    text = (
        f"The daily model's chances are probably too {count.misfit}: {event} in {count.counted} of the "
        f"record's {count.years} years, where the model expects {count.expected_words}."
    )
    return Notice(f"daily_chance_{count.misfit}", text)


class RecordCounts:
    """For each level, share and duration, the years with an event in the record and in the model.

    The trend is taken out of the record, and the model's simulated years have the record's gaps.
    """

    def __init__(self, scene: DailyScene) -> None:
        self._model = scene.model
        self._label = scene.region.label
        self._climate = climate = scene.model.climate
        weights = scene.region.weights.astype(np.float32)
        levels = [Level(period, None, climate) for period in PERIODS]
        observed = [observed_shares(scene.excess(level, climate), weights, 1) for level in levels]
        simulated = simulated_shares(scene, levels, weights[None], _SIMULATED_YEARS)[:, 0]

        self.counts: dict[tuple[float, float, int], Count] = {}
        for (k, period), share, lasting in product(enumerate(PERIODS), SHARES, DURATIONS):
            found, years = years_with_event(observed[k], share, lasting)
            hits, simulated_years = years_with_event(simulated[k], share, lasting)
            self.counts[period, share, lasting] = Count(found, years, max(hits, 0.5) / simulated_years)

    def warnings(self) -> list[Notice]:
        """One for each direction in which the model is off, about its worst count."""
        found = []
        for direction in ("low", "high"):
            if off := {key: count for key, count in self.counts.items() if count.misfit == direction}:
                period, share, lasting = max(off, key=lambda key: abs(off[key].counted - off[key].expected))
                level = Level(period, None, self._climate)
                passed = phrasing.passing(self._model, level, self._climate, several=True, past=True)
                event = f"{share:.0%} of {self._label} {passed} {when(Timing(1, lasting))}"
                found.append(misfit_warning(off[period, share, lasting], event))
        return found

    def finding(self) -> Finding:
        bands = [(count.counted, *count.band()) for count in self.counts.values()]
        inside = sum(lower <= found <= upper for found, lower, upper in bands)
        text = (
            f"Of {counted(len(bands), 'count')} of years with an event, {inside} lie inside their 95% bands."
        )
        if warnings := self.warnings():
            return Finding("The daily model and the record differ.", " ".join([text, *warnings]))
        return Finding("The daily model agrees with the record's own counts.", text)


def simulated_shares(scene: DailyScene, levels: list[Level], regions: Singles, years: int) -> Singles:
    """(levels, regions, years, days): what `observed_shares` gives for at least that many simulated years.

    The `levels` are return levels of the simulated climate, and each of `regions` (regions, m) has weights.
    """
    best = scene.fit.best
    record = scene.record(None)
    chances = [scene.target(level, level.reference, 1.0).chances(best, slice(0, 1))[0] for level in levels]
    thresholds = best.day_margin.level(np.array(chances)).astype(np.float32)
    present = np.stack(
        [daily_shares(record, np.full(len(record), -np.inf, np.float32), own) for own in regions]
    )
    present[[np.isnan(observed_shares(record, own, 1)) for own in regions]] = np.nan
    shares = [
        np.array([[daily_shares(log_x, level, own) for own in regions] for level in thresholds]) / present
        for log_x in simulated_records(scene, np.isnan(record), -(-years // record.shape[1]))
    ]
    return np.concatenate(shares, axis=2)


def simulated_records(scene: DailyScene, gaps: NDArray[np.bool_], count: int) -> Iterator[Singles]:
    """log X in `count` records from the best fit, each with these `gaps` (m, years, days)."""
    best = scene.fit.best
    simulator = SeasonSimulator(best.process, best.days, scene.seed)
    rng = scene.yearly.posterior.generator("daily records")
    for _ in range(count):
        log_x = simulator.seasons(gaps.shape[1], rng)
        log_x[gaps] = np.nan
        yield log_x
