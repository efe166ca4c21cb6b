"""The kriging convolution and its Gram readout in compiled loops, for the CPU without gradients.

Each filter is an element of a SIMD vector. The loops take tuples named `per_…` for their lengths alone:
the compiler knows those, and so unrolls the short loops.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from lrsm.support.arrays import Array, Indices
from lrsm.support.compiling import compiled
from lrsm.support.curve import STENCIL, Curve, Grid
from nbe.encoders.simd import WIDTH, load, repeat, scratch, store

# Precisions stay under 1e12, so a product of this many cannot overflow before its log is taken.
_SITES_PER_LOG = 24
# Log distances among sites of extent 1. Interpolating on this grid errs by about 1e-13.
_LOG_DISTANCES = Grid(-28.0, 0.56, 0.035)

# As an argument, this also keeps the cached code of one vector width from serving another.
_PER_FILTER = (0,) * WIDTH

_compiled = compiled(error_model="numpy")


class FusedFilters:
    """The filters on one set of sites. `members` (n, M) lists each site's neighbours, and then the site.

    `correlation` takes distances (k, 1) to each filter's correlation (k, filters), and `metrics`
    (filters, 2, 2) say how each measures distance.
    """

    def __init__(
        self, sites: Tensor, members: Tensor, correlation: Callable[[Tensor], Tensor], metrics: Tensor
    ) -> None:
        self._sites = sites.numpy()
        self._members = members.numpy()
        self._filters = len(metrics)
        # The last filter is repeated to fill a whole number of vectors.
        padded = torch.arange(-(-len(metrics) // WIDTH) * WIDTH).clamp(max=len(metrics) - 1)
        values = correlation(_LOG_DISTANCES.knots().exp()[:, None])
        self._tables: list[tuple[Array, Array]] = []
        for block in padded.split(WIDTH):
            table = Curve(_LOG_DISTANCES, values[:, block]).coefficients.mT.numpy()
            # One table for each distinct metric, which is 0 for the filters that have another.
            distinct, which = np.unique(metrics[block].numpy(), axis=0, return_inverse=True)
            own = which.reshape(-1) == np.arange(len(distinct))[:, None]
            self._tables.append((distinct, np.ascontiguousarray(table * own[:, None, None])))
        self._precisions: list[Array] = []

    def gram(self, x: Tensor, bands: Sequence[slice]) -> tuple[Tensor, Tensor]:
        """Sum the kriging residuals' statistics over each band of sites.

        Returns the sums of their products (T, bands, filters, C, C), and of their log sds (T, bands,
        filters).
        """
        cells = x.mT.contiguous().numpy()
        per_member = (0,) * self._members.shape[1]
        complete = (x[:, 0] > 0).all(dim=1).numpy()
        rows = 1 if complete.all() else len(per_member)
        if not self._precisions or self._precisions[0].shape[1] < rows:
            grid = _LOG_DISTANCES.low, 1 / _LOG_DISTANCES.step
            self._precisions = [
                _stencil_precisions(self._sites, self._members, *tables, *grid, rows, per_member, _PER_FILTER)
                for tables in self._tables
            ]
        gappy = ~complete[self._members].all(axis=1)
        sizes = ((0,) * x.shape[1], per_member, _PER_FILTER)
        parts = [
            [_accumulate_gram(cells, self._members[band], gappy[band], block[band], *sizes) for band in bands]
            for block in self._precisions
        ]
        grams = [np.stack([gram for gram, _ in block], axis=1) for block in parts]
        log_sds = [np.stack([log_sd for _, log_sd in block], axis=1) for block in parts]
        gram = np.concatenate(grams, axis=-1)
        log_sd = np.concatenate(log_sds, axis=-1)
        return (
            torch.from_numpy(gram[..., : self._filters]).movedim(-1, 2),
            torch.from_numpy(log_sd[..., : self._filters]),
        )


@_compiled
def _stencil_precisions(
    sites: Array,
    members: Indices,
    metrics: Array,
    tables: Array,
    low: float,
    knots_per_unit: float,
    rows: int,
    per_member: tuple[int, ...],
    per_filter: tuple[int, ...],
) -> Array:
    """The last `rows` rows of each stencil's precision matrix, last first: (n, rows, M, WIDTH)."""
    size = len(per_member)
    inverses = np.empty((len(members), rows, size, len(per_filter)))
    # L D Lᵀ, with L below the diagonal, 1 / D on it, and D Lᵀ above it.
    factor = scratch(per_member, per_member)
    solution = scratch(per_member, (0,))
    for site in range(len(members)):
        for i in range(size):
            factor[i * size + i] = repeat(1.0)
            for j in range(i):
                first = members[site, i]
                second = members[site, j]
                value = repeat(0.0)
                if second != site and (first != site or i == size - 1):
                    dx, dy = sites[first, 0] - sites[second, 0], sites[first, 1] - sites[second, 1]
                    for g in range(len(metrics)):
                        along = dx * metrics[g, 0, 0] + dy * metrics[g, 1, 0]
                        across = dx * metrics[g, 0, 1] + dy * metrics[g, 1, 1]
                        position = (math.log(along**2 + across**2) / 2 - low) * knots_per_unit
                        position = min(max(position, 0.0), tables.shape[1] - 1.0)
                        part = repeat(0.0)
                        for power in range(STENCIL - 1, -1, -1):
                            term = load(tables, (g, int(position), power))
                            part = part * repeat(position - int(position)) + term
                        value = value + part
                factor[j * size + i] = value
        for j in range(size):
            for i in range(j, size):
                value = factor[j * size + i]
                for k in range(j):
                    value = value - factor[j * size + k] * factor[k * size + i]
                factor[j * size + i] = value
            factor[j * size + j] = repeat(1.0) / factor[j * size + j]
            for i in range(j + 1, size):
                factor[i * size + j] = factor[j * size + i] * factor[j * size + j]
        for row in range(size - rows, size):
            for i in range(size):
                value = repeat(1.0 if i == row else 0.0)
                for k in range(row, i):
                    value = value - factor[i * size + k] * solution[k]
                solution[i] = value
            for i in range(size - 1, -1, -1):
                value = solution[i] * factor[i * size + i]
                for k in range(size - 1, i, -1):
                    value = value - factor[k * size + i] * solution[k]
                solution[i] = value
                store(inverses, (site, size - 1 - row, i), value)
    return inverses


@_compiled
def _accumulate_gram(
    x: Array,
    members: Indices,
    gappy: Array,
    precisions: Array,
    per_channel: tuple[int, ...],
    per_member: tuple[int, ...],
    per_filter: tuple[int, ...],
) -> tuple[Array, Array]:
    """For x (all sites, T, C), over the stencils given. `gappy` marks the stencils that ever have a gap."""
    n = len(members)
    times = x.shape[1]
    channels = len(per_channel)
    size = len(per_member)
    width = len(per_filter)
    gram = np.zeros((times, channels, channels, width))
    log_sd = np.zeros((times, width))
    product = np.empty((times, width))
    sums = scratch(per_channel, per_channel)
    residuals = scratch(per_channel, (0,))
    rows = scratch(per_member, per_member)
    unknown = np.empty(size, np.int64)

    for first in range(0, n, _SITES_PER_LOG):
        for t in range(times):
            for index in range(channels * channels):
                sums[index] = repeat(0.0)
            precision_product = repeat(1.0)
            for site in range(first, min(n, first + _SITES_PER_LOG)):
                if x[np.uint64(members[np.uint64(site), size - 1]), t, 0] == 0:
                    continue
                # Row 0 is the site's. Eliminating an unobserved neighbour from it integrates that one out.
                count = 1
                unknown[0] = size - 1
                for j in range(size - 1 if gappy[site] else 0):
                    unknown[count] = j
                    count += x[np.uint64(members[site, j]), t, 0] == 0
                for a in range(count if count > 1 else 0):
                    for j in range(size):
                        rows[a * size + j] = load(precisions, (site, size - 1 - unknown[a], j))
                for a in range(count - 1, 0, -1):
                    variance = repeat(1.0) / rows[a * size + unknown[a]]
                    for b in range(a):
                        ratio = rows[b * size + unknown[a]] * variance
                        for j in range(size):
                            rows[b * size + j] = rows[b * size + j] - ratio * rows[a * size + j]

                for c in range(channels):
                    residuals[c] = repeat(0.0)
                for j in range(size):
                    source = np.uint64(members[np.uint64(site), j])
                    weight = rows[j] if count > 1 else load(precisions, (site, 0, j))
                    for c in range(channels):
                        residuals[c] = residuals[c] + weight * repeat(x[source, t, c])
                # The last weight is the site's own, which is its conditional precision.
                precision_product = precision_product * weight
                variance = repeat(1.0) / weight
                for c in range(channels):
                    scaled = residuals[c] * variance
                    for other in range(channels):
                        if other <= c:
                            sums[c * channels + other] = (
                                sums[c * channels + other] + scaled * residuals[other]
                            )
            store(product, (t,), precision_product)
            for c in range(channels):
                for other in range(channels):
                    if other <= c:
                        store(gram, (t, c, other), load(gram, (t, c, other)) + sums[c * channels + other])
        log_sd -= np.log(product) / 2

    for c in range(channels):
        for other in range(c):
            gram[:, other, c] = gram[:, c, other]
    return gram, log_sd
