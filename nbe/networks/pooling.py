"""From any number of replicates to one vector for each data set, in the manner of DeepSets."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from nbe.batch import Batch, sums_by_owner
from nbe.examples import N_BY_YEAR, N_DESIGN
from nbe.networks import pairs

_RIDGE = 0.05
# What is left of the first layer's random weights, and the sd that the regressions give each of its units.
_RANDOM_SHARE = 0.3
_REGRESSION_GAIN = 1.5


def mlp(*widths: int, activation: type[nn.Module] = nn.SiLU) -> nn.Sequential:
    layers = [layer for pair in pairwise(widths) for layer in (nn.Linear(*pair), activation())]
    return nn.Sequential(*layers)


class Whitening(nn.Module):
    """Decorrelates features that are nearly collinear. It is fitted once, before training."""

    mean: Tensor
    matrix: Tensor

    def __init__(self, size: int, floor: float) -> None:
        super().__init__()
        self.floor = floor
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("matrix", torch.eye(size))

    def fit(self, features: Tensor) -> None:
        features = features.detach().cpu().double()
        mean = features.mean(dim=0)
        sd = features.std(dim=0) + 1e-6
        variances, axes = torch.linalg.eigh(torch.cov(((features - mean) / sd).T))
        self.mean.copy_(mean)
        self.matrix.copy_(axes * (variances.clamp(min=0) + self.floor).rsqrt() @ axes.T / sd[:, None])

    def forward(self, features: Tensor) -> Tensor:
        white = (features - self.mean) @ self.matrix
        return white * (1 + (white / 8).square()).rsqrt()  # Tames the rare wild replicate.


class WeightedMean(nn.Module):
    """Means over replicates under learned weights: replicates differ widely in what they tell."""

    def __init__(self, width: int, heads: int = 4, values: int = 12) -> None:
        super().__init__()
        self.heads = heads
        self.size = heads * (values + 1)
        self.project = nn.Linear(width, self.size)

    def forward(self, hidden: Tensor, owners: Tensor, counts: Tensor) -> Tensor:
        projected = self.project(hidden).unflatten(1, (self.heads, -1))
        weights = nn.functional.softplus(projected[..., :1]) + 1e-3
        sums = sums_by_owner(torch.cat([weights, weights * projected[..., 1:]], dim=2), owners, len(counts))
        total = sums[..., :1]
        return torch.cat([(total / counts[:, None, None]).log(), sums[..., 1:] / total], dim=2).flatten(1)


class TwoPassPooling(nn.Module):
    """Pool once for a rough answer, then read every replicate again in its light.

    The second pass can act as a score function at the rough estimate, as in a one-step estimator.
    `further` names the batch's other fields by replicate that it reads, with their widths.
    """

    def __init__(
        self, n_features: int, model: dict[str, Any], further: Mapping[str, int], n_context: int = 0
    ) -> None:
        super().__init__()
        width = model["width"]
        n_inputs = n_features + sum(further.values())
        n_given = N_DESIGN + n_context
        self.size = model["head_width"]
        self._further = list(further)
        self.whitening = Whitening(n_inputs, model["whitening_floor"])
        self.first = mlp(n_inputs + N_DESIGN, width, width)
        self.first_mean = WeightedMean(width)
        self.second_mean = WeightedMean(width)
        self.rough = mlp(self.first_mean.size + n_given, width, width)
        self.feedback = nn.Linear(width, 2 * width)
        self.second = mlp(width, width, width)
        self.head = mlp(width + self.first_mean.size + self.second_mean.size + n_given, self.size, self.size)

    def _inputs(self, batch: Batch) -> Tensor:
        if not self._further:
            return batch.features
        return torch.cat([batch.features, *(batch.by_replicate[name] for name in self._further)], dim=1)

    def context(self, batch: Batch) -> list[Tensor]:
        """What is known of each whole data set. No replicate sees it, or the side task would be too easy."""
        return [batch.by_data_set["pilot"]] if "pilot" in batch.by_data_set else []

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """A vector for each data set, and the first pass's vector for each replicate."""
        owners = batch.owners()
        hidden = self.first(torch.cat([self.whitening(self._inputs(batch)), batch.design[owners]], dim=1))
        first_mean = self.first_mean(hidden, owners, batch.counts)
        first = torch.cat([first_mean, batch.design, *self.context(batch)], dim=1)
        rough = self.rough(first)
        gain, shift = self.feedback(rough).index_select(0, owners).chunk(2, dim=1)
        reread = self.second(torch.addcmul(hidden + shift, hidden, gain))
        second = self.second_mean(reread, owners, batch.counts)
        return self.head(torch.cat([rough, first, second], dim=1)), hidden

    def standardise_on(self, batch: Batch) -> None:
        self.whitening.fit(self._inputs(batch))

    @torch.no_grad()
    def start_from_regression(self, batch: Batch, targets: Tensor) -> None:
        """Point the first layer at ridge regressions of `targets` (data sets, k) on the features.

        These are the summaries of Fearnhead and Prangle (2012). Most features say nothing of a given model,
        and from random weights a short run would not find those that do.
        """
        inputs = self.whitening(self._inputs(batch)).double()
        centred = (targets - targets.mean(dim=0))[batch.owners()].double()
        penalty = _RIDGE * len(inputs) * torch.eye(inputs.shape[1], device=inputs.device)
        slopes = torch.linalg.solve(inputs.T @ inputs + penalty, inputs.T @ centred)
        slopes /= (inputs @ slopes).std(dim=0) + 1e-6
        weights = next(self.first.parameters())[:, : inputs.shape[1]]
        mixing = torch.randn(len(weights), slopes.shape[1]) / slopes.shape[1] ** 0.5
        weights.mul_(_RANDOM_SHARE).add_(_REGRESSION_GAIN * (mixing.to(slopes) @ slopes.T).to(weights))


class SpectrumPooling(TwoPassPooling):
    """Also reads what the banded encoder pools over all replicates, and the correlations by distance.

    Of the pairs' statistics it sees the correlations alone; the rest are left to check it.
    """

    def __init__(self, n_features: int, model: dict[str, Any], n_pooled: int) -> None:
        super().__init__(n_features, model, {"year": N_BY_YEAR}, model["width"])
        n_inputs = pairs.N_SETTING + pairs.N_BINS + n_pooled
        self.pooled_whitening = Whitening(n_inputs, model["pooled_whitening_floor"])
        self.embedding = mlp(n_inputs, self.size, model["width"])
        self.blocks = nn.ModuleList(
            nn.Sequential(mlp(self.size, self.size), nn.Linear(self.size, self.size))
            for _ in range(model["head_blocks"])
        )

    def _pooled(self, batch: Batch) -> Tensor:
        fields = batch.by_data_set
        correlations = fields["statistics"][:, pairs.STATISTICS["correlation"]]
        return torch.cat([fields["setting"], correlations, fields["pooled"]], dim=1)

    def context(self, batch: Batch) -> list[Tensor]:
        return [self.embedding(self.pooled_whitening(self._pooled(batch)))]

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        summary, hidden = super().forward(batch)
        for block in self.blocks:
            summary = summary + block(summary)
        return summary, hidden

    def standardise_on(self, batch: Batch) -> None:
        super().standardise_on(batch)
        self.pooled_whitening.fit(self._pooled(batch))


class MeanPooling(nn.Module):
    """The published network's plain mean over replicates."""

    def __init__(self, n_features: int, head_width: int) -> None:
        super().__init__()
        self.size = head_width
        self.head = mlp(n_features + N_DESIGN, head_width, head_width, activation=nn.ReLU)

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        return self.head(torch.cat([batch.means(batch.features), batch.design], dim=1)), batch.features

    def standardise_on(self, batch: Batch) -> None:
        """It scales no input."""


Pooling = TwoPassPooling | MeanPooling
