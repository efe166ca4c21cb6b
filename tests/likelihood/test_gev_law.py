"""The GEV law, its derivatives, its transforms and its test, against SciPy and brute force."""

import numpy as np
import pytest
import torch
from scipy.stats import genextreme, kstest, norm

from likelihood import GevMargins
from likelihood.gev import sitewise
from likelihood.gev.bad_values import gross_faults
from likelihood.gev.distribution import log_density
from likelihood.gev.error_density import log_density_with_error
from likelihood.gev.goodness import anderson_darling, l_moment_fit

SHAPES = np.array([-0.6, -0.2, -2e-5, -1e-9, 0.0, 9e-6, 0.1, 0.5])
LAW = genextreme(-SHAPES, 30, 2)
PROBABILITIES = np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 0.999, 1 - 1e-6])[:, None]


def margins(shape=SHAPES, error_sd=0.0):
    ones = np.ones(len(shape))
    return GevMargins(loc=30 * ones, scale=2 * ones, shape=shape, error_sd=error_sd)


def density(y, shape, error_sd=None):
    parts = [torch.tensor(part, dtype=torch.float64) for part in (y, 30, np.log(2), shape, error_sd or 0)]
    return (
        log_density_with_error(*parts[:4], parts[4].log()) if error_sd else log_density(*parts[:4])
    ).numpy()


def convolved(function, y, shape, error_sd):
    """E function((y − X) / error_sd), summed over a fine grid of X."""
    levels = np.linspace(-4, 30, 17_001)
    x = genextreme.isf(-np.expm1(-np.exp(-levels[levels > -3.5])), -shape, 30, 2)
    weights = np.exp(-levels - np.exp(-levels))[levels > -3.5]
    return function((y[:, None] - x) / error_sd) @ weights / weights.sum()


def test_error_free_law_matches_scipy():
    y = LAW.ppf(PROBABILITIES)
    np.testing.assert_allclose(density(y, SHAPES), LAW.logpdf(y), rtol=1e-9)
    np.testing.assert_allclose(margins().to_uniform(y), LAW.cdf(y), rtol=1e-9)
    np.testing.assert_allclose(margins().from_uniform(PROBABILITIES + 0 * y), y, rtol=1e-9)
    np.testing.assert_allclose(margins(error_sd=1.0).return_level(100), LAW.isf(0.01), rtol=1e-12)


@pytest.mark.parametrize("error_sd", [0.2, 1.0])
@pytest.mark.parametrize("shape", [-0.5, -0.2, 0.0, 0.3])
def test_law_with_error_matches_a_brute_force_convolution(shape, error_sd):
    y = genextreme.ppf([1e-4, 0.05, 0.5, 0.95, 0.99, 0.999], -shape, 30, 2)
    y += error_sd * np.array([-2, 0, 0, 0, 1, 3])  # At shape −0.5 the last is past the endpoint.
    expected = np.log(convolved(norm.pdf, y, shape, error_sd) / error_sd)
    np.testing.assert_allclose(density(y, shape, error_sd), expected, atol=1e-3)
    u = margins(np.array([shape]), error_sd).to_uniform(y[:, None])[:, 0]
    np.testing.assert_allclose(norm.ppf(u), norm.ppf(convolved(norm.cdf, y, shape, error_sd)), atol=3e-3)


@pytest.mark.parametrize("error_sd", [0.0, 0.4])
def test_derivatives_match_differences_through_shape_zero(error_sd):
    # At shape −0.6 the six-node quadrature limits the agreement to about 1%, so that column is left out.
    values = LAW.ppf(np.linspace(0.02, 0.95, 20)[:, None])[:, 1:]
    values[3] = np.nan
    fields = np.stack([30 + 0 * SHAPES, np.log(2) + 0 * SHAPES, SHAPES])[:, 1:]
    _, gradient, curvature = sitewise.derivatives(values, fields, error_sd)
    for k, move in enumerate(1e-4 * np.eye(4)[: len(gradient)]):
        up, down = (
            sitewise.derivatives(values, fields + sign * move[:3, None], error_sd * np.exp(sign * move[3]))
            for sign in (1, -1)
        )
        np.testing.assert_allclose(gradient[k], (up[0] - down[0]) / 2e-4, atol=2e-3, rtol=1e-3)
        np.testing.assert_allclose(curvature[k], (down[1] - up[1]) / 2e-4, atol=0.05, rtol=5e-3)


def test_information_at_shape_zero_matches_gumbels():
    information = sitewise.expected_information(np.zeros((3, 1)), 0.0)[0]
    cross = np.euler_gamma - 1
    np.testing.assert_allclose(information[:2, :2], [[1, cross], [cross, np.pi**2 / 6 + cross**2]], atol=0.02)


def test_beyond_the_support_only_the_error_gives_density():
    y, shape = np.array([35.1, 24.9]), np.array([-0.4, 0.4])
    assert (density(y, shape) == -np.inf).all()
    assert np.isfinite(density(y, shape, 0.2)).all()


@pytest.mark.parametrize("error_sd", [0.0, 0.02, 1.5])
def test_transforms_undo_each_other_and_stay_inside_the_unit_interval(error_sd):
    law = margins(error_sd=error_sd)
    u = np.random.default_rng(0).random((3, 5, len(SHAPES)))
    u[1, 2, 3] = np.nan
    np.testing.assert_allclose(law.to_uniform(law.from_uniform(u)), u, atol=1e-10)
    assert np.isnan(law.from_uniform(u)).sum() == 1
    wild = law.to_uniform(np.array([-np.inf, -1e9, 0, 25, 35, 1e9, np.inf])[:, None] + 0 * SHAPES)
    assert ((wild > 0) & (wild < 1)).all() and (np.diff(wild, axis=0) >= 0).all()
    assert np.isfinite(law.from_uniform(np.array([[0.0], [1.0]]) + 0 * SHAPES)).all()


def test_values_are_matched_by_rank_and_beyond_the_support_too():
    one, other = margins(), GevMargins(loc=31 + 0 * SHAPES, scale=3 + 0 * SHAPES, shape=SHAPES[::-1].copy())
    expected = genextreme.ppf(PROBABILITIES[1:-1], -other.shape, 31, 3)
    np.testing.assert_allclose(one.matching(LAW.ppf(PROBABILITIES[1:-1]), other), expected, rtol=1e-9)
    wild = np.linspace(-50, 500, 99)[:, None] + 0 * SHAPES
    np.testing.assert_allclose(other.matching(one.matching(wild, other), one), wild, atol=1e-6)


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="between 0 and 1"):
        margins().from_uniform(30 + SHAPES)
    with pytest.raises(ValueError, match="sites last"):
        margins().to_uniform(np.zeros((len(SHAPES), 3)))
    with pytest.raises(ValueError, match="longer than 1"):
        margins().return_level(0.01)


def test_l_moments_recover_the_parameters():
    loc, scale, shape = l_moment_fit(LAW.ppf((np.arange(20_000)[:, None] + 0.5) / 20_000).T)
    np.testing.assert_allclose([loc - 30, scale - 2, shape - SHAPES], 0, atol=0.01)


def test_p_values_detect_a_law_that_is_not_gev():
    rng = np.random.default_rng(1)
    two_humps = rng.normal(28, 0.7, (46, 40)) + 5 * rng.integers(2, size=(46, 40))
    assert (anderson_darling(two_humps, margins(np.full(40, -0.2)), None, 199, 0) < 0.05).mean() > 0.9


def test_p_values_do_not_rest_on_exact_parameters():
    values = genextreme.rvs(0.2, 31, 2.3, size=(46, 400), random_state=2)
    assert (
        kstest(anderson_darling(values, margins(np.full(400, -0.1)), None, 499, 0), "uniform").pvalue > 0.001
    )


def test_a_lone_spike_is_a_fault_but_a_shared_one_or_a_heavy_tail_is_not():
    sites = np.random.default_rng(3).random((200, 2))
    values = genextreme.rvs(0.2, 30, 2, size=(46, 200), random_state=3)
    values[4, 7], values[9, 11] = 88, 0
    values[20] += 40
    assert np.argwhere(gross_faults(values, sites)).tolist() == [[4, 7], [9, 11]]
    assert not gross_faults(genextreme.rvs(-0.3, 30, 10, size=(46, 200), random_state=4), sites).any()
