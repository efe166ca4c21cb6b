"""An indexed source of values by time and site, and the stream of its pieces."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any, Protocol, TypeVar

import numpy as np

from tailfield.data.calendars import Integers
from tailfield.data.seasons import Months
from tailfield.data.sites import Sites
from tailfield.data.time_axis import TimeAxis
from tailfield.io.gap_codes import Nines, nines_notices
from tailfield.series.cluster import progress_bar, task_runner
from tailfield.series.index import Index, OpenInputs
from tailfield.series.panels import VALUE, Request, discard_notes
from tailfield.series.pieces import Job, Piece, Result, Task, Treatment, results_of, tasks_of
from tailfield.series.tiles import Placement, Tile, tiles_of
from tailfield.series.tracks import StepCensus, Track


class Consumer(Protocol):
    """Gathers what a function has made of each piece. The pieces may come in any order."""

    def add(self, summary: Any) -> None: ...


_Consumer = TypeVar("_Consumer", bound=Consumer)


@dataclass(eq=False)
class Series:
    """What `open_series` returns. It knows the sites and times of its inputs, and reads values on request."""

    name: str
    sites: Sites
    members: tuple[str, ...]
    """The members of an ensemble, or one empty label."""
    calendar: str
    treatments: dict[str, Treatment]
    tracks: dict[str, list[Track]]
    timings: dict[str, StepCensus]
    """These three are by variable: VALUE, or the name of a covariate."""
    index: Index
    columns: dict[str, Integers]
    request: Request
    from_terrain: bool = False
    """Whether the elevations come from a grid of their own."""
    zone: tzinfo | None = None
    day_start: int = 0
    scheduler: str | None = None
    progress: bool = False
    notes: list[str] = field(default_factory=list)
    """How the inputs were read, and what needs checking."""
    _gap_notes: list[str] | None = None

    @property
    def variable(self) -> str:
        return self.treatments[VALUE].description.name

    @property
    def units(self) -> str | None:
        return self.treatments[VALUE].description.units

    @property
    def steps(self) -> list[int]:
        """The time steps that the records have, in seconds, ascending."""
        timing = self.timings[VALUE]
        return sorted({*timing.steps, *timing.lasting_steps})

    def years(self, seasons: Sequence[Months]) -> list[int]:
        """The years whose seasons may have values."""
        years = self.timings[VALUE].years
        return sorted(years | {year + 1 for year in years if any(season.first < 0 for season in seasons)})

    def placements(self, key: str = VALUE) -> Iterator[Placement]:
        """Each track on its time axis. They are made on request, since thousands would fill the memory."""
        for track, step in zip(self.tracks[key], self.timings[key].steps, strict=True):
            times, rows = track.merged_times(self.zone)
            if self.treatments[key].resets is not None:
                times = times._replace(closing=np.ones_like(times.closing))
            axis = TimeAxis.inferred(times, step, self.calendar, self.day_start)
            yield Placement(track, axis, rows, self.index.layouts, self.columns)

    def fold(
        self, seasons: Sequence[Months], summarise: Callable[[Piece], Any], start: Callable[[], _Consumer]
    ) -> tuple[_Consumer, list[str]]:
        """Stream the seasons' values through `summarise` into a new consumer; and notes on what was missing.

        `summarise` may run on a Dask worker, so it must be picklable.
        """
        consumer, nines, discarded = self._fold_once(seasons, summarise, start)
        if self._gap_notes is None:
            codes, doubtful = nines.verdict()
            self._gap_notes = nines_notices(codes, doubtful, repr(self.variable))
            if codes:
                # Only all the values together show what is a code, and by then it has displaced some maxima.
                self.treatments[VALUE] = self.treatments[VALUE]._replace(gap_codes=tuple(codes))
                del consumer
                consumer, _, discarded = self._fold_once(seasons, summarise, start)
        return consumer, [*self._gap_notes, *discard_notes(self.index.discarded + discarded)]

    def _fold_once(
        self, seasons: Sequence[Months], summarise: Callable[[Piece], Any], start: Callable[[], _Consumer]
    ) -> tuple[_Consumer, Nines, Counter[str]]:
        consumer = start()
        nines = Nines()
        discarded: Counter[str] = Counter()
        jobs = ((tile, summarise) for tile in self._season_tiles(seasons))
        for result in self.read(self.treatments[VALUE], jobs):
            consumer.add(result.summary)
            nines += result.nines
            discarded += result.discarded
        return consumer, nines, discarded

    def _season_tiles(self, seasons: Sequence[Months]) -> Iterator[Tile]:
        with progress_bar("Reading", len(self.tracks[VALUE]), self.progress) as move:
            for number, placed in enumerate(self.placements()):
                wanted = np.zeros(len(placed.axis), dtype=bool)
                for season in seasons:
                    for _, rows in placed.axis.blocks(season):
                        wanted[rows] = True
                for tile in tiles_of(placed, VALUE, wanted, self.treatments[VALUE].reach):
                    yield tile
                    move(
                        number
                        + float(np.searchsorted(placed.axis.starts, tile.axis.starts[-1])) / len(wanted)
                    )

    def read(self, treatment: Treatment, jobs: Iterable[Job]) -> Iterator[Result]:
        """Read each job's tile, and apply its function to the piece, here or on the scheduler's workers."""
        if self.scheduler is None:
            yield from results_of(
                jobs, treatment, OpenInputs(self.index.inputs, self.request, self.index.layouts)
            )
            return
        with task_runner(self.scheduler) as run:
            for results in run(Task.run, tasks_of(jobs, treatment, self.index.inputs, self.request)):
                yield from results
