"""Whether the joint fit converges on hard records, or says that it did not: python -m benchmarks.joint_hard

The margins are those of `joint_coverage`, at 144 simulated sites. A second run carries on from `--out`.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import likelihood
import lrsm
from benchmarks.gev_intervals import DEPENDENCE, YEARS, true_margins
from benchmarks.resuming import resumed

USUAL = {"alpha": 0.3, "rho": 0.05, "nugget": 0.1}
SMOOTH = {"alpha": 0.3, "rho": 0.2, "nu": 1.5, "nugget": 0.001}
#: The dependence, what is done to the record, and the fit's `nu`.
CASES = {
    "alpha 0.02": (USUAL | {"alpha": 0.02}, None, 0.5),
    "30% gaps": (USUAL, "gaps", 0.5),
    "whole degrees": (USUAL, "rounded", 0.5),
    "smooth grid": (SMOOTH, "grid", 1.5),
    "smooth grid, general kernel": (SMOOTH, "grid", "general"),
    "two scales, general kernel": (DEPENDENCE["alpha 0.3, two scales"] | {"nugget": 0.1}, None, "general"),
}
SIDE = 12


def one_data_set(case, seed, draws):
    (truth, flaw, nu), rng = CASES[case], np.random.default_rng([seed, list(CASES).index(case)])
    grid = np.argwhere(np.ones((SIDE, SIDE))) / (SIDE - 1)
    sites = grid if flaw == "grid" else lrsm.uniform_sites(len(grid), seed=rng)
    law = true_margins("bounded", sites, rng)[0]
    maxima = law.ppf(lrsm.simulate(sites, len(YEARS), seed=rng, **truth))
    if flaw == "gaps":
        maxima[rng.random(maxima.shape) < 0.3] = np.nan
    maxima = maxima.round() if flaw == "rounded" else maxima

    started = time.process_time()
    joint = likelihood.fit_joint(maxima, sites, trend=YEARS, nu=nu, chains=2, draws=draws, seed=seed)
    seconds, level = time.process_time() - started, law.isf(0.01)[-1]
    (low, high), (lower, upper) = joint.dependence.interval("alpha"), joint.margins.return_level_interval(100)
    return {
        "converged": joint.margins.converged,
        "covers alpha": bool(low <= truth["alpha"] <= high),
        "covers level": np.mean((lower <= level) & (level <= upper)),
        "ess of alpha": joint.diagnostics["alpha"]["ess"],
        "least ess": min(found["ess"] for found in joint.diagnostics.values()),
        "steps": joint.sample_stats["n_steps"].mean(),
        "divergences": joint.divergences,
        "seconds": seconds,
    }


def main(data_sets, first_seed, draws, cases, out):
    seeds = range(first_seed, first_seed + data_sets)
    wanted = ({"case": case, "seed": seed, "draws": draws} for seed in seeds for case in cases)
    frame = pd.DataFrame(resumed(out, wanted, one_data_set)).drop(columns=["seed", "draws"])
    frame["misses alpha unwarned"] = frame["converged"] & ~frame["covers alpha"]
    print(f"Means over {data_sets} data sets. A fit that is not `converged` has a warning that says so.")
    print(frame.groupby("case", sort=False).mean().round(3).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=30, help="for each case")
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--draws", type=int, default=400, help="for each of two chains")
    parser.add_argument("--cases", nargs="+", default=CASES, choices=CASES)
    parser.add_argument("--out", type=Path, default=Path("joint_hard.jsonl"))
    main(**vars(parser.parse_args()))
