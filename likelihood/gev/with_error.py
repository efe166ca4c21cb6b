"""The distribution and quantile functions of a GEV variable plus Gaussian error, tabulated by site."""

from collections.abc import Iterator

import numpy as np
import torch
from scipy.special import log_ndtr, ndtr, ndtri

from likelihood.gev.distribution import from_gumbel
from likelihood.gev.error_density import log_density_with_error
from lrsm.support.arrays import Array

# Normal scores that reach past 1e-15. Even entries bound a table's cells; odd ones are their middles.
_SCORES = np.linspace(-8.5, 8.5, 2 * 320 + 1)[:, None]
_SITES_AT_ONCE = 64


def cdf_with_error(values: Array, loc: Array, scale: Array, shape: Array, error_sd: float) -> Array:
    """At values (..., n), for parameters (n,)."""
    scores = np.empty_like(values)
    for site, levels, tabulated in _tables(loc, scale, shape, error_sd):
        scores[..., site] = np.interp(values[..., site], levels, tabulated)
    return ndtr(scores)


def quantile_with_error(u: Array, loc: Array, scale: Array, shape: Array, error_sd: float) -> Array:
    """The inverse of `cdf_with_error`."""
    values = ndtri(u)
    for site, levels, tabulated in _tables(loc, scale, shape, error_sd):
        values[..., site] = np.interp(values[..., site], tabulated, levels)
    return values


def _tables(loc: Array, scale: Array, shape: Array, error_sd: float) -> Iterator[tuple[int, Array, Array]]:
    """Each site, with increasing levels and their normal scores, from summing its density."""
    gumbel = torch.from_numpy(-np.log(-log_ndtr(_SCORES)))
    for first in range(0, len(loc), _SITES_AT_ONCE):
        sites = slice(first, first + _SITES_AT_ONCE)
        z = from_gumbel(gumbel, torch.tensor(shape[sites])).numpy()
        # Adding the quantiles of the GEV law and of the error reaches further into both tails than the sum.
        levels = loc[sites] + scale[sites] * z + error_sd * _SCORES
        parts = levels[1::2], loc[sites], np.log(scale[sites]), shape[sites], np.log(error_sd)
        density = (
            log_density_with_error(*(torch.tensor(part, dtype=torch.float64) for part in parts)).exp().numpy()
        )
        mass = density * np.diff(levels[::2], axis=0)
        mass /= mass.sum(axis=0)
        below = mass.cumsum(axis=0)[:-1]
        above = mass[::-1].cumsum(axis=0)[-2::-1]
        scores = np.sign(above - below) * ndtri(np.minimum(below, above).clip(min=1e-300))
        yield from zip(range(first, len(loc)), levels[2:-1:2].T, scores.T, strict=False)
