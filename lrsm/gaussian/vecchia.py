"""Kriging each site from a few neighbours: the building block of the approximation of Vecchia (1988)."""

from functools import partial

import numpy as np
import torch

from lrsm.gaussian.graph import maxmin_order, predecessors_in_order
from lrsm.gaussian.kernel import Geometry, Kernel
from lrsm.support.arrays import Array, Indices
from lrsm.support.compiling import compiled

#: The distance to an absent neighbour: far enough to be uncorrelated at any range.
ABSENT = 1e30
ROWS_PER_BLOCK = 32
_CHUNK_VALUES = 2**16


class Conditionals:
    """The law of each target site given its neighbours (rows of indices, padded with −1)."""

    def __init__(self, sites: Array, targets: Indices, neighbors: Indices) -> None:
        self.targets = targets
        self.neighbors = neighbors
        members = np.column_stack([neighbors, targets])
        self._distances = Geometry(partial(_packed_distances, members=members), sites)

    @classmethod
    def in_maxmin_order(cls, sites: Array, neighbors: int) -> "Conditionals":
        """Vecchia's approximation of a whole field: every site, given its nearest predecessors."""
        order = maxmin_order(sites)
        return cls(sites, order, predecessors_in_order(sites, order, neighbors))

    def moved(self, sites: Array) -> "Conditionals":
        """The same targets and neighbours, for sites that have moved a little."""
        return Conditionals(sites, self.targets, self.neighbors)

    def solve(self, kernel: Kernel) -> tuple[Array, Array]:
        """Kriging weights (rows, m) and standard deviations (rows,); NaN where a matrix is singular."""
        distances = torch.from_numpy(self._distances.under(kernel))
        blocks, pairs, _ = distances.shape
        weights = np.empty((blocks * ROWS_PER_BLOCK, self.neighbors.shape[1]))
        sd = np.empty(blocks * ROWS_PER_BLOCK)
        step = max(1, _CHUNK_VALUES // (pairs * ROWS_PER_BLOCK))  # Chunks that stay in the cache.
        for first in range(0, blocks, step):
            packed = kernel.correlation(distances[first : first + step]).numpy()
            rows = slice(first * ROWS_PER_BLOCK, (first + step) * ROWS_PER_BLOCK)
            krige_packed(packed, 1 - kernel.nugget, weights[rows], sd[rows])
        return weights[: len(self.targets)], sd[: len(self.targets)]

    def fill(self, field: Array, weights: Array, sd: Array, noise: Array) -> None:
        """Draw the targets' rows of `field` (sites, replicates) in turn, each given those before it."""
        _fill(field, self.targets, self.neighbors, weights, sd, noise)


@compiled()
def _packed_distances(sites: Array, members: Indices) -> Array:
    """Strict lower triangles as (block, pair, lane): rows run last so that their solves vectorise."""
    rows, size = members.shape
    packed = np.full((-(-rows // ROWS_PER_BLOCK), size * (size - 1) // 2, ROWS_PER_BLOCK), ABSENT)
    for row in range(rows):
        for i in range(size):
            for j in range(i):
                a, b = members[row, i], members[row, j]
                if a >= 0 and b >= 0:
                    distance = np.sqrt((sites[a, 0] - sites[b, 0]) ** 2 + (sites[a, 1] - sites[b, 1]) ** 2)
                    packed[row // ROWS_PER_BLOCK, i * (i - 1) // 2 + j, row % ROWS_PER_BLOCK] = distance
    return packed


@compiled(fastmath={"contract"}, error_model="numpy")
def krige_packed(packed: Array, sill: float, weights: Array, sd: Array) -> None:
    """Cholesky-factorise each unit-diagonal matrix in place; its last row then gives the weights."""
    m = weights.shape[1]
    lanes = packed.shape[2]
    inverse_diagonal = np.empty((m + 1, lanes))
    total = np.empty(lanes)
    last = m * (m - 1) // 2
    for block in range(len(packed)):
        factor = packed[block]
        for i in range(m + 1):
            row = i * (i - 1) // 2
            for j in range(i + 1):
                column = j * (j - 1) // 2
                for lane in range(lanes):
                    total[lane] = sill * factor[row + j, lane] if j < i else 1.0
                for k in range(j):
                    for lane in range(lanes):
                        total[lane] -= factor[row + k, lane] * factor[column + k, lane]
                if j < i:
                    for lane in range(lanes):
                        factor[row + j, lane] = total[lane] * inverse_diagonal[j, lane]
                else:
                    for lane in range(lanes):
                        inverse_diagonal[i, lane] = 1 / np.sqrt(total[lane])
        for j in range(m - 1, -1, -1):
            for lane in range(lanes):
                total[lane] = factor[last + j, lane]
            for k in range(j + 1, m):
                for lane in range(lanes):
                    total[lane] -= factor[k * (k - 1) // 2 + j, lane] * factor[last + k, lane]
            for lane in range(lanes):
                factor[last + j, lane] = total[lane] * inverse_diagonal[j, lane]
        for lane in range(lanes):
            value = 1 / inverse_diagonal[m, lane]
            sd[block * lanes + lane] = value if value > 0 else np.nan
            for j in range(m):
                weights[block * lanes + lane, j] = factor[last + j, lane]


@compiled(fastmath={"contract"})
def _fill(
    field: Array, targets: Indices, neighbors: Indices, weights: Array, sd: Array, noise: Array
) -> None:
    total = np.empty(field.shape[1])
    for row in range(len(targets)):
        for t in range(len(total)):
            total[t] = sd[row] * noise[row, t]
        for j in range(neighbors.shape[1]):
            source = neighbors[row, j]
            weight = weights[row, j]
            if source >= 0:
                for t in range(len(total)):
                    total[t] += weight * field[source, t]
        for t in range(len(total)):
            field[targets[row], t] = total[t]
