"""How often the 95% interval of a same-day chance holds the truth: python -m benchmarks.daily_coverage

Each record has 16 sites and 40 summers, and warms by 0.4 °C a decade. The question is whether a quarter of
the sites pass their own 5-year level, or one fixed value, on the same day in the last year's climate. The
truth is counted in 40,000 years. Each record's result is appended to `--out`, and a second run carries on.
"""

import argparse
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.spatial.distance import cdist

import lrsm
from benchmarks.resuming import resumed
from likelihood.daily.events import Timing
from likelihood.daily.rates import Experiment
from tailfield.data.maxima import Maxima
from tailfield.data.projection import Projection
from tailfield.example.days import SUMMER_DAYS, simulated_temperatures
from tailfield.model.daily import DailyRecord
from tailfield.model.fit_days import fitted_days
from tailfield.model.fit_season import fit_season
from tailfield.model.settings import checked_settings
from tailfield.risk.daily.scene import DailyScene
from tailfield.risk.estimates import estimate_of
from tailfield.risk.region import choose_region
from tailfield.risk.scene import DRAWS, Level, Scene

KM = 400 * lrsm.uniform_sites(16, seed=0)
YEARS = np.arange(1981, 2021)
GRADIENT = KM[:, 1] / 200  # The north is 2 °C warmer.
PERIOD, SHARE, WARMING = 5.0, 0.25, 0.04
TRUE_YEARS = 40_000


def scale_mixture(years, seed):
    """Not the fitted process: a Gaussian field times a lognormal daily scale, with a seasonal cycle."""
    rng = np.random.default_rng(seed)

    def persistent(columns, lag_one):
        noise = rng.standard_normal((years, SUMMER_DAYS, columns))
        noise[:, 1:] *= np.sqrt(1 - lag_one**2)
        return lfilter([1], [1, -lag_one], noise, axis=1)

    distances = cdist(KM * [1, 1.6], KM * [1, 1.6])
    root = np.linalg.cholesky(0.9 * np.exp(-distances / 300) + 0.1 * np.eye(len(KM)))
    cycle = 2.5 * np.sin(np.pi * np.arange(SUMMER_DAYS) / SUMMER_DAYS)[:, None]
    return 23 + cycle + 3 * np.exp(0.12 * persistent(1, 0.8)) * (persistent(len(KM), 0.65) @ root.T)


PROCESSES = {"fitted": partial(simulated_temperatures, KM), "other": scale_mixture}


@cache
def truth(process):
    """The fixed value, and the true chances of the two questions."""
    chunks = [
        (PROCESSES[process](2000, 10**6 + chunk) + GRADIENT).astype(np.float32)
        for chunk in range(TRUE_YEARS // 2000)
    ]
    levels = np.quantile(np.vstack([days.max(axis=1) for days in chunks]), 1 - 1 / PERIOD, axis=0)
    fixed = round(float(levels.mean()), 1)

    def chance(level):
        return np.mean([((days > level).mean(axis=2) >= SHARE).any(axis=1) for days in chunks])

    return fixed, {"period": chance(levels), "fixed value": chance(fixed)}


def one_record(process, seed, refits):
    days = PROCESSES[process](len(YEARS), seed) + GRADIENT + WARMING * (YEARS - YEARS[-1])[:, None, None]
    maxima = Maxima(
        days.max(axis=1), YEARS, tuple(map(str, range(len(KM)))), KM, KM, Projection(), units="°C"
    )
    model = fit_season(maxima, checked_settings(methods=[], seed=seed))
    record = DailyRecord(days.astype(np.float32), np.zeros(len(YEARS), int), "standard")
    model = replace(model, daily=fitted_days(model, record, refits, seed))

    scene = DailyScene(Scene(model, choose_region(model), None, DRAWS, seed))
    fixed, chances = truth(process)
    levels = Level(PERIOD, None, model.climate), Level(None, fixed, model.climate)
    targets = [scene.target(level, model.climate, SHARE) for level in levels]
    rates = Experiment(scene.fit, scene.region.weights, targets, Timing(), seed, cells=4e6).rates(DRAWS)
    answers = [
        {"process": process, "question": question, "truth": chance, **estimate_of(rate.chance)._asdict()}
        for (question, chance), rate in zip(chances.items(), rates, strict=True)
    ]
    return {"answers": answers}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=100)
    parser.add_argument("--refits", type=int, default=8)
    parser.add_argument("--out", type=Path, default=Path("daily_coverage.jsonl"))
    options = parser.parse_args()
    cases = [
        {"process": process, "seed": 1000 + seed} for seed in range(options.records) for process in PROCESSES
    ]
    results = resumed(options.out, cases, partial(one_record, refits=options.refits))
    rows = pd.DataFrame([answer for result in results for answer in result["answers"]])
    rows["covered"] = rows["truth"].between(rows["lower"], rows["upper"])
    rows["too low"] = rows["upper"] < rows["truth"]
    summary = rows.groupby(["process", "question"])[
        ["covered", "too low", "truth", "lower", "median", "upper"]
    ]
    print(summary.mean().assign(records=summary.size()).round(3).to_string())
