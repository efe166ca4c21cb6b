"""The draws behind the GEV fit's intervals, against dense algebra and repeated fits."""

import numpy as np
import pytest
from scipy.stats import genextreme

import lrsm
from likelihood import fit_gev
from likelihood.gev.precision import PosteriorPrecision
from likelihood.gev.prior import FieldCovariance, FieldPrior, vecchia_conditionals
from likelihood.gev.records import simulated_years

SITES = lrsm.uniform_sites(30, seed=1)


def dependence(alpha, rho):
    quantiles = {"alpha": np.full(2, alpha), "rho": np.full(2, rho)}
    levels = np.array([0.025, 0.975])
    return lrsm.Fit(method="known", nu=0.5, n_sites=30, n_times=40, levels=levels, quantiles=quantiles)


def maxima(fit, seed):
    return genextreme.ppf(fit.simulate(SITES, 40, seed=seed), 0.1, 30, 2)


def test_records_at_many_sites_have_the_dependence_of_exact_ones():
    fit = dependence(0.4, 0.1)
    sites = lrsm.uniform_sites(450, seed=2)
    exact = fit.simulate(sites[:30], 6000, seed=0)
    approximate = simulated_years(fit, sites)(6000, np.random.default_rng(1))[:, :30]
    gaps = np.corrcoef(approximate.T) - np.corrcoef(exact.T)
    assert np.sqrt(np.mean(gaps**2)) < 0.025  # Sampling alone gives 0.017.
    np.testing.assert_allclose(np.quantile(approximate, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.015)


def priors_at(n):
    rng = np.random.default_rng(n)
    graph, design = vecchia_conditionals(rng.random((n, 2))), np.column_stack([np.ones(n), rng.random(n)])
    covariances = FieldCovariance(4.0, 0.3, 2.5, 1e-4), FieldCovariance(0.01, 0.1, 0.5, 0.1)
    return [FieldPrior(graph, covariance, design, 2.0) for covariance in covariances]


@pytest.mark.parametrize("n", [1, 12, 90])
def test_solves_match_the_dense_precision(n):
    rng, priors = np.random.default_rng(0), priors_at(n)
    roots, targets = rng.standard_normal((n, 2, 5)), rng.standard_normal((2, n, 3))
    roots[1::4] = 0  # Sites without values.
    dense = np.einsum("nij,nm->injm", roots @ roots.mT, np.eye(n))
    for k, prior in enumerate(priors):
        process = np.linalg.inv((prior.whitener.T @ prior.whitener).toarray())
        dense[k, :, k] += np.linalg.inv(process + 4 * prior.design @ prior.design.T)
    expected = np.linalg.solve(dense.reshape(2 * n, -1), targets.reshape(2 * n, -1)).reshape(targets.shape)
    solved = PosteriorPrecision(priors, roots @ roots.mT).solve(targets, 1e-9)
    np.testing.assert_allclose(solved, expected, atol=1e-6)


def test_a_priors_pulls_have_its_precision_as_their_covariance():
    prior = priors_at(5)[1]
    prior = FieldPrior(
        vecchia_conditionals(SITES[:5]), FieldCovariance(1.0, 0.2, 0.5, 0.1), prior.design, 0.5
    )
    pulls = prior.gradient_draws(100_000, np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(pulls), prior.precision_times(np.eye(5)), atol=0.03)


def test_intervals_are_as_wide_as_repeated_fits_show_under_dependence():
    strong = dependence(0.6, 0.3)
    fits = [fit_gev(maxima(strong, seed), SITES, measurement_error=False) for seed in range(16)]
    spread = np.std([fit.loc.mean() for fit in fits])
    claimed = {
        name: np.mean([fit.with_intervals(given).ensemble().loc.mean(axis=1).std() for fit in fits[:2]])
        for name, given in [("fitted", strong), ("resampled", None), ("none", dependence(0.001, 0.001))]
    }
    assert claimed["fitted"] == pytest.approx(spread, rel=0.35)
    assert claimed["resampled"] == pytest.approx(spread, rel=0.35)
    assert claimed["none"] < spread / 2


def test_intervals_say_where_they_come_from_and_follow_their_seed():
    weak = dependence(0.2, 0.05)
    plain, informed = (fit_gev(maxima(weak, 0), SITES, dependence=given) for given in (None, weak))
    assert plain.warnings == [] and "resampled years" in repr(plain)
    lower, upper = plain.return_level_interval([10, 100])
    assert ((lower < plain.return_level([10, 100])) & (plain.return_level([10, 100]) < upper)).all()
    assert [notice.code for notice in plain.warnings] == ["gev_resampled_years"]
    again = plain.with_intervals(weak)
    assert again.warnings == informed.warnings == [] and again.interval_method == "dependence"
    np.testing.assert_equal(again.interval("shape"), informed.interval("shape"))
    assert not np.array_equal(plain.with_intervals(weak, seed=1).interval("shape"), again.interval("shape"))
    assert np.less(
        np.diff(again.interval("scale", level=0.5), axis=0), np.diff(again.interval("scale"), axis=0)
    ).all()


def test_draws_at_new_places_continue_those_at_the_sites():
    fit = fit_gev(maxima(dependence(0.3, 0.1), 2) + 3 * np.sin(6 * SITES[:, 0]), SITES, draws=101)
    own, there = fit.ensemble(), fit.at([SITES[4], SITES[4] + 1e-3, [3, 3]]).ensemble()
    assert own.loc.shape == (101, 30) and there.return_level(100).shape == (101, 3)
    np.testing.assert_allclose(there.loc[:, 0], own.loc[:, 4], rtol=1e-9)
    assert np.corrcoef(there.shape[:, 1], own.shape[:, 4])[0, 1] > 0.8
    assert there.loc[:, 2].std() == pytest.approx(fit.hyperparameters["loc"]["variance"] ** 0.5, rel=0.3)
