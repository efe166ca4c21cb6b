"""Scores for intervals."""

import numpy as np

from lrsm.support.arrays import Array


def interval_score(lower: Array, upper: Array, truth: Array, level: float = 0.95) -> Array:
    """The interval score of Gneiting and Raftery (2007), times (1 − level) / 2 as in the paper's tables."""
    return (1 - level) / 2 * (upper - lower) + np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)


def covers(lower: Array, upper: Array, truth: Array) -> Array:
    """1 where the interval holds the truth, and 0 elsewhere."""
    return ((lower <= truth) & (truth <= upper)).astype(float)
