"""Exact MCMC that proposes the parameters and all the scales at once, from the quadrature."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import ndtr

from likelihood.backends.base import FactorizationError
from likelihood.copula.density import Copula
from likelihood.samplers.quadrature import Quadrature
from lrsm import levy
from lrsm.support.arrays import Array

DRAWS = 1000
WARM_UP = 20
# A rare proposal from the prior bounds the weights, so the chain is exact beyond the quadrature's box too.
_SHARE_FROM_PRIOR = 0.002
# Proposals are antithetic: each tends to the other side of α's median. At this correlation, means and
# medians gain about as much as from twice the draws, and the ends of a 95% interval lose nothing.
_ANTITHETIC_CORRELATION = -0.4
# Proposals are made a few steps ahead, as if all will be accepted.
_PROPOSALS_AT_ONCE = 16


class _State(NamedTuple):
    point: Array
    log_r: Array
    accepted: bool


def _antithetic_scores(last: float, count: int, rng: np.random.Generator) -> Array:
    """The next steps of a standard normal AR(1) process, whose latest value is `last`."""
    scores = np.empty(count)
    innovations = rng.normal(0, math.sqrt(1 - _ANTITHETIC_CORRELATION**2), count)
    for step, innovation in enumerate(innovations):
        last = _ANTITHETIC_CORRELATION * last + innovation
        scores[step] = last
    return scores


def _proposals(
    copula: Copula, quadrature: Quadrature, scores: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """For normal scores of α: points (B, d), log R (B, T), and the log of prior over proposal density."""
    posterior = quadrature.posterior
    space = quadrature.surrogate.space
    size = len(scores)
    from_prior = rng.random(size) < _SHARE_FROM_PRIOR
    points = np.where(from_prior[:, None], space.draw_prior(size, rng), posterior.draw(ndtr(scores), rng))
    laws = quadrature.surrogate.scale_laws(points, 2 * quadrature.grid_points)
    log_r = laws.draw(1, rng)
    log_r.numpy()[from_prior] = levy.draw((int(from_prior.sum()), copula.n_times, 1), rng)
    log_prior = space.log_prior(points) + levy.log_density(log_r).sum(dim=(1, 2)).numpy()
    log_scales = laws.log_density(log_r).sum(dim=(1, 2)).nan_to_num(-math.inf).numpy()
    log_fitted = posterior.log_density(points) + log_scales
    log_proposal = np.logaddexp(
        math.log1p(-_SHARE_FROM_PRIOR) + log_fitted, math.log(_SHARE_FROM_PRIOR) + log_prior
    )
    return points, log_r[..., 0].numpy(), log_prior - log_proposal


def run_chain(
    copula: Copula,
    quadrature: Quadrature,
    draws: int,
    warm_up: int,
    rng: np.random.Generator,
    advance: Callable[[int], None],
) -> tuple[Array, Array, float]:
    """Returns points (draws, d), log R (draws, T), and the acceptance rate.

    The proposal is reversible with respect to the quadrature's approximation, so Metropolis–Hastings
    accepts by the ratio of exact over approximate density, as for an independence sampler.
    """
    space = quadrature.surrogate.space
    states: list[_State] = []
    score = rng.standard_normal()
    log_weight = -math.inf
    while len(states) < warm_up + draws:
        scores = _antithetic_scores(score, min(_PROPOSALS_AT_ONCE, warm_up + draws - len(states)), rng)
        for new_score, point, log_r, new_weight in zip(
            scores, *_proposals(copula, quadrature, scores, rng), strict=True
        ):
            try:
                alpha, kernel = space.parameters(point)
                new_weight += copula.log_likelihood(alpha, kernel, torch.from_numpy(log_r)).sum().item()
            except FactorizationError:
                new_weight = -math.inf
            advance(1)
            if states and not new_weight > log_weight - rng.standard_exponential():
                states.append(states[-1]._replace(accepted=False))
                break
            score = new_score
            log_weight = new_weight
            states.append(_State(point, log_r, accepted=True))
    points, log_r, accepted = map(np.array, zip(*states[warm_up:], strict=True))
    return points, log_r, float(accepted.mean())
