"""The command-line frame, and `estimate` around a stand-in for the estimator."""

import json
import os
import subprocess
import sys
from importlib.metadata import version
from types import SimpleNamespace

import numpy as np
import pytest

import likelihood
import lrsm
import nbe


def fit_of(**quantiles):
    levels = np.array([0.025, 0.5, 0.975])
    arrays = {name: np.array(three) for name, three in quantiles.items()}
    return lrsm.Fit(method="stand-in", nu=0.5, n_sites=4, n_times=6, levels=levels, quantiles=arrays)


@pytest.fixture
def calls(monkeypatch):
    """Replace both ways of fitting, and record what reaches them."""
    seen = {}

    def load(name):
        def estimate(values, sites, seed, **following):
            seen.update(following, checkpoint="general" if general else name, values=values, seed=seed)
            return fit_of(alpha=[0.1, 0.2, 0.3], rho=[612.3, 812.4, 1234.5])

        name, general = name.replace("general", "nu0.5-ranks"), name == "general"
        margins = name.split("-")[1]
        return SimpleNamespace(
            nu=float(name[2:5]),
            margins=margins,
            has_nugget=margins == "ranks",
            removes_trend=general,
            most_sites=None,
            estimate=estimate,
        )

    def fit(u, sites, **settings):
        seen.update(settings, values=u)
        return fit_of(alpha=[0.4, 0.5, 0.6], nugget=[0.1, 0.2, 0.3])

    monkeypatch.setattr(nbe, "load", load, raising=False)
    monkeypatch.setattr(likelihood, "fit", fit, raising=False)
    return seen


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tailfield", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "estimate" in result.stdout and "click" in imported
    assert not imported & {"numpy", "pandas", "torch"}


@pytest.mark.parametrize(("chosen", "used"), [({}, "PASSIVE"), ({"OMP_WAIT_POLICY": "ACTIVE"}, "ACTIVE")])
def test_threads_wait_without_spinning_unless_the_user_chose(run, monkeypatch, chosen, used):
    monkeypatch.setattr(os, "environ", dict(chosen))
    run("--version")
    assert os.environ["OMP_WAIT_POLICY"] == used


def test_version(run):
    assert run("--version").stdout == f"tailfield {version('tailfield')}\n"


def test_json(run, calls, long, saved):
    long.loc[long["site"] == "B7", "value"] = 1.0
    result = run(
        "estimate", saved("A title\n" + long[1:].to_csv(index=False)), "--json", "--nu", 1.5, "--seed", 3
    )
    record = json.loads(result.stdout)
    notices = record.pop("notices")
    assert record.pop("parameters") == {name: record[name] for name in ("alpha", "rho")}
    assert record.pop("checks") == {}
    assert record == {
        "alpha": {"lower": pytest.approx(0.1), "median": 0.2, "upper": pytest.approx(0.3)},
        "rho": {"lower": pytest.approx(612.3), "median": 812.4, "upper": pytest.approx(1234.5)},
        "nugget": {"lower": 0, "median": 0, "upper": 0},
        "rho_units": "km",
        "n_sites": 3,
        "n_times": 6,
        "warnings": ["Left out 1 site with a single or constant value: B7.", "Missing values: 1 of 18."],
    }
    assert [(notice["code"], notice["text"]) for notice in notices][1] == (
        "missing_values",
        record["warnings"][1],
    )
    assert notices[0]["sites"] == ["B7"]
    assert "Skipped as a title" in result.stderr
    assert (calls["checkpoint"], calls["seed"]) == ("nu1.5-ranks", 3)


def test_the_general_estimator_gets_the_real_years_and_their_covariate(run, refusal, calls, long, saved):
    table, years = saved(long[long["year"] != 2003]), [2001, 2002, 2004, 2005, 2006]
    run("estimate", table)
    assert calls["checkpoint"] == "general" and calls["trend"].tolist() == calls["years"].tolist() == years
    run("estimate", table, "--trend", "none")
    assert calls["trend"] is False
    rows = "Year,warming\n2006,36\n2000,0\n2001,1\n2002,4\n2003,9\n2004,16\n"
    assert "no value for 2005" in refusal("estimate", table, "--trend", saved(rows, "gmst.csv"))
    run("estimate", table, "--trend", saved(rows + "2005,25\n", "gmst.csv"), "--trend-smoothing", 2)
    assert calls["trend"].tolist() == [0.5, 2.5, 12.5, 20.5, 30.5]


def test_the_plain_model_sees_a_trend_removed_only_on_request(run, calls, long, saved):
    table = saved(long.assign(value=long["value"] + 10 * (long["year"] - 2000)))
    run("estimate", table, "--nu", 0.5)
    assert calls["checkpoint"] == "nu0.5-ranks" and (np.diff(calls["values"], axis=0) > 0).all()
    assert "plain model" in run("estimate", table, "--nu", 0.5, "--trend", "year", "--verbose").stdout
    assert not (np.diff(calls["values"], axis=0) > 0).all()


def test_the_table_comes_first_and_the_verdict_once(run, calls, long, saved):
    table = saved("A title\n" + long[1:].to_csv(index=False))
    brief, verbose = run("estimate", table), run("estimate", table, "--verbose")
    data, header, alpha, rho, verdict = brief.stdout.splitlines()
    assert data.startswith("4 sites, 6 years (2001 to 2006); 1 gap") and header.endswith("95% interval")
    assert alpha.split()[-4:] == ["0.200", "0.100", "to", "0.300"]
    assert rho.split()[-5:] == ["(km)", "812", "612", "to", "1,230"]
    assert verdict == "The rarer an event, the more local it is."
    assert brief.stderr == "Pass --verbose to see 1 note.\n" and "Note: Skipped as a title" in verbose.stderr
    assert verbose.stdout.count("the more local") == 1 and "Method: stand-in" in verbose.stdout


def test_a_warning_about_the_answer_comes_before_those_about_reading(run, calls, long, saved, monkeypatch):
    fit = fit_of(alpha=[0.4, 0.5, 0.6])
    fit.warnings.append("These intervals are too narrow.")
    monkeypatch.setattr(likelihood, "fit", lambda *arguments, **settings: fit)
    long.loc[long["site"] == "B7", "value"] = 1.0
    first, second = run("estimate", saved(long), "--method", "full").stderr.splitlines()[:2]
    assert "too narrow" in first and "Left out 1 site" in second


def test_likelihood_gets_ranks_and_only_the_given_settings(run, calls, long, saved):
    result = run("estimate", saved(long.round({"value": 0})), "--method", "lowrank", "--rank", 3, "--json")
    record = json.loads(result.stdout)
    assert record["rho"] == {"lower": None, "median": None, "upper": None}
    assert "broken at random" in record["warnings"][0]
    u = calls.pop("values")
    assert ((u > 0) & (u < 1)).all() and len(set(u[:, 0])) == 6
    expected = {"backend": "lowrank", "rank": 3, "nu": 0.5, "nugget": True, "margins": "estimated"}
    assert calls == {**expected, "seed": 0, "progress": False}


def test_save_is_checked_before_the_work(run, refusal, calls, long, saved):
    table, target = saved(long), saved("precious", "fit.npz")
    assert "--overwrite" in refusal("estimate", table, "--save", target)
    assert not calls and target.read_text() == "precious"
    run("estimate", table, "--save", target, "--overwrite")
    assert lrsm.Fit.load(target).median("alpha") == 0.2


def test_two_sites_at_one_position_need_a_nugget(run, refusal, calls, long, saved):
    long.loc[long["site"] == "B7", ["lon", "lat"]] = [-85.5, 32.5]
    table = saved(long.assign(value=long["value"] / 100))
    assert run("estimate", table).exit_code == 0
    for options in (["--margins", "known"], ["--method", "vecchia", "--no-nugget"]):
        assert "sites B7 and NA" in refusal("estimate", table, *options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--value rain", "--value 'rain'"),
        ("--column lon", "ROLE=NAME"),
        ("--sites absent.csv", "absent.csv"),
        ("--method magic", "'vecchia'"),
        ("--margins known", "site 013816 has 33.8 in 2001; use --margins ranks"),
        ("--nu 2.5", "--checkpoint"),
        ("--neighbors 5", "--method vecchia"),
        ("--trend decade", "--trend is year, none, or a table"),
        ("--trend-smoothing 4", "pass its table with --trend"),
        ("--margins known --trend year", "leave out --trend"),
        ("--no-nugget", "not trained for --no-nugget"),
        ("--checkpoint nu0.5-ranks --nu 1.5", "not trained for --nu 1.5"),
        ("--method full --checkpoint nu0.5-ranks", "--method neural"),
    ],
)
def test_bad_input_gets_one_line(options, message, refusal, calls, long, saved):
    assert message in refusal("estimate", saved(long), *options.split())
