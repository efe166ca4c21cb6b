"""`EventCatalogue`: simulated events, each with its year, start, length and footprint."""

import os
from collections.abc import Iterator
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from likelihood.daily.events import Events, Timing, find_events, footprints, running_maximum
from likelihood.daily.fit import DayModel
from likelihood.daily.rates import hit_days
from likelihood.daily.simulation import SeasonSimulator
from likelihood.gev.margins import part_of
from lrsm.gaussian.factor import Singles
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from lrsm.support.files import atomic_path
from tailfield.data.axes import axis_attributes
from tailfield.data.spelling import spelled
from tailfield.model.doubts import DOUBTS_COLUMN
from tailfield.model.trend import Climate
from tailfield.risk import phrasing
from tailfield.risk.daily.catalogue_files import writer_for
from tailfield.risk.daily.dating import ObservedDates
from tailfield.risk.daily.scene import DailyScene
from tailfield.risk.daily.wording import when
from tailfield.risk.scene import Level

if TYPE_CHECKING:
    import xarray as xr

#: The footprints of a catalogue, in values. At 4 bytes each this is 1 GB.
MOST_VALUES = 2**28
#: Simulated site-days. This many take about 20 minutes.
MOST_CELLS = 1e11

_COLUMNS = {
    "year": "simulated year",
    "start": "first day, counted from 1 at the start of the season",
    "month": "month of the first day",
    "day": "day of the month of the first day",
    "length": "length in days",
    "share": "share of the region that passes its level during the event",
    "draw": "draw of dependence and margins",
}


class SimulatedYears(NamedTuple):
    """Some consecutive years of one `draw`, whose dependence is that of `model`."""

    first_year: int
    draw: int
    model: DayModel
    log_x: Singles
    """(m, years, days)."""


class EventCatalogue:
    """The events of some simulated `years` of one climate; see `event_set`.

    `events` has a row for each, and `footprints` (events, m) each point's most extreme value during it.
    They are simulated when they are first asked for.

    >>> import tailfield
    >>> from tailfield.example.small import small_daily_analysis
    >>> catalogue = tailfield.event_set(small_daily_analysis(), 100, within=1, draws=10)
    >>> list(catalogue.events.columns)
    ['year', 'start', 'month', 'day', 'length', 'share', 'draw']
    >>> catalogue.write("events.nc")
    >>> catalogue.to_xarray()["value"].dims
    ('event', 'site')
    """

    def __init__(
        self, scene: DailyScene, climate: Climate, years: int, level: Level, share: float, timing: Timing
    ) -> None:
        if years * len(scene.region) * scene.fit.best.days > MOST_CELLS:
            raise InputError(
                f"{years:,} years at {scene.region.label} are over the limit of {MOST_CELLS:,.0f} simulated "
                "site-days; lower `years=`"
            )
        self.region = scene.region
        self.climate = climate
        self.years = years
        self.notes, self.warnings = map(tuple, scene.notices(climate, level.reference))
        self._scene = scene
        self._level = level
        self._timing = timing
        self._target = scene.target(level, climate, share)

    @property
    def definition(self) -> str:
        """What makes an event."""
        several = len(self.region) > 1
        passing = phrasing.passing(self._scene.model, self._level, self.climate, several=several)
        amount = f"at least {100 * self._target.share:.3g}% of " * several
        return f"{amount}{self.region.label} {passing} {when(self._timing, several=several)}".strip()

    @property
    def events(self) -> pd.DataFrame:
        """Each event's year, start, month, day, length, share and draw, in order of time."""
        return self._simulated[0]

    @property
    def footprints(self) -> Singles:
        """(events, m), in the data's units and sign."""
        return self._simulated[1]

    def to_xarray(self) -> "xr.Dataset":
        """All of it, as the NetCDF file has it."""
        import xarray as xr

        maxima = self._scene.model.maxima
        points = self.region.table()
        coordinates = {
            "event": ("event", np.arange(1, len(self.events) + 1)),
            "site": ("site", np.array(self.region.names, dtype=object)),
            **{
                name: ("site", points[name], own)
                for name, own in axis_attributes(self.region.projection).items()
            },
        }
        about = {"long_name": f"{'lowest' if maxima.minima else 'highest'} value during the event"}
        variables = {
            "value": (
                ("event", "site"),
                self.footprints,
                about | ({"units": maxima.units} if maxima.units else {}),
            ),
            **{
                name: ("event", self.events[name].to_numpy(), {"long_name": text})
                for name, text in _COLUMNS.items()
            },
            "weight": (
                "site",
                self.region.weights,
                {"long_name": f"share of the region ({self.region.weighting})"},
            ),
            DOUBTS_COLUMN: ("site", self._scene.yearly.doubts()),
        }
        attributes = {
            "source": f"Tailfield {version('tailfield')}",
            "season": maxima.season or "",
            "climate": self.climate.label,
            "event": self.definition,
            "simulated_years": self.years,
            "seed": str(self._scene.seed),
            "comment": spelled("\n".join([*self.warnings, *self.notes])),
        }
        return xr.Dataset(variables, coordinates, attributes)

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the events and their footprints to a file.

        Args:
            path: A .nc or .parquet file, or a .hdf5 file for CLIMADA.
            overwrite: Whether to replace an existing file.
        """
        write = writer_for(path, self.region.projection)
        with atomic_path(path, overwrite=overwrite) as scratch:
            write(self.to_xarray(), scratch, Path(path))

    def __repr__(self) -> str:
        return f"<EventCatalogue: {self.years:,} years at {self.region.label}, in {self.climate}>"

    def _seasons(self) -> Iterator[SimulatedYears]:
        """The years are shared out among the margins' draws, and those among the refits."""
        scene = self._scene
        refits = self._scene.fit.refits
        rng = scene.yearly.posterior.generator("daily events")
        ends = np.arange(scene.draws + 1) * self.years // scene.draws
        for index, draws in enumerate(np.array_split(np.flatnonzero(np.diff(ends)), len(refits))):
            if not len(draws):
                continue
            model = refits[index]
            years = int(ends[draws[-1] + 1] - ends[draws[0]])
            simulator = SeasonSimulator(model.process, model.days, int(rng.integers(2**32)), years=years)
            step = 8 * simulator.years_at_once
            for draw in draws.tolist():
                for first in range(ends[draw], ends[draw + 1], step):
                    yield SimulatedYears(
                        first, draw, model, simulator.seasons(min(step, ends[draw + 1] - first), rng)
                    )

    def _values(self, part: SimulatedYears, log_x: Singles) -> Array:
        """log X (..., m) in the data's units and sign."""
        margins = self._scene.margins(part.model, part_of(self._scene.yearly.drawn, part.draw), self.climate)
        return self._scene.model.maxima.in_own_sign(
            margins.value(part.model.day_margin.chance(log_x.astype(float)))
        )

    @cached_property
    def _simulated(self) -> tuple[pd.DataFrame, Singles]:
        scene = self._scene
        target = self._target
        weights = self.region.weights.astype(np.float32)
        typical = np.median(target.chances(scene.fit.best, slice(None)), axis=0)
        analogues = ObservedDates(scene, typical, target.share, self._timing)
        rng = scene.yearly.posterior.generator("dates")
        tables = []
        values = []
        count = 0
        for part in self._seasons():
            chances = target.chances(part.model, slice(part.draw, part.draw + 1))
            levels = part.model.day_margin.level(chances).astype(np.float32)
            hit = hit_days(running_maximum(part.log_x, self._timing.within), levels, weights, target.share)[0]
            events = find_events(hit, self._timing)
            highest = footprints(part.log_x, events)
            passed = highest > levels

            firsts = analogues.first_days(events, analogues.patterns(passed), rng)
            order = np.lexsort([firsts, events.year])
            tables.append(self._rows(part, events, firsts, passed @ self.region.weights).iloc[order])
            values.append(self._values(part, highest[order]).astype(np.float32))
            count += len(order)
            self._require_room(count, part.first_year + len(hit))
        return pd.concat(tables, ignore_index=True), np.concatenate(values)

    def _rows(self, part: SimulatedYears, events: Events, firsts: np.ndarray, shares: Array) -> pd.DataFrame:
        months, days = self._scene.daily.record.months_and_days
        columns = {
            "year": part.first_year + events.year + 1,
            "start": firsts + 1,
            "month": months[firsts],
            "day": days[firsts],
            "length": events.last - events.first + 1,
            "share": shares.clip(max=1),
            "draw": np.full(len(firsts), part.draw),
        }
        return pd.DataFrame(columns)

    def _require_room(self, events: int, years: int) -> None:
        """Refuses early, once a hundred events show the rate."""
        expected = events * self.years / years
        if events >= 100 and expected * len(self.region) > MOST_VALUES:
            raise InputError(
                f"this catalogue would hold about {expected:,.0f} events at {self.region.label}, which is "
                "over 1 GB; lower `years=`, or ask for rarer events with `period=` or `share=`"
            )
