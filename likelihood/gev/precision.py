"""Solving with the fields' posterior precision: each site's information, plus each field's prior."""

import numpy as np

from likelihood.gev.prior import FieldPrior
from lrsm.support.arrays import Array, Indices
from lrsm.support.compiling import compiled

_MOST_ITERATIONS = 400


class PosteriorPrecision:
    """Preconditioned conjugate gradients, for many right-hand sides at once.

    Each field has an incomplete Cholesky factor on its prior's graph, which costs no more than the prior.
    The regression coefficients, which no sparse factor sees, are solved for exactly.
    """

    def __init__(self, priors: list[FieldPrior], blocks: Array) -> None:
        """`blocks` (n, k, k) is each site's information."""
        self._priors = priors
        self._blocks = blocks
        self._factors = [
            _incomplete_cholesky(prior.members, prior.entries, blocks[:, k, k].copy())
            for k, prior in enumerate(priors)
        ]
        self._design = np.linalg.qr(priors[0].design)[0]
        k = len(priors)
        n, p = self._design.shape
        basis = np.einsum("ij,np->injp", np.eye(k), self._design).reshape(k, n, k * p)
        self._coarse = np.linalg.pinv((self._design.T @ self.times(basis)).reshape(k * p, -1), hermitian=True)

    def times(self, fields: Array) -> Array:
        """The precision times fields (k, n, columns)."""
        product = np.empty(fields.shape)
        np.matmul(self._blocks, fields.transpose(1, 0, 2), out=product.transpose(1, 0, 2))
        for k, prior in enumerate(self._priors):
            product[k] += prior.precision_times(fields[k])
        return product

    def solve(self, targets: Array, tolerance: float = 1e-5) -> Array:
        """The inverse times (k, n) or (k, n, columns). The tolerance is relative, in posterior sds."""
        residual = np.array(targets.reshape(*targets.shape[:2], -1), order="C")
        solution = np.zeros(residual.shape)
        direction = self._precondition(residual)
        size = _dot(residual, direction)
        goal = tolerance**2 * size
        for _ in range(_MOST_ITERATIONS):
            if (size <= goal).all():
                break
            product = self.times(direction)
            length = size / _dot(direction, product).clip(min=1e-300)
            solution += length * direction
            residual -= length * product
            guided = self._precondition(residual)
            previous = size
            size = _dot(residual, guided)
            direction *= size / previous.clip(min=1e-300)
            direction += guided
        return solution.reshape(targets.shape)

    def _precondition(self, residual: Array) -> Array:
        guided = residual.copy()
        for prior, factor, field in zip(self._priors, self._factors, guided, strict=True):
            _solve_in_place(prior.members, factor, field)
        along = self._design.T @ residual
        coefficients = (self._coarse @ along.reshape(-1, along.shape[-1])).reshape(along.shape)
        for field, own in zip(guided, coefficients, strict=True):
            field += np.dot(self._design, own)
        return guided


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("knc,knc->c", first, second)


@compiled()
def _incomplete_cholesky(members: Indices, whitener: Array, information: Array) -> Array:
    """Entries of L, where LᵀL ≈ WᵀW + diag(information), and L has the whitener W's pattern.

    Each row of `members` is a site, then its earlier neighbours, padded with −1. Rows are eliminated last
    first. `excess` is what the remaining matrix holds beyond the remaining rows of W.
    """
    n, width = members.shape
    factor = np.zeros((n, width))
    excess = np.zeros((n, width))
    row_of = np.empty(n, np.int64)
    slot_of = np.full(n, -1)
    for row in range(n):
        row_of[members[row, 0]] = row
    for row in range(n - 1, -1, -1):
        # The exact excess is never negative, so holding it there rules out a breakdown.
        excess[row, 0] = max(excess[row, 0], 0.0) + information[members[row, 0]]
        pivot = np.sqrt(excess[row, 0] + whitener[row, 0] ** 2)
        present = min(row + 1, width)
        for a in range(present):
            factor[row, a] = (excess[row, a] + whitener[row, 0] * whitener[row, a]) / pivot
        for a in range(1, present):
            slot_of[members[row, a]] = a
        for a in range(1, present):
            other = row_of[members[row, a]]
            for slot in range(width):
                b = slot_of[members[other, slot]] if members[other, slot] >= 0 else -1
                if b > 0:
                    excess[other, slot] += (
                        whitener[row, a] * whitener[row, b] - factor[row, a] * factor[row, b]
                    )
        for a in range(1, present):
            slot_of[members[row, a]] = -1
    return factor


@compiled(fastmath={"contract"})
def _solve_in_place(members: Indices, factor: Array, field: Array) -> None:
    """Replace `field` (n, columns) by (LᵀL)⁻¹ field."""
    n, width = members.shape
    own = np.empty(field.shape[1])
    for row in range(n - 1, -1, -1):
        site = members[row, 0]
        inverse = 1 / factor[row, 0]
        for column in range(len(own)):
            own[column] = field[site, column] = field[site, column] * inverse
        for slot in range(1, width):
            other = members[row, slot]
            weight = factor[row, slot]
            if other >= 0:
                for column in range(len(own)):
                    field[other, column] -= weight * own[column]
    for row in range(n):
        site = members[row, 0]
        inverse = 1 / factor[row, 0]
        for column in range(len(own)):
            own[column] = field[site, column]
        for slot in range(1, width):
            other = members[row, slot]
            weight = factor[row, slot]
            if other >= 0:
                for column in range(len(own)):
                    own[column] -= weight * field[other, column]
        for column in range(len(own)):
            field[site, column] = own[column] * inverse
