"""Removing each site's trend without a model for its margin, so that a simulator can do just the same."""

import numpy as np
import torch

from lrsm.ranks import rank_with_ties
from lrsm.support.arrays import Array, Seed

# A line through fewer years would leave next to nothing.
_FEWEST_YEARS = 4


def normal_scores(u: Array) -> Array:
    return torch.special.ndtri(torch.from_numpy(u)).numpy()


def detrended(u: Array, covariate: Array, seed: Seed = 0) -> Array:
    """Ranks (T, n) again, of the normal scores of ranks `u` less each site's line in `covariate` (T,)."""
    scores = normal_scores(u)
    seen = (~np.isnan(u)).astype(float)
    standardised = (covariate - covariate.mean()) / covariate.std()
    # Not by matrix products: NumPy's threads would spin on, and starve torch's.
    count = seen.sum(axis=0)
    total = np.einsum("t,ts->s", standardised, seen)
    mean = total / np.maximum(count, 1)
    squares = np.einsum("t,ts->s", standardised**2, seen) - mean * total
    # Normal scores of ranks sum to 0 at each site, so the covariate needs no centring there.
    products = np.einsum("t,ts->s", standardised, np.where(seen, scores, 0.0))
    has_slope = (count >= _FEWEST_YEARS) & (squares > 1e-9)
    slope = np.divide(products, squares, out=np.zeros_like(products), where=has_slope)
    return rank_with_ties(scores - np.outer(standardised, slope), seed)[0]
