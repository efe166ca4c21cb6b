"""A low-rank basis plus white noise."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from likelihood.backends.base import (
    Backend,
    Conditional,
    Kriging,
    LogDensity,
    Moments,
    gap_patterns,
    noise,
    require_memory,
)
from lrsm.gaussian.basis import Basis
from lrsm.gaussian.kernel import Kernel
from lrsm.support.arrays import Array, require_count
from lrsm.support.errors import InputError

DEFAULT_RANK = 100
# An allowance, in matrices of (rank, rank), for the memory that finding the basis takes.
_WORKING_MATRICES = 36


class LowRank(Backend):
    """(1 − τ) B Bᵀ + τ I, where τ is the kernel's nugget; the rest of it is not used. A step costs n k."""

    has_range = False

    def __init__(self, sites: Array, observed: Tensor, rank: int | None = None) -> None:
        super().__init__(sites, observed)
        self.rank = min(DEFAULT_RANK, len(sites) // 2) if rank is None else require_count("rank", rank)
        if self.rank > len(sites):
            raise InputError(f"rank must not exceed the number of sites, {len(sites)}; got {rank}")
        patterns = gap_patterns(observed)
        n_values = (len(sites) + (len(patterns) + _WORKING_MATRICES) * self.rank) * self.rank
        require_memory(n_values, f"rank {self.rank}", "use a lower rank, or vecchia")
        self._basis_at = Basis(sites, self.rank)
        self._basis = self._basis_at(sites)
        # With these spectra in hand, τ only rescales eigenvalues.
        self._spectra: list[tuple[Tensor, int, Tensor, Tensor]] = []
        for mask, times in patterns:
            spectrum = torch.linalg.eigh(self._basis[mask].T @ self._basis[mask])
            self._spectra.append((times, int(mask.sum()), spectrum.eigenvalues, spectrum.eigenvectors))

    @property
    def settings(self) -> dict[str, Any]:
        return {"rank": self.rank}

    def _projections(self, z: Tensor) -> Tensor:
        """The products (T, K, rank) of fields z (n, T, K) with the basis functions."""
        return (z.flatten(1).T @ self._basis).unflatten(0, z.shape[1:])

    def factorize(self, kernel: Kernel) -> LogDensity:
        if (nugget := kernel.nugget) <= 0:
            raise InputError("the low-rank covariance is singular without a nugget; pass `nugget=`")

        def log_density(z: Tensor) -> Tensor:
            deviance = z.square().sum(dim=0) / nugget
            projections = self._projections(z)
            for times, count, eigenvalues, eigenvectors in self._spectra:
                variances = nugget + (1 - nugget) * eigenvalues.clamp(min=0)
                weights = (1 - nugget) / (nugget * variances)
                explained = (projections[times] @ eigenvectors).square() @ weights
                deviance[times] += variances.log().sum() + (count - self.rank) * np.log(nugget) - explained
            return self.log_normaliser[:, None] - deviance / 2

        return log_density

    def kriging(self, new_sites: Array) -> Kriging:
        basis = self._basis_at(new_sites)

        def at(kernel: Kernel) -> Conditional:
            nugget = kernel.nugget

            def draw(z: Tensor, rng: np.random.Generator) -> Tensor:
                coefficients = self._projections(z)
                for times, _, eigenvalues, eigenvectors in self._spectra:
                    gain = _gain(eigenvalues, nugget)
                    mean = coefficients[times] @ eigenvectors * gain
                    drawn = mean + (nugget * gain).sqrt() * noise(rng, *mean.shape)
                    coefficients[times] = drawn @ eigenvectors.T
                smooth = torch.einsum("nr,tkr->ntk", basis, coefficients)
                return smooth + np.sqrt(nugget) * noise(rng, *smooth.shape)

            return draw

        return at

    def moments(self, new_sites: Array) -> Moments:
        basis = self._basis_at(new_sites)

        def at(kernel: Kernel) -> tuple[Callable[[Tensor], Tensor], Tensor]:
            shares = torch.empty(len(new_sites), self.observed.shape[1], dtype=torch.float64)
            for times, _, eigenvalues, eigenvectors in self._spectra:
                gain = _gain(eigenvalues, kernel.nugget)
                shares[:, times] = 1 + (basis @ eigenvectors).square() @ gain[:, None]

            def mean(z: Tensor) -> Tensor:
                coefficients = self._projections(z)
                for times, _, eigenvalues, eigenvectors in self._spectra:
                    gain = _gain(eigenvalues, kernel.nugget)
                    coefficients[times] = coefficients[times] @ eigenvectors * gain @ eigenvectors.T
                return torch.einsum("nr,tkr->ntk", basis, coefficients)

            return mean, (kernel.nugget * shares).sqrt()

        return at


def _gain(eigenvalues: Tensor, nugget: float) -> Tensor:
    """What takes a field's projection on each eigenvector to its coefficient's conditional mean."""
    return (1 - nugget) / (nugget + (1 - nugget) * eigenvalues.clamp(min=0))
