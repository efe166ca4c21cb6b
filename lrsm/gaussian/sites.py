"""Site sets: their geometry, and random designs in the unit square."""

import numpy as np
import torch
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from torch import Tensor

from lrsm.support.arrays import Array, Indices, Seed, require_count
from lrsm.support.errors import InputError

# Sites that are closer than this share of the extent count as one position.
_SAME_POSITION = 1e-10


def extent(sites: Array) -> float:
    """The longer side of the sites' bounding box."""
    size = float(np.ptp(sites, axis=0).max())
    if size == 0:
        raise InputError("all sites are at one position")
    return size


def distances(sites: Array, others: Array) -> Tensor:
    return torch.from_numpy(cdist(sites, others))


def require_distinct(sites: Array, advice: str, *, among: Indices | None = None) -> None:
    """Without a nugget, two sites at one position make the covariance singular."""
    among = np.arange(len(sites)) if among is None else among
    gaps, nearest = KDTree(sites[among]).query(sites[among], k=2)
    clashing = np.flatnonzero(gaps[:, 1] <= _SAME_POSITION * extent(sites))
    if len(clashing):
        first = clashing[0]
        second = nearest[first][nearest[first] != first][0]
        raise InputError(
            f"sites {among[first]} and {among[second]} are duplicates: they share one position, "
            f"which needs a nugget; {advice}"
        )


def uniform_sites(n: int, *, aspect: float = 1.0, seed: Seed = None) -> Array:
    """Sites (n, 2), scattered uniformly over [0, 1] × [0, aspect].

    Args:
        n: The number of sites.
        aspect: The region's height over its width.
        seed: An integer or a NumPy Generator. None gives new sites each time.

    Examples:
        >>> uniform_sites(100, aspect=0.5, seed=0).shape
        (100, 2)
    """
    return np.random.default_rng(seed).random((require_count("n", n), 2)) * [1.0, aspect]


def grid_sites(n: int, *, aspect: float = 1.0, cell_aspect: float = 1.0) -> Array:
    """Sites (n, 2): the first n cells, row by row, of a lattice over about [0, 1] × [0, aspect].

    Args:
        n: The number of sites.
        aspect: The region's height over its width.
        cell_aspect: A cell's height over its width.

    Examples:
        >>> grid_sites(4).tolist()
        [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]
    """
    columns = max(2, round(np.sqrt(require_count("n", n) * cell_aspect / aspect)))
    row, column = np.divmod(np.arange(n), columns)
    return np.column_stack([column, row * cell_aspect]) / (columns - 1)


def cluster_sites(
    n: int, *, intensity: float | None = None, radius: float = 0.1, aspect: float = 1.0, seed: Seed = None
) -> Array:
    """Sites (n, 2) from a Matérn cluster process on [0, 1] × [0, aspect], conditioned on having n sites.

    Args:
        n: The number of sites.
        intensity: The mean number of cluster centres per unit area. By default it is drawn from 10 to 100.
        radius: The radius of the disc around a centre, in which its sites are uniform.
        aspect: The region's height over its width.
        seed: An integer or a NumPy Generator. None gives new sites each time.

    Examples:
        >>> cluster_sites(100, intensity=20, seed=0).shape
        (100, 2)
    """
    require_count("n", n)
    rng = np.random.default_rng(seed)
    intensity = rng.uniform(10, 100) if intensity is None else intensity
    if min(intensity, radius, aspect) <= 0:
        raise InputError("intensity, radius and aspect must be positive")
    size = np.array([1.0, aspect])
    outer = size + 2 * radius
    centres = rng.random((rng.poisson(intensity * outer.prod()), 2)) * outer - radius
    if not ((centres > 0) & (centres < size)).all(axis=1).any():
        centres = np.vstack([centres, rng.random(2) * size])  # Or no site might ever land inside.
    sites = np.empty((0, 2))
    while len(sites) < n:
        offsets = radius * np.sqrt(rng.random(2 * n)) * np.exp(2j * np.pi * rng.random(2 * n))
        drawn = centres[rng.integers(len(centres), size=2 * n)] + offsets.view(np.float64).reshape(-1, 2)
        sites = np.vstack([sites, drawn[((drawn >= 0) & (drawn <= size)).all(axis=1)]])
    return sites[:n]
