"""Weighted quantiles of many rows in linear time. Sorting them took half of a simulation's time."""

import numpy as np

from lrsm.support.arrays import Array
from lrsm.support.compiling import compiled

_HALF_WIDTH = 4.0  # Half of the bins lie within this distance of 0.
_FARTHEST = 1e9


@compiled(error_model="numpy")
def weighted_quantiles(values: Array, weights: Array, shares: Array) -> Array:
    """(k, shares): in each row of `values` (k, n), the lowest up to which `weights` (n,) add up to a share.

    Values go into bins, and only the bins that hold a quantile are sorted. They may be infinite.
    """
    n = values.shape[1]
    found = np.empty((len(values), len(shares)))
    totals = np.empty(n + 1)
    bins = np.empty(n, np.int32)
    members = np.empty(n, np.int32)
    # A linked list for each bin.
    first = np.empty(n, np.int32)
    following = np.empty(n, np.int32)
    for k in range(len(values)):
        row = values[k]
        for i in range(n):
            value = min(max(row[i], -_FARTHEST), _FARTHEST)
            bins[i] = int((n - 1) * (0.5 + 0.5 * value / (_HALF_WIDTH + abs(value))))
        totals[:] = 0.0
        first[:] = -1
        for i in range(n):
            following[i] = first[bins[i]]
            first[bins[i]] = i
            totals[bins[i] + 1] += weights[i]
        for i in range(n):
            totals[i + 1] += totals[i]

        current = -1
        size = 0
        for j in range(len(shares)):
            share = min(max(shares[j], 1e-300), totals[n])
            holder = current if current >= 0 and totals[current] < share else 0
            while totals[holder + 1] < share:
                holder += 1
            if holder != current:
                current = holder
                size = _sorted_members(row, first[holder], following, members)
            total = totals[holder] + weights[members[0]]
            place = 0
            while total < share and place < size - 1:
                place += 1
                total += weights[members[place]]
            found[k, j] = row[members[place]]
    return found


@compiled()
def _sorted_members(row: Array, member: int, following: np.ndarray, members: np.ndarray) -> int:
    """Copy a bin's linked list into `members`, by ascending value, and count them."""
    size = 0
    while member >= 0:
        members[size] = member
        member = following[member]
        size = size + 1
    gap = size
    while gap > 1:  # Shell's sort: a bin has a few members, unless the field is nearly flat.
        gap = max(1, gap // 3)
        for i in range(gap, size):
            moved = members[i]
            place = i
            while place >= gap and row[members[place - gap]] > row[moved]:
                members[place] = members[place - gap]
                place = place - gap
            members[place] = moved
    return size
