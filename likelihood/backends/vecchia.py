"""The approximation of Vecchia (1988): each site given its nearest observed predecessors in max-min order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
import torch
from scipy.spatial import KDTree
from torch import Tensor

from likelihood.backends.base import (
    Backend,
    Conditional,
    FactorizationError,
    Kriging,
    LogDensity,
    Moments,
    gap_patterns,
    require_memory,
    with_jitter,
)
from lrsm.gaussian.graph import maxmin_order, predecessors_in_order
from lrsm.gaussian.kernel import Kernel
from lrsm.gaussian.vecchia import Conditionals
from lrsm.support.arrays import Array, Indices, require_count
from lrsm.support.compiling import compiled

DEFAULT_NEIGHBORS = 10


class Kriged(NamedTuple):
    """The conditionals under one kernel, in the order in which the compiled loops take them."""

    row_of: Indices
    targets: Indices
    neighbors: Indices
    weights: Array
    sd: Array


class ConditionalsWithGaps:
    """The conditionals of `targets`, taken in turn, in every replicate.

    Row i is target i's usual conditional. Where a gap changes a target's neighbours, `row_of[i, t]`
    names a further row; it is −1 where the target itself is a gap. Unless `in_turn`, each target has only
    the `known` sites as neighbours.
    """

    def __init__(
        self,
        points: Array,
        known: Indices,
        targets: Indices,
        patterns: list[tuple[Any, Any]],
        m: int,
        *,
        in_turn: bool = True,
    ) -> None:
        m = max(1, min(m, len(points) - 1))

        def require_room(rows: int) -> None:
            require_memory(rows * m * (m + 1) / 2, f"Vecchia with {m} neighbours", "use fewer neighbours")

        def neighbours(present: Any) -> Indices:
            """The m neighbours of each target that is present, among the points that are present."""
            if not in_turn:
                seen = known[present[known]]
                nearest = KDTree(points[seen]).query(points[targets], k=range(1, m + 1))[1]
                # The tree marks a lacking neighbour by the index after its last.
                return np.append(seen, -1)[nearest]
            listed = np.concatenate([known[present[known]], targets[present[targets]]])
            return predecessors_in_order(points, listed, m, start=int(present[known].sum()))

        require_room(len(targets))
        usual = neighbours(np.ones(len(points), bool))
        self.row_of = np.tile(np.arange(len(targets))[:, None], sum(len(times) for _, times in patterns))
        rows = [np.column_stack([targets, usual])]
        count = len(targets)
        for present, times in patterns:
            self.row_of[np.ix_(~present[targets], times)] = -1
            changed = present[targets] & ((usual >= 0) & ~present[usual]).any(axis=1)
            if changed.any():
                replacements = neighbours(present)[changed[present[targets]]]
                rows.append(np.column_stack([targets[changed], replacements]))
                self.row_of[np.ix_(changed, times)] = count + np.arange(changed.sum())[:, None]
                count += changed.sum()
        # Replicates with different gaps often leave a site the same neighbours.
        further, renumbered = np.unique(np.vstack(rows)[len(targets) :], axis=0, return_inverse=True)
        extra = self.row_of >= len(targets)
        self.row_of[extra] = len(targets) + renumbered.reshape(-1)[self.row_of[extra] - len(targets)]
        table = np.vstack([rows[0], further])
        require_room(len(table))
        self.conditionals = Conditionals(points, table[:, 0].copy(), table[:, 1:].copy())

    def solve(self, kernel: Kernel) -> Kriged:
        weights, sd = self.conditionals.solve(kernel)
        if np.isnan(sd).any():
            raise FactorizationError(kernel)
        return Kriged(self.row_of, self.conditionals.targets, self.conditionals.neighbors, weights, sd)


class Vecchia(Backend):
    """A product of n small conditionals, with n m³ work for each kernel."""

    def __init__(self, sites: Array, observed: Tensor, neighbors: int = DEFAULT_NEIGHBORS) -> None:
        super().__init__(sites, observed)
        self.neighbors = require_count("neighbors", neighbors)
        self._order = maxmin_order(sites)
        self._rows = ConditionalsWithGaps(
            sites, self._order[:0], self._order, self._gap_patterns(0), self.neighbors
        )
        # The terms can be summed in any order. Taking nearby sites in a row keeps neighbours in the cache.
        self._nearby_first = KDTree(sites[self._order]).indices

    def _gap_patterns(self, n_new: int) -> list[tuple[Any, Any]]:
        """Each distinct mask of observed sites, with `n_new` present sites appended, and its replicates."""
        return [
            (np.append(mask.numpy(), np.ones(n_new, bool)), times.numpy())
            for mask, times in gap_patterns(self.observed)
        ]

    @property
    def settings(self) -> dict[str, Any]:
        return {"neighbors": self.neighbors}

    def factorize(self, kernel: Kernel) -> LogDensity:
        solved = self._nearby_first, *self._rows.solve(kernel)
        return lambda z: (
            torch.from_numpy(_log_density(z.contiguous().numpy(), *solved)) + self.log_normaliser[:, None]
        )

    def kriging(self, new_sites: Array) -> Kriging:
        """New sites follow the observed ones, and condition on those drawn before them too."""
        n = len(self.sites)
        points = np.vstack([self.sites, new_sites])
        rows = ConditionalsWithGaps(
            points,
            self._order,
            n + maxmin_order(new_sites),
            self._gap_patterns(len(new_sites)),
            self.neighbors,
        )

        def at(kernel: Kernel) -> Conditional:
            solved = rows.solve(with_jitter(kernel))

            def draw(z: Tensor, rng: np.random.Generator) -> Tensor:
                field = np.concatenate([z.numpy(), rng.standard_normal((len(new_sites), *z.shape[1:]))])
                _colour(field, *solved)
                return torch.from_numpy(field[n:])

            return draw

        return at

    def moments(self, new_sites: Array) -> Moments:
        n = len(self.sites)
        count = len(new_sites)
        points = np.vstack([self.sites, new_sites])
        rows = ConditionalsWithGaps(
            points,
            self._order,
            n + np.arange(count),
            self._gap_patterns(count),
            self.neighbors,
            in_turn=False,
        )

        def at(kernel: Kernel) -> tuple[Callable[[Tensor], Tensor], Tensor]:
            solved = rows.solve(with_jitter(kernel))

            def mean(z: Tensor) -> Tensor:
                field = np.concatenate([z.numpy(), np.zeros((count, *z.shape[1:]))])
                _colour(field, *solved)
                return torch.from_numpy(field[n:])

            return mean, torch.from_numpy(solved.sd[rows.row_of])

        return at


_compiled = compiled(fastmath={"contract"}, error_model="numpy")


@numba.njit(inline="always")
def _conditional_means(
    z: Array, i: int, row_of: Indices, neighbors: Indices, weights: Array, means: Array
) -> None:
    """Target i's conditional means, as (T K,): all replicates by its usual row, then the exceptions."""
    n, times, nodes = z.shape
    flat = z.reshape(n, times * nodes)
    for k in range(times * nodes):
        means[k] = 0.0
    for j in range(neighbors.shape[1]):
        if neighbors[i, j] >= 0:
            source = np.uint64(neighbors[i, j])
            weight = weights[i, j]
            for k in range(times * nodes):
                means[k] += weight * flat[source, k]
    for t in range(times if len(neighbors) > len(row_of) else 0):
        row = row_of[i, t]
        if row > i:
            for k in range(nodes):
                total = 0.0
                for j in range(neighbors.shape[1]):
                    if neighbors[row, j] >= 0:
                        total += weights[row, j] * z[neighbors[row, j], t, k]
                means[t * nodes + k] = total


@_compiled
def _log_density(
    z: Array,
    visits: Indices,
    row_of: Indices,
    targets: Indices,
    neighbors: Indices,
    weights: Array,
    sd: Array,
) -> Array:
    """The sum (T, K) of the conditional log densities, less their constant. `visits` orders the targets."""
    n, times, nodes = z.shape
    flat = z.reshape(n, times * nodes)
    log_sd = np.log(sd)
    means = np.empty(times * nodes)
    total = np.zeros(times * nodes)
    for i in visits:
        _conditional_means(z, i, row_of, neighbors, weights, means)
        site = np.uint64(targets[i])
        usual = True
        for t in range(times):
            usual &= row_of[i, t] == i
        if usual:
            half_precision = 0.5 / sd[i] ** 2
            constant = log_sd[i]
            for k in range(times * nodes):
                total[k] -= half_precision * (flat[site, k] - means[k]) ** 2 + constant
            continue
        for t in range(times):
            row = row_of[i, t]
            if row >= 0:
                half_precision = 0.5 / sd[row] ** 2
                constant = log_sd[row]
                for k in range(t * nodes, (t + 1) * nodes):
                    total[k] -= half_precision * (flat[site, k] - means[k]) ** 2 + constant
    return total.reshape(times, nodes)


@_compiled
def _colour(
    field: Array, row_of: Indices, targets: Indices, neighbors: Indices, weights: Array, sd: Array
) -> None:
    """Turn the targets' white noise into conditional draws, in place."""
    _, times, nodes = field.shape
    means = np.empty(times * nodes)
    for i in range(len(row_of)):
        _conditional_means(field, i, row_of, neighbors, weights, means)
        for t in range(times):
            for k in range(nodes):
                field[targets[i], t, k] = means[t * nodes + k] + sd[row_of[i, t]] * field[targets[i], t, k]
