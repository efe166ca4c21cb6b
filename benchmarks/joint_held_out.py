"""Joint and two-stage fits of real tables, scored by CRPS on held-out years and at held-out sites.

Run `python -m benchmarks.joint_held_out TABLE ...`. Each split takes up to 125 sites at random and the last
50 years, and holds out a fifth of the sites and every fifth year. Results are appended to `--out`.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import scoringrules

import likelihood
import nbe
import tailfield
from benchmarks.resuming import resumed

METHODS = ("two-stage, plain", "two-stage, general", "joint, plain", "joint, general")
SCORES = ("years", "sites", "sites given their year")
LEVELS = (np.arange(40) + 0.5) / 40


def fitted(method, values, sites, covariates, years, seed, checkpoint):
    """The margins and the dependence."""
    trend_model = "scale" if likelihood.gev.is_positive_skewed(values) else "shift"
    given = {"covariates": covariates, "trend": years, "trend_model": trend_model}
    if method.startswith("joint"):
        nu = "general" if method.endswith("general") else 0.5
        joint = likelihood.fit_joint(values, sites, **given, nu=nu, chains=2, draws=400, seed=seed)
        return joint.margins, joint.dependence
    gev = likelihood.fit_gev(values, sites, **given)
    if method.endswith("general"):
        return gev, nbe.load(checkpoint).estimate(np.where(gev.excluded, np.nan, values), sites, trend=years)
    return gev, likelihood.fit(uniform(gev), sites, nugget=True, sampler="quadrature", margins="estimated")


def uniform(gev):
    return gev.to_uniform(np.where(gev.excluded, np.nan, gev.maxima), trend=gev.trend).clip(1e-6, 1 - 1e-6)


def one_split(maxima, split, method, checkpoint):
    chosen = np.random.default_rng(split).permutation(len(maxima.sites))[:125]
    values, years, sites = maxima.values[-50:, chosen], maxima.years[-50:], maxima.km[chosen]
    known = maxima.elevation is not None and np.isfinite(maxima.elevation).all()
    covariates = maxima.elevation[chosen, None] if known else np.empty((len(chosen), 0))
    new, late = np.arange(len(chosen)) % 5 == 0, np.arange(len(years)) % 5 == split % 5
    gev, fit = fitted(
        method, values[~late][:, ~new], sites[~new], covariates[~new], years[~late], split, checkpoint
    )
    elsewhere = gev.at(sites[new], covariates[new])
    # In each site's own spread, or the largest river would decide.
    spread = pd.DataFrame(values).std().where(lambda sd: sd > 0).to_numpy()

    def crps(margins, rows, columns, u):
        truth = values[rows][:, columns]
        draws = margins.from_uniform(np.broadcast_to(u, (len(LEVELS), *truth.shape)), trend=years[rows])
        return float(
            np.nanmean(scoringrules.crps_ensemble(truth, np.moveaxis(draws, 0, -1)) / spread[columns])
        )

    given = likelihood.predict(
        fit, uniform(gev), sites[~new], sites[new], draws=len(LEVELS), parameter_draws=5
    )
    scores = (
        crps(gev, late, ~new, LEVELS[:, None, None]),
        crps(elsewhere, ~late, new, LEVELS[:, None, None]),
        crps(elsewhere, ~late, new, given),
    )
    r_hat = max((found["r_hat"] for found in fit.diagnostics.values()), default=np.nan)
    return dict(zip(SCORES, scores, strict=True)) | {"alpha": fit.median("alpha"), "r_hat": r_hat}


def main(tables, splits, methods, out, checkpoint):
    data = {table.name: tailfield.read_maxima(table) for table in tables}
    cases = (
        {"table": table, "split": split, "method": method}
        for split, table, method in product(range(splits), data, methods)
    )
    rows = resumed(out, cases, lambda table, **case: one_split(data[table], **case, checkpoint=checkpoint))
    frame = pd.DataFrame(rows).set_index(["table", "method", "split"])
    baseline = frame.xs(METHODS[0], level="method")[list(SCORES)]
    frame[list(SCORES)] = 100 * (
        frame[list(SCORES)] / baseline.reindex(frame.index.droplevel("method")).to_numpy() - 1
    )
    print(f"CRPS, in percent above that of '{METHODS[0]}': the mean over the splits, and its standard error.")
    print(frame.groupby(["table", "method"]).agg(["mean", "sem"]).round(2).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path)
    parser.add_argument("--splits", type=int, default=3)
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--out", type=Path, default=Path("joint_held_out.jsonl"))
    parser.add_argument("--checkpoint", default="general")
    main(**vars(parser.parse_args()))
