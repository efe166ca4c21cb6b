"""Simulated data sets from any `Model`, or from one of several chosen at random."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from nbe.examples import Example
from nbe.model import Model, Theta, as_text, run_simulator, theta_at
from nbe.problems import Problem
from nbe.training.simulators.base import Design, Flaws, Record, Simulator

# Enough values to find a data set's margin by, whatever its size.
_MARGIN_SAMPLE = 2000


class Draw(NamedTuple):
    """Which model was chosen, its parameters with their normal `scores`, and the record that they gave."""

    model: int
    scores: Array
    theta: Theta
    record: Record


@dataclass(frozen=True, kw_only=True)
class ModelSimulator(Simulator):
    models: Sequence[Model]

    @classmethod
    def from_config(cls, problem: Problem, data: dict[str, Any], models: Sequence[Model]) -> Self:
        """Flaws that the problem cannot have are left out, such as ties where the margins are known."""
        shares = data | data.get("nuisances", {})
        flaws = Flaws(**{item.name: shares[item.name] for item in fields(Flaws) if item.name in shares})
        if not problem.removes_trend:
            flaws = replace(flaws, detrended=0.0)
        if problem.margins != "ranks" or not problem.max_tie_rate:
            flaws = replace(flaws, rounded=0.0, dry=0.0)
        if not problem.max_missing:
            flaws = replace(flaws, gappy=0.0, staggered=0.0)
        return cls(problem=problem, design=Design.from_config(data), flaws=flaws, models=models)

    def draw(self, sites: Array, rng: Generator) -> Draw:
        chosen = int(rng.integers(len(self.models)))
        model = self.models[chosen]
        scores = rng.standard_normal(len(model.prior))
        theta = theta_at(model, scores)
        values = run_simulator(
            model, theta, sites, self.design.draw_length(self.problem, len(sites), rng), rng
        )
        if self.problem.margins == "known":
            values = _inside_the_unit_interval(values, theta)
        return Draw(
            chosen, scores, theta, self.flaws.record(self.problem, sites, values, _pooled_scores, rng)
        )

    def group(self, size: int, rng: Generator) -> Iterator[Example]:
        sites = self.design.draw_sites(self.problem, rng)
        for _ in range(size):
            drawn = self.draw(sites, rng)
            truth = np.pad(drawn.scores, (0, self.problem.n_working - len(drawn.scores)))
            example = self.observe(sites, drawn.record, rng)
            yield replace(example, truth=tuple(truth.tolist()), labels={"model": drawn.model})


def _inside_the_unit_interval(u: Array, theta: Theta) -> Array:
    """Rounding may have put a value right on an end."""
    if u.min() < 0 or u.max() > 1:
        values = as_text(theta)
        raise InputError(
            f'with margins="known" the simulator must return uniform values, but at {values} they run from '
            f'{u.min():.3g} to {u.max():.3g}; use margins="ranks" or "raw"'
        )
    return u.clip(np.finfo(float).tiny, np.nextafter(1.0, 0.0))


def _pooled_scores(values: Array) -> Array:
    """A model's margin is unknown, so it is read from the data set itself. No rank changes."""
    flat = values.ravel()
    sample = np.append(flat[:: 1 + len(flat) // _MARGIN_SAMPLE], [flat.min(), flat.max()])
    levels, counts = np.unique(sample, return_counts=True)
    shares = (counts.cumsum() - counts / 2) / len(sample)
    return np.interp(values, levels, ndtri(shares))
