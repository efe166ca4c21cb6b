"""The daily model's parts, each against a closed form, SciPy, or a plain version."""

import numpy as np
import pytest
import torch
from scipy import stats

import lrsm
from likelihood import GevMargins
from likelihood.daily.chi import CHANCES, log_chi
from likelihood.daily.clustering import extremal_indices
from likelihood.daily.counts import Exceedances, SitePairs, choose_pairs
from likelihood.daily.day_shifts import aligned, day_shifts
from likelihood.daily.events import Timing, find_events, footprints, is_hit, observed_shares
from likelihood.daily.fit import DayModel
from likelihood.daily.margin import DayMargin, log_scale, logistic
from likelihood.daily.process import scale_and_field
from likelihood.daily.rates import hit_days
from likelihood.daily.simulation import SeasonSimulator, log_x
from likelihood.daily.values import DailyMargins, site_quantiles
from tailfield.example.days import heat_process, simulated_temperatures

SITES = lrsm.uniform_sites(12, seed=0)


def tensor(*values):
    return torch.tensor(values, dtype=torch.float64)


def test_the_scale_is_levy():
    w = np.linspace(-5, 4, 19)
    np.testing.assert_allclose(np.exp(log_scale(w)), stats.levy(scale=0.5).ppf(stats.norm.cdf(w)), rtol=1e-6)


@pytest.mark.parametrize("alpha", [0.2, 0.9])
def test_the_margin_is_the_papers_and_mirrors_it_below_zero(alpha):
    levels = np.array([-3.0, 0.0, 2.0, 6.0, 15.0])
    above = lrsm.margin.survival(np.exp(levels), alpha).numpy()
    np.testing.assert_allclose(DayMargin(alpha).chance(levels), above, rtol=2e-3)
    np.testing.assert_allclose(1 - DayMargin(-alpha).chance(-levels), above, rtol=2e-3)
    np.testing.assert_allclose(DayMargin(alpha).level(above), levels, atol=5e-3)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9, 0.995])
def test_chi_is_gaussian_at_alpha_zero(correlation):
    law = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]], abseps=1e-10)
    expected = [law.cdf([stats.norm.ppf(chance)] * 2) / chance for chance in CHANCES]
    np.testing.assert_allclose(
        log_chi(tensor(0.0)[0], tensor(0.3), tensor(correlation))[0].exp(), expected, rtol=0.015
    )


@pytest.mark.parametrize(("alpha", "in_w", "in_z"), [(0.63, 0.9, 0.4), (-2.2, 0.5, 0.9), (0.9, 0.995, 0.99)])
def test_chi_matches_counting(alpha, in_w, in_z):
    noise = np.random.default_rng(0).standard_normal((2, 2, 1_000_000), np.float32)
    w, z = (
        np.stack([a, rho * a + (1 - rho**2) ** 0.5 * b])
        for rho, (a, b) in zip((in_w, in_z), noise, strict=True)
    )
    passed = log_x(alpha, w, z)[..., None] > DayMargin(alpha).level(np.array(CHANCES[:3]))
    counted = passed.all(axis=0).sum(axis=0) / passed.sum(axis=1).mean(axis=0)
    np.testing.assert_allclose(
        log_chi(tensor(alpha)[0], tensor(in_w), tensor(in_z))[0, :3].exp(), counted, atol=0.015
    )


def test_the_compiled_transform_matches_the_plain_one():
    w, z = 2 * np.random.default_rng(0).standard_normal((2, 1000), np.float32)
    np.testing.assert_allclose(
        log_x(-0.7, w, z), -0.7 * log_scale(w.astype(float)) + logistic(z.astype(float)), atol=0.02
    )


@pytest.mark.parametrize("lag", [0, 1, 9])
def test_counts_match_plain_counting_across_gaps(lag):
    rng = np.random.default_rng(lag)
    values = rng.normal(size=(70, 80, 3)) + rng.normal(size=(70, 1, 1))
    values[rng.random(values.shape) < 0.2] = np.nan
    counts = Exceedances(values, values, (0.1,), rng).counts(SitePairs(np.array([0]), np.array([2])), lag)

    passed = np.where(
        np.isnan(values), np.nan, values > np.nanquantile(values, 0.9, axis=(0, 1), method="hazen")
    )
    number = passed[:, : 80 - lag, 0] + passed[:, lag:, 2]
    both, either = counts.total(np.ones(len(counts.both)))
    assert (both.item(), either.item()) == pytest.approx((np.sum(number == 2), np.sum(number >= 1)), abs=1)


def test_a_threshold_among_dry_days_is_not_used():
    rng = np.random.default_rng(0)
    rain = rng.random((20, 100, 1)) * (rng.random((20, 100, 1)) < 0.03)
    assert Exceedances(rain, rain, (0.05, 0.01), rng).known.any(axis=(2, 3)).tolist() == [[False, True]]


def test_pairs_are_linear_in_the_sites_and_reach_far():
    sites = lrsm.uniform_sites(2000, seed=0)
    first, second = choose_pairs(sites, np.random.default_rng(0))
    distances = np.linalg.norm(sites[first] - sites[second], axis=1)
    assert len(first) <= 30 * 2000 and (first < second).all()
    assert np.mean(distances < 0.03) > 0.05 and np.mean(distances > 0.5) > 0.2


def plain_events(values, weights, share, within, lasting):
    """The definition, a day at a time, for one year's values (n, days) and a level of 0."""
    counts = [
        (values[:, max(0, day - within + 1) : day + 1] > 0).any(axis=1) for day in range(values.shape[1])
    ]
    runs = []
    for day in (day for day, counted in enumerate(counts) if weights @ counted >= share - 1e-9):
        if runs and day - runs[-1][-1] <= 3:
            runs[-1].append(day)
        else:
            runs.append([day])
    kept = [run for run in runs if any(set(range(day, day + lasting)) <= set(run) for day in run)]
    return [(max(0, run[0] - within + 1), run[-1]) for run in kept]


@pytest.mark.parametrize(("within", "lasting"), [(1, 1), (3, 1), (1, 2), (2, 4), (30, 1)])
def test_events_follow_their_definition(within, lasting):
    values = np.random.default_rng(within).normal(-0.8, 1, (4, 40, 30))
    weights = np.array([0.1, 0.2, 0.3, 0.4])
    events = find_events(is_hit(observed_shares(values, weights, within), 0.4), Timing(within, lasting))
    expected = [
        (year, *span)
        for year in range(40)
        for span in plain_events(values[:, year], weights, 0.4, within, lasting)
    ]
    assert list(zip(*events, strict=True)) == expected and len(expected) > 10
    peaks = [values[:, year, first : last + 1].max(axis=1) for year, first, last in expected]
    np.testing.assert_array_equal(footprints(values, events), peaks)


def test_a_share_is_among_the_sites_with_a_value():
    excess = np.full((4, 1, 10), -1.0)
    excess[0, 0, :3] = 1.0
    excess[3, 0, 1] = np.nan
    excess[1:, 0, 2] = np.nan
    np.testing.assert_allclose(observed_shares(excess, np.full(4, 0.25), 1)[0, :4], [1 / 4, 1 / 3, np.nan, 0])


def test_hit_days_match_plain_comparison_for_every_draw():
    rng = np.random.default_rng(0)
    values, levels = rng.standard_normal((7, 5, 33), np.float32), rng.random((6, 7), np.float32)
    weights = rng.dirichlet(np.ones(7)).astype(np.float32)
    plain = np.einsum("s,dsyt->dyt", weights, values > levels[:, :, None, None]) >= 0.4
    np.testing.assert_array_equal(hit_days(values, levels, weights, 0.4), plain)


@pytest.mark.parametrize("lag", [0, 2])
def test_simulated_fields_have_the_stated_covariances(lag):
    process = heat_process(SITES)._replace(nugget=torch.linspace(0.01, 0.6, 12, dtype=torch.float64))
    simulator, rng = SeasonSimulator(process, 30, seed=0), np.random.default_rng(0)
    fields = np.concatenate([simulator.gaussians(700, rng) for _ in range(8)], axis=2)
    first, second = torch.cartesian_prod(*[torch.arange(12)] * 2).T
    stated = scale_and_field(process.covariances(first, second) * process.autocorrelations(tensor(lag)))
    for field, expected in zip(fields, stated, strict=True):
        found = np.einsum("ayd,byd->ab", field[..., : 30 - lag], field[..., lag:]) / field[0, :, lag:].size
        np.testing.assert_allclose(found.ravel(), expected, atol=0.03)


@pytest.mark.parametrize("alpha", [-1.5, 0.6])
def test_a_daily_chance_gives_the_stated_yearly_one(alpha):
    process = heat_process(SITES[:3], alpha)._replace(
        nugget=tensor(0.02, 0.25, 0.9), broad_share=tensor(0.95, 0.3, 0.6)
    )
    # Four times the usual simulation, whose own error of about 0.006 would take up half the tolerance.
    model = DayModel(process, extremal_indices(process, 60, 0, cells=2**20), 60)
    rng = np.random.default_rng(0)
    maxima = np.hstack(
        [SeasonSimulator(process, 60, seed).seasons(8000, rng).max(axis=2) for seed in range(3)]
    )
    for yearly in (0.7, 0.5, 0.05):
        daily = model.yearly_margin.daily(np.full(3, yearly))
        counted = np.mean(maxima > model.day_margin.level(daily)[:, None], axis=1)
        np.testing.assert_allclose(counted, yearly, atol=0.02 * np.sqrt(yearly))
        np.testing.assert_allclose(model.yearly_margin.yearly(daily), yearly)


@pytest.mark.parametrize("amounts", [False, True])
def test_daily_values_rise_and_invert_in_any_climate(amounts):
    days = np.random.default_rng(0).gamma(0.8, 6.0, (40, 60, 12))
    constant = {"loc": 24.0, "scale": 6.0, "shape": 0.1, "slope": 0.01 if amounts else 0.2}
    gev = GevMargins(
        **{name: np.full(12, value) for name, value in constant.items()},
        trend_model="scale" if amounts else "shift",
        climate=2000,
        positive=amounts,
    )
    yearly = DayModel.of(heat_process(SITES), 60).yearly_margin
    chances = np.tile(np.geomspace(0.9, 1e-5, 60)[:, None], 12)
    for climate in (1950, 2050):
        margins = DailyMargins(gev, climate, yearly, site_quantiles(days, SITES), amounts=amounts)
        values = margins.value(chances)
        assert (np.diff(values, axis=0) > 0).all() and (values.min() > 0 or not amounts)
        np.testing.assert_allclose(
            margins.chance(values, gev.exceedance(values, climate)), chances, rtol=1e-5
        )


def test_shifted_stations_are_found_and_aligned():
    values = simulated_temperatures(SITES, 15, seed=0)
    shifted = values.copy()
    shifted[..., 3] = np.roll(values[..., 3], 1, axis=1)
    shifted[..., 7] = np.roll(values[..., 7], -1, axis=1)
    shifted[..., 9] = np.random.default_rng(0).normal(size=values.shape[:2])
    shifts = day_shifts(shifted, SITES)
    assert {site: shifts[site] for site in np.flatnonzero(shifts)} == {3: 1, 7: -1}
    np.testing.assert_array_equal(aligned(shifted, shifts)[:, 1:-1, :9], values[:, 1:-1, :9])
