import numpy as np
import pytest
from scipy import stats

import likelihood
import lrsm
from likelihood.joint import chains, sampling

SITES, YEARS = 100 * lrsm.uniform_sites(40, seed=0), np.arange(1991, 2021)
LAW = stats.genextreme(0.1, 30 + SITES[:, 0] / 50 + 0.05 * (YEARS[:, None] - 2020), 2)
TRUTH = {"alpha": 0.6, "rho": 10.0, "nugget": 0.1}
MAXIMA = LAW.ppf(lrsm.simulate(SITES, 30, **TRUTH, seed=0))
SMALL = {"maxima": MAXIMA[:15, :10].round(), "sites": SITES[:10], "chains": 2, "draws": 10, "warmup": 10}


@pytest.fixture(scope="module")
def joint():
    gappy = np.where(np.random.default_rng(0).random(MAXIMA.shape) < 0.1, np.nan, MAXIMA)
    gappy[:, 3] = np.nan
    return likelihood.fit_joint(gappy, SITES, trend=YEARS, chains=2, draws=260, warmup=30)


def test_it_recovers_dependence_and_margins(joint):
    for name, truth in TRUTH.items():
        lower, upper = joint.dependence.interval(name, 0.99)
        assert lower < truth < upper
    lower, upper = joint.margins.return_level_interval(100)
    assert ((lower < LAW.isf(0.01)[-1]) & (LAW.isf(0.01)[-1] < upper)).mean() > 0.85
    assert joint.diagnostics["alpha"]["ess"] > 100 and joint.divergences <= 2
    assert (
        isinstance(joint.margins, likelihood.GevFit)
        and joint.margins.at([[50, 50]]).slope_interval()[1] > 0.05
    )


def test_paired_draws_belong_together(joint):
    """Larger scales lift the latent field, so they go with lower margins."""
    levels, paired = joint.margins.ensemble(YEARS.mean()).loc.mean(axis=1), joint.paired
    assert len(levels) == len(paired["alpha"]) == 260
    shifts = np.median(paired["log_r"], axis=1)
    assert np.corrcoef(levels, shifts)[0, 1] < -0.5 < -0.25 < np.corrcoef(levels, np.roll(shifts, 5))[0, 1]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_it_is_saved_and_exported_whole(joint, tmp_path):
    joint.save(tmp_path / "joint.npz")
    loaded = likelihood.JointFit.load(tmp_path / "joint.npz")
    assert str(loaded) == str(joint) and loaded.diagnostics == joint.diagnostics
    data = loaded.to_arviz()
    assert data.posterior["slope"].shape == (2, 130, 40) and data.sample_stats["diverging"].shape == (2, 130)
    np.testing.assert_array_equal(data.posterior["alpha"].values.ravel(), joint.paired["alpha"])
    np.testing.assert_array_equal(data.posterior["loc"].values.reshape(-1, 40), joint.margins.draws["loc"])


def test_the_general_kernel_from_a_start_and_a_short_run_that_says_so(joint):
    general = likelihood.fit_joint(**SMALL, nu="general", start=joint.dependence)
    fit = general.dependence
    assert fit.parameters == ("alpha", "rho", "nugget", *(row.name for row in lrsm.TwoScale.parameters))
    kernel = fit.kernel(drawn := {name: values[0] for name, values in fit.sample(1, 0).items()})
    plain = kernel.at({"anisotropy": 1.0, "nugget": 0.0})
    assert plain.between([[0.0, 0.0]], [[drawn["rho"], 0.0]]).item() == pytest.approx(1 / np.e, abs=2e-3)
    assert "not_converged" in [notice.code for notice in general.warnings] and not general.margins.converged
    assert fit.settings["resolution"] == 1 and general.margins.error_sd == pytest.approx(12**-0.5)


def test_a_stopped_run_resumes_to_the_same_draws(tmp_path, monkeypatch):
    whole, advance, calls = likelihood.fit_joint(**SMALL), chains.Chains.advance, []

    def interrupted(self, each):
        calls.append(self.done)
        if len(calls) in (5, 15):
            raise KeyboardInterrupt
        advance(self, each)

    monkeypatch.setattr(chains.Chains, "advance", interrupted)
    monkeypatch.setattr(sampling, "_SECONDS_BETWEEN_CHECKPOINTS", 0.0)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            likelihood.fit_joint(**SMALL, checkpoint=tmp_path / "run.npz")
    resumed = likelihood.fit_joint(**SMALL, checkpoint=tmp_path / "run.npz")
    assert len(calls) == 22
    np.testing.assert_allclose(resumed.dependence.draws["log_r"], whole.dependence.draws["log_r"], atol=1e-6)
    np.testing.assert_allclose(resumed.margins.draws["loc"], whole.margins.draws["loc"], rtol=1e-6)
    with pytest.raises(lrsm.InputError, match="other data or settings"):
        likelihood.fit_joint(**SMALL, seed=1, checkpoint=tmp_path / "run.npz")


def test_chains_on_threads_give_the_same_draws(monkeypatch, allow_two_threads):
    in_turn = likelihood.fit_joint(**SMALL, nu="general")
    monkeypatch.setattr(sampling, "_FEWEST_FOR_THREADS", 0)
    allow_two_threads()
    at_once = likelihood.fit_joint(**SMALL, nu="general")
    np.testing.assert_allclose(
        at_once.dependence.draws["log_r"], in_turn.dependence.draws["log_r"], atol=1e-6
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nu": "smooth"}, "positive number, or 'general'"),
        ({"nugget": 0.1}, "True or False"),
        ({"start": 0.3}, "takes a fit"),
        ({"draws": 2}, "at least 8"),
        ({"resolution": -1}, "rounded to"),
        ({"maxima": MAXIMA[:, :1], "sites": SITES[:1]}, "at least 2 sites"),
        ({"sites": SITES[[0, *range(9)]], "nugget": False}, "sites 0 and 1 are duplicates"),
        ({"maxima": (MAXIMA[:, :10] - 29).clip(0), "positive": True}, "no model for zeros"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(lrsm.InputError, match=message):
        likelihood.fit_joint(**SMALL | change)
