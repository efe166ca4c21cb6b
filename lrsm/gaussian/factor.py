"""Gaussian fields across all of a region's points, under many kernels in turn, at linear cost."""

import copy
from functools import cache, lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from lrsm.gaussian.kernel import Kernel
from lrsm.gaussian.vecchia import Conditionals
from lrsm.support.arrays import Array, Indices
from lrsm.support.compiling import compiled
from lrsm.support.errors import InputError

#: Simulation error is far above rounding error, and single precision halves the time.
Singles: TypeAlias = NDArray[np.float32]

NEIGHBOURS = 20
_JITTER = 1e-6  # Points may share a position.
_TABLE_SIZE = 2**17  # It stays in the cache.
# Flushing smaller values to 0 keeps the products clear of slow subnormal numbers.
_NEGLIGIBLE = np.float32(1e-12)


class Factor(NamedTuple):
    """Z = √(1 − nugget) L ε + √nugget ε', where L is Vecchia's factor. Fields are columns (n, k)."""

    order: Indices
    neighbours: Indices
    weights: Singles
    sd: Singles
    nugget: float

    def colour(self, smooth: Singles, white: Singles) -> Singles:
        """Fields from two arrays (n, k) of independent standard normal values."""
        field = np.empty_like(smooth)
        _multiply_by_factor(field, self.order, self.neighbours, self.weights, self.sd, smooth)
        if self.nugget:
            field += np.float32(np.sqrt(self.nugget)) * white
        return field

    def covariance_times(self, vectors: Singles) -> Singles:
        """Σ v, for columns v (n, k)."""
        by_transpose = vectors.copy()
        product = np.empty_like(vectors)
        _multiply_by_transpose(by_transpose, self.order, self.neighbours, self.weights, self.sd)
        _multiply_by_factor(product, self.order, self.neighbours, self.weights, self.sd, by_transpose)
        return product + np.float32(self.nugget) * vectors


class VecchiaGraph:
    """The points' max-min order and neighbours, which every kernel shares."""

    def __init__(self, km: Array) -> None:
        self._conditionals = Conditionals.in_maxmin_order(km, max(1, min(NEIGHBOURS, len(km) - 1)))

    def moved(self, km: Array) -> "VecchiaGraph":
        """The same order and neighbours, for points that have moved a little."""
        moved = copy.copy(self)
        moved._conditionals = self._conditionals.moved(km)
        return moved

    def factor(self, kernel: Kernel) -> Factor:
        # The nugget is added afterwards: a few noisy neighbours would not carry the long-range correlation.
        weights, sd = self._conditionals.solve(kernel.at({"nugget": _JITTER}))
        if np.isnan(sd).any():
            raise InputError(f"the covariance of {kernel} is singular on these points")
        sd *= np.sqrt(1 - kernel.nugget)
        order = self._conditionals.targets
        neighbours = self._conditionals.neighbors
        return Factor(order, neighbours, weights.astype(np.float32), sd.astype(np.float32), kernel.nugget)


def noise(points: int, fields: int, rng: np.random.Generator) -> Singles:
    """Standard normal values (2, points, fields), for `Factor.colour`.

    Fresh values would cost more than all the rest of a simulation. So each row is a stretch, from a random
    start, of one shuffled table of normal quantiles. The values in a column are then independent.
    """
    return _stretches(fields)[rng.integers(_TABLE_SIZE, size=(2, points))]


@lru_cache(maxsize=16)
def _stretches(length: int) -> Singles:
    return np.lib.stride_tricks.sliding_window_view(
        np.resize(_shuffled_quantiles(), _TABLE_SIZE + length), length
    )


@cache
def _shuffled_quantiles() -> Singles:
    quantiles = ndtri((np.arange(_TABLE_SIZE) + 0.5) / _TABLE_SIZE).astype(np.float32)
    return np.random.default_rng(0).permutation(quantiles)


@compiled(fastmath={"contract"})
def _multiply_by_factor(
    field: Singles, order: Indices, neighbours: Indices, weights: Singles, sd: Singles, values: Singles
) -> None:
    """field = L values."""
    total = np.empty(field.shape[1], np.float32)
    for row in range(len(order)):
        point = order[row]
        spread = sd[row]
        for t in range(len(total)):
            total[t] = spread * values[point, t]
        for j in range(neighbours.shape[1]):
            source = neighbours[row, j]
            weight = weights[row, j]
            if source >= 0:
                for t in range(len(total)):
                    total[t] += weight * field[source, t]
        for t in range(len(total)):
            field[point, t] = total[t]


@compiled(fastmath={"contract"})
def _multiply_by_transpose(
    field: Singles, order: Indices, neighbours: Indices, weights: Singles, sd: Singles
) -> None:
    """field ← Lᵀ field."""
    total = np.empty(field.shape[1], np.float32)
    for row in range(len(order) - 1, -1, -1):
        point = order[row]
        spread = sd[row]
        for t in range(len(total)):
            total[t] = field[point, t] if abs(field[point, t]) > _NEGLIGIBLE else np.float32(0)
        for j in range(neighbours.shape[1]):
            source = neighbours[row, j]
            weight = weights[row, j]
            if source >= 0:
                for t in range(len(total)):
                    field[source, t] += weight * total[t]
        for t in range(len(total)):
            field[point, t] = spread * total[t]
