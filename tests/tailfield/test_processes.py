"""`tailfield estimate --process` and `tailfield compare`."""

import json

import numpy as np
import pandas as pd
import pytest

import lrsm
import nbe

KM = 800 * lrsm.uniform_sites(90, seed=7)
YEARS = np.arange(1971, 2021)
TRUTHS = {
    "gaussian": {"rho": 200.0, "power": 1.2, "nugget": 0.1},
    "huser-wadsworth": {"delta": 0.6, "rho": 100.0, "nugget": 0.1},
    "brown-resnick": {"rho": 150.0, "power": 1.2, "nugget": 0.1},
    "inverted-brown-resnick": {"rho": 150.0, "power": 1.2, "nugget": 0.1},
}


def as_table(values):
    columns = {"x": np.tile(KM[:, 0], len(YEARS)), "y": np.tile(KM[:, 1], len(YEARS))}
    return pd.DataFrame(columns | {"year": YEARS.repeat(len(KM)), "value": values.ravel()}).dropna()


def record_of(name):
    """Simulated, with a trend, ties and gaps."""
    values = nbe.process(name).draw(TRUTHS[name], KM, len(YEARS), seed=1)
    values = (30 + 2 * (values - values.mean()) / values.std() + 0.04 * (YEARS - 1971)[:, None]).round(1)
    values[np.random.default_rng(9).random(values.shape) < 0.05] = np.nan
    return as_table(values)


@pytest.mark.parametrize("name", TRUTHS)
def test_a_shipped_process_recovers_its_parameters_from_a_flawed_record(name, run, saved, tmp_path):
    printed = run(
        "estimate", saved(record_of(name)), "--process", name, "--json", "--save", tmp_path / "fit.npz"
    )
    record = json.loads(printed.stdout)
    assert "alpha" not in record and list(record["parameters"]) == list(TRUTHS[name])
    posterior = lrsm.Posterior.load(tmp_path / "fit.npz")
    for parameter, truth in TRUTHS[name].items():
        lower, upper = posterior.interval(parameter, 0.999)
        assert lower < truth < upper, parameter
    assert record["parameters"]["rho"]["upper"] < 4 * record["parameters"]["rho"]["lower"]
    true_chi = nbe.process(name).chi(TRUTHS[name], record["chi"]["distance"])
    np.testing.assert_allclose(record["chi"]["value"], true_chi, atol=0.15)


def test_the_readable_account_gives_units_and_chi(run, saved):
    printed = run("estimate", saved(record_of("gaussian")), "--process", "gaussian").output
    assert "rho (km)" in printed and "km away" in printed and "removing the trend" in printed


def test_compare_names_the_process(run, saved):
    record = json.loads(run("compare", saved(record_of("brown-resnick")), "--json").stdout)
    assert record["best"] == "brown-resnick" and record["probabilities"]["gaussian"] < 0.01
    assert record["misfits"]["gaussian"] > record["misfits"]["brown-resnick"]


def test_compare_says_first_that_nothing_fits(run, saved):
    persistent = nbe.process("gaussian").draw(TRUTHS["gaussian"], KM, len(YEARS), seed=1).cumsum(axis=0)
    printed = run("compare", saved(as_table(persistent))).output
    assert printed.startswith("Even the most probable model") and "misfit" in printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("estimate --process storms", "choose gaussian, huser-wadsworth"),
        ("estimate --process gaussian --nu 0.5", "--nu is an option of the Lévy mixture"),
        ("estimate --checkpoint gaussian", "not an estimator of the Lévy mixture"),
        ("estimate --checkpoint nu0.5-known", "use --checkpoint general"),
        ("compare --checkpoint general", "knows one model only"),
    ],
)
def test_a_wrong_pairing_is_refused_with_advice_that_works(words, message, refusal, saved):
    command, *options = words.split()
    assert message in refusal(command, saved(record_of("gaussian")), *options)


def test_a_long_ensemble_is_read_whole_by_its_own_estimator(run, saved):
    values = lrsm.simulate(KM, 10 * len(YEARS), alpha=0.3, rho=80.0, seed=10).reshape(10, len(YEARS), -1)
    members = [as_table(fields).assign(member=f"r{index}") for index, fields in enumerate(values)]
    whole, few = (
        json.loads(run("estimate", saved(pd.concat(members[:k])), "--json").stdout) for k in (10, 2)
    )
    assert "outside_training" not in [notice["code"] for notice in whole["notices"]]
    assert whole["alpha"]["lower"] < 0.3 < whole["alpha"]["upper"]
    widths = [record["alpha"]["upper"] - record["alpha"]["lower"] for record in (whole, few)]
    assert widths[0] < 0.8 * widths[1]
