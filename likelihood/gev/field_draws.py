"""Draws of the fields' errors, from how far other records would move the fit.

Each record moves it by one Newton step, H⁻¹ score. Smoothing adds an error of its own, with covariance
H⁻¹ P H⁻¹, where P is the prior precision. Every error is used with both signs.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr

from likelihood.gev import sitewise
from likelihood.gev.field_link import Link
from likelihood.gev.field_model import FieldModel
from likelihood.gev.margins import GevMargins
from likelihood.gev.precision import PosteriorPrecision
from likelihood.gev.records import DRAWS_PER_RECORD, GAP, NORMAL_SCORES, Batch, Records
from lrsm.support.arrays import Array

_SITES_AT_ONCE = 64
_TOLERANCE = 3e-3


def draw_fields(model: FieldModel, fields: Array, error_sd: float, records: Records) -> dict[str, Array]:
    """`Link.to_parameters` (draws, n) of draws about the mode `fields` (k, n).

    Single precision halves the stored fit, and is far finer than the draws' spread.
    """
    by_field = sitewise.sensitivities(~np.isnan(model.values), fields, model.link)
    information = sitewise.record_information(fields, error_sd, model.link, by_field)
    precision = PosteriorPrecision(model.priors, information)
    table = _score_table(sitewise.central_parameters(fields, model.link), error_sd, model.link.truncated)

    sizes = [DRAWS_PER_RECORD * len(batch.signs) for batch in records.batches]
    draws: dict[str, Any] = {
        name: np.empty((sum(sizes), fields.shape[1]), np.float32) for name in model.link.to_parameters(fields)
    }
    for batch, size, end in zip(records.batches, sizes, np.cumsum(sizes), strict=True):
        pushes = _record_scores(batch, table, by_field)
        pushes += np.stack([prior.pulls(size // 2, records.rng) for prior in model.priors])
        errors = precision.solve(pushes, _TOLERANCE).mT
        for offset, sign in enumerate((1, -1)):
            for name, part in model.link.to_parameters(fields[:, None] + sign * errors).items():
                draws[name][end - size + offset : end : 2] = part
    return {name: part[: records.draws] for name, part in draws.items()}


def _score_table(parameters: Array, error_sd: float, truncated: bool) -> Array:
    """(n, levels + 1, 3): the score of a value at each normal score, with mean 0; then zeros, for a gap."""
    loc, log_scale, shape = (
        parameters[0],
        parameters[1],
        parameters[2].clip(min=sitewise.LOWEST_REGULAR_SHAPE),
    )
    law = GevMargins(loc=loc, scale=np.exp(log_scale), shape=shape, error_sd=error_sd)
    law.zero_share = np.zeros(len(loc)) if truncated else None
    values = law.from_uniform(np.repeat(ndtr(NORMAL_SCORES)[:, None], len(loc), axis=1))
    scores = sitewise.cell_scores(
        values, np.stack([loc, log_scale, shape]), error_sd, Link(truncated=truncated)
    ).T
    weights = np.exp(-(NORMAL_SCORES**2) / 2)
    scores = scores - np.average(scores, axis=1, weights=weights)[:, None]
    return np.ascontiguousarray(np.pad(scores, [(0, 0), (0, 1), (0, 0)]))


def _record_scores(batch: Batch, table: Array, by_field: Array) -> Array:
    """(k, n, 2 records): the gradient in the fields of each record's log-likelihood.

    The second half gives each year's part one of the signs. Years are independent, so that has
    the same covariance and is uncorrelated with the first, for no further simulation.
    """
    (records, _, n), k = batch.levels.shape, by_field.shape[-1]
    scores = np.empty((k, n, 2 * records))
    for first in range(0, n, _SITES_AT_ONCE):
        part = slice(first, first + _SITES_AT_ONCE)
        levels = np.ascontiguousarray(batch.levels[..., part].transpose(2, 0, 1))
        gaps, width = levels == GAP, len(levels)
        cells = levels + table.shape[1] * np.arange(width)[:, None, None]
        looked_up = table[part].reshape(-1, 3).take(cells, axis=0).reshape(width, records, -1)
        both = np.concatenate([looked_up, looked_up * batch.signs.repeat(3, axis=1)], axis=1)
        sums = both @ by_field[part].reshape(width, -1, k)
        # Resampled years bring their own gaps; the values that remain make up for them.
        sums /= np.sqrt((1 - gaps.mean(axis=(1, 2))).clip(min=1e-9))[:, None, None]
        scores[:, part] = sums.transpose(2, 0, 1)
    return scores
