"""GEV margins at a set of places: return levels and their intervals, and the uniform scale."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import torch

from likelihood.gev.distribution import chance_below_zero, from_gumbel, to_gumbel
from likelihood.gev.with_error import cdf_with_error, quantile_with_error
from lrsm.support.arrays import Array, Seed, as_array
from lrsm.support.errors import InputError
from lrsm.support.quantiles import draw_quantiles

#: Values on the uniform scale stay this far from 0 and 1.
EDGE = 1e-15
_MATCHED_LEVELS = (-2.22, 9.21)
_PLACES_AT_ONCE = 512
_BY_PLACE = ("loc", "scale", "shape", "slope", "zero_share")


@dataclass(eq=False, repr=False, kw_only=True)
class GevMargins:
    """GEV margins at n places, with an optional trend and measurement error.

    At each place, an observation is Y = X + N(0, error_sd²), with X ~ GEV(loc, scale, shape). The
    transforms to and from the uniform scale use the law of Y, and undo each other. Return levels are those
    of X.

    Args:
        loc: The GEV location (n,). With a trend, it holds where the covariate equals `climate`.
        scale: The GEV scale (n,), in the same climate.
        shape: The GEV shape (n,). A positive shape is a heavy tail.
        error_sd: The standard deviation of the measurement error.
        slope: The trend (n,) for each unit of the covariate, or None.
        trend_model: "shift" adds the trend to the location, and "scale" adds it to the logarithms of both
            location and scale.
        climate: The value of the covariate at which `loc` and `scale` hold.
        positive: Whether the values never go below 0.
        zero_share: The chance (n,) that X is 0. Otherwise X follows the GEV law, given that it is above 0.
        draws: The whole fields behind the intervals. Read them through `ensemble`.

    Examples:
        >>> margins = GevMargins(loc=np.array([30.0]), scale=np.array([2.0]), shape=np.array([0.0]))
        >>> margins.return_level(100).round(1), margins.to_uniform([[30.0]]).round(3)
        (array([39.2]), array([[0.368]]))
        >>> margins.slope, margins.trend_model, margins.climate = np.array([0.05]), "shift", 2020
        >>> margins.return_level([10, 100], trend=2000).round(1)
        array([[33.5],
               [38.2]])
        >>> margins.exceedance(38.2, trend=2000).round(2)
        array([0.01])
    """

    loc: Array
    scale: Array
    shape: Array
    error_sd: float = 0.0
    slope: Array | None = None
    trend_model: str | None = None
    climate: float | None = None
    positive: bool = False
    zero_share: Array | None = None
    draws: dict[str, Any] = field(default_factory=dict)
    """Whole fields (D, n) of "loc", "log_scale", "shape", "slope" and "zero_share". Use `ensemble`."""

    def return_level(self, period: Any, trend: float | None = None) -> Array:
        """The level (n,) that the error-free maximum exceeds with probability 1 / period.

        Args:
            period: A return period, longer than 1. Several periods give a row each.
            trend: The value of the trend's covariate. The default is `climate`.
        """
        periods = as_array(period, "the return period")
        if len(wrong := periods[~((periods > 1) & (periods < np.inf))]):
            raise InputError(f"the return period must be finite and longer than 1; got {wrong[0]:g}")
        chance = 1 / periods.reshape(periods.shape + (1,) * np.ndim(self.loc)) / (1 - self._zero_share)
        change = self._change(trend)
        beyond = chance.clip(max=1 - EDGE) * (1 - self._cut_off(change))
        levels = self._moved(self._at_gumbel(-np.log(-np.log1p(-beyond))), change)
        return self._floored(levels, chance >= 1)

    def exceedance(self, level: Any, trend: Any = None) -> Array:
        """The chance that a year's error-free maximum exceeds a level, at each place.

        Args:
            level: A number, or an array (..., n), in the unit of the maxima.
            trend: The value of the trend's covariate, by default `climate`. For an array (..., T, n), it
                may be (T,).
        """
        levels = self._by_site(level, "level") if np.ndim(level) else as_array(level, "level")
        change = self._change(trend, levels)
        chance = -np.expm1(-np.exp(-self._to_gumbel(self._moved(levels, -change)).clip(-50)))
        chance = np.minimum(chance / (1 - self._cut_off(change)), 1.0)
        return np.where(self.positive & (levels < 0), 1.0, (1 - self._zero_share) * chance)

    def return_level_interval(
        self, period: Any, trend: float | None = None, level: float = 0.95
    ) -> tuple[Array, Array]:
        """The lower and upper bounds of the return level, each shaped like `return_level`.

        Args:
            period: A return period, or several.
            trend: The value of the trend's covariate. The default is `climate`.
            level: The probability that the interval holds.
        """
        drawn = self.ensemble(trend)
        firsts = range(0, len(self.loc), _PLACES_AT_ONCE)
        parts = (part_of(drawn, np.s_[:, first : first + _PLACES_AT_ONCE]) for first in firsts)
        lower, upper = np.concatenate([_bounds(part.return_level(period), level) for part in parts], axis=-1)
        return lower, upper

    def interval(self, name: str, trend: float | None = None, level: float = 0.95) -> tuple[Array, Array]:
        """The lower and upper bounds (n,) of a parameter.

        Args:
            name: "loc", "scale", "shape", "slope" or "zero_share".
            trend: The value of the trend's covariate. The default is `climate`.
            level: The probability that the interval holds.
        """
        known = [each for each in _BY_PLACE if getattr(self, each) is not None]
        if name not in known:
            advice = "; fit them with `trend=`" if name == "slope" else ""
            raise InputError(f"these margins have {', '.join(known)}, and no {name}{advice}")
        lower, upper = _bounds(getattr(self.ensemble(trend), name), level)
        if name == "zero_share":  # A mean, which at a site without zeros can lie above nearly every draw.
            upper = np.maximum(upper, self._zero_share)
        return lower, upper

    def slope_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Lower and upper bounds (n,) for `slope`.

        Args:
            level: The probability that the interval holds.
        """
        return self.interval("slope", level=level)

    def ensemble(self, trend: float | None = None) -> "GevMargins":
        """Error-free margins whose arrays are (D, n): each row is one plausible whole field.

        Args:
            trend: The value of the trend's covariate. The default is `climate`.
        """
        parts = {name: np.asarray(draws, dtype=float) for name, draws in self._field_draws().items()}
        parts["scale"] = np.exp(parts.pop("log_scale"))
        if self.zero_share is not None:
            parts.setdefault("zero_share", np.broadcast_to(self.zero_share, parts["loc"].shape))
        drawn = self._with(error_sd=0.0, **parts)
        return drawn._with(**drawn._climate_of(trend))

    def in_climate(self, trend: float | None) -> "GevMargins":
        """The same margins, with `loc` and `scale` at another value of the covariate.

        Args:
            trend: The new value of the trend's covariate. None keeps `climate`.
        """
        moved = self._with(_InClimate, **self._climate_of(trend))
        moved.origin = self
        return moved

    def to_uniform(self, values: Any, trend: Any = None, seed: Seed = 0) -> Array:
        """Pr(Y ≤ value), kept within [1e-15, 1 − 1e-15].

        Args:
            values: An array (..., n), in the unit of the maxima. NaN stays NaN.
            trend: The value of the trend's covariate, by default `climate`. For an array (..., T, n), it
                may be (T,).
            seed: Seeds the spreading of zeros at random over their share.
        """
        given = self._by_site(values, "values")
        change = self._change(trend, given)
        y = self._moved(given, -change)
        cut = self._cut_off(change)
        if self.error_sd:
            u = cdf_with_error(y, self.loc, self.scale, self.shape, self.error_sd)
        else:
            u = np.exp(-np.exp(-self._to_gumbel(y).clip(-50)))
        u = self._zero_share + (1 - self._zero_share) * (u - cut) / (1 - cut)
        if self.positive and (given <= 0).any():
            spread = np.random.default_rng(seed).random(u.shape)
            u = np.where(given > 0, u, np.where(given < 0, 0.0, u * spread))
        return u.clip(EDGE, 1 - EDGE)

    def from_uniform(self, u: Any, trend: Any = None) -> Array:
        """The quantiles of Y, which are the inverse of `to_uniform`.

        Args:
            u: Probabilities (..., n). NaN stays NaN.
            trend: The value of the trend's covariate, by default `climate`. For an array (..., T, n), it
                may be (T,).
        """
        u = self._by_site(u, "u")
        if ((u < 0) | (u > 1)).any():
            raise InputError(f"u must lie between 0 and 1; got {np.nanmin(u):g} to {np.nanmax(u):g}")
        change = self._change(trend, u)
        cut = self._cut_off(change)
        above = (cut + (1 - cut) * (u - self._zero_share) / (1 - self._zero_share)).clip(EDGE, 1 - EDGE)
        if self.error_sd:
            y = quantile_with_error(above, self.loc, self.scale, self.shape, self.error_sd)
        else:
            y = self._at_gumbel(-np.log(-np.log(above)))
        return self._floored(self._moved(y, change), u < self._zero_share)

    def matching(self, values: Array, other: "GevMargins", trend: Any = None) -> Array:
        """The values that rank in the GEV law of `other` as `values` do in this one.

        Past the 0.01% and 99.99% levels the map goes on straight, so that it also serves for values with
        measurement error, which can lie outside the support. `other.matching` undoes it.

        Args:
            values: An array (..., n), in the unit of the maxima.
            other: Other margins at the same places.
            trend: The value of the trend's covariate, by default `climate`. For an array (..., T, n), it
                may be (T,).
        """
        y = self._moved(values, -self._change(trend, values))
        inner = y.clip(*(self._at_gumbel(np.array([w])) for w in _MATCHED_LEVELS))
        matched = other._at_gumbel(self._to_gumbel(inner)) + (y - inner) * (other.scale / self.scale)
        return other._moved(matched, other._change(trend, values))

    def __repr__(self) -> str:
        return f"<GevMargins at {np.shape(self.loc)[-1]} sites>"

    def _field_draws(self) -> dict[str, Any]:
        if not self.draws:
            raise InputError("these margins have no draws, and so no intervals; those of `fit_gev` do")
        return self.draws

    def _with(self, kind: Any = None, **changes: Any) -> Any:
        """A copy without draws."""
        own = {item.name: getattr(self, item.name) for item in fields(GevMargins) if item.name != "draws"}
        return (kind or GevMargins)(**own | changes)

    def _climate_of(self, trend: float | None) -> dict[str, Any]:
        change = self._change(trend)
        scale = self._moved(self.scale, change) if self.trend_model == "scale" else self.scale
        climate = self.climate if trend is None else float(trend)
        return {"loc": self._moved(self.loc, change), "scale": scale, "climate": climate}

    def _change(self, trend: Any, values: Array | None = None) -> Any:
        """The slope times the covariate's distance from `climate`. With `values`, one for each row."""
        if trend is None:
            return 0.0
        if self.slope is None or self.climate is None:
            raise InputError("these margins are stationary; fit them with `trend=`, or leave it out here")
        covariate = as_array(trend, "trend")
        rows = () if values is None else values.shape[-2:-1]
        if covariate.shape not in ((), rows) or not np.isfinite(covariate).all():
            each = f", or one for each of the {rows[0]} rows" if rows else ""
            raise InputError(f"`trend=` must be a finite value of the covariate{each}; got {trend!r:.60}")
        return self.slope * ((covariate[:, None] if covariate.ndim else covariate) - self.climate)

    def _moved(self, values: Array, change: Any) -> Array:
        return values * np.exp(change) if self.trend_model == "scale" else values + change

    @property
    def _zero_share(self) -> Any:
        return 0.0 if self.zero_share is None else self.zero_share

    def _cut_off(self, change: Any) -> Any:
        """The share of the GEV law that lies below 0, and that the point mass replaces."""
        if self.zero_share is None:
            return 0.0
        loc = self.loc if self.trend_model == "scale" else self.loc + change
        return chance_below_zero(*map(torch.tensor, (loc, self.scale, self.shape))).numpy()

    def _floored(self, values: Array, zero: Any) -> Array:
        return np.where(zero, 0.0, values.clip(min=0)) if self.positive else values

    def _by_site(self, given: Any, name: str) -> Array:
        values = as_array(given, name)
        n = np.shape(self.loc)[-1]
        if values.shape[-1:] != (n,):
            raise InputError(f"{name} must have shape (..., {n}), sites last; got {values.shape}")
        return values

    def _at_gumbel(self, w: Array) -> Array:
        return self.loc + self.scale * from_gumbel(torch.from_numpy(w), torch.tensor(self.shape)).numpy()

    def _to_gumbel(self, y: Array) -> Array:
        return to_gumbel(torch.from_numpy((y - self.loc) / self.scale), torch.tensor(self.shape)).numpy()


def part_of(margins: GevMargins, index: Any, **changes: Any) -> GevMargins:
    """Without draws, and with `index` applied to each of their arrays."""
    arrays = {name: part[index] for name in _BY_PLACE if (part := getattr(margins, name)) is not None}
    return margins._with(**arrays, **changes)


class _InClimate(GevMargins):
    """Its draws are those of `origin`, which are made only if they are asked for."""

    origin: GevMargins

    def ensemble(self, trend: float | None = None) -> GevMargins:
        return self.origin.ensemble(self.climate if trend is None else trend)


def _bounds(draws: Array, level: float) -> tuple[Array, Array]:
    """From draws (..., D, n). A further draw falls between them with chance `level`."""
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, as in 0.95; got {level}")
    lower, upper = draw_quantiles(draws, [(1 - level) / 2, (1 + level) / 2], axis=-2)
    return lower, upper
