"""What the toolkit's benchmarks share: three two-parameter models, resumable training, and held-out data."""

import json
import os
import time
from pathlib import Path

import numpy as np
from scipy import stats

import lrsm
import nbe
from lrsm.scores import covers, interval_score
from nbe.examples import unit_sites

FOLDER = Path(os.environ.get("TAILFIELD_RUNS", "runs/toolkit"))
N_SITES = 100
N_TIMES = 30
SITES = unit_sites(lrsm.uniform_sites(N_SITES, seed=20261224))


class Timed:
    """A shipped process without its nugget, which counts the CPU time of its own calls."""

    def __init__(self, name):
        self._simulate = nbe.process(name).simulate
        self.seconds = 0.0

    def __call__(self, theta, sites, n_times, rng):
        start = time.process_time()
        fields = self._simulate(theta | {"nugget": 0.0}, sites, n_times, rng)
        self.seconds += time.process_time() - start
        return fields


def without_nugget(name):
    prior = {parameter: law for parameter, law in nbe.process(name).prior.items() if parameter != "nugget"}
    return nbe.Model(prior=prior, simulate=Timed(name), lengths=["rho"], name=name)


MODELS = {name: without_nugget(name) for name in ("brown-resnick", "lrsm", "gaussian")}


def trained(label, model, *, overrides=(), **options):
    """An estimator for any 100 sites, and its CPU seconds apart from the simulator's. Both are kept."""
    out = FOLDER / label
    record = out / "seconds.json"
    if not record.exists():
        train = nbe.train  # Imported here, so that the import is not timed.
        start = time.process_time() - model.simulate.seconds
        flawless = ["data.gappy=0", "data.rounded=0", *overrides]
        train(model, out=out, n_sites=N_SITES, n_times=N_TIMES, progress=False, overrides=flawless, **options)
        record.write_text(json.dumps(time.process_time() - model.simulate.seconds - start))
    return nbe.load(out / "best.ckpt"), json.loads(record.read_text())


def simulated(model, size, seed):
    """Parameters as their prior quantiles (size, 2), and fields (size, T, n) at SITES."""
    rng = np.random.default_rng(seed)
    shares = rng.random((size, len(model.prior)))
    values = np.column_stack(
        [law.ppf(column) for law, column in zip(model.prior.values(), shares.T, strict=True)]
    )
    fields = [
        model.draw(dict(zip(model.prior, row, strict=True)), SITES, N_TIMES, seed=rng) for row in values
    ]
    return shares, np.array(fields, dtype=np.float32)


def held_out(model, size=1000):
    return simulated(model, size, seed=[20261224, 1])


def intervals(estimator, model, fields):
    """(lower, median, upper), each (size, 2), as prior quantiles, which are linear in a range's log."""
    summaries = [posterior.summary() for posterior in estimator.estimate_many(fields, SITES)]
    ends = [law.cdf([summary[name] for summary in summaries]) for name, law in model.prior.items()]
    return np.stack(ends, axis=-1).swapaxes(0, 1)


def rms_error(estimates, truth):
    """In widths of the prior, for each parameter."""
    return np.sqrt(np.mean((estimates - truth) ** 2, axis=0))


def scores(estimator, model, truth, fields):
    """The interval score, the coverage and the error of each parameter."""
    lower, median, upper = intervals(estimator, model, fields)
    score = interval_score(lower, upper, truth, 0.95).mean(axis=0)
    return score, covers(lower, upper, truth).mean(axis=0), rms_error(median, truth)


def normal_scores(fields):
    """Of each site's ranks, for fields (size, T, n)."""
    return stats.norm.ppf(stats.rankdata(fields, axis=-2) / (N_TIMES + 1)).astype(np.float32)
