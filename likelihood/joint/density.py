"""The joint log posterior and its gradient."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from likelihood.backends.base import FactorizationError
from likelihood.backends.vecchia_gradient import Solved, VecchiaGraph
from likelihood.joint import cells
from likelihood.joint.fields import Fields
from likelihood.joint.kernel_priors import KernelPrior
from likelihood.joint.scales import ScaleFrame, scale_frame
from likelihood.samplers.dynamics import Bounds
from lrsm.support.arrays import Array

# The kernel is differenced by this step, so that any kernel will do. HMC is exact with any gradient.
NUDGE = 1e-7


class Pass(NamedTuple):
    """All that the forward pass finds at a position."""

    parameters: Array
    log_x: cells.LogX
    frame: ScaleFrame
    log_r: Array
    normal: cells.Normal
    covariances: Array
    solved: Solved


class JointPosterior:
    """A position holds the `Fields` vector, each year's score (see `scales`), α, and the kernel's point.

    `values` (n', T) are the data, or a draw of the unrounded data. `precisions` (T,) say how closely a year's
    data fix α log R. They set the meaning of the scores, and affect only how well the sampler mixes.
    """

    def __init__(self, fields: Fields, sites: Array, kernels: KernelPrior, neighbors: int) -> None:
        self.fields = fields
        self.kernels = kernels
        self.observed = ~np.isnan(fields.values)
        self.graph = VecchiaGraph(sites[fields.kept], self.observed, neighbors)
        counts = self.observed.sum(axis=0)
        self.per_value = 1 / counts.clip(min=1)
        self.precisions = np.minimum(counts / 3.3, 5.0)
        self.scores = slice(fields.size, fields.size + len(counts))
        self.alpha = fields.size + len(counts)
        self.kernel = slice(self.alpha + 1, self.alpha + 1 + len(kernels.low))
        self.box = Bounds(np.r_[0.0, kernels.low], np.r_[1.0, kernels.high])
        self.size = self.kernel.stop

    def log_x(self, position: Array, values: Array) -> tuple[Array, cells.LogX, ScaleFrame]:
        fields = self.fields
        alpha = position[self.alpha]
        parameters = fields.parameters(position)
        log_x = cells.to_log_x(values, parameters, fields.covariate, fields.scaling, alpha)
        return (
            parameters,
            log_x,
            scale_frame(alpha, log_x.values.sum(axis=0) * self.per_value, self.precisions),
        )

    def forward(self, position: Array, values: Array) -> Pass:
        parameters, log_x, frame = self.log_x(position, values)
        log_r = frame.mean + frame.sd * position[self.scores]
        kernel = self.kernels.kernel(position[self.kernel])
        normal = cells.to_gaussian(log_x.values, position[self.alpha] * log_r, self.observed)
        covariances = self.graph.covariances(kernel)
        return Pass(
            parameters, log_x, frame, log_r, normal, covariances, self.graph.solve(covariances, kernel)
        )

    def with_log_r(self, position: Array, values: Array, log_r: Array) -> Array:
        """The position whose scores give these scales."""
        frame = self.log_x(position, values)[2]
        moved = position.copy()
        moved[self.scores] = (log_r - frame.mean) / frame.sd
        return moved

    def nudged_covariances(self, position: Array) -> Iterator[Array]:
        """With each of the kernel's coordinates in turn larger by `NUDGE`."""
        for axis in range(len(self.kernels.low)):
            point = position[self.kernel].copy()
            point[axis] += NUDGE
            yield self.graph.covariances(self.kernels.kernel(point))

    @np.errstate(all="ignore")  # A diverging trajectory overflows, and is then rejected.
    def __call__(self, position: Array, values: Array) -> tuple[float, Array]:
        """The log posterior, up to a constant, and its gradient."""
        gradient = np.zeros(self.size)
        alpha = position[self.alpha]
        fields = self.fields
        try:
            parameters, log_x, frame, log_r, normal, covariances, solved = self.forward(position, values)
        except FactorizationError:
            return -np.inf, gradient
        value, by_z, by_covariances = self.graph.value_and_gradients(normal.z, solved)
        field_prior, gradient[: fields.size] = fields.log_prior(position[: fields.size])
        kernel_prior, gradient[self.kernel] = self.kernels.log_prior(position[self.kernel])
        decay = np.exp(-log_r) / 4
        value += log_x.log_jacobian.sum() + normal.log_jacobian.sum() + field_prior + kernel_prior
        value += (np.log(frame.sd) - log_r / 2 - decay).sum()

        d_dx = by_z * normal.slopes + normal.jacobian_slopes
        by_shift = -d_dx.sum(axis=0)
        by_log_r = alpha * by_shift + decay - 0.5
        gradient[self.scores] = by_scores = by_log_r * frame.sd
        by_centre, by_alpha = (
            by_log_r * frame.mean_slopes + (by_scores * position[self.scores] + 1) * frame.log_sd_slopes
        )
        by_site = cells.chain_rule(log_x, d_dx, by_centre * self.per_value)
        fields.of(gradient)[:, fields.kept] += fields.by_fields(parameters, by_site[:4])
        gradient[self.alpha] = by_site[4].sum() + by_alpha.sum() + by_shift @ log_r
        gradient[self.kernel] += [
            by_covariances @ (nudged - covariances) / NUDGE for nudged in self.nudged_covariances(position)
        ]
        return (value, gradient) if np.isfinite(value + gradient.sum()) else (-np.inf, np.zeros(self.size))
