"""Reproducible streams of simulated data, and the pools of them that training replays."""

import copy
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset

from nbe.batch import Batch
from nbe.checkpoint import write
from nbe.examples import Example, log_times
from nbe.networks.network import Network
from nbe.training.simulators.base import Simulator

#: Held-out data sets that share their sites.
VALIDATION_GROUP = 12
_SPLITS = ("train", "validation", "scaling", "end_to_end", "replay", "assessment", "trial")
_MOST_STORED_BYTES = 700_000_000


def generator_for(
    seed: int, split: str, epoch: int = 0, rank: int = 0, index: int = 0
) -> np.random.Generator:
    """No two splits, processes or workers share random numbers."""
    return np.random.default_rng([seed, _SPLITS.index(split), epoch, rank, index])


@dataclass(frozen=True)
class Stream:
    """One process's share of an epoch's groups of data sets."""

    simulator: Simulator
    seed: int
    split: str
    epoch: int
    groups: int
    group_size: int
    rank: int = 0

    def generator(self, index: int) -> np.random.Generator:
        return generator_for(self.seed, self.split, self.epoch, self.rank, index)

    def __len__(self) -> int:
        return self.groups

    def __getitem__(self, index: int) -> list[Example]:
        if index >= self.groups:
            raise IndexError(index)
        return list(self.simulator.group(self.group_size, self.generator(index)))


class _Summarised(Dataset):
    def __init__(self, stream: Stream, network: Network) -> None:
        self.stream = stream
        self.network = copy.deepcopy(network).cpu().eval()

    def __len__(self) -> int:
        return len(self.stream)

    @torch.no_grad()
    def __getitem__(self, index: int) -> Batch:
        return self.network.summarise(self.stream[index])


def _cache_key(summarised: _Summarised) -> str:
    """The settings and the weights, and what the first group actually gives.

    That last part sees what no setting shows, such as an edit to a user's simulator or encoder.
    """
    encoder = summarised.network.encoder
    stream = summarised.stream
    place = (stream.seed, stream.split, stream.epoch, stream.groups, stream.group_size, stream.rank)
    digest = hashlib.sha256(repr((place, stream.simulator.settings(), encoder)).encode())
    first = summarised[0]
    fields = [first.features, first.truth, *first.by_replicate.values(), *first.by_data_set.values()]
    for values in [*encoder.state_dict().values(), *fields]:
        digest.update(values.numpy().tobytes())
    return digest.hexdigest()[:20]


def summarise(stream: Stream, network: Network, workers: int, cache: Path | None) -> Batch:
    """Simulate a stream and run the graph layers on it, unless the cache already holds the result."""
    summarised = _Summarised(stream, network)
    path = cache / f"{stream.split}-{_cache_key(summarised)}.pt" if cache else None
    if path and path.exists():
        return Batch(**torch.load(path, weights_only=True))
    summaries = Batch.join(list(DataLoader(summarised, batch_size=None, num_workers=workers)))
    if path:
        write(summaries._asdict(), path)
    return summaries


class Replay:
    """Random batches from a pool of summaries. A share `subsets` of the data sets lose some replicates."""

    def __init__(self, pool: Batch, stream: Stream, subsets: float) -> None:
        self.pool = pool
        self.stream = stream
        self.subsets = subsets
        self.starts = (pool.counts.cumsum(0) - pool.counts).numpy()

    def __len__(self) -> int:
        return len(self.stream)

    def __iter__(self) -> Iterator[Batch]:
        rng = self.stream.generator(0)
        return (self._draw(rng) for _ in range(len(self)))

    def _draw(self, rng: np.random.Generator) -> Batch:
        size = self.stream.group_size
        chosen = rng.integers(len(self.pool.counts), size=size)
        available = self.pool.counts.numpy()[chosen]
        fewest = np.minimum(self.stream.simulator.problem.n_times[0], available)
        counts = np.where(rng.random(size) < self.subsets, rng.integers(fewest, available + 1), available)
        places = np.arange(available.max())
        # Places beyond a data set's end sort last.
        sort_keys = np.where(places < available[:, None], rng.random((size, len(places))), 2)
        shuffled = self.starts[chosen, None] + sort_keys.argsort(axis=1)
        rows = torch.from_numpy(shuffled[places < counts[:, None]])
        data_sets = torch.from_numpy(chosen)
        batch = self.pool.map(
            lambda field: field.index_select(0, rows), lambda field: field.index_select(0, data_sets)
        )
        if self.subsets:
            batch.design[:, 0] = torch.from_numpy(log_times(counts))
        return batch._replace(counts=torch.from_numpy(counts))


class StoredFields:
    """The groups of some streams, kept as fields for graph layers that are still learning.

    Once they fill a fixed amount of memory, the rest are simulated again from their seeds when wanted.
    """

    def __init__(self, streams: Sequence[Stream]) -> None:
        self._places = [(stream, index) for stream in streams for index in range(len(stream))]
        self._kept: dict[int, list[Example]] = {}
        self._bytes = 0

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, place: int) -> list[Example]:
        if place in self._kept:
            return self._kept[place]
        stream, index = self._places[place]
        group = stream[index]
        if self._bytes < _MOST_STORED_BYTES:
            self._kept[place] = group
            self._bytes += sum(example.scores.nbytes for example in group)
        return group
