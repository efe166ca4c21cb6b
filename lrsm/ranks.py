"""The rank transform, which takes each site's values to the uniform scale without a model."""

from typing import Any

import numpy as np

from lrsm.support.arrays import Array, Seed, as_array
from lrsm.support.compiling import compiled
from lrsm.support.errors import InputError

# For longer records, sorting is quicker than comparing all pairs of years.
_MOST_YEARS_BY_PAIRS = 300


@compiled()
def _count_by_pairs(values: Array) -> tuple[Array, Array]:
    """How many of its site's values lie below each value, and how many equal it. NaN counts as neither.

    Comparing all pairs of years vectorises over sites, and beats sorting for short records.
    """
    below = np.zeros(values.shape)
    equal = np.zeros(values.shape)
    for t in range(len(values)):
        for other in range(len(values)):
            for site in range(values.shape[1]):
                below[t, site] += values[other, site] < values[t, site]
                equal[t, site] += values[other, site] == values[t, site]
    return below, equal


def _count_by_sorting(values: Array) -> tuple[Array, Array]:
    """The same counts by sorting, for long records."""
    below = np.zeros(values.shape)
    equal = np.zeros(values.shape)
    for site, column in enumerate(values.T):
        seen = ~np.isnan(column)
        ordered = np.sort(column[seen])
        below[seen, site] = np.searchsorted(ordered, column[seen], side="left")
        equal[seen, site] = np.searchsorted(ordered, column[seen], side="right") - below[seen, site]
    return below, equal


def _counts(values: Any) -> tuple[Array, Array]:
    fields = as_array(values, "the data")
    if fields.ndim != 2:
        raise InputError(f"the data must have shape (T, n); got {fields.shape}")
    return (_count_by_pairs if len(fields) <= _MOST_YEARS_BY_PAIRS else _count_by_sorting)(fields)


def _tie_breakers(midranks: Array, seed: Seed) -> Array:
    """Uniform noise, dealt out in an order that the data fix, so that reordering them changes nothing."""
    squares = midranks**2
    rows = np.lexsort([power.sum(axis=1) for power in (squares * midranks, squares, midranks)])
    columns = np.lexsort(midranks[rows])
    noise = np.empty(midranks.shape)
    noise[np.ix_(rows, columns)] = np.random.default_rng(seed).random(midranks.shape)
    return noise


def rank_with_ties(values: Any, seed: Seed) -> tuple[Array, float]:
    """The rank transform, and the chance that two years at one site are tied."""
    return rank_with_tie_widths(values, seed)[:2]


def rank_with_tie_widths(values: Any, seed: Seed) -> tuple[Array, float, Array]:
    """The same, and for each year (T,) the mean share of a site's other years that tie with it."""
    below, equal = _counts(values)
    missing = equal == 0
    observed = (~missing).sum(axis=0)
    tied_pairs = equal.sum() - observed.sum()
    widths = np.zeros(len(equal))
    if tied_pairs:
        shares = np.einsum("ts,s->t", equal - ~missing, 1 / np.maximum(observed - 1, 1))
        widths = shares / np.maximum((~missing).sum(axis=1), 1)
        below = _counts(np.where(missing, np.nan, below + _tie_breakers(2 * below + equal, seed)))[0]
    u = (below + 1) / (observed + 1)
    u[missing] = np.nan
    return u, float(tied_pairs / max((observed * (observed - 1)).sum(), 1)), widths


def rank_transform(values: Any, *, seed: Seed = 0) -> Array:
    """Put each site's values on the uniform scale, as rank / (count + 1). Ties are broken at random.

    Args:
        values: Fields (T, n). A NaN is a missing value, which stays NaN and is not counted.
        seed: Seeds the breaking of ties.

    Examples:
        >>> rank_transform([[31.0], [35.5], [33.0]]).ravel().tolist()
        [0.25, 0.75, 0.5]
    """
    return rank_with_ties(values, seed)[0]


def tied_share(values: Any) -> float:
    """The share of the observed values that equal another at their site.

    Args:
        values: Fields (T, n), with NaN for a missing value.

    Examples:
        >>> tied_share([[31.0], [31.0], [33.0], [35.0]])
        0.5
    """
    equal = _counts(values)[1]
    return float((equal > 1).sum() / max((equal > 0).sum(), 1))


def looks_ranked(u: Array) -> bool:
    """Ranks give every site the same mean; sampled data never do."""
    means = np.nanmean(u, axis=0)
    return len(means) > 2 and float(np.ptp(means)) < 1e-6
