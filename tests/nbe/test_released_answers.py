"""What the released estimators answer, and what their simulators draw, must not change.

Run this file as a script to record a new case. It never overwrites a recorded one.
"""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import torch

import lrsm
import nbe
from nbe.checkpoint import read
from nbe.training.module import EstimatorModule
from nbe.training.run import train

FIXTURES = Path(__file__).parents[1] / "fixtures"
RECORD = FIXTURES / "released_answers.json"
RELEASED = ("general", "nu0.5-ranks", "nu1.5-ranks", "nu0.5-known", "nu1.5-known")
FLAWS = ("whole", "gaps", "ties")
SIMULATORS = ("general", "nu0.5-ranks", "nu0.5-known")
TINY_RUN = ("model.width=8", "model.head_width=8", "data.steps_per_epoch=4", "data.fresh_per_epoch=24")


def answer(name, flaw):
    sites = lrsm.uniform_sites(70, seed=11)
    u = lrsm.simulate(sites, 35, alpha=0.4, rho=0.12, seed=12)
    if flaw != "whole":
        u[np.random.default_rng(13).random(u.shape) < 0.1] = np.nan
    if flaw == "ties":
        u = (np.floor(u * 150) + 0.5) / 150
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = nbe.load(name).estimate(u, sites)
    return {parameter: list(map(float, values)) for parameter, values in fit.quantiles.items()}


def batch(name):
    """A few numbers that each depend on the whole of a simulated data set."""
    config = nbe.load(name).config
    config["data"] |= {"n_sites": [30, 60], "n_times": [8, 20]}
    simulator = EstimatorModule(config).objective.simulator
    rows = []
    for seed in range(4):
        for example in simulator.group(6, np.random.default_rng(seed)):
            weights = np.cos(np.arange(example.scores.size)).reshape(example.scores.shape)
            checksums = example.sites.sum(), np.nansum(weights * example.scores), example.tie_rate
            labels = [example.labels[name] for name in ("warp", "in_model") if name in example.labels]
            rows.append([*map(float, checksums), *example.truth, *labels])
    return rows


def cases():
    yield from ((f"{name} {flaw}", answer, (name, flaw)) for name in RELEASED for flaw in FLAWS)
    yield from ((f"{name} simulator", batch, (name,)) for name in SIMULATORS)


@pytest.fixture(scope="module")
def recorded():
    return json.loads(RECORD.read_text())


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("name", RELEASED)
def test_a_released_estimator_answers_as_it_did(name, flaw, recorded):
    now, then = answer(name, flaw), recorded[f"{name} {flaw}"]
    assert list(now) == list(then)
    for parameter in then:
        np.testing.assert_allclose(now[parameter], then[parameter], rtol=2e-4, atol=2e-5, err_msg=parameter)


@pytest.mark.parametrize("name", SIMULATORS)
def test_a_released_simulator_draws_what_it_did(name, recorded):
    np.testing.assert_allclose(batch(name), recorded[f"{name} simulator"], rtol=1e-5, atol=1e-6)


@pytest.mark.filterwarnings("ignore:The dirpath has changed")
def test_a_run_that_an_earlier_release_left_unfinished_resumes_to_the_same_end(settings, tmp_path):
    shutil.copy(FIXTURES / "interrupted_v2.ckpt", tmp_path / "last.ckpt")
    train(settings(f"out={tmp_path}", *TINY_RUN))
    resumed = read(tmp_path / "last.ckpt")
    unbroken = torch.load(FIXTURES / "interrupted_v2_end.pt", weights_only=True)
    unbroken = {name: end for name, end in unbroken.items() if name.startswith("network.pooling")}
    assert resumed["epoch"] == 2

    def distance(checkpoint):
        return sum((checkpoint["state_dict"][name] - end).square().sum() for name, end in unbroken.items())

    # Another processor rounds differently, so the two ends need not be equal.
    assert distance(resumed) < 0.1 * distance(read(FIXTURES / "interrupted_v2.ckpt"))


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    record |= {key: compute(*arguments) for key, compute, arguments in cases() if key not in record}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
