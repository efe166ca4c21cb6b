"""What the records show before any fit: rounding, stuck sensors and gross faults."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import boxcox

from lrsm.support.arrays import Array

_FEWEST_TO_JUDGE = 5
_GUMBEL_MAD = 0.767
_NEIGHBOURS = 8
_RARE = 1e-5
_SHAPE_MARGIN = 0.05
_LOWEST_SCORE = -8.0
_SHARED = 0.25  # Neighbours whose median has this share of a departure confirm it.
_HIGHEST_LOG_SCORE = 8.0
# A shape read from N scores has a standard error of about _SHAPE_NOISE / √N; real ones vary by _SHAPE_SD.
_SHAPE_NOISE = 1.2
_SHAPE_SD = 0.15
_SHAPES = np.linspace(-_SHAPE_MARGIN, 1, 43)


def rounding_steps(values: Array) -> Array:
    """At a site with ties, the smallest gap between two of its values; elsewhere 0."""
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    smallest = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    return np.where((gaps == 0).any(axis=0) & np.isfinite(smallest), smallest, 0.0)


def stuck_sites(values: Array) -> NDArray[np.bool_]:
    """Sites with five or more values, all the same."""
    enough = (~np.isnan(values)).sum(axis=0) >= _FEWEST_TO_JUDGE
    return enough & (np.fmax.reduce(values, axis=0) == np.fmin.reduce(values, axis=0))


def gross_faults(values: Array, sites: Array, positive: bool = False) -> NDArray[np.bool_]:
    """Cells (T, n) that no GEV law near the data's could give, and that the neighbours do not share.

    The test is lenient, because leaving out a real record does more harm than keeping a mild fault.
    `positive` data are judged by their logarithms, and never for being low: that is a drought.
    """
    faults = np.zeros(values.shape, bool)
    values = np.log(np.where(values > 0, values, np.nan)) if positive else values
    judged = np.flatnonzero((~np.isnan(values)).sum(axis=0) >= _FEWEST_TO_JUDGE)
    if not len(judged):
        return faults
    values = values[:, judged]
    departures = values - np.nanmedian(values, axis=0)
    spread = np.nanmedian(np.abs(departures), axis=0) / _GUMBEL_MAD
    # A short or coarsely rounded record can have a spread near 0 by chance.
    typical = max(np.median(spread), np.median(np.nanmean(np.abs(departures), axis=0)), 1e-300)
    scores = departures / np.maximum(spread, typical)
    shape, error = _shape_of(scores)
    shape *= _SHAPE_SD**2 / (_SHAPE_SD**2 + error**2)
    lowest, highest = (-np.inf, _HIGHEST_LOG_SCORE) if positive else (_LOWEST_SCORE, _highest_score(shape))

    tree = KDTree(sites[judged])
    for time, site in np.argwhere((scores < lowest) | (scores > highest)):
        nearby = tree.query(sites[judged[site]], k=range(1, min(_NEIGHBOURS + 1, len(judged)) + 1))[1]
        # The very same value next door is a code for a gap, and confirms nothing.
        score = scores[time, site]
        others = nearby[values[time, nearby] != values[time, site]]
        alongside = scores[time, others]
        shared = not np.isnan(alongside).all() and np.nanmedian(alongside) / score > _SHARED
        local, error = _shape_of(scores[:, nearby])
        heavy_tailed = not positive and 0 < score < _highest_score(local - error)
        faults[time, judged[site]] = not shared and not heavy_tailed
    return faults


def _shape_of(scores: Array) -> tuple[float, float]:
    """The shape of the GEV law that is as skewed as the scores, and its standard error."""
    low, high = np.nanquantile(scores, [0.1, 0.9])
    lower, median, upper = (_gev_quantile(chance, _SHAPES) for chance in (0.1, 0.5, 0.9))
    shape = np.interp(high / max(-low, 1e-9), (upper - median) / (median - lower), _SHAPES)
    return float(shape), _SHAPE_NOISE / float(np.sqrt((~np.isnan(scores)).sum()))


def _highest_score(shape: float) -> float:
    """A rare level of a tail that is a little heavier than `shape`, and no lighter than Gumbel's."""
    return float(_gev_quantile(1 - _RARE, max(shape + _SHAPE_MARGIN, 0.0)))


def _gev_quantile(chance: float, shape: float | Array) -> Array:
    """Of the standard GEV law. `scipy.stats` has it too, but is slow to import."""
    return boxcox(-1 / np.log(chance), shape)
