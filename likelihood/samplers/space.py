"""The parameters of a fit, their prior, and the working scale on which the posterior is smooth."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from lrsm.gaussian.kernel import Kernel
from lrsm.parameters import PARAMETERS
from lrsm.support.arrays import Array

# A log scale needs a floor; a uniform prior has this share of its mass below it.
_LOG_FLOOR = 1e-6


class Space:
    """Points are arrays (..., d) of α and then some of the kernel's parameters, on their working scales.

    `bounds` names them, α first, with the ends of their uniform priors; those of a length are shares of
    `extent`. The kernel's other parameters keep their values.
    """

    def __init__(self, kernel: Kernel, bounds: Mapping[str, tuple[float, float]], extent: float) -> None:
        table = PARAMETERS | {row.name: row for row in kernel.rows()}
        self._kernel = kernel
        self.names = tuple(bounds)
        self._rows = [table[name] for name in bounds]
        self.prior_bounds: dict[str, tuple[float, float]] = {}
        ends = []
        for row in self._rows:
            low, high = (row.unit(extent) * end for end in bounds[row.name])
            self.prior_bounds[row.name] = (low, high)
            ends.append((max(low, _LOG_FLOOR * high) if row.transform == "log" else low, high))
        self.natural_bounds = np.array(ends).T
        self.low, self.high = self.to_working(self.natural_bounds)

    def _map(self, points: Array, function: str) -> list[Array]:
        """Apply the named function of each parameter's transform to its column."""
        columns = np.moveaxis(np.asarray(points), -1, 0)
        return [getattr(row.working, function)(x) for row, x in zip(self._rows, columns, strict=True)]

    def to_working(self, natural: Array) -> Array:
        return np.stack(self._map(natural, "forward"), axis=-1)

    def to_natural(self, points: Array) -> Array:
        return np.stack(self._map(points, "inverse"), axis=-1)

    def parameters(self, point: Array) -> tuple[float, Kernel]:
        """α and the kernel."""
        values = dict(zip(self.names, map(float, self._map(point, "inverse")), strict=True))
        return values["alpha"], self._kernel.at(values)

    def log_prior(self, points: Array) -> Array:
        """The log density, on the working scale, of priors that are uniform on the natural one."""
        total = sum(self._map(points, "log_slope"), -np.log(np.ptp(self.natural_bounds, axis=0)).sum())
        return np.where(((points >= self.low) & (points <= self.high)).all(axis=-1), total, -np.inf)

    def log_prior_on_grid(self, axes: list[Array]) -> Array:
        """`log_prior` on the product of `axes`, which lie within the prior's bounds."""
        slopes = [row.working.log_slope(axis) for row, axis in zip(self._rows, axes, strict=True)]
        return reduce(np.add.outer, slopes) - np.log(np.ptp(self.natural_bounds, axis=0)).sum()

    def draw_prior(self, size: int, rng: np.random.Generator) -> Array:
        low, high = self.natural_bounds
        return self.to_working(rng.uniform(low, high, (size, len(self.names))))
