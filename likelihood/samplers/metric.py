"""A mass matrix for Hamiltonian Monte Carlo, from a sparse precision matrix."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from lrsm.support.arrays import Array, Indices
from lrsm.support.compiling import compiled

_PANEL_WIDTH = 8  # Columns of the factor that are stored and solved together.
_JITTER = 1e-12


class SparseMetric:
    """A square root A of the covariance J precision⁻¹ Jᵀ. Memory and time follow the sparse Cholesky factor.

    J is the identity, except that its `rows` are those of `jacobian`. A few coordinates may thus be
    functions of all the others, which would make their own precision dense.

    Each row of `groups` lists coordinates with the same neighbours. Eliminating them together, and those in
    no group last, gives the factor dense blocks, which are several times quicker to find.
    """

    def __init__(
        self,
        precision: sparse.sparray,
        rows: slice = slice(0),
        jacobian: Array | None = None,
        groups: Indices | None = None,
    ) -> None:
        self.size = precision.shape[0]
        self._rows = rows
        self._jacobian = np.empty((0, self.size)) if jacobian is None else jacobian
        scale = sparse.diags_array(precision.diagonal() ** -0.5)
        balanced = (scale @ precision @ scale + _JITTER * sparse.eye_array(self.size)).tocsc()
        order = _elimination_order(balanced, np.arange(self.size)[:, None] if groups is None else groups)
        factor = _factorised(balanced[order][:, order], "NATURAL")
        lower = factor.L
        self._order = order[np.argsort(factor.perm_c)]
        self._scale = scale.diagonal()[self._order]
        self._pivots = np.abs(factor.U.diagonal()) ** -0.5
        self._panels = _in_panels(lower.indptr, lower.indices, lower.data)

    def colour(self, white: Array) -> Array:
        """A white: from a momentum to a velocity."""
        solved = np.zeros(self.size + _PANEL_WIDTH)
        move = np.empty(self.size)
        solved[: self.size] = white * self._pivots
        _solve_transposed(*self._panels, solved)
        move[self._order] = solved[: self.size] * self._scale
        move[self._rows] = self._jacobian @ move
        return move

    def whiten_gradient(self, gradient: Array) -> Array:
        """Aᵀ gradient: from a gradient to a force."""
        plain = gradient.copy()
        solved = np.zeros(self.size + _PANEL_WIDTH)
        plain[self._rows] = 0.0
        plain += gradient[self._rows] @ self._jacobian
        solved[: self.size] = plain[self._order] * self._scale
        _solve(*self._panels, solved)
        return solved[: self.size] * self._pivots


def _factorised(matrix: sparse.sparray, ordering: str) -> SuperLU:
    """SciPy has no sparse Cholesky factor, but LU without pivoting gives the same of a symmetric matrix."""
    return splu(matrix.tocsc(), permc_spec=ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def _elimination_order(matrix: sparse.sparray, groups: Indices) -> Indices:
    """The groups by minimum degree, and then the other coordinates."""
    count, width = groups.shape
    size = matrix.shape[0]
    members = sparse.csr_array(
        (np.ones(groups.size), groups.ravel(), width * np.arange(count + 1)), shape=(count, size)
    )
    links = members @ abs(matrix) @ members.T
    # SciPy gives the order only with a factorisation; this matrix has the pattern, and a safe diagonal.
    places = _factorised(links + sparse.diags_array(links.sum(axis=1)), "MMD_AT_PLUS_A").perm_c
    return np.r_[groups[np.argsort(places)].ravel(), np.setdiff1d(np.arange(size), groups)]


_compiled = compiled(fastmath={"contract", "reassoc"})


@_compiled
def _in_panels(starts: Indices, rows: Indices, entries: Array) -> tuple[Any, ...]:
    """A unit lower triangle in runs of columns: each run's own block, and the rows below it, as dense.

    Adjacent columns share most rows, so solves vectorise. Any factor makes a valid mass matrix, so single
    precision costs no exactness.
    """
    size = len(starts) - 1
    count = -(-size // _PANEL_WIDTH)
    ends = np.zeros(count + 1, np.int64)
    below = np.empty(len(rows), np.uint32)
    slot = np.full(size, -1)
    slots = np.empty(len(rows), np.int64)
    for panel in range(count):
        end = ends[panel]
        for k in range(starts[panel * _PANEL_WIDTH], starts[min(size, (panel + 1) * _PANEL_WIDTH)]):
            if rows[k] >= (panel + 1) * _PANEL_WIDTH:
                if slot[rows[k]] < ends[panel]:
                    slot[rows[k]] = end
                    below[end] = rows[k]
                    end += 1
                slots[k] = slot[rows[k]] - ends[panel]
        ends[panel + 1] = end
    own = np.zeros((count, _PANEL_WIDTH, _PANEL_WIDTH))
    dense = np.zeros(ends[-1] * _PANEL_WIDTH, np.float32)
    for column in range(size):
        panel, j = divmod(column, _PANEL_WIDTH)
        for k in range(starts[column], starts[column + 1]):
            if rows[k] >= (panel + 1) * _PANEL_WIDTH:
                dense[ends[panel] * _PANEL_WIDTH + j * (ends[panel + 1] - ends[panel]) + slots[k]] = entries[
                    k
                ]
            else:
                own[panel, rows[k] % _PANEL_WIDTH, j] = entries[k]
    return ends, below[: ends[-1]].copy(), own, dense


@_compiled
def _solve(ends: Indices, below: Indices, own: Array, dense: Array, x: Array) -> None:
    """x ← L⁻¹ x, for the factor that `_in_panels` laid out."""
    total = np.empty(len(x))
    for panel in range(len(own)):
        first = panel * _PANEL_WIDTH
        start = ends[panel]
        height = ends[panel + 1] - ends[panel]
        for i in range(_PANEL_WIDTH):
            for j in range(i):
                x[first + i] -= own[panel, i, j] * x[first + j]
        rows = below[start : start + height]
        for k in range(height):
            total[k] = 0.0
        for j in range(_PANEL_WIDTH):
            column = dense[start * _PANEL_WIDTH + j * height :]
            value = x[first + j]
            for k in range(height):
                total[k] += value * column[k]
        for k in range(height):
            x[rows[k]] -= total[k]


@_compiled
def _solve_transposed(ends: Indices, below: Indices, own: Array, dense: Array, x: Array) -> None:
    """x ← L⁻ᵀ x, for the same factor."""
    known = np.empty(len(x))
    for panel in range(len(own) - 1, -1, -1):
        first = panel * _PANEL_WIDTH
        start = ends[panel]
        height = ends[panel + 1] - ends[panel]
        rows = below[start : start + height]
        for k in range(height):
            known[k] = x[rows[k]]
        for j in range(_PANEL_WIDTH - 1, -1, -1):
            column = dense[start * _PANEL_WIDTH + j * height :]
            total = 0.0
            for k in range(height):
                total += column[k] * known[k]
            for i in range(j + 1, _PANEL_WIDTH):
                total += own[panel, i, j] * x[first + i]
            x[first + j] -= total
