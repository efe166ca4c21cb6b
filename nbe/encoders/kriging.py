"""The kriging encoder: from one replicate's field to a vector of nearly sufficient statistics."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from lrsm import maxmin_order, nearest_predecessors
from lrsm.support.arrays import Array, require_count
from lrsm.support.errors import InputError
from nbe.batch import Batch
from nbe.encoders.anisotropy import Anisotropy
from nbe.encoders.kriging_conv import KrigingConv, Stencils
from nbe.encoders.protocol import Encoded, WithFields

# Ranks can make a whole replicate constant; these floors keep its logs and ratios finite.
_SD_FLOOR = 1e-3
_VARIANCE_FLOOR = 1e-3
_N_MOMENTS = 5
N_DIRECTION = 2


class KrigingGraph(NamedTuple):
    order: Tensor
    stencils: Stencils
    anisotropy: Anisotropy


class Convolved(NamedTuple):
    """For each replicate: its number of sites, the scores' mean and sd (T,), their channels (n, C, T), and
    sums over sites of the residuals' products (T, filters, C, C) and of their log sds (T, filters).
    """

    sites: Tensor
    mean: Tensor
    sd: Tensor
    channels: Tensor
    gram: Tensor
    log_sd: Tensor
    direction: Tensor


class KrigingEncoder(WithFields):
    """Standardise, expand into channels, apply the kriging convolution, and read out Gram matrices.

    The model's Gaussian field is a smooth function of the scores, so nearly a mix of the channels.
    Its log density under each filter is then a quadratic form in that filter's Gram matrix.

    A pilot needs more filters and channels than the features do. So those take every `read_every`th
    filter, and leave out the last `unread_channels`.
    """

    def __init__(
        self,
        nu: float,
        filters: Sequence[Sequence[float]],
        channels: int,
        neighbors: int,
        read_every: int = 1,
        unread_channels: int = 0,
        jitter: float = 1e-9,
    ) -> None:
        super().__init__()
        self._read = slice(require_count("model.read_every", read_every) - 1, None, read_every)
        self.neighbors = neighbors
        self.channels = channels
        self.filters_read = len(filters[self._read])
        channels -= require_count("model.unread_channels", unread_channels, 0)
        if channels < 2 or neighbors < 2 or self.filters_read < 2:
            raise InputError("the kriging network needs at least two channels, neighbours and filters")
        self.conv = KrigingConv(filters, nu, jitter)
        self.log_bend = nn.Parameter(torch.tensor([0.7]))
        self.mixing = nn.Parameter(torch.eye(channels))
        self._per_filter = (channels + 1) * (channels + 2) // 2 + 2
        self.n_features = _N_MOMENTS + self.filters_read * self._per_filter
        self.n_statistics = 9 + channels + self.filters_read

    def prepare(self, sites: Array) -> KrigingGraph:
        """Everything that depends on the sites alone."""
        order = maxmin_order(sites)
        device = self.mixing.device
        ordered = sites[order]
        neighbors = nearest_predecessors(ordered, self.neighbors)
        stencils = self.conv.stencils(ordered, neighbors)
        return KrigingGraph(
            torch.as_tensor(order, device=device), stencils, Anisotropy(ordered, neighbors, device)
        )

    def encode(self, graph: KrigingGraph, scores: Tensor) -> Encoded:
        return self.read_out(self.convolve(graph, scores))

    def convolve(self, graph: KrigingGraph, scores: Tensor) -> Convolved:
        scores = scores.T[graph.order]
        count, mean, sd, channels = self.standardise(scores)
        gram, log_sd = self.conv.gram(channels, graph.stencils, [slice(None)])
        return Convolved(count, mean, sd, channels, gram[:, 0], log_sd[:, 0], graph.anisotropy(scores))

    def standardise(self, scores: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For scores (n, T): each replicate's count, mean and sd (T,), and the channels (n, C, T)."""
        observed = scores.isfinite().to(scores.dtype)
        count = observed.sum(dim=0)
        filled = scores.nan_to_num()
        mean = filled.sum(dim=0) / count
        centred = (filled - mean) * observed
        sd = (centred.square().sum(dim=0) / count + _SD_FLOOR**2).sqrt()
        return count, mean, sd, self.expand(observed, centred / sd)

    def expand(self, observed: Tensor, standard: Tensor) -> Tensor:
        """The channels, along a new axis 1: a constant, the standardised score, and bent powers of it."""
        channels = [observed, standard]
        bent = self._bent(standard)
        for _ in range(self.channels - 1):
            channels.append(channels[-1] * bent)
        return torch.stack(channels, dim=1)

    def _bent(self, standard: Tensor) -> Tensor:
        """Its powers are linear far out, as the link between the logistic and normal scales is."""
        return standard * (1 + (standard / self.log_bend.double().exp()).square()).rsqrt()

    def read_out(self, convolved: Convolved) -> Encoded:
        features = self.summary(
            convolved.sites,
            convolved.mean,
            convolved.sd,
            convolved.channels,
            convolved.gram,
            convolved.log_sd,
        )
        return Encoded(features, {"direction": convolved.direction}, {})

    def summary(
        self, count: Tensor, mean: Tensor, sd: Tensor, channels: Tensor, gram: Tensor, log_sd: Tensor
    ) -> Tensor:
        """Each replicate's moments, and what each filter's Gram matrix says of it."""
        square = channels[:, 2]
        cube = channels[:, 3] if channels.shape[1] > 3 else square * self._bent(channels[:, 1])
        moments = [mean, sd.log(), cube.sum(dim=0) / count, square.sum(dim=0) / count, count.log()]
        mixing = torch.block_diag(self.mixing.new_ones(1, 1), self.mixing).double()
        gram = gram[:, self._read, : len(mixing), : len(mixing)] / count[:, None, None, None]
        readout = self._logs_and_ratios(
            mixing @ gram @ mixing.T, log_sd[:, self._read] / count[:, None], count
        )
        return torch.cat([torch.stack(moments, dim=1), readout.flatten(1)], dim=1)

    @staticmethod
    def _logs_and_ratios(gram: Tensor, log_sd: Tensor, count: Tensor) -> Tensor:
        """Gram matrices (T, filters, C, C) as logs and ratios, which vary far less than the entries do."""
        level = gram[..., 0, :1]
        means = gram[..., 0, 1:] / level
        about_means = gram[..., 1:, 1:] - level[..., None] * means[..., :, None] * means[..., None, :]
        variance = about_means[..., 0, 0] + _VARIANCE_FLOOR
        rows, columns = torch.triu_indices(*about_means.shape[-2:], device=gram.device)[:, 1:]
        ratios = about_means[..., rows, columns] / variance[..., None]
        # The profile log-likelihood per site; neighbouring filters differ in it by as little as 1 / n.
        misfit = variance.log() / 2 + log_sd
        contrast = misfit - misfit.roll(1, dims=1)
        contrast[:, 0] = misfit[:, 0]
        scalars = [contrast, torch.asinh(contrast * count[:, None] / 4), log_sd, level[..., 0].log()]
        return torch.cat([torch.stack(scalars, dim=-1), ratios, means], dim=-1)

    def statistics(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """For the data check: statistics of each data set, and the geometry that they depend on."""
        by_filter = batch.features[:, _N_MOMENTS:].unflatten(1, (-1, self._per_filter))
        middle = by_filter[:, by_filter.shape[1] // 2]
        levels = torch.cat(
            [batch.features[:, :4], by_filter[:, :, 0], middle[:, 4 : 4 + len(self.mixing)]], dim=1
        )
        spreading = torch.stack([levels[:, 0], levels[:, 1], by_filter[:, 1:, 0].sum(dim=1)], dim=1)
        geometry = by_filter[:, :, 2:4].flatten(1)
        parts = [levels, spreading, spreading.square(), batch.by_replicate["direction"], geometry]
        means = batch.means(torch.cat(parts, dim=1))
        level, first, second, direction, geometry = means.split([part.shape[1] for part in parts], dim=1)
        spread = ((second - first.square()).clamp(min=0) + 1e-6).log() / 2
        return torch.cat(
            [level, spread, direction * batch.counts[:, None].to(direction).sqrt()], dim=1
        ), geometry
