"""The shipped processes on fresh simulations: python -m benchmarks.processes [PART ...]

The parts are coverage, naming, censored, ensemble, speed and own.
"""

import resource
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np

import lrsm
import nbe
from benchmarks.timing import median_seconds, show
from benchmarks.toolkit import FOLDER, MODELS, N_SITES, N_TIMES
from nbe.processes import NAMES
from nbe.training.simulators.any_model import ModelSimulator
from nbe.training.simulators.base import Flaws

SEED = 20261224


def show_coverage(label, assessment):
    print(assessment, flush=True)
    for name, coverage in assessment.coverage.items():
        show(f"{label}: coverage of {name}", coverage, "", at_least=0.93)
        show(f"{label}: the same", coverage, "", at_most=0.97)


def coverage(*names):
    """At 100 sites and 30 years, with the layouts, trends, ties and gaps of training."""
    for name in names or NAMES[1:]:
        sizes = {"n_sites": N_SITES, "n_times": N_TIMES}
        show_coverage(name, nbe.assess(nbe.load(name), nbe.process(name), 1000, seed=SEED, **sizes))


def naming(size=1000):
    classifier = nbe.load("processes")
    models = [nbe.process(name) for name in NAMES]
    problem = replace(classifier.problem, n_sites=(N_SITES,) * 2, n_times=(N_TIMES,) * 2)
    flawed = ModelSimulator.from_config(problem, classifier.config["data"], models)
    clean_models = [
        replace(
            model, simulate=lambda theta, *rest, model=model: model.simulate(theta | {"nugget": 0.0}, *rest)
        )
        for model in models
    ]
    clean = replace(flawed, models=clean_models, flaws=Flaws())
    for label, simulator in {"No nugget, ties or gaps": clean, "With them, and trends": flawed}.items():
        confusion = np.zeros((len(NAMES), len(NAMES)), dtype=int)
        confidences = []
        misfitting = []
        for index in range(size):
            rng = np.random.default_rng([SEED, 3, index])
            sites = simulator.design.draw_sites(problem, rng)
            drawn = simulator.draw(sites, rng)
            values, years, covariate = drawn.record
            found = classifier.compare(
                values, sites, years=years, trend=False if covariate is None else covariate
            )
            confusion[drawn.model, NAMES.index(found.best)] += 1
            confidences.append(found.probabilities[found.best])
            misfitting.append(not found.best_fits)
        accuracy = confusion.trace() / size
        print(f"{label}. Rows are the true {', '.join(NAMES)}:\n{confusion}")
        show(f"{label}: accuracy", accuracy, "", at_least=0.88 if simulator is clean else None)
        show(f"{label}: mean confidence", np.mean(confidences), "")
        show(
            f"{label}: their gap",
            abs(np.mean(confidences) - accuracy),
            "",
            at_most=None if simulator is clean else 0.03,
        )
        show(f"{label}: share said to fit badly", np.mean(misfitting), "")


def censored():
    model = nbe.process("huser-wadsworth")
    options = {"n_sites": N_SITES, "n_times": 2000, "simulations": 5000, "censor": 0.9, "progress": False}
    overrides = ["data.gappy=0", "data.rounded=0"]
    estimator = nbe.train(model, out=FOLDER / "censored", overrides=overrides, **options)
    show("Peak memory", peak_gigabytes(), "GB")
    show_coverage("Censored Huser–Wadsworth", nbe.assess(estimator, model, 800, seed=SEED + 1))


def ensemble(size=150):
    """Members of 50 years each, from the general prior at 100 scattered sites."""
    estimators = {120: nbe.load("general"), 500: nbe.load("ensemble"), 2000: nbe.load("ensemble")}
    covered = {length: [] for length in estimators}
    widths = {length: [] for length in estimators}
    for index in range(size):
        rng = np.random.default_rng([SEED, 4, index])
        sites = lrsm.uniform_sites(N_SITES, seed=rng)
        theta = estimators[120].problem.draw(rng)
        u = lrsm.simulate(
            sites, 2000, alpha=theta["alpha"], kernel=lrsm.TwoScale(fine_range=1.0).at(theta), seed=rng
        )
        for length, estimator in estimators.items():
            members, years = np.divmod(np.arange(length), 50)
            lower, upper = estimator.estimate(u[:length], sites, years=years, members=members).interval(
                "alpha"
            )
            covered[length].append(lower <= theta["alpha"] <= upper)
            widths[length].append(upper - lower)
    for length in estimators:
        show(f"{length} replicates: coverage of alpha", np.mean(covered[length]), "", at_least=0.9)
        show(f"{length} replicates: mean width", np.mean(widths[length]), "")
    show("Width at 2,000 over that at 120", np.mean(widths[2000]) / np.mean(widths[120]), "×", at_most=0.5)


def speed():
    site_sets = [lrsm.uniform_sites(1209, seed=seed) for seed in range(16)]
    u = lrsm.simulate(site_sets[0], 46, alpha=0.3, rho=0.05, seed=0)
    for name, most in {"general": None, "brown-resnick": 60, "nu0.5-gnn": 150}.items():
        estimate = nbe.load(name).estimate
        seconds = median_seconds(lambda index, estimate=estimate: estimate(u, site_sets[index]), 15)
        show(f"{name}, 1,209 × 46 on new sites", 1000 * seconds, "ms", at_most=most)


def own():
    """From nothing to a saved estimator. Run it alone, on an idle machine."""
    model = MODELS["gaussian"]
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as out:
        nbe.train(model, out=out, n_sites=N_SITES, n_times=N_TIMES, progress=False)
    seconds = time.perf_counter() - start - model.simulate.seconds
    show("20,000 simulations and training, the simulator's time aside", seconds, "s", at_most=120)
    show("Peak memory", peak_gigabytes(), "GB", at_most=2)


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main(*parts):
    for part in parts or ("own", "speed", "coverage", "naming", "censored", "ensemble"):
        name, *arguments = part.split(":")
        globals()[name](*arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
