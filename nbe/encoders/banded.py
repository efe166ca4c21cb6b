"""The general estimator's graph encoder: kriging residuals, read out by how far apart the sites are."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lrsm import maxmin_order, nearest_predecessors
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from nbe.encoders.kriging import KrigingEncoder
from nbe.encoders.kriging_conv import Stencils
from nbe.encoders.protocol import Encoded

_FLOOR = 1e-3
# A band with few sites leans on the whole replicate, by this many sites' worth.
_SHRINKAGE = 0.5


class BandedGraph(NamedTuple):
    order: Tensor
    stencils: Stencils
    bands: list[slice]


class BandedEncoder(KrigingEncoder):
    """In max-min order each site is nearer to the earlier ones than the last was. So bands of that order,
    cut at `spacings`, are a spectrum of the field, and the spectrum tells a broad field from the scale R.

    `filters` are isotropic. `directed` is one more, taken along three directions to measure anisotropy.
    """

    pools_replicates = True

    def __init__(
        self,
        filters: Sequence[Sequence[float]],
        directed: Sequence[float],
        spacings: Sequence[float],
        channels: int,
        neighbors: int,
    ) -> None:
        if len(directed) != 3 or sorted(spacings, reverse=True) != list(spacings):
            raise InputError("model.directed is [scale, nugget, smoothness], and model.spacings must fall")
        turned = [[*directed, direction] for direction in (0, 60, 120)]
        super().__init__(0.5, [*filters, *turned], channels, neighbors)
        self.spacings = tuple(spacings)
        self._isotropic = len(filters)
        self._read = slice(len(filters))
        bands = len(spacings) + 1
        self.n_features += -3 * self._per_filter + bands * (len(filters) + 2)
        self.n_pooled = (bands + 1) * (len(filters) + 7)

    def extra_repr(self) -> str:
        return f"{self.spacings}, {self.channels}, {self.conv.smoothness}"

    def prepare(self, sites: Array) -> BandedGraph:  # type: ignore[override]
        order = maxmin_order(sites)
        ordered = sites[order]
        neighbors = nearest_predecessors(ordered, self.neighbors)
        gaps = np.linalg.norm(ordered - ordered[neighbors[:, 0]], axis=1)[1:]
        edges = [0, *(1 + int((gaps > spacing).sum()) for spacing in self.spacings), len(sites)]
        return BandedGraph(
            torch.as_tensor(order, device=self.mixing.device),
            self.conv.stencils(ordered, neighbors),
            [slice(*edge) for edge in pairwise(edges)],
        )

    def encode(self, graph: BandedGraph, scores: Tensor) -> Encoded:  # type: ignore[override]
        """Scores (T, n) to features of each replicate (T, n_features), and of them all (n_pooled,)."""
        count, mean, sd, channels = self.standardise(scores.T[graph.order])
        gram, log_sd = self.conv.gram(channels, graph.stencils, graph.bands)
        sites = torch.stack([channels[band, 0].sum(dim=0) for band in graph.bands], dim=1)[..., None]
        whole = self.summary(count, mean, sd, channels, gram.sum(dim=1), log_sd.sum(dim=1))

        squares = gram[:, :, self._read, 1, 1]
        overall = squares.sum(dim=1, keepdim=True) / count[:, None, None] + _FLOOR
        shrunk = squares + _SHRINKAGE * overall
        spectrum = (shrunk / (sites + _SHRINKAGE) / overall).log()
        # Whether the field is rougher where it is high: the scale bends it, and a broad field does not.
        bend = gram[:, :, :1, 1, 2] / shrunk[..., :1]
        by_band = torch.cat([spectrum, bend, sites.log1p()], dim=2).flatten(1)
        all_squares = torch.einsum("t,tbf->bf", sd.square(), gram[..., 1, 1])
        pooled = self._pooled(all_squares, log_sd.sum(dim=0), sites.sum(dim=0), len(scores))
        return Encoded(torch.cat([whole, by_band], dim=1), {}, {"pooled": pooled})

    def _pooled(self, squares: Tensor, log_sd: Tensor, cells: Tensor, n_times: int) -> Tensor:
        """The spectrum of all replicates together, its contrasts by direction, and the sites' geometry."""
        squares, log_sd, cells = (
            torch.cat([x, x.sum(dim=0, keepdim=True)]) for x in (squares, log_sd, cells)
        )
        overall = squares[-1] / cells[-1] + _FLOOR**2
        level = ((squares + _SHRINKAGE * overall) / (cells + _SHRINKAGE)).log() / 2
        spacing = log_sd / (cells + _SHRINKAGE)
        parts = [level[:, self._read], spacing[:, :2], (cells / n_times).log1p()]
        for directed in (level + spacing, spacing):
            east, up, down = directed[:, self._isotropic :].unbind(dim=1)
            parts.append(torch.stack([2 * east - up - down, 3**0.5 * (up - down)], dim=1))
        return torch.cat(parts, dim=1).flatten()
