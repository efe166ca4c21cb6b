import numpy as np
import pytest
import torch
from scipy import stats
from scipy.spatial.distance import cdist

import lrsm
from nbe.encoders.kriging_conv import KrigingConv
from nbe.networks.building import network_for
from nbe.networks.check import DataCheck
from nbe.networks.quantiles import QuantileHead, quantile_loss
from nbe.problems import PlainProblem
from nbe.training.simulators.base import Design, Flaws
from nbe.training.simulators.designs import draw_gaps
from nbe.training.simulators.plain import PlainSimulator

SMALL = PlainProblem(n_sites=(30, 50), n_times=(5, 9))


def test_the_convolution_gives_kriging_residuals_from_observed_neighbours():
    rng, sites = np.random.default_rng(0), lrsm.uniform_sites(25, seed=0)
    neighbors, conv = lrsm.nearest_predecessors(sites, 5), KrigingConv([[0.25, 0.0], [0.5, 0.25]], nu=0.5)
    observed = rng.random((25, 3)) > [0, 0.2, 0.6]
    values = rng.normal(size=(25, 3)) * observed
    x = torch.from_numpy(np.stack([observed, values], axis=1))
    residuals, log_sd = (part.detach().numpy() for part in conv(x, conv.stencils(sites, neighbors)))
    covariance = 0.75 * np.exp(-cdist(sites, sites) / 0.5) + 0.25 * np.eye(25)
    for site, time in np.argwhere(observed):
        near = [other for other in neighbors[site] if other >= 0 and observed[other, time]]
        weights = np.linalg.solve(covariance[np.ix_(near, near)], covariance[site, near])
        sd = np.sqrt(1 - weights @ covariance[site, near])
        assert log_sd[site, 1, time] == pytest.approx(np.log(sd), abs=1e-6)
        assert residuals[site, 1, 1, time] == pytest.approx(
            (values[site, time] - weights @ values[near, time]) / sd, abs=1e-6
        )


@pytest.mark.parametrize("filters", [3, 11])
def test_the_compiled_loop_equals_the_differentiable_layer(settings, filters):
    model = settings()["model"] | {"filters": [[0.5 * 0.7**k, 0.0] for k in range(filters)]}
    problem = PlainProblem(nu=1.5, n_sites=(30, 50), n_times=(5, 9))
    network = network_for(problem, model)
    examples = list(
        PlainSimulator(problem=problem, flaws=Flaws(gappy=0.7)).group(8, np.random.default_rng(0))
    )
    assert any(np.isnan(example.scores).any() for example in examples)
    with torch.no_grad():
        compiled = network.summarise(examples).features
    torch.testing.assert_close(network.summarise(examples).features, compiled, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("model", ["kriging", "piloted", "spatial_gnn"])
def test_gradients_reach_every_graph_layer(settings, model):
    network = network_for(SMALL, settings(f"model={model}")["model"])
    batch = network.summarise(
        PlainSimulator(problem=SMALL, flaws=Flaws(gappy=0.5)).group(4, np.random.default_rng(1))
    )
    network.head.losses(network(batch)[0], batch).trained.sum().backward()
    for name, parameter in network.encoder.named_parameters():
        assert parameter.grad.isfinite().all() and parameter.grad.any(), name


@pytest.mark.parametrize("model", ["kriging", "piloted"])
def test_the_head_runs_on_another_device(settings, model):
    network = network_for(SMALL, settings(f"model={model}")["model"])
    with torch.no_grad():
        batch = network.summarise(PlainSimulator(problem=SMALL).group(3, np.random.default_rng(1)))
    moved = batch.to(torch.device("meta"))
    centre = network.to("meta").head.centre(network(moved)[0], moved)
    assert centre.device.type == network.check.surprise_and_loss(moved, centre)[0].device.type == "meta"


def test_quantiles_never_cross_or_leave_the_prior():
    problem = PlainProblem(nugget=True, priors=lrsm.Priors(alpha=(0.2, 0.9), rho=(0.01, 0.3)))
    torch.manual_seed(0)
    layer = QuantileHead(8, problem)
    layer.widening.fill_(1.5)
    with torch.no_grad():
        output = layer.widen(layer(torch.randn(4000, 8) * torch.logspace(-1, 3, 4000)[:, None]))
    quantiles = torch.from_numpy(layer.natural_quantiles(output))
    assert (quantiles.diff(dim=-1) >= 0).all()
    for values, (low, high) in zip(quantiles.unbind(1), [(0.2, 0.9), (0.01, 0.3), (0, 0.8)], strict=True):
        assert low <= values.min() and values.max() <= high


def test_the_loss_is_least_at_the_true_quantiles():
    levels = torch.tensor([0.1, 0.5, 0.9], dtype=torch.float64)
    truth = torch.from_numpy(stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000))[:, None]
    quantiles = torch.tensor(stats.expon.ppf(levels), requires_grad=True)
    quantile_loss(quantiles.expand(len(truth), 1, 3), truth, levels).mean().backward()
    assert quantiles.grad.abs().max() < 1e-3


def test_false_alarms_are_as_rare_in_every_design():
    def draws(size):
        design = torch.randn(size, 5)
        design[:, 2] = torch.rand(size) * (torch.rand(size) < 0.3)
        design[:, 4] = 0
        return (0.3 * torch.randn(size) + design[:, 2] - 0.2 * design[:, 0]).exp(), design

    torch.manual_seed(0)
    check = DataCheck(3, 3)
    check.calibrate(*draws(5000))
    surprise, design = draws(40_000)
    alarms = (surprise > check.thresholds(design)).float()
    for kind in (design[:, 2] == 0, design[:, 2] > 0, design[:, 0] < -1):
        assert 0.035 < alarms[kind].mean() < 0.07
    assert check.threshold_slopes[4] == 0


def test_weights_take_the_short_ranges_back_to_a_uniform_prior():
    simulator, rng = PlainSimulator(problem=SMALL), np.random.default_rng(0)
    log_rho = torch.tensor([simulator._draw_log_rho(rng) for _ in range(20_000)])
    assert (log_rho.exp() < 0.05).float().mean() > 0.3
    shares, _ = np.histogram(log_rho.exp(), [0, 0.05, 0.25, 0.5], weights=simulator.prior_weight(log_rho))
    np.testing.assert_allclose(shares / 20_000, [0.1, 0.4, 0.5], atol=0.015)


def test_simulated_gaps_leave_every_site_and_year_usable():
    for seed in range(200):
        observed = ~draw_gaps((5, 30), 0.5, np.random.default_rng(seed))
        assert observed.sum(axis=0).min() >= 2 and observed.sum(axis=1).min() >= 5


def test_long_records_do_not_pile_up_at_the_shortest_length():
    problem, rng = PlainProblem(n_sites=(30, 300), n_times=(1000, 5000)), np.random.default_rng(0)
    lengths = np.array([Design().draw_length(problem, 100, rng) for _ in range(500)])
    assert (lengths == 1000).mean() < 0.02 and 2000 < np.median(lengths) < 3200
