"""The pass over all inputs: running maxima, which can be taken in pieces and merged in any order."""

import math
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tailfield.data.calendars import Integers
from tailfield.io.files.archives import Member
from tailfield.io.gap_codes import Nines
from tailfield.io.site_layout import Layout
from tailfield.maxima.blocks import spans
from tailfield.series.inputs import Input, kind, panels_of
from tailfield.series.panels import VALUE, Floats, Panel, Request, float_type

Peaks: TypeAlias = NDArray[np.void]

_PEAK = np.dtype([("value", "f8"), ("second", "i8"), ("count", "i4")])
_TASK_BYTES = 256 * 2**20
TASK_FILES = 100


def no_peaks(*shape: int) -> Peaks:
    """For each block and site: the largest value, its time, and the number of values."""
    peaks = np.zeros(shape, dtype=_PEAK)
    peaks["value"] = -np.inf
    return peaks


def absorb(peaks: Peaks, sites: Integers | slice, new: Peaks) -> None:
    """Merge `new` into `peaks[..., sites]`. Of equal maxima the earliest is kept."""
    value, second = peaks["value"][..., sites], peaks["second"][..., sites]
    better = (new["value"] > value) | ((new["value"] == value) & (new["second"] < second))
    peaks["value"][..., sites] = np.where(better, new["value"], value)
    peaks["second"][..., sites] = np.where(better, new["second"], second)
    peaks["count"][..., sites] += new["count"]


def _peaks_of(values: Floats, seconds: Integers) -> Peaks:
    peaks = no_peaks(values.shape[1])
    top = np.fmax.reduce(values, axis=0)
    peaks["value"] = np.fmax(top, -np.inf)
    peaks["second"] = seconds[(values == top).argmax(axis=0)]
    peaks["count"] = len(values) - np.isnan(values).sum(axis=0, dtype=np.int32)
    return peaks


class Holding(NamedTuple):
    """What one panel holds. An archive has hundreds of thousands, so its times are compressed."""

    input: int
    part: int
    layout: str
    variables: tuple[str, ...]
    packed_times: bytes
    lag: int

    @property
    def seconds(self) -> Integers:
        return np.cumsum(np.frombuffer(zlib.decompress(self.packed_times), dtype=np.int64))


class Description(NamedTuple):
    """How an input stores a variable."""

    key: str
    name: str
    units: str | None
    dtype: type[np.floating[Any]]
    resolution: float


@dataclass(eq=False)
class RunningMaxima:
    """What some of the inputs hold. `calendars` and `descriptions` map to the first input with each."""

    seasons: tuple[str, ...]
    peaks: dict[tuple[str, int], Peaks] = field(default_factory=dict)
    """(layout key, year) → (seasons, sites)."""
    layouts: dict[str, Layout] = field(default_factory=dict)
    holdings: list[Holding] = field(default_factory=list)
    calendars: dict[str, str] = field(default_factory=dict)
    descriptions: dict[Description, str] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    discarded: Counter[str] = field(default_factory=Counter)
    nines: Nines = field(default_factory=Nines)

    def describe(self, panel: Panel, index: int, part: int) -> None:
        times = zlib.compress(np.diff(panel.seconds, prepend=0).astype(np.int64).tobytes())
        self.holdings.append(Holding(index, part, panel.layout.key, tuple(panel.fields), times, panel.lag))
        self.layouts.setdefault(panel.layout.key, panel.layout)
        self.calendars.setdefault(panel.calendar, panel.name)
        self.notes |= dict.fromkeys(panel.notes)
        for key, (name, units, data, _) in panel.fields.items():
            resolution = abs(float(data.encoding.get("scale_factor", 0)))
            self.descriptions.setdefault(
                Description(key, name, units, float_type(data.dtype), resolution), panel.name
            )

    def add(self, panel: Panel, share: int, shares: int, minima: bool) -> None:
        """Take in one of `shares` equal runs of the panel's slabs. Minima are negated."""
        slabs = panel.slabs(VALUE)
        for slab in slabs[len(slabs) * share // shares : len(slabs) * (share + 1) // shares]:
            seconds = panel.seconds[slab.steps]
            order = np.argsort(seconds, kind="stable") if (np.diff(seconds) < 0).any() else slice(None)
            if blocks := list(spans(seconds[order] - panel.lag, panel.calendar, self.seasons)):
                sites, values = panel.read(VALUE, slab)
                self.nines += Nines.among(values)
                seconds, values = seconds[order], -values[order] if minima else values[order]
                for place, year, steps in blocks:
                    if (key := (panel.layout.key, year)) not in self.peaks:
                        self.peaks[key] = no_peaks(len(self.seasons), len(panel.layout.names))
                    absorb(self.peaks[key][place], sites, _peaks_of(values[steps], seconds[steps]))

    def merge(self, other: "RunningMaxima") -> None:
        for key, peaks in other.peaks.items():
            if key in self.peaks:
                absorb(self.peaks[key], slice(None), peaks)
            else:
                self.peaks[key] = np.require(peaks, requirements="W")
        self.holdings += other.holdings
        self.notes |= other.notes
        self.discarded += other.discarded
        self.nines += other.nines
        for name in ("layouts", "calendars", "descriptions"):
            for key, first in getattr(other, name).items():
                getattr(self, name).setdefault(key, first)

    def agree(self, key: str, first: Floats, second: Floats) -> NDArray[np.bool_]:
        """Whether two readings of a variable differ by no more than packing explains, or one is missing."""
        resolution = max(stored.resolution for stored in self.descriptions if stored.key == key)
        return ~(np.abs(first - second) > resolution + 1e-6 * np.abs(first))


class Job(NamedTuple):
    """One of `shares` parts of an input."""

    number: int
    item: Input
    share: int
    shares: int


def batches(inputs: list[Input]) -> Iterator[list[Job]]:
    """Tasks of about equal work: many small files together, or a share of a large one."""
    batch, filled = list[Job](), 0.0
    for index, item in enumerate(inputs):
        size = _size(item)
        shares = math.ceil(size / _TASK_BYTES) if size > _TASK_BYTES and kind(item) == "netcdf" else 1
        shares = 1 if isinstance(item, Member) else shares  # Each share would unpack it again.
        for share in range(shares):
            if batch and (filled + size / shares > _TASK_BYTES or len(batch) == TASK_FILES):
                yield batch
                batch, filled = [], 0.0
            batch.append(Job(index, item, share, shares))
            filled += size / shares
    yield batch


def _size(item: Input) -> int:
    if isinstance(item, Member):
        return item.size
    if isinstance(item, Path):
        return sum(file.stat().st_size for file in (item.rglob("*") if item.is_dir() else [item]))
    # What is in memory already would be sent whole with each share.
    return 0 if isinstance(item, list) or not item.chunks else item.nbytes


def scan_jobs(jobs: list[Job], request: Request, seasons: tuple[str, ...]) -> RunningMaxima:
    running, known = RunningMaxima(seasons), dict[str, Layout]()
    for index, item, share, shares in jobs:
        with panels_of(item, request, known) as panels:
            for part, panel in enumerate(panels):
                if share == 0:
                    running.describe(panel, index, part)
                if VALUE in panel.fields:
                    running.add(panel, share, shares, request.minima)
                running.discarded += panel.discarded
    return running
