"""Covariance tapering (Furrer, Genton and Nychka, 2006), with the spherical taper."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from scipy.spatial import KDTree
from torch import Tensor

from likelihood.backends.base import require_memory
from likelihood.backends.block_cholesky import BlockCholesky
from likelihood.backends.cholesky import CholeskyBackend
from lrsm.gaussian.kernel import Geometry, Kernel
from lrsm.gaussian.sites import distances
from lrsm.gaussian.taper import spherical
from lrsm.support.arrays import Array, Indices
from lrsm.support.errors import InputError

DEFAULT_SPARSITY = 0.9
_SMALLEST_SLAB = 64
_SAMPLED_PAIRS = 4_000_000


def range_for_sparsity(sites: Array, sparsity: float) -> float:
    """The distance that a share `sparsity` of the pairs of sites exceed."""
    if not 0 < sparsity < 1:
        raise InputError(f"sparsity is the share of zeros, between 0 and 1 as in 0.9; got {sparsity}")
    by_position = sites[np.lexsort(sites.T)]
    between = distances(by_position[:: 1 + len(sites) ** 2 // _SAMPLED_PAIRS], sites).numpy()
    return float(np.quantile(between[between > 0], 1 - sparsity))


class _TaperedPairs:
    """The entries, between two sets of sites, that the taper leaves."""

    def __init__(self, rows: Array, columns: Array, taper_range: float) -> None:
        found = KDTree(rows).sparse_distance_matrix(KDTree(columns), taper_range, output_type="ndarray")
        found = found[np.lexsort([found["j"], found["i"]])]
        self._index = torch.from_numpy(np.stack([found["i"], found["j"]]))
        self._distances = Geometry(self._measure, rows, columns)
        self._taper = torch.from_numpy(spherical(found["v"] / taper_range))
        self._shape = len(rows), len(columns)

    def _measure(self, rows: Array, columns: Array) -> Tensor:
        first, second = self._index.numpy()
        return torch.from_numpy(np.linalg.norm(rows[first] - columns[second], axis=1))

    def _values(self, kernel: Kernel) -> Tensor:
        return kernel.correlation(self._distances.under(kernel)) * self._taper

    def dense(self, kernel: Kernel) -> Tensor:
        block = torch.zeros(self._shape, dtype=torch.float64)
        return block.index_put_(tuple(self._index), (1 - kernel.nugget) * self._values(kernel))

    def sparse(self, kernel: Kernel) -> Tensor:
        return torch.sparse_coo_tensor(
            self._index, self._values(kernel), self._shape, check_invariants=False, is_coalesced=True
        )


class _BlockTridiagonal:
    """Sites cut into slabs at least one taper range wide, so that the matrix is block tridiagonal.

    A wide taper leaves one slab, and the factorisation is then dense.
    """

    def __init__(self, sites: Array, taper_range: float) -> None:
        along = sites[:, np.ptp(sites, axis=0).argmax()]
        order = np.argsort(along, kind="stable")
        slabs: list[Indices] = np.split(order, _slab_starts(along[order], taper_range))
        require_memory(
            4 * sum(len(slab) ** 2 for slab in slabs), "this taper", "raise the sparsity, or use vecchia"
        )
        self._order = torch.from_numpy(order)
        self._rows = [
            (
                _TaperedPairs(sites[slab], sites[slabs[index - 1]], taper_range) if index else None,
                _TaperedPairs(sites[slab], sites[slab], taper_range),
            )
            for index, slab in enumerate(slabs)
        ]

    def _blocks(self, kernel: Kernel) -> Iterator[tuple[Tensor | None, Tensor]]:
        for left, own in self._rows:
            yield left.dense(kernel) if left else None, own.dense(kernel).fill_diagonal_(1.0)

    def cholesky(self, kernel: Kernel) -> BlockCholesky:
        return BlockCholesky(self._blocks(kernel), self._order)


def _slab_starts(positions: Array, taper_range: float) -> list[int]:
    """Where to cut sorted positions, so that only sites in adjacent slabs lie within the taper's range."""
    cuts = [0]
    while cuts[-1] < len(positions):
        clear = int(np.searchsorted(positions, positions[max(cuts[-1] - 1, 0)] + taper_range, side="right"))
        cuts.append(max(clear, cuts[-1] + _SMALLEST_SLAB))
    return cuts[1:-1]


class Taper(CholeskyBackend):
    """The kernel times (1 − h/ψ)² (1 + h/(2ψ)) for h < ψ. Give ψ as `taper_range`, or through `sparsity`.

    h is the plain distance even if the kernel is anisotropic, so that the zeros stay where they are.
    """

    def __init__(
        self,
        sites: Array,
        observed: Tensor,
        sparsity: float | None = None,
        taper_range: float | None = None,
    ) -> None:
        if sparsity is not None and taper_range is not None:
            raise InputError("set the taper by its range or by its sparsity, not both")
        if taper_range is None:
            taper_range = range_for_sparsity(sites, DEFAULT_SPARSITY if sparsity is None else sparsity)
        if not 0 < taper_range < np.inf:
            raise InputError(f"taper_range must be a positive distance; got {taper_range}")
        self.taper_range = float(taper_range)
        super().__init__(sites, observed)

    @property
    def settings(self) -> dict[str, Any]:
        return {"taper_range": self.taper_range}

    def covariance(self, sites: Array) -> _BlockTridiagonal:
        return _BlockTridiagonal(sites, self.taper_range)

    def cross_covariance(self, new_sites: Array) -> Callable[[Kernel], Tensor]:
        return _TaperedPairs(new_sites, self.sites, self.taper_range).sparse
