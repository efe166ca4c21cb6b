"""The sampler's mass matrix: the joint posterior's expected Hessian, which is sparse.

The model maps the values, by a triangular map, to independent standard normal errors ε. By Stein's lemma its
Fisher information is the mean of ∂εᵀ ∂ε + ∂ℓᵀ ∂ℓ, where ℓ is each value's log Jacobian and ∂ the derivative
by the parameters. At the data, that sum needs no second derivative and is never indefinite.
"""

import numpy as np
from scipy import sparse

from likelihood.joint.density import NUDGE, JointPosterior, Pass
from likelihood.samplers.metric import SparseMetric
from lrsm.support.arrays import Array

_ALPHA_CURVATURE = 12.0  # That of a normal law as wide as the uniform prior.


def shift_precisions(density: JointPosterior, position: Array, values: Array) -> Array:
    """The information (T,) in each year's data about its α log R."""
    found = density.forward(position, values)
    white = density.graph.whiten(found.normal.slopes, found.solved)
    return (white**2 + found.normal.jacobian_slopes**2).sum(axis=0)


def metric_at(density: JointPosterior, position: Array, values: Array) -> SparseMetric:
    """The Hessian is sparse in log R, and so is found there; the Jacobian carries it over to the scores."""
    found = density.forward(position, values)
    graph = density.graph
    fields = density.fields
    by_log_x = _by_position(density, found, found.log_x.slopes)
    times = np.tile(np.arange(len(found.log_r)), len(values))
    shifts = sparse.hstack(
        [position[density.alpha] * sparse.eye_array(len(found.log_r)), found.log_r[:, None]]
    )
    d_dx = by_log_x - _placed(shifts.tocsr()[times], density.scores.start, density.size)

    whitened = graph.whiten(found.normal.z, found.solved)
    log_sd = np.log(found.solved.sd)
    kernel = density.kernels.kernel(position[density.kernel])
    errors = []
    jacobians = []
    for covariances in density.nudged_covariances(position):
        solved = graph.solve(covariances, kernel)
        errors.append((graph.whiten(found.normal.z, solved) - whitened).ravel() / NUDGE)
        jacobians.append(((log_sd - np.log(solved.sd))[graph.cell_rows] * density.observed).ravel() / NUDGE)

    by_error = graph.whitener(found.solved) @ (sparse.diags_array(found.normal.slopes.ravel()) @ d_dx)
    by_error += _placed(np.column_stack(errors), density.kernel.start, density.size)
    by_jacobian = sparse.diags_array(found.normal.jacobian_slopes.ravel()) @ d_dx
    by_jacobian += _by_position(density, found, found.log_x.jacobian_slopes)
    by_jacobian += _placed(np.column_stack(jacobians), density.kernel.start, density.size)
    others = sparse.diags_array(np.r_[found.frame.curvature, _ALPHA_CURVATURE, density.kernels.curvature])
    prior = sparse.block_diag([fields.whitener.T @ fields.whitener, others])
    precision = by_error.T @ by_error + by_jacobian.T @ by_jacobian + prior
    jacobian = _score_jacobian(density, position, found, by_log_x)
    by_site = np.arange(np.prod(fields.shape)).reshape(fields.shape).T
    return SparseMetric(precision, density.scores, jacobian, by_site)


def _placed(block: Array | sparse.sparray, first: int, size: int) -> sparse.csr_array:
    """The block's columns, from column `first` of a matrix `size` wide."""
    rows = sparse.csr_array(block)
    return sparse.csr_array((rows.data, rows.indices + first, rows.indptr), shape=(rows.shape[0], size))


def _by_position(density: JointPosterior, found: Pass, slopes: Array) -> sparse.csr_array:
    """Each value's derivatives (n', 5, T) by its site's parameters and α, as a row by the whole position."""
    fields = density.fields
    n, _, n_times = slopes.shape
    by_fields = fields.by_fields(found.parameters, slopes[:, :4].transpose(1, 2, 0))
    entries = np.concatenate([by_fields.T, slopes[:, 4, :, None]], axis=2)
    columns = np.column_stack([fields.of(np.arange(fields.size)).T[fields.kept], np.full(n, density.alpha)])
    starts = np.arange(0, entries.size + 1, entries.shape[2])
    index = np.repeat(columns, n_times, axis=0).ravel()
    return sparse.csr_array((entries.ravel(), index, starts), shape=(n * n_times, density.size))


def _score_jacobian(
    density: JointPosterior, position: Array, found: Pass, by_log_x: sparse.csr_array
) -> Array:
    """The derivatives (T, size) of the scores, where log R has their place in the position.

    They leave out terms in the years' residuals, as the expected Hessian does. With those terms, the metric
    would tie the scores to a small α, of which they are in truth nearly independent.
    """
    frame = found.frame
    n, n_times = density.observed.shape
    by_centre = -position[density.alpha] * density.precisions * frame.sd
    averaging = sparse.kron(np.ones((1, n)), sparse.diags_array(density.per_value), format="csr")
    jacobian = by_centre[:, None] * (averaging @ by_log_x).toarray()
    jacobian[:, density.alpha] -= by_centre * found.log_r
    jacobian[:, density.scores] += np.eye(n_times) / frame.sd
    return jacobian
