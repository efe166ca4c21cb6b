import numpy as np
import pytest
from scipy import stats

from likelihood.joint.kernel_priors import TwoScalePrior
from likelihood.joint.ridge import slide

PRIOR = TwoScalePrior(1.0, nugget=True)


def prior_draws(count, rng):
    """Without anisotropy. The nugget is uniform, and the other coordinates too."""
    points = rng.uniform(PRIOR.low, PRIOR.high, (count, 7))
    points[:, 4:6], points[:, 6] = 0, np.log(rng.uniform(*np.exp([PRIOR.low[6], PRIOR.high[6]]), count))
    return points


def test_a_move_keeps_the_correlation_and_can_be_undone():
    point = np.array([-0.5, -2.0, 0.3, -1.0, 0, 0, -2.0])
    offer = point + np.array([0.4, 0, 0.2, 0.3, 0, 0, 0.2])
    moved, log_jacobian = PRIOR.with_correlation_of(point, offer, 0.05)
    before, after = (PRIOR.kernel(x).between([[0.0, 0.0]], [[0.05, 0.0]]).item() for x in (point, moved))
    assert after == pytest.approx(before, abs=5e-4) and abs(moved[1] - point[1]) > 0.1

    back, undone = PRIOR.with_correlation_of(moved, point, 0.05)
    nudged = PRIOR.with_correlation_of(point + 1e-7 * np.eye(7)[1], offer, 0.05)[0]
    assert back == pytest.approx(point) and undone == pytest.approx(-log_jacobian)
    assert log_jacobian == pytest.approx(np.log((nudged[1] - moved[1]) / 1e-7), abs=1e-5)


def test_the_moves_leave_the_prior_as_it_is():
    rng = np.random.default_rng(0)
    before = prior_draws(600, rng)
    after = np.array([slide(PRIOR, lambda point: 0.0, point, np.array([0.02, 0.1]), rng) for point in before])
    changes = (after - before)[:, [0, 1, 2, 3, 6]]
    assert (changes != 0).mean() > 0.5
    assert (stats.ttest_1samp(changes, 0).pvalue > 0.002).all()
