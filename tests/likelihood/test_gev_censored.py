"""Censored values in the GEV fit, against SciPy and against simulation."""

import numpy as np
import pytest
from scipy.stats import CensoredData, genextreme, kstest

import likelihood
from likelihood.gev import sitewise
from likelihood.gev.censoring import detection_limits
from likelihood.gev.field_link import Link
from likelihood.gev.field_model import FieldModel
from likelihood.gev.low_outliers import _statistics, count_low_outliers, low_outlier_limits
from likelihood.gev.score_tables import ScoreTable
from likelihood.joint.sampling import refit_jointly
from lrsm.support.errors import InputError
from lrsm.support.notices import codes

ORIGIN = [[0.0, 0.0]]


def censored(values, low=-np.inf, high=np.inf):
    return values.clip(low, high), (values > high).astype(np.int8) - (values < low)


@pytest.mark.parametrize("truncated", [False, True])
def test_a_bound_counts_as_the_chance_beyond_it(truncated):
    fields = np.array([[1.0, 1.0, 1.0], [0.0, -0.2, 0.1], [-0.3, 0.0, 0.4]])
    law = genextreme(-fields[2], fields[0], np.exp(fields[1]))
    values, sides = np.tile([[0.5], [1.2], [2.5], [np.nan]], 3), np.tile(np.int8([[-1], [0], [1], [0]]), 3)
    cut, link = law.cdf(0) * truncated, Link(truncated=truncated)
    expected = np.log((law.cdf(0.5) - cut) * law.pdf(1.2) * law.sf(2.5) / (1 - cut) ** 3)
    value, gradient, curvature = sitewise.derivatives(values, fields, 0.0, link, sides)
    np.testing.assert_allclose(value, expected)
    for k, step in enumerate(1e-5 * np.eye(3)[..., None]):
        up, down = (sitewise.derivatives(values, fields + sign * step, 0.0, link, sides) for sign in (1, -1))
        np.testing.assert_allclose(gradient[k], (up[0] - down[0]) / 2e-5, rtol=1e-5)
        np.testing.assert_allclose(curvature[k], (down[1] - up[1]) / 2e-5, rtol=1e-4, atol=1e-6)


def test_a_bound_outside_the_support_is_certain_or_impossible():
    fields, beyond = np.array([[0.0], [0.0], [-0.5]]), np.array([[3.0]])
    value, gradient, curvature = sitewise.derivatives(beyond, fields, 0.0, Link(), np.int8([[-1]]))
    assert value == 0 and not gradient.any() and not curvature.any()
    assert sitewise.log_likelihood(beyond, fields, 0.0, Link(), np.int8([[1]])) == -np.inf


def test_a_long_record_gives_scipys_censored_estimate():
    values, sides = censored(genextreme(-0.1, 30, 2).rvs((3000, 1), random_state=0), 29.8, 35)
    gev = likelihood.fit_gev(values, ORIGIN, censored=sides)
    data = CensoredData(values[sides == 0], left=values[sides < 0], right=values[sides > 0])
    c, loc, scale = genextreme.fit(data, -0.1, loc=30, scale=2)
    np.testing.assert_allclose(np.r_[gev.loc, gev.scale, gev.shape], [loc, scale, -c], atol=0.01)
    assert gev.error_sd == 0 and np.isnan(gev.p_values(draws=9)).all() and "gev_censored" in codes(gev.notes)
    u = gev.uniform_record()
    assert kstest(u[:, 0], "uniform").pvalue > 0.05 and u[sides < 0].max() < u[sides == 0].min()

    # The draws have the spread that the observed information gives.
    fields = np.array([gev.loc, np.log(gev.scale), gev.shape])
    curvature = sitewise.derivatives(values, fields, 0.0, Link(), sides)[2][..., 0]
    spreads = [gev.with_intervals(draws=1200).draws[name].std() for name in ("loc", "log_scale", "shape")]
    np.testing.assert_allclose(spreads, np.sqrt(np.diag(np.linalg.inv(curvature))), rtol=0.12)


def test_the_information_is_the_variance_of_censored_scores():
    law = genextreme(-0.1, 30, 2)
    values, sides = censored(law.ppf((np.arange(4000)[:, None] + 0.5) / 4000), law.ppf(0.4), law.ppf(0.9))
    model = FieldModel(values, np.array(ORIGIN), np.empty((1, 0)), False, None, None, sides)
    fields = model.link.to_fields(np.array([30.0]), np.log([2.0]), np.array([0.1]))
    scores = sitewise.cell_scores(model.values, fields, 0.0, model.link, sides)[..., 0]
    information = ScoreTable(model, fields, 0.0).censored_information()[0]
    np.testing.assert_allclose(information[[0, 2000, -1]], [np.cov(scores)] * 3, rtol=0.1, atol=0.03)


def test_a_bound_holds_in_other_years_only_if_none_is_beyond_it():
    values, sides = np.array([[3.0, 3], [5, 2], [9, 9]]), np.int8([[-1, -1], [0, 0], [1, 0]])
    low, high = detection_limits(values, sides)
    assert low.T.tolist() == [[3, 3, 3], [3, -np.inf, -np.inf]] and high.T.tolist() == [[9] * 3, [np.inf] * 3]


def test_the_grubbs_beck_test_has_its_statistics_and_its_level():
    records = np.sort(np.random.default_rng(1).standard_normal((1500, 41)))
    one = records[0]
    direct = [(one[k] - one[k + 1 :].mean()) / one[k + 1 :].std(ddof=1) for k in range(20)]
    np.testing.assert_allclose(_statistics(one), direct)
    counts = np.array([count_low_outliers(record) for record in records])
    assert 0.09 < np.mean(counts > 0) < 0.16 and 0.01 < np.mean(counts > 4) < 0.05
    # Six droughts hide each other from a test of the lowest alone.
    assert count_low_outliers(np.r_[np.linspace(-5.2, -5, 6), np.linspace(-1.5, 1.5, 35)]) == 6


def test_only_droughts_are_low_outliers():
    floods = 100 * np.exp(np.linspace(-0.5, 0.5, 30))
    values = np.column_stack([np.r_[low, floods] for low in ([0, 1, 2], [20, 21, 22], [np.nan] * 3)])
    assert low_outlier_limits(values).tolist() == [floods[0], 0, 0]
    assert low_outlier_limits(values[:, 1:]) is None and low_outlier_limits(values[:9]) is None
    assert low_outlier_limits(values, -(values == 2).astype(np.int8)) is None


def test_drought_years_do_not_bend_the_upper_tail():
    rng, law = np.random.default_rng(2), genextreme(-0.1, 1000, 500)
    floods = law.rvs((200, 1), random_state=rng).clip(min=100)
    values = np.where(rng.random(floods.shape) < 0.45, np.exp(rng.uniform(0, 5.5, floods.shape)), floods)
    plain, screened = (likelihood.fit_gev(values, ORIGIN, low_outliers=choice) for choice in (False, True))
    truth = law.isf(0.01 / 0.55)
    assert plain.return_level(100) > 3 * truth and plain.low_outlier_limit is None
    assert screened.return_level(100) == pytest.approx(truth, rel=0.25)
    assert "gev_low_outliers" in codes(screened.notes)
    assert {"gev_heavy_tail", "gev_shape_at_limit"} & set(codes(plain.warnings))
    assert (np.diff(screened.uniform_record()[np.argsort(values[:, 0]), 0]) > 0).all()


def test_no_real_gauge_has_its_shape_at_the_bound(shared):
    import tailfield

    maxima = tailfield.read_maxima(shared("data/us_annual_peak_flow.csv.gz"))
    gev = likelihood.fit_gev(maxima.values, maxima.km, trend=maxima.years, trend_model="scale")
    assert gev.converged and gev.shape.max() < 0.95
    assert gev.return_level(100)[maxima.sites.index("08190000")] < 1.5 * 70_300


@pytest.mark.parametrize(
    ("sides", "message"),
    [
        (np.ones((20, 3), bool), "side"),
        (np.zeros((20, 2)), "shape"),
        (np.full((20, 3), 2), "got 2"),
        (np.ones((20, 3)), "none"),
    ],
)
def test_unusable_sides_are_refused(sides, message):
    with pytest.raises(InputError, match=message):
        likelihood.fit_gev(np.random.default_rng(0).gumbel(30, 2, (20, 3)), np.eye(3, 2), censored=sides)


def test_the_joint_fit_refuses_censored_values():
    values, sides = censored(np.random.default_rng(0).gumbel(30, 2, (20, 3)), 29)
    with pytest.raises(InputError, match="censored"):
        refit_jointly(likelihood.fit_gev(values, np.eye(3, 2), censored=sides))
