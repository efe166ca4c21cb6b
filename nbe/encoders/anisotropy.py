"""A per-replicate measure of direction in a field, for the check against training simulations."""

import numpy as np
import torch
from torch import Tensor

from lrsm.support.arrays import Array, Indices

# The last sites in max-min order are used, since their neighbours are the closest.
_MOST_SITES = 600


class Anisotropy:
    """Does a site differ more from its nearest neighbour than from the next, by their bearings?"""

    def __init__(self, sites: Array, neighbors: Indices, device: torch.device) -> None:
        centres = np.arange(max(2, len(sites) - _MOST_SITES), len(sites))
        # Offsets are complex numbers. Doubling their angles makes opposite bearings alike.
        offsets = (sites[neighbors[centres, :2]] - sites[centres, None]) @ [1, 1j]
        bearings = np.exp(2j * np.angle(offsets)) @ [1, -1]
        # Unequal distances have their own effect, which on oblong grid cells would pass for direction.
        ratio = np.log(np.abs(offsets) + 1e-9) @ [1, -1]
        nuisance = np.column_stack([np.ones_like(ratio), np.tanh(ratio)])
        contrasts = np.column_stack([bearings.real, bearings.imag])
        contrasts -= nuisance @ np.linalg.lstsq(nuisance, contrasts, rcond=1e-3)[0]
        self._triples = torch.as_tensor(np.vstack([centres, neighbors[centres, :2].T]), device=device)
        self._contrasts = torch.as_tensor(contrasts / np.sqrt(len(centres)), device=device)

    def __call__(self, scores: Tensor) -> Tensor:
        """Two components (T, 2) with mean zero under isotropy, from scores (n, T)."""
        centre, first, second = scores[self._triples]
        near, far = (centre - first).abs(), (centre - second).abs()
        return ((near - far) / (near + far)).nan_to_num().T @ self._contrasts
