"""What a Gaussian back end must offer. The samplers and prediction know nothing else about it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from lrsm.gaussian.kernel import Kernel
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError

#: Fields z (n, T, K), zero in gaps, to the Gaussian log density of their observed parts (T, K).
LogDensity = Callable[[Tensor], Tensor]
#: Fields z (n, T, K), zero in gaps, to one conditional draw for each at the new sites (n_new, T, K).
Conditional = Callable[[Tensor, np.random.Generator], Tensor]
#: A kernel to a conditional law.
Kriging = Callable[[Kernel], Conditional]
#: A kernel to each new site's own conditional law: its means (n_new, T, K) as a function of the fields z,
#: and its standard deviations (n_new, T).
Moments = Callable[[Kernel], tuple[Callable[[Tensor], Tensor], Tensor]]

_PREDICTION_JITTER = 1e-10
MEMORY_LIMIT = 4 * 2**30


class FactorizationError(InputError):
    def __init__(self, kernel: Kernel) -> None:
        values = ", ".join(f"{row.name}={getattr(kernel, row.name):.4g}" for row in kernel.rows())
        super().__init__(
            f"the covariance matrix will not factorise at {values}: some sites are too close for so smooth "
            "a field, which makes it singular; use a nugget or a rougher kernel, or merge the closest sites"
        )


class Backend(ABC):
    """A Gaussian law with unit variances for fields on `sites`, observed where `observed` (n, T) says."""

    #: Whether the law uses the kernel's correlation, and not just its nugget.
    has_range = True

    def __init__(self, sites: Array, observed: Tensor) -> None:
        self.sites = sites
        self.observed = observed
        self.log_normaliser = -math.log(2 * math.pi) / 2 * observed.sum(dim=0, dtype=torch.float64)

    @property
    def settings(self) -> dict[str, Any]:
        """Keywords that build the same back end again."""
        return {}

    @abstractmethod
    def factorize(self, kernel: Kernel) -> LogDensity:
        """Do the work that depends on the kernel alone, and return the log density under it."""

    @abstractmethod
    def kriging(self, new_sites: Array) -> Kriging:
        """Prepare joint conditional draws at `new_sites`, for any kernel."""

    @abstractmethod
    def moments(self, new_sites: Array) -> Moments:
        """Prepare the conditional mean and sd at each of `new_sites`, for any kernel."""


def gap_patterns(observed: Tensor) -> list[tuple[Tensor, Tensor]]:
    """Each distinct set of observed sites (a mask), with the replicates that have it."""
    times: dict[bytes, list[int]] = {}
    for time, mask in enumerate(observed.T.numpy()):
        times.setdefault(mask.tobytes(), []).append(time)
    return [(observed[:, group[0]], torch.tensor(group)) for group in times.values()]


def with_jitter(kernel: Kernel) -> Kernel:
    """With at least a trace of a nugget, so that a new site may coincide with another site."""
    return kernel.at({"nugget": max(kernel.nugget, _PREDICTION_JITTER)})


def noise(rng: np.random.Generator, *shape: int) -> Tensor:
    """Independent standard normal values."""
    return torch.from_numpy(rng.standard_normal(shape))


def require_memory(values: float, what: str, instead: str) -> None:
    """Refuse to hold this many float64 `values`, if they pass the limit. `instead` is the error's advice."""
    if 8 * values > MEMORY_LIMIT:
        raise InputError(
            f"{what} would need about {8 * values / 2**30:.0f} GB, over the limit of 4 GB; {instead}"
        )
