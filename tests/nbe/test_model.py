"""Priors, simulators and the shipped processes, before any training."""

import numpy as np
import pytest
import torch
from scipy import stats
from scipy.special import ndtr

import lrsm
import nbe
from nbe.observation import Observation
from nbe.priors import Prior

SCORES = np.linspace(-2.5, 2.5, 37)
SITES = lrsm.uniform_sites(12, seed=0)
DISTANCES = np.array([0.0, 30.0, 150.0])
UNIFORM = {"reach": stats.uniform(0, 1)}


@pytest.mark.parametrize(
    ("given", "law", "tolerance"),
    [
        (stats.loguniform(0.02, 2), stats.loguniform(0.02, 2), 1e-4),
        (stats.t(3, loc=1), stats.t(3, loc=1), 1e-3),
        (stats.poisson(4), stats.poisson(4), 0),
        (torch.distributions.Uniform(2.0, 5.0), stats.uniform(2, 3), 1e-4),
        (torch.distributions.LogNormal(0.0, 1.0), stats.lognorm(1), 1e-4),
        (torch.distributions.Gamma(2.0, 4.0), stats.gamma(2, scale=0.25), 0.02),
    ],
)
def test_a_stored_prior_has_its_distribution_s_quantiles(given, law, tolerance):
    prior = Prior.from_description(Prior.of("x", given).describe())
    np.testing.assert_allclose(
        prior.from_score(SCORES), law.ppf(ndtr(SCORES)), rtol=tolerance, atol=tolerance / 10
    )
    assert prior.is_continuous == (tolerance > 0)


def test_the_change_of_scale_gives_back_the_prior_s_density():
    law = stats.gamma(3, scale=2)
    values = law.ppf(ndtr(SCORES))
    scores, log_slope = Prior.of("x", law).to_score(np.append(values, -1))
    np.testing.assert_allclose((stats.norm.logpdf(scores) + log_slope)[:-1], law.logpdf(values), atol=1e-3)
    assert log_slope[-1] == -np.inf


@pytest.mark.parametrize(
    ("law", "centre", "spread", "side"),
    [
        (stats.uniform(1, 1), 0.0, 1.0, None),
        (stats.uniform(1, 1), 2.0, 0.6, "upper"),
        (stats.uniform(1, 1), 2.0, 0.05, None),
        (stats.uniform(1, 1), -2.0, 0.6, "lower"),
        (stats.uniform(0, 1), -2.0, 0.6, None),
        (stats.norm(), 2.0, 0.6, None),
        (stats.norm(), 3.0, 0.1, "upper"),
    ],
)
def test_a_posterior_that_piles_up_at_an_edge_is_noticed(law, centre, spread, side):
    scores = stats.norm(centre, spread).ppf(np.linspace(0.001, 0.999, 500))
    assert Prior.of("x", law).pressed_side(scores) == side


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prior": {"reach": (0, 1)}}, "SciPy or a torch distribution"),
        ({"prior": {"reach": stats.uniform([0, 1], 1)}}, "of one number"),
        ({"prior": {"reach": torch.distributions.Normal(torch.zeros(2), 1)}}, "of one number"),
        ({"prior": {"reach": stats.norm(0, -1)}}, "not finite"),
        ({"prior": [stats.norm()]}, "must be a dict"),
        ({"prior": UNIFORM, "lengths": ["range"]}, "names 'range'"),
        ({"prior": UNIFORM, "simulate": None}, "must be a function"),
    ],
)
def test_a_bad_model_is_refused(arguments, message):
    with pytest.raises(lrsm.InputError, match=message):
        nbe.Model(**{"simulate": print} | arguments)


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda theta, sites, n_times, rng: np.zeros((len(sites), n_times)), r"returned shape \(30, 10\)"),
        (lambda theta, sites, n_times, rng: np.full((n_times, len(sites)), np.nan), "returned NaN"),
        (lambda theta, sites, n_times, rng: {"fields": 1}, "returned a dict"),
        (lambda theta, sites, n_times, rng: theta["range"], "raised KeyError"),
    ],
)
def test_a_faulty_simulator_is_reported_with_its_parameters(simulate, message, tmp_path):
    with pytest.raises(lrsm.InputError, match=rf"{message}.* at reach=0\.\d+, with 30 sites"):
        nbe.train(nbe.Model(UNIFORM, simulate), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_brown_resnick_s_chi_is_that_of_its_extremal_coefficient():
    semivariogram = 0.2 + (DISTANCES[1:] / 100) ** 1.3
    coefficient = 2 * ndtr(np.sqrt(semivariogram / 2))
    theta = {"rho": 100.0, "power": 1.3, "nugget": 0.2}
    upper = (1 - 2 * 0.9 + 0.9**coefficient) / 0.1
    np.testing.assert_allclose(
        nbe.process("brown-resnick").chi(theta, DISTANCES, level=0.9), [1, *upper], atol=0.015
    )
    inverted = nbe.process("inverted-brown-resnick").chi(theta, DISTANCES, level=0.9)
    np.testing.assert_allclose(inverted, [1, *0.1 ** (coefficient - 1)], atol=0.015)


def test_the_gaussian_chi_is_that_of_the_bivariate_normal():
    correlations = 0.8 * np.exp(-((DISTANCES[1:] / 100) ** 1.5))
    both = [
        stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf([stats.norm.ppf(0.1)] * 2) for r in correlations
    ]
    found = nbe.process("gaussian").chi({"rho": 100.0, "power": 1.5, "nugget": 0.2}, DISTANCES[1:], level=0.9)
    np.testing.assert_allclose(found, np.divide(both, 0.1), atol=0.015)


def test_huser_wadsworth_s_margin_is_a_sum_of_two_exponentials():
    theta = {"delta": 0.3, "rho": 0.2, "nugget": 0.1}
    values = nbe.process("huser-wadsworth").draw(theta, SITES, 4000, seed=0)[:, 0]
    survival = (0.7 * np.exp(-values / 0.7) - 0.3 * np.exp(-values / 0.3)) / 0.4
    assert stats.kstest(survival, "uniform").pvalue > 0.01


def test_the_levy_process_has_the_package_s_own_chi():
    found = nbe.process("lrsm").chi({"alpha": 0.6, "rho": 100.0, "nugget": 0.0}, [60.0], level=0.9)
    np.testing.assert_allclose(found, lrsm.chi_u(0.9, 60.0, alpha=0.6, rho=100.0), atol=0.015)


@pytest.mark.parametrize("margins", ["ranks", "known"])
def test_censoring_hides_all_that_lies_below_the_threshold(margins):
    rng = np.random.default_rng(0)
    u = lrsm.rank_transform(rng.random((199, 12)))
    u[0, 0] = np.nan
    changed = np.where(u <= 0.8, 0.01, u)
    first, second = (Observation(margins, censor=0.9)(SITES, values, 0) for values in (u, changed))
    np.testing.assert_array_equal(first.scores, second.scores)
    assert second.tie_rate == 0 and np.isnan(first.scores[0, 0]) and abs(np.nanmean(first.scores)) < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [({"censor": 90}, "between 0 and 1"), ({"censor": 0.9, "margins": "raw"}, "no quantiles to censor")],
)
def test_a_bad_threshold_is_refused_before_anything_is_simulated(options, message):
    with pytest.raises(lrsm.InputError, match=message):
        nbe.train(nbe.Model(UNIFORM, lambda *_: 1 / 0), **options)
