"""One table, from any source, whose columns are parsed on request."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import filterfalse, islice
from pathlib import Path
from typing import Any, TypeAlias, TypedDict, Unpack, cast

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted, listed
from tailfield.data.units import split_unit
from tailfield.io.files.archives import Member, unzipped
from tailfield.io.gap_codes import is_code, without_nines
from tailfield.io.roles import is_row_names, role_of
from tailfield.io.tables import dates, flags, numbers
from tailfield.io.tables.angles import parse_angle
from tailfield.io.tables.header import as_text
from tailfield.io.tables.loading import load_cells
from tailfield.io.tables.providers.declaration import Provider, Variable
from tailfield.io.tables.qualifiers import split_bound
from tailfield.io.tables.text_table import TextTable

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_MARKS = ("point", "comma")
_PRECIPITATION = re.compile(r"prcp|precip|rain|snow|pcpn|ppt", re.IGNORECASE)


class TableOptions(TypedDict, total=False):
    """What settles an ambiguous file. Every call that reads a table takes these keywords.

    Attributes:
        columns: The column or variable for each role whose name is unusual, as in `{"lon": "Länge"}`.
        missing: Further words or numbers that mark a gap.
        sheet: The sheet of a workbook that has several.
        encoding: The encoding of a text file, such as "cp1250".
        decimal: "point" or "comma", where the file leaves the decimal mark open.
        date_order: "dmy" or "mdy", for dates such as 01/02/2020.
    """

    columns: Mapping[str, str]
    missing: Sequence[str | float]
    sheet: str | None
    encoding: str | None
    decimal: str | None
    date_order: str | None


@dataclass(eq=False)
class Table(TextTable):
    """A table whose columns are parsed, on request, as numbers or dates.

    Every parser works on a column's distinct cells, which keeps long tables fast.
    """

    separator: str | None
    options: TableOptions
    provider: Provider | None = None
    units: dict[str, str] = field(default_factory=dict)
    in_tenths: bool = False
    """Whether another file of the same download has shown that its whole numbers are tenths."""
    _clock_cache: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)

    def rows(self, kept: np.ndarray) -> "Table":
        return replace(
            self, cells=self.cells[kept], notes=list(self.notes), _distinct_cache={}, _clock_cache={}
        )

    def measurements(self) -> list[str]:
        """The columns that have no role, and hold numbers in at least half of their distinct entries."""
        free = [name for name in self.cells if name not in self.roles.values() and not role_of(name)]
        if "x" not in self.roles:
            free += [
                name for name in self.cells if name in ("x", "y", "Y") and name not in self.roles.values()
            ]
        free = [name for name in free if not self.is_bookkeeping(name) and not is_row_names(name)]
        numeric = list(filter(self.is_numeric, free))
        return [name for name in numeric if name not in self._unknown_flags] or numeric

    def is_bookkeeping(self, column: str) -> bool:
        """Whether the provider explains the column as a flag, or as anything else but values."""
        return column in self._declared

    def is_numeric(self, column: str) -> bool:
        present = list(islice(filterfalse(self._gap_test(column), self._distinct(column)[1]), 1000))
        count = sum(
            any(numbers.parse_number(cell, mark) is not None for mark in _MARKS)
            for _, cell in map(split_bound, present)
        )
        return 0 < len(present) <= 2 * count

    def numbers(
        self, column: str, *, sentinels: bool = True, judge_nines: bool = True, qualified: bool = False
    ) -> pd.Series:
        """Floats in the column's unit, NaN where missing or rejected by a provider's flag.

        Turn `sentinels` off where -99.9 is a real value, as in a longitude; and `judge_nines` off where the
        column is one of many that hold one variable, whose runs of nines are judged together. With
        `qualified`, bounds and historic floods are read too, and `qualifiers_of` tells which they are.
        """
        codes, cells = self._distinct(column)
        values = self._stored_numbers(column, qualified)
        variable = self.variable(column)
        if sentinels:
            values[is_code(values, [*self._sentinels, *(variable.gaps if variable else ())])] = np.nan
        counts = np.bincount(codes, minlength=len(cells))
        coded = [index for index in np.flatnonzero(np.isnan(values)) if cells[index] != ""]
        if coded:
            found = listed(
                f"{as_text(cells[index])!r} in {counted(counts[index], 'cell')}" for index in coded
            )
            self.note(Notice("gap_codes", f"Read as missing in column {column!r}: {found}."))
        if variable and variable.trace is not None and (values == variable.trace).any():
            values[values == variable.trace] = 0
            self._note_traces(column)
        if variable and variable.per and variable.per > 1:
            values /= variable.per
            self.note(Notice("units_converted", f"{column} was converted from tenths to {variable.unit}."))
        spread = self._spread(column, values, codes)
        return (
            spread
            if column in self.roles.values() or not sentinels
            else self._screened(spread, judge_nines, qualified)
        )

    def _stored_numbers(self, column: str, qualified: bool = False) -> np.ndarray:
        """The number in each distinct cell."""
        decimal = self._decimal(column)
        trace = self._special_words(column)[1]
        axis = next((axis for axis in ("lon", "lat") if self.roles.get(axis) == column), None)

        def parse(cell: Any) -> float | None:
            cell = split_bound(cell)[1] if qualified else cell
            if (number := numbers.parse_number(cell, decimal)) is not None:
                return number
            if axis:
                return parse_angle(cell, axis)
            if trace and isinstance(cell, str) and trace.fullmatch(cell):
                self._note_traces(column)
                return 0.0
            return None

        remedy = "correct it, or pass `missing=` with it if it marks a gap"
        return np.array(self._parse(column, parse, f"a number; {remedy}"), dtype=float)

    def _note_traces(self, column: str) -> None:
        what = self.provider.zeros_are if self.provider else "Traces"
        self.note(Notice("traces", f"{what} in column {column!r} were read as 0."))

    def _screened(self, values: pd.Series, judge_nines: bool, qualified: bool) -> pd.Series:
        """Measurements without what flags reject, or what is plainly a code."""
        column = str(values.name)
        names = self.cells.columns
        notices = list[str]()
        if self.provider:
            values, notices = flags.apply_flags(values, self.provider, names, self.text, qualified)
        unknown = [
            name for name in self._unknown_flags if name != column and set(self._distinct(name)[1]) - {""}
        ]
        if unknown and (unheeded := flags.concerning(unknown, column, names)):
            notices.append(flags.not_applied(unheeded))
        if judge_nines:
            cleaned, nines = without_nines(values.to_numpy(), f"column {column!r}")
            values = pd.Series(cleaned, values.index, name=column)
            notices = notices + nines
        for notice in notices:
            self.note(notice)
        return values

    def dates(self, column: str) -> pd.Series:
        """Dates with their clock times as written, NaT where missing."""
        return self.clock(column)["date"].rename(column)

    def clock(self, column: str) -> pd.DataFrame:
        """The `date` in each row, and its `offset` from UTC in seconds; NaN where it states none."""
        if column not in self._clock_cache:
            self._clock_cache[column] = self._parse_clock(column)
        return self._clock_cache[column]

    def _parse_clock(self, column: str) -> pd.DataFrame:
        typed = self.cells[column]
        if pd.api.types.is_datetime64_any_dtype(typed):
            written = typed.dt.tz_localize(None)
            offsets = (written - typed.dt.tz_convert(None)).dt.total_seconds() if typed.dt.tz else np.nan
            return pd.DataFrame({"date": written.astype("datetime64[us]"), "offset": offsets})
        codes, cells = self._distinct(column)
        order = self.options.get("date_order") or dates.evident_order(cells)
        if order is None and (unclear := dates.two_way_dates(cells)):
            raise self._cell_error(
                column,
                unclear[0],
                "could be day or month first; pass `date_order='dmy'` or `date_order='mdy'`",
            )
        if count := dates.time_count(list(filterfalse(self._gap_test(column), cells))):
            self.note(Notice("dates_from_numbers", f"Column {column!r} was read as {count.name}."))
        parse = count.date if count else partial(dates.parse_date, order=order or "dmy")
        expected = f"a date{f' in the order {order}' if order else ''}; write it as in 2020-07-31"
        parsed = self._parse(column, parse, expected)
        written = pd.DatetimeIndex(
            [time and time.replace(tzinfo=None) for time in parsed], dtype="datetime64[us]"
        )
        offsets = np.array(
            [time.utcoffset().total_seconds() if time and time.tzinfo else np.nan for time in parsed]
        )
        return pd.DataFrame({"date": written.to_numpy()[codes], "offset": offsets[codes]}, self.cells.index)

    def unit(self, column: str) -> str | None:
        """The unit in a column's name, such as '°C' for `tmax_c` or `Tmax (degC)`."""
        variable = self.variable(column)
        return (variable and variable.unit) or split_unit(column)[1] or self.units.get(column)

    def variable(self, column: str) -> Variable | None:
        """The provider's account of a column, unless its values show that it is in another unit."""
        variable = self.provider.variable(column) if self.provider else None
        if variable and variable.per:
            converted = (self._plain_numbers(column) % 1).any()
            if converted or (variable.beyond and not (self.in_tenths or self.shows_tenths())):
                return None
        return variable

    def shows_tenths(self) -> bool:
        """Where a provider's files differ, whether some value is too large for anything but tenths."""
        for column in self.cells:
            variable = self.provider.variable(column) if self.provider else None
            if variable and variable.beyond:
                found = self._plain_numbers(column)
                if not (found % 1).any() and np.abs(found).max(initial=0) >= variable.beyond:
                    return True
        return False

    def _plain_numbers(self, column: str) -> np.ndarray:
        parsed = (numbers.parse_number(cell, mark) for cell in self._distinct(column)[1] for mark in _MARKS)
        found = np.array([number for number in parsed if number is not None])
        return found[~is_code(found, self._sentinels)]

    @cached_property
    def _declared(self) -> set[str]:
        return flags.declared_columns(self.provider, self.cells.columns) if self.provider else set()

    @cached_property
    def _unknown_flags(self) -> list[str]:
        return [name for name in flags.flag_columns(self.cells.columns) if name not in self._declared]

    def _parse(self, column: str, parse: Callable[[Any], Any], expected: str) -> list[Any]:
        parsed = []
        is_gap = self._gap_test(column)
        for cell in self._distinct(column)[1]:
            missing = is_gap(cell)
            parsed.append(None if missing else parse(cell))
            if parsed[-1] is None and not missing:
                raise self._cell_error(column, cell, f"is not {expected}")
        return parsed

    def _gap_test(self, column: str) -> Callable[[Any], bool]:
        words = self._missing_words
        own = self._special_words(column)[0]
        return lambda cell: (
            isinstance(cell, str) and bool(cell.casefold() in words or (own and own.fullmatch(cell)))
        )

    def _special_words(self, column: str) -> tuple[re.Pattern[str] | None, re.Pattern[str] | None]:
        """Patterns for a gap and for a trace: the provider's, or those that rain gauges have everywhere."""
        # S and A are the marks of US gauges for a day whose amount is in a later total, and for that total.
        gap, trace = (
            (r"M|S|[\d.]+A|TA", "[Tt](?:[Rr](?:ace)?)?") if _PRECIPITATION.search(column) else (None, None)
        )
        if self.provider:
            gap = self.provider.gap_words or gap
            trace = self.provider.trace_words or trace
        return re.compile(gap) if gap else None, re.compile(trace) if trace else None

    def _decimal(self, column: str) -> str:
        cells = self._distinct(column)[1]
        if decimal := self.options.get("decimal") or numbers.evident_decimal(cells):
            return decimal
        unclear = numbers.two_way_numbers(cells)
        if not unclear:
            return "point"
        others = (self._distinct(name)[1] for name in self.cells if name != self.roles.get("site"))
        evidence = {numbers.evident_decimal(other) for other in others} - {None}
        # Semicolons are the habit of countries that write 1.234 for a thousand and more.
        if not evidence and self.separator != ";" and not any("," in cell for cell in unclear):
            return "point"
        if len(evidence) != 1:
            raise self._cell_error(
                column, unclear[0], "can be read two ways; pass `decimal='point'` or `decimal='comma'`"
            )
        return str(evidence.pop())

    @cached_property
    def _missing_words(self) -> frozenset[str]:
        return numbers.MISSING_WORDS | {
            str(code).strip().casefold() for code in self.options.get("missing", ())
        }

    @cached_property
    def _sentinels(self) -> list[float]:
        given = (numbers.parse_number(code, "point") for code in self.options.get("missing", ()))
        return [*numbers.MISSING_NUMBERS, *(code for code in given if code is not None)]


def read_table(source: Source | Member, **options: Unpack[TableOptions]) -> Table:
    """Open a CSV, TSV, xlsx or Parquet file, or a DataFrame, and recognise its columns.

    >>> read_table(pd.DataFrame({"Station": ["A"], "Yr": [2001], "tmax": [31.5]})).roles
    {'site': 'Station', 'year': 'Yr'}
    """
    check_options(options)
    file = source if isinstance(source, pd.DataFrame | Member) else _only_file(Path(source))
    name = "the DataFrame" if isinstance(file, pd.DataFrame) else str(file)
    notes: list[str] = []
    try:
        sheet = options.get("sheet")
        encoding = options.get("encoding")
        chosen = options.get("columns", {})
        cells = load_cells(file, sheet=sheet, encoding=encoding, columns=chosen, notes=notes)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except MemoryError:
        raise InputError(f"{name}: it does not fit in memory; split it, or save it as NetCDF") from None
    return Table(name, cells.frame, cells.roles, notes, cells.separator, options, cells.provider, cells.units)


def table_options(options: Mapping[str, Any]) -> TableOptions:
    """Those of `options` that concern a table."""
    return cast(TableOptions, {key: options[key] for key in TableOptions.__annotations__ if key in options})


def read_side_table(source: Source, options: Mapping[str, Any]) -> Table:
    """A table that goes with the data, such as one of sites. `sheet=` concerns the data alone."""
    return read_table(source, **(table_options(options) | {"sheet": None}))


def _only_file(path: Path) -> Path | Member:
    members = unzipped(path)
    if members is not None and len(members) != 1:
        names = listed((member.inner for member in members), 3)
        raise InputError(f"{path}: one table is needed here, but this zip holds {names}; unpack it")
    return members[0] if members else path


def check_options(options: Mapping[str, Any], known: type = TableOptions) -> None:
    if unknown := options.keys() - known.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {listed(sorted(unknown))}")
    if isinstance(options.get("missing"), str | int | float):
        raise TypeError("missing takes a list of codes")
    if options.get("decimal") not in (None, "point", "comma"):
        raise InputError(f"decimal is 'point' or 'comma', not {options['decimal']!r}")
    if options.get("date_order") not in (None, "dmy", "mdy"):
        raise InputError(f"date_order is 'dmy' or 'mdy', not {options['date_order']!r}")
