"""A pilot estimate for the network to correct: the peak of the Gram likelihood, and its width there."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from lrsm.support.arrays import Array
from nbe.encoders.kriging import Convolved, KrigingEncoder, KrigingGraph
from nbe.encoders.pilot.gram_likelihood import GramLikelihood
from nbe.encoders.pilot.newton import newton_search
from nbe.encoders.protocol import Encoded
from nbe.problems import PlainProblem, Problem

N_PILOT = 12
#: For the filters. With more, the pilot misreads a smooth field at thousands of clustered sites.
JITTER = 1e-12
# About the error, per cell, of the log-likelihood between filters.
_INTERPOLATION_ERROR = 1e-3
# Typical α, log ρ and log units, which are subtracted to centre the network's inputs.
_TYPICAL = (0.5, -2.0, -3.0, -3.0)
_RANGES_TRIED = 32


def obstacle(problem: Problem, model: dict[str, Any]) -> str | None:
    """What a pilot needs and these settings lack, if anything."""
    if not isinstance(problem, PlainProblem):
        return "the Lévy mixture with a Matérn kernel"
    if problem.margins != "known" or problem.nugget:
        return "known margins and no nugget"
    scales, nuggets = np.transpose(model["filters"])
    if nuggets.any() or len(set(scales)) < len(scales) or scales.max() < problem.priors.rho[1]:
        return f"distinct model.filters, without nuggets, up to the longest range, {problem.priors.rho[1]:g}"
    if len(scales) < 2 * model["read_every"] or model["channels"] < model["unread_channels"] + 2:
        return "at least two filters and two channels to be read"
    return None


class Pilot:
    """It has no weights and passes no gradient. The network learns its bias and its true uncertainty."""

    def __init__(self, problem: Problem) -> None:
        self._bounds = np.transpose(problem.working_bounds)

    def __call__(self, encoder: KrigingEncoder, convolved: Convolved) -> Tensor:
        """N_PILOT numbers that describe the peak."""
        log_scales = encoder.conv.log_scales.tolist()
        likelihood = GramLikelihood(encoder, convolved)

        def log_posterior(alphas: Array, log_rhos: Array) -> Array:
            return likelihood(alphas, log_rhos) + log_rhos

        bounds = self._bounds.copy()
        bounds[:, 1] = bounds[:, 1].clip(min(log_scales), max(log_scales))
        # Smooth fields have a false peak at too long a range. Centred fields start the search short of it.
        alpha = bounds[:, 0].mean()
        tried = np.linspace(bounds[0, 1], bounds[1, 1], _RANGES_TRIED)
        start = np.array([alpha, tried[(likelihood.centred(alpha, tried) + tried).argmax()]])
        point, beyond, covariance = newton_search(log_posterior, start, bounds)

        sd = np.sqrt(np.diag(covariance))
        # Where neighbours are nearly independent, a peak in ρ may be a ripple of the interpolation.
        explained = -convolved.log_sd.sum(dim=0) / convolved.sites.sum()
        nearest = np.abs(np.subtract(log_scales, point[1])).argmin()
        interpolation_sd = _INTERPOLATION_ERROR / max(explained[nearest].item(), _INTERPOLATION_ERROR)
        unit = np.sqrt(sd**2 + beyond**2 + [0, interpolation_sd**2]).clip(
            max=np.ptp(self._bounds, axis=0) / 3
        )
        closeness = np.exp(-np.abs(point - bounds) / (3 * unit))
        shape = [covariance[0, 1] / sd.prod(), np.log(sd / unit).sum()]
        parts = [np.append(point, np.log(unit)) - _TYPICAL, beyond / unit, *closeness, shape]
        return torch.tensor(np.concatenate(parts), dtype=torch.float32)

    @staticmethod
    def anchor(described: Tensor) -> tuple[Tensor, Tensor]:
        """From rows of those numbers: the estimates of α and log ρ, and the units of their likely errors."""
        point, log_unit = (described[:, :4] + described.new_tensor(_TYPICAL)).chunk(2, dim=1)
        return point, log_unit.exp()


class PilotedEncoder(KrigingEncoder):
    """The kriging encoder, which also describes the pilot's peak for each data set."""

    pools_replicates = True

    def __init__(self, problem: PlainProblem, model: dict[str, Any]) -> None:
        sizes = {name: model[name] for name in ("channels", "neighbors", "read_every", "unread_channels")}
        super().__init__(problem.nu, model["filters"], jitter=JITTER, **sizes)
        self.pilot = Pilot(problem)

    def encode(self, graph: KrigingGraph, scores: Tensor) -> Encoded:
        convolved = self.convolve(graph, scores)
        return self.read_out(convolved)._replace(by_data_set={"pilot": self.pilot(self, convolved)})
