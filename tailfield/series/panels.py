"""Values of some sites at shared times. Every input becomes panels, whose values are read on request."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from lrsm.support.notices import Notice
from tailfield.data.box import Box
from tailfield.data.calendars import GREGORIAN
from tailfield.data.phrases import counted
from tailfield.data.time_axis import Timestamps
from tailfield.io.gap_codes import is_code, value_range
from tailfield.io.site_layout import Layout
from tailfield.io.tables.numbers import MISSING_NUMBERS, parse_number
from tailfield.series.options import SeriesOptions

Floats: TypeAlias = NDArray[np.floating[Any]]

#: The key of the variable itself, among its covariates.
VALUE = "value"
#: The value of a step in which a station reported, but had no gust to report. It is no gap, and no extreme.
NOT_OCCURRED = -np.inf
# NetCDF's default fill value, and the 1e20 of climate models, whether or not the file declares them.
_HUGE = 9.9e19


@dataclass(frozen=True)
class Request:
    """What to read from each input."""

    value: str | None = None
    covariates: tuple[str, ...] = ()
    box: Box | None = None
    options: SeriesOptions = field(default_factory=lambda: SeriesOptions())
    unused: frozenset[str] = frozenset()
    """Variables not worth decoding: with fifty in a file, that takes longer than reading the wanted one."""
    passed_over: frozenset[tuple[str, str]] = frozenset()
    """(family of files, variable) where another family has a variable of that name for the same times."""

    @property
    def columns(self) -> Mapping[str, str]:
        return self.options.get("columns", {})

    @property
    def select(self) -> Mapping[str, Any]:
        return self.options.get("select") or {}


class Description(NamedTuple):
    """How an input stores a variable."""

    name: str
    units: str | None
    dtype: type[np.floating[Any]] = np.float64
    resolution: float = 0.0
    """The step between packed values."""
    summed: bool = False
    """Whether the input says that the values are sums over time."""
    occasional: bool = False
    """Whether some values are `NOT_OCCURRED`."""


class Field(NamedTuple):
    """One variable, perhaps not yet read. It may lack dimensions of its panel, or have ERA5's `expver`."""

    description: Description
    data: xr.Variable
    time_dim: str = "time"
    valid: tuple[float, float] | None = None
    """The least and greatest possible value; None if the values have been screened already."""

    def read(self, steps: slice, window: Mapping[str, slice]) -> Floats:
        """(steps, cells of the window), as they are stored."""
        cuts = {self.time_dim: steps, **window}
        part = self.data.isel(cuts, missing_dims="ignore").compute(scheduler="synchronous")
        if "expver" in part.dims:
            versions = part
            part = part.isel(expver=0)
            for later in range(1, versions.sizes["expver"]):
                part = part.fillna(versions.isel(expver=later))
        values = part.set_dims({dim: cut.stop - cut.start for dim, cut in cuts.items()}).values
        return values.reshape(len(values), -1).astype(self.description.dtype, copy=False)

    def screened(self, values: Floats, missing: Sequence[str | float], discarded: Counter[str]) -> Floats:
        """Blank what is not `valid`, and the codes for gaps that a file uses without declaring them."""
        if self.valid is None:
            return values
        low, high = value_range(values)
        least, greatest = self.valid
        if low < least or high > greatest:
            outside = (values < least) | (values > greatest)
            discarded[f"outside the valid range, {least:.5g} to {greatest:.5g}"] += int(outside.sum())
            values = np.where(outside, np.nan, values)
        given = (parse_number(code, "point") for code in missing)
        known = np.array(
            [*MISSING_NUMBERS, *(code for code in given if code is not None)], dtype=values.dtype
        )
        codes = known[(low - 1 <= known) & (known <= high + 1)]
        if not len(codes) and not max(-low, high) >= _HUGE:
            return values
        coded = is_code(values, codes) | (np.abs(values) >= _HUGE)
        discarded["with a code for a gap, such as −9999 or 1e20"] += int(coded.sum())
        return np.where(coded, np.nan, values)

    @property
    def chunks(self) -> dict[Any, int]:
        """The size along each dimension of the pieces that the storage unpacks at once."""
        if self.data.chunks:
            return {dim: max(sizes) for dim, sizes in self.data.chunksizes.items()}
        # Without chunks, the first dimension is the slowest on disk.
        return self.data.encoding.get("preferred_chunks") or dict.fromkeys(self.data.dims[:1], 1)


@dataclass(eq=False)
class Panel:
    """`fields` holds VALUE and the covariates, or those of them that the input has."""

    name: str
    layout: Layout
    times: Timestamps
    fields: dict[str, Field]
    calendar: str = GREGORIAN
    member: str = ""
    """Its label along a dimension or in a column of members."""
    file_label: str = ""
    """What the file's attributes say of its model and run."""
    notes: list[str] = field(default_factory=list)
    discarded: Counter[str] = field(default_factory=Counter)
    """Reason → the number of values read as missing for it."""


def station_field(description: Description, values: Floats) -> Field:
    return Field(description, xr.Variable("time", values))


def discard_notes(discarded: Counter[str]) -> list[str]:
    return [
        Notice("values_discarded", f"Read as missing: {counted(count, 'value')} {reason}.")
        for reason, count in discarded.items()
        if count
    ]
