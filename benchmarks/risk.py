"""Regional risk: whole commands, cost against size, and simulation error. All data are simulated.

Run `python -m benchmarks.risk [commands] [scaling] [error]`.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import tailfield
from benchmarks.commands import run, write_table
from benchmarks.timing import show, timed
from tailfield.model.fit_season import fit_season
from tailfield.model.settings import checked_settings
from tailfield.risk.summary import summarise_risk

QUESTIONS = {
    "a quarter above the 10-year level": "--period 10 --share 0.25",
    "a fixed value, then and now, by area": "--threshold 44 --share 0.25 --compare 1980 --weights area",
    "a rare event": "--period 100 --share 0.8",
    "an observed year, left out": "--year 2003 --compare 1980 --leave-out",
    "given one site": "--period 10 --given 600",
    "10,000 years as NetCDF": "--events {folder}/years.nc --overwrite",
    "10,000 years as Parquet": "--events {folder}/years.parquet --overwrite",
}


def analysis(folder, n):
    if not (path := folder / f"{n}.npz").exists():
        maxima = tailfield.read_maxima(write_table(folder / f"{n}.csv", n))
        tailfield.Analysis((fit_season(maxima, checked_settings(methods=[])),)).save(path)
    return path


def commands(folder):
    path = analysis(folder, 1209)
    tailfield.regional_risk(path, period=10, draws=2)  # Fills Numba's cache.
    for name, words in QUESTIONS.items():
        seconds, _, memory = run("-m", "tailfield", "risk", path, *words.format(folder=folder).split())
        show(f"1,209 sites: {name}", seconds, "s", at_most=10)
        show("    its peak memory", memory, "GB", at_most=2)


def scaling(folder):
    """New points on finer and finer grids, with few draws."""
    model = tailfield.Analysis.load(analysis(folder, 1209)).season()
    summarise_risk(model)
    show("1,209 sites: what analyze computes", timed(summarise_risk, model)[0], "s")
    jobs = {
        "An answer": lambda **region: tailfield.regional_risk(model, period=10, draws=20, **region),
        "1,000 years": lambda **region: list(tailfield.event_set(model, 1000, draws=20, **region).pieces()),
    }
    for name, job in jobs.items():
        small, large = (timed(job, grid=step)[0] for step in (0.125, 0.125 / 10**0.5))
        show(f"{name} at ten times the points, over the time at 1,209", large / small, "×", at_most=13)


def error(folder, seeds=8):
    """The spread of the median over seeds, for chances near 0.001."""
    model = tailfield.Analysis.load(analysis(folder, 150)).season()
    for level in ({"period": 100}, {"threshold": np.median(model.levels(100).estimate)}):
        curve = tailfield.regional_risk(model, draws=40, **level).curve
        level["share"] = np.interp(-np.log(0.001), -np.log(curve["median"] + 1e-300), curve["share"])
        found = [tailfield.regional_risk(model, seed=seed, **level) for seed in range(200, 200 + seeds)]
        medians = np.array([risk.probability.median for risk in found])
        name = ", ".join(f"{key} {value:.4g}" for key, value in level.items())
        show(
            f"{name}: error of a chance of {medians.mean():.2g}",
            100 * medians.std(ddof=1) / medians.mean(),
            "%",
            at_most=10,
        )
        show(
            "    the error that it states",
            100 * np.mean([risk.simulation_error for risk in found]),
            "%",
            at_most=10,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or ["commands", "scaling", "error"]:
            {"commands": commands, "scaling": scaling, "error": error}[name](Path(scratch))
