"""Which parts of the inputs are members of an ensemble."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

from numpy.typing import NDArray

# CMIP's r1i1p1f1, or a word for a member with its number.
_IN_FILE_NAME = re.compile(
    r"(?<![a-z\d])(r\d+i\d+p\d+(f\d+)?|(member|mem|ens|realization|run)[_-]?\d+)", re.IGNORECASE
)


class Extent(NamedTuple):
    """The sites and times of one part of an input, and its labels; '' where it has none."""

    file_label: str
    """What tells its file from others."""
    own_label: str
    """Its label along a dimension or in a column."""
    ids: NDArray[Any]
    first: int
    last: int


def label_in_name(name: str) -> str:
    """The member that a file's path names, if any.

    >>> label_in_name("tasmax_day_CanESM5_historical_r10i1p1f1_gn.nc"), label_in_name("era5.nc")
    ('r10i1p1f1', '')
    """
    labels = [match[0] for match in _IN_FILE_NAME.finditer(name)]
    return labels[-1] if labels else ""


def member_labels(extents: Sequence[Extent]) -> list[str]:
    """The member of each part. Labels count only if they tell apart values of the same site and time."""
    own = [extent.own_label for extent in extents]
    files = [extent.file_label for extent in extents]
    if not _needed(extents, own, [""] * len(own)):
        own = [""] * len(own)
    if not (all(files) and _needed(extents, files, own)):
        return own
    return [f"{file}_{label}" if label else file for file, label in zip(files, own, strict=True)]


def _needed(extents: Sequence[Extent], labels: list[str], others: list[str]) -> bool:
    """Whether parts with different `labels`, and the same `others`, overlap."""
    if len(set(labels)) < 2:
        return False
    groups: dict[tuple[str, str], list[Extent]] = {}
    for extent, label, other in zip(extents, labels, others, strict=True):
        groups.setdefault((label, other), []).append(extent)
    spans = [(other, _span(parts), _ids(parts)) for (_, other), parts in groups.items()]
    return any(
        key == other_key
        and span[0] <= other_span[1]
        and other_span[0] <= span[1]
        and not ids.isdisjoint(other_ids)
        for (key, span, ids), (other_key, other_span, other_ids) in combinations(spans, 2)
    )


def _span(parts: list[Extent]) -> tuple[int, int]:
    return min(part.first for part in parts), max(part.last for part in parts)


def _ids(parts: list[Extent]) -> set[str]:
    # The files of a grid share one array of ids.
    return set().union(*{id(part.ids): part.ids for part in parts}.values())


def in_natural_order(labels: Sequence[str]) -> list[str]:
    """Each label once, with r2 before r10."""
    return sorted(set(labels), key=lambda label: re.sub(r"\d+", lambda number: number[0].zfill(12), label))
