"""The pairwise composite likelihood (Varin, Reid and Firth, 2011), and the search for its maximum."""

from typing import NamedTuple

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from likelihood.daily.chi import CHANCES, log_chi
from likelihood.daily.counts import Counts, Exceedances, SitePairs, choose_pairs
from likelihood.daily.parameters import Parameterisation
from likelihood.daily.process import Process, scale_and_field
from lrsm.support.arrays import Array

_LAGS = (1, 2, 3, 5, 8, 14, 25, 45)
_LONGEST_LAG = 0.7  # Of the season.
_FEWEST_LAGGED_PAIRS = 200

# Pairs reuse the same days, so they are weighted down. These are the total weights for each site: of its
# pairs on one day and, at each lag, of the site with itself and with others.
_SAME_DAY_WEIGHT = 3.0
_OWN_LAG_WEIGHT = 0.3
_CROSS_LAG_WEIGHT = 0.3
# The questions are about rare levels, whose few days the lowest threshold would otherwise drown.
_THRESHOLD_WEIGHTS = np.sqrt(0.02 / np.array(CHANCES))

_STARTING_ALPHAS = (0.4, -1.0)  # The objective has a peak on each side of 0.
_TRIAL_STEPS = 120
_STEPS = 200
_REFIT_STEPS = 50
_HISTORY = 20


class Optimum(NamedTuple):
    point: Array
    loss: float
    process: Process


class CompositeLikelihood:
    """Of pairs of cells: two sites on one day, a site on two days, and two sites on two days.

    Given that either cell passes its threshold, both do with chance χ / (2 − χ). Conditioning so frees the
    counts from how often each site passes, which gaps and resampling disturb.
    """

    def __init__(self, exceedances: Exceedances, sites: Array, rng: np.random.Generator) -> None:
        n = len(sites)
        self._groups = exceedances.groups
        self._parameters = Parameterisation(sites)

        pairs = choose_pairs(sites, rng)
        own = np.arange(n)
        crossed = rng.permutation(len(pairs.first))[: max(n // 2, _FEWEST_LAGGED_PAIRS)]
        lagged = SitePairs(np.append(own, pairs.first[crossed]), np.append(own, pairs.second[crossed]))
        lags = [lag for lag in _LAGS if lag < _LONGEST_LAG * exceedances.days]
        self._lags = torch.tensor(lags, dtype=torch.float64)
        self._pairs = [torch.from_numpy(np.append(*ends)) for ends in zip(pairs, lagged, strict=True)]
        self._same_day = len(pairs.first)

        parts = [exceedances.counts(pairs), *(_either_way(exceedances, lagged, lag) for lag in lags)]
        self._counts = Counts(*(np.concatenate(part, axis=1) for part in zip(*parts, strict=True)))
        by_lag = np.repeat([_OWN_LAG_WEIGHT, _CROSS_LAG_WEIGHT * n / len(crossed)], [n, len(crossed)])
        same_day = np.full(self._same_day, _SAME_DAY_WEIGHT * n / self._same_day)
        self._weights = np.outer(np.append(same_day, np.tile(by_lag, len(lags))), _THRESHOLD_WEIGHTS)

    def best(self) -> Optimum:
        """The fit to all the years."""
        years = np.ones(self._groups)
        starts = map(self._parameters.start, _STARTING_ALPHAS)
        trials = [self._search(start, years, _TRIAL_STEPS) for start in starts]
        return self._search(min(trials, key=lambda trial: trial.loss).point, years, _STEPS)

    def refit(self, best: Optimum, years: Array) -> Optimum:
        """The fit in which each group of years counts so many times."""
        return self._search(best.point, years, _REFIT_STEPS)

    def _search(self, start: Array, years: Array, steps: int) -> Optimum:
        both, either = (torch.from_numpy(self._weights * total) for total in self._counts.total(years))

        @torch.enable_grad()
        def loss_and_gradient(point: Array) -> tuple[float, Array]:
            free = torch.tensor(point, requires_grad=True)
            loss = self._parameters.penalty(free) - self._log_likelihood(
                self._parameters.process(free), both, either
            )
            return loss.item(), torch.autograd.grad(loss, free)[0].numpy()

        options = {"maxiter": steps, "maxcor": _HISTORY, "ftol": 1e-9}
        found = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options=options)
        return Optimum(found.x, float(found.fun), self._parameters.process(torch.from_numpy(found.x)))

    def _log_likelihood(self, process: Process, both: Tensor, either: Tensor) -> Tensor:
        in_space = process.covariances(*self._pairs)
        lagged = process.autocorrelations(self._lags)[:, :, None] * in_space[:, None, self._same_day :]
        covariances = torch.cat([in_space[:, : self._same_day], lagged.flatten(1)], dim=1)
        log_both = log_chi(process.alpha, *scale_and_field(covariances))
        chi = log_both.exp()
        return (
            both * log_both + (either - both) * torch.log(2 - 2 * chi) - either * torch.log(2 - chi)
        ).sum()


def _either_way(exceedances: Exceedances, pairs: SitePairs, lag: int) -> Counts:
    """Weather travels, and the model's does not, so the counts are averaged over both directions."""
    forward = exceedances.counts(pairs, lag)
    backward = exceedances.counts(SitePairs(pairs.second, pairs.first), lag)
    return Counts((forward.both + backward.both) / 2, (forward.either + backward.either) / 2)
