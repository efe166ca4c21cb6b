import numba
import numpy as np

from lrsm.support.elementary import exp, log


@numba.njit
def both(x, y):
    return exp(x), log(y)


def test_exp_and_log_match_numpy_to_the_last_digits():
    rng = np.random.default_rng(0)
    x = np.r_[0, 700, -700, rng.uniform(-700, 700, 2000), rng.normal(0, 1, 2000), rng.normal(0, 1e-9, 50)]
    found = np.array([both(*pair) for pair in zip(x, np.exp(x), strict=True)])
    np.testing.assert_allclose(found[:, 0], np.exp(x), rtol=1e-15)
    np.testing.assert_allclose(found[:, 1], np.log(np.exp(x)), rtol=1e-15)
    assert both(np.inf, 1.0) == both(700.0, 1.0) and np.isnan(both(np.nan, 1.0)[0])
