"""Coordinates for the scales in which they are nearly independent of everything else.

A year's data say that α log R is close to the mean of its log X. For large α that ties log R tightly to α and
the margins; as α → 0 it says nothing, and α log R collapses into a funnel. So the sampler moves a *score*:
log R = mean + sd × score, for the normal law that is closest to the Lévy prior times that likelihood.
It is a change of variables, with its Jacobian, so the posterior stays exact.
"""

import math
from typing import NamedTuple

import numpy as np

from lrsm.support.arrays import Array
from lrsm.support.compiling import compiled


class ScaleFrame(NamedTuple):
    """(T,) each. `curvature` is the prior's, on average. Slopes (2, T) are by the centre and by α."""

    mean: Array
    sd: Array
    curvature: Array
    mean_slopes: Array
    log_sd_slopes: Array


def scale_frame(alpha: float, centres: Array, precisions: Array) -> ScaleFrame:
    """For years whose α log R is `centres`, give or take `precisions`^−1/2."""
    out = _frame(alpha, centres, precisions)
    return ScaleFrame(out[0], out[1], out[2], out[3:5], out[5:7])


@compiled(error_model="numpy")
def _frame(alpha: float, centres: Array, precisions: Array) -> Array:
    """The variational normal law for the log density b r − a r²/2 − r/2 − exp(−r)/4.

    With c the expected curvature exp(variance/2 − mean)/4, it has variance 1/(a + c), and
    a mean − b + 1/2 − c = 0. Newton's method solves that in log c.
    """
    out = np.empty((7, len(centres)))
    for t in range(len(centres)):
        a = alpha**2 * precisions[t]
        b = alpha * precisions[t] * centres[t]
        log_c = math.log(max(0.5 - b, 0.0) + a + 0.5)
        for _ in range(100):
            c = math.exp(log_c)
            variance = 1 / (a + c)
            mean = variance / 2 - log_c - math.log(4)
            slope = -a * (variance**2 * c / 2 + 1) - c
            step = (a * mean - b + 0.5 - c) / slope
            log_c -= max(step, -1.0)
            if not abs(step) > 1e-11:
                break
        out[0, t] = mean
        out[1, t] = math.sqrt(variance)
        out[2, t] = c
        by_a = (0.0, 2 * alpha * precisions[t])
        by_b = (alpha * precisions[t], precisions[t] * centres[t])
        for k in range(2):
            by_log_c = (by_b[k] - (mean - a * variance**2 / 2) * by_a[k]) / slope
            out[5 + k, t] = -variance * (by_a[k] + c * by_log_c) / 2
            out[3 + k, t] = variance * out[5 + k, t] - by_log_c
    return out
