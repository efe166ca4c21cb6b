"""The prior of the general model, as a map from independent standard normals to its parameters."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from lrsm.gaussian.two_scale import reach
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError

NAMES = (
    "alpha",
    "rho",
    "nugget",
    "smoothness",
    "fine_range",
    "broad_share",
    "broad_range",
    "anisotropy",
    "direction",
)
#: ρ follows from the others, and so has no normal of its own.
N_NORMALS = 8
# The broad range is at least this share of fine_range × √(2ν), so that the two scales cannot swap.
_LEAST_BROAD = 0.75
# The log anisotropy grows faster than the radius of its two normals, up to this radius.
_LONG_TAIL_UP_TO = 5
_LONG_TAIL_DIVISOR = 6


@dataclass(frozen=True)
class GeneralPrior:
    """The prior of α, the nugget and the parameters of `TwoScale`.

    Lengths are shares of the sites' extent. Each has bounds (low, usual, high): it is log-uniform from low
    to usual, and then fades out towards high. `fine_reach` is `fine_range` × √(2 `smoothness`).

    The nugget is its upper bound times v², and the broad share is uniform. Both are at their lower bound
    with the chance that `…_zero_share` gives. log(anisotropy) × (cos, sin)(2 × direction) is centred on 0,
    with a scale of `anisotropy_spread` and tails a little longer than a normal's.
    """

    alpha: tuple[float, float] = (0.0, 1.0)
    nugget: tuple[float, float] = (0.0, 0.8)
    nugget_zero_share: float = 0.1
    smoothness: tuple[float, float] = (0.25, 3.0)
    fine_reach: tuple[float, float, float] = (0.006, 0.4, 2.0)
    broad_range: tuple[float, float, float] = (0.04, 0.3, 2.0)
    broad_share: tuple[float, float] = (0.0, 0.9)
    broad_zero_share: float = 0.4
    anisotropy_spread: float = 0.3

    def __post_init__(self) -> None:
        for name, size in (("smoothness", 2), ("fine_reach", 3), ("broad_range", 3)):
            bounds = getattr(self, name)
            if len(bounds) != size or not (np.diff([0, *bounds]) > 0).all():
                raise InputError(f"the prior of {name} needs {size} positive, rising bounds; got {bounds}")
        if not (0 <= self.broad_share[0] < self.broad_share[1] <= 1 and 0 <= self.broad_zero_share < 1):
            raise InputError("the prior of broad_share, and its chance of being 0, must lie within [0, 1]")
        if self.broad_range[2] <= _LEAST_BROAD * self.fine_reach[2]:
            raise InputError("the prior of broad_range must reach about as far as that of fine_reach")

    def natural(self, normals: Array) -> dict[str, Array]:
        """The parameters (k,), by name, for normals (k, 8)."""
        u_alpha, u_nugget, u_smoothness, u_fine, u_share, u_broad = ndtr(normals).T[:6]
        smoothness = np.exp(_between(np.log(self.smoothness), u_smoothness))
        fine_reach = _fading_quantile(self.fine_reach, u_fine)
        # The broad range's prior is truncated below, at a bound that depends on the fine reach.
        below = _fading_cdf(self.broad_range, _LEAST_BROAD * fine_reach)
        scales = {
            "smoothness": smoothness,
            "fine_range": fine_reach / np.sqrt(2 * smoothness),
            "broad_share": _between(self.broad_share, _with_mass_at_zero(u_share, self.broad_zero_share)),
            "broad_range": _fading_quantile(self.broad_range, below + (1 - below) * u_broad),
        }
        cosine_part, sine_part = normals[:, 6], normals[:, 7]
        radius = np.hypot(cosine_part, sine_part)
        long_tail = np.sqrt(1 + radius.clip(max=_LONG_TAIL_UP_TO) ** 2 / _LONG_TAIL_DIVISOR)
        return {
            "alpha": _between(self.alpha, u_alpha),
            "rho": reach(**scales),
            "nugget": _between(self.nugget, _with_mass_at_zero(u_nugget, self.nugget_zero_share) ** 2),
            **scales,
            "anisotropy": np.exp(self.anisotropy_spread * radius * long_tail),
            "direction": np.degrees(np.arctan2(sine_part, cosine_part)) / 2 % 180,
        }


def _between(bounds: tuple[float, float] | Array, share: Array) -> Array:
    return bounds[0] + (bounds[1] - bounds[0]) * share


def _with_mass_at_zero(u: Array, zero_share: float) -> Array:
    """Uniform values again, except that a share `zero_share` of them are exactly 0."""
    return np.maximum(u - zero_share, 0) / (1 - zero_share)


def _log_spans(bounds: tuple[float, float, float]) -> tuple[float, float]:
    """On the log scale: the flat part, and the part over which the density falls as a square."""
    return math.log(bounds[1] / bounds[0]), math.log(bounds[2] / bounds[1])


def _fading_cdf(bounds: tuple[float, float, float], length: Array) -> Array:
    """The CDF of a length's prior, for bounds (low, usual, high)."""
    flat, fading = _log_spans(bounds)
    x = np.log(length / bounds[0])
    mass = x.clip(0, flat) + fading / 3 * (1 - (1 - ((x - flat) / fading).clip(0, 1)) ** 3)
    return mass / (flat + fading / 3)


def _fading_quantile(bounds: tuple[float, float, float], u: Array) -> Array:
    """The inverse of `_fading_cdf`."""
    flat, fading = _log_spans(bounds)
    mass = u * (flat + fading / 3)
    beyond = fading * (1 - np.cbrt(1 - (3 * (mass - flat) / fading).clip(0, 1)))
    return bounds[0] * np.exp(np.minimum(mass, flat) + beyond)
