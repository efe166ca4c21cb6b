"""Finds values that look like sensor faults. They are reported, never removed."""

import numpy as np
from numpy.typing import NDArray

_MAD_TO_SD = 1.4826
_FEWEST_YEARS = 5
_NEIGHBOURS = 5
_SITES_AT_ONCE = 20_000
_FAR = 4.0  # robust standard deviations from the site's median
_SHARED = 0.4  # a neighbour with this share of the departure confirms it
_WIDE = 0.2  # a spread, as a share of the median, that amounts have and temperatures do not
_CHANCE_SKEW = 1.1  # a ratio of tail lengths that symmetric data show too


def suspect_cells(values: NDArray[np.float64], km: NDArray[np.float64]) -> list[tuple[int, int]]:
    """(time, site) of values far from their site's other years and shared by no neighbour; worst first.

    A real heat wave or storm shows at nearby sites too, and so passes. Every site must have some values.
    """
    medians, spread = _centre_and_spread(values)
    # Floods and storms are large by a factor, and a dry year is no fault.
    amounts = np.nanmin(values) >= 0 and np.median(spread - _WIDE * medians) > 0
    wet = medians > 0
    if amounts:
        values = np.log(np.maximum(values, np.where(wet, medians / 100, 1)))
        medians, spread = _centre_and_spread(values)
    scores = values - medians
    # A short or coarsely rounded record can have a spread near 0 by chance.
    scores /= np.maximum(spread, np.median(spread) or np.median(np.nanmean(np.abs(scores), axis=0)) or 1)
    observed = ~np.isnan(values)
    scores[~observed] = 0

    # Maxima are skewed, rain above all, so the longer tail gets more room.
    low, high = np.maximum(np.abs(np.quantile(scores[observed], [0.05, 0.95], overwrite_input=True)), 1.0)
    above, below = (_FAR * max(skew / _CHANCE_SKEW, 1) ** 1.5 for skew in (high / low, low / high))
    far = (scores > above) & wet if amounts else (scores > above) | (scores < -below)
    times, sites = np.nonzero(far & (observed.sum(axis=0) >= _FEWEST_YEARS))
    if not len(times):
        return []

    from scipy.spatial import KDTree  # It takes longer to import than a table takes to read.

    nearest = KDTree(km).query(km[sites], k=range(1, min(_NEIGHBOURS + 1, len(km)) + 1))[1]
    size = np.abs(scores[times, sites])
    alongside = scores[times[:, None], nearest] * np.sign(scores[times, sites])[:, None]
    support = np.where(nearest == sites[:, None], 0, alongside).max(axis=1, initial=0)
    alone = support < _SHARED * size
    return [(int(times[i]), int(sites[i])) for i in np.argsort(-size, kind="stable") if alone[i]]


def _centre_and_spread(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each site's median, and its median absolute deviation scaled to a standard deviation."""
    median = np.nanmedian if np.isnan(values).any() else np.median
    parts = []
    for start in range(0, values.shape[1], _SITES_AT_ONCE):
        part = values[:, start : start + _SITES_AT_ONCE]
        centres = median(part, axis=0)
        parts.append([centres, _MAD_TO_SD * median(np.abs(part - centres), axis=0)])
    medians, spread = np.hstack(parts)
    return medians, spread
