"""The posterior with the scales integrated out: interpolate, integrate, check, and adapt until it holds."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from likelihood.copula.density import Copula
from likelihood.copula.scales import Window, likely_window
from likelihood.samplers import chebyshev
from likelihood.samplers.grid import GridPosterior
from likelihood.samplers.mode import NormalApproximation, laplace_approximation
from likelihood.samplers.space import Space
from likelihood.samplers.surrogate import Plan, Surrogate
from lrsm.support.arrays import Array

_MOST_ROUNDS = 12
_BOX_SDS = 5.5
# Log units: of a marginal density at the box's edge below its peak, and of interpolation error.
_EDGE_DROP = 7.5
_TOLERANCE = 0.03
_TOO_ROUGH_TO_MOVE = 1.0
_MOST_NODES = 40
_FEWEST_GRID_POINTS = 40
_MOST_GRID_POINTS = 2000
# The first plan's Chebyshev nodes: for α, for each other parameter, and for the level.
_ALPHA_NODES = 7
_KERNEL_NODES = 6
_LEVEL_NODES = 11
# Values of the log-likelihood along each axis, through which the grid's splines pass.
_FEWEST_KNOTS = 21
_MOST_KNOTS_IN_2D = 81
_MOST_KNOTS_IN_3D = 33
# Log units by which the integrals over the odd and the even points of log R may differ.
_HALF_GRID_TOLERANCE = 0.25
# A window of levels is too narrow if the grid point at its edge has more than this share of the mass.
_MOST_EDGE_MASS = 3e-4


@dataclass(frozen=True)
class Quadrature:
    """`grid_points` is how many values of log R resolve every replicate's integrand."""

    posterior: GridPosterior
    surrogate: Surrogate
    grid_points: int
    settled: bool


def integrate(copula: Copula, space: Space) -> Quadrature:
    """Interpolate in a box around the mode, and refine the plan until its own checks find no fault."""
    normal = laplace_approximation(copula, space)
    low, high = (
        np.clip(normal.point + sign * _BOX_SDS * normal.sd, space.low, space.high) for sign in (-1, 1)
    )
    orders = (_ALPHA_NODES, *[_KERNEL_NODES] * (len(low) - 1), _LEVEL_NODES)
    plan = Plan(low, high, _window_of_levels(copula, space, normal, low, high), orders)
    most_knots = _MOST_KNOTS_IN_2D if len(low) == 2 else _MOST_KNOTS_IN_3D
    for _ in range(_MOST_ROUNDS):
        surrogate = Surrogate(copula, space, plan)
        grid_points = _enough_grid_points(surrogate, normal)
        # A slanted ridge is narrower than either margin, and sets the spacing.
        ridge = np.diag(np.linalg.inv(normal.covariance)) ** -0.5
        counts = np.clip((plan.high - plan.low) / ridge, _FEWEST_KNOTS, most_knots).astype(int)
        axes = [np.linspace(*ends) for ends in zip(plan.low, plan.high, counts, strict=True)]
        posterior = GridPosterior(space, axes, surrogate.log_likelihood(axes, grid_points))
        cell = (plan.high - plan.low) / 200
        normal = NormalApproximation(posterior.mean, posterior.covariance + np.diag(cell**2 / 12))
        better = _improved_plan(copula, surrogate, posterior, normal, grid_points)
        if better is None:
            return Quadrature(posterior, surrogate, grid_points, settled=True)
        plan = better
    return Quadrature(posterior, surrogate, grid_points, settled=False)


def _probes(normal: NormalApproximation, low: Array, high: Array, sds: float) -> Array:
    """The peak, and points `sds` out along each axis of its Cholesky factor."""
    moves = sds * np.linalg.cholesky(normal.covariance).T
    margin = 1e-3 * (high - low)
    return np.clip(normal.point + np.vstack([0 * low, moves, -moves]), low + margin, high - margin)


def _window_of_levels(
    copula: Copula, space: Space, normal: NormalApproximation, low: Array, high: Array
) -> Window:
    """The levels that matter anywhere in the bulk of the posterior."""
    probes = map(space.parameters, _probes(normal, low, high, 3.5)[1:])
    windows = [
        likely_window(copula.at(alpha), copula.backend.factorize(kernel), 14.0) for alpha, kernel in probes
    ]
    return reduce(Window.union, windows).padded(0.05, 0.05)


def _enough_grid_points(surrogate: Surrogate, normal: NormalApproximation) -> int:
    """The trapezoid rule converges so fast that when every second point nearly suffices, all are ample."""
    points = _FEWEST_GRID_POINTS
    probes = _probes(normal, surrogate.plan.low, surrogate.plan.high, 2.0)
    while points < _MOST_GRID_POINTS:
        values = surrogate.scale_laws(probes, points).log_values
        even = values[..., ::2].logsumexp(dim=-1)
        odd = values[..., 1::2].logsumexp(dim=-1)
        if (even - odd).abs().max() < _HALF_GRID_TOLERANCE:
            break
        points = round(1.3 * points)
    return points


def _improved_plan(
    copula: Copula,
    surrogate: Surrogate,
    posterior: GridPosterior,
    normal: NormalApproximation,
    grid_points: int,
) -> Plan | None:
    """A plan that mends what this one got wrong, or None if it got nothing wrong."""
    plan = surrogate.plan
    space = surrogate.space
    errors = _interpolation_errors(surrogate, normal, grid_points)
    orders = tuple(
        min(_MOST_NODES, order + max(2, order // 2)) if error > _TOLERANCE else order
        for order, error in zip(plan.orders, errors, strict=True)
    )
    if max(errors) > _TOO_ROUGH_TO_MOVE and orders != plan.orders:
        return replace(plan, orders=orders)
    low, high = _improved_box(plan, space, posterior)
    if (low != plan.low).any() or (high != plan.high).any():
        return Plan(low, high, _window_of_levels(copula, space, normal, low, high), orders)

    probes = _probes(normal, low, high, 2.0)
    law = surrogate.scale_laws(probes, grid_points)
    alpha, centre, _ = surrogate.at(probes)
    on_edge = plan.window.position(alpha, centre, law.log_r[..., [-1, 0]]).abs() > 1 - 1e-6
    cut = (on_edge & (law.log_values.softmax(dim=-1)[..., [-1, 0]] > _MOST_EDGE_MASS)).any(dim=0)
    if cut.any():
        return replace(plan, window=plan.window.padded(*(0.5 * cut.double()).T), orders=orders)
    return None if orders == plan.orders else replace(plan, orders=orders)


def _improved_box(plan: Plan, space: Space, posterior: GridPosterior) -> tuple[Array, Array]:
    """Widen a side that the posterior reaches; narrow an axis that it fills too little of."""
    low, high = plan.low.copy(), plan.high.copy()
    for axis, centres in enumerate(posterior.centres):
        mass = posterior.marginal(axis)
        width = high[axis] - low[axis]
        reached = mass[[0, -1]] > mass.max() * math.exp(-_EDGE_DROP)
        reached &= [low[axis] > space.low[axis], high[axis] < space.high[axis]]
        bulk = centres[mass > mass.max() * math.exp(-2 * _EDGE_DROP)]
        if reached.any() or np.ptp(bulk) < width / 3:
            low[axis] = low[axis] - 0.6 * width if reached[0] else max(low[axis], bulk[0] - 0.03 * width)
            high[axis] = high[axis] + 0.6 * width if reached[1] else min(high[axis], bulk[-1] + 0.03 * width)
    return np.maximum(low, space.low), np.minimum(high, space.high)


def _interpolation_errors(surrogate: Surrogate, normal: NormalApproximation, grid_points: int) -> list[float]:
    """For each axis, how much its last coefficient moves the log posterior in the bulk."""
    plan = surrogate.plan
    probes = _probes(normal, surrogate.plan.low, surrogate.plan.high, 1.5)
    law = surrogate.scale_laws(probes, grid_points)
    alpha, centre, series = surrogate.at(probes)
    levels = chebyshev.basis(plan.window.position(alpha, centre, law.log_r), plan.orders[-1])
    expected = (law.log_values.softmax(dim=-1)[..., None] * levels).sum(dim=2)
    changes = (surrogate.at(probes, truncating=axis)[2] - series for axis in range(len(plan.low)))
    errors = [(change * expected).sum(dim=(1, 2)).abs().max().item() for change in changes]
    # The next terms in the level are a few times smaller than the last, and unrelated between replicates.
    return [*errors, series[0, :, -2:].norm().item() / 5]
