import json

import numpy as np
import pytest
import torch
from scipy import integrate, special, stats
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

import likelihood
import lrsm
from likelihood.samplers.grid import GridPosterior
from likelihood.samplers.space import Space

SITES = lrsm.uniform_sites(40, seed=0)
U = lrsm.simulate(SITES, 8, alpha=0.4, rho=0.1, nugget=0.1, seed=0)


@pytest.fixture(params=range(4))
def reference(request, root):
    return json.loads((root / "tests/reference/posterior_cases.json").read_text())[request.param]


def errors_in_sds(fit, reference):
    expected = np.array([reference["alpha_quantiles"], reference["rho_quantiles"]])
    found = np.array([fit.summary()["alpha"], fit.summary()["rho"]])
    return np.abs(found - expected) / (np.ptp(expected, axis=1, keepdims=True) / 3.92)


def test_log_likelihoods_match_the_reference(reference):
    given = {name: reference[name] for name in ("u", "sites", "alpha", "rho", "nu")}
    for settings in ({"backend": "full"}, {"backend": "vecchia", "neighbors": 119}):
        conditional = likelihood.log_likelihood(**given, log_r=reference["log_r"], **settings)
        assert conditional == pytest.approx(reference["log_likelihood"], abs=0.01)
        assert likelihood.log_likelihood(**given, **settings) == pytest.approx(
            reference["log_marginal"], abs=0.01
        )


def test_quadrature_and_the_collapsed_sampler_match_the_reference(reference):
    given = {"u": reference["u"], "sites": reference["sites"], "nu": reference["nu"], "backend": "full"}
    assert errors_in_sds(likelihood.fit(**given, sampler="quadrature"), reference).max() < 0.05
    sampled = likelihood.fit(**given, chains=2, draws=500)
    # A tail quantile from N effective draws has a standard error of 2.7 / √N sds.
    assert errors_in_sds(sampled, reference).max() < 3.5 * 2.7 / np.sqrt(1000)
    assert sampled.settings["acceptance"] > 0.9 and not sampled.warnings


def test_metropolis_matches_the_reference(root):
    case = json.loads((root / "tests/reference/posterior_cases.json").read_text())[0]
    fit = likelihood.fit(
        case["u"], case["sites"], backend="full", sampler="metropolis", chains=1, draws=5000, warmup=1000
    )
    for name, error in zip(("alpha", "rho"), errors_in_sds(fit, case), strict=True):
        assert fit.diagnostics[name]["ess"] > 50
        assert error.max() < 3.5 * 2.7 / np.sqrt(fit.diagnostics[name]["ess"])


@pytest.mark.parametrize("backend", ["full", "vecchia", "taper", "lowrank"])
def test_the_samplers_agree_on_every_back_end_with_gaps_and_a_nugget(backend):
    u = np.where(np.random.default_rng(0).random(U.shape) < 0.1, np.nan, U)
    u[2], u[:, 5] = np.nan, np.nan
    given = {"u": u, "sites": SITES, "backend": backend, "nugget": True, "sparsity": 0.3}
    exact = likelihood.fit(**given, sampler="quadrature")
    assert exact.parameters == (("alpha", "nugget") if backend == "lowrank" else ("alpha", "rho", "nugget"))
    for sampler, draws, warmup in (("collapsed", 300, 10), ("metropolis", 900, 400)):
        fit = likelihood.fit(**given, sampler=sampler, chains=1, draws=draws, warmup=warmup)
        for name in exact.parameters:
            below = (fit.draws[name] < exact.median(name)).mean()
            assert below == pytest.approx(0.5, abs=2 / np.sqrt(fit.diagnostics[name]["ess"]))


def test_the_metropolis_correction_mends_a_wrong_proposal(monkeypatch):
    from likelihood.samplers.surrogate import Surrogate

    exact, honest = likelihood.fit(U, SITES, sampler="quadrature"), Surrogate.log_likelihood
    monkeypatch.setattr(
        Surrogate, "log_likelihood", lambda self, axes, size: honest(self, axes, size) + 6 * axes[0][:, None]
    )
    wrong, mended = (
        likelihood.fit(U, SITES, sampler="quadrature"),
        likelihood.fit(U, SITES, chains=2, draws=600),
    )
    bias = wrong.median("alpha") - exact.median("alpha")
    assert bias > 0.05 and abs(mended.median("alpha") - exact.median("alpha")) < bias / 3


def test_alpha_zero_is_the_gaussian_copula_even_at_extreme_values():
    u = U.copy()
    u[0, 0], u[1, 3], u[2] = 1e-12, 1 - 1e-12, 1 - 1e-12 * np.linspace(1, 9, 40)
    z = special.ndtri(u)
    law = stats.multivariate_normal(cov=np.exp(-cdist(SITES, SITES) / 0.1))
    expected = law.logpdf(z).sum() - stats.norm.logpdf(z).sum()
    assert likelihood.log_likelihood(u, SITES, alpha=0.0, rho=0.1) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("alpha", [0.002, 0.3, 0.999])
@pytest.mark.parametrize("level", [1e-12, 0.3, 1 - 1e-12])
def test_the_scale_integral_matches_brute_force(alpha, level):
    from likelihood.copula.density import Copula

    field = lrsm.simulate(SITES, 1, alpha=0.0, rho=0.45, nu=1.5, seed=1)
    u = special.expit(special.logit(level) + special.logit(field) - special.logit(field).mean())
    log_r = np.arange(-9, 200, 0.01)
    copula = Copula(u, SITES, backend="full", has_nugget=False)
    latent = copula.at(alpha).latent(torch.from_numpy(alpha * log_r)[None])
    values = latent.log_density(copula.backend.factorize(lrsm.Matern(rho=0.45, nu=1.5)))[0].numpy()
    expected = special.logsumexp(values + stats.levy.logpdf(np.exp(log_r), scale=0.5) + log_r) + np.log(0.01)
    assert likelihood.log_likelihood(u, SITES, alpha=alpha, rho=0.45, nu=1.5) == pytest.approx(
        expected, abs=0.01
    )


@pytest.mark.parametrize(("alpha", "rho", "nu"), [(0.0, 0.1, 0.5), (1.0, 0.45, 1.5), (0.6, 0.2, 0.5)])
def test_hard_posteriors_are_sampled_well(alpha, rho, nu):
    u = lrsm.simulate(SITES, 12, alpha=alpha, rho=rho, nu=nu, seed=3)
    if alpha == 0.6:
        u[0, 0], u[1, 1] = 1e-12, 1 - 1e-12
    fit = likelihood.fit(u, SITES, nu=nu, backend="full", chains=1, draws=300)
    assert fit.settings["acceptance"] > 0.85


def test_evidence_and_tail_probability_match_direct_integration():
    priors = {"alpha": (0.3, 0.7), "rho": (0.05, 0.12)}
    fit = likelihood.fit(U, SITES, backend="full", sampler="quadrature", priors=priors)
    alphas, rhos = np.linspace(0.3, 0.7, 9), np.ptp(SITES, axis=0).max() * np.linspace(0.05, 0.12, 11)
    density = np.exp([[likelihood.log_likelihood(U, SITES, alpha=a, rho=r) for r in rhos] for a in alphas])
    margin = integrate.simpson(density, x=rhos) / np.ptp(rhos) / 0.4
    assert fit.log_evidence == pytest.approx(np.log(integrate.simpson(margin, x=alphas)), abs=0.02)
    upper = integrate.simpson(margin[4:], x=alphas[4:]) / integrate.simpson(margin, x=alphas)
    assert fit.prob_dependent == pytest.approx(upper, abs=0.005)


def test_the_evidence_prefers_the_true_smoothness():
    u = lrsm.simulate(SITES, 20, alpha=0.4, rho=0.1, nu=1.5, seed=0)
    rough, smooth = (likelihood.fit(u, SITES, nu=nu, sampler="quadrature").log_evidence for nu in (0.5, 1.5))
    assert smooth > rough + 10


def test_rho_is_in_the_sites_unit_and_a_seed_repeats():
    first, again = (likelihood.fit(torch.tensor(U), SITES, chains=2, draws=20, seed=0) for _ in range(2))
    np.testing.assert_array_equal(first.draws["alpha"], again.draws["alpha"])
    assert first.draws["alpha"].shape == (2, 20) and first.draws["log_r"].shape == (2, 20, 8)
    unit, km = (likelihood.fit(U, scale * SITES + 7, sampler="quadrature") for scale in (1, 400))
    np.testing.assert_allclose(km.interval("rho"), 400 * np.array(unit.interval("rho")), rtol=1e-3)


def test_warnings():
    def warnings(u=U, sampler="quadrature", **settings):
        return " ".join(likelihood.fit(u, SITES, sampler=sampler, **settings).warnings)

    assert not warnings()
    assert "too narrow" in warnings(margins="estimated") and "nu0.5-ranks" in warnings(lrsm.rank_transform(U))
    assert "rho presses on the upper edge" in warnings(priors={"rho": (0, 0.02)})
    assert "not converged" in warnings(sampler="metropolis", draws=20, warmup=0)


def test_warnings_have_codes():
    fit = likelihood.fit(U, SITES, margins="estimated", priors={"rho": (0, 0.02)}, chains=1, draws=20)
    assert {warning.code for warning in fit.warnings} == {"estimated_margins", "not_converged", "prior_edge"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": 30 * U}, r"inside \(0, 1\)"),
        ({"u": U.T}, "transpose"),
        ({"backend": "sparse"}, "backend must be"),
        ({"sampler": "nuts"}, "sampler must be"),
        ({"nugget": 0.2}, "True or False"),
        ({"priors": {"alpha": (0.5, 2)}}, "prior of alpha"),
        ({"priors": {"range": (0, 1)}}, "bounds for alpha, rho, nugget"),
        ({"backend": "taper", "sparsity": 90}, "between 0 and 1"),
        ({"backend": "lowrank", "rank": 41}, "must not exceed"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        likelihood.fit(**{"u": U, "sites": SITES, **change})


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_draws_export_to_arviz():
    fit = likelihood.fit(U, SITES, chains=2, draws=30)
    np.testing.assert_array_equal(fit.to_arviz().posterior["rho"].values, fit.draws["rho"])


def test_a_grid_posterior_has_the_moments_of_a_normal_law():
    space = Space(lrsm.Matern(rho=0.1), {"alpha": (0, 1), "rho": (0, 0.5)}, 1.0)
    law = multivariate_normal([0.5, -2.5], [[0.0025, -0.003], [-0.003, 0.01]])
    axes = [np.linspace(0.2, 0.8, 21), np.linspace(-3.1, -1.9, 21)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    grid = GridPosterior(space, axes, law.logpdf(points) - space.log_prior(points))
    np.testing.assert_allclose(grid.mean, law.mean, atol=1e-3)
    np.testing.assert_allclose(grid.covariance, law.cov, rtol=0.02)
    assert grid.log_evidence == pytest.approx(0, abs=0.01)
