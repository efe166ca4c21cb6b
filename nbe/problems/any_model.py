"""The problems that a `Model` poses: to estimate its parameters, and to tell it from other models."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lrsm import Posterior
from lrsm.parameters import Parameter
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from nbe.observation import MARGINS, Observation
from nbe.priors import WIDEST_SCORE, Prior
from nbe.problems.base import Problem, edge_notice


@dataclass(frozen=True, kw_only=True)
class SimulatedProblem(Problem):
    """`location` and `scale` bring raw values to a size that the network can read."""

    name: str
    censor: float | None = None
    location: float = 0.0
    scale: float = 1.0

    allowed_margins: ClassVar[tuple[str, ...]] = MARGINS

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.censor is None:
            return
        if isinstance(self.censor, bool) or not isinstance(self.censor, float) or not 0 < self.censor < 1:
            raise InputError(f"censor must be a quantile between 0 and 1, such as 0.9; got {self.censor!r}")
        if self.margins == "raw":
            raise InputError('raw values have no quantiles to censor at; use margins="ranks" or "known"')

    @property
    def observation(self) -> Observation:
        return Observation(self.margins, self.censor, self.location, self.scale)


@dataclass(frozen=True, kw_only=True)
class ModelProblem(SimulatedProblem):
    """The working scale is each parameter's normal score under its prior."""

    priors: dict[str, Prior]
    lengths: tuple[str, ...] = ()

    @property
    def rows(self) -> tuple[Parameter, ...]:
        return tuple(
            Parameter(name, name, prior.support, is_length=name in self.lengths)
            for name, prior in self.priors.items()
        )

    @property
    def working_bounds(self) -> list[tuple[float, float]]:
        return [(-WIDEST_SCORE, WIDEST_SCORE)] * len(self.priors)

    def natural(self, working: Array) -> dict[str, Array]:
        columns = zip(self.priors.items(), working.T, strict=True)
        return {name: prior.from_score(scores) for (name, prior), scores in columns}

    @property
    def has_density(self) -> bool:
        return all(prior.is_continuous for prior in self.priors.values())

    def to_working(self, natural: Array) -> tuple[Array, Array]:
        columns = zip(self.priors.values(), natural.T, strict=True)
        scores, log_slopes = zip(*(prior.to_score(values) for prior, values in columns), strict=True)
        return np.column_stack(scores), np.sum(log_slopes, axis=0)

    def posterior(self, **content: Any) -> Posterior:
        posterior = Posterior(**content)
        posterior.settings |= {"process": self.name, "lengths": list(self.lengths), "censor": self.censor}
        return posterior

    def edge_warnings(self, posterior: Posterior, working: Array, extent: float) -> list[str]:
        columns = zip(self.priors.items(), working.T, strict=True)
        sides = {name: prior.pressed_side(scores) for (name, prior), scores in columns}
        return [edge_notice(name, side) for name, side in sides.items() if side]


@dataclass(frozen=True, kw_only=True)
class ChoiceProblem(SimulatedProblem):
    """Which of `candidates` made the data, each being as likely beforehand.

    The working values are the true model's, padded with zeros to the length of the longest.
    """

    candidates: tuple[ModelProblem, ...]

    default_head: ClassVar[str] = "choice"

    @property
    def rows(self) -> tuple[Parameter, ...]:
        return ()

    @property
    def n_working(self) -> int:
        return max(candidate.n_working for candidate in self.candidates)
