"""Other records that the same sites might have had, on a scale that serves any margins."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import ndtri

from likelihood.gev.field_model import FieldModel
from lrsm import Fit, rank_transform
from lrsm.fit import OTHER_COVARIANCES, require_levy_fit
from lrsm.gaussian.factor import VecchiaGraph
from lrsm.simulation import simulate_from_factor
from lrsm.support.arrays import Array, Indices

#: Gives the stated number of years (years, n) on the uniform scale; NaN is a gap.
Years = Callable[[int, np.random.Generator], Array]

_STEP = 0.125
_REACH = 4.0
NORMAL_SCORES = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
GAP = len(NORMAL_SCORES)
#: A record gives two errors, and each of those two draws.
DRAWS_PER_RECORD = 4
_BATCHES = 8  # Each has its own draw of the dependence parameters.
_CELLS_AT_ONCE = 2**23
_MOST_EXACT_SITES = 400  # Beyond this, a dense factorisation for each batch is the slower way.


class RecordBatch(NamedTuple):
    levels: NDArray[np.uint8]
    """(records, T, n): the nearest of `NORMAL_SCORES`, or `GAP`."""
    signs: Indices
    """(records, T), at random."""


class BootstrapRecords(NamedTuple):
    """Enough for `draws` draws of the fields. Fits with the same sites and years can share them."""

    batches: list[RecordBatch]
    draws: int
    resampled: bool
    rng: np.random.Generator
    """For the rest of the draws."""


def simulated_batches(
    years: Years, shape: tuple[int, ...], draws: int, rng: np.random.Generator
) -> list[RecordBatch]:
    """Records of this `shape`, (T, n)."""
    n_times, n = shape
    count = -(-draws // DRAWS_PER_RECORD)
    most = max(1, min(-(-count // _BATCHES), _CELLS_AT_ONCE // (n_times * n)))
    return [
        RecordBatch(
            _levels(years(size * n_times, rng).reshape(size, *shape)), rng.choice([-1, 1], (size, n_times))
        )
        for size in (min(most, count - first) for first in range(0, count, most))
    ]


def _levels(u: Array) -> NDArray[np.uint8]:
    levels = np.empty(u.shape, np.uint8)
    for record, own in zip(u, levels, strict=True):
        position = (ndtri(record).clip(-_REACH, _REACH) + _REACH) / _STEP + 0.5
        own[:] = np.where(np.isnan(position), GAP, position)
    return levels


def simulated_years(dependence: Fit, sites: Array) -> Years:
    """Each call has its own draw of the parameters. Many sites share one graph for Vecchia's factors."""
    has_plain_kernel = isinstance(dependence, Fit) and dependence.method not in OTHER_COVARIANCES
    if len(sites) <= _MOST_EXACT_SITES or not has_plain_kernel:
        return lambda count, rng: dependence.simulate(sites, count, seed=rng)
    require_levy_fit(dependence, "simulate")
    graph = VecchiaGraph(sites)

    def years(count: int, rng: np.random.Generator) -> Array:
        values = {name: float(drawn[0]) for name, drawn in dependence.sample(1, rng).items()}
        return simulate_from_factor(graph.factor(dependence.kernel(values)), values["alpha"], count, rng)

    return years


def resampled_years(model: FieldModel, fields: Array) -> Years:
    """Whole years of the detrended record, drawn with replacement, as ranks.

    A year's ranks are spread over their cells by one shared amount. That makes them exactly uniform,
    so records can be more extreme than the one observed.
    """
    loc, log_scale, _ = (part.numpy() for part in model.link.cells(torch.tensor(fields)))
    counts = (~np.isnan(model.values)).sum(axis=0)
    ranks = np.rint(rank_transform((model.values - loc) * np.exp(-log_scale)) * (counts + 1))

    def years(count: int, rng: np.random.Generator) -> Array:
        return (ranks[rng.integers(len(ranks), size=count)] - rng.random((count, 1))) / counts.clip(min=1)

    return years
