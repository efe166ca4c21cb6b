import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lrsm
import tailfield
from tailfield.cli import main
from tailfield.model.fit_season import settings_of

SHORT = ["--method", "joint", "--chains", "1", "--draws", "20"]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    sites, years = 100 * lrsm.uniform_sites(14, seed=0), np.arange(2001, 2021)
    u = lrsm.simulate(sites, 20, alpha=0.4, rho=20.0, nugget=0.1, seed=0)
    values = 30 + 0.1 * (years[:, None] - 2020) - 2 * np.log(-np.log(u))
    rows = {"x": np.tile(sites[:, 0], 20), "y": np.tile(sites[:, 1], 20), "year": years.repeat(14)}
    path = tmp_path_factory.mktemp("joint") / "maxima.csv"
    pd.DataFrame(rows | {"value": values.ravel()}).to_csv(path, index=False)
    return path


def run(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def test_estimate_resumes_and_is_not_called_too_narrow(table, tmp_path):
    command = ["estimate", table, *SHORT, "--nu", "0.5", "--json", "--resume", tmp_path / "run.npz"]
    record = json.loads(run(*command).stdout)
    assert list(record["parameters"]) == ["alpha", "rho", "nugget"]
    assert [notice["code"] for notice in record["notices"]][:1] == ["not_converged"]
    assert "--draws" in record["warnings"][0] and "too narrow" not in " ".join(record["warnings"])
    assert json.loads(run(*command).stdout) == record
    assert "other data or settings" in run(*command, "--trend", "none", code=2).output


def test_options_that_do_not_suit_it_are_refused(table):
    assert "estimates the margins" in run("estimate", table, *SHORT, "--margins", "known", code=2).output
    assert (
        "--sampler has no effect" in run("estimate", table, *SHORT, "--sampler", "quadrature", code=2).output
    )


def test_in_an_analysis_it_is_the_headline_and_gives_the_margins(table, tmp_path):
    printed = run("analyze", table, "--verbose", "--out", tmp_path, *SHORT, "--holdout", "0").output
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Misfits" in printed and "The dependence passes" in report and "Check of the dependence" in report
    model = tailfield.Analysis.load(tmp_path).season()
    assert list(model.fits) == ["joint", "neural"] and "anisotropy" in model.fit().parameters
    assert model.gev.interval_method == "joint" and model.gev.ensemble().slope.shape == (20, 14)
    assert settings_of(model).methods[-1].settings["nu"] == "general"
    (tmp_path / "points.csv").write_text("x,y\n50,50\n")
    result = run(
        "predict", tmp_path, "--at", tmp_path / "points.csv", "--out", tmp_path / "at.csv", "--draws", 40
    )
    assert "by the joint fit" in result.output
    assert pd.read_csv(tmp_path / "at.csv")["median"].between(20, 50).all()
