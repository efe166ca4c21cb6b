"""Which sites the general estimator reads, where there are very many or some nearly coincide."""

import numpy as np
from scipy.spatial import KDTree

from lrsm.gaussian.sites import extent
from lrsm.support.arrays import Array, Indices

_SUBSETS = 4
#: Sites closer than this share of the extent count as one.
CLOSEST = 3e-4


def spread_subsets(sites: Array, most: int) -> list[Indices]:
    """A few subsets of `most` sites, each with one site from every run of near ones. They do not depend
    on the order of the sites, and overlap only if there are too few to go round.
    """
    by_position = np.lexsort(sites.T)
    along_tree = by_position[KDTree(sites[by_position], leafsize=8).indices]
    edges = np.arange(most + 1) * len(sites) // most
    # A fixed jitter, since a regular stride through a grid would give stripes.
    start = np.random.default_rng(0).random(most)
    shares = [(start + index / _SUBSETS) % 1 for index in range(_SUBSETS)]
    return [along_tree[edges[:-1] + (share * np.diff(edges)).astype(np.int64)] for share in shares]


def near_twins(sites: Array) -> dict[int, list[int]]:
    """For each site that has others within a hair's breadth, those others."""
    tree = KDTree(sites)
    radius = CLOSEST * extent(sites)
    crowded = np.flatnonzero(np.isfinite(tree.query(sites, k=2, distance_upper_bound=radius)[0][:, 1]))
    return dict(zip(crowded.tolist(), tree.query_ball_point(sites[crowded], radius), strict=True))


def without_twins(twins: dict[int, list[int]], values: Array, sites: Array) -> Indices:
    """The sites to keep: of twins, the one with the longest record.

    Twins are often one record entered twice, and would speak against the nugget that all the others show.
    """

    def priority(site: int) -> tuple[float, ...]:
        return np.isnan(values[:, site]).sum(), *sites[site], *np.nan_to_num(values[:, site]).argsort()

    kept = np.ones(len(sites), bool)
    for site in sorted(twins, key=priority):
        if kept[site]:
            kept[twins[site]] = False
            kept[site] = True
    return np.flatnonzero(kept)
