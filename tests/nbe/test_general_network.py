import numpy as np
import pytest
import torch
from scipy import stats
from scipy.spatial.distance import pdist

import lrsm
import nbe
from nbe.encoders.kriging_conv import KrigingConv
from nbe.examples import unit_sites
from nbe.networks.density import DensityHead, spread_noise
from nbe.networks.pairs import CUTS, STATISTICS, Pairs
from nbe.problems import PlainProblem
from nbe.subsets import spread_subsets
from nbe.training.module import EstimatorModule
from nbe.training.run import train

GENERAL = ("data=general", "model=general")


def test_a_directed_filter_kriges_with_the_anisotropic_kernel():
    sites, values = lrsm.uniform_sites(12, seed=0), np.random.default_rng(0).normal(size=12)
    conv = KrigingConv([[0.3, 0.1], [0.2, 0.1, 1.0, 60]], nu=0.5)
    stencils = conv.stencils(sites, lrsm.nearest_predecessors(sites, 11))
    x = torch.from_numpy(np.stack([np.ones(12), values], axis=1))[..., None]
    kernel = lrsm.TwoScale(fine_range=0.2 * 2**0.5, smoothness=1.0, anisotropy=2, direction=60)
    exact = stats.multivariate_normal(cov=0.9 * kernel.between(sites, sites).numpy() + 0.1 * np.eye(12))
    for gradients in (True, False):
        with torch.set_grad_enabled(gradients):
            gram, log_sd = conv.gram(x, stencils, [slice(5), slice(5, 5), slice(5, 12)])
        found = -gram[0, :, 1, 1, 1].sum() / 2 - log_sd[0, :, 1].sum() - 6 * np.log(2 * np.pi)
        assert found.item() == pytest.approx(exact.logpdf(values), abs=1e-5)


def test_the_compiled_encoder_equals_the_differentiable_one_whose_filters_learn(settings):
    module = EstimatorModule(settings(*GENERAL, "data.gappy=0.7"))
    examples = list(module.objective.simulator.group(6, np.random.default_rng(0)))
    with torch.no_grad():
        compiled = module.network.summarise(examples)
    batch = module.network.summarise(examples)
    torch.testing.assert_close(batch, compiled, atol=1e-4, rtol=1e-4)
    module.objective(module.network, batch).total.backward()
    for name, parameter in module.network.encoder.named_parameters():
        assert parameter.grad.isfinite().all() and parameter.grad.any(), name


@torch.no_grad()
def test_the_density_integrates_to_one_and_is_the_law_of_its_draws():
    torch.manual_seed(0)
    density, summary = DensityHead(4, PlainProblem(), 8), torch.randn(1, 4)
    density.mixture.mul_(60)
    axis = torch.linspace(-15, 15, 301)
    grid = torch.cartesian_prod(axis, axis)
    mass = (-density.conditional_losses(summary.expand(len(grid), -1), grid)[0].sum(dim=1)).exp() * 0.1**2
    assert mass.sum() == pytest.approx(1, abs=2e-3)
    draws = density.sample(summary, *spread_noise(2, 8192, 0))[0]
    for feature in (torch.tanh, lambda x: torch.tanh(x.prod(dim=1)), lambda x: torch.cos(x - 1)):
        torch.testing.assert_close(feature(draws).mean(dim=0), mass @ feature(grid), atol=0.01, rtol=0)


def test_the_pairs_statistics_equal_those_of_plain_formulas():
    sites = unit_sites(lrsm.cluster_sites(32, radius=0.05, seed=0))
    scores = stats.norm.ppf(lrsm.rank_transform(lrsm.simulate(sites, 30, alpha=0.5, rho=0.2, seed=0)))
    found = Pairs(sites, lrsm.maxmin_order(sites)).statistics(scores, np.arange(30.0), detrended=False)
    bins, upper = np.digitize(pdist(sites), CUTS), np.triu_indices(32, 1)
    expected = [np.corrcoef(scores.T)[upper][bins == index].mean() for index in range(6)]
    np.testing.assert_allclose(found[STATISTICS["correlation"]], expected)
    high = (scores > stats.norm.ppf(0.9)).astype(float)
    chi = (high.T @ high)[upper] / 3
    np.testing.assert_allclose(found[STATISTICS["chi"]], [chi[bins < 3].mean(), chi[bins >= 3].mean()])
    trend = np.mean([np.corrcoef(column, np.arange(30))[0, 1] for column in scores.T])
    assert found[STATISTICS["trend"]] == pytest.approx(trend, rel=0.15)


def test_subsets_are_spread_disjoint_and_independent_of_the_sites_order():
    sites, shuffle = lrsm.grid_sites(10_000), np.random.default_rng(0).permutation(10_000)
    subsets = spread_subsets(sites, 400)
    assert len(np.unique(subsets)) == 4 * 400
    assert np.ptp(np.histogram2d(*sites[subsets[0]].T, bins=4)[0]) < 10
    np.testing.assert_array_equal(shuffle[spread_subsets(sites[shuffle], 400)[0]], subsets[0])


def test_training_leaves_a_general_estimator(settings, tmp_path):
    brief = "trainer.max_epochs=2", "data.steps_per_epoch=6", "data.fresh_per_epoch=48"
    train(settings(*GENERAL, *brief, "model.end_to_end.share=0.5", f"out={tmp_path}"))
    sites = lrsm.uniform_sites(40, seed=0)
    fit = nbe.load(tmp_path / "best.ckpt").estimate(
        lrsm.simulate(sites, 10, alpha=0.3, rho=0.1, seed=0), sites
    )
    assert len(fit.parameters) == 9 and (tmp_path / "plots/calibration.png").exists()
    with pytest.raises(lrsm.InputError, match="go together"):
        train(settings("model=general", f"out={tmp_path}/other"))
