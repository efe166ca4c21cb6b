"""Simulating the Gaussian field, exactly or by Vecchia's approximation."""

import copy
from collections.abc import Callable

import numpy as np
import torch

from lrsm.gaussian.kernel import Geometry, Kernel
from lrsm.gaussian.sites import distances
from lrsm.gaussian.vecchia import Conditionals
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError

# Smooth fields at close sites are singular to rounding; the first of these that factorises is added.
_JITTERS = (0.0, 1e-13, 1e-11, 1e-9)

#: From a number of replicates and a generator to fields (replicates, n).
Draw = Callable[[int, np.random.Generator], Array]


class GaussianField:
    """Unit-variance fields on fixed sites. The neighbour graph is shared by every kernel."""

    def __init__(self, sites: Array, *, exact: bool, neighbors: int = 40) -> None:
        self._n = len(sites)
        self._exact = exact
        if exact:
            self._distances = Geometry(distances, sites, sites)
        else:
            self._conditionals = Conditionals.in_maxmin_order(sites, neighbors)

    def moved(self, sites: Array) -> "GaussianField":
        """The field on these sites instead, which are near enough to the first to keep their neighbours."""
        moved = copy.copy(self)
        if self._exact:
            moved._distances = Geometry(distances, sites, sites)
        else:
            moved._conditionals = self._conditionals.moved(sites)
        return moved

    def sampler(self, kernel: Kernel) -> Draw:
        """Factorise once; the function returned draws (replicates, n) fields, without the kernel's nugget."""
        make_sampler = self._exact_sampler if self._exact else self._vecchia_sampler
        for jitter in _JITTERS:
            draw = make_sampler(kernel.at({"nugget": jitter}))
            if draw is not None:
                return draw
        raise InputError(f"the covariance of {kernel} is singular on these sites")

    def _exact_sampler(self, kernel: Kernel) -> Draw | None:
        """None if the covariance is singular."""
        factor, failed = torch.linalg.cholesky_ex(kernel.covariance(self._distances.under(kernel)))

        def draw(replicates: int, rng: np.random.Generator) -> Array:
            return (torch.from_numpy(rng.standard_normal((replicates, self._n))) @ factor.T).numpy()

        return None if failed else draw

    def _vecchia_sampler(self, kernel: Kernel) -> Draw | None:
        """None if any conditional is singular."""
        weights, sd = self._conditionals.solve(kernel)

        def draw(replicates: int, rng: np.random.Generator) -> Array:
            field = np.empty((self._n, replicates))
            self._conditionals.fill(field, weights, sd, rng.standard_normal(field.shape))
            return np.ascontiguousarray(field.T)

        return None if np.isnan(sd).any() else draw
