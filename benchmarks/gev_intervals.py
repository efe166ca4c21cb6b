"""How often the GEV fit's 95% intervals hold the truth, at the sites and at held-out ones.

Run `python -m benchmarks.gev_intervals`. All data are simulated: 150 sites, 30 more held out, and 46 years.
Each data set's result is appended to `--out`, and a second run carries on from there.
"""

import argparse
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import genextreme

import likelihood
import lrsm
import nbe
from benchmarks.gev import smooth_field
from benchmarks.resuming import resumed

SITES, HELD_OUT, YEARS = 150, 30, np.arange(1975, 2021)
DEPENDENCE = {
    "alpha 0.3, rho 0.05": {"alpha": 0.3, "rho": 0.05},
    "alpha 0.7, rho 0.05": {"alpha": 0.7, "rho": 0.05},
    "alpha 0.45, rho 0.25": {"alpha": 0.45, "rho": 0.25},
    "alpha 0.3, two scales": {
        "alpha": 0.3,
        "fine_range": 0.03,
        "smoothness": 1.0,
        "broad_share": 0.4,
        "broad_range": 0.25,
    },
}
TAILS = ("bounded", "heavy")


def true_margins(tail, sites, rng):
    """(law of each year, slope, trend model): heat that warms by 1.5 scales, or rain that grows by 30%."""
    loc, scale, shape, slope = (smooth_field(sites, wavenumber, rng) for wavenumber in (4, 4, 3, 3))
    before = (YEARS - YEARS[-1])[:, None]
    if tail == "bounded":
        slope = 0.06 + 0.012 * slope
        law = genextreme(0.2 - 0.05 * shape, 35 + 2 * loc + slope * before, 1.8 * np.exp(0.15 * scale))
        return law, slope, "shift"
    slope = 0.006 + 0.0015 * slope
    size = 40 * np.exp(0.3 * loc + slope * before)
    return genextreme(-0.15 - 0.05 * shape, size, 0.33 * size * np.exp(0.1 * scale)), slope, "scale"


def one_data_set(tail, dependence, seed, estimator):
    rng = np.random.default_rng([seed, TAILS.index(tail), list(DEPENDENCE).index(dependence)])
    sites = lrsm.uniform_sites(SITES + HELD_OUT, seed=rng)
    law, slope, trend_model = true_margins(tail, sites, rng)
    u = lrsm.simulate(sites, len(YEARS), nugget=0.1, seed=rng, **DEPENDENCE[dependence])
    maxima, known = law.ppf(u)[:, :SITES], sites[:SITES]
    level, scale = law.isf(0.01)[-1], np.broadcast_to(law.args[2], u.shape)[-1]

    gev = likelihood.fit_gev(maxima, known, trend=YEARS, trend_model=trend_model)
    row = {"converged": gev.converged}
    row["squared error"] = np.mean(((gev.return_level(100) - level[:SITES]) / scale[:SITES]) ** 2)
    fit = gev.with_intervals(estimator.estimate(maxima, known, trend=YEARS), seed=rng)
    cases = [("", fit, slice(SITES)), ("held-out ", fit.at(sites[SITES:], seed=rng), slice(SITES, None))]
    if seed % 4 == 0:  # Intervals without a dependence fit, for every fourth data set.
        cases.append(("resampled ", gev, slice(SITES)))
    for name, margins, part in cases:
        (low, high), (least, most) = margins.return_level_interval(100), margins.slope_interval()
        row[f"{name}level"] = np.mean((low <= level[part]) & (level[part] <= high))
        row[f"{name}slope"] = np.mean((least <= slope[part]) & (slope[part] <= most))
        row[f"{name}width"] = np.mean((high - low) / scale[part])
    return row


def cases(first_seed, data_sets):
    for seed, tail, dependence in product(range(first_seed, first_seed + data_sets), TAILS, DEPENDENCE):
        yield {"tail": tail, "dependence": dependence, "seed": seed}


def main(data_sets, first_seed, out, checkpoint):
    rows = resumed(out, cases(first_seed, data_sets), partial(one_data_set, estimator=nbe.load(checkpoint)))
    groups = pd.DataFrame(rows).drop(columns="seed").groupby(["tail", "dependence"], sort=False)
    table = groups.mean().assign(**{"data sets": groups.size(), "se of level": groups["level"].sem()})
    table["error"] = table.pop("squared error") ** 0.5
    print("Coverage of the last year's 100-year level and of the slope. Widths and errors are in GEV scales.")
    print(table.sort_index(level=0, sort_remaining=False).round(3).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=100, help="for each setting")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--out", type=Path, default=Path("gev_intervals.jsonl"))
    parser.add_argument("--checkpoint", default="general")
    main(**vars(parser.parse_args()))
