"""Simulating whole seasons of log X at every site, at a cost that is linear in the sites."""

from functools import lru_cache

import numpy as np
import torch

from likelihood.daily.margin import log_scale, logistic
from likelihood.daily.process import COMPONENTS, NUGGET, SCALE, Process
from lrsm.gaussian.factor import Factor, Singles, VecchiaGraph
from lrsm.support.arrays import Array
from lrsm.support.compiling import compiled

_CELLS_AT_ONCE = 2**18
_POOL_CELLS = 2**19
_JITTER = 1e-8
# W and Z are rounded to this step, to look up their transforms. That is far below the simulation error.
_STEP = 1 / 512
_FARTHEST = 12.0
_SCORES = np.arange(-_FARTHEST, _FARTHEST + _STEP, _STEP)
_LOG_SCALE = log_scale(_SCORES).astype(np.float32)
_LOGISTIC = logistic(_SCORES).astype(np.float32)


class SeasonSimulator:
    """Seasons of `days` days. Arrays of cells are (n, years, days).

    Simulators that share a `graph` and a `seed` use the same random numbers, so that their difference is
    nearly free of simulation error. One that is meant for only a few `years` is quicker to make.
    """

    def __init__(
        self,
        process: Process,
        days: int,
        seed: int,
        graph: VecchiaGraph | None = None,
        years: int = _POOL_CELLS,
    ) -> None:
        positions = process.positions.numpy()
        self.alpha = float(process.alpha)
        self.sites = len(positions)
        self.days = days
        self.graph = VecchiaGraph(positions) if graph is None else graph.moved(positions)
        self.factors: dict[int, Factor] = {
            part: self.graph.factor(kernel) for part, kernel in process.kernels().items()
        }
        self.loadings = process.loadings().numpy().astype(np.float32)
        self.in_time = process.correlations_in_time(days).numpy()
        self.years_at_once = max(1, _CELLS_AT_ONCE // (self.sites * days))

        roots = cholesky_in_time(self.in_time)
        pool_size = max(min(years, _POOL_CELLS // days), 2 * self.sites, 4 * days, 2 * self.years_at_once)
        self._pool = _white_pool(pool_size, days, seed) @ roots.transpose(0, 2, 1)

    def gaussians(self, years: int, rng: np.random.Generator) -> tuple[Singles, Singles]:
        """W and Z, for at most `years_at_once` years.

        Fresh random numbers would cost more than all the rest. So each site takes its series from a pool,
        in which no two sites share one in the same year.
        """
        shape = self.sites, years, self.days
        field = np.zeros((self.sites, years * self.days), np.float32)
        for part in COMPONENTS:
            pool = self._pool[part]
            starts = rng.choice(len(pool), self.sites, replace=False)
            series = pool.take(starts[:, None] + np.arange(years), axis=0, mode="wrap").reshape(field.shape)
            if part != NUGGET:
                series = self.factors[part].colour(series, series)
            if part != SCALE:
                series *= self.loadings[part, :, None]
                field += series
        return series.reshape(shape), field.reshape(shape)

    def seasons(self, years: int, rng: np.random.Generator) -> Singles:
        """log X, for any number of years."""
        sizes = np.diff([*range(0, years, self.years_at_once), years])
        return np.concatenate([log_x(self.alpha, *self.gaussians(size, rng)) for size in sizes], axis=1)

    def covariance_times(self, part: int, vectors: Array) -> Array:
        """A component's covariance in space, times columns (n, k)."""
        loading = self.loadings[part, :, None]
        loaded = np.ascontiguousarray(loading * vectors, dtype=np.float32)
        return (loading * (loaded if part == NUGGET else self.factors[part].covariance_times(loaded))).astype(
            float
        )


def cholesky_in_time(correlations: Array) -> Singles:
    """Lower factors of matrices (..., days, days)."""
    jittered = torch.from_numpy(correlations + _JITTER * np.eye(correlations.shape[-1]))
    return torch.linalg.cholesky(jittered).float().numpy()


def log_x(alpha: float, scale: Singles, field: Singles) -> Singles:
    """α log R(W) + logit Φ(Z)."""
    found = np.empty(scale.size, np.float32)
    _look_up(scale.reshape(-1), field.reshape(-1), np.float32(alpha) * _LOG_SCALE, _LOGISTIC, found)
    return found.reshape(scale.shape)


@compiled(fastmath=True)
def _look_up(scale: Singles, field: Singles, of_scale: Singles, of_field: Singles, found: Singles) -> None:
    middle = np.float32(_FARTHEST / _STEP + 0.5)
    last = np.float32(len(of_scale) - 1)
    per_unit = np.float32(1 / _STEP)
    zero = np.float32(0)
    for i in range(len(found)):
        w = np.uint32(min(max(scale[i] * per_unit + middle, zero), last))
        z = np.uint32(min(max(field[i] * per_unit + middle, zero), last))
        found[i] = of_scale[w] + of_field[z]


@lru_cache(maxsize=2)
def _white_pool(size: int, days: int, seed: int) -> Singles:
    """Normal series (4, size, days), whose sample mean is exactly 0 and whose covariance is the identity."""
    white = np.random.default_rng(seed).standard_normal((len(COMPONENTS), size, days), np.float32)
    white -= white.mean(axis=1, keepdims=True)
    roots = np.linalg.cholesky(white.transpose(0, 2, 1) @ white / size)
    return white @ np.linalg.inv(roots).transpose(0, 2, 1)
