"""One parameter's prior as a table of its quantiles, which a checkpoint can hold without any code."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from scipy.special import ndtr

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError

#: The table ends this many standard deviations out, which leaves out under a millionth of the prior.
WIDEST_SCORE = 5.0
_SCORES = np.linspace(-WIDEST_SCORE, WIDEST_SCORE, 1001)
_SAMPLED_DRAWS = 1_000_000
# A posterior this far into a prior's endless tail is held back by it.
_FAR_IN_THE_TAIL = 2.5


@dataclass(frozen=True, eq=False, repr=False)
class Prior:
    """The parameter as a rising function of a standard normal score, linear between `table`'s entries."""

    table: Array
    support: tuple[float, float]
    is_integer: bool = False

    @classmethod
    def of(cls, name: str, distribution: Any) -> Self:
        """From a SciPy or a torch distribution of one number."""
        if isinstance(distribution, torch.distributions.Distribution):
            table, support, is_integer = _from_torch(name, distribution)
        else:
            table, support, is_integer = _from_scipy(name, distribution)
        if not np.isfinite(table).all():
            raise InputError(f"the prior of {name!r} has quantiles that are not finite; check its arguments")
        if table[0] == table[-1]:
            raise InputError(f"the prior of {name!r} has one value only; put that into the simulator instead")
        return cls(np.maximum.accumulate(table), support, is_integer)

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> Self:
        low, high = description["support"]
        return cls(np.array(description["table"]), (low, high), description["is_integer"])

    def describe(self) -> dict[str, Any]:
        return {"table": self.table.tolist(), "support": list(self.support), "is_integer": self.is_integer}

    def __repr__(self) -> str:
        lower, median, upper = self.from_score(np.array([-1.959964, 0, 1.959964]))
        return f"Prior(median {median:.4g}, 95% from {lower:.4g} to {upper:.4g})"

    @property
    def is_continuous(self) -> bool:
        """Without a point mass. Far in the tails, a table from draws has steps that the prior has not."""
        middle = self.table[np.abs(_SCORES) < 3.5]
        return not self.is_integer and bool((np.diff(middle) > 0).all())

    def from_score(self, scores: Array) -> Array:
        values = np.interp(scores, _SCORES, self.table)
        return values.round() if self.is_integer else values

    def to_score(self, values: Array) -> tuple[Array, Array]:
        """The normal scores, and log |d score / d value|, which is −∞ outside the table."""
        scores = np.interp(values, self.table, _SCORES)
        slopes = np.interp(scores, _SCORES, np.gradient(self.table, _SCORES))
        inside = (self.table[0] <= values) & (values <= self.table[-1]) & (slopes > 0)
        return scores, np.where(inside, -np.log(np.where(inside, slopes, 1)), -np.inf)

    def pressed_side(self, scores: Array) -> str | None:
        """ "lower" or "upper", if a posterior with these draws or quantiles piles up at that end.

        A bound of 0 is taken to be the end of the model itself, and holds nothing back.
        """
        lower, median, upper = np.quantile(scores, [0.025, 0.5, 0.975])
        side, bound = ("upper", self.support[1]) if median > 0 else ("lower", self.support[0])
        if bound == 0:
            return None
        if not math.isfinite(bound):
            return side if abs(median) > _FAR_IN_THE_TAIL else None
        # A posterior that piles up at a bound has its median within a third of its width from it.
        reach = min((ndtr(upper) - ndtr(lower)) / 3, 1 / 6)
        return side if ndtr(-abs(median)) < reach else None


def _from_scipy(name: str, distribution: Any) -> tuple[Array, tuple[float, float], bool]:
    # SciPy's frozen distributions have `ppf`, and its newer ones `icdf`.
    quantile = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
    if quantile is None:
        raise InputError(
            f"the prior of {name!r} must be a SciPy or a torch distribution, such as "
            f"scipy.stats.uniform(0, 1); got {distribution!r}"
        )
    try:
        table = np.asarray(quantile(ndtr(_SCORES)[:, None]), dtype=float)
        low, high = distribution.support() if hasattr(distribution, "support") else (-math.inf, math.inf)
    except (TypeError, ValueError) as error:
        raise InputError(f"the prior of {name!r} gives no quantiles: {error}") from error
    if table.size != len(_SCORES):
        raise InputError(f"the prior of {name!r} must be of one number; give each parameter its own")
    return table.ravel(), (float(low), float(high)), bool((table == table.round()).all())


def _from_torch(name: str, distribution: Any) -> tuple[Array, tuple[float, float], bool]:
    if distribution.batch_shape.numel() * distribution.event_shape.numel() != 1:
        raise InputError(f"the prior of {name!r} must be of one number; give each parameter its own")
    try:
        table = distribution.icdf(torch.from_numpy(ndtr(_SCORES))).detach().cpu().double().numpy().ravel()
    except NotImplementedError:  # Such as the beta and gamma distributions, and all discrete ones.
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            draws = distribution.sample((_SAMPLED_DRAWS,)).cpu().double().numpy()
        table = np.quantile(draws, ndtr(_SCORES), method="inverted_cdf")
    low = float(getattr(distribution.support, "lower_bound", -math.inf))
    high = float(getattr(distribution.support, "upper_bound", math.inf))
    # A transform that reverses the order gives its quantiles backwards.
    return np.sort(table), (low, high), bool((table == table.round()).all())
