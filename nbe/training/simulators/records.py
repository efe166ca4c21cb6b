"""What real records add to the model's fields: calendars, trends, zeros, rounding and short spans."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtri

from lrsm.support.arrays import Array
from nbe.training.simulators.designs import with_enough_left

_MOST_ROUNDING_TIES = 0.25


def draw_years(n_times: int, rng: Generator) -> Array:
    """Mostly consecutive; else with years missing here and there, or with one long break."""
    steps = np.ones(n_times)
    kind = rng.random()
    if kind < 0.08:
        steps = rng.geometric(rng.uniform(0.3, 1), n_times).astype(float)
    elif kind < 0.12:
        steps[rng.integers(1, n_times)] += rng.integers(2 * n_times)
    return steps.cumsum()


def draw_covariate(years: Array, rng: Generator) -> Array:
    """Mostly the year; else a noisy curve like the global mean temperature, an index, or a step."""
    time = (years - years[0]) / np.ptp(years)
    kind = rng.random()
    if kind < 0.7:
        return time
    if kind < 0.88:
        return time ** rng.uniform(1, 4) + rng.uniform(0, 0.15) * rng.standard_normal(len(time))
    if kind < 0.94:
        return rng.standard_normal(len(time))
    return (time > rng.uniform(0.1, 0.9)).astype(float)


def _smooth_field(sites: Array, rng: Generator) -> Array:
    """A rolling surface with a variance of about 1."""
    return np.cos(sites @ rng.normal(0, 3, (2, 4)) + rng.uniform(0, 2 * np.pi, 4)).sum(axis=1) / np.sqrt(2)


def skewed(scores: Array, rng: Generator) -> Array:
    """Values with a slope of 1 in their normal scores at 0, from bounded heat to heavy-tailed floods."""
    skew = rng.uniform(-0.15, 0.7 if rng.random() < 0.4 else 0.4)
    return np.expm1(skew * scores) / skew


def with_trend(values: Array, sites: Array, covariate: Array, rng: Generator) -> Array:
    """Shifted by up to about five of their units over the record, or rescaled; unevenly over the region."""
    change = (covariate - covariate.mean()) / np.ptp(covariate)
    by_site = (
        1 + 0.6 * rng.random() * _smooth_field(sites, rng) + 0.3 * rng.random() * rng.normal(size=len(sites))
    )
    if rng.random() < 0.7:
        return values + np.outer(change, rng.normal(0, 2) * by_site)
    zero = min(values.min(), -rng.uniform(1.5, 4))
    return zero + (values - zero) * np.exp(np.outer(change, rng.normal(0, 0.45) * by_site))


def with_zeros(values: Array, sites: Array, max_tie_rate: float, rng: Generator) -> Array:
    """Dry seasons: all values below a site's own level become that level."""
    share = np.sqrt(max_tie_rate) * rng.uniform(0.02, 1)
    levels = np.minimum(ndtri(share) + rng.uniform(0, 0.7) * _smooth_field(sites, rng), ndtri(0.9))
    sample = np.sort(values[:, :: 1 + len(sites) // 50], axis=None)
    return np.maximum(values, np.interp(levels, ndtri((np.arange(len(sample)) + 0.5) / len(sample)), sample))


def rounded(values: Array, rng: Generator) -> Array:
    """As from a thermometer read to whole degrees."""
    n_sites = values.shape[1]
    # Two standard normal values share a bin of width w with chance about w / (2 √π).
    width = 2 * np.sqrt(np.pi) * _MOST_ROUNDING_TIES * rng.random() ** 1.5 * rng.lognormal(0, 0.25, n_sites)
    return np.round(values / width + rng.random(n_sites))


def draw_short_records(shape: tuple[int, ...], max_missing: float, rng: Generator) -> NDArray[np.bool_]:
    """Gaps that leave each site one span of years: anywhere, or in one of two eras."""
    n_times, n_sites = shape
    span = np.minimum(rng.uniform(1 - max_missing, 0.8) * rng.lognormal(0, 0.4 * rng.random(), n_sites), 1)
    place = rng.random(n_sites) if rng.random() < 0.3 else rng.uniform(-0.5, 1.5, n_sites).clip(0, 1)
    start = (1 - span) * (place.round() if rng.random() < 0.25 else place)
    age = (np.arange(n_times)[:, None] + 0.5) / n_times
    return with_enough_left((age < start) | (age > start + span))
