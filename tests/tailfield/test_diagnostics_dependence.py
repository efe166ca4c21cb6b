import io

import numpy as np
import pytest
import torch
from scipy import stats
from scipy.spatial.distance import pdist

import lrsm
import tailfield
from likelihood.backends.lowrank import LowRank
from likelihood.backends.taper import Taper
from tailfield.diagnostics.dependence import _joint_exceedances
from tailfield.plots.diagnostics import against_distance, against_level

SITES = lrsm.uniform_sites(20, seed=0)
PAIR = [[0.0, 0.0], [1.0, 0.0]]
TRUTH = {"alpha": 0.4, "rho": 0.3, "nugget": 0.2}


def fit_at(parameters, nu=0.5, **settings):
    quantiles = {name: np.array([value]) for name, value in parameters.items()}
    return lrsm.Fit(
        method="test",
        nu=nu,
        n_sites=20,
        n_times=46,
        levels=np.array([0.5]),
        quantiles=quantiles,
        settings=settings,
    )


@pytest.fixture(scope="module")
def maxima():
    return lrsm.simulate(SITES, 46, **TRUTH, seed=1)


@pytest.fixture(scope="module")
def empirical(maxima):
    return tailfield.tail_dependence(maxima, SITES, draws=40)


def test_a_counted_example():
    first, second = np.arange(10.0), np.array([0, 1, 2, 3, 4, 5, 9, 6, 7, 8.0])
    table = tailfield.tail_dependence(np.column_stack([first, second]), PAIR, levels=[0.7, 0.75]).table
    # Of the top three years, two are shared. Of the top two and a half, one and a half are.
    np.testing.assert_allclose(table["chi"], [2 / 3, 1.5 / 2.5])
    np.testing.assert_allclose(table["eta"], np.log([0.3, 0.25]) / np.log([0.2, 0.15]))


def test_the_compiled_count_of_joint_exceedances_is_the_plain_one():
    rng = np.random.default_rng(0)
    exceedances = rng.random((6, 9, 3))
    pairs = rng.integers(6, size=(20, 2))
    plain = exceedances[pairs].min(axis=1).sum(axis=(0, 1))
    np.testing.assert_allclose(_joint_exceedances(exceedances, pairs), plain)


def test_identical_sites_are_fully_dependent_in_every_resample(maxima):
    table = tailfield.tail_dependence(maxima[:, [0, 0]], PAIR).table
    np.testing.assert_allclose(table.filter(regex="chi|eta"), 1)


def test_gaps_and_ties_do_not_make_independent_sites_dependent():
    rng = np.random.default_rng(2)
    values = rng.integers(4, size=(600, 20)).astype(float)
    values[:200, :10] = values[rng.random(values.shape) < 0.1] = np.nan
    table = tailfield.tail_dependence(values, SITES, levels=[0.6, 0.9], bin_edges=[0, 2], draws=20).table
    np.testing.assert_allclose(table["chi"], [0.4, 0.1], atol=0.012)
    np.testing.assert_allclose(table["eta"], 0.5, atol=0.015)


def test_the_band_matches_scipys_bootstrap_with_fresh_ranks():
    u = lrsm.simulate(PAIR, 400, alpha=0.4, rho=1, seed=3)

    def chi(first, second, axis):
        above = [stats.rankdata(site, "ordinal", axis=axis) > 320 for site in (first, second)]
        return (above[0] & above[1]).sum(axis=axis) / 80

    band = stats.bootstrap(u.T, chi, paired=True, method="percentile", n_resamples=1500, random_state=4)
    table = tailfield.tail_dependence(u, PAIR, levels=[0.8], draws=1500).table
    np.testing.assert_allclose(table.loc[0, ["chi_lower", "chi_upper"]], band.confidence_interval, atol=0.015)


def test_a_long_record_meets_the_model_at_finite_levels():
    u = lrsm.simulate(SITES, 6000, **TRUTH, nu=1.5, seed=5)
    curves = tailfield.tail_dependence(u, SITES, levels=[0.6, 0.9], draws=20)
    model = curves.model(fit_at(TRUTH, nu=1.5))
    np.testing.assert_allclose(curves.table["chi"], model["chi"], atol=0.04)
    np.testing.assert_allclose(curves.table["eta"], model["eta"], atol=0.025)


def test_the_model_curve_averages_over_the_pairs_of_a_bin(maxima):
    curves = tailfield.tail_dependence(maxima, SITES, levels=[0.9], bin_edges=[0.1, 0.6], draws=20)
    distances = pdist(SITES)[(pdist(SITES) > 0.1) & (pdist(SITES) <= 0.6)]
    assert curves.table["n_pairs"].item() == len(distances)
    expected = lrsm.chi_u(0.9, distances, **TRUTH).mean()
    assert curves.model(fit_at(TRUTH))["chi"].item() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("backend", "settings"), [(LowRank, {"rank": 6}), (Taper, {"taper_range": 0.5})])
def test_approximate_fits_use_the_correlation_of_their_own_likelihood(maxima, backend, settings):
    log_density = backend(SITES, torch.ones(20, 1, dtype=torch.bool), **settings).factorize(
        lrsm.Matern(rho=0.3, nugget=0.2)
    )
    # A Gaussian log density is quadratic, so its values at sums of unit vectors give the precision.
    unit = torch.eye(20, dtype=torch.float64)
    sums, singles, zero = (
        log_density(z.reshape(20, 1, -1))[0].numpy()
        for z in (unit[:, None] + unit[..., None], unit, 0 * unit)
    )
    precision = singles + singles[:, None] - sums.reshape(20, 20) - zero[0]
    correlations = np.linalg.inv(precision)[np.triu_indices(20, 1)].clip(1e-12)
    expected = lrsm.chi_u(0.9, -np.log(correlations), alpha=0.4, rho=1).mean()
    fit = fit_at(TRUTH if backend.has_range else {"alpha": 0.4, "nugget": 0.2}, **settings)
    curves = tailfield.tail_dependence(maxima, SITES, levels=[0.9], bin_edges=[0, 2], draws=20)
    assert curves.model(fit)["chi"].item() == pytest.approx(expected, abs=1e-4)


def test_a_lowrank_fit_from_other_sites_needs_them(maxima):
    curves = tailfield.tail_dependence(maxima[:, :8], SITES[:8], draws=20)
    fit = fit_at({"alpha": 0.4, "nugget": 0.2}, rank=6)
    with pytest.raises(ValueError, match="fit_sites"):
        curves.model(fit)
    assert curves.model(fit, fit_sites=SITES)["chi"].between(0, 1).all()


def test_short_and_constant_records_are_left_out_with_a_warning(maxima):
    values = maxima.copy()
    values[:, 0], values[5:, 1], values[:, 2] = 3.0, np.nan, np.nan
    curves = tailfield.tail_dependence(values, SITES, draws=20)
    rest = tailfield.tail_dependence(maxima[:, 3:], SITES[3:], draws=20)
    assert "3 sites" in curves.warnings[0]
    assert not rest.warnings
    assert curves.table.equals(rest.table)
    assert curves.model(fit_at(TRUTH)).equals(rest.model(fit_at(TRUTH)))


def test_many_sites_are_sampled():
    values = np.random.default_rng(6).random((12, 12_000))
    table = tailfield.tail_dependence(values, lrsm.grid_sites(12_000), levels=[0.75], draws=20).table
    assert table["n_pairs"].max() == 1000
    np.testing.assert_allclose(table["chi"], 0.25, atol=0.03)


@pytest.mark.parametrize(
    ("years", "options", "message"),
    [
        (9, {}, "10 or more years"),
        (46, {"levels": [0.99]}, "at most 0.9783"),
        (46, {"bin_edges": [0.5, 0.2]}, "increasing"),
        (46, {"bin_edges": [10, 20]}, "no pair"),
        (46, {"draws": 3}, "draws"),
    ],
)
def test_bad_requests_are_refused(maxima, years, options, message):
    with pytest.raises(ValueError, match=message):
        tailfield.tail_dependence(maxima[:years], SITES, **options)


def test_figures_show_each_model_and_the_unit(empirical):
    model = empirical.model(fit_at(TRUTH))
    figure = against_distance(empirical, {"neural": model}, unit="miles")
    axes = figure.axes[4]
    assert axes.get_xlabel() == "Distance (miles)"
    drawn = {line.get_label(): line.get_ydata() for line in axes.lines}
    np.testing.assert_array_equal(drawn["neural"], model.query("level == 0.9")["eta"])
    np.testing.assert_array_equal(drawn["Data"], empirical.table.query("level == 0.9")["eta"])
    against_level(empirical, {"neural": model}).savefig(io.BytesIO(), format="png", dpi=30)
    with pytest.raises(ValueError, match="model"):
        against_level(empirical, {"neural": fit_at(TRUTH)})
