"""From a tile's stored numbers to a piece of the series: gap codes, running totals and durations."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tailfield.data.calendars import Integers
from tailfield.data.seasons import Months
from tailfield.data.time_axis import TimeAxis
from tailfield.io.gap_codes import Nines, is_code
from tailfield.series.durations import running
from tailfield.series.index import FILES_IN_A_TASK, Input, OpenInputs
from tailfield.series.options import Duration
from tailfield.series.panels import NOT_OCCURRED, Description, Floats, Request
from tailfield.series.running_totals import differenced
from tailfield.series.tiles import Tile, read_tile

_CELLS_IN_A_TASK = 50_000_000


class Piece(NamedTuple):
    """The values of some sites of one member over a run of times."""

    member: str
    sites: Integers
    """Their indices among the sites of the series."""
    axis: TimeAxis
    values: Floats
    """(times, sites), NaN where missing. With a duration, of the window that ends with each time."""
    missing: NDArray[np.bool_]
    """(times, sites): where the record itself has a gap."""
    window: int
    """The duration in seconds, or 0."""

    def blocks(self, season: Months) -> Iterator[tuple[int, slice, slice]]:
        """The year and rows of each season, and those of its rows whose window lies wholly within it."""
        for year, rows in self.axis.blocks(season):
            early = 0
            if self.window:
                opening = season.span(year, self.axis.calendar)[0]
                early = int(((self.axis.ends + self.axis.shifts)[rows] - self.window < opening).sum())
            yield year, rows, slice(rows.start + early, rows.stop)


class Treatment(NamedTuple):
    """What turns the stored numbers of a variable into its values."""

    key: str
    description: Description
    gap_codes: tuple[float, ...] = ()
    resets: tuple[int, ...] | None = None
    """For running totals: the times of day at which they start again."""
    duration: Duration | None = None

    @property
    def reach(self) -> int | None:
        """How many seconds before a tile its values depend on."""
        if self.duration:
            return self.duration.seconds
        return None if self.resets is None else 0


#: A tile, and the function to apply to its piece.
Job: TypeAlias = tuple[Tile, Callable[[Piece], Any]]


class Result(NamedTuple):
    summary: Any
    nines: Nines
    discarded: Counter[str]


def results_of(jobs: Iterable[Job], treatment: Treatment, inputs: OpenInputs) -> Iterator[Result]:
    with closing(inputs):
        for tile, summarise in jobs:
            yield _result(tile, summarise, treatment, inputs)


def _result(
    tile: Tile, summarise: Callable[[Piece], Any], treatment: Treatment, inputs: OpenInputs
) -> Result:
    description = treatment.description
    own = slice(tile.lead, None)
    discarded: Counter[str] = Counter()
    values = read_tile(tile, treatment.key, inputs, description.dtype, description.resolution, discarded)
    nines = Nines.among(values[own][values[own] != NOT_OCCURRED] if description.occasional else values[own])
    if treatment.gap_codes:
        values = np.where(is_code(values, treatment.gap_codes), np.nan, values)
    if treatment.resets is not None:
        values = differenced(tile.axis, values, treatment.resets)
    missing = np.isnan(values[own])
    if description.occasional:
        values = np.where(values == NOT_OCCURRED, np.nan, values)
    if treatment.duration:
        values = running(tile.axis, values, treatment.duration, summed=description.summed)
    window = treatment.duration.seconds if treatment.duration else 0
    piece = Piece(tile.member, tile.sites, tile.axis[own], values[own], missing, window)
    return Result(summarise(piece), nines, discarded)


class Task(NamedTuple):
    """Some jobs, with all that a Dask worker needs for them."""

    jobs: list[Job]
    treatment: Treatment
    inputs: dict[int, Input]
    request: Request

    def run(self) -> list[Result]:
        return list(results_of(self.jobs, self.treatment, OpenInputs(self.inputs, self.request, {})))


def tasks_of(
    jobs: Iterable[Job], treatment: Treatment, inputs: Mapping[int, Input], request: Request
) -> Iterator[Task]:
    """Tasks of about equal work: many small files together, or a share of a large one."""
    task = Task([], treatment, {}, request)
    cells = 0
    for tile, summarise in jobs:
        task.jobs.append((tile, summarise))
        task.inputs.update({read.input: inputs[read.input] for read in tile.reads})
        cells += tile.size
        if cells >= _CELLS_IN_A_TASK or len(task.inputs) >= FILES_IN_A_TASK:
            yield task
            task = Task([], treatment, {}, request)
            cells = 0
    if task.jobs:
        yield task
