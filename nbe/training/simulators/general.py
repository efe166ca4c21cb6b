"""Simulated records for the general estimator: weather at two scales, trends, short records and zeros."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri
from torch import Tensor

from lrsm.brown_resnick import simulate_brown_resnick
from lrsm.gaussian.field import GaussianField
from lrsm.gaussian.matern import correlation
from lrsm.gaussian.two_scale import BROAD_SMOOTHNESS, TwoScale, stretching
from lrsm.general_prior import N_NORMALS
from lrsm.link import to_normal
from lrsm.margin import Margin
from lrsm.simulation import mix
from lrsm.support.arrays import Array
from lrsm.trend import normal_scores
from nbe.examples import Example
from nbe.problems import GeneralProblem
from nbe.training.simulators import designs
from nbe.training.simulators.base import Design, Flaws, Simulator

_EXACT_UP_TO = 150
_NEIGHBORS = 22
_SHARING_A_FACTOR = 4
# Exact max-stable fields are too dear at more sites.
_MOST_MAX_STABLE = 500
_WIDEST_SPLIT = 3.5


@dataclass(frozen=True, kw_only=True)
class _SplitBroadScale(TwoScale):
    """Half the broad share lies at `split` times the broad range, and half at that fraction of it."""

    split: float

    def correlation(self, distance: Tensor) -> Tensor:
        if self.split == 1 or not self.broad_share:
            return super().correlation(distance)
        ranges = self.broad_range / self.split, self.broad_range * self.split
        shorter, longer = (correlation(distance / length, BROAD_SMOOTHNESS) for length in ranges)
        return correlation(distance / self.fine_range, self.smoothness).lerp(
            shorter.lerp(longer, 0.5), self.broad_share
        )


@dataclass(frozen=True, kw_only=True)
class GeneralSimulator(Simulator):
    """Warped space and a third scale are nuisances, which are not estimated. The fields are shares of the
    data sets.
    """

    problem: GeneralProblem
    warped: float = 0.2
    split: float = 0.45
    max_stable: float = 0.08

    @classmethod
    def from_config(cls, problem: GeneralProblem, data: dict[str, Any]) -> Self:
        nuisances = dict(data["nuisances"])
        own = {name: nuisances.pop(name) for name in ("warped", "split", "max_stable")}
        flaws = Flaws(gappy=data["gappy"], rounded=data["rounded"], **nuisances)
        return cls(problem=problem, design=Design.from_config(data), flaws=flaws, **own)

    def from_prior_alone(self) -> Self:
        return replace(self, max_stable=0.0)

    def group(self, size: int, rng: Generator) -> Iterator[Example]:
        # Large site sets are dear, and teach little that smaller ones do not.
        n = min(designs.draw_n_sites(self.problem.n_sites, rng) for _ in range(rng.integers(1, 3)))
        sites = designs.draw_sites(n, self.design.draw_layout(rng), rng)
        field = GaussianField(sites, exact=n <= _EXACT_UP_TO, neighbors=_NEIGHBORS)
        for first in range(0, size, _SHARING_A_FACTOR):
            count = min(_SHARING_A_FACTOR, size - first)
            if n <= _MOST_MAX_STABLE and rng.random() < self.max_stable:
                yield from islice(self._max_stable(sites, rng), count)
            else:
                yield from self._from_prior(sites, field, count, rng)

    def _length(self, sites: Array, rng: Generator) -> int:
        return self.design.draw_length(self.problem, len(sites), rng)

    def _from_prior(
        self, sites: Array, field: GaussianField, count: int, rng: Generator
    ) -> Iterator[Example]:
        normals = rng.standard_normal((count, N_NORMALS))
        normals[:, 2:] = normals[0, 2:]  # α and the nugget enter after the factorisation.
        natural = self.problem.prior.natural(normals)
        warp = rng.random() if rng.random() < self.warped else 0.0
        split = rng.uniform(1, _WIDEST_SPLIT) if rng.random() < self.split else 1.0
        kernel = _SplitBroadScale(fine_range=1.0, split=split).at(
            {name: float(x[0]) for name, x in natural.items()}
        )
        draw_field = (field.moved(designs.warp(sites, warp, rng)) if warp else field).sampler(kernel)
        for truth, alpha, nugget in zip(normals, natural["alpha"], natural["nugget"], strict=True):
            log_x, log_r = mix(draw_field(self._length(sites, rng), rng), alpha, nugget, rng)
            example = self._observe(sites, log_x, partial(_scores, alpha=alpha), rng)
            shifts = alpha * _about_line(log_r, example.covariate)
            labels: dict[str, Any] = {"in_model": 1.0, "warp": warp, "shift": shifts}
            yield replace(example, truth=tuple(truth.tolist()), labels=labels)

    def _max_stable(self, sites: Array, rng: Generator) -> Iterator[Example]:
        """Brown–Resnick fields and their inverse, in turn. They have no α, but they do have a side of 1/2.

        All reach across the region, as an α above 1/2 does; the further they reach, the larger it may be.
        """
        low, high = self.problem.prior.alpha
        while True:
            nu = rng.uniform(0.3, 1.5)
            across = np.exp(rng.uniform(np.log(0.4), np.log(4)))
            stretched = sites @ stretching(np.exp(abs(rng.normal(0, 0.3))), rng.uniform(0, 180))
            rho = 0.7 / across ** (1 / nu)
            u = simulate_brown_resnick(stretched, self._length(sites, rng), rho=rho, nu=nu, seed=rng)
            for sign, bounds in ((1, (0.52, min(1, 0.85 / across**0.25))), (-1, (0, 0.4))):
                share = np.clip((rng.uniform(*bounds) - low) / (high - low), 0.001, 0.999)
                example = self._observe(sites, sign * normal_scores(u), np.positive, rng)
                normals = np.zeros(N_NORMALS)
                normals[0] = ndtri(share)
                labels: dict[str, Any] = {"in_model": 0.0, "warp": 0.0, "shift": np.zeros(len(u))}
                yield replace(example, truth=tuple(normals.tolist()), labels=labels)

    def _observe(
        self, sites: Array, values: Array, to_scores: Callable[[Array], Array], rng: Generator
    ) -> Example:
        return self.observe(sites, self.flaws.record(self.problem, sites, values, to_scores, rng), rng)


def _scores(log_x: Array, alpha: float) -> Array:
    return to_normal.at(Margin(alpha).to_logit.at(log_x))


def _about_line(series: Array, covariate: Array | None) -> Array:
    """What ranks, and the removal of a trend, leave of a series."""
    centred = series - series.mean()
    if covariate is None:
        return centred
    standard = (covariate - covariate.mean()) / covariate.std()
    return centred - standard * np.mean(standard * centred)
