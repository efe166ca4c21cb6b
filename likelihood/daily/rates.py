"""How often an event comes: its yearly chance and its number a year, for each draw.

One large simulation of the best fit is judged against every draw of the margins' levels. Small simulations of
the refits, which share their random numbers, then show how uncertain the dependence makes the answer.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import call
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from likelihood.daily.events import SLACK, Timing, find_events, footprints, is_hit, running_maximum, sustained
from likelihood.daily.fit import DailyFit, DayModel
from likelihood.daily.importance import Sampler, Seasons, choose_patches
from likelihood.daily.simulation import SeasonSimulator
from lrsm.gaussian.factor import Singles
from lrsm.support.arrays import Array, Indices
from lrsm.support.compiling import compiled
from lrsm.support.threads import workers

#: The site-days in the large simulation. The refits together take as many again.
CELLS = 1e8
#: The shares of `Rates.by_share`.
SHARES = np.arange(1, 21) / 20
_FEWEST_YEARS = 768
_MOST_YEARS = 12_000
_PRECISE_ENOUGH = 0.02  # The large simulation stops early at this relative error.
_PILOT_SHARE = 0.1
_FEWEST_PILOT_YEARS = 200
_LEAST_CHANCE = 1e-300
_HIGHEST_HAZARD = 20.0  # No simulation shows that an event is certain.

# Offsets of the levels, in log X. One unit makes a site's days about e times as rare.
_LADDER = np.linspace(-0.8, 0.8, 9, dtype=np.float32)[:, None]
_LEAST_RELATIVE = 0.02  # A refit without a hit counts as this share of the refits' mean.


class Target(NamedTuple):
    """An event in which a `share` of the region passes its levels."""

    share: float
    chances: Callable[[DayModel, slice], Array]
    """The sites' daily chances (draws, n) of passing, under a model and for a slice of the margins' draws."""


class Rates(NamedTuple):
    """How often a target comes."""

    chance: Array
    """(draws,): that a year has an event."""
    events: Array
    """(draws,): their number a year."""
    error: float
    """The relative simulation error of the chance."""
    by_share: Array
    """The yearly chance for each of `SHARES`, at the best fit and a typical draw of the levels."""


class Experiment:
    """The tilted simulations for some `targets`, in a region with these `weights` (n,)."""

    def __init__(
        self,
        fit: DailyFit,
        weights: Array,
        targets: Sequence[Target],
        timing: Timing,
        seed: int,
        cells: float = CELLS,
    ) -> None:
        self._fit = fit
        self._weights = weights.astype(np.float32)
        self._targets = targets
        self._timing = timing
        self._seed = seed
        self.years = int(np.clip(cells / (len(weights) * fit.best.days), _FEWEST_YEARS, _MOST_YEARS))
        self._simulator = SeasonSimulator(fit.best.process, fit.best.days, seed)

        self._chances = [target.chances(fit.best, slice(None)) for target in targets]
        # The chance of the last site that the event needs. It ranks the draws, and is 0 if they rule it out.
        self._limits = [
            _last_needed(chances, weights, target.share)
            for chances, target in zip(self._chances, targets, strict=True)
        ]
        self._typical = [_typical_draw(limits) for limits in self._limits]

        positions = fit.best.process.positions.numpy()
        share = float(np.median([target.share for target in targets]))
        self._patches = choose_patches(positions, weights, self._chances[0][self._typical[0]][0], share)
        self._sampler = Sampler(self._simulator, self._patches, timing)
        progress = [
            partial(self._progress, levels, target.share)
            for levels, target in zip(self._typical_levels(fit.best), targets, strict=True)
        ]
        pilot_years = max(_FEWEST_PILOT_YEARS, round(_PILOT_SHARE * self.years))
        self._mixture = self._sampler.tuned(progress, pilot_years, self._generator("pilot"))

    def rates(self, draws: int) -> list[Rates]:
        """For each target. Its levels have one row, or `draws`."""
        # The large simulation takes one thread, while the refits' small ones take the other.
        with workers(2) as each:
            large = each(call, [self._count_large])
            refitted = np.array(list(each(self._on_ladder, self._fit.refits)))
            counts, peaks, weights = next(large)
        by_share = is_hit(peaks[:, None], SHARES[:, None]) @ weights / weights.sum()
        deviates = student_deviates(draws, len(refitted), self._generator("deviates"))

        found = []
        for k, (limits, typical) in enumerate(zip(self._limits, self._typical, strict=True)):
            factors = np.exp(_log_spread(refitted[:, k])[:, None] * deviates)
            hazard, events = _filled(_means(counts[k], weights), limits) * factors
            chance = -np.expm1(-hazard.clip(max=_HIGHEST_HAZARD))
            error = _relative_error(counts[k][typical.start] > 0, weights) if limits.any() else 0.0
            found.append(Rates(chance, np.maximum(events, chance), error, by_share[k]))
        return found

    def reach(self, draws: int) -> Array:
        """(draws, n): the chance that each site passes its level during an event of the first target.

        Each refit takes a draw of the margins too. Their spread is measured on the arcsine scale.
        """
        best = self._fit.best
        target = self._targets[0]
        fitted = self._passing(self._large(), self._typical_levels(best)[0])
        possible = np.flatnonzero(self._limits[0] > 0)
        refitted = []
        for model, row in zip(self._fit.refits, np.resize(possible, len(self._fit.refits)), strict=True):
            levels = _levels(model, target.chances(model, slice(row, row + 1)))
            refitted.append(self._passing(self._small(model), levels))
        angles = np.arcsin(np.sqrt(refitted))
        spread = np.nanstd(angles, axis=0, ddof=1)
        deviates = student_deviates(draws, len(refitted), self._generator("deviates"))
        # The dependence is never negative, so a site that no simulated event reached keeps its usual chance.
        usual = self._chances[0][self._typical[0]][0]
        centre = np.arcsin(np.sqrt(np.maximum(fitted, usual)))
        return np.maximum(np.sin((centre + spread * deviates[:, None]).clip(0, np.pi / 2)) ** 2, usual)

    def _count_large(self) -> tuple[list[Indices], Singles, Array]:
        """Each target's events (draws, years), its peak shares (targets, years), and the years' weights."""
        best = self._fit.best
        levels = [_levels(best, chances) for chances in self._chances]
        typical_levels = self._typical_levels(best)
        shares = np.array([target.share for target in self._targets])[:, None]
        counts = []
        peaks = []
        weights = []
        next_check = _FEWEST_YEARS
        for part in self._large():
            counts.append(self._count(part.log_x, levels))
            peaks.append([self._peak_shares(own, part.log_x) for own in typical_levels])
            weights.append(part.weights)
            if sum(map(len, weights)) >= next_check:
                next_check *= 2
                hits = is_hit(np.hstack(peaks), shares)
                so_far = np.concatenate(weights)
                if max(_relative_error(hit, so_far) for hit in hits) < _PRECISE_ENOUGH:
                    break
        return (
            [np.hstack(own) for own in zip(*counts, strict=True)],
            np.hstack(peaks),
            np.concatenate(weights),
        )

    def _on_ladder(self, model: DayModel) -> list[Array]:
        """Each target's `_means` (2, rungs) under a refit, at levels around the typical ones."""
        ladders = [typical + _LADDER for typical in self._typical_levels(model)]
        parts = [(part.weights, *self._count(part.log_x, ladders)) for part in self._small(model)]
        weights, *counts = map(np.hstack, zip(*parts, strict=True))
        return [_means(count, weights) for count in counts]

    def _large(self) -> Iterator[Seasons]:
        return self._sampler.seasons(self._mixture, self.years, self._generator("large"))

    def _small(self, model: DayModel) -> Iterator[Seasons]:
        years = self.years // len(self._fit.refits)
        simulator = SeasonSimulator(model.process, model.days, self._seed, self._simulator.graph, years)
        sampler = Sampler(simulator, self._patches, self._timing)
        return sampler.seasons(self._mixture, years, self._generator("small"))

    def _count(self, log_x: Singles, levels: list[Singles]) -> list[Indices]:
        """Each target's number of events (draws, years)."""
        highest = running_maximum(log_x, self._timing.within)
        counts = []
        for own, target in zip(levels, self._targets, strict=True):
            hit = hit_days(highest, own, self._weights, target.share)
            events = find_events(hit.reshape(-1, hit.shape[-1]), self._timing)
            counts.append(np.bincount(events.year, minlength=hit[..., 0].size).reshape(hit.shape[:2]))
        return counts

    def _passing(self, seasons: Iterator[Seasons], levels: Singles) -> Array:
        """The share of events in which each site passes; NaN without an event."""
        passed = np.zeros(len(self._weights))
        total = 0.0
        for part in seasons:
            highest = running_maximum(part.log_x, self._timing.within)
            events = find_events(
                hit_days(highest, levels, self._weights, self._targets[0].share)[0], self._timing
            )
            passed += part.weights[events.year] @ (footprints(part.log_x, events) > levels)
            total += part.weights[events.year].sum()
        return (passed / total).clip(max=1) if total else passed + np.nan

    def _progress(self, levels: Singles, share: float, log_x: Singles) -> Array:
        return self._peak_shares(levels, log_x).astype(float) / (share * (1 - SLACK))

    def _peak_shares(self, levels: Singles, log_x: Singles) -> Singles:
        """The largest share that each year holds for long enough."""
        shares = daily_shares(running_maximum(log_x, self._timing.within), levels[0], self._weights)
        return sustained(shares, self._timing.lasting).max(axis=1)

    def _typical_levels(self, model: DayModel) -> list[Singles]:
        pairs = zip(self._targets, self._typical, strict=True)
        return [_levels(model, target.chances(model, row)) for target, row in pairs]

    def _generator(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, *purpose.encode()])


def student_deviates(draws: int, refits: int, rng: np.random.Generator) -> Array:
    """Evenly spaced quantiles, shuffled, of the t law that goes with an sd from so many refits."""
    return rng.permutation(stdtrit(refits - 1, np.arange(1, draws + 1) / (draws + 1)))


def daily_shares(values: Singles, levels: Singles, weights: Singles) -> Singles:
    """The weight of the sites whose `values` (n, ...) pass their `levels` (n,)."""
    shares = _weight_above(values.reshape(len(values), -1), levels[None], weights)
    return shares.reshape(values.shape[1:])


def hit_days(values: Singles, levels: Singles, weights: Singles, share: float) -> np.ndarray:
    """(draws, years, days), for `values` (n, years, days) and each draw of `levels` (draws, n)."""
    possible = is_hit(daily_shares(values, levels.min(axis=0), weights), share)
    if len(levels) == 1:
        return possible[None]
    # Most days miss even the lowest of the levels, and need no further look.
    hit = np.zeros((len(levels), *possible.shape), bool)
    hit[:, possible] = is_hit(
        _weight_above(np.ascontiguousarray(values[:, possible]), levels, weights), share
    )
    return hit


@compiled(fastmath={"contract"})
def _weight_above(values: Singles, levels: Singles, weights: Singles) -> Singles:
    """(draws, days), from `values` (n, days) and `levels` (draws, n)."""
    totals = np.zeros((len(levels), values.shape[1]), np.float32)
    for draw in range(len(levels)):
        total = totals[draw]
        for site in range(len(values)):
            row = values[site]
            level = levels[draw, site]
            weight = weights[site]
            for day in range(len(row)):
                total[day] += weight if row[day] > level else np.float32(0)
    return totals


def _levels(model: DayModel, chances: Array) -> Singles:
    return model.day_margin.level(chances).astype(np.float32)


def _last_needed(chances: Array, weights: Array, share: float) -> Array:
    """For each row of `chances`, that of the site which completes `share` when the likeliest pass first."""
    order = np.argsort(-chances, axis=1)
    needed = np.argmax(is_hit(np.cumsum(weights[order], axis=1), share), axis=1)
    rows = np.arange(len(chances))
    return chances[rows, order[rows, needed]]


def _typical_draw(limits: Array) -> slice:
    """The middle one of the draws that allow the event."""
    ranked = np.argsort(-limits)
    row = int(ranked[np.count_nonzero(limits) // 2])
    return slice(row, row + 1)


def _means(counts: Indices, weights: Array) -> Array:
    """(2, draws): the hazard, −log(1 − chance), and the number of events a year."""
    shares = weights / weights.sum()
    chance = ((counts > 0) @ shares).clip(max=1 - 0.5 / len(weights))
    return np.stack([-np.log1p(-chance), counts @ shares])


def _log_spread(means: Array) -> Array:
    """(2,): the sd over the refits of the logarithm of `means` (refits, 2, rungs).

    A small simulation has too few hits at one level, so each refit is averaged over the ladder of levels.
    """
    relative = (means + _LEAST_CHANCE) / (means + _LEAST_CHANCE).mean(axis=0)
    return np.log(relative.mean(axis=2).clip(min=_LEAST_RELATIVE)).std(axis=0, ddof=1)


def _filled(means: Array, limits: Array) -> Array:
    """Only the margins' bounds make a chance 0. A draw without a hit follows the rarest one with some."""
    reached = np.flatnonzero(means[0] > 0)
    if not len(reached):
        return np.tile(_LEAST_CHANCE * (limits > 0), (2, 1))
    rarest = reached[np.argmin(limits[reached])]
    return np.where(means > 0, means, means[:, rarest, None] * np.minimum(limits / limits[rarest], 1))


def _relative_error(hit: np.ndarray, weights: Array) -> float:
    """The standard error of a self-normalised estimate, over that estimate."""
    if not (total := hit @ weights):
        return np.inf
    return float(np.linalg.norm(weights * (hit - total / weights.sum())) / total)
