"""Regional risk on arrays, against closed forms and against counting simulated years."""

import numpy as np
import pytest
from scipy.spatial import Voronoi
from scipy.stats import binom, multivariate_normal, norm

import lrsm
from lrsm import Matern, TwoScale
from lrsm.gaussian.factor import VecchiaGraph
from tailfield.data.projection import Projection
from tailfield.risk.areas import areas, thiessen_areas
from tailfield.risk.conditional import given_one
from tailfield.risk.estimates import error_of_median, probability_ratio
from tailfield.risk.limits import if_dependent, if_independent
from tailfield.risk.posterior_draws import PosteriorDraws
from tailfield.risk.selection import weighted_quantiles
from tailfield.risk.shares import _EVEN, _Draw, share_chances

GENERAL = TwoScale(
    fine_range=0.05, smoothness=1.2, broad_share=0.4, broad_range=0.2, anisotropy=2, nugget=0.2
)
APART = Matern(rho=1e-9)


def known(alpha, kernel):
    quantiles, levels = {"alpha": np.full(3, alpha)}, np.array([0.025, 0.5, 0.975])
    settings = {"kernel": kernel.describe()}
    return lrsm.Fit(
        method="neural", nu=0.5, n_sites=1, n_times=1, levels=levels, quantiles=quantiles, settings=settings
    )


def sites(n):
    return np.random.default_rng(n).random((n, 2))


def simulated(alpha, kernel, n, chances, shares, weights=None, draws=20):
    posterior = PosteriorDraws(known(alpha, kernel), sites(n), draws, 0)
    weights = np.full(n, 1 / n) if weights is None else weights
    return share_chances(
        posterior, np.broadcast_to(chances, (draws, n)), weights, np.tile(shares, (draws, 1)), 1e7
    )


@pytest.mark.parametrize(
    ("alpha", "kernel", "n", "chance", "share", "truth"),
    [
        (0.0, APART, 36, 0.1, 0.25, binom.sf(8, 36, 0.1)),
        (0.0, APART, 100, 1e-5, 0.01, binom.sf(0, 100, 1e-5)),
        (0.0, Matern(rho=1e6), 36, 0.1, 0.25, 0.1),
        (0.8, Matern(rho=1e6), 36, 1e-7, 1.0, 1e-7),
    ],
)
def test_the_ends_of_dependence_have_their_known_chances(alpha, kernel, n, chance, share, truth):
    found = simulated(alpha, kernel, n, chance, [share])
    assert found.chances.mean() == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("tilt", [1, 2, -2, -1])
def test_a_tilts_density_ratio_averages_one_under_the_true_law(tilt):
    draw = _Draw(
        PosteriorDraws(known(0.3, GENERAL), sites(20), 2, 0),
        0,
        np.full(20, 0.1),
        np.full(20, 0.05),
        np.array([0.25]),
    )
    untilted = np.zeros(len(_EVEN))
    untilted[[0, tilt]] = 1, 1e-12  # A ratio is computed only for a tilt in the mixture.
    ratios = draw.simulate(untilted, 40_000, np.random.default_rng(0))[1]
    assert ratios[:, tilt].mean() == pytest.approx(1, abs=0.03)


def test_draws_on_threads_give_the_same_chances(allow_two_threads):
    in_turn = simulated(0.3, GENERAL, 400, 0.1, [0.25, 0.5])
    allow_two_threads()
    np.testing.assert_array_equal(simulated(0.3, GENERAL, 400, 0.1, [0.25, 0.5]).chances, in_turn.chances)


@pytest.mark.parametrize("alpha", [0.03, 0.3, 0.8])
def test_unequal_levels_and_weights_agree_with_counting_years(alpha):
    rng, shares = np.random.default_rng(1), np.array([0.3, 0.05, 0.5])
    chances, weights = rng.beta(0.7, 4, 40), rng.dirichlet(np.ones(40))
    chances[:3], weights[3] = (0, 0, 1), 0
    weights /= weights.sum()
    passed = lrsm.simulate(sites(40), 100_000, alpha=alpha, kernel=GENERAL, seed=2) > 1 - chances
    counted = np.mean((passed @ weights)[:, None] >= shares, axis=0)
    found = simulated(alpha, GENERAL, 40, chances, shares, weights)
    assert np.all(np.abs(found.chances.mean(axis=0) - counted) < 4 * np.sqrt(counted / 1e5) + 0.01 * counted)


@pytest.mark.parametrize(
    ("alpha", "chance", "share"), [(0.05, 0.1, 0.48), (0.2, 0.01, 0.15), (0.7, 0.001, 0.25)]
)
def test_a_chance_near_a_thousandth_is_precise_and_says_how_precise(alpha, chance, share):
    found = simulated(alpha, GENERAL, 100, chance, [share], draws=40)
    spread = found.chances.std() / found.chances.mean()
    assert 2e-4 < found.chances.mean() < 1e-2 and spread < 0.1
    assert np.sqrt(np.mean(found.errors**2)) / found.chances.mean() == pytest.approx(spread, rel=0.4)


def test_only_the_margins_bounds_make_a_chance_zero():
    chances = np.where(np.arange(50) < 20, 0.0, 1e-4)
    found = simulated(0.001, APART, 50, chances, [0.6, 0.62, 0.0], draws=2).chances
    assert np.all(found[:, 0] > 0) and np.all(found[:, 1:] == [0, 1])


@pytest.mark.parametrize("n", [1, 2, 37, 500])
def test_weighted_quantiles_are_numpy_s(n):
    rng = np.random.default_rng(n)
    values = rng.standard_normal((6, n)) * np.array([[1], [1e-4], [1e4], [0], [1], [1]])
    values[4], values[5, ::3], values[5, 1::3] = values[4].round(), np.inf, -np.inf
    weights, shares = rng.dirichlet(np.ones(n)), np.array([0.4, 0, *rng.random(30), 1])
    expected = [np.quantile(row, shares, weights=weights, method="inverted_cdf") for row in values]
    np.testing.assert_array_equal(weighted_quantiles(values, weights, shares - 1e-12), expected)


def test_one_field_spans_all_the_points():
    km = sites(400)
    factor, exact = VecchiaGraph(km).factor(GENERAL), GENERAL.between(km, km).fill_diagonal_(1).numpy()
    implied = factor.covariance_times(np.eye(400, dtype=np.float32))
    assert np.abs(implied - exact).max() < 0.03 and implied.mean() == pytest.approx(exact.mean(), rel=0.01)
    identity = np.eye(400, dtype=np.float32)
    smooth = factor.colour(identity, 0 * identity)
    np.testing.assert_allclose(smooth @ smooth.T + GENERAL.nugget * identity, implied, atol=1e-4)


def test_parameters_are_drawn_jointly_and_span_the_posterior():
    fit, alphas = known(0.3, Matern(rho=1.0)), np.linspace(0.1, 0.9, 1000)
    fit.draws, fit.quantiles["rho"] = {"alpha": alphas[None], "rho": 10 * alphas[None]}, np.ones(3)
    posterior = PosteriorDraws(fit, sites(5), 100, 0)
    drawn = np.array([(posterior.alpha(row), posterior.kernel(row).rho) for row in range(100)])
    np.testing.assert_allclose(drawn[:, 1], 10 * drawn[:, 0])
    assert np.abs(np.sort(drawn[:, 0]) - np.linspace(0.1, 0.9, 100)).max() < 0.06


def test_the_limits_agree_with_enumeration():
    rng, shares = np.random.default_rng(0), np.array([0.0, 0.13, 0.5, 0.77, 1.0])
    chances, weights = rng.random(10), rng.dirichlet(np.ones(10))
    outcomes = (np.arange(1024)[:, None] >> np.arange(10)) & 1
    mass = np.where(outcomes, chances, 1 - chances).prod(axis=1)
    exact = mass @ ((outcomes @ weights)[:, None] >= shares - 1e-9)
    np.testing.assert_allclose(if_independent(chances, weights, shares), exact, rtol=0.005)
    together = (np.linspace(0, 1, 100_001)[:, None] < chances) @ weights
    counted = np.mean(together[:, None] >= shares - 1e-9, axis=0)
    np.testing.assert_allclose(if_dependent(chances, weights, shares), counted, atol=1e-4)
    many = if_independent(np.full(5000, 0.1), np.full(5000, 1 / 5000), np.array([0.15]))
    assert many[0] == pytest.approx(binom.sf(749, 5000, 0.1), rel=1e-6)


def test_independent_points_have_no_chance_only_where_too_few_can_pass():
    chances, weights = np.repeat([0.01, 0.0], [900, 100]), np.full(1000, 1 / 1000)
    possible, impossible = if_independent(chances, weights, np.array([0.9, 0.901]))
    assert 0 < possible < 1e-200 and impossible == 0


def test_the_chance_given_one_site_is_gaussian_without_r():
    correlations, chances = np.array([0.0, 0.3, 0.8, 0.97]), np.array([0.2, 0.01, 0.001, 0.01])
    both = [
        multivariate_normal(cov=[[1, c], [c, 1]], abseps=1e-10).cdf(norm.ppf([0.01, p]))
        for c, p in zip(correlations, chances, strict=True)
    ]
    np.testing.assert_allclose(given_one(0.01, chances, correlations, 0.0), np.array(both) / 0.01, rtol=0.003)


@pytest.mark.parametrize("alpha", [0.25, 0.9])
def test_the_chance_given_one_site_agrees_with_counting_years(alpha):
    km, chances = sites(6) / 3, np.array([0.05, 0.1, 0.02, 0.3, 0.0, 1.0])
    passed = lrsm.simulate(km, 400_000, alpha=alpha, kernel=GENERAL, seed=0) > 1 - chances
    found = given_one(0.05, chances[1:], GENERAL.between(km[:1], km[1:])[0].numpy(), alpha)
    np.testing.assert_allclose(found, passed[passed[:, 0], 1:].mean(axis=0), atol=0.012)


def test_areas_are_those_of_cells():
    km = sites(300)
    cells, found, compared = Voronoi(km), thiessen_areas(km), 0
    for index, region in enumerate(cells.point_region):
        corners = cells.vertices[cells.regions[region]]
        if -1 not in cells.regions[region] and np.linalg.norm(corners - km[index], axis=1).max() < 0.05:
            x, y = corners.T
            assert found[index] == pytest.approx(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2, rel=0.02)
            compared += 1
    assert compared > 30
    twice = thiessen_areas(np.vstack([km, km[:1]]))
    assert twice[0] == twice[-1] == pytest.approx(found[0] / 2)
    grid = np.array([(lon, lat) for lon in (178, 179, -180, -179) for lat in (0, 30, 60)], dtype=float)
    np.testing.assert_allclose(areas(grid, Projection.centred_on(grid))[:3], [1, 0.75**0.5, 0.5])


def test_a_ratio_keeps_a_finite_lower_bound():
    now = np.full(200, 0.01)
    assert probability_ratio(now, 0 * now) == (pytest.approx(1e4), np.inf, np.inf)
    assert probability_ratio(now, np.where(np.arange(200) < 50, 1e-3, 0)) == (10, np.inf, np.inf)


def test_the_error_of_a_median_is_its_spread():
    rng = np.random.default_rng(0)
    samples = rng.lognormal(0, 0.5, (200, 200))
    claimed = np.mean([error_of_median(sample) for sample in samples[:40]])
    assert claimed == pytest.approx(np.median(samples, axis=1).std(), rel=0.2)
