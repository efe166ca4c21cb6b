"""Censored margins: dry rivers, bounded and historic floods, and drought years at real gauges.

Run `python -m benchmarks.gev_censoring`, with a table of peak flows after `--gauges` for the last part.
Simulated records are fitted as `analyze` fits them. A second run carries on from what `--out` holds.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import genextreme, weibull_min

import likelihood
import lrsm
import tailfield
from benchmarks.gev import smooth_field
from benchmarks.resuming import resumed
from likelihood.gev.sitewise import SHAPE_LIMITS
from tailfield.data.maxima import HistoricFlood, Maxima
from tailfield.data.projection import Projection
from tailfield.model.fit_season import fit_season
from tailfield.model.historic import with_historic
from tailfield.model.settings import checked_settings

YEARS, HISTORIC_YEARS = np.arange(1981, 2021), np.arange(1881, 1981)
DRY_SHARES = (0.05, 0.1, 0.2, 0.4)
LAST_YEARS, FOLDS = 10, 4


def region(n, n_years, rng):
    """Sites, and their years on the uniform scale."""
    sites = lrsm.uniform_sites(max(n, 2), seed=rng)
    return sites[:n], lrsm.simulate(sites, n_years, alpha=0.3, rho=0.15, nugget=0.1, seed=rng)[:, :n]


def maxima_of(values, sites, **more):
    return Maxima(values, YEARS, tuple(map(str, range(len(sites)))), sites, sites, Projection(), **more)


def fitted(maxima):
    return fit_season(maxima, checked_settings(methods=[], trend="none"))


def scored(truth, found):
    covered = (found.lower <= truth) & (truth <= found.upper)
    return {"truth": truth.mean(), "estimate": found.estimate.mean(), "coverage": covered.mean()}


def dry_rivers(n, share, rng):
    """Low flows are Weibull, less the loss that dries the river in about that `share` of the years."""
    sites, u = region(n, len(YEARS), rng)
    dry = share * np.exp(0.2 * smooth_field(sites, 3, rng))
    law = weibull_min(2.5, scale=3 * np.exp(0.3 * smooth_field(sites, 4, rng)))
    flows = (law.isf(u) - law.ppf(dry)).clip(min=0)
    return scored(dry, fitted(maxima_of(flows, sites, minima=True, nonnegative=True)).dry_chance())


def floods(n, kind, rng):
    """A third of the values lie below the gauge's range, or a century's largest floods are known."""
    sites, u = region(n, len(HISTORIC_YEARS) + len(YEARS), rng)
    size = 600 * np.exp(0.5 * smooth_field(sites, 4, rng))
    law = genextreme(-0.1 - 0.05 * smooth_field(sites, 3, rng), size, 0.33 * size)
    earlier, gauged = np.split(law.ppf(u), [len(HISTORIC_YEARS)])
    if kind == "censored":
        limit = law.ppf(1 / 3)
        maxima = maxima_of(np.maximum(gauged, limit), sites, censored=-(gauged < limit).astype(np.int8))
    else:
        limit = law.ppf(0.9)
        noted = [
            HistoricFlood(str(j), int(HISTORIC_YEARS[t]), earlier[t, j])
            for t, j in np.argwhere(earlier > limit)
        ]
        levels = {flood.site: limit[int(flood.site)] for flood in noted}
        maxima = with_historic(maxima_of(gauged, sites, historic_floods=tuple(noted)), levels)
    return scored(law.isf(0.01), fitted(maxima).levels(100))


def one_data_set(case, n, seed):
    rng = np.random.default_rng([seed, n, *case.encode()])
    return dry_rivers(n, float(case.split()[1]), rng) if case.startswith("dry") else floods(n, case, rng)


def simulated(data_sets, first_seed, out):
    names = [*(f"dry {share}" for share in DRY_SHARES), "censored", "historic"]
    seeds = range(first_seed, first_seed + data_sets)
    cases = [{"case": case, "n": n, "seed": seed} for seed in seeds for case in names for n in (1, 36)]
    means = pd.DataFrame(resumed(out, cases, one_data_set)).groupby(["case", "n"]).mean()
    print(means.assign(ratio=means["estimate"] / means["truth"])[["ratio", "coverage"]].round(3).to_string())


def gauges(path):
    """The shares of held-out values above the 10-year and 50-year levels, at sites with ten fitted years."""
    maxima = tailfield.read_maxima(path)
    years, rows = maxima.years, {}

    def fit(values, low_outliers):
        return likelihood.fit_gev(
            values, maxima.km, trend=years, trend_model="scale", low_outliers=low_outliers
        )

    splits = {
        "last years": [years > years[-1] - LAST_YEARS],
        "in turn": [years % FOLDS == k for k in range(FOLDS)],
    }
    for low_outliers in (False, True):
        whole = fit(maxima.values, low_outliers)
        row = {
            "shapes at the bound": np.sum(whole.shape > SHAPE_LIMITS[1]),
            "largest shape": whole.shape.max(),
        }
        row["sites censored"] = whole.censored_cells.any(axis=0).sum()
        for name, folds in splits.items():
            chances = []
            for held in folds:
                gev = fit(np.where(held[:, None], np.nan, maxima.values), low_outliers)
                scorable = ~np.isnan(maxima.values[held]) & ((~np.isnan(gev.maxima)).sum(axis=0) >= 10)
                chances += list(gev.exceedance(np.nan_to_num(maxima.values[held]), years[held])[scorable])
            row |= {f"{name}: above {period}": np.mean(np.array(chances) < 1 / period) for period in (10, 50)}
        rows[f"low_outliers={low_outliers}"] = row
    print(pd.DataFrame(rows).round(4).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=100, help="for each setting")
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--out", type=Path, default=Path("gev_censoring.jsonl"))
    parser.add_argument("--gauges", type=Path, help="a table of annual peak flows")
    arguments = parser.parse_args()
    if arguments.gauges:
        gauges(arguments.gauges)
    else:
        simulated(arguments.data_sets, arguments.first_seed, arguments.out)
