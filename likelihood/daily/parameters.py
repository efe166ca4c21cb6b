"""From a vector of free parameters to a `Process`, and their prior.

The sites' moves are a spatial deformation (Sampson and Guttorp, 1992). They, the nuggets and the broad shares
are sums over ever finer sets of knots, of which the last is the sites themselves. Coarse knots move whole
areas at once, so a search needs no more steps for more sites.
"""

from math import log

import numpy as np
import torch
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import logit
from torch import Tensor

from likelihood.daily.margin import HIGHEST_ALPHA, LOWEST_ALPHA
from likelihood.daily.process import COMPONENTS, Process
from lrsm.gaussian.graph import maxmin_order
from lrsm.support.arrays import Array

_NEIGHBOURS = 4
_FEWEST_KNOTS = 6
_REFINEMENT = 4
_HIGHEST_POWER = 1.9  # At 2 the correlation matrix of a season is singular to rounding.

# The count, prior mean and prior sd of what all sites share, on a log or logit scale. Ranges are shares of
# the extent. These priors are weak, and matter only where the data say nothing.
_SHARED = {
    "alpha": (1, 0.0, 2.0),
    "nugget": (1, logit(0.08), 2.0),
    "broad_share": (1, 0.0, 2.0),
    "broad_range": (1, log(0.3), 2.0),
    "fine_range": (1, log(0.15), 2.0),
    "scale_range": (1, log(0.3), 2.0),
    "fast_days": (len(COMPONENTS), log(2.0), 1.5),
    "power": (len(COMPONENTS), 0.0, 1.0),
    "slow_share": (len(COMPONENTS), logit(0.1), 2.0),
    "slow_days": (len(COMPONENTS), log(20.0), 0.7),
}
_COUNTS = [count for count, _, _ in _SHARED.values()]
_MEANS = torch.from_numpy(np.repeat([mean for _, mean, _ in _SHARED.values()], _COUNTS))
_SDS = torch.from_numpy(np.repeat([sd for _, _, sd in _SHARED.values()], _COUNTS))

# The prior sd of a knot's move, in spacings of its knots, and of its change to the two logits.
_MOVE_SD = 0.5
_LOGIT_SD = 0.7


def interpolation(known: Array, places: Array) -> sparse.csr_array:
    """Weights (places, known), by inverse squared distance to the nearest few. They are exact at a site."""
    count = min(_NEIGHBOURS, len(known))
    distances, nearest = KDTree(known).query(places, k=range(1, count + 2))
    closeness = 1 / (distances + 1e-9 * (np.ptp(known, axis=0).max() or 1.0))
    # The weights fall almost to 0 at the next neighbour, so they do not jump where the nearest few change.
    weights = (closeness[:, :count] - closeness[:, count:] * (1 - 1e-6)) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    rows = np.repeat(np.arange(len(places)), count)
    return sparse.csr_array((weights.ravel(), (rows, nearest[:, :count].ravel())), (len(places), len(known)))


class Parameterisation:
    """For the `sites` (n, 2). Each free parameter is its distance from the prior mean, suitably scaled."""

    def __init__(self, sites: Array) -> None:
        self._sites = torch.from_numpy(sites)
        self._extent = float(np.ptp(sites, axis=0).max())

        order = maxmin_order(sites)
        sizes = _knot_counts(len(sites))
        basis = sparse.hstack([interpolation(sites[order[:size]], sites) for size in sizes]).tocoo()
        self._rows = torch.from_numpy(basis.row.astype(np.int64))
        self._columns = torch.from_numpy(basis.col.astype(np.int64))
        self._weights = torch.from_numpy(basis.data)[:, None]

        knots = np.repeat(sizes, sizes)
        move_sd = _MOVE_SD * self._extent / np.sqrt(knots)
        logit_sd = np.full(len(knots), _LOGIT_SD)
        self._knot_sds = torch.from_numpy(np.column_stack([move_sd, move_sd, logit_sd, logit_sd]))
        # A parameter that acts on many sites is scaled down, so that all have a like curvature.
        self._shared_scale = 1 / np.sqrt(len(sites))
        self._knot_scale = torch.from_numpy(np.sqrt(knots / len(sites)))[:, None]

    def start(self, alpha: float) -> Array:
        """The prior mean, but for α."""
        point = np.zeros(len(_MEANS) + self._knot_sds.numel())
        share = (alpha - LOWEST_ALPHA) / (HIGHEST_ALPHA - LOWEST_ALPHA)
        point[0] = (logit(share) - _MEANS[0]) / _SDS[0] / self._shared_scale
        return point

    def penalty(self, point: Tensor) -> Tensor:
        """The negative log prior."""
        shared, by_knot = self._standardised(point)
        return (shared.square().sum() + by_knot.square().sum()) / 2

    def process(self, point: Tensor) -> Process:
        shared, by_knot = self._standardised(point)
        free = dict(zip(_SHARED, (_MEANS + _SDS * shared).split(_COUNTS), strict=True))
        terms = self._weights * (self._knot_sds * by_knot).index_select(0, self._columns)
        by_site = terms.new_zeros(len(self._sites), terms.shape[1]).index_add(0, self._rows, terms)
        return Process(
            alpha=LOWEST_ALPHA + (HIGHEST_ALPHA - LOWEST_ALPHA) * free["alpha"][0].sigmoid(),
            positions=self._sites + by_site[:, :2],
            nugget=(free["nugget"] + by_site[:, 2]).sigmoid(),
            broad_share=(free["broad_share"] + by_site[:, 3]).sigmoid(),
            broad_range=self._extent * free["broad_range"][0].exp(),
            fine_range=self._extent * free["fine_range"][0].exp(),
            scale_range=self._extent * free["scale_range"][0].exp(),
            fast_days=free["fast_days"].exp(),
            power=_HIGHEST_POWER * free["power"].sigmoid(),
            slow_share=free["slow_share"].sigmoid(),
            slow_days=free["slow_days"].exp(),
        )

    def _standardised(self, point: Tensor) -> tuple[Tensor, Tensor]:
        """In prior sds: the shared parameters, and each knot's two moves and two changes (knots, 4)."""
        by_knot = point[len(_MEANS) :].reshape(self._knot_sds.shape)
        return point[: len(_MEANS)] * self._shared_scale, by_knot * self._knot_scale


def _knot_counts(sites: int) -> list[int]:
    counts = [sites]
    while counts[0] >= _REFINEMENT * _FEWEST_KNOTS:
        counts.insert(0, counts[0] // _REFINEMENT)
    return counts
