"""What the margins decide about a table before their fields are fitted."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from likelihood.gev import is_positive_skewed
from likelihood.gev.bad_values import gross_faults
from likelihood.gev.hyperparameters import Blocks
from likelihood.gev.prior import FieldCovariance


@pytest.mark.parametrize(("spread", "expected"), [(0.18, False), (0.27, True)])
def test_skewed_values_are_amounts_once_their_quartiles_lie_wide_enough_apart(spread, expected):
    lower, median, upper = stats.gumbel_r.ppf([0.25, 0.5, 0.75])
    standard = stats.gumbel_r.rvs(size=(400, 9), random_state=0)
    assert is_positive_skewed(1 + spread * (standard - median) / (upper - lower)) == expected


def test_a_high_value_is_a_fault_among_bounded_sites_but_not_among_heavy_tailed_ones():
    sites = np.column_stack([np.arange(200.0), np.zeros(200)])
    shapes = np.where(np.arange(200) < 30, 0.5, -0.25)
    values = stats.genextreme.rvs(-shapes, size=(80, 200), random_state=0)
    for site in (10, 100):
        lower, median, upper = np.quantile(values[:, site], [0.25, 0.5, 0.75])
        values[0, site] = median + 12 * (upper - lower)
    assert gross_faults(values, sites)[0, [10, 100]].tolist() == [False, True]


def test_a_field_s_nugget_is_recovered():
    rng = np.random.default_rng(0)
    sites = rng.random((400, 2))
    scaled = cdist(sites, sites) / 0.1
    covariance = 0.4 * (1 + scaled) * np.exp(-scaled) + 0.6 * np.eye(400)
    field = np.linalg.cholesky(covariance) @ rng.standard_normal(400)
    start = FieldCovariance(variance=1.0, range=0.2, smoothness=1.0, nugget=0.2)
    found, converged = Blocks(sites, np.ones((400, 1))).estimate(field, np.zeros((1, 1, 1)), start, 1.0, 1.0)
    assert converged and found.nugget == pytest.approx(0.6, abs=0.2)
