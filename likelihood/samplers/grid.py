"""The posterior of the parameters as a density that is constant on small cells."""

from itertools import combinations

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import logsumexp

from likelihood.samplers.space import Space
from lrsm.support.arrays import Array

# Far below the peak the interpolant is not to be trusted, and a spline through it would ring.
_LARGEST_DROP = 80.0
# Cells along each axis, for two parameters and for three.
_CELLS_IN_2D = 200
_CELLS_IN_3D = 80


class GridPosterior:
    """Refines a log-likelihood on the product of `axes` by splines, and adds the prior."""

    def __init__(self, space: Space, axes: list[Array], log_likelihood: Array) -> None:
        cells = _CELLS_IN_2D if len(axes) == 2 else _CELLS_IN_3D
        self.edges = [np.linspace(axis[0], axis[-1], cells + 1) for axis in axes]
        self.centres = [(edges[1:] + edges[:-1]) / 2 for edges in self.edges]
        self._low = np.array([axis[0] for axis in axes])
        self._step = np.array([e[1] - e[0] for e in self.edges])
        values = np.maximum(log_likelihood, log_likelihood.max() - _LARGEST_DROP)
        for index, (axis, centres) in enumerate(zip(axes, self.centres, strict=True)):
            values = make_interp_spline(axis, values, axis=index)(centres)
        values = values + space.log_prior_on_grid(self.centres)
        total = logsumexp(values)
        self.log_evidence = float(total + np.log(self._step).sum())
        self._log_mass = values - total
        self._mass = np.exp(self._log_mass)
        self._cumulative = self._mass.cumsum()
        self.mean = np.array([self.marginal(axis) @ centres for axis, centres in enumerate(self.centres)])
        offsets = [centres - mean for centres, mean in zip(self.centres, self.mean, strict=True)]
        self.covariance = np.diag([self.marginal(axis) @ own**2 for axis, own in enumerate(offsets)])
        for first, second in combinations(range(len(axes)), 2):
            covariance = offsets[first] @ self.marginal(first, second) @ offsets[second]
            self.covariance[first, second] = self.covariance[second, first] = covariance

    def marginal(self, *axes: int) -> Array:
        """The probability of each cell along these axes."""
        return self._mass.sum(axis=tuple(other for other in range(self._mass.ndim) if other not in axes))

    def quantiles(self, levels: Array) -> Array:
        """(levels, d) on the working scale."""
        columns = [
            np.interp(levels, np.append(0, self.marginal(axis).cumsum()), edges)
            for axis, edges in enumerate(self.edges)
        ]
        return np.column_stack(columns)

    def draw(self, levels: Array, rng: np.random.Generator) -> Array:
        """One point for each level. Uniform levels give draws from the posterior, and α rises with them."""
        chosen = np.searchsorted(self._cumulative, levels * self._cumulative[-1])
        cells = np.column_stack(np.unravel_index(chosen, self._mass.shape))
        return self._low + self._step * (cells + rng.random(cells.shape))

    def log_density(self, points: Array) -> Array:
        """At points (k, d) on the working scale; −∞ off the grid."""
        cells = np.floor((points - self._low) / self._step).astype(int)
        inside = ((cells >= 0) & (cells < self._mass.shape)).all(axis=1)
        values = self._log_mass[tuple(np.where(inside[:, None], cells, 0).T)] - np.log(self._step).sum()
        return np.where(inside, values, -np.inf)
