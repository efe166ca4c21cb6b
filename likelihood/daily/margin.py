"""The law of one site's day: log X = α log R(W) + logit Φ(Z), with W and Z standard normal.

Unlike `lrsm.margin`, it allows α below 0, and gives only the upper tail.
"""

import numpy as np
from scipy.special import erfinv, expit, log_ndtr, ndtr, ndtri, ndtri_exp

from lrsm.support.arrays import Array

LOWEST_ALPHA = -3.0
HIGHEST_ALPHA = 1.0

#: Nodes and weights of the trapezoid rule for an expectation over W.
NODES = np.linspace(-9.0, 9.0, 1201)
NODE_WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()

_LOG_X = np.concatenate([np.arange(-40.0, 25.0, 0.125), np.arange(25.0, 70.0, 0.5)])
_SMALLEST_CHANCE = 1e-15


def log_scale(w: Array) -> Array:
    """log R, where R is the Lévy quantile of Φ(w). Each tail has its own form, to keep its digits."""
    normal = np.where(w > 0, np.sqrt(2) * erfinv(ndtr(-np.abs(w))), ndtri(ndtr(w) / 2))
    return -np.log(2 * normal**2)


def logistic(z: Array) -> Array:
    """logit Φ(z)."""
    return log_ndtr(z) - log_ndtr(-z)


def normal_score(x: Array) -> Array:
    """The inverse of `logistic`."""
    return -np.sign(x) * ndtri_exp(-np.logaddexp(0, np.abs(x)))


class DayMargin:
    """Converts between log X and the chance that a day passes it, at one α.

    >>> DayMargin(0.0).level(np.array([0.5, 0.01])).round(3)
    array([0.   , 4.595])
    """

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha
        nodes = slice(None, None, 6)  # The integrand is smooth, so a sixth of the nodes suffice.
        weights = NODE_WEIGHTS[nodes] / NODE_WEIGHTS[nodes].sum()
        excess = alpha * log_scale(NODES[nodes]) - _LOG_X[:, None]
        self._log_odds = np.log(expit(-excess) @ weights) - np.log(expit(excess) @ weights)

    def chance(self, log_x: Array) -> Array:
        return expit(-np.interp(log_x, _LOG_X, self._log_odds))

    def level(self, chance: Array) -> Array:
        """Infinite where the chance is 0 or 1."""
        inside = np.clip(chance, _SMALLEST_CHANCE, 1 - _SMALLEST_CHANCE)
        level = np.interp(np.log1p(-inside) - np.log(inside), self._log_odds, _LOG_X)
        return np.where(chance <= 0, np.inf, np.where(chance >= 1, -np.inf, level))
