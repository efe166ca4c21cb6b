"""Cuts a track into tiles that fit in memory and follow the storage's chunks, and reads them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lrsm.support.errors import InputError
from tailfield.data.calendars import Integers, spelled
from tailfield.data.repeats import distinct_rounds
from tailfield.data.time_axis import TimeAxis
from tailfield.io.netcdf.opening import reading
from tailfield.io.site_layout import Layout
from tailfield.series.index import FILES_IN_A_TASK, OpenInputs
from tailfield.series.panels import Floats
from tailfield.series.tracks import Track

TILE_CELLS = 2_500_000
# A read of fewer cells takes longer to start than to finish.
_SMALLEST_READ = 30_000


class TileCells(NamedTuple):
    """Where the sites of a tile lie in an array."""

    window: dict[str, slice]
    picks: Integers | None
    """Each site's flat index in the window; None if the sites are the whole window, in its order."""


class Read(NamedTuple):
    """What one panel gives to a tile."""

    input: int
    part: int
    cells: TileCells
    steps: slice
    rows: Integers
    """The tile's row for each of those steps, or −1."""


class Tile(NamedTuple):
    """Some sites of one member over a run of times."""

    member: str
    sites: Integers
    axis: TimeAxis
    lead: int
    """How many of the first rows belong to earlier tiles. Sums and differences reach back to them."""
    reads: list[Read]

    @property
    def size(self) -> int:
        return len(self.axis) * len(self.sites)


class Placement(NamedTuple):
    """A track on its time axis."""

    track: Track
    axis: TimeAxis
    rows: list[Integers]
    """For each holding, the row of each of its steps."""
    layouts: Mapping[str, Layout]
    columns: Mapping[str, Integers]
    """For each layout, the index of its sites in the series."""


def tiles_of(placed: Placement, key: str, wanted: NDArray[np.bool_], reach: int | None) -> Iterator[Tile]:
    """Tiles of the variable `key` that hold the `wanted` rows, in order of time.

    With a `reach`, each also has the rows of so many seconds before it, and one more.
    """
    track = placed.track
    axis = placed.axis
    longest = max(track.holdings, key=lambda holding: holding.chunks[key][0])
    blocks = _site_blocks(placed, longest.layout, longest.chunks[key])
    layouts = {holding.layout for holding in track.holdings}
    cells = [{layout: _cells_of(placed, layout, sites) for layout in layouts} for sites in blocks]
    firsts = np.array([rows.min() for rows in placed.rows])
    lasts = np.array([rows.max() for rows in placed.rows])
    width = max(
        math.prod(span.stop - span.start for span in block[longest.layout].window.values()) for block in cells
    )
    for start, stop in _time_spans(placed, key, wanted, width):
        first = (
            start
            if reach is None
            else max(0, int(np.searchsorted(axis.starts, axis.starts[start] - reach)) - 1)
        )
        steps = {}
        for number in np.flatnonzero((firsts < stop) & (lasts >= first)).tolist():
            rows = placed.rows[number]
            inside = (first <= rows) & (rows < stop)
            if len(found := np.flatnonzero(inside)):
                span = slice(int(found[0]), int(found[-1]) + 1)
                steps[number] = span, np.where(inside[span], rows[span] - first, -1)
        for sites, block in zip(blocks, cells, strict=True):
            holdings = [track.holdings[number] for number in steps]
            reads = [
                Read(holding.input, holding.part, block[holding.layout], *own)
                for holding, own in zip(holdings, steps.values(), strict=True)
            ]
            yield Tile(track.member, sites, axis[first:stop], start - first, reads)


def _own_indices(placed: Placement, layout: str, sites: Integers) -> Integers:
    """The indices of some of the series' sites among those of a layout."""
    columns = placed.columns[layout]
    order = np.argsort(columns, kind="stable")
    return order[np.searchsorted(columns, sites, sorter=order)]


def _site_blocks(placed: Placement, layout: str, chunk: tuple[int, ...]) -> list[Integers]:
    """The track's sites in blocks of whole chunks, each in the order of the storage."""
    own = np.sort(_own_indices(placed, layout, placed.track.sites))
    sites = placed.columns[layout][own]
    shape = placed.layouts[layout].shape
    if math.prod(shape) * chunk[0] <= TILE_CELLS or not shape:
        return [sites]
    block = list(chunk[1:])
    for dim in reversed(range(len(block))):
        block[dim] = min(shape[dim], block[dim] * max(1, TILE_CELLS // (chunk[0] * math.prod(block))))
    indices = placed.layouts[layout].indices(own).values()
    numbers = np.ravel_multi_index([along // size for along, size in zip(indices, block, strict=True)], shape)
    return [sites[rows] for rows in pd.Series(numbers).groupby(numbers).indices.values()]


def _cells_of(placed: Placement, layout: str, sites: Integers) -> TileCells:
    indices = placed.layouts[layout].indices(_own_indices(placed, layout, sites))
    if not indices:
        return TileCells({}, None)
    window = {dim: slice(int(along.min()), int(along.max()) + 1) for dim, along in indices.items()}
    shape = [span.stop - span.start for span in window.values()]
    picks = np.ravel_multi_index([along - along.min() for along in indices.values()], shape)
    return TileCells(window, None if np.array_equal(picks, np.arange(math.prod(shape))) else picks)


def _time_spans(
    placed: Placement, key: str, wanted: NDArray[np.bool_], width: int
) -> Iterator[tuple[int, int]]:
    """Runs of rows that start where chunks do. Chunks without a wanted row are passed over."""
    edges = [np.array([0, len(wanted)])]
    for holding, rows in zip(placed.track.holdings, placed.rows, strict=True):
        chunk = holding.chunks[key][0]
        chunk *= max(1, min(_SMALLEST_READ, TILE_CELLS) // (chunk * width))
        edges.append(np.minimum.reduceat(rows, np.arange(0, len(rows), chunk)))
    cuts = np.unique(np.concatenate(edges))
    needed = np.flatnonzero(np.logical_or.reduceat(wanted, cuts[:-1]))
    # Many short files are not all opened for one tile, so that workers can share them.
    most_rows = min(TILE_CELLS // width, FILES_IN_A_TASK * max(map(len, placed.rows)))
    start = stop = 0
    for first, after in zip(cuts[needed].tolist(), cuts[needed + 1].tolist(), strict=True):
        if first > stop or after - start > most_rows:
            if stop > start:
                yield start, stop
            start = first
        stop = after
    if stop > start:
        yield start, stop


def read_tile(
    tile: Tile, key: str, inputs: OpenInputs, dtype: Any, resolution: float, discarded: Counter[str]
) -> Floats:
    """(rows, sites), NaN where missing. Inputs that repeat a time must agree to within `resolution`."""
    if len(tile.reads) == 1 and np.array_equal(tile.reads[0].rows, np.arange(len(tile.axis))):
        return _values_of(tile.reads[0], key, inputs, tile.lead, discarded).astype(dtype, copy=False)
    values = np.full((len(tile.axis), len(tile.sites)), np.nan, dtype=dtype)
    giver = np.full(len(values), -1)
    for read in tile.reads:
        part = _values_of(read, key, inputs, tile.lead, discarded)
        inside = np.flatnonzero(read.rows >= 0)
        ascending = (np.diff(read.rows[inside]) > 0).all()
        for steps in [inside] if ascending else (inside[turn] for turn in distinct_rounds(read.rows[inside])):
            rows = read.rows[steps]
            new = part[steps]
            if (giver[rows] >= 0).any():
                earlier = values[rows]
                if (differing := disagree(earlier, new, resolution).any(axis=1)).any():
                    row = rows[differing].min()
                    raise _contradiction(
                        tile, row, [inputs.inputs[number].name for number in (giver[row], read.input)]
                    )
                new = np.where(np.isnan(earlier), new, earlier)
            values[rows] = new
            giver[rows] = read.input
    return values


def disagree(first: Floats, second: Floats, resolution: float) -> NDArray[np.bool_]:
    """Whether two readings differ by more than packing explains. A missing one agrees with any."""
    with np.errstate(invalid="ignore"):
        return np.abs(first - second) > resolution + 1e-6 * np.abs(first)


def _values_of(read: Read, key: str, inputs: OpenInputs, lead: int, discarded: Counter[str]) -> Floats:
    variable = inputs.fields(read.input, read.part)[key]
    with reading(inputs.inputs[read.input].name):
        values = variable.read(read.steps, read.cells.window)
    if read.cells.picks is not None:
        values = values.take(read.cells.picks, axis=1)
    missing = inputs.request.options.get("missing", ())
    if (own := read.rows >= lead).all():
        return variable.screened(values, missing, discarded)
    # The other rows are counted with the tile that they belong to.
    variable.screened(values[own], missing, discarded)
    return variable.screened(values, missing, Counter())


def _contradiction(tile: Tile, row: int, names: list[str]) -> InputError:
    (time,) = spelled((tile.axis.stamps + tile.axis.offsets)[row : row + 1], tile.axis.calendar)
    remedy = (
        "keep one of them, or pass `member_files=True` if each file is a member of an ensemble"
        if names[0] != names[1]
        else "keep one of them; of forecasts that overlap, keep the steps up to the next forecast"
    )
    return InputError(
        f"{' and '.join(dict.fromkeys(names))}: a site has two different values for {time}; {remedy}"
    )
