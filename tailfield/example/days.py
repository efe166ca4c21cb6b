"""Simulated summer days, from a daily process whose truth is known."""

import numpy as np
import torch
from scipy.special import ndtri

from likelihood.daily.margin import DayMargin
from likelihood.daily.process import Process
from likelihood.daily.simulation import SeasonSimulator
from lrsm.support.arrays import Array

SUMMER_DAYS = 92
# Of a day's highest temperature, in °C.
_MEAN = 25.0
_SD = 3.5


def heat_process(km: Array, alpha: float = 0.3) -> Process:
    """Heat waves of a few days, which cover much of the sites' extent."""
    extent = np.ptp(km, axis=0).max()
    values = {
        "alpha": alpha,
        "positions": km,
        "nugget": np.full(len(km), 0.05),
        "broad_share": np.full(len(km), 0.6),
        "broad_range": 0.7 * extent,
        "fine_range": 0.5 * extent,
        "scale_range": 0.8 * extent,
        "fast_days": [4.0, 1.5, 0.7, 2.0],
        "power": [1.4, 1.2, 1.0, 1.4],
        "slow_share": [0.15, 0.05, 0.05, 0.05],
        "slow_days": [20.0] * 4,
    }
    return Process(**{name: torch.tensor(value, dtype=torch.float64) for name, value in values.items()})


def simulated_temperatures(km: Array, years: int, seed: int, alpha: float = 0.3) -> Array:
    """(years, days, n) from `heat_process`, with normal margins and no trend."""
    simulator = SeasonSimulator(heat_process(km, alpha), SUMMER_DAYS, seed)
    log_x = simulator.seasons(years, np.random.default_rng(seed)).transpose(1, 2, 0)
    return _MEAN - _SD * ndtri(DayMargin(alpha).chance(log_x.astype(float)))
