"""The Lévy mixture with a Matérn kernel of fixed smoothness, as in the paper."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from lrsm import Fit, Posterior, Priors
from lrsm.parameters import PARAMETERS, Parameter, require_parameters
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from nbe.problems.base import Problem

# log ρ needs a floor; a uniform prior has this share of its mass below it.
_SHORTEST_RANGE = 1e-4


@dataclass(frozen=True, kw_only=True)
class LevyProblem(Problem):
    """What the plain and the general problem share."""

    nu: float = 0.5
    nugget: bool = False
    nugget_zero_share: float = 0.1
    priors: Priors = field(default_factory=Priors)

    def __post_init__(self) -> None:
        require_parameters(nu=self.nu)
        super().__post_init__()
        if not 0 <= self.nugget_zero_share < 1:
            raise InputError(f"nugget_zero_share must lie in [0, 1); got {self.nugget_zero_share}")

    @classmethod
    def settings_in(cls, data: dict[str, Any]) -> dict[str, Any]:
        return super().settings_in(data) | {"priors": Priors(**data["priors"])}

    def posterior(self, **content: Any) -> Fit:
        return Fit(nu=self.nu, **content)


@dataclass(frozen=True, kw_only=True)
class PlainProblem(LevyProblem):
    """The working scale is α, log(ρ / extent), and v for the nugget.

    v is uniform, and the nugget is low + (high − low) max(v, 0)². So the nugget's prior has mass
    `nugget_zero_share` at its lower bound, and plenty near it, as gridded products need.
    """

    takes_records: ClassVar[bool] = False
    default_head: ClassVar[str] = "quantiles"

    @property
    def rows(self) -> tuple[Parameter, ...]:
        names = ("alpha", "rho", "nugget") if self.nugget else ("alpha", "rho")
        return tuple(PARAMETERS[name] for name in names)

    @property
    def needs_distinct_sites(self) -> bool:
        return not self.nugget

    @property
    def working_bounds(self) -> list[tuple[float, float]]:
        low, high = self.priors.rho
        bounds = [self.priors.alpha, (math.log(max(low, _SHORTEST_RANGE * high)), math.log(high))]
        return [*bounds, (1 - 1 / (1 - self.nugget_zero_share), 1.0)] if self.nugget else bounds

    def natural(self, working: Array) -> dict[str, Array]:
        natural = {"alpha": working[:, 0], "rho": np.exp(working[:, 1])}
        if self.nugget:
            low, high = self.priors.nugget
            natural["nugget"] = low + (high - low) * working[:, 2].clip(min=0) ** 2
        # The network's single precision can overstep a bound by a rounding error.
        return {name: values.clip(*getattr(self.priors, name)) for name, values in natural.items()}

    def edge_warnings(self, posterior: Posterior, working: Array, extent: float) -> list[str]:
        return self.priors.edge_warnings(posterior.summary(), extent)

    def draw_log_rho(self, rng: np.random.Generator) -> float:
        return math.log(rng.uniform(*np.exp(self.working_bounds[1])))

    def draw(self, rng: np.random.Generator) -> dict[str, float]:
        """Parameters from the prior, with ρ as a share of the extent."""
        return self.by_name(self.draw_working(rng))

    def draw_working(self, rng: np.random.Generator, log_rho: float | None = None) -> Array:
        """Working values from the prior, with this log ρ if one is given."""
        working = rng.uniform(*np.transpose(self.working_bounds))
        working[1] = self.draw_log_rho(rng) if log_rho is None else log_rho
        return working

    def by_name(self, working: Array) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.natural(working[None]).items()}
