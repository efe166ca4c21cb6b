"""How often the 95% interval of a regional chance holds the truth: python -m benchmarks.risk_coverage

The data are those of `gev_intervals`: 150 simulated sites and 46 years, with a trend. They are fitted as
`analyze` fits them. Each data set's result is appended to `--out`, and a second run carries on from there.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import lrsm
from benchmarks.gev_intervals import DEPENDENCE, SITES, TAILS, YEARS, cases, true_margins
from benchmarks.resuming import resumed
from lrsm.gaussian.keywords import kernel_from
from tailfield.data.maxima import Maxima
from tailfield.data.projection import Projection
from tailfield.model.fit_season import fit_season
from tailfield.model.settings import checked_settings
from tailfield.risk.posterior_draws import PosteriorDraws
from tailfield.risk.region import choose_region
from tailfield.risk.regional import SHARE, Question, answer
from tailfield.risk.scene import Level, Scene
from tailfield.risk.shares import share_chances


def true_chance(sites, alpha, kernel, chances, draws=4):
    """At the true parameters, to about 1%. The tests compare this simulation with counting years."""
    levels, settings = np.array([0.025, 0.5, 0.975]), {"kernel": kernel.describe()}
    sizes = {"nu": 0.5, "n_sites": SITES, "n_times": len(YEARS)}
    fit = lrsm.Fit(
        method="true", levels=levels, quantiles={"alpha": np.full(3, alpha)}, settings=settings, **sizes
    )
    arrays = np.tile(chances, (draws, 1)), np.full(SITES, 1 / SITES), np.full((draws, 1), SHARE)
    return share_chances(PosteriorDraws(fit, sites, draws, 0), *arrays).chances.mean()


def one_data_set(tail, dependence, seed, settings, draws):
    rng = np.random.default_rng([seed, TAILS.index(tail), list(DEPENDENCE).index(dependence)])
    sites, values = lrsm.uniform_sites(SITES, seed=rng), dict(DEPENDENCE[dependence])
    alpha, law = values.pop("alpha"), true_margins(tail, sites, rng)[0]
    kernel = kernel_from(None, values.pop("rho", None), 0.5, 0.1, **values)
    data = law.ppf(lrsm.simulate(sites, len(YEARS), alpha=alpha, kernel=kernel, seed=rng))
    names, units = tuple(map(str, range(SITES))), "°C" if tail == "bounded" else "mm"
    model = fit_season(Maxima(data, YEARS, names, sites, sites, Projection(), units=units), settings)

    scene, now = Scene(model, choose_region(model), None, draws, seed), model.climate
    value = float(np.quantile(law.isf(1 / 6)[-1], 1 - SHARE))
    questions = {
        "10-year level": (Level(10, None, now), np.full(SITES, 0.1)),
        "100-year level": (Level(100, None, now), np.full(SITES, 0.01)),
        "fixed value": (Level(None, value, now), law.sf(value)[-1]),
    }
    row = {}
    for name, (level, chances) in questions.items():
        found = answer(scene, Question(level, now), effort=5e6).probability
        row[name] = [true_chance(sites, alpha, kernel, chances), *found]
    return row


def summary(rows):
    records = [
        (level, row["tail"], row["dependence"], *figures)
        for row in rows
        for level, figures in row.items()
        if isinstance(figures, list)
    ]
    table = pd.DataFrame(
        records, columns=["level", "tail", "dependence", "truth", "lower", "median", "upper"]
    )
    table = table.assign(
        coverage=table["truth"].between(table["lower"], table["upper"]),
        too_low=table["upper"] < table["truth"],
        width=table["upper"] - table["lower"],
        log_error=np.log(table["median"].clip(lower=1e-9) / table["truth"]).abs(),
    )
    for keys in (["level", "dependence", "tail"], ["level", "dependence"], ["level"]):
        groups = table.groupby(keys)
        means = groups[["truth", "coverage", "too_low", "width", "log_error"]].mean()
        print(means.assign(data_sets=groups.size()).round(4).to_string(), end="\n\n")


def main(data_sets, first_seed, draws, out):
    result_of = partial(one_data_set, settings=checked_settings(methods=[]), draws=draws)
    rows = resumed(out, cases(first_seed, data_sets), result_of)
    print("The chance that a quarter of the sites pass a level in the last year's climate.")
    summary(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=100, help="for each setting")
    parser.add_argument("--first-seed", type=int, default=7000)
    parser.add_argument("--draws", type=int, default=60, help="posterior draws for each answer")
    parser.add_argument("--out", type=Path, default=Path("risk_coverage.jsonl"))
    main(**vars(parser.parse_args()))
