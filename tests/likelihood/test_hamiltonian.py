import numpy as np
import pytest
from scipy import sparse

from likelihood.samplers.dynamics import Bounds, Dynamics
from likelihood.samplers.hamiltonian import State, StepSize, transition
from likelihood.samplers.metric import SparseMetric


@pytest.mark.parametrize("groups", [None, np.arange(30).reshape(3, 10).T])
def test_the_metric_is_a_square_root_of_the_covariance(groups):
    rng = np.random.default_rng(0)
    root = sparse.random_array((60, 45), density=0.08, rng=rng) @ sparse.diags_array(
        10 ** rng.uniform(-1, 2, 45)
    )
    precision, jacobian = root.T @ root + sparse.eye_array(45), np.eye(45)
    jacobian[30:34] = rng.normal(size=(4, 45))
    metric = SparseMetric(precision, slice(30, 34), jacobian[30:34], groups)
    colouring, pulling = (
        np.array([apply(unit) for unit in np.eye(45)]).T for apply in (metric.colour, metric.whiten_gradient)
    )
    np.testing.assert_allclose(pulling, colouring.T, atol=1e-12)
    expected = jacobian @ np.linalg.inv(precision.toarray()) @ jacobian.T
    np.testing.assert_allclose(colouring @ colouring.T, expected, atol=1e-5)


@pytest.mark.parametrize("pressure", [0.0, 1.5])
def test_it_samples_a_truncated_normal_law(pressure):
    covariance = np.array([[1.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 1.0]])
    mean, precision, box = (
        np.array([0.0, -pressure, 0.5]),
        np.linalg.inv(covariance),
        Bounds(np.zeros(2), np.array([5, 1.5])),
    )
    rng = np.random.default_rng(1)
    exact = rng.multivariate_normal(mean, covariance, 400_000)
    exact = exact[((box.low < exact[:, 1:]) & (exact[:, 1:] < box.high)).all(axis=1)]

    def target(x):
        return -(x - mean) @ precision @ (x - mean) / 2, precision @ (mean - x)

    state = State(start := np.array([0.0, 0.2, 0.5]), *target(start))
    # A metric that is a little wrong must cost only speed.
    dynamics = Dynamics(
        SparseMetric(sparse.csr_array(precision + 0.3 * np.eye(3))), box, start, state.gradient
    )
    draws = np.array(
        [(state := transition(target, state, dynamics, 0.7, rng)[0]).position for _ in range(3000)]
    )
    np.testing.assert_allclose((draws.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0), 0, atol=0.08)
    np.testing.assert_allclose(draws.std(axis=0), exact.std(axis=0), rtol=0.08)


def test_a_strong_force_at_a_bound_needs_no_smaller_step():
    def target(x):
        return -((x + 40) ** 2).sum() / 2, -(x + 40)

    state, rng, step = (
        State(start := np.array([-40, 0.02]), *target(start)),
        np.random.default_rng(2),
        StepSize(),
    )
    dynamics = Dynamics(
        SparseMetric(sparse.eye_array(2)), Bounds(np.zeros(1), np.ones(1)), start, state.gradient
    )
    draws = []
    for _ in range(4000):
        state, info = transition(target, state, dynamics, step.current, rng)
        step.update(info.acceptance)
        draws.append(state.position[1])
    assert step.settled > 0.9 and np.mean(draws) == pytest.approx(1 / 40, rel=0.1)


def test_long_steps_are_exact_for_the_normal_law_of_the_metric():
    """Plain leapfrog steps of this length would accept nothing in so many dimensions."""
    rng, nowhere = np.random.default_rng(4), Bounds(np.empty(0), np.empty(0))
    precisions = rng.uniform(0.1, 10, 5000)

    def target(x):
        return -precisions @ x**2 / 2, -precisions * x

    state = State(start := rng.normal(0, precisions**-0.5), *target(start))
    dynamics = Dynamics(SparseMetric(sparse.diags_array(precisions)), nowhere, start, state.gradient)
    after, info = transition(target, state, dynamics, 1.0, rng)
    assert info.acceptance > 0.9999 and np.corrcoef(after.position, start)[0, 1] < 0.6


def test_a_cliff_is_reported_as_a_divergence():
    def target(x):
        return (0.0 if abs(x[0]) < 1e-3 else -np.inf), np.zeros(1)

    state, nowhere = State(np.zeros(1), 0.0, np.zeros(1)), Bounds(np.empty(0), np.empty(0))
    dynamics = Dynamics(SparseMetric(sparse.eye_array(1)), nowhere, state.position, state.gradient)
    after, info = transition(target, state, dynamics, 0.5, np.random.default_rng(3))
    assert info.divergent and after is state
