"""Importance sampling of seasons, so that a rare event is simulated about as well as a common one.

A tilt raises one statistic: a mix of the means of W and Z, over a patch of the region and a few days. Seasons
are drawn from a mixture of tilts on random days, and weighted by the ratio of the two densities. The mixture
is tuned by the cross-entropy method (Rubinstein and Kroese, 2004).
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from likelihood.daily.events import Timing
from likelihood.daily.process import COMPONENTS, SCALE
from likelihood.daily.simulation import SeasonSimulator, log_x
from lrsm.gaussian.factor import Singles
from lrsm.gaussian.graph import maxmin_order
from lrsm.support.arrays import Array, Indices

_ANGLES = np.radians([0, 25, 55, 85])  # From Z alone to nearly W alone.
_SIZES = np.array([0.5, 2.0, 3.0, 3.8, 4.6, 5.5, 6.6, 8.0, 10.0, 13.0])  # In sds of the statistic.
_LOCAL_PATCHES = 8
_ELIGIBLE = 0.05  # A patch leaves out sites whose chance is under this share of that of the last one needed.

_PLAIN_SHARE = 1 / 3  # Untilted seasons keep every weight below 3.
_MOST_TILTS = 48
_ROUNDS = 2
_ELITE_SHARE = 0.1
_HEAVIEST = 10  # In tuning, this many of the largest weights are made equal, so that no one season decides.
_SPREAD = 0.2  # The share of a tilt's chance that goes to each neighbouring size.


class Mixture(NamedTuple):
    """Tilts, as indices into all combinations of window, patch, angle and size, and their chances."""

    tilts: Indices
    chances: Array


class Seasons(NamedTuple):
    log_x: Singles
    """(n, years, days)."""
    weights: Array
    """(years,), with a mean of 1."""
    densities: Array
    """(years, tilts): each tilt's part of the mixture's density, relative to the plain one."""


def choose_patches(positions: Array, weights: Array, chances: Array, share: float) -> Array:
    """Weights (n, patches) of the parts of a region that could make up `share`, at these `chances`."""
    likeliest = np.argsort(-chances)
    needed = np.searchsorted(np.cumsum(weights[likeliest]), share * (1 - 1e-9)).clip(max=len(weights) - 1)
    eligible = np.flatnonzero((chances >= _ELIGIBLE * chances[likeliest[needed]]) & (weights > 0))
    centres = eligible[maxmin_order(positions[eligible])[:_LOCAL_PATCHES]]

    members = np.zeros((len(weights), 1 + len(centres)), bool)
    members[eligible, 0] = True
    for patch, distances in enumerate(cdist(positions[centres], positions[eligible]), 1):
        nearest = eligible[np.argsort(distances)]
        members[nearest[: np.searchsorted(np.cumsum(weights[nearest]), share) + 1], patch] = True
    return np.unique(members, axis=1) * weights[:, None]


class Sampler:
    """Draws tilted seasons from a `simulator`, for events of that `timing` in the `patches` (n, patches)."""

    def __init__(self, simulator: SeasonSimulator, patches: Array, timing: Timing) -> None:
        self._simulator = simulator
        self._patches = patches.T.astype(np.float32)
        lengths = sorted({timing.lasting, timing.lasting + timing.within - 1})
        self._windows = np.stack([_windows(simulator.days, length) for length in lengths])
        self._shape = len(lengths), patches.shape[1], len(_ANGLES), len(_SIZES)

        # Each component's covariance with a patch's sum over a window is a product of these two.
        in_space = np.stack([simulator.covariance_times(part, patches) for part in COMPONENTS])
        in_time = self._windows[None] @ simulator.in_time[:, None]
        self._in_space = in_space.astype(np.float32)  # (4, n, patches)
        self._in_time = in_time.astype(np.float32)  # (4, windows, middle day, days)

        of_patch = np.einsum("csp,sp->cp", in_space, patches)
        of_window = np.einsum("cwmd,wmd->cw", in_time[:, :, :1], self._windows[:, :1])
        variances = of_window[:, :, None] * of_patch[:, None]
        # The statistic is the sum of Z's and W's sums, times these (windows, patches, angles).
        sign = 1.0 if simulator.alpha >= 0 else -1.0
        self._of_field = np.cos(_ANGLES) / np.sqrt(variances[:SCALE].sum(axis=0))[..., None]
        self._of_scale = sign * np.sin(_ANGLES) / np.sqrt(variances[SCALE])[..., None]

    def seasons(self, mixture: Mixture, years: int, rng: np.random.Generator) -> Iterator[Seasons]:
        """That many years, a few at a time."""
        simulator = self._simulator
        chances = np.append((1 - _PLAIN_SHARE) * mixture.chances, _PLAIN_SHARE)
        # Systematic sampling gives each tilt its due number of years.
        chosen = np.searchsorted(np.cumsum(chances)[:-1], (rng.permutation(years) + rng.random()) / years)
        for first in range(0, years, simulator.years_at_once):
            some = chosen[first : first + simulator.years_at_once]
            scale, field = simulator.gaussians(len(some), rng)
            tilted = np.flatnonzero(some < len(mixture.tilts))
            days = rng.integers(simulator.days, size=len(tilted))
            self._raise(scale, field, tilted, mixture.tilts[some[tilted]], days)
            densities = chances[:-1] * self._density_ratios(scale, field, mixture.tilts)
            weights = 1 / (_PLAIN_SHARE + densities.sum(axis=1))
            yield Seasons(log_x(simulator.alpha, scale, field), weights, densities)

    def tuned(
        self, progress: Sequence[Callable[[Singles], Array]], years: int, rng: np.random.Generator
    ) -> Mixture:
        """A mixture for some events. Each of `progress` says how near a season comes to one; 1 is a hit."""
        count = int(np.prod(self._shape))
        mixture = Mixture(np.arange(count), np.full(count, 1 / count))
        for _ in range(_ROUNDS):
            pilot = [
                (np.column_stack([near(part.log_x) for near in progress]), part.weights, part.densities)
                for part in self.seasons(mixture, years, rng)
            ]
            nearness, weights, densities = map(np.concatenate, zip(*pilot, strict=True))
            chances = np.zeros(count)
            chances[mixture.tilts] = sum(_elite_tilts(near, weights, densities) for near in nearness.T)
            mixture = self._broadened(chances)
        return mixture

    def _broadened(self, chances: Array) -> Mixture:
        by_size = chances.reshape(-1, len(_SIZES))
        spread = (1 - 2 * _SPREAD) * by_size
        spread[:, 1:] += _SPREAD * by_size[:, :-1]
        spread[:, :-1] += _SPREAD * by_size[:, 1:]
        kept = np.argsort(-spread.ravel())[:_MOST_TILTS]
        return Mixture(kept, spread.ravel()[kept] / spread.ravel()[kept].sum())

    def _raise(self, scale: Singles, field: Singles, years: Indices, tilts: Indices, days: Indices) -> None:
        """Add each cell's covariance with the statistic, times the tilt's size."""
        window, patch, angle, size = np.unravel_index(tilts, self._shape)
        of_field = (_SIZES[size] * self._of_field[window, patch, angle]).astype(np.float32)
        of_scale = (_SIZES[size] * self._of_scale[window, patch, angle]).astype(np.float32)
        for k, year in enumerate(years):
            in_space = self._in_space[:, :, patch[k]]
            in_time = self._in_time[:, window[k], days[k]]
            field[:, year] += in_space[:SCALE].T @ (of_field[k] * in_time[:SCALE])
            scale[:, year] += in_space[SCALE, :, None] * (of_scale[k] * in_time[SCALE])

    def _density_ratios(self, scale: Singles, field: Singles, tilts: Indices) -> Array:
        """(years, tilts). For a statistic u and a size s it is exp(s u − s² / 2), averaged over the days."""
        window, patch, angle, size = np.unravel_index(tilts, self._shape)
        sizes = _SIZES[size]
        exponent = (-(sizes**2) / 2).astype(np.float32)[:, None, None]
        for gaussian, factors in ((field, self._of_field), (scale, self._of_scale)):
            by_patch = (self._patches @ gaussian.reshape(len(gaussian), -1)).reshape(-1, gaussian.shape[2])
            sums = (by_patch @ self._windows.transpose(0, 2, 1)).reshape(
                *self._shape[:2], *gaussian.shape[1:]
            )
            slopes = (sizes * factors[window, patch, angle]).astype(np.float32)
            exponent = exponent + slopes[:, None, None] * sums[window, patch]
        # Single precision holds exp(±80), and a weight beyond that is 0 for every purpose.
        return np.exp(exponent.clip(-80, 80)).mean(axis=2, dtype=float).T


def _windows(days: int, length: int) -> Singles:
    """(days, days): row d marks the `length` days around day d. Near its ends, the season holds them in."""
    length = min(length, days)
    day = np.arange(days)
    first = (day - length // 2).clip(0, days - length)[:, None]
    return ((day >= first) & (day < first + length)).astype(np.float32)


def _elite_tilts(nearness: Array, weights: Array, densities: Array) -> Array:
    """How much each tilt contributes to the seasons that hit, or else to those that come nearest."""
    elite = nearness >= min(1.0, np.quantile(nearness, 1 - _ELITE_SHARE))
    heaviest = np.sort(weights[elite])[-_HEAVIEST:][0]
    contributions = (np.minimum(weights, heaviest) * weights)[elite] @ densities[elite]
    return contributions / contributions.sum()
