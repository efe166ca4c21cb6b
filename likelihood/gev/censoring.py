"""Censored values: those that are known only to lie below, or above, the number in their cell."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lrsm.support.arrays import Array, as_array
from lrsm.support.errors import InputError

#: (T, n): `BELOW` or `ABOVE` where a cell holds a bound, and 0 where it holds the value itself.
Sides: TypeAlias = NDArray[np.int8]

BELOW, ABOVE = -1, 1


def as_sides(censored: Any, values: Array) -> Sides | None:
    """The checked `censored=` argument; None if no value is censored."""
    if censored is None:
        return None
    if np.asarray(censored).dtype == bool:
        raise InputError("`censored=` must give each bound's side: −1 for below it, 1 for above, 0 for exact")
    sides = as_array(censored, "censored")
    if sides.shape != values.shape:
        raise InputError(f"`censored=` must have the maxima's shape, {values.shape}; got {sides.shape}")
    sides = np.where(np.isnan(values), 0, sides)
    if len(wrong := sides[~np.isin(sides, (BELOW, 0, ABOVE))]):
        raise InputError(f"`censored=` holds −1 for below, 1 for above and 0 for exact; got {wrong[0]:g}")
    return sides.astype(np.int8) if sides.any() else None


def exact_values(values: Array, sides: Sides | None) -> Array:
    """`values`, with gaps in place of the bounds."""
    return values if sides is None else np.where(sides == 0, values, np.nan)


def detection_limits(values: Array, sides: Sides) -> tuple[Array, Array]:
    """The levels (T, n) below and above which each cell's value would have been censored, or ∓∞.

    A site's bound is taken to hold in its other years too, unless one of them has a value beyond it.
    """
    return _lower_limits(values, sides), -_lower_limits(-values, -sides)


def _lower_limits(values: Array, sides: Sides) -> Array:
    bounds = np.where(sides == BELOW, values, -np.inf)
    lowest_exact = np.fmin.reduce(exact_values(values, sides), axis=0, initial=np.inf)
    standing = np.where(bounds <= lowest_exact, bounds, -np.inf).max(axis=0)
    return np.where(sides == BELOW, bounds, standing)
