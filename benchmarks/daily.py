"""The time and memory of the daily fit, an answer and a catalogue: python -m benchmarks.daily [SITES ...]

The records are simulated, with 46 summers. Times are CPU seconds, and memory is the process's peak so far.
"""

import argparse
import resource
import sys
import time
from dataclasses import replace

import numpy as np

import lrsm
import tailfield
from benchmarks.timing import show
from likelihood.daily.fit import REFITS
from tailfield.data.maxima import Maxima
from tailfield.data.projection import Projection
from tailfield.example.days import simulated_temperatures
from tailfield.model.daily import DailyRecord
from tailfield.model.fit_days import fitted_days
from tailfield.model.fit_season import fit_season
from tailfield.model.settings import checked_settings

YEARS = np.arange(1975, 2021)


def measured(what, function, *arguments, **keywords):
    started = time.process_time()
    result = function(*arguments, **keywords)
    seconds = time.process_time() - started
    # Linux gives the peak in kilobytes, and macOS in bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    show(f"{what} ({peak:.1f} GB)", seconds, "s")
    return seconds, result


def time_sites(n, refits, *, questions):
    """It returns the seconds of the daily fit."""
    km = 2000 * lrsm.uniform_sites(n, seed=0)
    days = simulated_temperatures(km, len(YEARS), seed=0).astype(np.float32)
    maxima = Maxima(days.max(axis=1).astype(float), YEARS, tuple(map(str, range(n))), km, km, Projection())
    model = fit_season(maxima, checked_settings(methods=[], measurement_error=False))
    record = DailyRecord(days, np.zeros(len(YEARS), int), "standard")
    seconds, daily = measured(
        f"{n:,} sites: the fit, with {refits} refits", fitted_days, model, record, refits, 0
    )
    model = replace(model, daily=daily)
    if questions:
        measured("  an answer", tailfield.regional_risk, model, period=2, within=1)
        measured(
            "  for a fixed value, then and now",
            tailfield.regional_risk,
            model,
            threshold=34,
            within=3,
            compare=1980,
        )
        measured("  a catalogue of 10,000 years", lambda: tailfield.event_set(model, within=1).events)
    return seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", type=int, nargs="*", default=[500, 5000])
    parser.add_argument("--refits", type=int, default=REFITS)
    parser.add_argument("--fit-only", action="store_true")
    options = parser.parse_args()
    times = [
        time_sites(n, options.refits, questions=n == options.sites[0] and not options.fit_only)
        for n in options.sites
    ]
    if len(times) > 1:
        show(
            f"The fit at {options.sites[-1]:,} sites over that at {options.sites[0]:,}",
            times[-1] / times[0],
            "×",
        )
