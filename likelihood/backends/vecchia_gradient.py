"""Vecchia's Gaussian log density with a hand-written backward pass, in the fields and the correlations."""

import math
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse

from likelihood.backends.base import FactorizationError, gap_patterns
from likelihood.backends.vecchia import Rows
from lrsm import maxmin_order
from lrsm.gaussian.kernel import Geometry, Kernel
from lrsm.gaussian.vecchia import ROWS_PER_BLOCK, krige_packed
from lrsm.support.arrays import Array, Indices
from lrsm.support.compiling import compiled


class Solved(NamedTuple):
    """Each conditional's kriging weights (rows, m) and sd, and the packed Cholesky factors behind them."""

    weights: Array
    sd: Array
    factors: Array


class VecchiaGraph:
    """The conditionals of the `vecchia` back end, for fields z (n, T) that are 0 where not `observed`.

    The kernel enters through the covariances of the distinct pairs of sites that meet in a conditional.
    """

    def __init__(self, sites: Array, observed: NDArray[np.bool_], neighbors: int) -> None:
        order = maxmin_order(sites)
        patterns = [(mask.numpy(), times.numpy()) for mask, times in gap_patterns(torch.from_numpy(observed))]
        rows = Rows(sites, order[:0], order, patterns, neighbors)
        self.observed, self._row_of = observed, rows.row_of
        self.targets, self.neighbors = rows.conditionals.targets, rows.conditionals.neighbors
        #: The conditional (n, T) of each site and replicate; −1 in gaps.
        self.cell_rows = rows.row_of[np.argsort(order)]
        self._constant = -math.log(2 * math.pi) / 2 * observed.sum()
        self._uses = np.bincount(self.cell_rows[observed], minlength=len(self.targets)).astype(float)

        n, members = len(sites), np.column_stack([self.neighbors, self.targets])
        members = np.pad(members, ((0, -len(members) % ROWS_PER_BLOCK), (0, 0)), constant_values=-1)
        first, second = (members[:, side] for side in np.tril_indices(members.shape[1], -1))
        low, high = np.minimum(first, second), np.maximum(first, second)
        # Absent neighbours share the last key, whose covariance is 0.
        keys, pairs = np.unique(
            np.append(np.where(low < 0, n * n, low * n + high), n * n), return_inverse=True
        )
        blocks = pairs[:-1].reshape(-1, ROWS_PER_BLOCK, low.shape[1])
        self._pairs = np.ascontiguousarray(blocks.mT, dtype=np.uint32)
        offsets = sites[keys[:-1] // n] - sites[keys[:-1] % n]
        linked = self.neighbors[:, 0] >= 0
        #: From each conditional's site to its first neighbour.
        self.nearest_distances = _lengths(
            sites[self.targets[linked]] - sites[self.neighbors[linked, 0]]
        ).numpy()
        self._lengths, self._n_keys = Geometry(_lengths, offsets), len(keys)

    def covariances(self, kernel: Kernel) -> Array:
        """Those of the pairs, (pairs,)."""
        return (1 - kernel.nugget) * kernel.correlation(self._lengths.under(kernel)).numpy()

    def solve(self, covariances: Array, kernel: Kernel) -> Solved:
        """`kernel` is what the error names if a matrix is singular."""
        factors = _gather(np.append(covariances, 0.0), self._pairs)
        count = len(factors) * ROWS_PER_BLOCK
        weights, sd = np.empty((count, self.neighbors.shape[1])), np.empty(count)
        krige_packed(factors, 1.0, weights, sd)
        if math.isnan(sd.sum()):
            raise FactorizationError(kernel)
        return Solved(weights, sd, factors)

    def whiten(self, z: Array, solved: Solved) -> Array:
        """Each value's standardised kriging error (n, T)."""
        return _whiten(z, self._row_of, self.targets, self.neighbors, solved.weights, solved.sd)

    def value(self, white: Array, solved: Solved) -> float:
        """The log density of all replicates, from `whiten`."""
        return self._constant - np.vdot(white, white) / 2 - self._uses @ np.log(solved.sd[: len(self._uses)])

    def value_and_gradients(self, z: Array, solved: Solved) -> tuple[float, Array, Array]:
        """`value`, and its gradients in z and in the pairs' covariances."""
        white = self.whiten(z, solved)
        by_z, squares, products = _pull_back(
            z, white, self._row_of, self.targets, self.neighbors, *solved[:2]
        )
        squares[: len(self._uses)] -= self._uses
        by_covariances = _by_covariances(*solved, squares, products, self._pairs, self._n_keys)[:-1]
        return self.value(white, solved), by_z, by_covariances

    def whitener(self, solved: Solved) -> sparse.csr_array:
        """`whiten` as a matrix, for flattened fields."""
        site, time = np.nonzero(self.observed)
        rows, n_times = self.cell_rows[site, time], self.observed.shape[1]
        members = np.column_stack([site, self.neighbors[rows]])
        entries = np.column_stack([np.ones(len(rows)), -solved.weights[rows]]) / solved.sd[rows, None]
        cells, present = members * n_times + time[:, None], members >= 0
        index = np.broadcast_to(cells[:, :1], cells.shape)[present], cells[present]
        return sparse.csr_array((entries[present], index), shape=(self.observed.size,) * 2)


def _lengths(offsets: Array) -> torch.Tensor:
    return torch.from_numpy(np.sqrt(offsets[:, 0] ** 2 + offsets[:, 1] ** 2))


_compiled = compiled(fastmath={"contract", "reassoc"}, error_model="numpy")


@_compiled
def _gather(values: Array, index: Indices) -> Array:
    flat, gathered = index.ravel(), np.empty(index.size)
    for k in range(len(flat)):
        gathered[k] = values[flat[k]]
    return gathered.reshape(index.shape)


@_compiled
def _whiten(
    z: Array, row_of: Indices, targets: Indices, neighbors: Indices, weights: Array, sd: Array
) -> Array:
    """All replicates by the site's usual row, which vectorises, and then the exceptions."""
    white, times = np.empty(z.shape), z.shape[1]
    total = np.empty(times)
    for i in range(len(row_of)):
        site = np.uint64(targets[i])
        for t in range(times):
            total[t] = z[site, t]
        for j in range(neighbors.shape[1]):
            if neighbors[i, j] >= 0:
                source, weight = np.uint64(neighbors[i, j]), weights[i, j]
                for t in range(times):
                    total[t] -= weight * z[source, t]
        scale = 1 / sd[i]
        for t in range(times):
            white[site, t] = scale * total[t] if row_of[i, t] == i else 0.0
        for t in range(times if len(neighbors) > len(row_of) else 0):
            row = row_of[i, t]
            if row > i:
                error = z[site, t]
                for j in range(neighbors.shape[1]):
                    if neighbors[row, j] >= 0:
                        error -= weights[row, j] * z[np.uint64(neighbors[row, j]), t]
                white[site, t] = error / sd[row]
    return white


@_compiled
def _pull_back(
    z: Array, white: Array, row_of: Indices, targets: Indices, neighbors: Indices, weights: Array, sd: Array
) -> tuple[Array, Array, Array]:
    """The gradient in z; and each row's sums, over its replicates, of white² and of white × neighbour."""
    by_z, squares, products = np.zeros(z.shape), np.zeros(len(sd)), np.zeros(weights.shape)
    times = z.shape[1]
    usual = np.empty(times)
    for i in range(len(row_of)):
        site, scale, total = np.uint64(targets[i]), 1 / sd[i], 0.0
        for t in range(times):
            usual[t] = white[site, t] if row_of[i, t] == i else 0.0
        for t in range(times):
            total += usual[t] * usual[t]
            by_z[site, t] -= scale * usual[t]
        squares[i] = total
        for j in range(neighbors.shape[1]):
            if neighbors[i, j] >= 0:
                source, weight, total = np.uint64(neighbors[i, j]), scale * weights[i, j], 0.0
                for t in range(times):
                    total += usual[t] * z[source, t]
                    by_z[source, t] += weight * usual[t]
                products[i, j] = total
        for t in range(times if len(neighbors) > len(row_of) else 0):
            row = row_of[i, t]
            if row > i:
                error = white[site, t]
                pull = error / sd[row]
                squares[row] += error * error
                by_z[site, t] -= pull
                for j in range(neighbors.shape[1]):
                    if neighbors[row, j] >= 0:
                        source = np.uint64(neighbors[row, j])
                        products[row, j] += error * z[source, t]
                        by_z[source, t] += weights[row, j] * pull
    return by_z, squares, products


@_compiled
def _by_covariances(
    weights: Array, sd: Array, factors: Array, excess: Array, products: Array, pairs: Indices, count: int
) -> Array:
    """With a = (−weights, 1) / sd and v = (C⁻¹ products, 0), pair (i, j) gets excess aᵢaⱼ + aᵢvⱼ + aⱼvᵢ."""
    m, lanes = weights.shape[1], factors.shape[2]
    gradient, total = np.zeros(count), np.empty(lanes)
    a, v, inverse_diagonal = np.empty((m + 1, lanes)), np.zeros((m + 1, lanes)), np.empty((m, lanes))
    for block in range(len(factors)):
        factor, first = factors[block], block * lanes
        for lane in range(lanes):
            a[m, lane], v[m, lane] = 1 / sd[first + lane], 0.0
            for j in range(m):
                a[j, lane], v[j, lane] = -weights[first + lane, j] * a[m, lane], products[first + lane, j]
        for i in range(m):
            row = i * (i - 1) // 2
            for lane in range(lanes):
                inverse_diagonal[i, lane], total[lane] = 1.0, v[i, lane]
            for k in range(i):
                for lane in range(lanes):
                    inverse_diagonal[i, lane] -= factor[row + k, lane] ** 2
                    total[lane] -= factor[row + k, lane] * v[k, lane]
            for lane in range(lanes):
                inverse_diagonal[i, lane] = 1 / np.sqrt(inverse_diagonal[i, lane])
                v[i, lane] = total[lane] * inverse_diagonal[i, lane]
        for j in range(m - 1, -1, -1):
            for lane in range(lanes):
                total[lane] = v[j, lane]
            for k in range(j + 1, m):
                for lane in range(lanes):
                    total[lane] -= factor[k * (k - 1) // 2 + j, lane] * v[k, lane]
            for lane in range(lanes):
                v[j, lane] = total[lane] * inverse_diagonal[j, lane]
        for i in range(m + 1):
            for lane in range(lanes):  # Half of the first term goes with each of the others.
                v[i, lane] += excess[first + lane] * a[i, lane] / 2
            for j in range(i):
                for lane in range(lanes):
                    total[lane] = a[i, lane] * v[j, lane] + a[j, lane] * v[i, lane]
                for lane in range(lanes):
                    gradient[pairs[block, i * (i - 1) // 2 + j, lane]] += total[lane]
    return gradient
