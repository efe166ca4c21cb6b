"""The graph encoder of Sainsbury-Dale, Zammit-Mangion, Richards and Huser, kept as the baseline."""

from typing import NamedTuple

import numpy as np
import torch
from scipy.spatial import KDTree
from torch import Tensor, nn

from lrsm import maxmin_order
from lrsm.support.arrays import Array
from nbe.encoders.message_passing import MessagePassing, scatter

_EDGE_VALUES_PER_PASS = 2**20


class RadiusGraph(NamedTuple):
    edges: Tensor
    lengths: Tensor


class SpatialConv(MessagePassing):
    """h′ⱼ = ReLU(Γ₁ hⱼ + Γ₂ Σᵢ w(dᵢⱼ) ⊙ |a hⱼ − (1 − a) hᵢ|ᵇ + c), with a and b learned.

    Half the weights w are Gaussian bins of distance, and half come from a small network.
    """

    centres: Tensor

    def __init__(self, inputs: int, width: int, radius: float) -> None:
        super().__init__(aggr="sum", node_dim=0)
        bins = width // 2
        self.radius = radius
        self.spread = radius / bins / 4
        self.register_buffer("centres", (torch.arange(bins) + 0.5) * radius / bins)
        self.learned = nn.Sequential(
            nn.Linear(1, 128), nn.ReLU(), nn.Linear(128, width - bins), nn.Softplus()
        )
        self.balance_logit = nn.Parameter(torch.zeros(1))
        self.log_power = nn.Parameter(torch.tensor([2.0]).log())
        self.own = nn.Linear(inputs, width)
        self.received = nn.Linear(width, width, bias=False)

    def edge_weights(self, graph: RadiusGraph, n: int) -> Tensor:
        lengths = graph.lengths[:, None]
        targets = graph.edges[1]
        binned = torch.exp(-(((lengths - self.centres) / self.spread).square() / 2).clamp(max=30))
        weights = torch.cat([binned, self.learned(lengths / self.radius)], dim=1)
        return weights / (scatter(weights, targets, dim_size=n) + 1e-6)[targets]

    def forward(self, x: Tensor, edges: Tensor, weights: Tensor) -> Tensor:
        return torch.relu(self.own(x) + self.received(self.propagate(edges, x=x, weights=weights)))

    def message(self, x_i: Tensor, x_j: Tensor, weights: Tensor) -> Tensor:
        balance = self.balance_logit.sigmoid()
        difference = (balance * x_i - (1 - balance) * x_j).abs() + 1e-6
        return weights * torch.exp(self.log_power.exp() * difference.log())


class SpatialEncoder(nn.Module):
    """Spatial convolutions over random neighbours within a radius, then the mean over sites."""

    def __init__(self, width: int, layers: int, neighbors: int, radius: float) -> None:
        super().__init__()
        self.neighbors = neighbors
        self.radius = radius
        self.n_features = width
        self.convs = nn.ModuleList(
            SpatialConv(width if layer else 1, width, radius) for layer in range(layers)
        )

    def prepare(self, sites: Array) -> RadiusGraph:
        # Choosing in max-min order, from a fixed seed, makes an estimate repeatable however sites are listed.
        order = maxmin_order(sites)
        rng = np.random.default_rng(0)
        pairs = KDTree(sites[order]).query_pairs(self.radius, output_type="ndarray")
        source, target = np.vstack([pairs, pairs[:, ::-1]]).T
        shuffled = np.argsort(target + rng.random(len(target)))
        source = source[shuffled]
        target = target[shuffled]
        kept = np.arange(len(target)) - np.searchsorted(target, target) < self.neighbors
        edges = order[np.stack([source[kept], target[kept]])]
        lengths = np.linalg.norm(sites[edges[0]] - sites[edges[1]], axis=1)
        device = next(self.parameters()).device
        return RadiusGraph(
            torch.as_tensor(edges, device=device), torch.as_tensor(lengths, device=device).float()
        )

    def forward(self, graph: RadiusGraph, scores: Tensor) -> Tensor:
        """Scores (T, n) to features (T, width). Edges to or from a gap carry nothing."""
        n = scores.shape[1]
        features = []
        convs = [conv for conv in self.convs if isinstance(conv, SpatialConv)]
        weights = [conv.edge_weights(graph, n)[:, None] for conv in convs]
        step = max(1, _EDGE_VALUES_PER_PASS // (self.n_features * max(len(graph.lengths), 1)))
        for part in scores.float().split(step):
            observed = part.T.isfinite()[..., None]
            x = part.T.nan_to_num()[..., None]
            for conv, weight in zip(convs, weights, strict=True):
                if not observed.all():
                    weight = weight * observed[graph.edges[0]]
                    weight = weight / (scatter(weight, graph.edges[1], dim_size=n) + 1e-6)[graph.edges[1]]
                x = conv(x, graph.edges, weight)
            features.append((x * observed).sum(dim=0) / observed.sum(dim=0))
        return torch.cat(features)
