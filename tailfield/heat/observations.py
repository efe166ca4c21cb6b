"""Tables of temperatures, humidity and covariates, read into one form."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted, listed
from tailfield.data.repeats import without_repeats
from tailfield.data.seasons import MONTHS, chosen_seasons, known_months, months_of
from tailfield.heat.faults import blank_faults
from tailfield.heat.index import HOTTEST_AIR, looks_like_fraction
from tailfield.heat.units import checked_unit, to_celsius
from tailfield.io import Table, TableOptions, read_table, tidy
from tailfield.io.roles import matching
from tailfield.io.tables.site_lists import site_list
from tailfield.io.tables.table import Source
from tailfield.io.tables.tidying import axes_of, counts_east
from tailfield.io.tables.values import stated_unit
from tailfield.maxima import block_maxima

# In °C. A column whose median is higher must be in another unit.
HOTTEST_SKIN = 85.0
_HOTTEST_TYPICAL_AIR = HOTTEST_AIR - 15
PLACE = ["lon", "lat", "elev_m"]
_RESERVED = {"site", *PLACE, "season", "year", "date", "skin", "air", "moisture", "date_borrowed"}


@dataclass(frozen=True)
class Variables:
    """The user's column names, which serve every table. `units` is for temperatures that state none."""

    skin: str
    air: str
    humidity: str | None = None
    dew_point: str | None = None
    covariates: tuple[str, ...] = ()
    units: str | None = None

    @property
    def moisture(self) -> str | None:
        return self.dew_point or self.humidity


@dataclass(eq=False)
class WeatherRecords:
    """One season's `rows`, by site and date.

    They have site, lon, lat, elev_m, and those of year, date, skin, air, moisture and the covariates that the
    table gives. Temperatures are in °C, and moisture is the relative humidity or the dew point.
    """

    name: str
    rows: pd.DataFrame
    variables: Variables
    season: str | None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    east: bool = False
    """Whether the table counts longitudes from 0 to 360."""


def read_records(
    source: Source,
    variables: Variables,
    season: str | None,
    options: TableOptions,
    needs: Collection[str] = (),
) -> WeatherRecords:
    """Read one season of a table, with its faulty readings left out.

    `needs` has those of "date", "skin", "air" and "covariates" without which the table is refused.
    """
    table = read_table(source, **options)
    if axes_of(table) != ["lon", "lat"]:
        raise table.error(
            f"heat risk needs lon and lat, but the columns are {table.listing()}; "
            "use `columns={ROLE: NAME}`"
        )
    rows = tidy(table, [])
    rows[PLACE] = site_list(table).reindex(index=rows["site"], columns=PLACE).to_numpy()
    if "date" in needs and "date" not in rows:
        raise table.error(
            f"found no dates among {table.listing()}; name them with `columns={{'date': NAME}}`"
        )

    for role, name, option in (
        ("skin", variables.skin, "`skin=`"),
        ("air", variables.air, "`air=`"),
        ("moisture", variables.dew_point, "`dew_point=`"),
    ):
        if name and (role in needs or matching(name, table.cells.columns)):
            hottest = HOTTEST_SKIN if role == "skin" else _HOTTEST_TYPICAL_AIR
            rows[role] = _temperatures(table, table.column(name, option), variables.units, hottest)
    if variables.humidity and matching(variables.humidity, table.cells.columns):
        rows["moisture"] = table.numbers(column := table.column(variables.humidity, "`humidity=`"))
        if looks_like_fraction(rows["moisture"].to_numpy()):
            raise table.error(f"the humidity in column {column!r} looks like a fraction; give it in percent")
    if "covariates" in needs:
        variables = replace(variables, covariates=_covariate_columns(table, variables))
    for name in variables.covariates:
        if matching(name, table.cells.columns):
            rows[name] = table.numbers(table.column(name, "`covariates=`"))

    rows, season = _in_season(table, rows, season)
    rows = _without_repeats(table, rows)
    warnings = blank_faults(rows, is_dew_point=variables.dew_point is not None)
    return WeatherRecords(table.name, rows, variables, season, table.notes, warnings, counts_east(table))


def seasonal_peaks(records: WeatherRecords) -> pd.DataFrame:
    """A row for each site and year: that of the highest skin temperature or, without one, air temperature."""
    rows = records.rows
    if "year" not in rows or not rows.duplicated(["site", "year"]).any():
        return rows
    by = next((name for name in ("skin", "air") if name in rows), None)
    if by is None or not months_of(records.season or ""):
        raise InputError(
            f"{records.name} has several rows for a site and year; keep that of the maximum, "
            f"or give it a column {records.variables.skin!r} and pass `season={'|'.join(map(repr, MONTHS))}`"
        )
    dated = rows.dropna(subset="date")[["site", "lon", "lat", "date", by]]
    blocks = block_maxima(dated, value=by, season=str(records.season))
    if len(short := blocks[blocks["value"].isna()]):
        cases = listed(f"{site} in {year}" for site, year in zip(short["site"], short["year"], strict=True))
        records.notes.append(
            Notice(
                "incomplete_seasons",
                f"No maximum for {counted(len(short), 'season')} under 90% complete: {cases}.",
            )
        )
    peaks = rows.loc[rows.dropna(subset=by).groupby(["site", "year"])[by].idxmax()]
    return peaks.merge(blocks.dropna(subset="value")[["site", "year"]])


def _temperatures(table: Table, column: str, fallback: str | None, hottest: float) -> np.ndarray:
    """A column in °C. `fallback` is its unit if the table states none."""
    values = table.numbers(column)
    stated = table.unit(column)
    # Beside a column called value, a column of units describes that one alone.
    if stated is None and matching("value", table.cells.columns) in ([], [column]):
        stated = stated_unit(table, values.to_frame("value"))
    unit = checked_unit(values.to_numpy(), stated or fallback, f"{table.name}: column {column!r}", hottest)
    if unit != "°C":
        table.note(Notice("unit_converted", f"Column {column!r} was converted from {unit} to °C."))
    return to_celsius(values.to_numpy(), unit)


def _covariate_columns(table: Table, variables: Variables) -> tuple[str, ...]:
    """The covariates as this table spells them. One that has another role is refused."""
    columns = tuple(dict.fromkeys(table.column(name, "`covariates=`") for name in variables.covariates))
    taken = {table.column(variables.skin, "`skin=`"), table.column(variables.air, "`air=`")}
    if clashes := [name for name in columns if name in {*taken, *table.roles.values(), *_RESERVED}]:
        raise table.error(f"{clashes[0]!r} has another role; leave it out of `covariates=`, or rename it")
    return columns


def _in_season(table: Table, rows: pd.DataFrame, season: str | None) -> tuple[pd.DataFrame, str | None]:
    """By the season column if there is one, and otherwise by date. December counts to the next DJF."""
    months = MONTHS["annual"]
    if "season" in rows:
        names = list(rows["season"].unique())
        if len(found := names if season is None else matching(season, names)) != 1:
            raise table.error(f"pass `season=` with one of its seasons, {listed(names)}")
        season = found[0]
        rows = rows[rows["season"] == season]
        months = months_of(season) or months
    elif "date" in rows and season is not None:
        season, *others = chosen_seasons(season)
        if others:
            raise InputError(
                f"heat risk takes one season at a time; pass `season={'|'.join(map(repr, MONTHS))}`"
            )
        months = known_months(season)
        rows = rows[months.holds(_month_indices(rows)) | rows["date"].isna()]
        if rows.empty:
            raise table.error(f"it has no dates in {season}; pass another `season=`")
    if "date" in rows:
        years = months.year_of(_month_indices(rows))
        rows = rows.assign(year=years.fillna(rows.get("year", 0)).astype("int64"))
    return rows, season


def _month_indices(rows: pd.DataFrame) -> pd.Series:
    return 12 * rows["date"].dt.year + rows["date"].dt.month - 1


def _without_repeats(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    def refusal(clash: pd.DataFrame) -> InputError:
        return table.error("an earlier row has other values for this site and time; keep one", clash.index[1])

    key = [name for name in ("site", "year", "date") if name in rows]
    return without_repeats(rows, key, refusal, table.notes, code="repeated_rows").sort_values(
        key, ignore_index=True
    )
