"""A graph network whose layers are all trained end to end. It runs in float32, on any torch device."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import silu

from lrsm import maxmin_order, nearest_predecessors
from lrsm.support.arrays import Array, require_count
from lrsm.support.errors import InputError
from nbe.encoders.message_passing import FilterConv

_CELLS_PER_PASS = 24_000
# Ranks and censoring can make a whole replicate constant; this keeps its logs and ratios finite.
_FLOOR = 1e-3
# Distances are read as logs, from this share of the extent up, and about this typical log.
_SHORTEST = 1e-3
_TYPICAL_LOG_DISTANCE = -2.5
_GEOMETRY_WIDTH = 16
# The second convolution reads only each site's nearest few neighbours.
_NEAREST = 3


class LearnedGraph(NamedTuple):
    """Sites are in max-min `order`, and each has an edge from each of its k nearest predecessors.

    `present` (n, 1, k) is 0 for the spare edges of the first few sites. `kriging` is (n, filters, k).
    """

    order: Tensor
    edges: Tensor
    nearest_edges: Tensor
    present: Tensor
    kriging: Tensor
    kriging_sd: Tensor
    edge_features: Tensor
    site_features: Tensor


def _geometry_network(inputs: int, outputs: int) -> nn.Sequential:
    """It starts near 0, so that training begins from kriging."""
    last = nn.Linear(_GEOMETRY_WIDTH, outputs)
    nn.init.normal_(last.weight, std=0.02)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(inputs, _GEOMETRY_WIDTH), nn.SiLU(), last)


class LearnedEncoder(nn.Module):
    """Two continuous-filter convolutions (Schütt et al., 2017), each followed by a layer at every site.

    The first predicts each site from its neighbours. Its edge weights are those of kriging with each of
    `filters`, [scale, nugget] of an exponential correlation, plus a network of the edge's geometry. A site's
    layer reads the residuals, scaled and shifted by a network of its spacing (FiLM). The second convolution
    passes `messages` hidden channels. The read-out averages over sites in learned `bands` of spacing.

    With `kriging=False` the weights start from the neighbours' plain mean, for ablation.
    """

    def __init__(
        self,
        filters: Sequence[Sequence[float]],
        neighbors: int = 10,
        width: int = 24,
        messages: int = 4,
        bands: int = 3,
        kriging: bool = True,
    ) -> None:
        super().__init__()
        if not filters or not all(len(row) == 2 and row[0] > 0 and 0 <= row[1] < 1 for row in filters):
            raise InputError("each filter is [scale, nugget], with scale > 0 and 0 <= nugget < 1")
        self.filters = [tuple(row) for row in filters]
        self.neighbors = require_count("model.encoder.neighbors", neighbors, _NEAREST)
        self.messages = require_count("model.encoder.messages", messages, 0)
        self.starts_from_kriging = kriging
        n_filters = len(filters)
        n_edge = n_filters + 4
        n_site = n_filters + 2
        n_replicate = n_filters + 2
        self.conv = FilterConv()
        self.filter_network = _geometry_network(n_edge, n_filters)
        self.film = _geometry_network(n_site, 2 * width)
        self.first = nn.Linear(2 * n_filters + 3, width, bias=False)
        self.replicate_shift = nn.Linear(n_replicate, width)
        if messages:
            self.send = nn.Linear(width, messages, bias=False)
            self.message_network = _geometry_network(n_edge, 1)
            self.receive = nn.Linear(messages, width, bias=False)
        self.second = nn.Linear(width, width)
        self.band_network = nn.Sequential(
            nn.Linear(n_site, _GEOMETRY_WIDTH), nn.SiLU(), nn.Linear(_GEOMETRY_WIDTH, bands)
        )
        self.n_features = bands * (width + n_filters) + n_replicate + n_site + 1

    def prepare(self, sites: Array) -> LearnedGraph:
        order = maxmin_order(sites)
        ordered = sites[order]
        listed = nearest_predecessors(ordered, self.neighbors)
        listed = np.pad(listed, ((0, 0), (0, self.neighbors - listed.shape[1])), constant_values=-1)
        present = listed >= 0
        own = np.arange(len(sites))[:, None]
        sources = np.where(present, listed, own)
        offsets = (ordered[sources] - ordered[:, None]).view(complex)[..., 0]
        distances = np.where(present, np.abs(offsets), 1.0)
        weights, sds = self._kriging(offsets, present)

        log_distances = np.log(distances + _SHORTEST) - _TYPICAL_LOG_DISTANCE
        bearings = np.exp(2j * np.angle(offsets))
        edge_geometry = [log_distances, log_distances - log_distances[:, :1], bearings.real, bearings.imag]
        edge_features = np.concatenate([np.stack(edge_geometry, axis=1), 3 * weights], axis=1)
        site_features = np.column_stack([log_distances[:, 0], log_distances.mean(axis=1), np.log(sds)])
        targets = np.broadcast_to(own, sources.shape)
        edges = np.stack([sources, targets])

        like = self.second.weight
        return LearnedGraph(
            order=torch.as_tensor(order, device=like.device),
            edges=torch.as_tensor(edges.reshape(2, -1), device=like.device),
            nearest_edges=torch.as_tensor(edges[..., :_NEAREST].reshape(2, -1), device=like.device),
            present=like.new_tensor(present[:, None]),
            kriging=like.new_tensor(weights),
            kriging_sd=like.new_tensor(sds),
            edge_features=like.new_tensor(edge_features).mT,
            site_features=like.new_tensor(site_features),
        )

    def _kriging(self, offsets: Array, present: NDArray[np.bool_]) -> tuple[Array, Array]:
        """Each filter's simple-kriging weights (n, filters, k), and its kriging sds (n, filters)."""
        if not self.starts_from_kriging:
            weights = present / np.maximum(present.sum(axis=1, keepdims=True), 1)
            return weights[:, None].repeat(len(self.filters), 1), np.ones((len(offsets), len(self.filters)))
        scales, nuggets = torch.tensor(self.filters, dtype=torch.float64).T[..., None]
        shared = 1 - nuggets.clamp(min=_FLOOR**2)
        points = torch.from_numpy(offsets)
        linked = torch.from_numpy(present)[:, None]
        to_site = linked * shared * torch.exp(-points.abs()[:, None] / scales)
        distances = (points[:, :, None] - points[:, None]).abs()[:, None]
        between = shared[..., None] * torch.exp(-distances / scales[..., None])
        between *= linked[..., None] & linked[..., None, :]
        between.diagonal(dim1=2, dim2=3).fill_(1)
        weights = torch.linalg.solve(between, to_site)
        variances = 1 - (weights * to_site).sum(dim=2)
        return weights.numpy(), variances.clamp(min=_FLOOR**2).sqrt().numpy()

    def forward(self, graph: LearnedGraph, scores: Tensor) -> Tensor:
        """Scores (T, n) to features (T, n_features)."""
        # These depend on the geometry alone, so all replicates share them.
        corrections = self.filter_network(graph.edge_features).mT * graph.kriging_sd[..., None]
        filters = graph.kriging + graph.present * corrections / 4
        film = self.film(graph.site_features)[:, None]
        bands = self.band_network(graph.site_features).softmax(dim=1).T
        ordered = scores.to(filters).T[graph.order]
        parts = ordered.split(max(1, _CELLS_PER_PASS // len(ordered)), dim=1)
        return torch.cat([self._features(graph, filters, film, bands, part) for part in parts])

    def _features(
        self, graph: LearnedGraph, filters: Tensor, film: Tensor, bands: Tensor, scores: Tensor
    ) -> Tensor:
        """For scores (n, T)."""
        observed = scores.isfinite().to(scores.dtype)
        filled = scores.nan_to_num()
        count = observed.sum(dim=0).clamp(min=1)
        mean = filled.sum(dim=0) / count
        centred = (filled - mean) * observed
        sd = (centred.square().sum(dim=0) / count + _FLOOR**2).sqrt()
        standard = centred / sd

        residuals, unseen = self._residuals(graph, filters, standard, observed)
        squares = residuals.square()
        mean_square = squares.sum(dim=0) / count[:, None] + _FLOOR
        of_replicate = torch.cat([mean[:, None], sd.log()[:, None], mean_square.log() / 2], dim=1)
        relative_squares = squares / mean_square
        # Squares are what a Gaussian likelihood sums; this form is bounded for the rare wild residual.
        tamed_squares = relative_squares / (1 + relative_squares / 16)
        of_site = torch.stack([filled, standard, unseen], dim=2)
        inputs = torch.cat([of_site, residuals * mean_square.rsqrt(), tamed_squares], dim=2)

        gain, shift = film.chunk(2, dim=2)
        hidden = silu(torch.addcmul(shift, self.first(inputs) + self.replicate_shift(of_replicate), 1 + gain))
        updated = self.second(hidden)
        if self.messages:
            updated = updated + self.receive(self._messages(graph, hidden, observed))
        hidden = silu(updated)
        if not observed.all():
            hidden = hidden * observed[..., None]

        band_sizes = (bands @ observed)[..., None] + 1
        by_band = [
            (bands @ values.flatten(1)).unflatten(1, (len(count), -1))
            for values in (hidden, relative_squares)
        ]
        band_means = (torch.cat(by_band, dim=2) / band_sizes).transpose(0, 1).flatten(1)
        geometry = observed.T @ graph.site_features / count[:, None]
        return torch.cat([band_means, of_replicate, geometry, count.log()[:, None]], dim=1)

    def _residuals(
        self, graph: LearnedGraph, filters: Tensor, standard: Tensor, observed: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Each filter's residuals (n, T, filters), and the weight (n, T) that fell on neighbours in gaps."""
        unseen = torch.zeros_like(standard)
        if not observed.all():
            # A neighbour in a gap stands in with its own prediction by the last filter.
            last = graph.kriging[:, -1:]
            standard = standard + (1 - observed) * self.conv(standard, graph.edges, last)[:, 0]
            unseen = self.conv(1 - observed, graph.edges, last.abs())[:, 0]
        predicted = self.conv(standard, graph.edges, filters)
        residuals = (standard[:, None] - predicted) * observed[:, None] / graph.kriging_sd[..., None]
        return residuals.mT.contiguous(), unseen

    def _messages(self, graph: LearnedGraph, hidden: Tensor, observed: Tensor) -> Tensor:
        learned = self.message_network(graph.edge_features[:, :_NEAREST]).mT
        weights = graph.present[..., :_NEAREST] * (1 / _NEAREST + learned)
        sent = self.send(hidden) * observed[..., None]
        return self.conv(sent.flatten(1), graph.nearest_edges, weights).reshape(sent.shape)
