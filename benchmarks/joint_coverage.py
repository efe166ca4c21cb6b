"""How often the joint fit's 95% intervals hold the truth, beside the two-stage fits.

Run `python -m benchmarks.joint_coverage`. The data are simulated heat maxima with smooth GEV fields and a
trend, at 150 sites for 46 years. Results are appended to `--out`, and a second run carries on from there.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import likelihood
import lrsm
from benchmarks.gev_intervals import YEARS, true_margins
from benchmarks.resuming import resumed

SETTINGS = ((0.3, 0.05), (0.7, 0.05), (0.45, 0.25))
# Shorter than the default, since the study needs many fits. They leave about 400 effective draws of α.
CHAINS = {"chains": 2, "warmup": 50, "draws": 200}


def simulated(setting, seed, n=150):
    """Maxima, sites and the true law of each year."""
    (alpha, rho), rng = SETTINGS[setting], np.random.default_rng([seed, setting])
    sites = lrsm.uniform_sites(n, seed=rng)
    law = true_margins("bounded", sites, rng)[0]
    return law.ppf(lrsm.simulate(sites, len(YEARS), alpha=alpha, rho=rho, nugget=0.1, seed=rng)), sites, law


def alpha_scores(fit, setting, prefix=""):
    lower, upper = fit.interval("alpha")
    return {
        f"{prefix}covers alpha": float(lower <= SETTINGS[setting][0] <= upper),
        f"{prefix}width": upper - lower,
    }


def joint_row(setting, seed):
    maxima, sites, law = simulated(setting, seed)
    level, scale = law.isf(0.01)[-1], law.args[2]
    joint = likelihood.fit_joint(maxima, sites, trend=YEARS, seed=seed, **CHAINS)
    lower, upper = joint.margins.return_level_interval(100)
    row = alpha_scores(joint.dependence, setting) | {
        "covers level": np.mean((lower <= level) & (level <= upper))
    }
    for name, gev in ("joint", joint.margins), ("fit_gev", likelihood.fit_gev(maxima, sites, trend=YEARS)):
        row[f"{name} error"] = np.mean(((gev.return_level(100) - level) / scale) ** 2)
    return row | {"ess": joint.diagnostics["alpha"]["ess"], "divergences": joint.divergences}


def neural_row(setting, seed, estimator):
    maxima, sites, _ = simulated(setting, seed)
    return alpha_scores(estimator.estimate(maxima, sites, trend=YEARS), setting, "neural ")


def main(data_sets, first_seed, out, checkpoint):
    seeds = range(first_seed, first_seed + data_sets)
    cases = ({"setting": setting, "seed": seed} for seed in seeds for setting in range(len(SETTINGS)))
    rows = resumed(out, cases, joint_row)
    import nbe

    estimator = nbe.load(checkpoint)
    frame = pd.DataFrame(row | neural_row(row["setting"], row["seed"], estimator) for row in rows)
    frame["setting"] = [str(SETTINGS[setting]) for setting in frame["setting"]]
    groups = (
        pd.concat([frame, frame.assign(setting="pooled")]).drop(columns="seed").groupby("setting", sort=False)
    )
    table = groups.mean().assign(**{"data sets": groups.size(), "se of level": groups["covers level"].sem()})
    table[["joint error", "fit_gev error"]] **= 0.5
    table["width ratio"] = table["width"] / table["neural width"]
    table["error ratio"] = table["joint error"] / table["fit_gev error"]
    print("By (α, ρ). The level is the last year's 100-year level; its errors are RMS, in GEV scales.")
    print(table.round(3).T.to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=100, help="for each setting")
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--out", type=Path, default=Path("joint_coverage.jsonl"))
    parser.add_argument("--checkpoint", default="general")
    main(**vars(parser.parse_args()))
