"""Files written by earlier releases must open, whole, for ever. Add fixtures here; never regenerate one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import likelihood
import lrsm
import nbe
from tailfield.studies import study as running

FIXTURES = Path(__file__).parent / "fixtures"
EXPECTED = json.loads((FIXTURES / "expected-format1.json").read_text())


@pytest.mark.parametrize("network", ["kriging", "spatial_gnn"])
def test_checkpoint_format_1(network):
    fit = nbe.load(FIXTURES / f"{network}-format1.ckpt").estimate(EXPECTED["u"], EXPECTED["sites"])
    assert set(fit.quantiles) == set(EXPECTED[network])
    for name, expected in EXPECTED[network].items():
        np.testing.assert_allclose(fit.quantiles[name], expected, atol=1e-4)


def test_a_checkpoint_of_format_1_keeps_its_one_threshold():
    path = FIXTURES / "kriging-format1.ckpt"
    stored = torch.load(path, weights_only=True)["state_dict"]["network.check.threshold"]
    assert (nbe.load(path)._network.check.thresholds(torch.randn(4, 5)) == stored).all()


def test_checkpoint_format_2():
    expected = json.loads((FIXTURES / "expected-format2.json").read_text())
    fit = nbe.load(FIXTURES / "piloted-format2.ckpt").estimate(EXPECTED["u"], EXPECTED["sites"])
    for name in ("alpha", "rho"):
        np.testing.assert_allclose(fit.quantiles[name], expected["piloted"][name], atol=1e-4)
    assert fit.settings["surprise"] == pytest.approx(expected["surprise"], rel=1e-3)


def test_fit_format_1():
    fit = lrsm.Fit.load(FIXTURES / "fit-format1.npz")
    assert str(fit) == EXPECTED["fit"]["text"] and fit.settings == EXPECTED["fit"]["settings"]
    assert fit.draws["log_r"].sum() == pytest.approx(EXPECTED["fit"]["log_r_sum"])
    assert likelihood.predict(fit, EXPECTED["u"], EXPECTED["sites"], [[0.5, 0.5]], draws=2).shape == (
        2,
        12,
        1,
    )


def test_gev_format_1():
    gev = likelihood.GevFit.load(FIXTURES / "gev-format1.npz")
    np.testing.assert_allclose(gev.return_level(100), EXPECTED["gev"]["fitted"])
    np.testing.assert_allclose(gev.at([[0.5, 0.5]]).return_level(100), EXPECTED["gev"]["new"], rtol=1e-6)


def test_a_gev_fit_of_format_1_gains_intervals():
    gev = likelihood.GevFit.load(FIXTURES / "gev-format1.npz")
    lower, upper = gev.return_level_interval(100)
    assert gev.slope is None and (lower < EXPECTED["gev"]["fitted"]).all() and (upper > lower).all()


def test_gev_format_2():
    expected = json.loads((FIXTURES / "expected-gev-format2.json").read_text())
    gev = likelihood.GevFit.load(FIXTURES / "gev-format2.npz")
    np.testing.assert_allclose(gev.return_level(100, trend=2010), expected["fitted"])
    np.testing.assert_allclose(gev.return_level_interval(100), expected["interval"])
    np.testing.assert_allclose(gev.at([[0.5, 0.5]], [0.4]).return_level(100), expected["new"], rtol=1e-6)
    assert [notice.code for notice in gev.warnings] == expected["codes"]


def test_gev_format_3():
    expected = json.loads((FIXTURES / "expected-gev-format3.json").read_text())
    gev = likelihood.GevFit.load(FIXTURES / "gev-format3.npz")
    np.testing.assert_allclose(gev.return_level(100), expected["fitted"])
    np.testing.assert_allclose(gev.return_level_interval(100), expected["interval"])
    np.testing.assert_allclose(gev.at([[0.5, 0.5]]).return_level(100), expected["new"], rtol=1e-6)
    assert gev.censored_cells.sum(axis=0).tolist() == expected["censored"]


def test_joint_format_1():
    expected = json.loads((FIXTURES / "expected-joint-format1.json").read_text())
    joint = likelihood.JointFit.load(FIXTURES / "joint-format1.npz")
    np.testing.assert_allclose(joint.dependence.interval("alpha"), expected["alpha"])
    np.testing.assert_allclose(joint.margins.return_level_interval(100), expected["interval"])
    assert joint.paired["log_r"].sum() == pytest.approx(expected["log_r_sum"])
    assert [notice.code for notice in joint.warnings] == expected["codes"]


def test_a_joint_checkpoint_of_format_1_resumes(tmp_path):
    stored, path = likelihood.JointFit.load(FIXTURES / "joint-format1.npz"), tmp_path / "run.npz"
    shutil.copy(FIXTURES / "joint-checkpoint-format1.npz", path)
    gev = stored.margins
    resumed = likelihood.fit_joint(
        gev.maxima, gev.sites, trend=gev.trend, chains=2, draws=10, warmup=10, checkpoint=path
    )
    np.testing.assert_array_equal(
        resumed.dependence.draws["alpha"][:, :5], stored.dependence.draws["alpha"][:, :5]
    )


def test_study_format_1(tmp_path, monkeypatch):
    shutil.copytree(FIXTURES / "study-format1", tmp_path / "study")
    monkeypatch.setattr(running, "simulate", None)  # Everything must come from the stored results.
    running.evaluate(EXPECTED["study"]["settings"] | {"out": str(tmp_path / "study")})
    summary = pd.read_csv(tmp_path / "study/summary.csv")
    assert summary[["score_alpha", "twcrps1"]].to_numpy().ravel() == pytest.approx(
        EXPECTED["study"]["scores"]
    )
