"""Alternating between the fields' mode and their covariances, on standardised data."""

from typing import NamedTuple

import numpy as np

from likelihood.gev.bad_values import rounding_steps
from likelihood.gev.field_link import GUMBEL_SD
from likelihood.gev.field_mode import ErrorPrior, Mode, find_mode
from likelihood.gev.field_model import COEFFICIENT_SDS, FieldModel
from likelihood.gev.hyperparameters import Blocks
from likelihood.gev.prior import FieldCovariance
from likelihood.gev.score_tables import ScoreTable
from likelihood.gev.sitewise import PseudoData, pseudo_data
from lrsm.support.arrays import Array

# In units of the typical scale.
_USUAL_ERROR = 0.1
_LOWEST_ERROR = 0.01
_HIGHEST_ERROR = 1.0
# The Newton decrement that ends each round. The covariances are estimated again between rounds.
_TOLERANCES = (1e-2, 1e-2, 1e-5)
# The prior mean of each field's sd. The first field's is raised to its spread between the sites.
_TYPICAL_SDS = {"loc": 1.0, "log_scale": 0.3, "log_index": 0.1, "log_dispersion": 0.1, "shape": 0.1}
_TYPICAL_SDS |= {"slope": 0.15, "relative_slope": 0.15}
# The tails of rain and floods change little within a region, and one record says little about them.
_TYPICAL_SDS_IF_POSITIVE = _TYPICAL_SDS | {"shape": 0.05}


class Solution(NamedTuple):
    """`hyperparameters` and `coefficients` are by name, in the data's units."""

    mode: Mode
    hyperparameters: dict[str, dict[str, float]]
    coefficients: dict[str, Array]
    covariances_converged: bool


def _gumbel_start(model: FieldModel) -> Array:
    """Gumbel laws by moments, which have every value inside their support, and no trend."""
    values = model.values
    fields = np.zeros((len(model.link.names), len(model.sites)))
    counts = (~np.isnan(values)).sum(axis=0).clip(min=1)
    mean = np.nansum(values, axis=0) / counts
    squares = np.nansum((values - mean) ** 2, axis=0) / GUMBEL_SD**2
    if model.link.positive:
        fields[0] = np.log(np.where(model.observed, mean, 1.0))
        relative = (squares * np.exp(-2 * fields[0]) + model.link.dispersion**2) / counts
        fields[1] = np.log(relative.clip(max=1)) / 2
    else:
        scale = np.sqrt((squares + 1) / counts)
        fields[:2] = mean - np.euler_gamma * scale, np.log(scale)
    return fields


def _error_prior(values: Array) -> ErrorPrior:
    """Rounding is measurement error too, so it sets a floor."""
    rounding = min(float(np.quantile(rounding_steps(values), 0.25)) / 12**0.5, _HIGHEST_ERROR / 2)
    return ErrorPrior(
        float(np.hypot(_USUAL_ERROR, rounding)), 1.0, max(_LOWEST_ERROR, rounding), _HIGHEST_ERROR
    )


def _first_guess(sd: float) -> FieldCovariance:
    return FieldCovariance(sd**2, 0.2, 1.0, 0.1)


def solve(model: FieldModel, measurement_error: bool, max_iterations: int) -> Solution:
    """Leaves the model with the covariances that it found."""
    values = model.values
    link = model.link
    observed = model.observed
    blocks = Blocks(model.sites[observed], model.design[observed]) if observed.sum() > 1 else None
    usual_error = _error_prior(values[:, observed])
    mode = Mode(_gumbel_start(model), usual_error.median if measurement_error else 0.0)
    typical_sds = [(_TYPICAL_SDS_IF_POSITIVE if link.positive else _TYPICAL_SDS)[name] for name in link.names]
    typical_sds[0] = max(typical_sds[0], float(mode.fields[0, observed].std()))
    # The first round leaves location and scale nearly free, and holds the error's sd still.
    covariances = [_first_guess(sd) for sd in typical_sds]
    error_prior = None
    found = [True] * len(covariances)

    for remaining, tolerance in zip(reversed(range(len(_TOLERANCES))), _TOLERANCES, strict=True):
        model.use(covariances)
        mode = find_mode(model, mode, error_prior, tolerance=tolerance, max_iterations=max_iterations)
        if not remaining or blocks is None:
            continue
        own = _own_estimates(model, mode, covariances)
        for k, typical_sd in enumerate(typical_sds):
            noise = blocks.noise_covariance(own.sd[k], own.influence[k])
            covariances[k], found[k] = blocks.estimate(
                own.estimates[k], noise, covariances[k], typical_sd, COEFFICIENT_SDS[k]
            )
        if measurement_error:
            # Dependent sites repeat each other's evidence about the tails; the prior gains as much weight.
            repeats = np.square(own.influence[2].sum(axis=1)).sum() / observed.sum()
            error_prior = usual_error._replace(precision=max(1.0, repeats))

    return Solution(mode, *_described(model, mode.fields, blocks), all(found))


def _own_estimates(model: FieldModel, mode: Mode, covariances: list[FieldCovariance]) -> PseudoData:
    """At the sites that have values."""
    observed = model.observed
    sides = None
    in_cells = None
    if model.sides is not None:
        sides = model.sides[:, observed]
        in_cells = np.asarray(ScoreTable(model, mode.fields, mode.error_sd).censored_information())[observed]
    # Cut off at 0 or censored, one record can hardly tell location from scale, so the other fields are held.
    held = (
        np.array([each.variance for each in covariances])
        if model.link.truncated or sides is not None
        else None
    )
    return pseudo_data(
        model.values[:, observed], mode.fields[:, observed], mode.error_sd, model.link, held, sides, in_cells
    )


def _described(
    model: FieldModel, fields: Array, blocks: Blocks | None
) -> tuple[dict[str, dict[str, float]], dict[str, Array]]:
    """The covariance and regression of each GEV parameter at the last row, and of each smoothed field."""
    link = model.link
    reported = {name: link.standardised(name, part) for name, part in link.to_parameters(fields).items()}
    hyperparameters = {}
    coefficients = {}
    for name in dict.fromkeys([*reported, *link.names]):
        field = reported[name] if name in reported else fields[link.names.index(name)]
        if name in link.names:
            covariance = model.covariances[link.names.index(name)]
            prior = model.priors[link.names.index(name)]
        else:  # Smoothed on another scale, so this one is described after the fact.
            sd = max(float(field.std()), 1e-3)
            covariance = _first_guess(sd)
            size = (1, int(model.observed.sum()))
            if blocks is not None:
                noise = blocks.noise_covariance(np.full(size[1], 0.01 * sd), np.zeros(size))
                covariance = blocks.estimate(
                    field[model.observed], noise, covariance, sd, COEFFICIENT_SDS[0]
                )[0]
            prior = model.prior(covariance, COEFFICIENT_SDS[0])
        hyperparameters[name] = model.hyperparameters(name, covariance)
        coefficients[name] = model.coefficients(name, prior.coefficients(field))
    return hyperparameters, coefficients
