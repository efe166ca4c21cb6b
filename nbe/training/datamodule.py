"""The Lightning data module, which simulates as training goes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import lightning
import torch
from torch.utils.data import DataLoader
from tqdm.auto import tqdm

from nbe.batch import Batch
from nbe.examples import Example
from nbe.networks.pooling import TwoPassPooling
from nbe.training.module import EstimatorModule
from nbe.training.sizes import Sizes
from nbe.training.stream import VALIDATION_GROUP, Replay, StoredFields, Stream, summarise

_VALIDATION_BATCH = 256
_FEWEST_FOR_SCALING = 48


def _opaque(groups: list[list[Example]]) -> Iterator[Example]:
    """In double precision Lightning rebuilds whatever a list holds, which frozen examples do not allow."""
    return iter(list(chain.from_iterable(groups)))


class SimulatedData(lightning.LightningDataModule):
    """While the graph layers are fixed, each epoch adds fresh data sets to a pool of summaries until it
    is full, and draws its batches from the pool.

    In the end-to-end epochs, every batch is new fields. If `data.simulations` limits their number, it is
    the pool's own fields instead.

    Sizes are per process. Everything follows from (seed, split, epoch, rank, index), so a resumed run
    sees the data that an unbroken one would have.
    """

    def __init__(self, module: EstimatorModule, cache: Path | None = None) -> None:
        super().__init__()
        self.module = module
        self.cache = cache
        self.sizes = Sizes.from_config(module.config["data"])
        self._workers = module.config["data"]["workers"]
        self._pool: Batch | None = None
        self._blocks = 0
        self._fixed_validation: Batch | None = None

    @property
    def _shows_progress(self) -> bool:
        return bool(self.trainer and self.trainer.is_global_zero and self.trainer.progress_bar_callback)

    def _stream(self, split: str, epoch: int, size: int, group_size: int) -> Stream:
        simulator = self.module.objective.simulator
        if split == "validation":
            simulator = simulator.from_prior_alone()
        rank = self.trainer.global_rank if self.trainer else 0
        groups = max(size // group_size, 1)
        # A run that continues another gets simulations that the other has not seen.
        seed = self.module.config["seed"] + int(self.module.config.get("start", "0"), base=16)
        return Stream(simulator, seed, split, epoch, groups, group_size, rank)

    def _summarise(self, stream: Stream) -> Batch:
        return summarise(stream, self.module.network, self._workers, self.cache)

    def _block(self, index: int) -> Stream:
        return self._stream("train", index, self.sizes.block, self.sizes.group_size)

    def setup(self, stage: str) -> None:
        """Every rank fits the same scalings. On resuming, the checkpoint's then replace them."""
        if self.module.starts_trained:
            return
        network = self.module.network
        size = max(self.sizes.validation_size // 5, _FEWEST_FOR_SCALING)
        # Where simulations are limited, the pool's first block serves, so that no others are drawn.
        stream = (
            self._block(0) if self.sizes.is_limited else self._stream("scaling", 0, size, VALIDATION_GROUP)
        )
        batch = self._summarise(replace(stream, rank=0))
        network.standardise_on(batch)
        if self.module.config["model"].get("regression_start") and isinstance(
            network.pooling, TwoPassPooling
        ):
            network.pooling.start_from_regression(batch, network.head.true_centre(batch))

    def train_dataloader(self) -> Replay | DataLoader:
        if not self.module.end_to_end:
            return self._replayed_summaries()
        self._pool = None
        self._blocks = 0
        return self._replayed_fields() if self.sizes.is_limited else self._fresh_fields()

    def _replayed_summaries(self) -> Replay:
        sizes = self.sizes
        epoch = self.module.current_epoch
        wanted = min(sizes.pool_size, (epoch + 1) * sizes.fresh_per_epoch) // sizes.block
        if wanted > self._blocks:
            missing = tqdm(
                range(self._blocks, wanted), "Simulating", leave=False, disable=not self._shows_progress
            )
            fresh = [self._summarise(self._block(index)) for index in missing]
            self._pool = Batch.join([self._pool, *fresh] if self._pool else fresh)
            self._blocks = wanted
        assert self._pool is not None
        # With known margins the replicates are independent, so any subset is a data set of its own.
        # A field by data set, though, such as a pilot, is computed from them all.
        problem = self.module.problem
        divisible = problem.margins == "known" and not self._pool.by_data_set and problem.most_rows is None
        subsets = self.module.config["data"]["subsets"] if divisible else 0.0
        stream = self._stream("replay", epoch, sizes.steps_per_epoch * sizes.batch_size, sizes.batch_size)
        return Replay(self._pool, stream, subsets)

    @property
    def _end_to_end(self) -> dict[str, Any]:
        return {"groups": 1} | self.module.config["model"]["end_to_end"]

    def _fresh_fields(self) -> DataLoader:
        settings = self._end_to_end
        size = settings["steps_per_epoch"] * settings["groups"] * settings["batch_size"]
        stream = self._stream("end_to_end", self.module.current_epoch, size, settings["batch_size"])
        design = replace(stream.simulator.design, max_cells=settings["max_cells"])
        fields: Any = replace(stream, simulator=replace(stream.simulator, design=design))
        return DataLoader(fields, settings["groups"], collate_fn=_opaque, num_workers=self._workers)

    @cached_property
    def _stored_fields(self) -> StoredFields:
        return StoredFields([self._block(index) for index in range(self.sizes.pool_size // self.sizes.block)])

    def _replayed_fields(self) -> DataLoader:
        fields: Any = self._stored_fields
        rng = self._stream("replay", self.module.current_epoch, 1, 1).generator(0)
        order = rng.permutation(len(fields)).tolist()
        return DataLoader(fields, self._end_to_end["groups"], sampler=order, collate_fn=_opaque)

    def val_dataloader(self) -> "_Validation":
        return _Validation(self)

    @cached_property
    def validation_stream(self) -> Stream:
        """Draws from the prior itself."""
        return self._stream("validation", 0, self.sizes.validation_size, VALIDATION_GROUP)

    @cached_property
    def _validation_fields(self) -> StoredFields:
        return StoredFields([self.validation_stream])

    @torch.no_grad()
    def validation_summaries(self) -> Batch:
        """Through the graph layers as they are now."""
        if self.module.end_to_end:
            fields = self._validation_fields
            return Batch.join([self.module.network.summarise(fields[place]) for place in range(len(fields))])
        if self._fixed_validation is None:
            self._fixed_validation = self._summarise(self.validation_stream)
        return self._fixed_validation

    def transfer_batch_to_device(self, batch: Any, device: torch.device, dataloader_idx: int) -> Any:
        # Fields stay NumPy arrays until the network has built their graph.
        return batch.to(device) if isinstance(batch, Batch) else batch


class _Validation:
    """Summarises when iterated, because Lightning asks for the loader before the epoch's training."""

    def __init__(self, data: SimulatedData) -> None:
        self.data = data

    def __len__(self) -> int:
        return math.ceil(len(self.data.validation_stream) * VALIDATION_GROUP / _VALIDATION_BATCH)

    def __iter__(self) -> Iterator[Batch]:
        summaries = self.data.validation_summaries()
        for start in range(0, len(summaries.counts), _VALIDATION_BATCH):
            yield summaries.part(start, start + _VALIDATION_BATCH)
