"""From a user's prior and simulator to a posterior."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import likelihood
import lrsm
import nbe
import tailfield
from nbe.networks.building import network_for
from nbe.problems import problem_for
from nbe.training.module import EstimatorModule
from nbe.training.process import describe_process
from nbe.training.recovery import Recovery
from nbe.training.stream import Stream, summarise

SITES = 100 * lrsm.uniform_sites(8, seed=0)
NOISE = 6.0
FLAWLESS = ["data.gappy=0", "data.rounded=0", "callbacks=none"]
SMALL = {"n_sites": 8, "n_times": 5, "progress": False}
BRIEF = SMALL | {"simulations": 100, "overrides": [*FLAWLESS, "trainer.max_epochs=1"]}


def noisy_level(theta, sites, n_times, rng):
    return theta["level"] + NOISE * rng.standard_normal((n_times, len(sites)))


def shared_shock(theta, sites, n_times, rng):
    return 3 * theta["reach"] * rng.standard_normal((n_times, 1)) + rng.standard_normal((n_times, len(sites)))


LEVEL = nbe.Model({"level": torch.distributions.Normal(20.0, 3.0)}, noisy_level)
SHOCK = nbe.Model({"reach": stats.uniform(0.1, 0.9)}, shared_shock, lengths=["reach"])


class Moments(torch.nn.Module):
    n_features = 3

    def __init__(self):
        super().__init__()
        self.layer = torch.nn.Linear(1, self.n_features)

    def prepare(self, sites):
        return None

    def forward(self, graph, scores):
        observed = scores.isfinite()[..., None]
        return (self.layer(scores.nan_to_num()[..., None]).tanh() * observed).sum(dim=1) / observed.sum(dim=1)


def exact_posterior(fields):
    precision = 1 / 3**2 + fields.size / NOISE**2
    return stats.norm((20 / 3**2 + fields.sum() / NOISE**2) / precision, precision**-0.5)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("level")
    overrides = [*FLAWLESS, "trainer.max_epochs=6"]
    return out, nbe.train(LEVEL, out=out, margins="raw", simulations=2000, overrides=overrides, **SMALL)


@pytest.fixture(scope="module")
def shock():
    """Censored, and with records long enough to be pooled in strata."""
    overrides = [*FLAWLESS, "trainer.max_epochs=4", "data.most_rows=8"]
    sizes = {"n_sites": 8, "n_times": (100, 300), "simulations": 500}
    return nbe.train(SHOCK, **sizes, censor=0.8, head="quantiles", progress=False, overrides=overrides)


def test_the_posterior_is_close_to_the_exact_one(run):
    datasets = [
        LEVEL.draw({"level": level}, SITES, 5, seed=seed) for seed, level in enumerate([17, 19, 21, 23] * 5)
    ]
    shifts, widths = [], []
    for fields, posterior in zip(datasets, run[1].estimate_many(datasets, SITES), strict=True):
        exact = exact_posterior(fields)
        shifts.append((posterior.median("level") - exact.median()) / exact.std())
        widths.append(np.ptp(posterior.interval("level")) / np.ptp(exact.interval(0.95)))
    assert np.sqrt(np.mean(np.square(shifts))) < 0.45 and 0.9 < np.mean(widths) < 1.25


def test_log_prob_is_the_density_of_the_draws_in_the_sites_unit():
    estimator = nbe.train(SHOCK, **BRIEF)
    estimator._network.head.widening.fill_(1.3)
    posterior = estimator.estimate(SHOCK.draw({"reach": 50.0}, SITES, 5, seed=0), SITES)
    grid = np.linspace(0, 110, 20_001)
    cumulative = np.exp(posterior.log_prob({"reach": grid})).cumsum() * grid[1]
    found = np.interp([*posterior.summary()["reach"], 110], grid, cumulative)
    np.testing.assert_allclose(found, [0.025, 0.5, 0.975, 1], atol=0.012)
    assert pickle.loads(pickle.dumps(posterior)).log_prob({"reach": 50.0}) == posterior.log_prob(
        {"reach": 50.0}
    )


def test_assess_scores_fresh_simulations(run):
    assessment = nbe.assess(run[1], LEVEL, size=150)
    assert 0.9 <= assessment.coverage["level"] <= 0.995 and assessment.warned < 0.15
    # The exact posterior's sd is 0.90, and the prior's is 3.
    assert assessment.error["level"] == pytest.approx(0.9 * np.sqrt(2 / np.pi), rel=0.25)
    assert assessment.prior_error["level"] == pytest.approx(3 * np.sqrt(2 / np.pi), rel=0.2)
    assert 0.5 < assessment.contraction["level"] < 0.75 and "coverage" in str(assessment)
    assert assessment.plot_recovery().axes[0].get_xlabel() == "true level"
    louder = nbe.Model(LEVEL.prior, lambda *given: 20 + 3 * (noisy_level(*given) - 20))
    wrong = nbe.assess(run[1], louder, size=30)
    assert wrong.coverage["level"] < 0.7 and wrong.warned > 0.8


def test_data_beyond_the_prior_are_warned_of(run):
    posterior = run[1].estimate(LEVEL.draw({"level": 33.0}, SITES, 5, seed=0), SITES)
    assert any("level presses on the upper edge" in text for text in posterior.warnings)


def test_a_checkpoint_loads_without_the_user_s_code_or_the_training_libraries(run):
    fields = LEVEL.draw({"level": 22.0}, SITES, 5, seed=0)
    program = (
        f"import nbe, sys; posterior = nbe.load(sys.argv[1]).estimate({fields.tolist()}, {SITES.tolist()})\n"
        "assert not {'lightning', 'hydra', 'torch_geometric'} & set(sys.modules)\n"
        "print(posterior.median('level'))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, run[0] / "best.ckpt"], capture_output=True, text=True
    )
    assert float(done.stdout or done.stderr) == pytest.approx(run[1].estimate(fields, SITES).median("level"))


def test_a_posterior_is_saved_shown_and_plotted(run, tmp_path):
    posterior = run[1].estimate(LEVEL.draw({"level": 22.0}, SITES, 5, seed=0), SITES)
    posterior.save(tmp_path / "posterior.npz")
    loaded = lrsm.Posterior.load(tmp_path / "posterior.npz")
    assert type(posterior) is lrsm.Posterior and str(loaded) == str(posterior) and "alpha" not in str(loaded)
    np.testing.assert_array_equal(loaded.sample(5, seed=0)["level"], posterior.sample(5, seed=0)["level"])
    assert (
        loaded.plot_pairs({"level": 22.0}).axes[0].get_xlabel() == "level" and "level" in loaded._repr_html_()
    )
    with pytest.raises(lrsm.InputError, match="no density"):
        loaded.log_prob({"level": 22.0})


def test_the_learned_summary_follows_the_data(run):
    low, near, high = (LEVEL.draw({"level": level}, SITES, 5, seed=0) for level in (15.0, 15.2, 25.0))
    low, near, high = (run[1].learned_summary(fields, SITES) for fields in (low, near, high))
    assert low.shape == (96,) and np.linalg.norm(near - low) < 0.2 * np.linalg.norm(high - low)


def test_another_process_is_never_taken_for_the_levy_mixture():
    lookalike = nbe.train(nbe.process("lrsm"), **BRIEF)
    u = lrsm.simulate(SITES, 5, alpha=0.3, rho=10.0, seed=0)
    posterior = lookalike.estimate(u, SITES)
    assert posterior.parameters == ("alpha", "rho", "nugget")
    for call in (
        lambda: likelihood.predict(posterior, u, SITES, SITES[:1]),
        lambda: likelihood.fill_gaps(posterior, u, SITES),
        lambda: lrsm.Fit.simulate(posterior, SITES, 2),
        lambda: posterior.simulate(SITES, 2),
        lambda: tailfield.regional_risk(posterior, period=10),
        lambda: tailfield.predict(posterior, grid=1.0),
    ):
        with pytest.raises(lrsm.InputError, match="Lévy mixture"):
            call()
    assert nbe.process("lrsm").draw(posterior, SITES, 4, seed=0).shape == (4, 8)
    with pytest.raises(lrsm.InputError, match="is from lrsm"):
        nbe.process("gaussian").draw(posterior, SITES, 4)


def test_censored_long_records_are_learned_by_the_quantile_head(shock):
    assessment = nbe.assess(shock, SHOCK, size=40, sites=SITES)
    assert (
        assessment.error["reach"] < 0.5 * assessment.prior_error["reach"]
        and assessment.prior_error["reach"] > 10
    )


def test_values_below_the_threshold_change_no_estimate(shock):
    fields = SHOCK.draw({"reach": 50.0}, SITES, 200, seed=0)
    floored = np.maximum(fields, np.quantile(fields, 0.7, axis=0))
    assert shock.estimate(floored, SITES).summary() == shock.estimate(fields, SITES).summary()


def test_an_own_encoder_is_trained_and_passed_to_load(tmp_path):
    encoder = Moments()
    untrained = encoder.layer.weight.clone()
    estimator = nbe.train(SHOCK, out=tmp_path, encoder=encoder, **BRIEF)
    assert torch.equal(encoder.layer.weight, untrained)
    assert not torch.equal(estimator._network.encoder.layer.weight, untrained)
    fields = SHOCK.draw({"reach": 50.0}, SITES, 5, seed=0)
    loaded = nbe.load(tmp_path / "best.ckpt", encoder=Moments())
    assert loaded.estimate(fields, SITES).summary() == estimator.estimate(fields, SITES).summary()
    with pytest.raises(lrsm.InputError, match=r"encoder=Moments\("):
        nbe.load(tmp_path / "best.ckpt")
    with pytest.raises(lrsm.InputError, match="has no `n_features`"):
        nbe.train(SHOCK, encoder=torch.nn.Linear(1, 1), **BRIEF)


@pytest.mark.parametrize("encoder", ["learned", "published"])
def test_an_interrupted_end_to_end_run_resumes_to_the_same_answer(encoder, tmp_path, monkeypatch):
    options = BRIEF | {"encoder": encoder, "overrides": ["callbacks=none", "trainer.max_epochs=2"]}

    def die(module, *_):
        if module.current_epoch == 1:
            raise MemoryError

    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(EstimatorModule, "on_train_batch_end", die)
        nbe.train(SHOCK, out=tmp_path, **options)
    fields = SHOCK.draw({"reach": 50.0}, SITES, 5, seed=0)
    resumed, unbroken = (
        nbe.train(SHOCK, out=out, **options).estimate(fields, SITES) for out in (tmp_path, None)
    )
    assert resumed.summary() == unbroken.summary() and "surprise" in resumed.settings


def test_a_folder_is_not_reused_for_an_edited_model(tmp_path):
    nbe.train(SHOCK, out=tmp_path, **BRIEF)
    edited = nbe.Model(SHOCK.prior, lambda *given: shared_shock(*given) ** 2, SHOCK.lengths)
    wider = nbe.Model({"reach": stats.uniform(0.1, 2)}, shared_shock, SHOCK.lengths)
    for model in (edited, wider):
        with pytest.raises(FileExistsError, match="another model"):
            nbe.train(model, out=tmp_path, **BRIEF)


def test_training_continues_from_an_estimator(run):
    options = BRIEF | {"margins": "raw", "overrides": [*BRIEF["overrides"], "model.lr=1e-5"]}
    fields = LEVEL.draw({"level": 24.0}, SITES, 5, seed=0)
    continued = nbe.train(LEVEL, start=run[1], **options).estimate(fields, SITES)
    assert continued.median("level") == pytest.approx(run[1].estimate(fields, SITES).median("level"), abs=0.1)
    assert continued.draws
    assert not nbe.train(LEVEL, start=run[1], head="quantiles", **options).estimate(fields, SITES).draws
    with pytest.raises(lrsm.InputError, match=r"is for \(level\)"):
        nbe.train(SHOCK, start=run[0] / "best.ckpt", **options)


def test_a_run_that_overfits_is_stopped_and_keeps_its_best_epoch(tmp_path):
    overrides = ["trainer.max_epochs=50", "callbacks.early_stopping.patience=2", "data.batch_size=32"]
    nbe.train(SHOCK, out=tmp_path, **BRIEF | {"overrides": overrides})
    losses = pd.read_csv(tmp_path / "csv/version_0/metrics.csv")["val/loss"].dropna().to_numpy()
    assert len(losses) < 20 and (tmp_path / "plots/recovery.png").exists()
    assert torch.load(tmp_path / "best.ckpt", weights_only=True)["epoch"] == losses.argmin()


def test_a_classifier_names_the_model_and_says_first_when_none_fits():
    def opposed(theta, sites, n_times, rng):
        fields = rng.standard_normal((n_times, len(sites)))
        return fields - theta["pull"] * fields.mean(axis=1, keepdims=True) + theta["level"]

    other = nbe.Model({"pull": stats.uniform(0.5, 0.5), "level": stats.norm()}, opposed)
    options = {"n_sites": 8, "n_times": 20, "simulations": 600, "progress": False}
    classifier = nbe.train(
        {"shock": SHOCK, "opposed": other}, **options, overrides=[*FLAWLESS, "trainer.max_epochs=4"]
    )
    found = classifier.compare(SHOCK.draw({"reach": 40.0}, SITES, 20, seed=0), SITES)
    assert found.probabilities["shock"] > 0.9 and sum(found.probabilities.values()) == pytest.approx(1)
    assert found.misfits["opposed"] > 1.3 * found.misfits["shock"]
    persistent = np.random.default_rng(0).standard_normal((20, 8)).cumsum(axis=0).cumsum(axis=0)
    assert str(classifier.compare(persistent, SITES)).startswith("Even the most probable model")
    with pytest.raises(lrsm.InputError, match="call `compare`"):
        classifier.estimate(persistent, SITES)


def test_hydra_trains_a_model_from_the_user_s_own_module(root, tmp_path):
    (tmp_path / "my_module.py").write_text(
        "import nbe\nfrom scipy import stats\n"
        "def simulate(theta, sites, n, rng): return rng.poisson(theta['spread'], (n, len(sites)))\n"
        "model = nbe.Model({'spread': stats.expon()}, simulate)"
    )
    sizes = ["data.simulations=100", "data.n_sites=[8,12]", "data.n_times=[5,8]", "trainer.max_epochs=1"]
    own = ["process=own", "process._target_=my_module.model", "data.margins=raw", "out=run"]
    done = subprocess.run(
        [sys.executable, root / "train.py", *own, *sizes], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    posterior = nbe.load(tmp_path / "run/best.ckpt").estimate(np.zeros((6, 8)), SITES)
    assert posterior.parameters == ("spread",) and posterior.n_sites == 8


def test_the_cache_serves_neither_other_filters_nor_another_simulator(composed, tmp_path):
    def cached(model, smoothness):
        config = composed("train", "process=own", "data.n_sites=[8,8]")
        config["process"] = describe_process([SHOCK], config)
        config["model"]["nugget_filters"] = [[0.1, 0.1, smoothness], [0.3, 0.1, smoothness]]
        stream = Stream(EstimatorModule(config, [model]).objective.simulator, 0, "train", 0, 2, 3)
        return summarise(stream, network_for(problem_for(config), config["model"]), 0, tmp_path).features

    first = cached(SHOCK, 0.5)
    assert torch.equal(cached(SHOCK, 0.5), first) and len(list(tmp_path.iterdir())) == 1
    assert not torch.equal(cached(SHOCK, 1.5), first)
    assert not torch.equal(cached(nbe.Model(SHOCK.prior, lambda *given: -shared_shock(*given)), 0.5), first)


def test_the_calibration_band_allows_for_data_sets_that_share_their_truth():
    levels = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    rng = np.random.default_rng(0)
    truth = np.column_stack([rng.random(6000), rng.random(2000).repeat(3)])
    rows = (lrsm.Parameter("own", "own"), lrsm.Parameter("shared", "shared"))
    recovery = Recovery(rows, levels, np.broadcast_to(levels, (6000, 2, 5)), truth, np.arange(6000) // 12)
    np.testing.assert_allclose(recovery.effective_sizes(), [6000, 2000], rtol=0.15)
    assert recovery.scores()["own"]["contraction"] == pytest.approx(0, abs=0.01)
