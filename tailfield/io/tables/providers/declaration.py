"""What a provider's declaration can say. Every pattern is a regular expression."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

#: A decimal number, for patterns.
NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
LON, LAT, HEIGHT = (f"(?P<{group}>{NUMBER})" for group in ("lon", "lat", "elev_m"))
#: What can qualify a yearly maximum: it is only a bound, or it lies outside the gauged record.
BELOW, ABOVE, HISTORIC = -1, 1, 2


def named(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that `pattern` matches whole, in any case, and with spaces for its underscores."""
    fits = re.compile(pattern, re.IGNORECASE).fullmatch
    return [name for name in names if fits(name) or fits(name.replace(" ", "_"))]


@dataclass(frozen=True)
class Variable:
    """How the columns whose names match `columns` are stored."""

    columns: str
    unit: str | None = None
    per: int | None = None
    """Whole stored steps to one `unit`: 10 for tenths. A column with fractions was converted by someone."""
    beyond: float = 0
    """Where files differ, the size that some value must reach to show that they are stored in steps."""
    gaps: tuple[float, ...] = ()
    trace: float | None = None
    """The stored number that means an amount too small to measure."""
    closing: bool = False
    """Whether a step shorter than a day is stamped at its end."""
    resets_hourly: bool = False
    """Whether it is the total since the last routine report, which further reports in the hour repeat."""
    occasional: bool = False
    """Whether a value is reported only when it occurs, as a gust is. A row without one is then no gap."""


@dataclass(frozen=True)
class Flag:
    """A column that qualifies values. In `column`, {} is the name of the values' column without its unit."""

    column: str
    matches: str
    meaning: str
    """Completes "3 values …"."""
    kept: bool = False
    """Whether such values stay, with a warning. Otherwise they are gaps."""
    qualifier: int = 0
    """Where yearly maxima are read, such values stay and carry this instead."""


@dataclass(frozen=True)
class StationList:
    """A list of stations that is no table. `entry` has the groups site, lon, lat, elev_m and perhaps name."""

    marker: str
    """Found in the first 4,000 characters of such a file."""
    entry: str
    strict: bool = False
    """Whether every line must be an entry."""


@dataclass(frozen=True)
class Provider:
    name: str
    columns: tuple[str, ...]
    """Each matches some name in the header."""
    evidence: str = ""
    """Found in the lines down to the first row of data, once their cells are joined by commas."""
    header: tuple[str, ...] = ()
    """The names of the columns of a file that has no header."""
    strip: str | None = None
    """Removed from each name in the header."""
    roles: Mapping[str, str] = field(default_factory=dict)
    """Role → its column, where the usual names do not settle it."""
    variables: tuple[Variable, ...] = ()
    legend: str | None = None
    """A line above the header with the groups column and unit."""
    flags: tuple[Flag, ...] = ()
    bookkeeping: str | None = None
    """Columns that are neither values nor flags to apply."""
    gap_words: str | None = None
    trace_words: str | None = None
    """Words that are read as 0."""
    zeros_are: str = "Traces"
    """What a note calls those words."""
    repairs: tuple[tuple[str, str, str], ...] = ()
    """A column, and a pattern in its cells with its replacement."""
    skip: str | None = None
    """A first cell that marks a row without data."""
    stacked: tuple[str, ...] = ()
    """With a row for each variable: the columns of the site, the date, its name, its value and its flag."""
    position: str | None = None
    """Above the header, with cells joined by spaces. Groups: lon, lat; elev_m, site, name, utc_offset."""
    position_key: str | None = None
    """The column that the group site of `position` refers to, where that is not the column of sites."""
    station: str | None = None
    """Above the header: the id of a file's one station, as its first group."""
    beside: tuple[str, str] | None = None
    """From the file's name to that of a list of stations in its folder: a pattern and its replacement."""
    value: str | None = None
    """The column to read unless another is asked for."""
    closing: bool = False
    """Whether every step shorter than a day is stamped at its end."""
    year: str | None = None
    """For a table of yearly maxima with dates: the months of that year."""

    def variable(self, column: str) -> Variable | None:
        return next((variable for variable in self.variables if named(variable.columns, [column])), None)
