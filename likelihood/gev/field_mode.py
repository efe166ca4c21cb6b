"""The posterior mode of the fields and the error's sd, by Newton's method with sparse solves."""

from typing import NamedTuple

import numpy as np

from likelihood.gev.field_link import Link
from likelihood.gev.field_model import FieldModel
from likelihood.gev.precision import PosteriorPrecision
from likelihood.gev.prior import FieldPrior
from likelihood.gev.sitewise import derivatives, log_likelihood
from lrsm.support.arrays import Array

# Decrements are per site, and in squared posterior standard deviations.
_NEAR_DECREMENT = 0.05
_LONGEST_ERROR_STEP = 0.7
# The quadrature's nodes move with the fields, which leaves about this much roughness for each cell.
_SLACK = 1e-6


class ErrorPrior(NamedTuple):
    """log sd is normal about log `median`, and cut off at `lowest` and `highest`."""

    median: float
    precision: float
    lowest: float
    highest: float


class Mode(NamedTuple):
    fields: Array
    error_sd: float
    converged: bool = False


def _prior_gradient(priors: list[FieldPrior], fields: Array) -> Array:
    return np.stack([prior.precision_times(field) for prior, field in zip(priors, fields, strict=True)])


def _penalty(priors: list[FieldPrior], fields: Array) -> float:
    return sum(prior.penalty(field) for prior, field in zip(priors, fields, strict=True))


def _positive_blocks(curvature: Array, fields: Array, link: Link) -> Array:
    """Each site's curvature (n, k, k) with negative eigenvalues flipped, so that every step leads uphill."""
    k = len(fields)
    units = np.ones(fields.shape[::-1])
    if not link.positive:
        units[:, 0] = np.exp(fields[1])
    units = units[:, :, None] * units[:, None, :]
    sizes, axes = np.linalg.eigh(curvature[:k, :k].T * units)
    return (axes * np.abs(sizes)[:, None]) @ axes.mT / units


def _line_search(model: FieldModel, mode: Mode, step: Array, log_posterior: float) -> Array | None:
    """The fields after as much of the step as does not lower the posterior."""
    logarithms = step[:2] if model.link.positive else step[1]
    step = step / max(1.0, np.abs(logarithms).max(), 2 * np.abs(step[2]).max())
    for halvings in range(30):
        trial = mode.fields + step / 2**halvings
        reached = log_likelihood(model.values, trial, mode.error_sd, model.link, model.sides).sum()
        if reached - _penalty(model.priors, trial) >= log_posterior - _SLACK * model.values.size:
            return trial
    return None


def find_mode(
    model: FieldModel,
    start: Mode,
    error_prior: ErrorPrior | None,
    *,
    tolerance: float,
    max_iterations: int,
) -> Mode:
    """Without an `error_prior`, the error's sd stays as it starts."""
    values = model.values
    link = model.link
    priors = model.priors
    mode = Mode(start.fields, start.error_sd)
    reach = _LONGEST_ERROR_STEP
    last_move = 0.0
    for _ in range(max_iterations):
        value, gradient, curvature = derivatives(values, mode.fields, mode.error_sd, link, model.sides)
        if not np.isfinite(curvature).all():
            break
        precision = PosteriorPrecision(priors, _positive_blocks(curvature, mode.fields, link))
        slope = gradient[: len(priors)] - _prior_gradient(priors, mode.fields)
        step = precision.solve(slope)
        decrement = np.vdot(slope, step) / values.shape[1]
        fields = _line_search(model, mode, step, value.sum() - _penalty(priors, mode.fields))
        if fields is None:
            break
        error_sd = mode.error_sd
        settled = decrement < tolerance
        # Error and scale trade off along a curved ridge: step along it only from near its crest.
        if error_prior and decrement < _NEAR_DECREMENT:
            coupling = curvature[-1, :-1]
            drift = precision.solve(coupling)
            prior_slope = error_prior.precision * np.log(error_sd / error_prior.median)
            error_slope = gradient[-1].sum() - np.vdot(coupling, step) - prior_slope
            error_curvature = error_prior.precision + max(
                curvature[-1, -1].sum() - np.vdot(coupling, drift), 0.0
            )
            if error_slope * last_move < 0:
                reach = abs(last_move) / 2
            lowest, highest = np.log(np.array([error_prior.lowest, error_prior.highest]) / error_sd)
            move = np.clip(np.clip(error_slope / error_curvature, -reach, reach), lowest, highest)
            if abs(move) > max(0.005, 0.1 / np.sqrt(error_curvature)):
                fields = fields - move * drift
                error_sd = float(error_sd * np.exp(move))
                settled = False
                last_move = move
        mode = Mode(fields, error_sd, bool(settled))
        if settled:
            break
    return mode
