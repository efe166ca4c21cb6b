"""Convergence diagnostics of MCMC draws."""

import math

import numpy as np

from lrsm.support.arrays import Array
from lrsm.support.notices import Notice

_HIGHEST_R_HAT = 1.05
_FEWEST_EFFECTIVE = 100


def batch_means_error(draws: Array) -> float:
    """The standard error of the mean of draws (chains, N), from batches of √N (Jones and others, 2006)."""
    size = math.isqrt(draws.shape[1])
    means = draws[:, : size * (draws.shape[1] // size)].reshape(-1, size).mean(axis=1)
    return float(means.std(ddof=1) / math.sqrt(len(means)))


def diagnose(draws: Array) -> dict[str, float]:
    """Rank-normalised split R-hat and bulk ESS (Vehtari and others, 2021), and the batch-means error."""
    from arviz_stats.base import array_stats  # Slow to import, and quadrature has no use for it.

    halves = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
    with np.errstate(all="ignore"):  # A chain that never moved has no variance; its NaN is reported.
        r_hat = array_stats.rhat(halves)
        ess = array_stats.ess(draws)
    return {"r_hat": float(r_hat), "ess": float(ess), "mcse": batch_means_error(draws)}


def has_converged(diagnostics: dict[str, float]) -> bool:
    return diagnostics["r_hat"] <= _HIGHEST_R_HAT and diagnostics["ess"] >= _FEWEST_EFFECTIVE


def poor_run_warnings(diagnostics: dict[str, dict[str, float]]) -> list[str]:
    return [
        Notice(
            "not_converged",
            f"The chains have not converged for {name} (R-hat {values['r_hat']:.2f}, effective sample size "
            f"{values['ess']:.0f}); take more draws.",
            option="draws",
        )
        for name, values in diagnostics.items()
        if not has_converged(values)
    ]
