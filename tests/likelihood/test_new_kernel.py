"""A kernel that the packages have never heard of works everywhere, with no edit to them."""

from dataclasses import dataclass

import numpy as np
import pytest
import torch
from scipy import special, stats
from scipy.spatial.distance import cdist

import likelihood
import lrsm
from likelihood.copula.density import Copula
from likelihood.samplers.quadrature import integrate
from likelihood.samplers.space import Space
from tailfield.diagnostics.model_curves import pair_correlations


@dataclass(frozen=True, kw_only=True)
class SquashedCauchy(lrsm.Kernel):
    reach: float
    squash: float = 1.0
    parameters = (
        lrsm.Parameter("reach", "reach", transform="log", is_length=True),
        lrsm.Parameter("squash", "squash", transform="log"),
    )

    @property
    def metric(self):
        return np.diag([1.0, self.squash])

    def correlation(self, distance):
        return (1 + distance / self.reach) ** -2


KERNEL = SquashedCauchy(reach=0.6, squash=4.0, nugget=0.05)
SITES = lrsm.uniform_sites(40, seed=0)
PLAIN, SQUASHED = cdist(SITES, SITES), cdist(SITES * [1, 4], SITES * [1, 4])
COVARIANCE = 0.95 / (1 + SQUASHED / 0.6) ** 2 + 0.05 * np.eye(40)
TAPERED = COVARIANCE * np.where(PLAIN < 0.7, (1 - PLAIN / 0.7) ** 2 * (1 + PLAIN / 1.4), 0)
BACKENDS = {
    "full": ({}, COVARIANCE),
    "vecchia": ({"neighbors": 39}, COVARIANCE),
    "taper": ({"taper_range": 0.7}, TAPERED),
}


def fit_at(method, settings, **values):
    levels = np.array([0.025, 0.5, 0.975])
    quantiles = {name: np.full(3, value) for name, value in values.items()}
    return lrsm.Fit(
        method=method, nu=0.5, n_sites=40, n_times=2, levels=levels, quantiles=quantiles, settings=settings
    )


def test_it_simulates():
    z = special.ndtri(lrsm.simulate(SITES, 8000, alpha=0.0, kernel=KERNEL, seed=0))
    np.testing.assert_allclose(np.cov(z.T), COVARIANCE, atol=0.06)


@pytest.mark.parametrize("backend", BACKENDS)
def test_its_likelihood_is_scipys(backend):
    (settings, covariance), log_r = BACKENDS[backend], np.array([0.5, -1.0, 2.0])
    u = lrsm.simulate(SITES, 3, alpha=0.4, kernel=KERNEL, seed=1)
    x = lrsm.margin.quantile(u, 0.4).numpy()
    logistic = np.log(x) - 0.4 * log_r[:, None]
    z = special.ndtri(special.expit(logistic))
    cells = (
        stats.logistic.logpdf(logistic)
        - stats.norm.logpdf(z)
        - np.log(x * lrsm.margin.density(x, 0.4).numpy())
    )
    expected = stats.multivariate_normal(cov=covariance).logpdf(z).sum() + cells.sum()
    found = likelihood.log_likelihood(
        u, SITES, alpha=0.4, kernel=KERNEL, log_r=log_r, backend=backend, **settings
    )
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("backend", BACKENDS)
def test_it_predicts_after_saving(backend, tmp_path):
    (settings, covariance), start = BACKENDS[backend], SquashedCauchy(reach=1.0, nugget=0.05)
    fit = fit_at(backend, settings | {"kernel": start.describe()}, alpha=0.0, reach=0.6, squash=4.0)
    fit.save(tmp_path / "fit.npz")
    u = lrsm.simulate(SITES, 2, alpha=0.0, kernel=KERNEL, seed=2)[:, :35]
    given = {"u": u, "sites": SITES[:35], "new_sites": SITES[35:], "draws": 4000, "parameter_draws": 1}
    z = special.ndtri(likelihood.predict(lrsm.Fit.load(tmp_path / "fit.npz"), **given))
    weights = np.linalg.solve(covariance[:35, :35], covariance[:35, 35:])
    np.testing.assert_allclose(z.mean(axis=0), special.ndtri(u) @ weights, atol=0.05)
    np.testing.assert_allclose(
        np.cov(z[:, 0].T), covariance[35:, 35:] - covariance[35:, :35] @ weights, atol=0.05
    )
    by_keyword = likelihood.predict(fit_at(backend, settings, alpha=0.0), **given, kernel=KERNEL)
    np.testing.assert_allclose(special.ndtri(by_keyword).mean(axis=0), z.mean(axis=0), atol=0.07)

    pairs = np.column_stack(np.triu_indices(40, 1))
    np.testing.assert_allclose(pair_correlations(fit, SITES, pairs, SITES), covariance[*pairs.T], atol=1e-12)


@torch.no_grad()
def test_a_sampler_finds_its_new_parameter():
    u = lrsm.simulate(SITES, 20, alpha=0.3, kernel=KERNEL, seed=3)
    space = Space(KERNEL.at({"squash": 1.0}), {"alpha": (0, 1), "squash": (0, 20)}, extent=1.0)
    posterior = integrate(Copula(u, SITES, backend="vecchia", has_nugget=True), space).posterior
    lower, upper = space.to_natural(posterior.quantiles(np.array([0.005, 0.995])))[:, 1]
    assert 2 < lower < 4 < upper < 8


def test_fit_estimates_its_parameters_and_predicts_with_them(tmp_path):
    u = lrsm.simulate(SITES, 20, alpha=0.3, kernel=KERNEL, seed=3)
    start = SquashedCauchy(reach=0.1, nugget=0.05)
    priors = {"reach": (0, 3), "squash": (0, 20)}
    likelihood.fit(u, SITES, kernel=start, priors=priors, sampler="quadrature").save(tmp_path / "fit.npz")
    fit = lrsm.Fit.load(tmp_path / "fit.npz")
    for name, truth in {"alpha": 0.3, "reach": 0.6, "squash": 4.0}.items():
        lower, upper = fit.interval(name, 0.99)
        assert truth / 3 < lower < truth < upper < 3 * truth, name
    assert fit.kernel() == start.at({name: fit.median(name) for name in priors})
    assert np.isfinite(likelihood.predict(fit, u, SITES, [[0.5, 0.5]], draws=2)).all()


def test_a_matern_kernel_gives_the_usual_fit_and_says_what_it_held():
    u = lrsm.simulate(SITES, 10, alpha=0.3, rho=0.1, nu=1.5, seed=4)
    usual = likelihood.fit(u, SITES, nu=1.5, sampler="quadrature")
    own = likelihood.fit(u, SITES, kernel=lrsm.Matern(rho=1.0, nu=1.5), sampler="quadrature")
    assert own.summary() == usual.summary() and "held at nu = 1.5" in own.warnings[0]


def test_more_parameters_than_a_grid_can_hold_go_to_metropolis():
    u = lrsm.simulate(SITES, 5, alpha=0.3, kernel=KERNEL, seed=3)
    options = {"kernel": KERNEL, "priors": {"squash": (0, 20)}, "nugget": True}
    fit = likelihood.fit(u, SITES, **options, chains=1, draws=20, warmup=10)
    assert (
        fit.parameters == ("alpha", "reach", "squash", "nugget") and fit.settings["sampler"] == "metropolis"
    )
    with pytest.raises(lrsm.InputError, match="at most 3 parameters"):
        likelihood.fit(u, SITES, **options, sampler="quadrature")
    with pytest.raises(lrsm.InputError, match="bounds for alpha, reach, squash, nugget"):
        likelihood.fit(u, SITES, kernel=KERNEL, priors={"rho": (0, 1)})


def test_a_tensor_inside_a_kernel_gets_its_gradient():
    u = lrsm.simulate(SITES, 4, alpha=0.3, rho=0.1, seed=5)
    given = {"alpha": 0.3, "log_r": np.zeros(4)}
    rho = torch.tensor(0.1, dtype=torch.float64, requires_grad=True)
    likelihood.VecchiaDensity(u, SITES)(u, kernel=lrsm.Matern(rho=rho), **given).backward()
    below, above = (
        likelihood.log_likelihood(u, SITES, rho=x, backend="vecchia", **given) for x in (0.0999, 0.1001)
    )
    assert rho.grad.item() == pytest.approx((above - below) / 0.0002, rel=1e-3)
