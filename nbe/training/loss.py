"""Side tasks, which help a network to learn and have no part in estimating."""

import torch
from torch import Tensor, nn

from nbe.batch import Batch
from nbe.networks.emulator import normal_loss


class ReplicateLoss(nn.Module):
    """A side task: a normal posterior for the parameters from each replicate alone.

    A data set is one label but many replicates, so this teaches the first layers far faster than the
    head's loss can, and keeps them from memorising the pool.
    """

    def __init__(self, width: int, parameters: int) -> None:
        super().__init__()
        self.linear = nn.Linear(width, parameters * (parameters + 1))

    def forward(self, hidden: Tensor, truth: Tensor) -> Tensor:
        raw = self.linear(hidden).unflatten(1, (truth.shape[1], -1))
        error = truth - raw[..., 0]
        factor = raw[..., 1:]
        log_precision = factor.diagonal(dim1=1, dim2=2).clamp(-3, 6)
        # Each error is regressed on the earlier ones, which is a Cholesky factor of the precision.
        innovation = (error + (factor.tril(-1) * error[:, None]).sum(dim=2)) * log_precision.exp()
        return (5 * torch.log1p(innovation.square() / 9) - log_precision).mean()


class SpreadLoss(nn.Module):
    """A side task for the Lévy mixture: the sd of α log R in the years at hand.

    The data show that far better than they show α, so it is a less noisy label.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.linear = nn.Linear(width, 2)

    def forward(self, summary: Tensor, batch: Batch) -> Tensor:
        """The loss of each data set."""
        centre, log_sd = self.linear(summary).unbind(dim=1)
        spread = torch.sqrt(batch.means(batch.by_replicate["shift"].square())[:, 0])
        # The offsets start the layer near a typical spread of 1, and the floor keeps the loss bounded.
        return normal_loss(spread, centre + 1, (log_sd - 1).exp() + 0.01)
