"""The quantile head: each parameter's posterior quantiles, ordered and within the prior."""

import math

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from lrsm.support.arrays import Array
from nbe.batch import Batch
from nbe.encoders.pilot.peak import Pilot
from nbe.networks.head import MOST_WIDENING, Head, HeadLosses, needed_widening
from nbe.problems import Problem

_NARROWEST = 1e-3


class QuantileHead(Head):
    """The network outputs a median, a scale and positive increments, so the quantiles stay ordered.

    A soft clamp keeps them within the prior. Its softness follows the scale, so a posterior that a bound
    cuts off keeps a smooth median and scale.
    """

    bounds: Tensor
    levels: Tensor
    normal_steps: Tensor
    widening: Tensor

    def __init__(self, inputs: int, problem: Problem, least_widening: float = 1.0) -> None:
        super().__init__()
        self._problem = problem
        self._least_widening = least_widening
        self.register_buffer("levels", torch.tensor(problem.levels), persistent=False)
        self.middle = problem.levels.index(0.5)
        self.register_buffer("bounds", torch.tensor(problem.working_bounds), persistent=False)
        steps = torch.special.ndtri(torch.tensor(problem.levels)).diff()
        self.register_buffer("normal_steps", steps, persistent=False)
        self.register_buffer("widening", torch.ones(len(problem.parameters)))
        self._nominal = problem.levels[-1] - problem.levels[0]
        self.linear = nn.Linear(inputs, len(problem.parameters) * (len(problem.levels) + 1))

    def forward(self, hidden: Tensor, anchor: tuple[Tensor, Tensor] | None = None) -> Tensor:
        """(data sets, parameters, levels), on the working scale.

        An `anchor` is an estimate and a unit, each (data sets, parameters), for the layer to correct.
        """
        raw = self.linear(hidden).unflatten(1, (len(self.bounds), -1))
        low, high = self.bounds[:, :1], self.bounds[:, 1:]
        if anchor is None:
            centre = 0.6 + raw[..., :1] / 4
            scale = softplus(raw[..., 1:2] - 2) + 1e-5
        else:
            unit = anchor[1][..., None] / (high - low)
            scale = unit * (raw[..., 1:2] / 2).clamp(-8, 8).exp() + 1e-5
            centre = (anchor[0][..., None] - low) / (high - low) + (unit + scale) / 2 * raw[..., :1]
        # The steps only share out the width. If they could set it too, the scale could drift off and stick.
        steps = self.normal_steps.sum() * torch.softmax(self.normal_steps.log() + raw[..., 2:] / 8, dim=-1)
        offsets = nn.functional.pad(steps.cumsum(dim=-1), (1, 0))
        free = centre + scale * (offsets - offsets[..., self.middle, None])
        softness = scale / 2
        inside = softness * (softplus(free / softness) - softplus((free - 1) / softness))
        # Rounding alone could cross two quantiles that are pressed against a bound.
        inside = inside.clamp(0, 1).cummax(dim=-1).values
        return low + (high - low) * inside

    def output(self, summary: Tensor, batch: Batch) -> Tensor:
        pilot = batch.by_data_set.get("pilot")
        return self(summary, None if pilot is None else Pilot.anchor(pilot))

    def centre(self, summary: Tensor, batch: Batch) -> Tensor:
        return self.output(summary, batch)[..., self.middle]

    def losses(self, summary: Tensor, batch: Batch) -> HeadLosses:
        quantiles = self.output(summary, batch)
        losses = quantile_loss(quantiles, batch.truth, self.levels)
        return HeadLosses(losses, losses, quantiles[..., self.middle].detach())

    def calibrate(self, output: Tensor, target: Tensor) -> None:
        lower, median, upper = output[..., [0, self.middle, -1]].unbind(dim=-1)
        needed = needed_widening(lower, median, upper, target, self._nominal)
        self.widening.copy_(needed.clamp(self._least_widening, MOST_WIDENING))

    def natural_quantiles(self, output: Tensor) -> Array:
        working = output.mT.cpu().double().numpy()
        natural = self._problem.natural(working.reshape(-1, working.shape[-1]))
        return np.stack([values.reshape(len(output), -1) for values in natural.values()], axis=1)

    def widen(self, quantiles: Tensor) -> Tensor:
        median = quantiles[..., self.middle, None]
        widened = median + self.widening[:, None] * (quantiles - median)
        return widened.clamp(self.bounds[:, :1], self.bounds[:, 1:])


def _pinball(quantiles: Tensor, truth: Tensor, levels: Tensor) -> tuple[Tensor, Tensor]:
    """The loss and the quantiles' spread, both scaled to average σ for a normal posterior with sd σ."""
    scores = torch.special.ndtri(levels)
    density = torch.exp(-scores.square() / 2) / math.sqrt(2 * math.pi)
    error = truth[..., None] - quantiles
    loss = (torch.maximum(levels * error, (levels - 1) * error) / density).mean(dim=-1)
    spread = (quantiles[..., -1] - quantiles[..., 0]) / (scores[-1] - scores[0])
    return loss, spread.detach() + _NARROWEST


def quantile_loss(quantiles: Tensor, truth: Tensor, levels: Tensor) -> Tensor:
    """Pinball loss over the spread, plus the log spread, for each data set and parameter.

    The spread is detached, so it only weights the data sets and the optimum is still the posterior's
    quantiles. Its log has no gradient; it makes the value fall as the intervals narrow.
    """
    loss, spread = _pinball(quantiles, truth, levels)
    return loss / spread + spread.log()
