"""A posterior over named parameters, for any model."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy.special import ndtri

from lrsm import posterior_display
from lrsm.parameters import Parameter
from lrsm.support.archive import read_archive, write_archive
from lrsm.support.arrays import Array, Seed, as_array, require_count
from lrsm.support.errors import InputError
from lrsm.support.extras import require

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT_VERSION = 1

#: From values (k, parameters) to their log posterior density (k,).
LogDensity = Callable[[Array], Array]


@dataclass(eq=False, repr=False, kw_only=True)
class Posterior:
    """What an estimator or a sampler has learned about a model's parameters. Lengths are in the sites' unit.

    Args:
        method: "neural", or the name of the likelihood's back end.
        n_sites: The number of sites that were used.
        n_times: The number of replicates that were used.
        levels: The rising levels at which quantiles are stored.
        quantiles: For each parameter, its posterior quantiles at `levels`.
        warnings: Any reasons to doubt the result.
        settings: A record of how the posterior was made.
        draws: For each parameter, an array (chains, draws), where the method gives a joint posterior.
        diagnostics: For each parameter, a sampler's `r_hat`, `ess` and `mcse`.
        log_evidence: The log marginal likelihood, where quadrature computed it.
        checks: The general estimator's posterior predictive checks, by name.

    Examples:
        >>> levels, quantiles = np.array([0.025, 0.5, 0.975]), {"reach": np.array([40.0, 50.0, 70.0])}
        >>> posterior = Posterior(method="neural", n_sites=80, n_times=30, levels=levels, quantiles=quantiles)
        >>> posterior.median("reach"), posterior.interval("reach")
        (50.0, (40.0, 70.0))
    """

    method: str
    n_sites: int
    n_times: int
    levels: Array
    quantiles: dict[str, Array]
    warnings: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    draws: dict[str, Array] = field(default_factory=dict)
    diagnostics: dict[str, dict[str, float]] = field(default_factory=dict)
    log_evidence: float | None = None
    checks: dict[str, dict[str, Any]] = field(default_factory=dict)

    _format: ClassVar[tuple[str, int]] = ("posterior", FORMAT_VERSION)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the estimated parameters."""
        return tuple(self.quantiles)

    @property
    def rows(self) -> dict[str, Parameter]:
        """Each of `parameters`, with its label and whether it is a length."""
        lengths = self.settings.get("lengths", ())
        unbounded = (-np.inf, np.inf)
        return {name: Parameter(name, name, unbounded, is_length=name in lengths) for name in self.parameters}

    def quantile(self, name: str, level: float) -> float:
        """A posterior quantile. Between stored levels, it is interpolated on the normal scale.

        Args:
            name: One of `parameters`.
            level: A probability. Without draws, it must lie within the range of `levels`.
        """
        if name not in self.quantiles:
            raise KeyError(f"this fit has no {name!r}; it estimates {', '.join(self.parameters)}")
        if not self.levels[0] - 1e-9 <= level <= self.levels[-1] + 1e-9:
            if name in self.draws and 0 <= level <= 1:
                return float(np.quantile(self.rows[name].unwrapped(self.draws[name].reshape(-1)), level))
            raise InputError(
                f"this fit holds quantiles from {self.levels[0]:g} to {self.levels[-1]:g}, not {level:g}; "
                "ask for a narrower interval"
            )
        return float(np.interp(ndtri(level), ndtri(self.levels), self.quantiles[name]))

    def median(self, name: str) -> float:
        """The posterior median.

        Args:
            name: One of `parameters`.
        """
        return self.quantile(name, 0.5)

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The equal-tailed credible interval. A direction's is an arc, whose ends may pass 0 or 180.

        Args:
            name: One of `parameters`.
            level: The probability that the interval holds.
        """
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, as in 0.95; got {level}")
        return self.quantile(name, (1 - level) / 2), self.quantile(name, (1 + level) / 2)

    @property
    def widest_level(self) -> float:
        """0.95, or the widest interval that the stored quantiles allow."""
        return round(min(0.95, 1 - 2 * self.levels[0], 2 * self.levels[-1] - 1), 9)

    def summary(self) -> dict[str, tuple[float, float, float]]:
        """(lower, median, upper) of each parameter."""
        ends = {name: self.interval(name, self.widest_level) for name in self.parameters}
        return {name: (lower, self.median(name), upper) for name, (lower, upper) in ends.items()}

    def sample(self, size: int, seed: Seed = None) -> dict[str, Array]:
        """Parameter values from the posterior: joint if the fit has draws, else margin by margin.

        Args:
            size: The number of values of each parameter.
            seed: An integer or a NumPy Generator. None gives new values each time.
        """
        rng = np.random.default_rng(seed)
        require_count("size", size, 0)
        if self.draws:
            count = self.draws[self.parameters[0]].size
            chosen = rng.choice(count, size, replace=size > count)
            return {name: self.draws[name].reshape(-1)[chosen] for name in self.parameters}
        return {
            name: np.interp(rng.standard_normal(size), ndtri(self.levels), quantiles)
            for name, quantiles in self.quantiles.items()
        }

    def log_prob(self, values: Mapping[str, Any]) -> Array:
        """The joint log density of the posterior.

        Only a neural estimator with the density head gives one, and only if no prior has a point mass. The
        density belongs to the network, so it is not saved with the posterior.

        Args:
            values: A number or an array for each parameter, by name. The arrays broadcast.
        """
        log_density = vars(self).get("_log_density")
        if log_density is None:
            raise InputError(
                "this posterior has no density: that needs a neural estimator with the density head and "
                "continuous priors, and is not kept in a saved file; use `sample` or `quantile`"
            )
        if set(values) != set(self.parameters):
            raise InputError(f"give a value for each of {', '.join(self.parameters)}; got {list(values)}")
        columns = np.broadcast_arrays(*(as_array(values[name], name) for name in self.parameters))
        points = np.stack(columns, axis=-1)
        return log_density(points.reshape(-1, len(columns))).reshape(points.shape[:-1])[()]

    def simulate(self, sites: Any, n_times: int, *, seed: Seed = None) -> Array:
        """Only a `Fit` can simulate. For another process, call its model's `draw` with this posterior.

        Args:
            sites: Planar coordinates (n, 2).
            n_times: The number of replicates.
            seed: An integer or a NumPy Generator.
        """
        raise InputError(
            "this posterior is not a fit of the Lévy mixture, and does not hold its model's simulator; "
            "call model.draw(posterior, sites, n_times)"
        )

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each parameter: `median`, the `lower` and `upper` of `summary`, and any diagnostics."""
        return posterior_display.table(self)

    def plot_posterior(self, name: str, *, ax: "Axes | None" = None) -> "Axes":
        """Plot one parameter's posterior density, with its median and interval.

        Args:
            name: One of `parameters`.
            ax: The axes to draw on. The default is a new figure.
        """
        return posterior_display.density_chart(self, name).draw(ax)

    def plot_pairs(self, truth: Mapping[str, float] | None = None) -> "Figure":
        """Plot each parameter's histogram, and each pair's scatter of draws.

        Args:
            truth: Values to mark, by name.
        """
        return posterior_display.pair_figure(self, truth or {})

    def to_arviz(self) -> Any:
        """The draws for ArviZ: `InferenceData` under its versions 0.x, and a `DataTree` from 1.0."""
        if not self.draws:
            raise InputError(f"a {self.method} fit has no draws; use likelihood.fit with a sampler")
        arviz = require("arviz", extra="arviz", purpose="to_arviz")
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=self.draws)
        return arviz.from_dict({"posterior": self.draws})

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write it atomically, as a NumPy archive that holds no code.

        Args:
            path: The file to write.
            overwrite: Whether to replace a file that exists.
        """
        content = {item.name: getattr(self, item.name) for item in fields(self)}
        write_archive(path, *self._format, content, overwrite=overwrite)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open what this or any earlier release saved.

        Args:
            path: A file that `save` wrote.
        """
        content = read_archive(path, *cls._format)
        try:
            return cls(**content)
        except TypeError as error:
            raise InputError(f"{path} is a damaged Tailfield {cls._format[0]}: {error}") from None

    @property
    def _title(self) -> str:
        process = self.settings.get("process")
        return f"{self.method} posterior" + (f", {process}" if process else "")

    @property
    def _conclusions(self) -> list[str]:
        """Sentences to show below the table."""
        return []

    def _repr_html_(self) -> str:
        return posterior_display.as_html(self, self._conclusions)

    def __repr__(self) -> str:
        title = f"{self._title}, {self.n_sites} sites, {self.n_times} replicates"
        warnings = [f"Warning: {text}" for text in self.warnings]
        return "\n".join([title, *posterior_display.table_lines(self), *self._conclusions, *warnings])


def attach_density(posterior: Posterior, log_density: LogDensity) -> None:
    """Let `posterior.log_prob` answer."""
    vars(posterior)["_log_density"] = log_density
