"""From the network's summaries of a data set to its posterior, by either head."""

from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import logsumexp, ndtr
from torch import Tensor

from lrsm.posterior import LogDensity
from lrsm.support.arrays import Array, Seed
from nbe.networks.density import DensityHead, spread_noise
from nbe.networks.quantiles import QuantileHead
from nbe.problems import Problem
from nbe.reading import Part, require_finite

_DRAWS = 2048
_LEVELS = np.union1d(
    ndtr(np.linspace(-3, 3, 61)), [0.005, 0.025, 0.05, 0.1, 0.25, 0.75, 0.9, 0.95, 0.975, 0.995]
)


class HeadOutput(NamedTuple):
    """Lengths are in the sites' unit. `working` (k, n_working) is the first part's draws or quantiles."""

    levels: Array
    quantiles: dict[str, Array]
    draws: dict[str, Array]
    working: Array
    log_density: LogDensity | None


def _units(problem: Problem, part: Part) -> Array:
    return np.array([row.unit(part.extent) for row in problem.rows])


def _in_sites_unit(problem: Problem, part: Part, working: Array) -> dict[str, Array]:
    natural = problem.natural(working)
    return {row.name: natural[row.name] * row.unit(part.extent) for row in problem.rows}


def _as_array(output: Tensor) -> Array:
    return require_finite(output).cpu().double().numpy()


def from_quantiles(head: QuantileHead, problem: Problem, parts: list[Part]) -> HeadOutput:
    """Subsets share their years, so their quantiles are averaged."""
    working = [_as_array(head.widen(head.output(part.summary, part.batch))[0].T) for part in parts]
    by_part = [_in_sites_unit(problem, *pair) for pair in zip(parts, working, strict=True)]
    quantiles = {name: np.mean([one[name] for one in by_part], axis=0) for name in problem.parameters}
    return HeadOutput(np.array(problem.levels), quantiles, {}, working[0], None)


def from_density(head: DensityHead, problem: Problem, parts: list[Part], seed: Seed) -> HeadOutput:
    """Subsets share their years, so their draws are pooled; multiplying their posteriors would overstate."""
    normals, uniforms = _shuffled_noise(problem.n_working, seed)
    working = []
    medians = []
    for index, part in enumerate(parts):
        own = slice(index, None, len(parts))
        drawn = head.sample(part.summary, normals[:, own].to(part.summary), uniforms[:, own].to(part.summary))
        working.append(_as_array(head.widen(drawn)[0]))
        medians.append(drawn[0].median(dim=0).values)
    by_part = [_in_sites_unit(problem, *pair) for pair in zip(parts, working, strict=True)]
    draws = {name: np.concatenate([one[name] for one in by_part]) for name in problem.parameters}
    quantiles = {row.name: _quantiles(row.unwrapped(draws[row.name])) for row in problem.rows}
    log_density = None
    if problem.has_density:
        terms = [
            (part.summary, median, _units(problem, part)) for part, median in zip(parts, medians, strict=True)
        ]
        log_density = partial(_log_density, head, problem, terms)
    one_chain = {name: values[None] for name, values in draws.items()}
    return HeadOutput(_LEVELS.copy(), quantiles, one_chain, working[0], log_density)


@torch.no_grad()
def _log_density(
    head: DensityHead, problem: Problem, terms: list[tuple[Tensor, Tensor, Array]], points: Array
) -> Array:
    """The mean of the parts' densities. Each has its summary, its median and the units of its parameters."""
    by_part = []
    for summary, median, units in terms:
        working, log_slope = problem.to_working(points / units)
        on_working_scale = head.log_density(summary, median, summary.new_tensor(working))
        by_part.append(on_working_scale.cpu().double().numpy() + log_slope - np.log(units).sum())
    return logsumexp(by_part, axis=0) - np.log(len(terms))


def _shuffled_noise(size: int, seed: Seed) -> tuple[Tensor, Tensor]:
    """Shuffled, so that any run or stride of the draws is a fair sample."""
    rng = np.random.default_rng(seed)
    normals, uniforms = spread_noise(size, _DRAWS, int(rng.integers(2**31)))
    order = torch.from_numpy(rng.permutation(_DRAWS))
    return normals[:, order], uniforms[:, order]


def _quantiles(draws: Array) -> Array:
    return np.interp(_LEVELS, (np.arange(len(draws)) + 0.5) / len(draws), np.sort(draws))
