"""The neighbour graph: sites in max-min order, each joined to its nearest predecessors."""

from typing import Any

import numba
import numpy as np
from scipy.spatial import KDTree

from lrsm.arrays import Array, Indices, as_sites, require_count

_LEAF = 16
# Grids are full of equal distances. Snapping makes them exactly equal whatever the unit and origin,
# and a slight skew then settles them the same way every time.
_SNAP = 2.0**-20
_SKEW = np.array([[1.0, 0.0], [np.pi * 1e-8, 1 + np.e * 1e-8]])


def _canonical(sites: Array) -> Array:
    shifted = sites - sites.min(axis=0)
    return np.round(shifted / (shifted.max() or 1.0) / _SNAP) * _SNAP @ _SKEW


def maxmin_order(sites: Any) -> Indices:
    """Start at the middle, then always take the site farthest from those taken. About n log n.

    The result does not depend on the order, origin or unit in which the sites are given.
    """
    given = as_sites(sites)
    by_position = np.lexsort(given.T)
    points = _canonical(given)[by_position]
    by_tree = KDTree(points, leafsize=_LEAF).indices
    points = points[by_tree]
    start = int(np.argmin(((points - points.mean(axis=0)) ** 2).sum(axis=1)))
    return by_position[by_tree[_farthest_first(points, start)]]


@numba.njit(cache=True, nogil=True)
def _boxes(points: Array) -> tuple[Array, Array]:
    """Bounds of every column, in a binary tree over runs of nearby points. Node k has children 2k, 2k + 1."""
    leaves = 1
    while leaves * _LEAF < len(points):
        leaves *= 2
    shape = 2 * leaves, points.shape[1]
    low, high = np.full(shape, np.inf), np.full(shape, -np.inf)
    for i in range(len(points)):
        node = leaves + i // _LEAF
        while node:
            for axis in range(points.shape[1]):
                low[node, axis] = min(low[node, axis], points[i, axis])
                high[node, axis] = max(high[node, axis], points[i, axis])
            node //= 2
    return low, high


@numba.njit(inline="always")
def _squared_gap(low: Array, high: Array, node: int, x: float, y: float) -> float:
    dx, dy = max(low[node, 0] - x, x - high[node, 0], 0.0), max(low[node, 1] - y, y - high[node, 1], 0.0)
    return dx * dx + dy * dy


@numba.njit(cache=True, nogil=True)
def _farthest_first(points: Array, start: int) -> Indices:
    """Each box keeps its farthest point, so most boxes are skipped."""
    n, (low, high) = len(points), _boxes(points)
    leaves, gap = len(low) // 2, np.full(n, np.inf)
    widest, holder = np.where(low[:, 0] < np.inf, np.inf, -1.0), np.zeros(len(low), np.int64)
    order, visited = np.empty(n, np.int64), np.empty(2 * leaves, np.int64)
    taken = start
    for step in range(n):
        order[step], gap[taken] = taken, -1.0
        x, y = points[taken, 0], points[taken, 1]
        visited[0], count, cursor = 1, 1, 0
        while cursor < count:
            node = visited[cursor]
            cursor += 1
            if node >= leaves:
                continue
            for child in (2 * node, 2 * node + 1):
                if _squared_gap(low, high, child, x, y) <= widest[child]:
                    visited[count] = child
                    count += 1
        for node in visited[:count][::-1]:
            if node < leaves:
                child = 2 * node + (widest[2 * node + 1] > widest[2 * node])
                widest[node], holder[node] = widest[child], holder[child]
                continue
            widest[node] = -1.0
            for i in range((node - leaves) * _LEAF, min(n, (node - leaves + 1) * _LEAF)):
                gap[i] = min(gap[i], (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2)
                if gap[i] > widest[node]:
                    widest[node], holder[node] = gap[i], i
        taken = holder[1]
    return order


def nearest_predecessors(sites: Any, neighbors: int, *, start: int = 0) -> Indices:
    """For each site from `start` on, its nearest earlier sites, nearest first; −1 where there are too few."""
    points = _canonical(as_sites(sites))
    found = np.full((len(points), require_count("neighbors", neighbors)), -1)
    by_tree = KDTree(points, leafsize=_LEAF).indices
    _search(np.column_stack([points[by_tree], by_tree]), max(start, 1), found)
    return found[start:]


@numba.njit(cache=True, nogil=True)
def _search(points: Array, start: int, found: Indices) -> None:
    """Rows of `points` are x, y and rank. Boxes are tried nearest first, unless they hold no predecessor."""
    low, high = _boxes(points)
    leaves, stack, squares = len(low) // 2, np.empty(128, np.int64), np.empty(found.shape[1])
    for site in range(len(points)):
        x, y, rank = points[site, 0], points[site, 1], np.int64(points[site, 2])
        squares[:] = np.inf
        stack[0], depth, count = 1, int(rank >= start), 0
        while depth:
            depth -= 1
            node = stack[depth]
            if low[node, 2] >= rank or _squared_gap(low, high, node, x, y) >= squares[-1]:
                continue
            if node < leaves:
                right = _squared_gap(low, high, 2 * node + 1, x, y) < _squared_gap(low, high, 2 * node, x, y)
                stack[depth], stack[depth + 1] = 2 * node + 1 - right, 2 * node + right
                depth += 2
                continue
            for i in range((node - leaves) * _LEAF, min(len(points), (node - leaves + 1) * _LEAF)):
                square = (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2
                if (square < squares[-1]) & (points[i, 2] < rank):
                    count = min(count + 1, len(squares))
                    slot = count - 1
                    while slot and squares[slot - 1] > square:
                        squares[slot], found[rank, slot] = squares[slot - 1], found[rank, slot - 1]
                        slot -= 1
                    squares[slot], found[rank, slot] = square, np.int64(points[i, 2])
