"""Estimate from simulated stations, print the answer beside the truth, and write their report."""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import genextreme

import lrsm
import tailfield
from lrsm.support.console import spell_out_unprintable
from tailfield.data.projection import Projection
from tailfield.model.dispatch import choose_methods
from tailfield.present import wording

TRUTH = {"alpha": 0.3, "rho": 60.0, "nugget": 0.1}
WARMING = 0.3  # °C a decade
OUT = Path("runs", "demo")


def simulated_stations(n: int = 300, years: int = 60) -> pd.DataFrame:
    km = 500 * (lrsm.cluster_sites(n, seed=1) - 0.5)
    year = 2025 - np.arange(years)[::-1]
    u = lrsm.simulate(km, years, alpha=TRUTH["alpha"], rho=TRUTH["rho"], nugget=TRUTH["nugget"], seed=1)
    loc = 38 - km[:, 1] / 100 + WARMING * (year[:, None] - year[-1]) / 10
    lon, lat = np.tile(Projection(lon=-109.0, lat=37.0).from_km(km), (years, 1)).T
    names = [f"S{number:03}" for number in range(n)]
    celsius = genextreme.ppf(u, 0.2, loc, 1.5).round(1)
    columns = {
        "site": names * years,
        "lon": lon,
        "lat": lat,
        "year": year.repeat(n),
        "value": celsius.ravel(),
    }
    return pd.DataFrame(columns).assign(units="°C")


def main() -> None:
    spell_out_unprintable()
    table = simulated_stations()
    maxima = tailfield.read_maxima(table)
    print(
        f"Simulated summer maxima: {len(maxima.sites)} stations across 500 km, {len(maxima.years)} years "
        f"that warm by {WARMING} °C a decade.\n"
    )
    (method,) = choose_methods(["neural"])
    trend = maxima.years.astype(float)
    method.fit(maxima, trend=trend, seed=0)  # The first call compiles its loops and builds the graph.
    started = time.perf_counter()
    fit = method.fit(maxima, trend=trend, seed=0)
    elapsed = time.perf_counter() - started

    print(f"{'':10}{'truth':>8}{'median':>9}   95% interval")
    for name, truth in TRUTH.items():
        lower, median, upper = wording.row_figures(fit, fit.rows[name])
        print(f"{name + ' (km)' * fit.rows[name].is_length:10}{truth:8g}{median:>9}   {lower} to {upper}")
    print(f"\n{fit.verdict}", *fit.warnings, f"A warm estimate took {1000 * elapsed:.0f} ms.", sep="\n")

    print("\nFitting margins and return levels for a report…", flush=True)
    OUT.mkdir(parents=True, exist_ok=True)
    table.to_csv(source := OUT / "simulated_maxima.csv", index=False)
    tailfield.analyze(
        source, OUT, methods=["neural"], holdout=0, overwrite=True, progress=sys.stderr.isatty()
    )
    print(f"Open {OUT / 'report.html'}")


if __name__ == "__main__":
    main()
