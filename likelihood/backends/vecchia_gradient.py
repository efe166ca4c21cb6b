"""Vecchia's Gaussian log density with a hand-written backward pass, in the fields and the correlations."""

import math
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse

from likelihood.backends.base import FactorizationError, gap_patterns
from likelihood.backends.vecchia import ConditionalsWithGaps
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
        rows = ConditionalsWithGaps(sites, order[:0], order, patterns, neighbors)
        self.observed = observed
        self._row_of = rows.row_of
        self.targets = rows.conditionals.targets
        self.neighbors = rows.conditionals.neighbors
        #: The conditional (n, T) of each site and replicate; −1 in gaps.
        self.cell_rows = rows.row_of[np.argsort(order)]
        self._constant = -math.log(2 * math.pi) / 2 * observed.sum()
        uses = np.bincount(self.cell_rows[observed], minlength=len(self.targets))
        self._replicates_per_row = uses.astype(float)

        n = len(sites)
        members = np.column_stack([self.neighbors, self.targets])
        members = np.pad(members, ((0, -len(members) % ROWS_PER_BLOCK), (0, 0)), constant_values=-1)
        first, second = (members[:, side] for side in np.tril_indices(members.shape[1], -1))
        low, high = np.minimum(first, second), np.maximum(first, second)
        # Each pair of sites gets one key, so that its covariance is computed once.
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
        self._lengths = Geometry(_lengths, offsets)
        self._n_keys = len(keys)

    def covariances(self, kernel: Kernel) -> Array:
        """Those of the pairs, (pairs,)."""
        return (1 - kernel.nugget) * kernel.correlation(self._lengths.under(kernel)).numpy()

    def solve(self, covariances: Array, kernel: Kernel) -> Solved:
        """`kernel` is what the error names if a matrix is singular."""
        factors = _gather(np.append(covariances, 0.0), self._pairs)
        count = len(factors) * ROWS_PER_BLOCK
        weights = np.empty((count, self.neighbors.shape[1]))
        sd = np.empty(count)
        krige_packed(factors, 1.0, weights, sd)
        if math.isnan(sd.sum()):
            raise FactorizationError(kernel)
        return Solved(weights, sd, factors)

    def whiten(self, z: Array, solved: Solved) -> Array:
        """Each value's standardised kriging error (n, T)."""
        return _whiten(z, self._row_of, self.targets, self.neighbors, solved.weights, solved.sd)

    def value(self, white: Array, solved: Solved) -> float:
        """The log density of all replicates, from `whiten`."""
        log_sd = np.log(solved.sd[: len(self.targets)])
        return self._constant - np.vdot(white, white) / 2 - self._replicates_per_row @ log_sd

    def value_and_gradients(self, z: Array, solved: Solved) -> tuple[float, Array, Array]:
        """`value`, and its gradients in z and in the pairs' covariances."""
        white = self.whiten(z, solved)
        d_dz, squares, products = _gradient_in_fields(
            z, white, self._row_of, self.targets, self.neighbors, solved.weights, solved.sd
        )
        squares[: len(self._replicates_per_row)] -= self._replicates_per_row
        d_dcovariances = _gradient_in_covariances(*solved, squares, products, self._pairs, self._n_keys)[:-1]
        return self.value(white, solved), d_dz, d_dcovariances

    def whitener(self, solved: Solved) -> sparse.csr_array:
        """`whiten` as a matrix, for flattened fields."""
        site, time = np.nonzero(self.observed)
        rows = self.cell_rows[site, time]
        n_times = self.observed.shape[1]
        members = np.column_stack([site, self.neighbors[rows]])
        entries = np.column_stack([np.ones(len(rows)), -solved.weights[rows]]) / solved.sd[rows, None]
        cells = members * n_times + time[:, None]
        present = members >= 0
        index = np.broadcast_to(cells[:, :1], cells.shape)[present], cells[present]
        return sparse.csr_array((entries[present], index), shape=(self.observed.size,) * 2)


def _lengths(offsets: Array) -> torch.Tensor:
    return torch.from_numpy(np.sqrt(offsets[:, 0] ** 2 + offsets[:, 1] ** 2))


_compiled = compiled(fastmath={"contract", "reassoc"}, error_model="numpy")


@_compiled
def _gather(values: Array, index: Indices) -> Array:
    flat = index.ravel()
    gathered = np.empty(index.size)
    for k in range(len(flat)):
        gathered[k] = values[flat[k]]
    return gathered.reshape(index.shape)


@_compiled
def _whiten(
    z: Array, row_of: Indices, targets: Indices, neighbors: Indices, weights: Array, sd: Array
) -> Array:
    """All replicates by the site's usual row, which vectorises, and then the exceptions."""
    white = np.empty(z.shape)
    times = z.shape[1]
    total = np.empty(times)
    for i in range(len(row_of)):
        site = np.uint64(targets[i])
        for t in range(times):
            total[t] = z[site, t]
        for j in range(neighbors.shape[1]):
            if neighbors[i, j] >= 0:
                source = np.uint64(neighbors[i, j])
                weight = weights[i, j]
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
def _gradient_in_fields(
    z: Array, white: Array, row_of: Indices, targets: Indices, neighbors: Indices, weights: Array, sd: Array
) -> tuple[Array, Array, Array]:
    """The gradient in z; and each row's sums, over its replicates, of white² and of white × neighbour."""
    d_dz = np.zeros(z.shape)
    squares = np.zeros(len(sd))
    products = np.zeros(weights.shape)
    times = z.shape[1]
    usual = np.empty(times)
    for i in range(len(row_of)):
        site = np.uint64(targets[i])
        scale = 1 / sd[i]
        total = 0.0
        for t in range(times):
            usual[t] = white[site, t] if row_of[i, t] == i else 0.0
        for t in range(times):
            total += usual[t] * usual[t]
            d_dz[site, t] -= scale * usual[t]
        squares[i] = total
        for j in range(neighbors.shape[1]):
            if neighbors[i, j] >= 0:
                source = np.uint64(neighbors[i, j])
                weight = scale * weights[i, j]
                total = 0.0
                for t in range(times):
                    total += usual[t] * z[source, t]
                    d_dz[source, t] += weight * usual[t]
                products[i, j] = total
        for t in range(times if len(neighbors) > len(row_of) else 0):
            row = row_of[i, t]
            if row > i:
                error = white[site, t]
                scaled_error = error / sd[row]
                squares[row] += error * error
                d_dz[site, t] -= scaled_error
                for j in range(neighbors.shape[1]):
                    if neighbors[row, j] >= 0:
                        source = np.uint64(neighbors[row, j])
                        products[row, j] += error * z[source, t]
                        d_dz[source, t] += weights[row, j] * scaled_error
    return d_dz, squares, products


@_compiled
def _gradient_in_covariances(
    weights: Array, sd: Array, factors: Array, excess: Array, products: Array, pairs: Indices, count: int
) -> Array:
    """With a = (−weights, 1) / sd and v = (C⁻¹ products, 0), pair (i, j) gets excess aᵢaⱼ + aᵢvⱼ + aⱼvᵢ."""
    m = weights.shape[1]
    lanes = factors.shape[2]
    gradient = np.zeros(count)
    total = np.empty(lanes)
    a = np.empty((m + 1, lanes))
    v = np.zeros((m + 1, lanes))
    inverse_diagonal = np.empty((m, lanes))
    for block in range(len(factors)):
        factor = factors[block]
        first = block * lanes
        for lane in range(lanes):
            a[m, lane] = 1 / sd[first + lane]
            v[m, lane] = 0.0
            for j in range(m):
                a[j, lane] = -weights[first + lane, j] * a[m, lane]
                v[j, lane] = products[first + lane, j]
        for i in range(m):
            row = i * (i - 1) // 2
            for lane in range(lanes):
                inverse_diagonal[i, lane] = 1.0
                total[lane] = v[i, lane]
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
