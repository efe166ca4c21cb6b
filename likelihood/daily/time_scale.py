"""Matching the model's extremal index to the record's, by stretching all its time scales by one factor.

Pairs of days set the shape of the persistence. But the daily and the yearly chance of a level are tied by how
many days above it share a year, which pairs give only to within a quarter. So that number is matched too.
"""

import numpy as np

from likelihood.daily.chi import CHANCES
from likelihood.daily.clustering import YearlyMargin, extremal_indices
from likelihood.daily.counts import Exceedances
from likelihood.daily.process import Process
from lrsm.support.arrays import Array

_THRESHOLDS = [1, 2]  # The middle two of CHANCES, which are passed in about half of the years.
_LEAST_COVERAGE = 0.8  # Of a site's season.
_LOG_STEP = 0.3
_LOG_STRETCH_SD = 0.4  # A prior, for records such as rain, whose extremal index says little of time.
_RESAMPLES = 200
_FEW_CELLS = 2**16


class TimeScale:
    """For the `exceedances`, and for processes near the `best` one, in which everything is nearly linear."""

    def __init__(self, exceedances: Exceedances, best: Process, seed: int) -> None:
        self._days = exceedances.days
        self._seed = seed
        coverage = exceedances.known[:, _THRESHOLDS].mean(axis=3)
        covered = coverage >= _LEAST_COVERAGE
        self._coverage = float(coverage[covered].mean()) if covered.any() else 1.0
        above = exceedances.passed[:, _THRESHOLDS].sum(axis=3) * covered
        self._site_years = covered.sum(axis=2).T
        self._days_above = exceedances.by_group(above.sum(axis=(0, 1)))
        self._years_above = exceedances.by_group(np.count_nonzero(above, axis=(0, 1)))

        indices = extremal_indices(best, self._days, seed)
        self._correction = indices / extremal_indices(best, self._days, seed, _FEW_CELLS)
        stretched = self._indices(_stretched(best, _LOG_STEP))
        self._index_slopes = np.log(stretched / indices) / _LOG_STEP
        self._gain = 0.0
        if self._years_above.any():
            slope = (self._fitted(best, stretched) - self._fitted(best, indices)) / _LOG_STEP
            resamples = exceedances.resampled_groups(_RESAMPLES, np.random.default_rng(seed))
            variance = np.var([self._counted(years) for years in resamples])
            self._gain = slope / max(slope**2 + variance / _LOG_STRETCH_SD**2, 1e-6)

    def matched(self, process: Process, years: Array) -> tuple[Process, Array]:
        """The stretched process and its extremal indices, when each group of years counts so many times."""
        indices = self._indices(process)
        if not self._gain:
            return process, indices
        log_stretch = self._gain * (self._counted(years) - self._fitted(process, indices))
        log_stretch = float(np.clip(log_stretch, -2 * _LOG_STRETCH_SD, 2 * _LOG_STRETCH_SD))
        return _stretched(process, log_stretch), np.minimum(
            indices * np.exp(log_stretch * self._index_slopes), 1
        )

    def _indices(self, process: Process) -> Array:
        """From a small simulation, whose error is nearly that of the same one at the best fit."""
        return np.minimum(self._correction * extremal_indices(process, self._days, self._seed, _FEW_CELLS), 1)

    def _counted(self, years: Array) -> float:
        """The log of the mean number of days above a threshold, in the years that have any."""
        seen = max(years @ self._days_above, 1) / max(years @ self._years_above, 1)
        # Gaps thin a geometric number of days with mean m to one with mean 1 + coverage (m − 1).
        return float(np.log(1 + (seen - 1) / self._coverage))

    def _fitted(self, process: Process, indices: Array) -> float:
        """`_counted`, as the model has it."""
        daily = np.broadcast_to(np.array(CHANCES)[_THRESHOLDS, None], self._site_years.shape)
        yearly = YearlyMargin(indices, process, self._days).yearly(daily)
        return float(
            np.log(self._days * np.sum(self._site_years * daily) / np.sum(self._site_years * yearly))
        )


def _stretched(process: Process, log_stretch: float) -> Process:
    factor = float(np.exp(log_stretch))
    return process._replace(fast_days=factor * process.fast_days, slow_days=factor * process.slow_days)
