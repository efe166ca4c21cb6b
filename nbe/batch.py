"""Data sets after the graph layers, as the pooling and the heads take them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor


class Batch(NamedTuple):
    """`features` has a row for each replicate, in data-set order, and `counts` says how many each has.

    `design` and `truth` have a row for each data set. Encoders, checks and simulators add named fields of
    either kind, to `by_replicate` and `by_data_set`.
    """

    features: Tensor
    counts: Tensor
    design: Tensor
    truth: Tensor
    by_replicate: dict[str, Tensor]
    by_data_set: dict[str, Tensor]

    @classmethod
    def join(cls, parts: Sequence["Batch"]) -> "Batch":
        return cls(
            features=torch.cat([part.features for part in parts]),
            counts=torch.cat([part.counts for part in parts]),
            design=torch.cat([part.design for part in parts]),
            truth=torch.cat([part.truth for part in parts]),
            by_replicate=_join_fields([part.by_replicate for part in parts]),
            by_data_set=_join_fields([part.by_data_set for part in parts]),
        )

    def map(
        self, of_replicates: Callable[[Tensor], Tensor], of_data_sets: Callable[[Tensor], Tensor]
    ) -> "Batch":
        """With one function applied to every field by replicate, and another to every field by data set."""
        return Batch(
            features=of_replicates(self.features),
            counts=of_data_sets(self.counts),
            design=of_data_sets(self.design),
            truth=of_data_sets(self.truth),
            by_replicate={name: of_replicates(rows) for name, rows in self.by_replicate.items()},
            by_data_set={name: of_data_sets(rows) for name, rows in self.by_data_set.items()},
        )

    def to(self, device: torch.device, dtype: torch.dtype | None = None) -> "Batch":
        def move(rows: Tensor) -> Tensor:
            return rows.to(device, dtype if rows.is_floating_point() else None)

        return self.map(move, move)

    def part(self, start: int, stop: int) -> "Batch":
        """The data sets from `start` up to `stop`."""
        first = int(self.counts[:start].sum())
        last = int(self.counts[:stop].sum())
        return self.map(lambda rows: rows[first:last], lambda rows: rows[start:stop])

    def repeated(self, count: int) -> "Batch":
        """One data set's fields by data set, `count` times over, to check it at several estimates."""
        return self.map(lambda rows: rows, lambda rows: rows.expand(count, *rows.shape[1:]))

    def owners(self) -> Tensor:
        """The data set of each replicate."""
        return torch.repeat_interleave(self.counts, output_size=len(self.features))

    def means(self, rows: Tensor) -> Tensor:
        """Each data set's mean of `rows`, which has one for each replicate."""
        return sums_by_owner(rows, self.owners(), len(self.counts)) / self.counts[:, None]


def _join_fields(parts: Sequence[dict[str, Tensor]]) -> dict[str, Tensor]:
    return {name: torch.cat([part[name] for part in parts]) for name in parts[0]}


def sums_by_owner(rows: Tensor, owners: Tensor, size: int) -> Tensor:
    return rows.new_zeros(size, *rows.shape[1:]).index_add_(0, owners, rows)


def in_strata(data_set: Batch, levels: Tensor, n_strata: int) -> Batch:
    """One long data set, with its replicates sorted by `levels` (T,) and averaged in strata of equal size.

    Every replicate still counts, but memory no longer grows with the record. Replicates of a like level
    carry a like kind of information, so little is lost by averaging them before the first layer.
    """
    places = levels.argsort(stable=True).argsort()
    strata = places * n_strata // len(levels)
    sizes = torch.bincount(strata)[:, None]
    averaged = data_set.map(lambda rows: sums_by_owner(rows, strata, n_strata) / sizes, lambda rows: rows)
    return averaged._replace(counts=torch.full_like(data_set.counts, n_strata))
