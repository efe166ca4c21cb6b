"""Posterior predictive checks: how far the data lie from records simulated from the fit, and what follows.

A network has learned each statistic's mean and sd in simulations, so nothing is simulated here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from lrsm import Notice
from lrsm.support.arrays import Array
from nbe.networks.pairs import CUTS, STATISTICS

_DISTANCES = [
    f"under {CUTS[0]:.0%}",
    *(f"{low:.0%} to {high:.0%}" for low, high in pairwise(CUTS)),
    f"over {CUTS[-1]:.0%}",
]


@dataclass(frozen=True)
class _Check:
    """It warns when a misfit is over `matters`, and also over `sds` predictive standard deviations."""

    label: str
    matters: float
    sds: float
    meaning: Callable[[int, float, float], str]
    #: Whether a statistic below the fit's is harmless.
    one_sided: bool = False
    #: The statistic is held as this root of itself, which makes it nearly normal.
    root: int = 1


def _correlation(index: int, observed: float, fitted: float) -> str:
    found = (
        f"Sites {_DISTANCES[index]} of the region's length apart have a correlation of {observed:.2f}, "
        f"where the fit gives {fitted:.2f}. "
    )
    if index < len(_DISTANCES) / 2:
        return found + "That bears on the ranges and on prediction more than on α."
    side = "low" if observed > fitted else "high"
    return found + f"α sets how much distant sites share, so it may be too {side}."


def _chi(index: int, observed: float, fitted: float) -> str:
    return (
        f"{('Near', 'Distant')[index]} sites share {observed:.0%} of their highest years, where the fit "
        f"gives {fitted:.0%} at their correlation. So α, and the risk of a widespread event, may be too "
        f"{'low' if observed > fitted else 'high'}."
    )


def _subregions(_: int, observed: float, fitted: float) -> str:
    return (
        f"The correlation of near sites differs by {observed:.2f} between quarters of the region, where the "
        f"fit gives {fitted:.2f}. The estimate of α allows for moderate differences, but the ranges are an "
        "average: fit a subregion alone for its own."
    )


def _successive_years(_: int, observed: float, fitted: float) -> str:
    return (
        f"Successive years have a correlation of {observed:.2f}, where independent ones give {fitted:.2f}. "
        "The record holds less than its length suggests, so the interval for α is too narrow. A `trend=` "
        "that follows the slow changes may help."
    )


def _trend(_: int, observed: float, fitted: float) -> str:
    return (
        f"The values have a correlation of {observed:.2f} with the year, and no trend was removed. A trend "
        "lifts all sites at once, so α and the broad scale are likely too large. Leave out `trend=`."
    )


_CHECKS = {
    # The fit has seen these correlations, so they lie nearer to it than a new record's would.
    "correlation": _Check("correlation by distance", 0.08, 1.75, _correlation),
    "chi": _Check("χ at a high level", 0.05, 2.6, _chi),
    "subregions": _Check("differences between subregions", 0.15, 2.3, _subregions, one_sided=True, root=2),
    "successive_years": _Check("correlation of successive years", 0.2, 2.3, _successive_years, True),
    "trend": _Check("trend left in the data", 0.1, 2.5, _trend),
}


def run_checks(
    observed: Array, means: Array, sds: Array, applies: Array
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """For the statistics (k,) that `applies` marks, and their means and sds at posterior draws (draws, k).

    Each check reports the statistic that comes nearest to its limit, and all of its statistics as lists.
    """
    centre = means.mean(axis=0)
    spread = np.sqrt(means.var(axis=0) + (sds**2).mean(axis=0))
    results: dict[str, dict[str, Any]] = {}
    warnings: list[str] = []
    for name, check in _CHECKS.items():
        part = STATISTICS[name]
        if not applies[part].any():
            continue
        found, fitted = (np.where(applies[part], x[part] ** check.root, np.nan) for x in (observed, centre))
        limits = np.maximum((centre + check.sds * spread)[part] ** check.root - fitted, check.matters)
        misfits = np.maximum(found - fitted, 0) if check.one_sided else np.abs(found - fitted)
        worst = int(np.nanargmax(misfits / limits))
        warns = bool(misfits[worst] > limits[worst])
        results[name] = {
            "label": check.label,
            "misfit": float(misfits[worst]),
            "limit": float(limits[worst]),
            "warns": warns,
            "observed": _listed(found),
            "fitted": _listed(fitted),
        }
        if warns:
            warnings.append(Notice(f"misfit_{name}", check.meaning(worst, found[worst], fitted[worst])))
    return results, warnings


def _listed(values: Array) -> list[float | None]:
    return [None if np.isnan(value) else float(value) for value in values]
