"""Stations whose day is shifted against their neighbours', as when a morning reading gets the day before."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from lrsm.support.arrays import Array, Indices

_NEIGHBOURS = 8
_FEWEST_SITES = 4
_CLEAR_GAIN = 2.0  # Standard errors, from the spread over the years.
_LEAST_CORRELATION = 0.1


def day_shifts(values: NDArray, sites: Array) -> Indices:
    """(n,): 1 where a site's `values` (years, days, n) come a day after its neighbours', −1 before, else 0.

    Each site's changes in rank from day to day are correlated with the mean of its neighbours' changes. The
    changes show the timing even where the values themselves persist for weeks.
    """
    n = len(sites)
    shifts = np.zeros(n, np.int64)
    if n < _FEWEST_SITES:
        return shifts
    changes = np.stack([_rank_changes(values[..., site]) for site in range(n)])
    neighbours = KDTree(sites).query(sites, k=min(_NEIGHBOURS + 1, n))[1]
    for site, nearest in enumerate(neighbours):
        around = changes[nearest[nearest != site]].mean(axis=0)[:, 1:-1]
        own = changes[site]
        by_shift = {-1: own[:, :-2], 0: own[:, 1:-1], 1: own[:, 2:]}
        by_year = {shift: (moved * around).sum(axis=1) for shift, moved in by_shift.items()}
        best = max(by_year, key=lambda shift: by_year[shift].sum())
        gains = by_year[best] - by_year[0]
        is_clear = gains.sum() > _CLEAR_GAIN * gains.std() * np.sqrt(len(gains))
        is_related = by_year[best].sum() > _LEAST_CORRELATION * np.linalg.norm(own) * np.linalg.norm(around)
        shifts[site] = best if is_clear and is_related else 0
    return shifts


def aligned(values: NDArray, shifts: Indices) -> NDArray:
    """`values` (years, days, n) with the shifts undone. A shifted site loses one day of each season."""
    moved = values.copy()
    for shift, lost_day in ((1, -1), (-1, 0)):
        moved[..., shifts == shift] = np.roll(values[..., shifts == shift], -shift, axis=1)
        moved[:, lost_day, shifts == shift] = np.nan
    return moved


def _rank_changes(values: NDArray) -> NDArray[np.float32]:
    """Of one site's values (years, days); 0 next to a gap."""
    from scipy.stats import rankdata  # It is slow to import, and a question has no use for it.

    present = ~np.isnan(values)
    ranks = np.full(values.shape, np.nan, np.float32)
    ranks[present] = rankdata(values[present]) / present.sum()
    return np.nan_to_num(np.diff(ranks, axis=1))
