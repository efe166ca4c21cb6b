"""What every simulator of data sets shares: their design, and the flaws of real records."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from nbe.examples import Example
from nbe.problems import Problem
from nbe.training.simulators import designs, records

_USUAL_SHARE = 0.8


@dataclass(frozen=True)
class Design:
    """How sites and record lengths are drawn within a problem's ranges.

    `layouts` are the shares of scattered, clustered and gridded sites. To save time, four data sets in five
    have at most `usual_cells` values. All have at most `max_cells`, or else the fewest replicates.
    """

    layouts: tuple[float, ...] = (0.35, 0.35, 0.3)
    usual_cells: int | None = 30_000
    max_cells: int | None = None

    @classmethod
    def from_config(cls, data: dict[str, Any]) -> Self:
        return cls(tuple(data["layouts"]), data["usual_cells"])

    def draw_layout(self, rng: Generator) -> str:
        return str(rng.choice(designs.LAYOUTS, p=np.divide(self.layouts, sum(self.layouts))))

    def draw_sites(self, problem: Problem, rng: Generator) -> Array:
        layout = self.draw_layout(rng)
        return designs.draw_sites(designs.draw_n_sites(problem.n_sites, rng), layout, rng)

    def draw_length(self, problem: Problem, n_sites: int, rng: Generator) -> int:
        n_times = designs.draw_n_times(problem.n_times, rng)
        fewest = problem.n_times[0]
        cells = self.max_cells
        if cells is None and rng.random() < _USUAL_SHARE:
            # A budget that the shortest records already break would pile the data sets up at that length.
            is_feasible = self.usual_cells is not None and self.usual_cells >= fewest * problem.n_sites[1]
            cells = self.usual_cells if is_feasible else None
        if cells is None or n_times * n_sites <= cells:
            return n_times
        return int(rng.integers(fewest, max(fewest, cells // n_sites) + 1))


class Record(NamedTuple):
    """What a user would pass to `estimate`. `covariate` is None if they ask for no trend to be removed."""

    values: Array
    years: Array
    covariate: Array | None


@dataclass(frozen=True)
class Flaws:
    """The shares of the data sets that have each flaw. `trending` is a share of the `detrended`."""

    gappy: float = 0.0
    staggered: float = 0.0
    rounded: float = 0.0
    dry: float = 0.0
    detrended: float = 0.0
    trending: float = 0.0

    def __post_init__(self) -> None:
        for name, share in vars(self).items():
            if not 0 <= share <= 1:
                raise InputError(f"the share of {name} data sets must lie in [0, 1]; got {share}")

    def record(
        self,
        problem: Problem,
        sites: Array,
        values: Array,
        to_scores: Callable[[Array], Array],
        rng: Generator,
    ) -> Record:
        """From fields (T, n). `to_scores` makes them standard normal, so that the flaws have a known size."""
        years = records.draw_years(len(values), rng)
        covariate = records.draw_covariate(years, rng) if rng.random() < self.detrended else None
        trending, rounded, dry = rng.random(3) < (self.trending, self.rounded, self.dry)
        if (trending and covariate is not None) or rounded or dry:
            values = records.skewed(to_scores(values), rng)
        if trending and covariate is not None:
            values = records.with_trend(values, sites, covariate, rng)
        if dry:
            values = records.with_zeros(values, sites, problem.max_tie_rate, rng)
        if rounded:
            values = records.rounded(values, rng)
        if rng.random() < self.staggered:
            values[records.draw_short_records(values.shape, problem.max_missing, rng)] = np.nan
        elif rng.random() < self.gappy:
            values[designs.draw_gaps((len(values), len(sites)), problem.max_missing, rng)] = np.nan
        return Record(values, years, covariate)


@dataclass(frozen=True, kw_only=True)
class Simulator:
    """Draws groups of data sets that share their sites, since the geometry costs more than a data set."""

    problem: Problem
    design: Design = field(default_factory=Design)
    flaws: Flaws = field(default_factory=Flaws)

    def from_prior_alone(self) -> Self:
        """Without any data sets that are drawn only to help training."""
        return self

    def settings(self) -> dict[str, Any]:
        """Those that are the same from one run to the next, which a user's function is not."""
        return {name: value for name, value in vars(self).items() if name != "models"}

    def group(self, size: int, rng: Generator) -> Iterator[Example]:
        raise NotImplementedError

    def observe(self, sites: Array, record: Record, rng: Generator) -> Example:
        """Through the very step that `estimate` applies."""
        return self.problem.observation(
            sites, record.values, rng, years=record.years, covariate=record.covariate
        )
