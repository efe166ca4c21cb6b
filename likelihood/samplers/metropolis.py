"""The paper's sampler: random-walk Metropolis, one parameter at a time, with log-adaptive proposals."""

from collections.abc import Callable

import numpy as np
import torch

from likelihood.backends.base import FactorizationError
from likelihood.copula.density import Copula
from likelihood.copula.scales import exact_scale_law
from likelihood.samplers.mode import NormalApproximation
from likelihood.samplers.space import Space
from lrsm import levy
from lrsm.support.arrays import Array

DRAWS = 10_000
WARM_UP = 2000
_ADAPTATION_BATCH = 200
_TARGET_ACCEPTANCE = 0.44


class _Chain:
    """Keeps the transform, the fields and the factorisation, and renews only what an update changes."""

    def __init__(
        self, copula: Copula, space: Space, laplace: NormalApproximation, rng: np.random.Generator
    ) -> None:
        self.copula = copula
        self.space = space
        self.rng = rng
        margin = 1e-3 * (space.high - space.low)
        start = rng.multivariate_normal(laplace.point, 2 * laplace.covariance)
        self.point = np.clip(
            start,
            np.minimum(space.low + margin, laplace.point),
            np.maximum(space.high - margin, laplace.point),
        )
        alpha, kernel = space.parameters(self.point)
        self.data = copula.at(alpha)
        self.gaussian = copula.backend.factorize(kernel)
        spread = exact_scale_law(self.data, self.gaussian).draw(20, rng)
        self.log_r = spread[:, :1].clone()
        self.latent = self.data.latent(alpha * self.log_r)
        self.log_likelihood = self.latent.log_density(self.gaussian)
        self.steps = np.concatenate([laplace.sd, 2 * spread.std(dim=1).numpy()])
        self.steps[0] /= 5  # With the scales held, α is far tighter than its margin.

    def update_parameter(self, axis: int) -> bool:
        """One Metropolis step in one parameter, of which α is the first. Returns whether it was accepted."""
        point = self.point.copy()
        point[axis] += self.steps[axis] * self.rng.standard_normal()
        prior_ratio = self.space.log_prior(point) - self.space.log_prior(self.point)
        if prior_ratio == -np.inf:
            return False
        alpha, kernel = self.space.parameters(point)
        data = self.data
        latent = self.latent
        gaussian = self.gaussian
        if axis == 0:
            data = self.copula.at(alpha)
            latent = data.latent(alpha * self.log_r)
        else:
            try:
                gaussian = self.copula.backend.factorize(kernel)
            except FactorizationError:
                return False
        proposed = latent.log_density(gaussian)
        accepted = np.log(self.rng.random()) < (proposed - self.log_likelihood).sum().item() + prior_ratio
        if accepted:
            self.point = point
            self.data = data
            self.latent = latent
            self.gaussian = gaussian
            self.log_likelihood = proposed
        return bool(accepted)

    def update_scales(self) -> Array:
        """The scales are independent given the rest, so their one-at-a-time updates run together."""
        steps = self.steps[len(self.point) :]
        log_r = self.log_r + torch.from_numpy(steps * self.rng.standard_normal(len(steps)))[:, None]
        latent = self.data.latent(self.data.alpha * log_r)
        proposed = latent.log_density(self.gaussian)
        ratio = proposed - self.log_likelihood + levy.log_density(log_r) - levy.log_density(self.log_r)
        accepted = torch.from_numpy(np.log(self.rng.random(ratio.shape))) < ratio
        for held, new in (
            (self.log_r, log_r),
            (self.log_likelihood, proposed),
            (self.latent.z, latent.z),
            (self.latent.log_jacobian, latent.log_jacobian),
        ):
            torch.where(accepted, new, held, out=held)
        return accepted[:, 0].numpy()


def run_chain(
    copula: Copula,
    space: Space,
    laplace: NormalApproximation,
    draws: int,
    warm_up: int,
    rng: np.random.Generator,
    advance: Callable[[int], None],
) -> tuple[Array, Array, float]:
    """Returns points (draws, d), log R (draws, T), and α's acceptance rate.

    During warm-up, every 200 iterations move each log step towards an acceptance rate of 0.44, by
    a gain that decays (Shaby and Wells, 2010). The steps are then fixed, so the kept draws are exact.
    """
    chain = _Chain(copula, space, laplace, rng)
    size = len(laplace.point)
    points = np.empty((warm_up + draws, size))
    log_r = np.empty((warm_up + draws, copula.n_times))
    accepted = np.zeros((warm_up + draws, len(chain.steps)), bool)
    for step in range(warm_up + draws):
        accepted[step, :size] = [chain.update_parameter(axis) for axis in range(size)]
        accepted[step, size:] = chain.update_scales()
        points[step] = chain.point
        log_r[step] = chain.log_r[:, 0].numpy()
        if step < warm_up and (step + 1) % _ADAPTATION_BATCH == 0:
            rate = accepted[step + 1 - _ADAPTATION_BATCH : step + 1].mean(axis=0)
            gain = 10 / (step // _ADAPTATION_BATCH + 3) ** 0.8
            chain.steps *= np.exp(gain * (rate - _TARGET_ACCEPTANCE) / 2)
        advance(1)
    return points[warm_up:], log_r[warm_up:], float(accepted[warm_up:, 0].mean())
