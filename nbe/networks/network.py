"""A whole network: an encoder, a pooling over replicates, a head, and a check of the data."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from lrsm import maxmin_order
from lrsm.support.arrays import Array
from nbe.batch import Batch, in_strata
from nbe.encoders.kriging import KrigingEncoder
from nbe.encoders.protocol import Encoded, encode
from nbe.examples import Example
from nbe.networks.check import Check
from nbe.networks.head import Head
from nbe.networks.pairs import Pairs
from nbe.networks.pooling import Pooling
from nbe.problems import Problem


class Graph(NamedTuple):
    """All that depends on the sites alone: the encoder's own graph, and the pairs that the check reads."""

    layers: Any
    pairs: Pairs | None


class Network(nn.Module):
    """`summarise` runs the graph layers, and calling the network pools their features for the head."""

    def __init__(
        self, problem: Problem, encoder: Any, pooling: Pooling, check: Check | None, head: Head
    ) -> None:
        super().__init__()
        self.problem = problem
        self.encoder = encoder
        self.pooling = pooling
        self.check = check
        self.head = head

    @property
    def _like(self) -> Tensor:
        """A tensor of the network's device and precision."""
        return next(self.head.parameters())

    def prepare(self, sites: Array, *, with_pairs: bool = True) -> Graph:
        layers = self.encoder.prepare(sites)
        if not with_pairs or self.check is None or not self.check.reads_pairs:
            return Graph(layers, None)
        has_order = isinstance(self.encoder, KrigingEncoder)
        order = layers.order.cpu().numpy() if has_order else maxmin_order(sites)
        return Graph(layers, Pairs(sites, order))

    def summarise(self, examples: Iterable[Example], graph: Graph | None = None) -> Batch:
        """Run the graph layers. If the examples share their sites, pass their `graph` if it is at hand."""
        parts = []
        for _, sharing in groupby(examples, lambda example: id(example.sites)):
            group = list(sharing)
            shared = graph or self.prepare(group[0].sites, with_pairs=not group[0].measured)
            scores = [torch.as_tensor(example.scores) for example in group]
            encoded = encode(self.encoder, shared.layers, scores, self._like)
            parts += [self._batch_of(*pair, shared.pairs) for pair in zip(group, encoded, strict=True)]
        return Batch.join(parts).to(self._like.device, self._like.dtype)

    def _batch_of(self, example: Example, encoded: Encoded, pairs: Pairs | None) -> Batch:
        if self.check is not None and pairs is not None and not example.measured:
            example.measured.update(self.check.measure(pairs, example))
        by_replicate: dict[str, Any] = dict(encoded.by_replicate)
        by_data_set: dict[str, Any] = encoded.by_data_set | example.measured
        if self.problem.takes_records:
            by_replicate["year"] = example.by_year()
        for name, label in example.labels.items():
            if np.ndim(label):
                by_replicate[name] = np.asarray(label)[:, None]
            else:
                by_data_set[name] = [label]

        def single(values: Any) -> Tensor:
            return torch.as_tensor(values, dtype=torch.float32, device=self._like.device)

        n_times = len(example.scores)
        batch = Batch(
            features=single(encoded.features),
            counts=torch.tensor([n_times], device=self._like.device),
            design=single(example.design())[None],
            truth=single(example.truth)[None],
            by_replicate={name: single(rows) for name, rows in by_replicate.items()},
            by_data_set={name: single(row)[None] for name, row in by_data_set.items()},
        )
        most_rows = self.problem.most_rows
        if most_rows is None or n_times <= most_rows:
            return batch
        return in_strata(batch, single(np.nanmean(example.scores, axis=1)), most_rows)

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The summary of each data set, which the head reads, and a hidden vector for each replicate."""
        return self.pooling(batch)

    def standardise_on(self, batch: Batch) -> None:
        """Fit the input scalings, once, before training."""
        self.pooling.standardise_on(batch)
        if self.check is not None:
            self.check.standardise_on(batch, self.head.true_centre(batch))
