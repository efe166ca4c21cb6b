"""The spatial GEV fit, on simulated and real maxima."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.special import expit
from scipy.stats import genextreme, kstest, multivariate_normal

import lrsm
import tailfield
from likelihood import GevFit, fit_gev
from likelihood.gev.hyperparameters import Blocks
from likelihood.gev.new_places import krige, kriging_errors
from likelihood.gev.prior import FieldCovariance
from lrsm.support.archive import write_archive


def simulate(n, years=46, shape=-0.15, seed=0):
    """Maxima, sites, elevation and the true law."""
    rng = np.random.default_rng(seed)
    sites, elevation = rng.random((n, 2)), rng.uniform(1000, 3000, n)
    x, y = sites.T
    loc = 45 - 0.006 * elevation + 2 * np.sin(5 * x) * np.cos(4 * y)
    law = genextreme(-shape - 0.05 * np.sin(3 * y), loc, 2 * np.exp(0.2 * np.cos(4 * x)))
    return law.ppf(rng.random((years, n))), sites, elevation, law


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def case():
    maxima, sites, elevation, law = simulate(60)
    return maxima, sites, elevation, law, fit_gev(maxima, sites, elevation)


def test_beats_site_by_site_maximum_likelihood(case):
    maxima, _, _, law, fit = case
    own = [genextreme.isf(0.01, *genextreme.fit(y, 0.1, loc=y.mean(), scale=2)) for y in maxima.T[:25]]
    truth = law.isf(0.01)[:25]
    assert fit.converged and fit.warnings == []
    assert rms(fit.return_level(100)[:25] - truth) < 0.7 * rms(own - truth)
    assert fit.coefficients["loc"][1] == pytest.approx(-0.006, rel=0.05)


@pytest.mark.parametrize("shape", [-0.4, 0.0, 0.3])
def test_long_records_give_scipys_estimates(shape):
    maxima, sites, _, _ = simulate(3, years=3000, shape=shape)
    fit = fit_gev(maxima, sites, measurement_error=False)
    own = np.array([genextreme.fit(y, -shape, loc=np.median(y), scale=2.5) for y in maxima.T]).T
    assert fit.converged and fit.error_sd == 0
    np.testing.assert_allclose([-fit.shape, fit.loc, fit.scale], own, atol=0.025)
    assert np.isfinite(genextreme.logpdf(maxima, -fit.shape, fit.loc, fit.scale)).all()


def test_units_and_the_order_of_sites_change_nothing(case):
    maxima, sites, elevation, _, fit = case
    other = fit_gev(1.8 * maxima[:, ::-1] + 459.67, 400 * sites[::-1] - 70, elevation[::-1] / 1000)
    np.testing.assert_allclose(other.return_level(100)[::-1], 1.8 * fit.return_level(100) + 459.67, atol=1e-4)
    np.testing.assert_allclose(other.shape[::-1], fit.shape, atol=1e-5)
    assert other.error_sd == pytest.approx(1.8 * fit.error_sd, rel=1e-4)
    mine, theirs = (list(each.hyperparameters["loc"].values()) for each in (fit, other))
    np.testing.assert_allclose(theirs, np.multiply(mine, [1.8**2, 400, 1, 1]), rtol=1e-3)


def test_new_sites_follow_the_true_fields_and_fitted_ones_keep_their_values():
    maxima, sites, elevation, law = simulate(200, seed=1)
    fit = fit_gev(maxima[:, :160], sites[:160], elevation[:160])
    everywhere = fit.at(sites, elevation)
    np.testing.assert_allclose(everywhere.return_level(100)[:160], fit.return_level(100), rtol=1e-12)
    assert rms((everywhere.loc - law.ppf(np.exp(-1)))[160:]) < 0.25
    assert kstest(everywhere.to_uniform(maxima)[:, 160:].ravel(), "uniform").statistic < 0.04
    with pytest.raises(ValueError, match="need the fit's covariates"):
        fit.at(sites)


def test_kriging_matches_the_dense_formula():
    rng = np.random.default_rng(2)
    sites, new, field = rng.random((25, 2)), rng.random((4, 2)), rng.standard_normal((1, 25))
    among, between = (0.9 * np.exp(-cdist(points, sites) / 0.3) for points in (sites, new))
    expected = between @ np.linalg.solve(among + 0.1 * np.eye(25), field[0])
    np.testing.assert_allclose(krige(sites, field, [FieldCovariance(4.0, 0.3, 0.5, 0.1)], new)[0], expected)


def test_kriging_errors_have_the_conditional_covariance():
    rng = np.random.default_rng(0)
    sites, new = rng.random((10, 2)), rng.random((4, 2))
    covariance = FieldCovariance(variance=4.0, range=0.5, smoothness=0.5, nugget=0.1)
    (errors,) = kriging_errors(sites, np.vstack([new, sites[:1]]), [covariance], 40_000, rng)
    everywhere = np.vstack([new, sites])
    joint = 4 * (0.9 * np.exp(-cdist(everywhere, everywhere) / 0.5) + 0.1 * np.eye(14))
    np.testing.assert_allclose(np.cov(errors[:4]), np.linalg.inv(np.linalg.inv(joint)[:4, :4]), atol=0.06)
    assert not errors[4].any()


def test_a_known_covariance_is_recovered():
    rng = np.random.default_rng(3)
    sites = rng.random((600, 2))
    h = cdist(sites, sites) / 0.05
    noisy = np.linalg.cholesky(4 * (1 + h) * np.exp(-h) + 0.04 * np.eye(600)) @ rng.standard_normal(600)
    blocks = Blocks(sites, np.ones((600, 1)))
    noise = blocks.noise_covariance(np.full(600, 0.2), np.zeros((1, 600)))
    found, converged = blocks.estimate(noisy + 7, noise, FieldCovariance(1.0, 0.3, 0.6, 0.1), 2.0, 1e3)
    assert converged and found.nugget < 0.02
    np.testing.assert_allclose(np.log(found[:3]), np.log([4, 0.05, 1.5]), atol=0.5)


def test_the_covariances_misfit_matches_a_dense_density_and_its_own_differences():
    rng = np.random.default_rng(9)
    sites, design, estimates = rng.random((30, 2)), rng.standard_normal((30, 2)), rng.standard_normal(30)
    blocks, point = Blocks(sites, design), np.array([0.2, np.log(0.3), np.log(0.8), -2.0])
    noise, nugget = blocks.noise_covariance(np.full(30, 0.3), np.zeros((1, 30))), expit(-2.0)
    field = (1 - nugget) * lrsm.matern(cdist(sites, sites), 0.3, 0.8).numpy() + nugget * np.eye(30)
    law = multivariate_normal(cov=np.exp(0.4) * field + 0.09 * np.eye(30) + 4 * design @ design.T)
    value, gradient = blocks.misfit(point, estimates, noise, 2.0)
    assert value == pytest.approx(-law.logpdf(estimates) - 15 * np.log(2 * np.pi), abs=1e-4)
    differences = approx_fprime(point, lambda moved: blocks.misfit(moved, estimates, noise, 2.0)[0], 1e-6)
    np.testing.assert_allclose(gradient, differences, rtol=1e-3)


def test_measurement_error_is_recovered():
    maxima, sites, elevation, law = simulate(100, shape=0.2, seed=4)
    fit = fit_gev(maxima + np.random.default_rng(5).normal(0, 0.8, maxima.shape), sites, elevation)
    assert fit.converged and fit.error_sd == pytest.approx(0.8, rel=0.25)
    assert np.mean(fit.scale / law.args[2]) == pytest.approx(1, abs=0.06)


def test_errors_that_sites_share_are_less_often_taken_for_a_field(monkeypatch):
    sites = lrsm.uniform_sites(100, seed=8)
    maxima = genextreme.ppf(lrsm.simulate(sites, 46, alpha=0.2, rho=0.1, nu=1.5, seed=8), 0.1, 30, 2)
    fit = fit_gev(maxima, sites)
    aware = Blocks.noise_covariance
    monkeypatch.setattr(Blocks, "noise_covariance", lambda self, sd, years: aware(self, sd, 0 * years))
    assert fit.converged and fit.error_sd < 0.5
    assert fit.loc.std() < 0.9 * fit_gev(maxima, sites).loc.std()  # The true field is flat.


@pytest.mark.parametrize("step", [None, 2.0])
def test_p_values_are_uniform_under_the_model(step):
    maxima, sites, elevation, _ = simulate(300, years=30, seed=7)
    maxima[np.random.default_rng(7).random(maxima.shape) < 0.1] = np.nan
    recorded = maxima if step is None else step * np.round(maxima / step)
    p = fit_gev(recorded, sites, elevation).p_values(draws=499)
    assert 0.02 < np.mean(p < 0.05) < 0.09
    assert kstest(p, "uniform").pvalue > 0.001


def test_a_messy_table_gives_nearly_the_clean_fit_and_says_what_it_met(case):
    maxima, sites, elevation, _, clean = case
    messy, twinned = np.round(maxima), sites.copy()
    messy[5, 0], messy[:, 1], messy[:, 2], messy[2:, 3] = 88, np.nan, 31, np.nan
    twinned[4] = twinned[5]
    fit = fit_gev(messy, twinned, np.column_stack([elevation, np.ones(60)]))
    assert fit.converged and fit.excluded.sum() == 1 + 46
    assert np.abs(fit.return_level(100) - clean.return_level(100)).max() < 1.5
    assert "88 (row 5, site 0)" in fit.warnings[0]
    assert [(notice.code, notice.sites, notice.years) for notice in fit.warnings] == [
        ("gev_faults", (0,), (5,)),
        ("gev_constant_sites", (2,), ()),
        ("gev_empty_sites", (1,), ()),
        ("gev_flat_covariates", (), ()),
    ]
    assert np.flatnonzero(np.isnan(fit.p_values(draws=9))).tolist() == [1, 2, 3]


@pytest.mark.parametrize("measurement_error", [True, False])
def test_faults_that_are_kept_spoil_only_their_own_sites(case, measurement_error):
    maxima, sites, elevation, _, clean = case
    faulty = maxima.copy()
    faulty[5, 0], faulty[8, 1] = 88, 0
    fit = fit_gev(faulty, sites, elevation, measurement_error=measurement_error, exclude_faults=False)
    assert fit.converged and not fit.excluded.any()
    assert np.median(np.abs(fit.return_level(100) - clean.return_level(100))) < 0.5


def test_short_records_fit_with_a_warning(case):
    maxima, sites, elevation, law, _ = case
    fit = fit_gev(np.round(maxima[:4]), sites, elevation)
    assert fit.converged and "unreliable" in fit.warnings[0]
    assert rms(fit.return_level(10) - law.isf(0.1)) < 1.5


def test_says_when_it_has_not_converged(case):
    fit = fit_gev(*case[:3], max_iterations=1)
    assert not fit.converged and "did not converge" in fit.warnings[0] and "did not converge" in repr(fit)


def test_bad_input_is_refused(case):
    maxima, sites, elevation, _, _ = case
    for arguments, message in [
        ((maxima.T, sites), "transpose"),
        ((maxima[:2], sites), "3 or more values"),
        ((0 * maxima, sites), "not all equal"),
        ((maxima, 0 * sites), "one position"),
        ((maxima, sites, elevation[1:]), "a row a site"),
        ((maxima, sites, np.where(np.arange(60) == 9, np.nan, elevation)), "at site 9"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit_gev(*arguments)


def test_save_and_load(case, tmp_path):
    _, sites, elevation, _, fit = case
    path = tmp_path / "margins.npz"
    fit.save(path)
    loaded = GevFit.load(path)
    np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(fit))
    np.testing.assert_equal(loaded.at(sites + 0.01, elevation).loc, fit.at(sites + 0.01, elevation).loc)
    with pytest.raises(FileExistsError):
        fit.save(path)
    for version, message in [(4, "newer Tailfield"), (1, "damaged")]:
        write_archive(path, "GEV fit", version, {"loc": fit.loc}, overwrite=True)
        with pytest.raises(ValueError, match=message):
            GevFit.load(path)


@pytest.mark.parametrize("name", ["colorado_apr_oct_precip", "uscrn_surface_tmax_jja"])
def test_real_maxima_become_uniform(shared, name):
    table = tailfield.read_maxima(shared(f"data/{name}.csv"))
    fit = fit_gev(table.values, table.km, table.elevation)
    u = fit.to_uniform(table.values)
    assert fit.converged
    assert kstest(u[~np.isnan(table.values)], "uniform").statistic < 0.04
