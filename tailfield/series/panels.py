"""Values of some sites at shared times, read a slab at a time. Every daily input becomes panels."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lrsm.support.extras import require
from lrsm.support.notices import Notice
from tailfield.data.calendars import GREGORIAN, Integers
from tailfield.data.phrases import counted
from tailfield.io.gap_codes import is_code
from tailfield.io.site_layout import Box, Layout
from tailfield.io.tables.numbers import MISSING_NUMBERS, parse_number
from tailfield.io.tables.table import TableOptions

Floats: TypeAlias = NDArray[np.floating[Any]]

VALUE = "value"
SLAB_CELLS = 8_000_000
# NetCDF's default fill value, and the 1e20 of climate models, whether or not the file declares them.
_HUGE = 9.9e19


@dataclass(frozen=True)
class Request:
    """What to read from each input."""

    value: str | None = None
    covariates: tuple[str, ...] = ()
    box: Box | None = None
    options: TableOptions = field(default_factory=lambda: TableOptions())
    unused: frozenset[str] = frozenset()
    """Variables not worth decoding: with fifty in a file, that takes longer than reading the wanted one."""
    passed_over: frozenset[tuple[str, str]] = frozenset()
    """(series of files, variable) where another series has a variable of that name for the same times."""
    gap_codes: tuple[float, ...] = ()
    """Runs of nines that an earlier pass showed to mark gaps."""
    minima: bool = False

    @property
    def columns(self) -> Mapping[str, str]:
        return self.options.get("columns", {})


class Field(NamedTuple):
    """One variable, perhaps not yet read. It may lack dimensions of its panel, or have ERA5's `expver`."""

    name: str
    units: str | None
    data: xr.Variable
    valid: tuple[float, float] = (-np.inf, np.inf)


class Slab(NamedTuple):
    steps: slice
    window: dict[str, slice]
    """Within the layout's window."""
    cells: Integers
    """For each cell, flattened, its site's index or −1."""


@dataclass(eq=False)
class Panel:
    """`fields` holds VALUE and the covariates, or those of them that the input has."""

    name: str
    layout: Layout
    seconds: Integers
    fields: dict[str, Field]
    calendar: str = GREGORIAN
    time_dim: str = "time"
    missing: tuple[str | float, ...] = ()
    notes: list[str] = field(default_factory=list)
    discarded: Counter[str] = field(default_factory=Counter)
    """Reason → the number of values read as missing for it."""
    gap_codes: tuple[float, ...] = ()
    """As in the request; they concern the value alone."""
    lag: int = 0
    """1 if each time marks the end of its step, which then lies in the second before."""

    def slabs(self, variable: str) -> list[Slab]:
        """Pieces that fit in memory and follow the storage's own chunks, so that each is unpacked once."""
        dims, shape = (self.time_dim, *self.layout.window), (len(self.seconds), *self.layout.cells.shape)
        if not (len(self.seconds) and len(self.layout.names)):
            return []
        pieces = [tuple(slice(0, size) for size in shape)]
        if math.prod(shape) > SLAB_CELLS:
            core = require("dask.array.core", extra="gridded", purpose="streaming a large array")
            stored = _stored_chunks(self.fields[variable].data)
            grain = [min(stored.get(dim, size), size) for dim, size in zip(dims, shape, strict=True)]
            chunks = core.normalize_chunks(
                "auto", shape, max(SLAB_CELLS, math.prod(grain)), np.uint8, previous_chunks=tuple(grain)
            )
            pieces = core.slices_from_chunks(chunks)
        return [
            Slab(
                piece[0], dict(zip(dims[1:], piece[1:], strict=True)), np.ravel(self.layout.cells[piece[1:]])
            )
            for piece in pieces
        ]

    def read(self, variable: str, slab: Slab) -> tuple[Integers, Floats]:
        """The slab's sites, and their values (steps, sites) with NaN where missing."""
        cuts = {self.time_dim: slab.steps, **slab.window}
        part = self.fields[variable].data.isel(cuts, missing_dims="ignore").compute(scheduler="synchronous")
        if "expver" in part.dims:
            versions, part = part, part.isel(expver=0)
            for later in range(1, versions.sizes["expver"]):
                part = part.fillna(versions.isel(expver=later))
        values = part.set_dims({dim: cut.stop - cut.start for dim, cut in cuts.items()}).values
        values = values.reshape(len(values), -1).astype(float_type(values.dtype), copy=False)
        inside = slab.cells >= 0
        if self.gap_codes and variable == VALUE:
            values = np.where(is_code(values, self.gap_codes), np.nan, values)
        return slab.cells[inside], self._without_codes(
            values if inside.all() else values[:, inside], self.fields[variable].valid
        )

    def pick(self, variable: str, steps: Integers, sites: Integers) -> NDArray[np.float64]:
        """The value at each (step, site). Only slabs that hold some are read."""
        picked = np.full(len(steps), np.nan)
        for slab, wanted in self._slabs_holding(variable, steps, sites):
            first, last = int(steps[wanted].min()), int(steps[wanted].max())
            held, values = self.read(variable, slab._replace(steps=slice(first, last + 1)))
            picked[wanted] = values[steps[wanted] - first, np.searchsorted(held, sites[wanted])]
        return picked

    def _slabs_holding(
        self, variable: str, steps: Integers, sites: Integers
    ) -> Iterator[tuple[Slab, Integers]]:
        for slab in self.slabs(variable):
            during = np.flatnonzero((slab.steps.start <= steps) & (steps < slab.steps.stop))
            if len(during) and len(wanted := during[np.isin(sites[during], slab.cells)]):
                yield slab, wanted

    def _without_codes(self, values: Floats, valid: tuple[float, float]) -> Floats:
        """Blank what is not `valid`, and the codes for gaps that the file uses without declaring them."""
        low, high = (end.reduce(values, axis=None, initial=np.nan) for end in (np.fmin, np.fmax))
        if low < valid[0] or high > valid[1]:
            outside = (values < valid[0]) | (values > valid[1])
            self.discarded[f"outside the valid range, {valid[0]:.5g} to {valid[1]:.5g}"] += int(outside.sum())
            values = np.where(outside, np.nan, values)
        given = (parse_number(code, "point") for code in self.missing)
        known = np.array(
            [*MISSING_NUMBERS, *(code for code in given if code is not None)], dtype=values.dtype
        )
        codes = known[(low - 1 <= known) & (known <= high + 1)]
        if not len(codes) and not max(-low, high) >= _HUGE:
            return values
        coded = is_code(values, codes) | (np.abs(values) >= _HUGE)
        self.discarded["with a code for a gap, such as −9999 or 1e20"] += int(coded.sum())
        return np.where(coded, np.nan, values)


def discard_notes(discarded: Counter[str]) -> list[str]:
    return [
        Notice("values_discarded", f"Read as missing: {counted(count, 'value')} {reason}.")
        for reason, count in discarded.items()
    ]


def float_type(stored: np.dtype[Any]) -> type[np.floating[Any]]:
    """Single precision stays single, so that 279.677 is not written as 279.677001953125."""
    return np.float32 if stored.kind == "f" and stored.itemsize <= 4 else np.float64


def _stored_chunks(data: xr.Variable) -> dict[Any, int]:
    if data.chunks:
        return {dim: max(sizes) for dim, sizes in data.chunksizes.items()}
    # Without chunks, the first dimension is the slowest on disk.
    return data.encoding.get("preferred_chunks") or dict.fromkeys(data.dims[:1], 1)
