"""What the encoders take from torch-geometric. The kriging ones estimate on a CPU without importing it."""

import warnings

from torch import Tensor

with warnings.catch_warnings():
    # Newer torch warns of a call inside torch-geometric, which our users can do nothing about.
    warnings.filterwarnings("ignore", "`torch.jit.script` is deprecated")
    from torch_geometric.nn import MessagePassing
    from torch_geometric.utils import scatter

__all__ = ["FilterConv", "MessagePassing", "WeightedSum", "scatter"]


class WeightedSum(MessagePassing):
    """Σⱼ wᵢⱼ xⱼ over each node's edges, for x (n, channels, T) and weights (edges, filters, T)."""

    def __init__(self) -> None:
        super().__init__(aggr="sum", node_dim=0)

    def forward(self, x: Tensor, edges: Tensor, weights: Tensor) -> Tensor:
        return self.propagate(edges, x=x, weights=weights)

    def message(self, x_j: Tensor, weights: Tensor) -> Tensor:
        return weights[:, :, None] * x_j[:, None]


class FilterConv(MessagePassing):
    """Σⱼ wᵢⱼ xⱼ for several filters w at once, on a graph whose nodes each list their k edges together.

    That regular layout makes the sum a batched matrix product, with no message held for each filter.
    """

    def __init__(self) -> None:
        super().__init__(aggr=None, node_dim=0)

    def forward(self, x: Tensor, edges: Tensor, weights: Tensor) -> Tensor:
        """x (n, D), edges (2, n k) and weights (n, filters, k) give (n, filters, D)."""
        return self.propagate(edges, x=x, weights=weights)

    def aggregate(self, inputs: Tensor, weights: Tensor) -> Tensor:
        return weights @ inputs.unflatten(0, (len(weights), -1))
