"""A model: a prior and a simulator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from scipy.stats import rankdata

from lrsm import Posterior
from lrsm.gaussian.sites import extent
from lrsm.support.arrays import Array, Seed, as_array, as_sites, require_count
from lrsm.support.errors import InputError
from nbe.examples import unit_sites
from nbe.priors import Prior

Theta = dict[str, float]
Simulate = Callable[[Theta, Array, int, Generator], Any]


@dataclass(frozen=True, eq=False)
class Model:
    """Any spatial model that can be simulated.

    Args:
        prior: A SciPy or a torch distribution for each parameter, by name. The priors are independent.
        simulate: A function `simulate(theta, sites, n_times, rng)` that returns independent replicates
            (n_times, n). `theta` holds floats by name, `sites` (n, 2) have an extent of 1, and `rng` is a
            NumPy Generator.
        lengths: The names of the parameters that are distances. Their priors are shares of the extent, and
            their estimates come back in the sites' unit.
        name: The model's label in results and comparisons.

    Examples:
        >>> from scipy import stats
        >>> from scipy.spatial.distance import cdist
        >>> def simulate(theta, sites, n_times, rng):
        ...     correlation = np.exp(-cdist(sites, sites) / theta["reach"])
        ...     return rng.multivariate_normal(np.zeros(len(sites)), correlation, n_times, method="cholesky")
        >>> model = Model(prior={"reach": stats.loguniform(0.02, 0.5)}, simulate=simulate, lengths=["reach"])
        >>> model.draw({"reach": 30.0}, [[0, 0], [10, 0], [0, 100]], 46, seed=0).shape
        (46, 3)
    """

    prior: Mapping[str, Any]
    simulate: Simulate
    lengths: Sequence[str] = ()
    _: KW_ONLY
    name: str = "own"
    _priors: dict[str, Prior] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.prior, Mapping) or not self.prior or not all(map(_is_name, self.prior)):
            raise InputError(
                "the prior must be a dict from each parameter's name to its distribution, "
                'such as {"reach": scipy.stats.loguniform(0.02, 0.5)}'
            )
        if not callable(self.simulate):
            raise InputError(
                f"simulate must be a function of (theta, sites, n_times, rng); got {self.simulate!r}"
            )
        lengths = (self.lengths,) if isinstance(self.lengths, str) else tuple(self.lengths)
        if unknown := [name for name in lengths if name not in self.prior]:
            raise InputError(
                f"`lengths` names {unknown[0]!r}, but the prior has only {', '.join(self.prior)}"
            )
        object.__setattr__(self, "lengths", lengths)
        object.__setattr__(self, "_priors", {name: Prior.of(name, law) for name, law in self.prior.items()})

    def draw(
        self, theta: Mapping[str, float] | Posterior, sites: Any, n_times: int, *, seed: Seed = None
    ) -> Array:
        """Simulate fields (n_times, n) from the model.

        Args:
            theta: The parameters by name, with lengths in the sites' unit. Given a posterior, the
                parameters are one draw from it.
            sites: Planar coordinates (n, 2), in any unit.
            n_times: The number of replicates.
            seed: An integer or a NumPy Generator. None gives new fields each time.
        """
        rng = np.random.default_rng(seed)
        if isinstance(theta, Posterior):
            self._require_own(theta)
            theta = {name: float(values[0]) for name, values in theta.sample(1, rng).items()}
        if set(theta) != set(self.prior):
            raise InputError(f"give a value for each of {', '.join(self.prior)}; got {', '.join(theta)}")
        points = as_sites(sites)
        length = extent(points)
        shares = {
            name: float(value) / (length if name in self.lengths else 1) for name, value in theta.items()
        }
        return run_simulator(self, shares, unit_sites(points), require_count("n_times", n_times), rng)

    def chi(
        self,
        theta: Mapping[str, float] | Posterior,
        distances: Any,
        *,
        level: float = 0.95,
        n_times: int = 100_000,
        seed: Seed = 0,
    ) -> Array:
        """χ by distance: the chance that a site exceeds a high quantile, given that another one does.

        It is estimated from replicates that are simulated at sites along a line.

        Args:
            theta: The parameters by name, or a posterior, whose medians are used.
            distances: The distances between the two sites, in the unit of the lengths in `theta`.
            level: The level of the quantile, between 0 and 1.
            n_times: The number of replicates to simulate.
            seed: An integer or a NumPy Generator.
        """
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, as in 0.95; got {level}")
        wanted = as_array(distances, "the distances")
        if not wanted.size or not (np.isfinite(wanted) & (wanted >= 0)).all():
            raise InputError("the distances must be finite, and none may be negative")
        if isinstance(theta, Posterior):
            self._require_own(theta)
            theta = {name: theta.median(name) for name in theta.parameters}
        along, places = np.unique(np.append(0.0, wanted), return_inverse=True)
        if len(along) == 1:
            return np.ones(wanted.shape)
        fields = self.draw(theta, np.column_stack([along, np.zeros_like(along)]), n_times, seed=seed)
        exceeds = rankdata(fields, method="min", axis=0) > level * (n_times + 1)
        if not exceeds[:, 0].any():
            raise InputError(f"no simulated value exceeds the level {level}; lower it, or raise n_times")
        return exceeds[exceeds[:, 0]].mean(axis=0)[places[1:]].reshape(wanted.shape)

    def _require_own(self, posterior: Posterior) -> None:
        origin = posterior.settings.get("process", "the Lévy mixture's own estimators")
        if self.name != "own" and origin != self.name:
            raise InputError(f"this posterior is from {origin}, and the model is {self.name}")


def _is_name(name: Any) -> bool:
    return isinstance(name, str) and bool(name)


def describe_model(model: Model) -> dict[str, Any]:
    """Everything but the simulator, as plain values."""
    priors = {name: prior.describe() for name, prior in model._priors.items()}
    return {"name": model.name, "priors": priors, "lengths": list(model.lengths)}


def theta_at(model: Model, scores: Array) -> Theta:
    """The parameters whose normal scores under the prior are `scores`."""
    pairs = zip(model._priors.items(), scores, strict=True)
    return {name: float(prior.from_score(score)) for (name, prior), score in pairs}


def as_text(theta: Theta) -> str:
    return ", ".join(f"{name}={value:.6g}" for name, value in theta.items())


def run_simulator(model: Model, theta: Theta, sites: Array, n_times: int, rng: Generator) -> Array:
    """Call the user's simulator, and say at which parameters it went wrong if it does."""

    def failure(what: str) -> InputError:
        values = as_text(theta)
        whose = "the simulator" if model.name == "own" else f"the simulator of {model.name}"
        return InputError(f"{whose} {what}, at {values}, with {len(sites)} sites and {n_times} replicates")

    try:
        # Copies, so that a simulator may change its arguments.
        returned = model.simulate(dict(theta), sites.copy(), n_times, rng)
    except Exception as error:
        raise failure(f"raised {type(error).__name__} ({error})") from error
    try:
        fields = np.array(
            returned.detach().cpu().numpy() if torch.is_tensor(returned) else returned, dtype=float
        )
    except (TypeError, ValueError):
        raise failure(f"returned a {type(returned).__name__} that is not an array of numbers") from None
    if fields.shape != (n_times, len(sites)):
        raise failure(f"returned shape {fields.shape}, not (n_times, n) = {(n_times, len(sites))}")
    if not np.isfinite(fields).all():
        kind = "NaN" if np.isnan(fields).any() else "infinity"
        raise failure(f"returned {kind} in {(~np.isfinite(fields)).sum()} of {fields.size} values")
    return fields
