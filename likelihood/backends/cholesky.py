"""Back ends that factorise a whole covariance matrix: gaps and kriging, shared by full and taper."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
import torch
from torch import Tensor

from likelihood.backends.base import (
    Backend,
    Conditional,
    FactorizationError,
    Kriging,
    LogDensity,
    Moments,
    gap_patterns,
    noise,
    with_jitter,
)
from likelihood.backends.block_cholesky import BlockCholesky
from lrsm.gaussian.kernel import Kernel
from lrsm.support.arrays import Array

# Past this many (site, gappy site) pairs, factorising once for each pattern of gaps needs less memory.
_LARGEST_GAP_BASIS = 3e7


class CovarianceMatrix(Protocol):
    """A covariance matrix on fixed sites, for any kernel."""

    def cholesky(self, kernel: Kernel) -> BlockCholesky: ...


class _GapWhitener:
    """Whitens each replicate's observed part, using the factor of the complete matrix.

    Integrating out a gap projects out the whitened unit vector of its site.
    """

    def __init__(self, factor: BlockCholesky, observed: Tensor) -> None:
        self.factor = factor
        self.log_det = factor.log_det.repeat(observed.shape[1])
        self._gappy_times = torch.nonzero(~observed.all(dim=0))[:, 0]
        if not len(self._gappy_times):
            return
        sites = torch.nonzero(~observed.all(dim=1))[:, 0]
        units = torch.zeros(len(observed), len(sites), dtype=torch.float64)
        units[sites, torch.arange(len(sites))] = 1
        self._gap_basis = factor.whiten(units)
        missing = ~observed[sites][:, self._gappy_times].T
        # Each replicate's gaps come first; the slots after them are padding.
        self._slots = missing.long().argsort(dim=1, descending=True)[:, : int(missing.sum(dim=1).max())]
        self._used = missing.gather(1, self._slots)
        products = (self._gap_basis.T @ self._gap_basis)[self._slots[:, :, None], self._slots[:, None, :]]
        identity = torch.eye(self._slots.shape[1], dtype=torch.float64)
        self._gap_factors = torch.linalg.cholesky(
            torch.where(self._used[:, :, None] & self._used[:, None, :], products, identity)
        )
        self.log_det[self._gappy_times] += 2 * self._gap_factors.diagonal(dim1=1, dim2=2).log().sum(dim=1)

    def whiten(self, z: Tensor) -> Tensor:
        """Whitened fields (n, T, K), whose squares sum to the quadratic form of the observed part."""
        white = self.factor.whiten(z.flatten(1)).reshape(z.shape)
        if len(self._gappy_times):
            overlap = torch.einsum("ng,ntk->tgk", self._gap_basis, white[:, self._gappy_times])
            slots = self._slots[..., None].expand(-1, -1, z.shape[2])
            solved = torch.cholesky_solve(overlap.gather(1, slots) * self._used[..., None], self._gap_factors)
            white[:, self._gappy_times] -= torch.einsum(
                "ng,tgk->ntk", self._gap_basis, overlap.zero_().scatter_(1, slots, solved)
            )
        return white

    def explained(self, covariances: Tensor) -> Tensor:
        """(m, T): the variance that each replicate's observed sites explain, from covariances (n, m)."""
        white = self.factor.whiten(covariances)
        explained = white.square().sum(dim=0)[:, None].repeat(1, len(self.log_det))
        if len(self._gappy_times):
            overlap = self._gap_basis.T @ white
            for time, slots, used, gap_factor in zip(
                self._gappy_times, self._slots, self._used, self._gap_factors, strict=True
            ):
                lost = torch.linalg.solve_triangular(gap_factor, overlap[slots] * used[:, None], upper=False)
                explained[:, time] -= lost.square().sum(dim=0)
        return explained


_Groups = Callable[[], Iterator[tuple[Tensor | slice, Tensor | slice, _GapWhitener]]]


class CholeskyBackend(Backend):
    """A back end that needs only a covariance matrix to factorise, and the covariances with new sites."""

    def __init__(self, sites: Array, observed: Tensor) -> None:
        super().__init__(sites, observed)
        self._by_pattern = len(sites) * int((~observed.all(dim=1)).sum()) > _LARGEST_GAP_BASIS
        self._covariance = self.covariance(sites)

    @abstractmethod
    def covariance(self, sites: Array) -> CovarianceMatrix: ...

    @abstractmethod
    def cross_covariance(self, new_sites: Array) -> Callable[[Kernel], Tensor]:
        """A kernel to the correlations (n_new, n) before any nugget; dense or sparse."""

    def _groups(self, kernel: Kernel) -> _Groups:
        """A way to go through (sites, replicates, their factor), which together cover the data."""

        def factor(covariance: CovarianceMatrix, observed: Tensor) -> _GapWhitener:
            try:
                return _GapWhitener(covariance.cholesky(kernel), observed)
            except torch.linalg.LinAlgError:  # type: ignore[attr-defined]
                raise FactorizationError(kernel) from None

        if self._by_pattern:
            return lambda: (
                (
                    mask,
                    times,
                    factor(self.covariance(self.sites[mask.numpy()]), self.observed[mask][:, times]),
                )
                for mask, times in gap_patterns(self.observed)
                if mask.any()
            )
        whole = [(slice(None), slice(None), factor(self._covariance, self.observed))]
        return lambda: iter(whole)

    def factorize(self, kernel: Kernel) -> LogDensity:
        groups = self._groups(kernel)

        def log_density(z: Tensor) -> Tensor:
            result = self.log_normaliser[:, None].repeat(1, z.shape[2])
            for sites, times, factor in groups():
                squares = factor.whiten(z[sites][:, times]).square_().sum(dim=0)
                result[times] -= (squares + factor.log_det[:, None]) / 2
            return result

        return log_density

    def kriging(self, new_sites: Array) -> Kriging:
        """Conditioning by kriging: draw everywhere freely, then add that draw's kriged misfit to the data."""
        joint = self.covariance(np.vstack([self.sites, new_sites]))
        cross = self.cross_covariance(new_sites)
        n = len(self.sites)

        def at(kernel: Kernel) -> Conditional:
            kernel = with_jitter(kernel)
            groups = self._groups(kernel)
            between = cross(kernel)
            try:
                everywhere = joint.cholesky(kernel)
            except torch.linalg.LinAlgError:  # type: ignore[attr-defined]
                raise FactorizationError(kernel) from None

            def draw(z: Tensor, rng: np.random.Generator) -> Tensor:
                white = noise(rng, n + len(new_sites), z[0].numel())
                free = everywhere.colour(white).unflatten(1, z.shape[1:])
                return free[n:] + (1 - kernel.nugget) * self._kriged(z - free[:n], groups, between)

            return draw

        return at

    def moments(self, new_sites: Array) -> Moments:
        cross = self.cross_covariance(new_sites)

        def at(kernel: Kernel) -> tuple[Callable[[Tensor], Tensor], Tensor]:
            kernel = with_jitter(kernel)
            groups = self._groups(kernel)
            between = (1 - kernel.nugget) * cross(kernel)
            variance = torch.ones(len(new_sites), self.observed.shape[1], dtype=torch.float64)
            for sites, times, factor in groups():
                variance[:, times] -= factor.explained(between.to_dense().T[sites])
            return lambda z: self._kriged(z, groups, between), variance.clamp(min=kernel.nugget).sqrt()

        return at

    def _kriged(self, z: Tensor, groups: _Groups, between: Tensor) -> Tensor:
        """The kriging means (n_new, T, K) of fields z, given the covariances `between` new and old sites."""
        seen = z * self.observed[..., None]
        solved = torch.zeros_like(z)
        for sites, times, factor in groups():
            white = factor.whiten(seen[sites][:, times])
            part = solved[:, times]
            part[sites] = factor.factor.finish_solve(white.flatten(1)).reshape(white.shape)
            solved[:, times] = part
        return (between @ solved.flatten(1)).unflatten(1, z.shape[1:])
