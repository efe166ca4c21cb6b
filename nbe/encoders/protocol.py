"""What an encoder must offer."""

from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Protocol, runtime_checkable

import torch
from torch import Tensor

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError

_CELLS_PER_CALL = 60_000


@runtime_checkable
class Encoder(Protocol):
    """A torch module that turns each replicate's field into a vector of `n_features` numbers.

    A replicate's features must not depend on the order of the sites, or on other replicates.

    Examples:
        >>> class Moments(torch.nn.Module):
        ...     n_features = 2
        ...     def prepare(self, sites):
        ...         return None
        ...     def forward(self, graph, scores):
        ...         return torch.stack([scores.nanmean(dim=1), scores.square().nanmean(dim=1)], dim=1)
        >>> isinstance(Moments(), Encoder)
        True
    """

    n_features: int

    def prepare(self, sites: Array) -> Any:
        """Compute whatever depends on the sites alone, such as a graph.

        Args:
            sites: A NumPy array (n, 2) of extent 1.
        """

    def __call__(self, graph: Any, scores: Tensor) -> Tensor:
        """Compute the features (T, n_features). A torch module defines this as `forward`.

        Args:
            graph: What `prepare` returned for these sites.
            scores: The fields (T, n), with NaN in their gaps.
        """


class Encoded(NamedTuple):
    """Features, and any further fields for a `Batch`."""

    features: Tensor
    by_replicate: dict[str, Tensor]
    by_data_set: dict[str, Tensor]


class WithFields(torch.nn.Module):
    """An encoder that gives further fields, from scores in double precision.

    If it `pools_replicates` into fields by data set, it is given one data set at a time.
    """

    pools_replicates = False

    def encode(self, graph: Any, scores: Tensor) -> Encoded:
        raise NotImplementedError

    def forward(self, graph: Any, scores: Tensor) -> Tensor:
        return self.encode(graph, scores.double()).features


def require_encoder(encoder: Any) -> None:
    if not isinstance(encoder, torch.nn.Module):
        raise InputError(f"an encoder must be an instance of a torch module; got {encoder!r}")
    if lacking := [name for name in ("n_features", "prepare") if not hasattr(encoder, name)]:
        raise InputError(
            f"the encoder {type(encoder).__name__} has no `{lacking[0]}`; it needs `n_features`, "
            "`prepare(sites)` and `forward(graph, scores)`, as nbe.Encoder describes"
        )


def encode(encoder: Any, graph: Any, data_sets: list[Tensor], like: Tensor) -> list[Encoded]:
    """Data sets (T, n) at the same sites. Small ones are read together, to save on calls.

    They are moved to the device and the precision of `like`.
    """
    if isinstance(encoder, WithFields) and encoder.pools_replicates:
        return [encoder.encode(graph, scores.to(like.device)) for scores in data_sets]
    together = max(1, _CELLS_PER_CALL // max(scores.numel() for scores in data_sets))
    encoded = []
    for start in range(0, len(data_sets), together):
        chosen = data_sets[start : start + together]
        joint = _encode_replicates(encoder, graph, torch.cat(chosen), like)
        ends = list(accumulate(len(scores) for scores in chosen))
        for first, last in pairwise([0, *ends]):
            further = {name: rows[first:last] for name, rows in joint.by_replicate.items()}
            encoded.append(Encoded(joint.features[first:last], further, {}))
    return encoded


def _encode_replicates(encoder: Any, graph: Any, scores: Tensor, like: Tensor) -> Encoded:
    if isinstance(encoder, WithFields):
        return encoder.encode(graph, scores.to(like.device))
    features = encoder(graph, scores.to(like))
    expected = (len(scores), encoder.n_features)
    if features.shape != expected:
        raise InputError(
            f"the encoder {type(encoder).__name__} gave features of shape {tuple(features.shape)}, "
            f"but (replicates, n_features) is {expected}"
        )
    return Encoded(features, {}, {})
