"""Processes other than the Lévy mixture: estimating one from maxima, and comparing several."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import lrsm
from lrsm.support.errors import InputError
from tailfield.model.method import named, upper_tail_values
from tailfield.model.trend import TrendSource, chosen_trend

if TYPE_CHECKING:
    import nbe
    from tailfield.data.maxima import Maxima


def estimate_process(
    maxima: Maxima,
    estimator: nbe.Estimator,
    *,
    trend: TrendSource = None,
    trend_smoothing: int = 1,
    seed: int = 0,
) -> lrsm.Posterior:
    """Lengths are in km, and the warnings start with those of `maxima`."""
    arguments, followed = _arguments(maxima, estimator, trend, trend_smoothing)
    posterior: lrsm.Posterior = estimator.estimate(**arguments, seed=seed)
    posterior.warnings = [*maxima.warnings, *named(posterior.warnings, maxima)]
    if followed:
        posterior.settings["trend_covariate"] = followed
    return posterior


def compare_processes(
    maxima: Maxima,
    checkpoint: str | os.PathLike[str] = "processes",
    *,
    trend: TrendSource = None,
    trend_smoothing: int = 1,
    seed: int = 0,
) -> nbe.Comparison:
    import nbe

    classifier = nbe.load(checkpoint)
    arguments, _ = _arguments(maxima, classifier, trend, trend_smoothing)
    comparison = classifier.compare(**arguments, seed=seed)
    return replace(comparison, warnings=[*maxima.warnings, *named(comparison.warnings, maxima)])


def _arguments(
    maxima: Maxima, estimator: nbe.Estimator, trend: TrendSource, smoothing: int
) -> tuple[dict[str, Any], str | None]:
    """For `estimate` or `compare`; and in words, the covariate of the trend that is removed."""
    followed = chosen_trend("none" if trend is None and not estimator.removes_trend else trend, smoothing)
    if followed and not estimator.removes_trend:
        raise InputError("this estimator was not trained to remove a trend; leave out `trend=`")
    arguments = {
        "data": upper_tail_values(maxima, estimator.margins),
        "sites": maxima.km,
        "years": maxima.years,
        "members": maxima.members,
        "trend": False if followed is None else followed.at(maxima.years),
    }
    return arguments, str(followed) if followed else None
