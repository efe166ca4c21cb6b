"""Rounded values: the true ones are unknowns too, each within half a step of its record."""

import numpy as np
from numpy.typing import NDArray

from likelihood.gev.bad_values import rounding_steps
from likelihood.joint import cells
from likelihood.joint.density import JointPosterior
from lrsm.support.arrays import Array, Indices
from lrsm.support.compiling import compiled

_FINE_ENOUGH = 0.02  # Of a site's standard deviation: the rounding then has 3e-5 of the variance.


def resolutions(values: Array) -> Array:
    """The step (n,) to which each site's record (T, n) seems rounded; 0 where that does not matter.

    It is the median of what the sites' ties show, unless a site has two values closer than that.
    """
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    finest = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    steps = np.minimum(np.median(rounding_steps(values)), finest)
    return np.where(steps < _FINE_ENOUGH * np.nanstd(values, axis=0), 0.0, steps)


class Rounding:
    """A Gibbs sweep over the unrounded values (n', T), for `steps` (n',) in their unit."""

    def __init__(self, density: JointPosterior, steps: Array) -> None:
        self._density = density
        self._steps = steps[:, None]
        self.matters = bool(steps.any())
        graph = density.graph
        n_times = density.observed.shape[1]
        # For each value, the conditionals that it enters as a neighbour: their cells, and its weights there.
        rows = graph.cell_rows.ravel()
        cell, slot = np.nonzero((graph.neighbors[rows] >= 0) & (rows >= 0)[:, None] & self.matters)
        parent = graph.neighbors[rows[cell], slot] * n_times + cell % n_times
        order = np.argsort(parent, kind="stable")
        starts = np.r_[0, np.bincount(parent, minlength=len(rows)).cumsum()]
        self._links = rows, starts, cell[order], slot[order]

    def draw(self, rng: np.random.Generator) -> Array:
        """Values uniform within their steps."""
        recorded = self._density.fields.values
        return recorded + self._steps * (rng.random(recorded.shape) - 0.5) if self.matters else recorded

    def sweep(self, position: Array, values: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Offer each value in turn a uniform draw. Returns the position, with the same scales, and values."""
        density = self._density
        offered = self.draw(rng)
        now = density.forward(position, values)
        log_x = density.log_x(position, offered)[1]
        normal = cells.to_gaussian(log_x.values, position[density.alpha] * now.log_r, density.observed)
        gain = log_x.log_jacobian + normal.log_jacobian - now.log_x.log_jacobian - now.normal.log_jacobian
        gain += rng.standard_exponential(gain.shape)
        white = density.graph.whiten(now.normal.z, now.solved)
        moves = normal.z - now.normal.z
        taken = _sweep(white.ravel(), moves.ravel(), gain.ravel(), *self._links, *now.solved[:2])
        values = np.where(taken.reshape(values.shape), offered, values)
        return density.with_log_r(position, values, now.log_r), values


@compiled(error_model="numpy")
def _sweep(
    white: Array,
    moves: Array,
    gain: Array,
    rows: Indices,
    starts: Indices,
    children: Indices,
    slots: Indices,
    weights: Array,
    sd: Array,
) -> NDArray[np.bool_]:
    """Take each move of z whose `gain` makes up for what the Gaussian density loses; keep `white` current."""
    taken = np.zeros(len(white), np.bool_)
    precision = 1 / sd
    for cell in range(len(white)):
        if rows[cell] < 0:
            continue
        own = moves[cell] * precision[rows[cell]]
        loss = own * (white[cell] + own / 2)
        for k in range(starts[cell], starts[cell + 1]):
            row = rows[children[k]]
            change = -moves[cell] * weights[row, slots[k]] * precision[row]
            loss += change * (white[children[k]] + change / 2)
        if loss < gain[cell]:
            taken[cell] = True
            white[cell] += own
            for k in range(starts[cell], starts[cell + 1]):
                row = rows[children[k]]
                white[children[k]] -= moves[cell] * weights[row, slots[k]] * precision[row]
    return taken
