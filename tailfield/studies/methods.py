"""Fitting one method to one data set, and scoring it."""

import hashlib
import time
import zlib
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

import likelihood
import nbe
from lrsm import Fit
from lrsm.support.errors import InputError
from lrsm.support.notices import codes
from nbe.checkpoint import locate
from tailfield.diagnostics.scores import predictive_scores
from tailfield.model import dispatch
from tailfield.studies.scenarios import DataSet, RandomStream, Scenario

_SETTING_NAMES = {"nbe": None, "full": None, "vecchia": "neighbors", "taper": "sparsity", "lowrank": "rank"}

load_estimator = cache(nbe.load)


@dataclass(frozen=True)
class StudyMethod:
    """`setting` is m, the sparsity in per cent, or the rank. For `nbe` it may be `ranks`, or a checkpoint."""

    method: str
    setting: int | float | str | None = None
    most_sites: int | None = None

    def __post_init__(self) -> None:
        if self.method not in _SETTING_NAMES:
            raise InputError(
                f"a study's method must be one of {', '.join(_SETTING_NAMES)}; got {self.method!r}"
            )

    @property
    def label(self) -> str:
        return self.method if self.setting is None else f"{self.method} {self.setting}"

    def checkpoint(self, scenario: Scenario, chosen: str | None) -> str:
        """The estimator for a scenario: this method's own, or the study's `chosen` one, or a shipped one."""
        if self.setting == "ranks":
            return f"nu{scenario.assumed_nu}-ranks"
        return str(self.setting or chosen or f"nu{scenario.assumed_nu}-known")


@cache
def fingerprint(checkpoint: str) -> str:
    """A short hash of a checkpoint's file, by which stored results know the version that made them."""
    return hashlib.sha256(locate(checkpoint).read_bytes()).hexdigest()[:12]


def _fit(
    method: StudyMethod, scenario: Scenario, data: DataSet, settings: dict[str, Any], rng: np.random.Generator
) -> Fit:
    if method.method == "nbe":
        chosen = dispatch.Method.neural(load_estimator(method.checkpoint(scenario, settings["checkpoint"])))
    else:
        options = dict(settings["study"]["likelihood"])
        if (name := _SETTING_NAMES[method.method]) and method.setting is not None:
            options[name] = float(method.setting) / 100 if name == "sparsity" else method.setting
        if settings["checkpoint"]:
            options["priors"] = load_estimator(settings["checkpoint"]).priors
        margins = options.pop("margins", "known")
        nugget = options.pop("nugget", False)
        chosen = dispatch.Method(method.method, scenario.assumed_nu, margins, nugget, settings=options)
    trend = np.arange(float(len(data.u))) if chosen.removes_trend and scenario.trend else None
    return chosen.fit_arrays(data.values, data.sites, uniform=data.u, trend=trend, seed=rng)


def run_method(
    method: StudyMethod, scenario: Scenario, data: DataSet, index: int, settings: dict[str, Any]
) -> dict[str, Any]:
    """One row of results. A refusal or a numerical failure is a result too, and is recorded under `error`."""
    study = settings["study"]
    label_key = zlib.crc32(method.label.encode())
    rng = np.random.default_rng([settings["seed"], scenario.key, RandomStream.FIT, index, label_key])
    row: dict[str, Any] = {f"{name}_true": value for name, value in data.truth.items()}
    row |= {"n_sites": len(data.sites), "n_times": len(data.u)}
    if method.method == "nbe":
        checkpoint = method.checkpoint(scenario, settings["checkpoint"])
        # Loading is no part of a fit's time, and a bad checkpoint stops the study.
        load_estimator(checkpoint)
        row["fingerprint"] = fingerprint(checkpoint)
    try:
        started = time.perf_counter()
        cpu_started = time.process_time()
        fit = _fit(method, scenario, data, settings, rng)
        row |= {
            "minutes": (time.perf_counter() - started) / 60,
            "cpu_seconds": time.process_time() - cpu_started,
        }
        for name, values in fit.summary().items():
            row |= dict(zip((f"{name}_lower", f"{name}_median", f"{name}_upper"), values, strict=True))
        row |= {"dependence": fit.dependence, "warnings": " ".join(fit.warnings)}
        if method.method == "nbe":
            checks = {f"flagged_{name}": float(check["warns"]) for name, check in fit.checks.items()}
            row |= checks | {
                "flagged": float("unlike_training" in codes(fit.warnings) or any(checks.values()))
            }
            levels = load_estimator(checkpoint).problem.levels
            row["quantiles"] = [[fit.quantile(name, level) for level in levels] for name in fit.parameters]
        if len(data.test_sites) and index < study["predicted_datasets"]:
            draws = likelihood.predict(
                fit, data.u, data.sites, data.test_sites, seed=rng, **study["prediction"]
            )
            row |= predictive_scores(draws, data.test_u, data.u)
    except (InputError, MemoryError, ArithmeticError, RuntimeError, np.linalg.LinAlgError) as error:
        row["error"] = f"{type(error).__name__}: {error}"
    return row
