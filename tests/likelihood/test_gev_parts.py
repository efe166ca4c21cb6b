"""The small parts of the GEV fit, each against a closed form or SciPy."""

import numpy as np
import pytest
from scipy.stats import genextreme, lmoment

from likelihood import GevMargins
from likelihood.gev import is_positive_skewed
from likelihood.gev.bad_values import _shape_of, gross_faults, rounding_steps
from likelihood.gev.goodness import _statistics, l_moment_fit
from likelihood.gev.zeros import ZeroShares

LEVELS = (np.arange(4000) + 0.5) / 4000


def test_zeros_and_a_shifting_law_that_is_cut_off_at_0():
    one = np.ones(1)
    margins = GevMargins(
        loc=one,
        scale=one,
        shape=0.1 * one,
        slope=0.1 * one,
        trend_model="shift",
        climate=0,
        positive=True,
        zero_share=0.2 * one,
    )
    law = genextreme(-0.1, 0.5, 1)
    beyond = 0.8 * law.sf(2) / law.sf(0)
    assert margins.exceedance(2.0, -5) == pytest.approx(beyond)
    assert margins.to_uniform([2.0], -5) == pytest.approx(1 - beyond)
    assert margins.return_level(1 / beyond, -5) == margins.from_uniform([1 - beyond], -5) == pytest.approx(2)


def test_an_interval_has_its_level():
    draws = {"loc": LEVELS[:, None], "log_scale": np.zeros((4000, 1)), "shape": np.zeros((4000, 1))}
    margins = GevMargins(loc=np.zeros(1), scale=np.ones(1), shape=np.zeros(1), draws=draws)
    np.testing.assert_allclose(margins.interval("loc", level=0.8), [[0.1], [0.9]], atol=1e-3)


def test_l_moments_find_the_law_and_the_statistic_is_anderson_and_darlings():
    np.testing.assert_allclose(l_moment_fit(genextreme(-0.1, 30, 2).ppf(LEVELS)), [30, 2, 0.1], atol=0.01)
    record = np.sort(genextreme(-0.1, 30, 2).rvs(40, random_state=0))
    loc, scale, shape = l_moment_fit(record)
    u = genextreme(-shape, loc, scale).cdf(record)
    expected = -40 - np.mean((2 * np.arange(1, 41) - 1) * np.log(u * (1 - u[::-1])))
    assert _statistics(record[None]) == pytest.approx(expected)


def test_moderately_wide_data_are_positive_only_if_they_lean_right():
    for shape in (-0.15, -0.1):
        record = genextreme(-shape, 10, 2.5).ppf((np.arange(30) + 0.5) / 30)
        assert is_positive_skewed(record[:, None]) == (lmoment(record, 3) > 0.1) == (shape == -0.1)


def test_faults_are_judged_by_the_tails_shape_and_in_any_unit():
    law = genextreme(-0.3)
    assert _shape_of(law.ppf(LEVELS) - law.median())[0] == pytest.approx(0.3, abs=0.01)
    assert rounding_steps(np.array([[1.0, 1], [1, 2], [1.5, 3]])).tolist() == [0.5, 0]
    rng = np.random.default_rng(0)
    rain, sites = rng.gumbel(0.03, 0.005, (30, 9)), rng.random((9, 2))
    rain[4, 2] = 0.9
    assert np.argwhere(gross_faults(rain, sites, positive=True)).tolist() == [[4, 2]]


def test_the_share_of_zeros_follows_the_neighbours_in_every_draw():
    rng = np.random.default_rng(0)
    sites = np.column_stack([np.linspace(0, 1, 60), np.zeros(60)])
    truth = np.where(sites[:, 0] < 0.5, 0.05, 0.5)
    zeros = ZeroShares((rng.random((40, 60)) > truth).astype(float), sites)
    assert np.abs(zeros.shares() - truth).mean() < 0.04
    places = np.array([[0.2, 0.0], [0.8, 0.0]])
    np.testing.assert_allclose(zeros.shares(places), [0.05, 0.5], atol=0.08)
    np.testing.assert_allclose(zeros.draws(200, rng, places).mean(axis=0), zeros.shares(places), atol=0.02)
