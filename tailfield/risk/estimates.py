"""From posterior draws of a chance to the figures that are reported."""

from typing import NamedTuple

import numpy as np

from lrsm.support.arrays import Array
from lrsm.support.quantiles import draw_quantiles
from tailfield.risk.posterior_draws import BLOCK

#: No record supports a longer return period, so one beyond this is given as infinite.
LONGEST_PERIOD = 1e6
LEVELS = 0.025, 0.5, 0.975
_WINDOW = 0.15


class Estimate(NamedTuple):
    """A posterior median, and the bounds of its 95% interval."""

    lower: float
    median: float
    upper: float

    def as_dict(self) -> dict[str, float | None]:
        """JSON has no infinity, so whatever is not finite is None."""
        return {name: value if np.isfinite(value) else None for name, value in self._asdict().items()}


def quantiles(draws: Array) -> Array:
    """Lower, median and upper along the first axis. A further draw falls inside with chance 0.95."""
    return draw_quantiles(draws, LEVELS)


def estimate_of(draws: Array) -> Estimate:
    return Estimate(*quantiles(draws).tolist())


def return_period(chance: Estimate) -> Estimate:
    """In years.

    >>> return_period(Estimate(1e-15, 0.01, 0.1))
    Estimate(lower=10.0, median=100.0, upper=inf)
    """
    return Estimate(*(1 / value if value * LONGEST_PERIOD >= 1 else np.inf for value in chance[::-1]))


def hazard(chances: Array) -> Array:
    """−log(1 − chance), which adds up over independent years."""
    return -np.log1p(-chances.clip(max=1 - 1e-16))


def probability_ratio(now: Array, then: Array) -> Estimate:
    """From paired draws. It is infinite where only `then` is 0, and undefined (NaN) where mostly both are.

    The lower bound stays finite: where it would not be, `then` is taken to be once in `LONGEST_PERIOD`.
    """
    defined = (now > 0) | (then > 0)
    if defined.mean() < 0.5:
        return Estimate(np.nan, np.nan, np.nan)
    now = now[defined]
    then = then[defined]
    with np.errstate(divide="ignore", over="ignore"):
        ratios = np.sort(now / then)
    places = np.array(LEVELS) * (len(ratios) + 1) - 1
    lower, median, upper = ratios[np.rint(places).astype(int).clip(0, len(ratios) - 1)].tolist()
    if lower > LONGEST_PERIOD:
        lower = min(lower, max(1.0, LONGEST_PERIOD * estimate_of(now).lower))
    return Estimate(lower, median, upper)


def error_of_median(draws: Array) -> float:
    """Its relative standard error, from both the fields and the finite number of draws.

    Blocks of draws are independent, so they give the error of the share that lies below the median. The
    slope of the quantiles turns that into an error of the median.
    """
    low, median, high = np.quantile(draws, [0.5 - _WINDOW, 0.5, 0.5 + _WINDOW])
    if not median:
        return 0.0
    size = BLOCK if len(draws) >= 5 * BLOCK else 1
    below = np.mean(draws[: len(draws) // size * size].reshape(-1, size) < median, axis=1)
    slope = np.log(high / max(low, median * 1e-6)) / (2 * _WINDOW)
    return float(slope * below.std(ddof=1) / np.sqrt(len(below)))
