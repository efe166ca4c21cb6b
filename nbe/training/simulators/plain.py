"""Simulated data sets from the Lévy mixture with a Matérn kernel."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from lrsm.gaussian.field import GaussianField
from lrsm.gaussian.matern import Matern
from lrsm.link import to_normal
from lrsm.margin import Margin
from lrsm.simulation import mix
from lrsm.support.arrays import Array
from nbe.examples import Example
from nbe.problems import PlainProblem
from nbe.training.simulators import designs
from nbe.training.simulators.base import Design, Flaws, Simulator

_EXACT_UP_TO = 300
_SHARING_A_FACTOR = 3
# The log-uniform part of the proposal for ρ reaches down to this share of the prior's upper bound.
_SHORT_RANGE = 0.004


@dataclass(frozen=True, kw_only=True)
class PlainSimulator(Simulator):
    """A share `short_ranges` of the ρ are log-uniform, or the network would seldom see short ranges.
    `prior_weight` weights those draws back, so the estimator's prior stays uniform.
    """

    problem: PlainProblem
    short_ranges: float = 0.5

    @classmethod
    def from_config(cls, problem: PlainProblem, data: dict[str, Any]) -> Self:
        flaws = Flaws(gappy=data["gappy"], rounded=data["rounded"])
        return cls(
            problem=problem, design=Design.from_config(data), flaws=flaws, short_ranges=data["short_ranges"]
        )

    def from_prior_alone(self) -> Self:
        return replace(self, short_ranges=0.0)

    def group(self, size: int, rng: Generator) -> Iterator[Example]:
        sites = self.design.draw_sites(self.problem, rng)
        field = GaussianField(sites, exact=len(sites) <= _EXACT_UP_TO, neighbors=30)
        for index in range(size):
            if index % _SHARING_A_FACTOR == 0:
                log_rho = self._draw_log_rho(rng)
                draw_field = field.sampler(Matern(rho=math.exp(log_rho), nu=self.problem.nu))
            truth = self.problem.draw_working(rng, log_rho)
            natural = self.problem.by_name(truth)
            alpha = natural["alpha"]
            nugget = natural.get("nugget", 0.0)
            n_times = self.design.draw_length(self.problem, len(sites), rng)
            log_x, _ = mix(draw_field(n_times, rng), alpha, nugget, rng)
            yield replace(self._observe(sites, log_x, alpha, rng), truth=tuple(truth.tolist()))

    def _observe(self, sites: Array, log_x: Array, alpha: float, rng: Generator) -> Example:
        """What a user would have: gaps, and for ranks the same transform that `estimate` applies."""
        problem = self.problem
        known = problem.margins == "known"
        rounded = not known and problem.max_tie_rate > 0 and rng.random() < self.flaws.rounded
        values = to_normal.at(Margin(alpha).to_logit.at(log_x)) if known or rounded else log_x
        if rounded:
            values = designs.round_off(values, problem.max_tie_rate, rng)
        if rng.random() < self.flaws.gappy:
            values[designs.draw_gaps((len(values), values.shape[1]), problem.max_missing, rng)] = np.nan
        # Known margins give normal scores already; a trip to the uniform scale would round off their tails.
        return Example(sites, values) if known else problem.observation(sites, values, rng)

    @property
    def _short_bounds(self) -> tuple[float, float]:
        low, high = self.problem.working_bounds[1]
        return max(low, high + math.log(_SHORT_RANGE)), high

    def _draw_log_rho(self, rng: Generator) -> float:
        if rng.random() < self.short_ranges:
            return rng.uniform(*self._short_bounds)
        return self.problem.draw_log_rho(rng)

    def prior_weight(self, log_rho: Tensor, *, smooth: bool = False) -> Tensor:
        """Prior over proposal density. `smooth` leaves out the jump where the log-uniform part ends."""
        low, high = self._short_bounds
        width = self.problem.priors.rho[1] - self.problem.priors.rho[0]
        short = width / (high - low) * torch.exp(-log_rho.clamp(min=low))
        return 1 / (
            1 - self.short_ranges + self.short_ranges * (short if smooth else short * (log_rho >= low))
        )
