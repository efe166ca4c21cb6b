"""Checks of the arguments that `fit_gev` and its result share."""

from typing import Any

import numpy as np

from lrsm import Fit
from lrsm.support.arrays import Array, as_array, require_draws
from lrsm.support.errors import InputError


def as_covariates(covariates: Any, n: int) -> Array:
    """(n, p), from None, (n,) or (n, p)."""
    table = np.empty((n, 0)) if covariates is None else as_array(covariates, "covariates")
    if table.ndim not in (1, 2) or len(table) != n:
        raise InputError(f"covariates must have shape ({n},) or ({n}, p), a row a site; got {table.shape}")
    table = table[:, None] if table.ndim == 1 else table
    if len(unknown := np.flatnonzero(~np.isfinite(table).all(axis=1))):
        raise InputError(
            f"covariates are missing or infinite at site {unknown[0]} ({len(unknown)} in all); "
            "fill them in, or fit without that covariate"
        )
    return table


def require_interval_options(dependence: Fit | None, draws: int) -> None:
    require_draws(draws, 2)
    if dependence is not None and not callable(getattr(dependence, "simulate", None)):
        raise InputError(
            f"`dependence=` takes a fit of the dependence, such as a neural estimate; got {dependence!r:.60}"
        )
