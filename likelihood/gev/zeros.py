"""The chance of a zero: each site's own share, shrunk towards that of its neighbours."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import betaln

from lrsm.support.arrays import Array, Indices

_NEIGHBOURHOODS = (0, 3, 10, 30)
# The weight of the neighbours' share at a site, and of the whole region's among the neighbours, in years.
_WEIGHTS = np.geomspace(0.5, 2000, 25)[:, None]
_REGIONAL_YEARS = 10.0


class ZeroShares:
    """A beta-binomial model. Its neighbourhood and weight are those that best predict each site's count."""

    def __init__(self, values: Array, sites: Array) -> None:
        self._cells = np.stack([values == 0, ~np.isnan(values)]).astype(float)
        self._sites = sites
        self._tree = KDTree(sites)
        counts = zeros, years = self._cells.sum(axis=1)
        sizes = [size for size in _NEIGHBOURHOODS if size < len(sites)]
        evidence = []
        for size in sizes:
            prior = _WEIGHTS * _pooled(counts, self._others(size))
            rest = _WEIGHTS - prior
            evidence.append((betaln(prior + zeros, rest + years - zeros) - betaln(prior, rest)).sum(axis=1))
        best = np.unravel_index(np.argmax(evidence), (len(sizes), len(_WEIGHTS)))
        self._size = sizes[best[0]]
        self._weight = _WEIGHTS[best[1]].item()

    def shares(self, new_sites: Array | None = None) -> Array:
        """(n,) at the sites, or (m,) at places with no record."""
        counts = self._cells.sum(axis=1)
        return self._shrunk(counts, new_sites, _pooled(counts, self._neighbours(new_sites)))

    def draws(self, count: int, rng: np.random.Generator, new_sites: Array | None = None) -> Array:
        """(count, places). Years are reweighted whole, since sites share their droughts."""
        # The same weights for any places, so that draw d is one field everywhere.
        weights = np.random.default_rng(count).exponential(size=(count, self._cells.shape[1]))
        counts = weights @ self._cells
        pooled = _pooled(counts, self._neighbours(new_sites))
        return self._shrunk(counts, new_sites, rng.beta(self._weight * pooled, self._weight * (1 - pooled)))

    def _shrunk(self, counts: Array, new_sites: Array | None, prior: Array) -> Array:
        own = (self._weight * prior + counts[0]) / (self._weight + counts[1]) if new_sites is None else prior
        return own.clip(max=1 - 1e-6)

    def _neighbours(self, new_sites: Array | None) -> Indices:
        if new_sites is None:
            return self._others(self._size)
        return self._tree.query(new_sites, k=range(1, self._size + 2))[1][:, :-1]

    def _others(self, size: int) -> Indices:
        return self._tree.query(self._sites, k=range(1, size + 2))[1][:, 1:]


def _pooled(counts: Array, neighbours: Indices) -> Array:
    """The share of zeros among each place's neighbours. `counts` (2, ..., n) are of zeros and of values."""
    regional = counts[0].sum(axis=-1, keepdims=True) / counts[1].sum(axis=-1, keepdims=True)
    nearby = np.zeros((*counts.shape[:-1], len(neighbours)))
    for column in neighbours.T:
        nearby += counts[..., column]
    return (nearby[0] + _REGIONAL_YEARS * regional) / (nearby[1] + _REGIONAL_YEARS)
