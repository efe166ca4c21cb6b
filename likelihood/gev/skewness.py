"""Telling rain, streamflow and the like from temperatures, by the values alone."""

from typing import Any

import numpy as np

from lrsm.support.arrays import as_array

_FEWEST = 5
# Interquartile range over median: 0.1 for heat in °C, 0.45 for rain, 0.8 for floods.
_WIDE = 0.22
_VERY_WIDE = 0.45
_SKEWED = 0.1  # L-skewness: 0.17 for Gumbel's law, and 0.05 at shape −0.2.


def is_positive_skewed(maxima: Any) -> bool:
    """Whether maxima (T, n) stop at 0, spread widely for their size, and lean to the right.

    The answer is the same in any unit that has the same zero.

    Args:
        maxima: Block maxima (T, n), with NaN for a missing value.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> is_positive_skewed(rng.gumbel(30, 10, (40, 9))), is_positive_skewed(rng.gumbel(30, 2, (40, 9)))
        (True, False)
    """
    values = as_array(maxima, "maxima")
    if (values < 0).any():
        return False
    values = np.sort(np.where(values > 0, values, np.nan).reshape(len(values), -1), axis=0)
    counts = (~np.isnan(values)).sum(axis=0)
    values = values[:, counts >= _FEWEST]
    counts = counts[counts >= _FEWEST]
    if not len(counts):
        return False
    lower, median, upper = np.take_along_axis(values, np.outer([1, 2, 3], counts) // 4, axis=0)
    width = np.median((upper - lower) / median)
    once = np.arange(len(values))[:, None] / (counts - 1)
    twice = once * (np.arange(len(values))[:, None] - 1) / (counts - 2)
    spread, skew = (np.nansum(values * weight, axis=0) for weight in (2 * once - 1, 6 * twice - 6 * once + 1))
    return bool(width > _VERY_WIDE or (width > _WIDE and np.median(skew / spread.clip(min=1e-300)) > _SKEWED))
