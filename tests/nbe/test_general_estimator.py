"""The shipped general estimator, as its users call it."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import likelihood
import lrsm
import nbe
from lrsm.support.notices import codes

SITES = 1000 * lrsm.uniform_sites(300, seed=0)
TRUTH = {
    "alpha": 0.2,
    "nugget": 0.1,
    "smoothness": 1.0,
    "fine_range": 40.0,
    "broad_share": 0.4,
    "broad_range": 200.0,
    "anisotropy": 2.0,
    "direction": 175.0,
}
U = lrsm.simulate(SITES, 46, seed=0, **TRUTH)
HEAT = stats.genextreme.ppf(U, 0.2, loc=35, scale=1.5)


@pytest.fixture(scope="module")
def general():
    return nbe.load("general")


@pytest.fixture(scope="module")
def fit(general):
    return general.estimate(HEAT, SITES)


def test_it_recovers_every_parameter_without_a_warning(fit):
    assert fit.parameters == ("alpha", "rho", *list(TRUTH)[1:]) and fit.nu == 0.5 and not fit.warnings
    for name, value in TRUTH.items():
        lower, upper = fit.interval(name, 0.995)
        assert lower < value < upper or (name == "direction" and lower < value - 180 < upper), name
    assert np.ptp(fit.interval("direction")) < 40 and fit.dependence == "independent"


def test_draws_are_joint_and_survive_saving(fit, tmp_path):
    fit.save(tmp_path / "fit.npz")
    loaded = lrsm.Fit.load(tmp_path / "fit.npz")
    drawn = loaded.sample(1000, seed=0)
    np.testing.assert_array_equal(drawn["alpha"], fit.sample(1000, seed=0)["alpha"])
    assert stats.spearmanr(drawn["smoothness"], drawn["fine_range"])[0] < -0.5
    assert loaded.checks == fit.checks and loaded.quantile("alpha", 0.9999) > fit.quantile("alpha", 0.975)
    one = {name: values[0] for name, values in drawn.items()}
    reach = one["rho"] * one["anisotropy"] ** 0.5 * np.exp(1j * np.radians(one["direction"]))
    correlation = loaded.kernel(one).between([[0, 0]], [[reach.real, reach.imag]]).item()
    assert correlation / (1 - one["nugget"]) == pytest.approx(1 / np.e, abs=2e-3)


def test_a_trend_is_removed_in_the_covariate_given(general, fit):
    step = np.repeat([0.0, 1.0], 23)
    for rise, trend in ((np.linspace(0, 6, 46), None), (4 * step, step)):
        warmed = general.estimate(HEAT + rise[:, None], SITES, trend=trend)
        assert warmed.median("alpha") == pytest.approx(fit.median("alpha"), abs=0.1) and not warmed.warnings
    assert "misfit_trend" in codes(general.estimate(HEAT + 4 * step[:, None], SITES, trend=False).warnings)


def test_order_unit_and_origin_change_nothing(general):
    rng, years, rounded = np.random.default_rng(0), 1950 + 2 * np.arange(46), HEAT.round()
    rows, columns = rng.permutation(46), rng.permutation(300)
    first = general.estimate(rounded, SITES, years=years)
    second = general.estimate(1.8 * rounded[rows][:, columns], SITES[columns] / 8 - 5, years=years[rows] - 99)
    for name, row in first.rows.items():
        np.testing.assert_allclose(second.quantiles[name] * row.unit(8), first.quantiles[name], 1e-3, 1e-3)
    assert "successive_years" not in first.checks


def test_sites_metres_apart_leave_the_range_alone(general, fit):
    twins = general.estimate(np.hstack([HEAT, HEAT[:, :100]]), np.vstack([SITES, SITES[:100] + 0.003]))
    assert codes(twins.warnings) == ["close_sites"] and twins.n_sites == 400
    for name in ("alpha", "rho", "nugget"):
        assert twins.median(name) == pytest.approx(fit.median(name), rel=0.02)


def test_more_sites_than_trained_for_are_pooled_without_narrowing(general):
    sites = lrsm.grid_sites(13_000)
    u = lrsm.simulate(sites, 12, alpha=0.3, rho=0.05, nugget=0.1, seed=0)
    pooled, part = general.estimate(u, sites), general.estimate(u[:, ::3], sites[::3])
    assert codes(pooled.warnings) == ["subsets_pooled"] and pooled.n_sites == 13_000
    assert np.ptp(pooled.interval("alpha")) > 0.8 * np.ptp(part.interval("alpha"))
    assert pooled.median("rho") == pytest.approx(0.05, rel=0.2)


def test_each_check_names_its_own_misfit(general):
    z = stats.norm.ppf(lrsm.simulate(SITES, 47, alpha=0.1, rho=150, seed=1))
    noise, east = np.random.default_rng(0).normal(size=z.shape), SITES[:, 0] > 500
    for name, values in (
        ("successive_years", z[1:] + z[:-1]),
        ("subregions", z + 1.5 * east * noise),
        ("correlation", z + np.outer(noise[:, 0], np.cos(SITES[:, 0] / 170))),
    ):
        found = general.estimate(values, SITES)
        assert found.checks[name]["misfit"] > found.checks[name]["limit"], name
        assert f"misfit_{name}" in codes(found.warnings)


def test_a_released_program_can_pass_on_every_median(fit):
    medians = {name: fit.median(name) for name in fit.parameters} | {"nu": fit.nu}
    assert lrsm.simulate(SITES[:5], 3, **medians).shape == fit.simulate(SITES[:5], 3, seed=0).shape == (3, 5)
    assert lrsm.chi(100.0, **medians) == 0 and lrsm.eta(100.0, **medians) > 0.6
    plain = {name: medians[name] for name in ("alpha", "rho", "nugget", "nu")}
    whole, nearest = (likelihood.log_likelihood(U[:8], SITES, **given) for given in (medians, plain))
    assert whole > nearest + 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": np.ones(45)}, "each of the 46 rows"),
        ({"trend": np.ones(46)}, "same in every year"),
        ({"trend": [np.nan, *range(45)]}, "row 0"),
        ({"years": [0, *range(45)]}, "a year twice"),
    ],
)
def test_a_bad_covariate_is_refused(general, options, message):
    with pytest.raises(lrsm.InputError, match=message):
        general.estimate(HEAT, SITES, **options)


def test_a_plain_estimator_refuses_a_trend():
    with pytest.raises(lrsm.InputError, match="removes no trend"):
        nbe.load("nu0.5-ranks").estimate(HEAT, SITES, trend=np.arange(46))


def test_estimating_imports_no_training_library():
    program = """import sys, lrsm, nbe
sites = lrsm.uniform_sites(30, seed=0)
nbe.load("general").estimate(lrsm.simulate(sites, 9, alpha=0.3, rho=0.1, seed=0), sites)
print(sorted({"torch_geometric", "lightning", "xarray", "hydra"} & set(sys.modules)))"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("name", "alpha", "kernel"),
    [
        ("anisotropy", 0.3, {"fine_range": 0.05, "anisotropy": 25.0, "direction": 30.0}),
        ("alpha", 0.3, {"fine_range": 0.05}),
    ],
)
def test_a_strong_anisotropy_is_warned_of_and_an_ordinary_record_is_not(name, alpha, kernel):
    sites = lrsm.uniform_sites(400, seed=3)
    fit = nbe.load("general").estimate(lrsm.simulate(sites, 60, alpha=alpha, **kernel, seed=4), sites)
    pressed = [text.split()[0] for text in fit.warnings if text.code == "prior_edge"]
    assert (name in pressed) == (name == "anisotropy")


@pytest.mark.parametrize(("name", "place"), [("alpha", 0), ("broad_range", 5)])
def test_a_posterior_at_the_prior_s_upper_end_is_warned_of(name, place):
    normals = np.random.default_rng(0).normal(3 * np.eye(8)[place], 0.3, (200, 8))
    (warning,) = nbe.load("general").problem.edge_warnings(None, normals, 1.0)
    assert warning.startswith(f"{name} presses on the upper edge")


def test_an_ensemble_s_rows_may_come_in_any_order():
    sites = lrsm.uniform_sites(50, seed=5)
    members, years = np.divmod(np.arange(60), 20)
    u = lrsm.simulate(sites, 60, alpha=0.3, rho=0.1, seed=6) + 0.05 * years[:, None]
    estimate, order = nbe.load("general").estimate, np.random.default_rng(7).permutation(60)
    fit = estimate(u, sites, years=years, members=members)
    assert fit.summary() == estimate(u[order], sites, years=years[order], members=members[order]).summary()
    assert fit.interval("alpha")[0] < 0.3 < fit.interval("alpha")[1] and fit.settings["trend"] == "year"
    with pytest.raises(lrsm.InputError, match="pass `members=` too"):
        estimate(u, sites, years=years)
