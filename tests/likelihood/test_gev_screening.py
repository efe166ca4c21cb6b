"""What the margins decide about a table before they are fitted."""

import numpy as np
import pytest
from scipy import stats

from likelihood.gev import is_positive_skewed
from likelihood.gev.bad_values import gross_faults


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
