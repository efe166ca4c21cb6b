"""The density head, for neural posterior estimation: a joint density that is quick to draw from."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from lrsm.support.arrays import Array
from nbe.batch import Batch
from nbe.networks.head import MOST_WIDENING, Head, HeadLosses, needed_widening
from nbe.problems import Problem

_COMPONENTS = 3
_HELD_OUT_DRAWS = 128
# The weight of the loss under the normal law alone.
_ROUGH_WEIGHT = 0.3


class DensityHead(Head):
    """A normal law with a full covariance takes the parameters to nearly independent innovations. Each of
    those then has a mixture of normals, given the ones before it, for the skew and curvature that are left.
    """

    earlier: Tensor
    offsets: Tensor
    widening: Tensor

    def __init__(self, inputs: int, problem: Problem, width: int) -> None:
        super().__init__()
        self._problem = problem
        self.size = size = problem.n_working
        self.normal = nn.Linear(inputs, size * (size + 1))
        self.context = nn.Linear(inputs, size * width)
        self.given = nn.Parameter(torch.randn(size, size, width) / 3)
        self.hidden = nn.Parameter(torch.randn(size, width, width) / math.sqrt(width))
        self.mixture = nn.Parameter(torch.randn(size, width, 3 * _COMPONENTS) / 100)
        self.register_buffer("widening", torch.ones(size))
        self.register_buffer("earlier", torch.ones(size, size).tril(-1), persistent=False)
        self.register_buffer("offsets", torch.linspace(-0.5, 0.5, _COMPONENTS), persistent=False)

    def _normal(self, summary: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The mean, and the precision's Cholesky factor as a log diagonal and a unit triangle."""
        raw = self.normal(summary).unflatten(1, (self.size, -1))
        triangle = raw[..., 1:] * self.earlier + torch.eye(self.size, dtype=raw.dtype, device=raw.device)
        return raw[..., 0], raw[..., 1:].diagonal(dim1=1, dim2=2).clamp(-3, 7), triangle

    def _components(self, inputs: Tensor, which: int | slice) -> tuple[Tensor, Tensor, Tensor]:
        """Log weights, means and log sds (..., components, k), for inputs (..., k, width)."""
        hidden = silu(silu(inputs) @ self.hidden[which])
        logits, means, log_sds = (self.mixture[which].mT @ hidden.mT).chunk(3, dim=-2)
        return logits.log_softmax(dim=-2), means + self.offsets[:, None], log_sds.clamp(-4, 2)

    def conditional_losses(self, summary: Tensor, truth: Tensor) -> tuple[Tensor, Tensor]:
        """Each parameter's negative log density given those before it (data sets, size), and the same under
        the normal law alone, with longer tails. Training on both keeps the innovations near unit scale.
        """
        mean, log_precision, triangle = self._normal(summary)
        innovations = (triangle @ (truth - mean)[..., None])[..., 0] * log_precision.exp()
        inputs = self.context(summary).unflatten(1, (self.size, -1)).transpose(0, 1)
        inputs = inputs + _tamed(innovations) @ (self.given * self.earlier[..., None])
        log_weights, means, log_sds = self._components(inputs, slice(None))
        standard = (innovations.T[:, None] - means) * torch.exp(-log_sds)
        log_density = (log_weights - log_sds - standard.square() / 2).logsumexp(dim=1).T + log_precision
        rough = 5 * torch.log1p(innovations.square() / 9) - log_precision
        return math.log(2 * math.pi) / 2 - log_density, rough

    def sample(self, summary: Tensor, normals: Tensor, uniforms: Tensor) -> Tensor:
        """Draws (data sets, k, size), from `normals` and `uniforms` (size, k) that all data sets share."""
        inputs = self.context(summary).unflatten(1, (self.size, -1))
        innovations = summary.new_zeros(len(summary), normals.shape[1], self.size)
        for index in range(self.size):
            given = _tamed(innovations[..., :index]) @ self.given[index, :index]
            log_weights, means, log_sds = self._components(inputs[:, index, None] + given, index)
            chosen = (log_weights[:, :-1].exp().cumsum(dim=1) < uniforms[index]).sum(dim=1, keepdim=True)
            spread = log_sds.gather(1, chosen).exp()
            innovations[..., index] = (means.gather(1, chosen) + spread * normals[index])[:, 0]
        mean, log_precision, triangle = self._normal(summary)
        scaled = (innovations * torch.exp(-log_precision[:, None])).mT
        return mean[:, None] + torch.linalg.solve_triangular(triangle, scaled, upper=False).mT

    def output(self, summary: Tensor, batch: Batch) -> Tensor:
        normals, uniforms = spread_noise(self.size, _HELD_OUT_DRAWS, 0)
        return self.sample(summary, normals.to(summary), uniforms.to(summary))

    def centre(self, summary: Tensor, batch: Batch) -> Tensor:
        return self._normal(summary)[0]

    def losses(self, summary: Tensor, batch: Batch) -> HeadLosses:
        losses, rough = self.conditional_losses(summary, batch.truth)
        return HeadLosses(losses, losses + _ROUGH_WEIGHT * rough, self.centre(summary, batch).detach())

    def calibrate(self, output: Tensor, target: Tensor) -> None:
        # At these ranks an interval of few draws covers as often as the exact one.
        ends = np.quantile(output.cpu().numpy(), [0.025, 0.5, 0.975], axis=1, method="weibull")
        lower, median, upper = output.new_tensor(ends)
        self.widening.copy_(needed_widening(lower, median, upper, target, 0.95).clamp(1, MOST_WIDENING))

    def natural_quantiles(self, output: Tensor) -> Array:
        natural = self._problem.natural(output.flatten(0, 1).cpu().double().numpy())
        quantiles = []
        for row in self._problem.rows:
            ordered = [row.unwrapped(draws) for draws in natural[row.name].reshape(len(output), -1)]
            quantiles.append(np.quantile(ordered, self._problem.levels, axis=1, method="weibull").T)
        return np.stack(quantiles, axis=1)

    def log_density(self, summary: Tensor, median: Tensor, points: Tensor) -> Tensor:
        """At `points` (k, size), the density of one data set's draws once widened about their `median`."""
        narrowed = median + (points - median) / self.widening
        losses, _ = self.conditional_losses(summary.expand(len(points), -1), narrowed)
        return -losses.sum(dim=1) - self.widening.log().sum()

    def widen(self, draws: Tensor) -> Tensor:
        median = draws.median(dim=1, keepdim=True).values
        return median + self.widening * (draws - median)


def _tamed(innovations: Tensor) -> Tensor:
    return innovations.clamp(-5, 5)


def spread_noise(size: int, count: int, seed: int) -> tuple[Tensor, Tensor]:
    """Normals and uniforms for `sample`, from a Sobol sequence, whose quantiles err less than random ones."""
    points = torch.quasirandom.SobolEngine(2 * size, scramble=True, seed=seed).draw(
        count, dtype=torch.float32
    )
    points = points.T.clamp(1e-6, 1 - 1e-6).contiguous()
    return torch.special.ndtri(points[::2]), points[1::2]
