"""The data that the fit sees: for pairs of sites, the days on which both or either pass a threshold."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from lrsm.support.arrays import Array, Indices

# Each site's partners of each kind.
_NEAREST = 6
_NEARBY = 8
_ANYWHERE = 16
_NEARBY_AMONG = 64
# Years are summed in this many groups at most, so that a large ensemble takes no more memory.
_MOST_GROUPS = 64
# A threshold inside a tie that is this many times its chance, as among dry days, says nothing.
_WIDEST_TIE = 3.0
_WORDS_AT_ONCE = 2**19

Bits = NDArray[np.uint64]


class SitePairs(NamedTuple):
    """Indices of sites. With a lag, the second site's day is that much later than the first's."""

    first: Indices
    second: Indices


class Counts(NamedTuple):
    """Days on which `both` cells of a pair pass, and `either` does. Each is (groups, pairs, thresholds)."""

    both: NDArray[np.float32]
    either: NDArray[np.float32]

    def total(self, weights: Array) -> tuple[Array, Array]:
        """Both sums over the groups of years, with a weight for each group."""
        single = weights.astype(np.float32)
        both, either = (np.tensordot(single, part, axes=1).astype(float) for part in self)
        return both, either


class Exceedances:
    """Which days of `values` (years, days, n) pass each site's thresholds, which have the daily `chances`.

    `detrended` sets the order of the days, and `values` show the ties, which are broken at random.
    """

    def __init__(
        self, values: NDArray, detrended: NDArray, chances: tuple[float, ...], rng: np.random.Generator
    ) -> None:
        years, days, n = values.shape
        self.days = days
        self.groups = min(years, _MOST_GROUPS)
        self.passed = np.zeros((n, len(chances), years, days), bool)
        self.known = np.zeros_like(self.passed)
        for site in range(n):
            self._mark(site, values[..., site].ravel(), detrended[..., site].ravel(), chances, rng)

    def _mark(
        self,
        site: int,
        values: NDArray,
        detrended: NDArray,
        chances: tuple[float, ...],
        rng: np.random.Generator,
    ) -> None:
        present = ~np.isnan(values)
        days = rng.permutation(np.flatnonzero(present))
        descending = days[np.argsort(-detrended[days])]
        for level, chance in enumerate(chances):
            count = round(chance * len(days))
            if count and np.count_nonzero(values == values[descending[count - 1]]) <= _WIDEST_TIE * count + 1:
                self.passed[site, level].flat[descending[:count]] = True
                self.known[site, level].flat = present

    def counts(self, pairs: SitePairs, lag: int = 0) -> Counts:
        """Only days that both cells have are counted."""
        earlier = [_packed(part[..., : self.days - lag]) for part in (self.passed, self.known)]
        later = [_packed(part[..., lag:]) for part in (self.passed, self.known)]
        shape = self.groups, len(pairs.first), self.passed.shape[1]
        counts = Counts(np.empty(shape, np.float32), np.empty(shape, np.float32))
        step = max(1, _WORDS_AT_ONCE // earlier[0][0].size)
        for start in range(0, len(pairs.first), step):
            some = slice(start, start + step)
            first, first_known = (part[pairs.first[some]] for part in earlier)
            second, second_known = (part[pairs.second[some]] for part in later)
            counts.both[:, some] = self._set_bits(first & second)
            counts.either[:, some] = self._set_bits((first | second) & first_known & second_known)
        return counts

    def by_group(self, by_year: NDArray) -> NDArray:
        """The sums of an array (years,) over each group of years."""
        return np.add.reduceat(by_year, np.arange(self.groups) * len(by_year) // self.groups)

    def resampled_groups(self, count: int, rng: np.random.Generator) -> Array:
        """(count, groups): how often each group of years is drawn, in that many bootstrap samples."""
        return rng.multinomial(self.groups, np.full(self.groups, 1 / self.groups), count).astype(float)

    def _set_bits(self, bits: Bits) -> NDArray[np.int32]:
        """The set bits of (pairs, thresholds, years, words), as (groups, pairs, thresholds)."""
        years, words = bits.shape[2:]
        starts = np.arange(self.groups) * years // self.groups * words
        set_bits = np.bitwise_count(bits).reshape(*bits.shape[:2], -1)
        return np.add.reduceat(set_bits, starts, axis=2, dtype=np.int32).transpose(2, 0, 1)


def _packed(flags: NDArray[np.bool_]) -> Bits:
    """The last axis as 64-bit words."""
    packed = np.packbits(flags, axis=-1)
    padding = [(0, 0)] * (flags.ndim - 1) + [(0, -packed.shape[-1] % 8)]
    return np.pad(packed, padding).view(np.uint64)


def choose_pairs(sites: Array, rng: np.random.Generator) -> SitePairs:
    """All pairs of a few sites. Of many, about 30 for each, near and far, so that the cost is linear."""
    n = len(sites)
    if n <= 3 * (_NEAREST + _NEARBY + _ANYWHERE):
        return SitePairs(*np.triu_indices(n, 1))
    by_distance = KDTree(sites).query(sites, k=_NEARBY_AMONG + 1)[1][:, 1:]
    nearby = rng.permuted(by_distance[:, _NEAREST:], axis=1)[:, :_NEARBY]
    partners = np.hstack([by_distance[:, :_NEAREST], nearby, rng.integers(n, size=(n, _ANYWHERE))])
    ends = np.column_stack([np.repeat(np.arange(n), partners.shape[1]), partners.ravel()])
    ends = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1), axis=0)
    return SitePairs(*ends.T.copy())
