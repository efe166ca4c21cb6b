"""The table of parameters. Networks, samplers, tables and reports loop over its rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError


@dataclass(frozen=True)
class Transform:
    """To a working scale, where posteriors are nearly normal, and back; log |d natural / d working|."""

    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    log_slope: Callable[[Any], Any]


TRANSFORMS = {
    "identity": Transform(np.positive, np.positive, np.zeros_like),
    "log": Transform(np.log, np.exp, np.positive),
    "sqrt": Transform(np.sqrt, np.square, lambda working: np.log(2 * np.maximum(working, 1e-300))),
}


@dataclass(frozen=True)
class Parameter:
    """The description of one parameter of a model or a kernel.

    Args:
        name: The parameter's keyword.
        label: What tables and plots call it.
        bounds: The lowest and highest values that the model allows.
        transform: The working scale, on which its posterior is nearly normal: "identity", "log" or "sqrt".
        is_length: Whether it is a distance. A length is in the sites' unit, and the bounds of its prior
            are shares of their extent.
        period: The period of an angle, whose interval is then an arc.

    Examples:
        >>> Parameter("power", "p", (0, 2)).check(1.5)
    """

    name: str
    label: str
    bounds: tuple[float, float] = (0.0, math.inf)
    transform: str = "identity"
    is_length: bool = False
    period: float | None = None

    def __post_init__(self) -> None:
        if self.transform not in TRANSFORMS:
            raise InputError(f"transform must be one of {', '.join(TRANSFORMS)}; got {self.transform!r}")

    @property
    def working(self) -> Transform:
        """The transform to the working scale and back."""
        return TRANSFORMS[self.transform]

    def unit(self, extent: float) -> float:
        """The factor that takes a bound of the prior into the sites' unit. It is 1 unless this is a length.

        Args:
            extent: The longer side of the sites' bounding box.
        """
        return extent if self.is_length else 1.0

    def unwrapped(self, values: Array) -> Array:
        """Put draws of an angle on a line, so that they have quantiles. Other draws are left as they are.

        The circle is cut opposite the draws' mean. An arc may then pass 0 or the period, but the median
        lies between the two.

        Args:
            values: Draws (k,) of this parameter.
        """
        if self.period is None:
            return values
        to_radians = 2 * np.pi / self.period
        radians = to_radians * values
        circular_mean = math.atan2(np.sin(radians).sum(), np.cos(radians).sum()) / to_radians
        cut = circular_mean - self.period / 2
        around = (values - cut) % self.period + cut
        return around - np.median(around) // self.period * self.period

    def check(self, value: Any) -> None:
        """Refuse a value outside the bounds. On a log scale, 0 is outside too.

        Args:
            value: The number to check.
        """
        low, high = self.bounds
        if self.transform == "log" and self.bounds == (0, math.inf):
            if not 0 < value < math.inf:
                raise InputError(f"{self.name} must be positive and finite; got {value}")
        elif not (low <= value <= high and abs(value) < math.inf) or (self.transform == "log" and value == 0):
            raise InputError(f"{self.name} must lie in [{low:g}, {high:g}]; got {value}")


PARAMETERS = {
    row.name: row
    for row in (
        Parameter("alpha", "α", (0.0, 1.0)),
        Parameter("rho", "ρ", transform="log", is_length=True),
        Parameter("nugget", "nugget", (0.0, 1.0), "sqrt"),
        Parameter("nu", "ν", transform="log"),
        Parameter("smoothness", "smoothness", transform="log"),
        Parameter("fine_range", "fine range", transform="log", is_length=True),
        Parameter("broad_share", "broad share", (0.0, 1.0)),
        Parameter("broad_range", "broad range", transform="log", is_length=True),
        Parameter("anisotropy", "anisotropy", (1.0, math.inf), "log"),
        Parameter("direction", "direction", (-math.inf, math.inf), period=180.0),
    )
}


def nearest_turn(angle: Any, reference: Any, period: float) -> Any:
    """The same angle, within half a period of `reference`, so that it can be compared with an arc."""
    return reference + (angle - reference + period / 2) % period - period / 2


def require_parameters(**values: Any) -> None:
    """Refuse values of the table's parameters that lie outside their bounds."""
    for name, value in values.items():
        PARAMETERS[name].check(value)
