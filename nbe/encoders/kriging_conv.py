"""The kriging convolution: a graph layer whose messages are linear in the nodes' values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from lrsm.gaussian.matern import correlation
from lrsm.gaussian.two_scale import stretching
from lrsm.gaussian.vecchia import ABSENT
from lrsm.support.arrays import Array, Indices
from lrsm.support.errors import InputError
from nbe.encoders.fused_gram import FusedFilters

_CELLS_PER_PASS = 30_000


@dataclass
class Stencils:
    """The sites (n, 2), each one's neighbours and then itself (n, M), and the filters.

    A site with too few neighbours lists itself in the spare slots, uncorrelated with the rest.
    """

    sites: Tensor
    members: Tensor
    scales: Tensor
    nuggets: Tensor
    smoothness: list[float]
    metrics: Tensor

    @cached_property
    def distances(self) -> Tensor:
        """(n, M, M, filters), with one filter standing for all if they share their metric."""
        metrics = self.metrics[:1] if (self.metrics == self.metrics[0]).all() else self.metrics
        points = self.sites[self.members][:, None] @ metrics
        present = self.members != self.members[:, -1:]
        present[:, -1] = True
        distances = torch.cdist(points, points, compute_mode="donot_use_mm_for_euclid_dist")
        distances.masked_fill_(~(present[:, :, None] & present[:, None, :])[:, None], ABSENT)
        distances.diagonal(dim1=2, dim2=3).zero_()
        return distances.movedim(1, -1)

    def correlations(self, distances: Tensor) -> Tensor:
        """Between distinct sites, with the filters on the last axis."""
        scaled = (distances / self.scales).unbind(-1)
        return (1 - self.nuggets) * torch.stack(list(map(correlation, scaled, self.smoothness)), dim=-1)

    def covariances(self, sites: Tensor | slice) -> Tensor:
        """(sites, filters, M, M)"""
        between = self.correlations(self.distances[sites]).movedim(-1, 1)
        return between + torch.diag_embed(self.nuggets[:, None].expand(-1, between.shape[-1]))

    @cached_property
    def precisions(self) -> Tensor:
        return torch.cholesky_inverse(torch.linalg.cholesky(self.covariances(slice(None))))

    @cached_property
    def compiled(self) -> FusedFilters:
        return FusedFilters(self.sites, self.members, self.correlations, self.metrics)


class KrigingConv(nn.Module):
    """For each filter, (xᵢ − Σⱼ wᵢⱼ xⱼ) / sᵢ: a site's kriging residual over its kriging sd.

    A filter is a Matérn correlation, [scale, nugget], and both are trainable. It may go on to give its own
    smoothness, and then a direction in degrees along which it reaches twice as far. In a replicate with
    gaps, each site is kriged from those of its neighbours that were observed. `jitter` keeps smooth
    filters invertible at close sites.
    """

    metrics: Tensor

    def __init__(self, filters: Sequence[Sequence[float]], nu: float, jitter: float = 1e-9) -> None:
        super().__init__()
        if not all(2 <= len(row) <= 4 and row[0] > 0 and 0 <= row[1] < 1 for row in filters):
            raise InputError("each filter is [scale, nugget], with scale > 0 and 0 <= nugget < 1")
        scales, nuggets = torch.tensor([row[:2] for row in filters], dtype=torch.float64).T
        self.smoothness = [row[2] if len(row) > 2 else nu for row in filters]
        self.jitter = jitter
        # No metric lengthens a distance, so one table of distances serves them all.
        metrics = [stretching(2, row[3]) / np.sqrt(2) if len(row) > 3 else np.eye(2) for row in filters]
        self.register_buffer("metrics", torch.from_numpy(np.stack(metrics)), persistent=False)
        self.log_scales = nn.Parameter(scales.log().float())
        self.nugget_logits = nn.Parameter(torch.logit(nuggets, eps=jitter).float())

    def message_passing(self) -> nn.Module:
        """The torch-geometric layer. It has no weights and is slow to import, so it is added on first use."""
        if "messages" not in self._modules:
            from nbe.encoders.message_passing import WeightedSum

            self.messages = WeightedSum()
        return self.messages

    def stencils(self, sites: Array, neighbors: Indices) -> Stencils:
        device = self.log_scales.device
        own = torch.arange(len(sites), device=device)[:, None]
        listed = torch.cat([torch.as_tensor(neighbors, device=device), own], dim=1)
        members = torch.where(listed >= 0, listed, own)
        points = torch.as_tensor(sites, device=device)
        nuggets = self.nugget_logits.double().sigmoid() + self.jitter
        return Stencils(
            points, members, self.log_scales.double().exp(), nuggets, self.smoothness, self.metrics.double()
        )

    def forward(self, x: Tensor, stencils: Stencils) -> tuple[Tensor, Tensor]:
        """Filter x (n, channels, T), whose channel 0 is 1 where observed, and all of which is 0 in gaps.

        Returns residuals (n, filters, channels, T) and log kriging sds (n, filters, T), both 0 in gaps.
        """
        n, size = stencils.members.shape
        observed = x[:, 0] > 0
        # The last row of a stencil's precision matrix is (−w, 1) / s².
        rows = stencils.precisions[:, None, :, -1].repeat(1, x.shape[2], 1, 1)
        seen = observed[stencils.members].transpose(1, 2)
        site, time = torch.nonzero(observed & ~seen.all(dim=2), as_tuple=True)
        if len(site):
            kept = seen[site, time]
            identity = torch.eye(size, dtype=x.dtype, device=x.device)
            masked = torch.where(
                (kept[:, :, None] & kept[:, None, :])[:, None], stencils.covariances(site), identity
            )
            rows[site, time] = torch.linalg.solve(masked, identity[:, -1:]).squeeze(-1)
        weights = (rows * rows[..., -1:].rsqrt()).permute(0, 3, 2, 1).flatten(0, 1)
        targets = torch.arange(n, device=x.device).repeat_interleave(size)
        residuals = self.message_passing()(x, torch.stack([stencils.members.flatten(), targets]), weights)
        log_sd = -rows[..., -1].log().transpose(1, 2) / 2
        return residuals * observed[:, None, None], log_sd * observed[:, None]

    def gram(self, x: Tensor, stencils: Stencils, bands: Sequence[slice]) -> tuple[Tensor, Tensor]:
        """Sums over each band of sites: of the residuals' products (T, bands, filters, C, C), and of their
        log sds (T, bands, filters).
        """
        if x.is_cpu and not torch.is_grad_enabled():
            return stencils.compiled.gram(x, bands)
        grams = []
        log_sds = []
        for part in x.split(max(1, _CELLS_PER_PASS // len(x)), dim=2):
            residuals, log_sd = self(part, stencils)
            products = [torch.einsum("nfat,nfbt->tfab", residuals[band], residuals[band]) for band in bands]
            grams.append(torch.stack(products, dim=1))
            log_sds.append(torch.stack([log_sd[band].sum(dim=0).T for band in bands], dim=1))
        return torch.cat(grams), torch.cat(log_sds)
