"""The daily fit recovers a known process, and its rates match plain counting."""

import numpy as np
import pytest
import torch

import lrsm
from likelihood.daily.chi import log_chi
from likelihood.daily.events import Timing, find_events, is_hit, observed_shares
from likelihood.daily.fit import DailyFit, DayModel, fit_daily
from likelihood.daily.process import scale_and_field
from likelihood.daily.rates import Experiment, Target
from likelihood.daily.simulation import SeasonSimulator
from lrsm.support.errors import InputError
from tailfield.example.days import heat_process

DAYS = 40
SITES = lrsm.uniform_sites(20, seed=3)
# A ridge down the middle sets the two halves apart.
LATENT = SITES + [1.2, 0.0] * (SITES[:, :1] > 0.5)


def chi(process, first, second, lag=0.0):
    covariances = process.covariances(torch.as_tensor(first), torch.as_tensor(second))
    covariances = covariances * process.autocorrelations(torch.tensor([lag], dtype=torch.float64))
    return log_chi(process.alpha, *scale_and_field(covariances))[:, 1].exp().numpy()


@pytest.fixture(scope="module")
def truth():
    return heat_process(SITES)._replace(positions=torch.from_numpy(LATENT))


@pytest.fixture(scope="module")
def fit(truth):
    rng = np.random.default_rng(0)
    values = SeasonSimulator(truth, DAYS, 0).seasons(200, rng).transpose(1, 2, 0).round(1)
    values[rng.random(values.shape) < 0.1] = np.nan
    values[:80, :, :5] = np.nan
    return fit_daily(values, SITES, refits=4)


def test_the_fit_finds_the_ridge_and_the_persistence(fit, truth):
    pairs, own = np.triu_indices(20, 1), (np.arange(20),) * 2
    error = np.abs(chi(fit.best.process, *pairs) - chi(truth, *pairs)).mean()
    without_ridge = np.abs(chi(heat_process(SITES), *pairs) - chi(truth, *pairs)).mean()
    assert error < 0.03 < without_ridge / 2
    for lag in (1, 3):
        assert chi(fit.best.process, *own, lag).mean() == pytest.approx(
            chi(truth, *own, lag).mean(), abs=0.035
        )
    assert 0.002 < np.std([chi(refit.process, *pairs).mean() for refit in fit.refits]) < 0.04


def test_a_new_place_moves_with_the_sites_around_it(fit):
    at_sites, near = (fit.at(SITES + offset).best.process for offset in (0, 0.002))
    np.testing.assert_allclose(at_sites.positions, fit.best.process.positions, atol=1e-6)
    np.testing.assert_allclose(near.positions - at_sites.positions, 0.002, atol=0.001)
    np.testing.assert_allclose(near.nugget, fit.best.process.nugget, rtol=0.02)


@pytest.mark.parametrize(
    ("alpha", "share", "daily", "timing"),
    [(0.6, 0.6, 0.002, Timing()), (-1.5, 0.3, 0.004, Timing(1, 3)), (0.0, 0.7, 0.008, Timing(4, 1))],
)
def test_importance_sampling_matches_plain_counting(alpha, share, daily, timing):
    sites, weights = SITES[:8], np.arange(1, 9) / 36
    model = DayModel.of(heat_process(sites, alpha), DAYS)
    chances = daily * np.linspace(0.5, 1.5, 8) * np.array([[1.0], [3.0], [0.0]])
    fit = DailyFit(sites, model, (model, model), np.empty((0, 8)))
    (rates,) = Experiment(fit, weights, [Target(share, lambda _, rows: chances[rows])], timing, 0).rates(3)

    rng = np.random.default_rng(1)
    plain = np.hstack([SeasonSimulator(model.process, DAYS, seed).seasons(10_000, rng) for seed in (1, 2, 3)])
    for draw in (0, 1):
        excess = plain - model.day_margin.level(chances[draw]).astype(np.float32)[:, None, None]
        years = find_events(is_hit(observed_shares(excess, weights, timing.within), share), timing).year
        error = 3 * np.hypot(rates.error, 1 / np.sqrt(len(years)))
        assert rates.chance[draw] == pytest.approx(len(set(years)) / 30_000, rel=error) and error < 0.3
        assert rates.events[draw] == pytest.approx(len(years) / 30_000, rel=error)
    assert rates.chance[2] == 0


def test_a_very_rare_event_matches_its_closed_form():
    """Independent sites and days, where all three must pass at once."""
    process = heat_process(SITES[:3], 0.0)._replace(
        nugget=torch.full((3,), 1 - 1e-9, dtype=torch.float64),
        fast_days=torch.full((4,), 0.01, dtype=torch.float64),
        slow_share=torch.zeros(4, dtype=torch.float64),
    )
    model = DayModel.of(process, DAYS)
    fit = DailyFit(SITES[:3], model, (model, model), np.empty((0, 3)))
    target = Target(1.0, lambda *_: np.full((1, 3), 1e-4))
    (rates,) = Experiment(fit, np.full(3, 1 / 3), [target], Timing(), 0).rates(3)
    assert rates.error < 0.2 and rates.chance[0] == pytest.approx(DAYS * 1e-12, rel=3 * rates.error, abs=0)


@pytest.mark.parametrize(
    ("shape", "words"),
    [((3, 40, 5), "at least 8 years"), ((10, 5, 5), "at least 20 days"), ((10, 40, 1), "two places")],
)
def test_too_little_data_is_refused(shape, words):
    with pytest.raises(InputError, match=words):
        fit_daily(np.random.default_rng(0).random(shape), SITES[: shape[2]])
