"""Statistics of a sample of pairs of sites, which the posterior predictive checks compare with the model."""

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import ndtri

from lrsm.support.arrays import Array, Indices
from lrsm.support.compiling import compiled
from nbe.examples import N_BY_YEAR, Example

#: Where the bins of distance are cut, as shares of the extent.
CUTS = (0.03, 0.08, 0.16, 0.3, 0.5)
N_BINS = len(CUTS) + 1
N_GEOMETRY = 4 * N_BINS
#: The geometry of the pairs, and the means of what `Example.by_year` gives.
N_SETTING = N_GEOMETRY + N_BY_YEAR
#: Where each kind of statistic lies in the vector that `Pairs.statistics` gives.
STATISTICS = {
    "correlation": slice(0, N_BINS),
    "chi": slice(N_BINS, N_BINS + 2),
    "subregions": slice(N_BINS + 2, N_BINS + 3),
    "successive_years": slice(N_BINS + 3, N_BINS + 4),
    "trend": slice(N_BINS + 4, N_BINS + 5),
}
N_STATISTICS = N_BINS + 5
_MOST_SITES = 360
_PAIRS_PER_BIN = 500
_FEWEST_PAIRS = 10
_GOLDEN = (5**0.5 - 1) / 2


def high_level(n_times: int) -> float:
    """The level of χ: 0.9, or what a short record still exceeds."""
    return min(0.9, 1 - 1.5 / (n_times + 1))


def _evenly(count: int, most: int) -> Indices:
    """Indices that are spread evenly, but with no period that a grid could share."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * _GOLDEN % 1 * count).astype(np.int64))


class Pairs:
    """Up to 500 pairs in each bin of distance, among sites of extent 1. `order` makes them canonical."""

    def __init__(self, sites: Array, order: Indices) -> None:
        chosen = order[_evenly(len(order), _MOST_SITES)]
        every = pdist(sites[chosen])
        # Grids have distances right on a cut, and rounding must not decide their side.
        bins = sum((every > cut + 1e-7).astype(np.int8) for cut in CUTS)
        members = [np.flatnonzero(bins == index) for index in range(N_BINS)]
        kept = np.concatenate([listed[_evenly(len(listed), _PAIRS_PER_BIN)] for listed in members])
        starts = np.arange(len(chosen), 0, -1).cumsum() - np.arange(1, len(chosen) + 1)
        first = np.searchsorted(starts, kept, side="right")
        self._first = chosen[first]
        self._second = chosen[len(chosen) - (starts[first] - kept)]
        self._bins = np.asarray(bins)[kept]
        # Large matrix products are avoided here: NumPy's threads would spin on, and starve torch's.
        offsets = (sites[self._first] - sites[self._second]).view(complex)[:, 0]
        log_distance = np.log(np.abs(offsets) + 1e-4)
        bearing = np.exp(2j * np.angle(offsets))
        count = np.bincount(self._bins, minlength=N_BINS)
        relative = log_distance - np.log([*CUTS, 0.8])[self._bins]
        means = [self._by_bin(x) / np.maximum(count, 1) for x in (relative, bearing.real, bearing.imag)]
        self.geometry = np.concatenate([*means, np.log1p(count) / 3])
        self.counts = {"correlation": count, "chi": count.reshape(2, -1).sum(axis=1)}
        self.typical_distances = np.exp(means[0]) * [*CUTS, 0.8]
        self._near = np.flatnonzero(log_distance <= np.median(log_distance) + 1e-7)
        middles = (sites[self._first[self._near]] + sites[self._second[self._near]]) / 2
        reach = log_distance[self._near] - log_distance[self._near].mean()
        turn = bearing[self._near]
        self._regressors = np.column_stack([_quarters(middles), reach, reach**2, turn.real, turn.imag])

    def _by_bin(self, values: Array) -> Array:
        return np.bincount(self._bins, values, N_BINS).astype(float)

    def measure(self, example: Example) -> dict[str, Array]:
        """A data set's `setting`, its `statistics`, and which of those `applies` to it."""
        detrended = example.covariate is not None
        applies = np.ones(N_STATISTICS)
        for name, counts in self.counts.items():
            applies[STATISTICS[name]] = counts >= min(_FEWEST_PAIRS, counts.max())
        applies[STATISTICS["successive_years"]] = (np.diff(example.calendar) == 1).any()
        applies[STATISTICS["trend"]] = not detrended
        return {
            "setting": np.concatenate([self.geometry, example.by_year().mean(axis=0)]),
            "statistics": self.statistics(example.scores, example.calendar, detrended=detrended),
            "applies": applies,
        }

    def statistics(self, scores: Array, years: Array, *, detrended: bool) -> Array:
        """For normal scores (T, n) in `years` (T,): the correlation in each bin; χ at a high level, near and
        far; the root of the largest difference in near correlation between quarters of the region; the
        correlation of successive years; and, if no trend was removed, the correlation with the year.
        """
        observed = np.ascontiguousarray(~np.isnan(scores.T))
        filled = np.ascontiguousarray(np.where(observed, scores.T, 0.0))
        threshold = ndtri(high_level(len(scores)) + 1e-9)
        correlation, count, both, either = _pair_sums(
            filled, observed.astype(float), self._first, self._second, threshold
        )
        by_distance = self._by_bin(correlation * count) / np.maximum(self._by_bin(count), 1)
        shared, exceeded = (self._by_bin(x).reshape(2, -1).sum(axis=1) for x in (both, either))

        weighted = self._regressors.T * count[self._near]
        near = correlation[self._near] - np.average(correlation[self._near], weights=count[self._near] + 1e-9)
        effects = np.linalg.solve(
            weighted @ self._regressors + np.eye(len(weighted)), (weighted * near).sum(axis=1)
        )

        squares = np.einsum("st,st->t", filled, filled)
        follows = np.diff(years) == 1
        lagged = np.einsum("st,st->t", filled[:, 1:], filled[:, :-1]) @ follows
        lagged /= (squares[1:] + squares[:-1]) @ follows / 2 + 1e-9
        time = (years - years.mean()) / (years.std() or 1.0)
        trend = 0.0 if detrended else filled.sum(axis=0) @ time / (squares.sum() + 1e-9)
        chi = 2 * shared / np.maximum(exceeded, 1)
        return np.array([*by_distance, *chi, np.sqrt(np.ptp(effects[:4])), lagged, trend])


def _quarters(points: Array) -> Array:
    """Indicators (k, 4) of quarters with about as many points each, cut across the longer side first."""
    along, across = points.T[np.argsort(-np.ptp(points, axis=0).round(6), kind="stable")]
    half = along > np.median(along) + 1e-7
    middles = [np.median(across[side]) if side.any() else 0.0 for side in (~half, half)]
    return np.eye(4)[2 * half + (across > np.where(half, middles[1], middles[0]) + 1e-7)]


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _pair_sums(scores: Array, observed: Array, first: Indices, second: Indices, threshold: float) -> Array:
    """Over the years that both sites have: their correlation about 0, how many there are, how many see both
    exceed, and the number of exceedances.
    """
    sums = np.zeros((4, len(first)))
    for pair in range(len(first)):
        i, j = np.uint64(first[pair]), np.uint64(second[pair])
        product = left = right = count = both = either = 0.0
        for t in range(scores.shape[1]):
            seen = observed[i, t] * observed[j, t]
            x, y = scores[i, t] * seen, scores[j, t] * seen
            product = product + x * y
            left = left + x * x
            right = right + y * y
            count = count + seen
            high = 1.0 if x > threshold else 0.0
            other = 1.0 if y > threshold else 0.0
            both = both + high * other
            either = either + high + other
        sums[0, pair] = product / (np.sqrt(left * right) + 1e-12)
        sums[1, pair] = count
        sums[2, pair] = both
        sums[3, pair] = either
    return sums
