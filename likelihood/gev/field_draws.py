"""Draws of the fields' errors, from how far other records would move the fit.

Each record moves it by one Newton step, H⁻¹ score. Smoothing adds an error of its own, with covariance
H⁻¹ P H⁻¹, where P is the prior precision. Every error is used with both signs. The draws' scales are
then raised by the bias of the fitted ones.
"""

from typing import Any

import numpy as np

from likelihood.gev import sitewise
from likelihood.gev.field_model import FieldModel
from likelihood.gev.precision import PosteriorPrecision
from likelihood.gev.records import DRAWS_PER_RECORD, GAP, BootstrapRecords, RecordBatch
from likelihood.gev.score_tables import ScoreTable
from lrsm.support.arrays import Array

_SITES_AT_ONCE = 64
_TOLERANCE = 3e-3
_MOST_BIAS = 0.1  # Beyond this, a first-order correction is no longer to be trusted.


def draw_fields(
    model: FieldModel, fields: Array, error_sd: float, records: BootstrapRecords
) -> dict[str, Array]:
    """`Link.to_parameters` (draws, n) of draws about the mode `fields` (k, n).

    Single precision halves the stored fit, and is far finer than the draws' spread.
    """
    by_field = sitewise.sensitivities(~np.isnan(model.values), fields, model.link)
    table = ScoreTable(model, fields, error_sd)
    information = sitewise.record_information(
        fields, error_sd, model.link, by_field, table.censored_information()
    )
    precision = PosteriorPrecision(model.priors, information)

    sizes = [DRAWS_PER_RECORD * len(batch.signs) for batch in records.batches]
    draws: dict[str, Any] = {
        name: np.empty((sum(sizes), fields.shape[1]), np.float32) for name in model.link.to_parameters(fields)
    }
    covariance = np.zeros_like(information)
    for batch, size, end in zip(records.batches, sizes, np.cumsum(sizes), strict=True):
        scores_of_records = _record_scores(batch, table, by_field)
        scores_of_records += np.stack(
            [prior.gradient_draws(size // 2, records.rng) for prior in model.priors]
        )
        errors = precision.solve(scores_of_records, _TOLERANCE).mT
        by_site = errors.T
        covariance += by_site.mT @ by_site * (2 / sum(sizes))
        for offset, sign in enumerate((1, -1)):
            for name, part in model.link.to_parameters(fields[:, None] + sign * errors).items():
                draws[name][end - size + offset : end : 2] = part
    draws["log_scale"] += _scale_bias(model, fields, by_field, covariance)
    return {name: part[: records.draws] for name, part in draws.items()}


def _scale_bias(model: FieldModel, fields: Array, by_field: Array, covariance: Array) -> Array:
    """How far the fitted log scale (n,) falls short on average, given the errors' `covariance` (n, k, k).

    A fitted location follows the record's own years, so the values spread less about it than about the true
    one. As in a normal regression, that costs half of the location's variance in squared scales, and taking
    the logarithm costs the log scale's variance. Sites that share their years cannot average this away.
    """
    counts = (~np.isnan(model.values)).sum(axis=0).clip(min=1)
    loc_variance, log_scale_variance = (
        np.sum((part.mT @ part) * covariance, axis=(1, 2)) / counts
        for part in (by_field[:, :, 0], by_field[:, :, 1])
    )
    squared_scale = np.exp(2 * sitewise.central_parameters(fields, model.link)[1])
    return np.minimum(loc_variance / squared_scale / 2 + log_scale_variance, _MOST_BIAS)


def _record_scores(batch: RecordBatch, table: ScoreTable, by_field: Array) -> Array:
    """(k, n, 2 records): the gradient in the fields of each record's log-likelihood.

    The second half gives each year's part one of the signs. Years are independent, so that has
    the same covariance and is uncorrelated with the first, for no further simulation.
    """
    records, _, n = batch.levels.shape
    k = by_field.shape[-1]
    scores = np.empty((k, n, 2 * records))
    for first in range(0, n, _SITES_AT_ONCE):
        part = slice(first, first + _SITES_AT_ONCE)
        levels = np.ascontiguousarray(batch.levels[..., part].transpose(2, 0, 1))
        gaps = levels == GAP
        width = len(levels)
        cells = table.entries(levels, part) + table.scores.shape[1] * np.arange(width)[:, None, None]
        looked_up = table.scores[part].reshape(-1, 3).take(cells, axis=0).reshape(width, records, -1)
        both = np.concatenate([looked_up, looked_up * batch.signs.repeat(3, axis=1)], axis=1)
        sums = both @ by_field[part].reshape(width, -1, k)
        # Resampled years bring their own gaps; the values that remain make up for them.
        sums /= np.sqrt((1 - gaps.mean(axis=(1, 2))).clip(min=1e-9))[:, None, None]
        scores[:, part] = sums.transpose(2, 0, 1)
    return scores
