"""The score of one value at each of a grid of normal scores, for exact and for censored values.

A censored value's score is the mean score of the values that it could stand for (Fisher's identity).
So one table gives both the scores of simulated records and the information that censoring leaves.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from likelihood.gev import sitewise
from likelihood.gev.censoring import detection_limits
from likelihood.gev.distribution import chance_below_zero, log_distribution
from likelihood.gev.field_link import Link
from likelihood.gev.field_model import FieldModel
from likelihood.gev.margins import GevMargins
from likelihood.gev.records import GAP, NORMAL_SCORES
from lrsm.support.arrays import Array, Indices

_WEIGHTS = np.exp(-(NORMAL_SCORES**2) / 2) / np.exp(-(NORMAL_SCORES**2) / 2).sum()
# After the exact scores and a gap's come those of "this level or lower", and then "this level or higher".
_AT_MOST = GAP + 1
_AT_LEAST = 2 * GAP + 1


class ScoreTable:
    """`scores` (n, entries, 3) are by location, log scale and shape, at the covariate's mean."""

    def __init__(self, model: FieldModel, fields: Array, error_sd: float) -> None:
        exact = _exact_scores(sitewise.central_parameters(fields, model.link), error_sd, model.link.truncated)
        parts = [exact, np.zeros_like(exact[:, :1])]
        self._limits: tuple[Indices, Indices] | None = None
        if model.sides is not None:
            parts += [_running_means(exact), _running_means(exact[:, ::-1])[:, ::-1]]
            self._limits = _censored_levels(model, fields)
        self.scores = np.concatenate(parts, axis=1)

    def entries(self, levels: NDArray[np.uint8], sites: slice) -> NDArray[np.integer]:
        """Where in `scores` simulated `levels` (sites, records, T) are, once censored as the data were."""
        if self._limits is None:
            return levels
        low, high = (limit[sites, None] for limit in self._limits)
        censored = np.where(levels <= low, _AT_MOST + low, np.where(levels >= high, _AT_LEAST + high, levels))
        return np.where(levels == GAP, GAP, censored)

    def censored_information(self) -> Array | None:
        """Fisher's information (n, T, 3, 3) in each cell; None if the model censors nothing."""
        if self._limits is None:
            return None
        low, high = self._limits
        products = self.scores[..., :, None] * self.scores[..., None, :]
        # Entry j of each running sum is the sum over the levels before j.
        exact = np.pad(
            (_WEIGHTS[:, None, None] * products[:, :GAP]).cumsum(1), [(0, 0), (1, 0), (0, 0), (0, 0)]
        )
        chance = np.r_[0, _WEIGHTS.cumsum()][:, None, None]
        site = np.arange(len(low))[:, None]
        information = exact[site, high] - exact[site, low + 1]
        information += chance[low + 1] * products[site, _AT_MOST + low]
        information += (1 - chance[high]) * products[site, _AT_LEAST + high.clip(max=GAP - 1)]
        return information


def _exact_scores(parameters: Array, error_sd: float, truncated: bool) -> Array:
    """(n, levels, 3), with mean 0."""
    loc, log_scale, shape = parameters
    shape = shape.clip(min=sitewise.LOWEST_REGULAR_SHAPE)
    law = GevMargins(loc=loc, scale=np.exp(log_scale), shape=shape, error_sd=error_sd)
    law.zero_share = np.zeros(len(loc)) if truncated else None
    values = law.from_uniform(np.repeat(ndtr(NORMAL_SCORES)[:, None], len(loc), axis=1))
    fields = np.stack([loc, log_scale, shape])
    scores = sitewise.cell_scores(values, fields, error_sd, Link(truncated=truncated)).T
    return scores - np.average(scores, axis=1, weights=_WEIGHTS)[:, None]


def _running_means(scores: Array) -> Array:
    """The weights are symmetric, so this serves from either end."""
    return (_WEIGHTS[:, None] * scores).cumsum(axis=1) / _WEIGHTS.cumsum()[:, None]


def _censored_levels(model: FieldModel, fields: Array) -> tuple[Indices, Indices]:
    """(n, T): the highest level that is censored as low, or −1; and the lowest as high, or `GAP`."""
    assert model.sides is not None
    loc, log_scale, shape = model.link.cells(torch.tensor(fields))
    cut = chance_below_zero(loc, log_scale.exp(), shape).numpy() if model.link.truncated else 0.0
    levels = []
    for limits in detection_limits(model.values, model.sides):
        chance = log_distribution(torch.from_numpy(limits), loc, log_scale, shape).exp().numpy()
        levels.append(np.searchsorted(NORMAL_SCORES, ndtri(((chance - cut) / (1 - cut)).clip(0, 1))).T)
    return levels[0] - 1, levels[1]
