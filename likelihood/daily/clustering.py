"""From a site's yearly chance of passing a level to its daily chance, through the extremal index.

A season of T days stays below a level with chance (1 − p)^(θ T), where p is the daily chance. The extremal
index θ is about 1 over the number of days above the level that come together.
"""

import numpy as np
import torch
from scipy.interpolate import RegularGridInterpolator
from scipy.special import expit, ndtri_exp

from likelihood.daily.margin import NODE_WEIGHTS, NODES, DayMargin, log_scale
from likelihood.daily.process import SCALE, Process, scale_and_field
from likelihood.daily.simulation import cholesky_in_time, log_x
from lrsm.support.arrays import Array

# θ is tabulated by nugget and broad share, which set a site's persistence, and by the days above, T p.
_NUGGETS = np.array([0.0, 0.1, 0.4, 1.0])
_BROAD_SHARES = np.array([0.0, 0.5, 0.85, 1.0])
_DAYS_ABOVE = np.array([1e-7, 1e-4, 0.003, 0.03, 0.2, 0.7, 2.0, 5.0])
_HIGHEST_CHANCE = 0.5
_CELLS = 2**18


def extremal_indices(process: Process, days: int, seed: int, cells: int = _CELLS) -> Array:
    """θ by kind of site and level, for `YearlyMargin`, from that many simulated days.

    The chance of a year with an exceedance is T p E[1 / N], where N counts the days above the level in a
    season that is known to pass it on one random day. That is as precise for rare levels as for common ones.
    """
    rng = np.random.default_rng(seed)
    size = cells // days
    known_day = np.arange(size) % days
    white = rng.standard_normal((2, size, days), np.float32)
    uniform = (rng.permuted(np.tile(np.arange(size), (2, 1)), axis=1) + 0.5) / size

    alpha = float(process.alpha)
    chances = _daily_chances(days)
    levels = DayMargin(alpha).level(chances)
    above = [_given_above(alpha, level, uniform) for level in levels]
    knots = torch.cartesian_prod(torch.from_numpy(_NUGGETS), torch.from_numpy(_BROAD_SHARES))
    variances = process._replace(nugget=knots[:, 0], broad_share=knots[:, 1]).loadings().square()
    in_time = process.correlations_in_time(days)
    scale = _Conditioned(in_time[SCALE].numpy(), white[0], known_day)

    yearly = np.empty((len(knots), len(levels)))
    for row in range(len(knots)):
        in_z = scale_and_field(variances[:, row, None, None] * in_time)[1]
        field = _Conditioned(in_z.numpy(), white[1], known_day)
        for column, (level, (w, z)) in enumerate(zip(levels, above, strict=True)):
            passed = log_x(alpha, scale.given(w), field.given(z)) > np.float32(level)
            passed[np.arange(size), known_day] = True  # Rounding could say otherwise.
            yearly[row, column] = days * chances[column] * np.mean(1 / np.count_nonzero(passed, axis=1))
        # Where nearly every year passes, plain counting is the more precise.
        maxima = log_x(alpha, scale.free, field.free).max(axis=1)
        counted = (np.sum(maxima[:, None] > levels, axis=0) + 0.5) / (size + 1)
        yearly[row] = np.where(counted > 0.8, counted, yearly[row])
    return np.minimum(np.log1p(-yearly) / (days * np.log1p(-chances)), 1.0)


class _Conditioned:
    """Gaussian series (size, days), each of which can be kriged through a value on its `known_day`."""

    def __init__(self, correlations: Array, white: np.ndarray, known_day: np.ndarray) -> None:
        self.free = white @ cholesky_in_time(correlations).T
        self._weights = correlations.astype(np.float32)[known_day]
        self._residuals = self.free - self._weights * self.free[np.arange(len(white)), known_day, None]

    def given(self, values: Array) -> np.ndarray:
        return self._residuals + self._weights * values.astype(np.float32)[:, None]


def _given_above(alpha: float, level: float, uniform: Array) -> tuple[Array, Array]:
    """W and Z on a day that passes `level`, by inverting their distribution functions at `uniform`."""
    mass = NODE_WEIGHTS * expit(alpha * log_scale(NODES) - level)
    w = np.interp(uniform[0], (np.cumsum(mass) - mass / 2) / mass.sum(), NODES)
    log_chance = -np.logaddexp(0, level - alpha * log_scale(w))
    return w, -ndtri_exp(np.log(uniform[1]) + log_chance)


def _daily_chances(days: int) -> Array:
    return _DAYS_ABOVE / max(days, _DAYS_ABOVE[-1] / _HIGHEST_CHANCE)


class YearlyMargin:
    """Converts between each site's daily and yearly chances of passing a level. Sites run last."""

    def __init__(self, indices: Array, process: Process, days: int) -> None:
        table = np.log(days * indices).reshape(len(_NUGGETS), len(_BROAD_SHARES), -1)
        by_kind = RegularGridInterpolator((_NUGGETS, _BROAD_SHARES), table)
        # Both are log hazards, log(−log(1 − chance)), which differ by log(θ T).
        self._daily = np.log(-np.log1p(-_daily_chances(days)))
        self._offsets = by_kind((process.nugget.numpy().clip(0, 1), process.broad_share.numpy().clip(0, 1))).T

    def daily(self, yearly: Array) -> Array:
        hazard = _log_hazard(yearly)
        return _chance(hazard - self._offset(hazard, self._daily[:, None] + self._offsets))

    def yearly(self, daily: Array) -> Array:
        hazard = _log_hazard(daily)
        return _chance(hazard + self._offset(hazard, self._daily[:, None]))

    def _offset(self, hazard: Array, knots: Array) -> Array:
        """Linear between the `knots` (levels, n), and constant beyond them."""
        offset = self._offsets[0]
        for k in range(len(knots) - 1):
            passed = ((hazard - knots[k]) / (knots[k + 1] - knots[k])).clip(0, 1)
            offset = offset + passed * (self._offsets[k + 1] - self._offsets[k])
        return offset


def _log_hazard(chance: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-chance))


def _chance(log_hazard: Array) -> Array:
    return -np.expm1(-np.exp(log_hazard))
