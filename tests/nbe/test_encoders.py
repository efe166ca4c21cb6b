"""The contract that every encoder keeps."""

import sys

import numpy as np
import pytest
import torch

import lrsm
import nbe
from nbe.batch import Batch, in_strata
from nbe.examples import unit_sites
from nbe.networks.building import network_for
from nbe.problems import problem_for

SETTINGS = {
    "kriging": ("data=ranks",),
    "piloted": ("model=piloted",),
    "general": ("model=general", "data=general"),
    "learned": ("model=learned",),
    "published": ("model=spatial_gnn",),
}


@pytest.fixture(params=SETTINGS)
def encoder(request, settings):
    config = settings(*SETTINGS[request.param])
    torch.manual_seed(0)
    return network_for(problem_for(config), config["model"]).encoder


def data(n_sites, n_times, gaps=0.0):
    sites = unit_sites(lrsm.uniform_sites(n_sites, seed=n_sites))
    scores = torch.special.ndtri(torch.from_numpy(lrsm.simulate(sites, n_times, alpha=0.3, rho=0.2, seed=0)))
    missing = np.random.default_rng(0).random(scores.shape) < gaps
    return sites, scores.masked_fill(torch.from_numpy(missing), torch.nan)


@torch.no_grad()
def features(encoder, sites, scores):
    return encoder(encoder.prepare(sites), scores)


@pytest.mark.parametrize(("n_sites", "n_times"), [(5, 3), (13, 1), (700, 40)])
def test_any_size_gives_finite_features(encoder, n_sites, n_times):
    found = features(encoder, *data(n_sites, n_times))
    assert isinstance(encoder, nbe.Encoder)
    assert found.shape == (n_times, encoder.n_features) and found.isfinite().all()


def test_the_order_of_the_sites_does_not_matter(encoder):
    sites, scores = data(60, 5, gaps=0.2)
    shuffle = np.random.default_rng(1).permutation(60)
    shuffled = features(encoder, sites[shuffle], scores[:, shuffle])
    torch.testing.assert_close(shuffled, features(encoder, sites, scores), atol=1e-4, rtol=1e-4)


def test_a_gap_touches_its_own_replicate_alone_and_is_not_a_zero(encoder):
    sites, whole = data(60, 4)
    gappy = whole.clone()
    gappy[0, ::3] = torch.nan
    found = features(encoder, sites, gappy)
    assert found.isfinite().all()
    # Beside a gap the published layer normalises its weights again, which moves the smallest of them.
    tolerance = 1e-2 if type(encoder).__name__ == "SpatialEncoder" else 1e-4
    torch.testing.assert_close(found[1:], features(encoder, sites, whole)[1:], atol=tolerance, rtol=1e-4)
    assert not torch.allclose(found[0], features(encoder, sites, gappy.nan_to_num())[0], atol=1e-3)


def test_a_constant_replicate_gives_finite_features(encoder):
    sites, scores = data(40, 4)
    scores[0] = -0.2
    assert features(encoder, sites, scores).isfinite().all()


def test_every_weight_has_a_finite_gradient(encoder):
    sites, scores = data(60, 5, gaps=0.2)
    encoder(encoder.prepare(sites), scores).square().sum().backward()
    for name, weights in encoder.named_parameters():
        assert weights.grad.isfinite().all() and weights.grad.any(), name


def test_the_learned_encoder_needs_neither_float64_nor_numba_once_its_graph_is_built(settings):
    config = settings("model=learned")
    encoder = network_for(problem_for(config), config["model"]).encoder
    sites, scores = data(40, 4, gaps=0.2)
    graph, scores = encoder.prepare(sites), scores.float()
    dtypes, files = set(), set()

    class Watching(torch.overrides.TorchFunctionMode):
        def __torch_function__(self, function, types, arguments=(), keywords=None):
            result = function(*arguments, **(keywords or {}))
            dtypes.add(getattr(result, "dtype", None))
            assert function.__name__ != "numpy"
            return result

    sys.setprofile(lambda frame, event, argument: files.add(frame.f_code.co_filename))
    try:
        with Watching():
            encoder(graph, scores)
    finally:
        sys.setprofile(None)
    assert torch.float32 in dtypes and torch.float64 not in dtypes
    assert any("torch_geometric" in file for file in files) and not any("numba" in file for file in files)


def test_strata_average_replicates_of_a_like_level():
    levels = torch.tensor([5.0, 0, 3, 1, 4, 2])
    rows = levels[:, None]
    whole = Batch(10 * rows, torch.tensor([6]), torch.zeros(1, 5), torch.zeros(1, 1), {"year": rows}, {})
    pooled = in_strata(whole, levels, 3)
    assert pooled.features[:, 0].tolist() == [5, 25, 45] and pooled.counts.tolist() == [3]
    assert pooled.by_replicate["year"][:, 0].tolist() == [0.5, 2.5, 4.5]
