"""The running maxima of all inputs, brought onto one list of sites and years."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from tailfield.data.calendars import Integers
from tailfield.maxima.running_maxima import Peaks, RunningMaxima, absorb, no_peaks
from tailfield.series.inputs import Input
from tailfield.series.panels import Request


@dataclass(eq=False)
class Collation:
    """Everything that the steps after the first pass need."""

    inputs: list[Input]
    request: Request
    running: RunningMaxima
    calendar: str
    years: dict[int, int]
    """Year → its index, ascending."""
    columns: dict[str, Integers]
    """Layout key → for each of its sites, the index among all sites, or −1."""
    peaks: Peaks
    """(seasons, years, sites)."""

    @classmethod
    def assemble(
        cls, inputs: list[Input], request: Request, running: RunningMaxima, sites: pd.Index
    ) -> "Collation":
        """Moves the peaks out of `running`, so that they are not held twice."""
        calendar = _only(running.calendars, "calendars", "take their maxima separately")
        years = {year: index for index, year in enumerate(sorted({year for _, year in running.peaks}))}
        columns = {key: sites.get_indexer(layout.names) for key, layout in running.layouts.items()}
        peaks = no_peaks(len(running.seasons), len(years), len(sites))
        while running.peaks:
            (key, year), part = running.peaks.popitem()
            kept = columns[key] >= 0
            absorb(peaks[:, years[year]], columns[key][kept], part[:, kept])
        return cls(inputs, request, running, calendar, years, columns, peaks)

    @property
    def observed(self) -> np.ndarray:
        """Whether each site has any values."""
        return np.asarray(self.peaks["count"].any(axis=(0, 1)))


def described(running: RunningMaxima, key: str) -> tuple[str, str | None, np.dtype[Any]]:
    """A variable's name, unit and precision. The inputs must not state different units."""
    stored = {
        description: name for description, name in running.descriptions.items() if description.key == key
    }
    if not stored:
        raise InputError(f"`covariates=` {key!r} is in none of the inputs; check its name")
    units = {description.units: name for description, name in stored.items() if description.units}
    name = next(iter(stored)).name
    unit = _only(units, f"units of {name!r}", "convert them to one") if units else None
    return name, unit, np.result_type(*{description.dtype for description in stored})


def _only(found: dict[str, str], what: str, remedy: str) -> str:
    if len(found) > 1:
        cases = " and ".join(f"{kind} in {name}" for kind, name in list(found.items())[:2])
        raise InputError(f"the inputs have different {what}: {cases}; {remedy}")
    return next(iter(found))
