"""The compiled density with error, against the same quadrature in plain torch, differentiated by autograd."""

import math

import numpy as np
import torch

from likelihood.gev.distribution import NEAR_GUMBEL, from_gumbel
from likelihood.gev.error_density import log_density_with_error

NODES, WEIGHTS = map(torch.from_numpy, np.polynomial.hermite_e.hermegauss(6))
LOG_WEIGHTS = WEIGHTS.log() + NODES**2 / 2 - math.log(2 * math.pi) / 2


def plain_nodes(z, shape, precision):
    shape = torch.where(shape.abs() < NEAR_GUMBEL, NEAR_GUMBEL, shape)
    room, give = 1 + shape * z, 4 * shape.abs() / precision
    root = (room**2 + give).sqrt()
    inside = torch.where(room > 0, root + room, give / (root - room)) / 2
    w = torch.maximum(inside.log() / shape, -torch.log1p(precision * z**2 / 2)).clamp(-10, 60)
    for _ in range(10):
        decay, slope = torch.exp(-w), torch.exp(shape * w)
        pull, stiffness = precision * slope * (z - (slope - 1) / shape), precision * slope**2
        curvature = decay + torch.maximum(stiffness - shape * pull, stiffness / 2)
        step = ((decay - 1 + pull) / curvature).clamp(-1, 1)
        w = w + step
        if (step**2 * curvature).max() < 1e-5:
            break
    width = curvature.rsqrt()
    skew = ((decay - 3 * shape * stiffness + shape**2 * pull) * width**3 / 6).clamp(-0.25, 0.25)
    axes = (-1,) + (1,) * w.ndim
    bend = skew * NODES.view(axes)
    nodes = w + width * NODES.view(axes) * (1 + bend * (1 + bend))
    stretch = width * (1 + bend * (2 + 3 * bend))
    return nodes, LOG_WEIGHTS.view(axes) + stretch.log() - nodes - torch.exp(-nodes.clamp(min=-50))


def plain(y, loc, log_scale, shape, log_error):
    z, precision = (y - loc) * torch.exp(-log_scale), torch.exp(2 * (log_scale - log_error))
    with torch.no_grad():
        w, log_weight = plain_nodes(z, shape, precision)
    return (log_weight - (z - from_gumbel(w, shape)) ** 2 * precision / 2).logsumexp(dim=0) - log_error


def test_value_gradient_and_hessian_match_the_plain_version():
    rng, size = np.random.default_rng(0), 301
    shape = np.r_[0, 1e-7, -1e-4, rng.uniform(-0.7, 1, size - 3)]
    point = rng.normal(0, 0.3, size), rng.normal(0, 0.3, size), shape, np.log(rng.uniform(0.01, 1, size))
    leaves = [torch.tensor(part, requires_grad=True) for part in point]
    # Some of these lie beyond the support.
    y = from_gumbel(torch.tensor(rng.gumbel(size=(7, size))), torch.tensor(shape))
    weights, found = torch.tensor(rng.random(y.shape)), []
    for density in plain, log_density_with_error:
        value = density(y, *leaves)
        slopes = torch.autograd.grad((weights * value).sum(), leaves, create_graph=True)
        bends = [torch.stack(torch.autograd.grad(slope.sum(), leaves, retain_graph=True)) for slope in slopes]
        found.append(torch.cat([value, torch.stack(slopes), *bends]).detach())
    np.testing.assert_allclose(found[1], found[0], rtol=2e-3, atol=2e-3)
    assert (found[1] - found[0]).abs().median() < 1e-10


def test_nan_stays_nan():
    for index in range(5):
        given = torch.zeros(5, 3, dtype=torch.float64)
        given[index, 1] = torch.nan
        assert log_density_with_error(*given).isnan().tolist() == [False, True, False]
