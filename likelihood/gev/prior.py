"""The Gaussian process behind one field: its sparse precision at the sites."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lrsm.gaussian.matern import Matern
from lrsm.gaussian.vecchia import Conditionals
from lrsm.support.arrays import Array

_PRIOR_NEIGHBOURS = 15


class FieldCovariance(NamedTuple):
    """variance × ((1 − nugget) Matérn(range, smoothness) + nugget I)"""

    variance: float
    range: float
    smoothness: float
    nugget: float

    @property
    def kernel(self) -> Matern:
        return Matern(rho=self.range, nu=self.smoothness, nugget=self.nugget)


def vecchia_conditionals(sites: Array) -> Conditionals:
    return Conditionals.in_maxmin_order(sites, _PRIOR_NEIGHBOURS)


class FieldPrior:
    """A field is design @ β plus a Vecchia process, with β ~ N(0, coefficient_sd² I) integrated out.

    The sparse `whitener` makes the process standard normal. Row by row, it has `entries` at `members`.
    """

    def __init__(
        self, graph: Conditionals, covariance: FieldCovariance, design: Array, coefficient_sd: float
    ) -> None:
        weights, sd = graph.solve(covariance.kernel)
        self.design = design
        self.coefficient_sd = coefficient_sd
        self.members = np.column_stack([graph.targets, graph.neighbors])
        self.entries = np.column_stack([np.ones(len(sd)), -weights]) / (
            sd[:, None] * covariance.variance**0.5
        )
        present = self.members >= 0
        self.entries[~present] = 0
        self.whitener = sparse.csr_array(
            (self.entries[present], (present.nonzero()[0], self.members[present]))
        )
        self._transposed = self.whitener.T.tocsr()
        self._design = self.whitener @ design
        ridge = np.eye(design.shape[1]) / coefficient_sd**2
        self._regression = np.linalg.solve(self._design.T @ self._design + ridge, self._design.T)

    def coefficients(self, field: Array) -> Array:
        """The most probable β given a field (n,), or given each column of (n, columns)."""
        return self._regression @ (self.whitener @ field)

    def penalty(self, field: Array) -> float:
        """Minus the log density, up to a constant."""
        beta = self.coefficients(field)
        white = self.whitener @ field - self._design @ beta
        return float(white @ white + beta @ beta / self.coefficient_sd**2) / 2

    def precision_times(self, field: Array) -> Array:
        """Also the gradient of the penalty."""
        white = self.whitener @ field
        white -= np.dot(self._design, self._regression @ white)  # `@` is slow for a single column.
        return self._transposed @ white

    def gradient_draws(self, count: int, rng: np.random.Generator) -> Array:
        """`precision_times` of `count` fields drawn from this prior, (n, count)."""
        n, p = self._design.shape
        white = rng.standard_normal((n, count))
        beta = rng.standard_normal((p, count))
        white += self._regression.T @ beta / self.coefficient_sd - self._design @ (self._regression @ white)
        return self._transposed @ white
