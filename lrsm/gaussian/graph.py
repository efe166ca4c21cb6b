"""The neighbour graph: sites in max-min order, each joined to its nearest predecessors."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from lrsm.support.arrays import Array, Indices, as_sites, require_count
from lrsm.support.compiling import compiled

_POINTS_PER_LEAF = 16
# Grids are full of equal distances. Snapping makes them exactly equal whatever the unit and origin,
# and a slight skew then settles them the same way every time.
_SNAP = 2.0**-20
_SKEW = np.array([[1.0, 0.0], [np.pi * 1e-8, 1 + np.e * 1e-8]])


def _canonical(sites: Array) -> Array:
    """The sites in coordinates that do not depend on their unit or origin, and that leave no ties."""
    shifted = sites - sites.min(axis=0)
    return np.round(shifted / (shifted.max() or 1.0) / _SNAP) * _SNAP @ _SKEW


def maxmin_order(sites: Any) -> Indices:
    """Order the sites by max-min distance (Guinness, 2018), in about n log n time.

    The order starts at the middle, and then always takes the site farthest from those taken. The sequence
    of places does not depend on the order, origin or unit in which they are given.

    Args:
        sites: Planar coordinates (n, 2).

    Returns:
        Indices (n,) into `sites`.

    Examples:
        >>> maxmin_order([[0, 0], [1, 0], [4, 0], [9, 0]]).tolist()
        [2, 3, 0, 1]
    """
    given = as_sites(sites)
    by_position = np.lexsort(given.T)
    points = _canonical(given)[by_position]
    by_tree = KDTree(points, leafsize=_POINTS_PER_LEAF).indices
    points = points[by_tree]
    start = int(np.argmin(((points - points.mean(axis=0)) ** 2).sum(axis=1)))
    return by_position[by_tree[_farthest_first(points, start)]]


@compiled()
def _farthest_first(points: Array, start: int) -> Indices:
    """A binary tree over runs of nearby points keeps each box's farthest one, so most boxes are skipped."""
    n = len(points)
    leaves = 1
    while leaves * _POINTS_PER_LEAF < n:
        leaves *= 2
    low, high = np.full((2 * leaves, 2), np.inf), np.full((2 * leaves, 2), -np.inf)
    squared_gap = np.full(n, np.inf)
    largest_gap = np.full(2 * leaves, -1.0)
    farthest_point = np.zeros(2 * leaves, np.int64)
    for i in range(n):
        node = leaves + i // _POINTS_PER_LEAF
        while node:
            largest_gap[node] = np.inf
            for axis in range(2):
                low[node, axis] = min(low[node, axis], points[i, axis])
                high[node, axis] = max(high[node, axis], points[i, axis])
            node //= 2

    order = np.empty(n, np.int64)
    visited = np.empty(2 * leaves, np.int64)
    taken = start
    for step in range(n):
        order[step] = taken
        squared_gap[taken] = -1.0
        x, y = points[taken, 0], points[taken, 1]
        visited[0] = 1
        count = 1
        cursor = 0
        while cursor < count:
            node = visited[cursor]
            cursor += 1
            if node >= leaves:
                continue
            for child in (2 * node, 2 * node + 1):
                dx = max(low[child, 0] - x, x - high[child, 0], 0.0)
                dy = max(low[child, 1] - y, y - high[child, 1], 0.0)
                if dx * dx + dy * dy <= largest_gap[child]:
                    visited[count] = child
                    count += 1
        for node in visited[:count][::-1]:
            if node < leaves:
                child = 2 * node + (largest_gap[2 * node + 1] > largest_gap[2 * node])
                largest_gap[node] = largest_gap[child]
                farthest_point[node] = farthest_point[child]
                continue
            largest_gap[node] = -1.0
            first_point = (node - leaves) * _POINTS_PER_LEAF
            for i in range(first_point, min(n, first_point + _POINTS_PER_LEAF)):
                squared_gap[i] = min(squared_gap[i], (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2)
                if squared_gap[i] > largest_gap[node]:
                    largest_gap[node] = squared_gap[i]
                    farthest_point[node] = i
        taken = farthest_point[1]
    return order


def nearest_predecessors(sites: Any, neighbors: int, *, start: int = 0) -> Indices:
    """Find each site's nearest neighbours among the sites that come before it.

    Args:
        sites: Planar coordinates (n, 2), usually in `maxmin_order`.
        neighbors: How many neighbours to find for each site.
        start: The index of the first site whose neighbours are wanted.

    Returns:
        Indices (n − start, neighbors) into `sites`, nearest first, and −1 where there are too few.

    Examples:
        >>> nearest_predecessors([[0, 0], [9, 0], [8, 0]], 2).tolist()
        [[-1, -1], [0, -1], [1, 0]]
    """
    points = _canonical(as_sites(sites))
    n = len(points)
    found = np.full((n, require_count("neighbors", neighbors)), -1)
    first = max(start, 1)
    while first < n:
        # In a tree over at most twice as many sites, at least half the candidates are predecessors.
        stop = min(n, max(2 * first, 4 * neighbors))
        tree = KDTree(points[:stop])
        pending = np.arange(first, stop)
        width = 2 * neighbors + 2
        while len(pending):
            width = min(width, stop)
            candidates = tree.query(points[pending], k=width)[1]
            earlier = candidates < pending[:, None]
            slot = earlier.cumsum(axis=1) - 1
            row, column = np.nonzero(earlier & (slot < neighbors))
            found[pending[row], slot[row, column]] = candidates[row, column]
            pending = pending[slot[:, -1] + 1 < np.minimum(pending, neighbors)]
            width *= 2
        first = stop
    return found[start:]


def predecessors_in_order(sites: Array, order: Indices, neighbors: int, *, start: int = 0) -> Indices:
    """`nearest_predecessors` of the sites taken in `order`, as indices into the unordered `sites`."""
    earlier = nearest_predecessors(sites[order], neighbors, start=start)
    return np.where(earlier < 0, -1, order[earlier])
