"""Quantiles of posterior draws."""

import numpy as np
from numpy.typing import ArrayLike

from lrsm.support.arrays import Array


def draw_quantiles(draws: Array, levels: ArrayLike, axis: int = 0) -> Array:
    """A row for each level, by Weibull's rule, so that a further draw falls below with that chance.

    It is `np.quantile(..., method="weibull")`, but sorting is several times quicker than NumPy's selection.

    >>> draw_quantiles(np.array([3.0, 1.0, 2.0]), [0.25, 0.625]).tolist()
    [1.0, 2.5]
    """
    ordered = np.array(np.moveaxis(draws, axis, -1), order="C")
    ordered.sort()
    count = ordered.shape[-1]
    places = (np.asarray(levels) * (count + 1) - 1).clip(0, count - 1)
    below = ordered[..., np.floor(places).astype(int)]
    above = ordered[..., np.ceil(places).astype(int)]
    found = below + places % 1 * (above - below)
    found[np.isnan(ordered[..., -1])] = np.nan
    return np.moveaxis(found, -1, 0)
