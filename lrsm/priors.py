"""The priors that the neural estimators and the likelihood share."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from lrsm.parameters import PARAMETERS
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice

_HIGHEST_BOUND = 1e6


@dataclass(frozen=True)
class Priors:
    """The bounds (low, high) of independent uniform priors.

    Args:
        alpha: The bounds of α, within 0 and 1.
        rho: The bounds of ρ, as shares of the extent, which is the longer side of the sites' bounding box.
        nugget: The bounds of the nugget, within 0 and 1.

    Examples:
        >>> Priors(rho=(0, 1))
        Priors(alpha=(0.0, 1.0), rho=(0.0, 1.0), nugget=(0.0, 0.8))

        >>> Priors(alpha=(0.2, 0.8)).bounds
        {'alpha': (0.2, 0.8), 'rho': (0.0, 0.5), 'nugget': (0.0, 0.8)}
    """

    alpha: tuple[float, float] = (0.0, 1.0)
    rho: tuple[float, float] = (0.0, 0.5)
    nugget: tuple[float, float] = (0.0, 0.8)

    def __post_init__(self) -> None:
        for name, given in self.bounds.items():
            ceiling = min(PARAMETERS[name].bounds[1], _HIGHEST_BOUND)
            try:
                low, high = map(float, given)
            except (TypeError, ValueError):
                raise InputError(f"the prior of {name} must be a pair (low, high); got {given!r}") from None
            if not 0 <= low < high <= ceiling:
                raise InputError(f"the prior of {name} needs 0 <= low < high <= {ceiling:g}; got {given!r}")
            object.__setattr__(self, name, (low, high))

    @classmethod
    def of(cls, given: "Priors | Mapping[str, tuple[float, float]] | None") -> "Priors":
        """Make priors from whatever a `priors` keyword accepts.

        Args:
            given: A `Priors`, a dict of some of the bounds, or None for the usual ones.
        """
        if isinstance(given, Priors):
            return given
        names = [item.name for item in fields(cls)]
        if given and not (isinstance(given, Mapping) and set(given) <= set(names)):
            raise InputError(f"`priors=` takes a dict of bounds for {', '.join(names)}; got {given!r}")
        return cls(**(given or {}))

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The bounds of each parameter, by name."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def edge_warnings(self, intervals: dict[str, tuple[float, float, float]], extent: float) -> list[str]:
        """Give a notice for each estimate that presses on a bound of these priors.

        Args:
            intervals: Each parameter's (lower, median, upper), with lengths in the sites' unit.
            extent: The longer side of the sites' bounding box.
        """
        natural = {
            name: (low * PARAMETERS[name].unit(extent), high * PARAMETERS[name].unit(extent))
            for name, (low, high) in self.bounds.items()
        }
        return edge_warnings(intervals, natural)


def edge_warnings(
    intervals: Mapping[str, tuple[float, float, float]], bounds: Mapping[str, tuple[float, float]]
) -> list[str]:
    """Name the estimates (lower, median, upper) that a bound, in the same unit, holds back.

    A bound of 0 is the end of the model itself, and holds nothing back.
    """
    warnings: list[str] = []
    for name, (lower, median, upper) in intervals.items():
        if name not in bounds:
            continue
        low, high = bounds[name]
        # A posterior that piles up at a bound has its median within a third of its width from it.
        reach = min((upper - lower) / 3, (high - low) / 6)
        for side, bound in (("lower", low), ("upper", high)):
            if bound > 0 and abs(median - bound) < reach:
                text = (
                    f"{name} presses on the {side} edge of its prior ({bound:.4g}): "
                    "the data may favour a value beyond it, so do not trust that end of the interval."
                )
                warnings.append(Notice("prior_edge", text, option="priors"))
    return warnings
