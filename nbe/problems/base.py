"""What every problem has: parameters on a working scale, an observation step, and the sizes of the data."""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from lrsm import Notice, Posterior
from lrsm.parameters import Parameter
from lrsm.support.arrays import Array, require_count
from lrsm.support.errors import InputError
from nbe.observation import Observation

MIN_SITES = 5
MIN_TIMES = 3


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What an estimator is trained for. The network sees each parameter on a working scale, and a subclass
    says how that maps to the natural one, on which lengths are shares of the sites' extent.

    A record of more than `most_rows` replicates is pooled in that many strata; see `nbe.batch.in_strata`.
    """

    margins: str = "known"
    removes_trend: bool = False
    levels: tuple[float, ...] = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
    n_sites: tuple[int, int] = (30, 6000)
    n_times: tuple[int, int] = (5, 120)
    max_missing: float = 0.5
    max_tie_rate: float = 0.25
    most_rows: int | None = None

    #: Whether it reads the years, drops near twins, and pools subsets of more sites than it was trained on.
    takes_records: ClassVar[bool] = True
    default_head: ClassVar[str] = "density"
    allowed_margins: ClassVar[tuple[str, ...]] = ("known", "ranks")

    def __post_init__(self) -> None:
        if self.margins not in self.allowed_margins:
            raise InputError(f"margins must be {' or '.join(self.allowed_margins)}; got {self.margins!r}")
        if self.removes_trend and self.margins != "ranks":
            raise InputError(f"a trend is removed from ranks only, and margins is {self.margins!r}")
        if self.most_rows is not None:
            require_count("data.most_rows", self.most_rows, MIN_TIMES)
        ordered = all(low < high for low, high in pairwise((0, *self.levels, 1)))
        if not ordered or 0.5 not in self.levels[1:-1]:
            raise InputError(
                f"levels must rise within (0, 1), with 0.5 among the inner ones; got {self.levels}"
            )
        for name, minimum in (("n_sites", MIN_SITES), ("n_times", MIN_TIMES)):
            sizes = getattr(self, name)
            if len(sizes) != 2 or not minimum <= sizes[0] <= sizes[1]:
                raise InputError(f"{name} must be [low, high], with low at least {minimum}; got {sizes}")
        for name in ("max_missing", "max_tie_rate"):
            if not 0 <= getattr(self, name) < 1:
                raise InputError(f"{name} must lie in [0, 1); got {getattr(self, name)}")

    @classmethod
    def settings_in(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The entries of a `data` config that are fields of this class."""
        return with_tuples({item.name: data[item.name] for item in fields(cls) if item.name in data})

    @property
    def observation(self) -> Observation:
        return Observation(self.margins)

    @property
    def rows(self) -> tuple[Parameter, ...]:
        raise NotImplementedError

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(row.name for row in self.rows)

    @property
    def n_working(self) -> int:
        return len(self.rows)

    @property
    def working_bounds(self) -> list[tuple[float, float]]:
        """For the quantile head, which needs each parameter to rise with one working value."""
        raise InputError(
            "this prior ties its parameters together, so their quantiles need model.head=density"
        )

    @property
    def needs_distinct_sites(self) -> bool:
        return False

    def natural(self, working: Array) -> dict[str, Array]:
        """The parameters (k,), by name, for working values (k, n_working)."""
        raise NotImplementedError

    @property
    def has_density(self) -> bool:
        return False

    def to_working(self, natural: Array) -> tuple[Array, Array]:
        """If `has_density`: the working values of parameters (k, P), and log |d working / d natural| (k,)."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator) -> dict[str, float]:
        """Parameters from the prior. Unless a subclass says otherwise, working values are standard normal."""
        drawn = self.natural(rng.standard_normal((1, self.n_working)))
        return {name: float(values[0]) for name, values in drawn.items()}

    def posterior(self, **content: Any) -> Posterior:
        """The result that users get, from the fields of a `Posterior`."""
        raise NotImplementedError

    def edge_warnings(self, posterior: Posterior, working: Array, extent: float) -> list[str]:
        """A notice for each estimate that the prior holds back. `working` is its draws or its quantiles."""
        raise NotImplementedError


def with_tuples(config: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in config.items()}


def edge_notice(name: str, side: str) -> str:
    text = (
        f"{name} presses on the {side} edge of its prior: the data may "
        "favour a value beyond it, so do not trust that end of its interval."
    )
    return Notice("prior_edge", text)
