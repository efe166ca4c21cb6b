"""Draws of the fields' errors, from how far other records would move the fit.

Each record moves it by one Newton step, H⁻¹ score. Smoothing adds an error of its own, with covariance
H⁻¹ P H⁻¹, where P is the prior precision. Every error is used with both signs.
"""

from collections.abc import Callable

import numpy as np
import torch
from scipy.special import ndtr, ndtri

from likelihood.gev import sitewise
from likelihood.gev.field_link import Link
from likelihood.gev.field_model import FieldModel
from likelihood.gev.margins import GevMargins
from likelihood.gev.precision import PosteriorPrecision
from lrsm import rank_transform
from lrsm.support.arrays import Array

#: Gives the stated number of years (years, n) on the uniform scale; NaN is a gap.
Years = Callable[[int, np.random.Generator], Array]

_STEP, _REACH = 0.125, 4.0
_NORMAL_SCORES = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
_BATCHES = 8  # Each has its own draw of the dependence parameters.
_CELLS_AT_ONCE = 2**23
_SITES_AT_ONCE = 64
_TOLERANCE = 3e-3


def resampled_years(model: FieldModel, fields: Array) -> Years:
    """Whole years of the detrended record, drawn with replacement, as ranks.

    A year's ranks are spread over their cells by one shared amount. That makes them exactly uniform,
    so records can be more extreme than the one observed.
    """
    loc, log_scale, _ = (part.numpy() for part in model.link.cells(torch.tensor(fields)))
    counts = (~np.isnan(model.values)).sum(axis=0)
    ranks = np.rint(rank_transform((model.values - loc) * np.exp(-log_scale)) * (counts + 1))

    def years(count: int, rng: np.random.Generator) -> Array:
        return (ranks[rng.integers(len(ranks), size=count)] - rng.random((count, 1))) / counts.clip(min=1)

    return years


def draw_fields(
    model: FieldModel, fields: Array, error_sd: float, years: Years, count: int, rng: np.random.Generator
) -> dict[str, Array]:
    """`Link.to_parameters` (count, n) of draws about the mode `fields` (k, n).

    Single precision halves the stored fit, and is far finer than the draws' spread.
    """
    n_times, n = model.values.shape
    by_field = sitewise.sensitivities(~np.isnan(model.values), fields, model.link)
    information = sitewise.record_information(fields, error_sd, model.link, by_field)
    precision = PosteriorPrecision(model.priors, information)
    table = _score_table(sitewise.central_parameters(fields, model.link), error_sd, model.link.truncated)

    # A record gives two errors, and each of those two draws.
    records = -(-count // 4)
    draws = {name: np.empty((4 * records, n), np.float32) for name in model.link.to_parameters(fields)}
    batch = max(1, min(-(-records // _BATCHES), _CELLS_AT_ONCE // (n_times * n)))
    for first in range(0, records, batch):
        size = min(batch, records - first)
        u, signs = years(size * n_times, rng).reshape(size, n_times, n), rng.choice([-1, 1], (size, n_times))
        pushes = _record_scores(u, signs, table, by_field)
        del u  # The next batch needs the room.
        pushes += np.stack([prior.pulls(2 * size, rng) for prior in model.priors])
        errors = precision.solve(pushes, _TOLERANCE).mT
        for offset, sign in enumerate((1, -1)):
            for name, part in model.link.to_parameters(fields[:, None] + sign * errors).items():
                draws[name][4 * first + offset : 4 * (first + size) : 2] = part
    return {name: part[:count] for name, part in draws.items()}


def _score_table(parameters: Array, error_sd: float, truncated: bool) -> Array:
    """(n, levels + 1, 3): the score of a value at each normal score, with mean 0; then zeros, for a gap."""
    loc, log_scale, shape = (
        parameters[0],
        parameters[1],
        parameters[2].clip(min=sitewise.LOWEST_REGULAR_SHAPE),
    )
    law = GevMargins(loc=loc, scale=np.exp(log_scale), shape=shape, error_sd=error_sd)
    law.zero_share = np.zeros(len(loc)) if truncated else None
    values = law.from_uniform(np.repeat(ndtr(_NORMAL_SCORES)[:, None], len(loc), axis=1))
    scores = sitewise.cell_scores(
        values, np.stack([loc, log_scale, shape]), error_sd, Link(truncated=truncated)
    ).T
    weights = np.exp(-(_NORMAL_SCORES**2) / 2)
    scores = scores - np.average(scores, axis=1, weights=weights)[:, None]
    return np.ascontiguousarray(np.pad(scores, [(0, 0), (0, 1), (0, 0)]))


def _record_scores(u: Array, signs: Array, table: Array, by_field: Array) -> Array:
    """(k, n, 2 records): the gradient in the fields of each record's log-likelihood, from u (records, T, n).

    The second half gives each year's part one of `signs` (records, T). Years are independent, so that has
    the same covariance and is uncorrelated with the first, for no further simulation.
    """
    (records, _, n), levels, k = u.shape, table.shape[1], by_field.shape[-1]
    scores = np.empty((k, n, 2 * records))
    for first in range(0, n, _SITES_AT_ONCE):
        part = slice(first, first + _SITES_AT_ONCE)
        position = (ndtri(u[..., part].transpose(2, 0, 1)).clip(-_REACH, _REACH) + _REACH) / _STEP + 0.5
        gaps, width = np.isnan(position), len(position)
        cells = np.where(gaps, levels - 1, position).astype(int) + levels * np.arange(width)[:, None, None]
        looked_up = table[part].reshape(-1, 3).take(cells, axis=0).reshape(width, records, -1)
        both = np.concatenate([looked_up, looked_up * signs.repeat(3, axis=1)], axis=1)
        sums = both @ by_field[part].reshape(width, -1, k)
        # Resampled years bring their own gaps; the values that remain make up for them.
        sums /= np.sqrt((1 - gaps.mean(axis=(1, 2))).clip(min=1e-9))[:, None, None]
        scores[:, part] = sums.transpose(2, 0, 1)
    return scores
