"""What the maxima's climate follows: the year, or a covariate that is matched by year."""

import os
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lrsm.support.arrays import Array, require_count
from lrsm.support.errors import InputError
from tailfield.data.phrases import listed
from tailfield.data.repeats import without_repeats
from tailfield.io.tables.table import Source, read_table
from tailfield.io.tables.times import times

#: "year" or True; "none" or False; a table or a Series of a covariate by year; or None for the job's default.
TrendSource: TypeAlias = Source | pd.Series | bool | None


@dataclass(frozen=True)
class Climate:
    """The covariate's `value` that return levels hold for, None without a trend, and a `label` for tables."""

    value: float | None = None
    label: str = "stationary"
    year: int | None = None

    def __str__(self) -> str:
        """As it follows "in" in a sentence."""
        if self.value is None:
            return "the climate of the whole record"
        return f"the climate {'with' if self.year is None else 'of'} {self.label}"


@dataclass(frozen=True, eq=False)
class Trend:
    """The year itself, or the covariate `name` with its `values` in ascending `years`.

    The values are already the mean over `smoothing` years.

    >>> Trend("warming", np.array([2000, 2001]), np.array([0.4, 0.5])).climate(year=2001).label
    '2001 (warming 0.5)'
    """

    name: str = "year"
    years: NDArray[np.int64] | None = None
    values: Array | None = None
    smoothing: int = 1

    @property
    def is_year(self) -> bool:
        return self.years is None

    def at(self, years: ArrayLike, remedy: str = "extend its table, or pass `trend='year'`") -> Array:
        """The covariate in each of `years`."""
        if self.years is None or self.values is None:
            return np.asarray(years, dtype=float)
        if len(absent := np.setdiff1d(years, self.years)):
            raise InputError(f"the trend's covariate {self.name} has no value for {listed(absent)}; {remedy}")
        return self.values[np.searchsorted(self.years, years)]

    def climate(self, year: int | None = None, value: float | None = None) -> Climate:
        """That of a year, or else of a value of the covariate."""
        if year is None:
            if value is None or not np.isfinite(value):
                raise InputError(f"`climate_value=` must be a finite value of {self.name}; got {value}")
            return Climate(float(value), f"{self.name} {value:g}")
        if not float(year).is_integer():
            raise InputError(f"`climate=` is a year; for a value of {self.name}, pass `climate_value={year}`")
        value = float(self.at(year, "choose another year, or state a value with `climate_value=`"))
        return Climate(value, f"{year:.0f}" + f" ({self.name} {value:.3g})" * (not self.is_year), int(year))

    def __str__(self) -> str:
        if self.is_year:
            return "the year"
        return f"the {self.smoothing}-year mean of {self.name}" if self.smoothing > 1 else self.name


def chosen_trend(source: TrendSource | Trend, smoothing: int = 1) -> Trend | None:
    """None for no trend; by default the year. `smoothing` averages each year with those just before it."""
    require_count("`trend_smoothing=`", smoothing)
    if isinstance(source, Trend):
        return source
    word = source.casefold() if isinstance(source, str) else None
    if source is None or isinstance(source, bool) or word in ("year", "none"):
        if smoothing > 1:
            raise InputError("`trend_smoothing=` is for a covariate; pass its table with `trend=`")
        return None if source is False or word == "none" else Trend()
    if isinstance(source, pd.Series):
        source = pd.DataFrame({"year": source.index, str(source.name or "covariate"): source.to_numpy()})
    if not isinstance(source, pd.DataFrame) and not (
        isinstance(source, str | os.PathLike) and os.path.isfile(source)
    ):
        shown = os.fspath(source) if isinstance(source, os.PathLike) else source
        raise InputError(f"`trend=` is year, none, or a table with a covariate by year; got {shown!r:.60}")
    series = _read_covariate(source)
    every_year = series.reindex(range(series.index[0], series.index[-1] + 1))
    smoothed = every_year.rolling(smoothing, min_periods=1).mean()[series.index]
    return Trend(str(series.name), series.index.to_numpy(np.int64), smoothed.to_numpy(float), smoothing)


def _read_covariate(source: Source) -> pd.Series:
    table = read_table(source)
    names = table.measurements() or [name for name in table.cells if name not in table.roles.values()]
    if not {"year", "date"} & table.roles.keys() or len(names) != 1:
        raise table.error(
            f"a trend's table has a year and one column of values, but the columns are {table.listing()}"
        )
    when = times(table)
    years = when["year"] if "year" in when else when["date"].dt.year

    def refusal(clash: pd.DataFrame) -> InputError:
        problem = f"the year {clash['year'].iloc[0]} has several values; give one for each year"
        return table.error(problem, clash.index[1])

    rows = pd.DataFrame({"year": years, "value": table.numbers(names[0])}).dropna()
    rows = without_repeats(rows, ["year"], refusal, [])
    if rows["value"].nunique() < 2:
        raise table.error(f"the covariate {names[0]!r} never changes, so it can have no slope")
    return rows.astype({"year": "int64"}).set_index("year")["value"].sort_index().rename(names[0])
