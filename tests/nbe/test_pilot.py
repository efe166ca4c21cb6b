"""The Gram likelihood and its peak, against the likelihood module, which works on the fields themselves."""

import numpy as np
import pytest
import torch
from scipy.special import ndtri

import likelihood
import lrsm
from nbe.encoders.pilot.gram_likelihood import GramLikelihood
from nbe.encoders.pilot.newton import newton_search
from nbe.encoders.pilot.peak import Pilot
from nbe.examples import Example, unit_sites
from nbe.networks.building import network_for
from nbe.problems import PlainProblem
from nbe.training.module import EstimatorModule


@pytest.fixture
def piloted(settings):
    def build(nu=0.5, **problem):
        return network_for(PlainProblem(nu=nu, **problem), settings("model=piloted")["model"])

    with torch.no_grad():
        yield build


def pilot_of(network, u, sites):
    described = network.summarise([Example(sites, ndtri(u))]).by_data_set["pilot"]
    assert described.isfinite().all()
    return (part[0].numpy() for part in Pilot.anchor(described))


@pytest.mark.parametrize(("nu", "alpha", "rho"), [(0.5, 0.3, 0.05), (0.5, 0.85, 0.3), (1.5, 0.55, 0.1)])
def test_the_gram_likelihood_follows_vecchia_s(piloted, nu, alpha, rho):
    sites, encoder = unit_sites(lrsm.uniform_sites(200, seed=0)), piloted(nu).encoder
    u = lrsm.simulate(sites, 20, alpha=alpha, rho=rho, nu=nu, seed=1)
    convolved = encoder.convolve(encoder.prepare(sites), torch.from_numpy(ndtri(u)))
    alphas, rhos = alpha + np.array([-0.06, 0, 0.06]), rho * np.array([0.93, 1, 1.07])
    ours = GramLikelihood(encoder, convolved)(alphas, np.log(rhos))
    options = {"nu": nu, "backend": "vecchia", "neighbors": encoder.neighbors}
    theirs = np.array(
        [[likelihood.log_likelihood(u, sites, alpha=a, rho=r, **options) for r in rhos] for a in alphas]
    )
    assert np.ptp(theirs) > 5
    np.testing.assert_allclose(ours - ours[1, 1], theirs - theirs[1, 1], atol=0.3, rtol=0.03)


@pytest.mark.parametrize(("nu", "missing"), [(0.5, 0.0), (1.5, 0.0), (0.5, 0.2)])
def test_the_pilot_is_near_the_exact_posterior(piloted, nu, missing):
    sites = unit_sites(lrsm.cluster_sites(150, seed=2))
    u = lrsm.simulate(sites, 30, alpha=0.6, rho=0.1, nu=nu, seed=3)
    u[np.random.default_rng(4).random(u.shape) < missing] = np.nan
    exact = likelihood.fit(u, sites, nu=nu, backend="full", sampler="quadrature").summary()
    lower, median, upper = np.transpose([exact["alpha"], np.log(exact["rho"])])
    point, unit = pilot_of(piloted(nu), u, sites)
    np.testing.assert_allclose(unit, (upper - lower) / 3.92, rtol=0.15)
    assert (np.abs(point - median) < unit).all()


def test_dense_smooth_fields_do_not_lead_to_the_false_peak(piloted):
    sites, network = unit_sites(lrsm.cluster_sites(2500, radius=0.03, seed=5)), piloted(1.5)
    for alpha, rho in [(0.12, 0.1), (0.8, 0.26), (0.4, 0.4)]:
        point, unit = pilot_of(network, lrsm.simulate(sites, 8, alpha=alpha, rho=rho, nu=1.5, seed=6), sites)
        assert (np.abs(point - [alpha, np.log(rho)]) < 4 * unit).all()
        assert unit[1] < 0.06


def test_independent_sites_leave_the_range_in_doubt(piloted):
    sites = unit_sites(lrsm.grid_sites(200))
    point, unit = pilot_of(
        piloted(1.5), lrsm.simulate(sites, 90, alpha=0.4, rho=0.003, nu=1.5, seed=7), sites
    )
    assert abs(point[0] - 0.4) < 3 * unit[0] < 0.06 and unit[1] > 0.3


@pytest.mark.parametrize("nu", [0.5, 1.5, 4.0])
def test_data_far_from_the_model_give_a_pilot_inside_the_prior(piloted, nu):
    rng, network = np.random.default_rng(8), piloted(nu, priors=lrsm.Priors(alpha=(0.2, 0.9)))
    for n in (5, 6, 60):
        sites = unit_sites(rng.random((n, 2)))
        sites[1] = np.abs(sites[0] - 1e-9)
        extreme = rng.choice([1e-300, 0.5, 1 - 1e-16], (4, n))
        constant = np.repeat([[1e-300], [0.3], [0.9], [1 - 1e-16]], n, axis=1)
        for u in (rng.random((4, n)), extreme, constant, constant * (1 - 1e-12 * rng.random((4, n)))):
            point, unit = pilot_of(network, u, sites)
            assert 0.199 < point[0] < 0.901 and point[1] < np.log(0.501) and (unit > 0).all()


def test_newton_finds_the_peak_of_a_slanted_quadratic_in_a_box():
    precision, bounds = 1e4 * np.array([[1, 0.8], [0.8, 1]]), np.array([[0, -5], [1, -1.0]])

    def peak_for(centre):
        def function(alphas, log_rhos):
            gaps = np.stack(np.meshgrid(alphas, log_rhos, indexing="ij"), axis=-1) - centre
            return -((gaps @ precision) * gaps).sum(axis=-1) / 2

        return newton_search(function, np.array([0.5, -3.0]), bounds)

    free, stopped = peak_for([0.3, -2]), peak_for([0.3, -0.9])
    np.testing.assert_allclose(free.point, [0.3, -2], atol=1e-3)
    np.testing.assert_allclose(free.covariance, np.linalg.inv(precision), rtol=0.01)
    np.testing.assert_allclose(stopped.point, [0.38, -1], atol=1e-3)
    np.testing.assert_allclose(stopped.beyond, [-0.08, 0.1], atol=1e-3)


@pytest.mark.parametrize(
    ("override", "need"),
    [
        ("data.nugget=true", "no nugget"),
        ("data.priors.rho=[0,1]", "longest range, 1"),
        ("model.channels=3", "two channels"),
    ],
)
def test_settings_that_the_pilot_cannot_serve_go_without_it(composed, override, need):
    with pytest.warns(UserWarning, match=need):
        module = EstimatorModule(composed("train", "experiment=nu0.5-known", override))
    sites = unit_sites(lrsm.uniform_sites(30, seed=0))
    batch = module.network.summarise(
        [Example(sites, ndtri(lrsm.simulate(sites, 5, alpha=0.3, rho=0.1, seed=0)))]
    )
    assert "pilot" not in batch.by_data_set and module.network(batch)[0].isfinite().all()
