"""Turn what callers pass (NumPy, torch, lists) into checked float64 arrays."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from lrsm.support.errors import InputError

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Seed = int | np.random.Generator | None

MOST_DRAWS = 1_000_000


def as_array(values: Any, name: str) -> Array:
    """A C-ordered float64 array; masked entries become NaN."""
    if isinstance(values, torch.Tensor):
        values = values.detach().cpu().double().numpy()
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        return np.require(values, np.float64, ["C", "W", "E"])
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def as_sites(sites: Any, name: str = "sites") -> Array:
    """Checked coordinates (n, 2). `name` is what an error calls them."""
    points = as_array(sites, name)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) == 0:
        raise InputError(f"{name} must have shape (n, 2), with planar coordinates; got {points.shape}")
    unplaced = np.flatnonzero(~np.isfinite(points).all(axis=1))
    if len(unplaced):
        raise InputError(f"{name} has a missing or infinite coordinate in row {unplaced[0]}")
    return points


def as_fields(fields: Any, sites: Any) -> tuple[Array, Array]:
    """Check that fields are (T, n) for sites (n, 2), with NaN as the only non-finite value."""
    values = as_array(fields, "the data")
    points = as_sites(sites)
    if values.ndim != 2 or values.shape[1] != len(points):
        hint = "; transpose them" if values.ndim == 2 and values.shape[0] == len(points) else ""
        raise InputError(
            f"the data must have shape (T, n), one column for each of the {len(points)} sites; "
            f"got {values.shape}{hint}"
        )
    if np.isinf(values).any():
        row, site = np.argwhere(np.isinf(values))[0]
        raise InputError(f"the data are infinite in row {row}, site {site}; mark missing values with NaN")
    return values, points


def require_uniform(u: Array, advice: str) -> None:
    """Refuse values outside (0, 1). The error ends with `advice`."""
    outside = (u <= 0) | (u >= 1)
    if outside.any():
        row, site = np.argwhere(outside)[0]
        raise InputError(
            f"the data must lie strictly inside (0, 1), but {outside.sum()} values do not "
            f"(first: {u[row, site]:g} in row {row}, site {site}); {advice}"
        )


def require_draws(draws: Any, minimum: int = 1, chains: int = 1) -> int:
    """As `require_count`, with a limit that is far above any need and that fits in memory."""
    if (total := require_count("`draws=`", draws, minimum) * chains) > MOST_DRAWS:
        remedy = "`draws=`" if chains == 1 else "`draws=` or `chains=`"
        raise InputError(f"{total:,} draws in all are over the limit of {MOST_DRAWS:,}; lower {remedy}")
    return int(draws)


def require_count(name: str, value: Any, minimum: int = 1) -> int:
    if not isinstance(value, int | np.integer) or value < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}; got {value!r}")
    return int(value)
