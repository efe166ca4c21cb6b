"""Long and wide tables of maxima, all brought to one record for each site, season and year."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted, listed
from tailfield.data.units import standard_unit
from tailfield.data.variables import EXTREME
from tailfield.io.gap_codes import without_nines
from tailfield.io.roles import is_row_names, matching, naming
from tailfield.io.tables.providers.declaration import HISTORIC
from tailfield.io.tables.qualifiers import marked_historic, qualifiers_of
from tailfield.io.tables.season_years import periods
from tailfield.io.tables.table import Table
from tailfield.io.tables.tidying import axes_of, places, times

# 1990, and the X1990 or tmax_1990 of programs whose names cannot start with a digit.
_YEAR_COLUMN = re.compile(r"(\D*?)[_ .]?([12]\d{3})(?:\.0)?")
_SUFFIXES = re.compile(r"(\.[A-Za-z][A-Za-z\d]{1,6})?(\.gz)?$")


class NotMaximaError(InputError):
    """The source has several values in a season, so its maxima are still to be taken."""


class Records(NamedTuple):
    rows: pd.DataFrame
    """Site, year, value, qualifier and perhaps season, indexed by row number."""
    variable: str
    units: str | None


def records_of(table: Table, value: str | None, season: str | None, *, has_site_table: bool) -> Records:
    """`season` gives the years of a table that has dates and no seasons of its own."""
    timed = bool({"year", "date"} & table.roles.keys())
    placed = "site" in table.roles or bool(axes_of(table))
    one_site = not has_site_table and (value is not None or len(table.measurements()) == 1)
    if timed and (placed or one_site):
        column = value_column(table, value)
        sites = (
            places(table)["site"]
            if placed
            else pd.Series(site_of_file(table), table.cells.index, name="site")
        )
        records = pd.concat([sites, periods(table, sites, season)], axis=1).assign(
            value=table.numbers(column, qualified=True),
            qualifier=qualifiers_of(table, column).mask(marked_historic(table), HISTORIC),
        )
        units = table.unit(column) or stated_unit(table, records)
        return Records(_in_season(table, _without_repeats(table, records), records), column, units)
    variable = ""
    if has_site_table and not placed and (timed or _adopt_row_names_as_years(table)):
        records = _row_per_year(table, value, season)
    elif timed:
        raise table.error(
            f"found no sites or coordinates among the columns {table.listing()}; if each column is a site, "
            f"give their coordinates with `sites=`; else pass `value=`, or name them with {naming()}"
        )
    else:
        records, variable = _row_per_site(table, value)
    return Records(
        _in_season(table, _without_repeats(table, records), records), variable, stated_unit(table, records)
    )


def site_of_file(table: Table, listed_sites: Collection[str] = ()) -> str:
    """The file's name without its suffixes, or up to its first dot if only that is among `listed_sites`."""
    table.note(Notice("site_from_file_name", "There is no site column, so the site is named after the file."))
    return file_stem(table, listed_sites)


def file_stem(table: Table, listed_sites: Collection[str]) -> str:
    stem = _SUFFIXES.sub("", Path(table.name).name)
    short = stem.split(".")[0]
    return short if stem not in listed_sites and short in listed_sites else stem


def _in_season(table: Table, distinct: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """`distinct`, once it is plain that these are maxima of the season that was asked for."""
    if "outside" in records and (outside := records["outside"] & records["value"].notna()).any():
        problem = f"its date is not in {records['season'].iloc[0]}; remove it, or pass another `season=`"
        raise table.error(problem, outside.idxmax())
    return distinct


def value_column(table: Table, value: str | None, others: Collection[str] = ()) -> str:
    """The column that `value` names, else the one called value, else the only candidate but `others`."""
    if value is None and table.provider:
        value = table.provider.value
    if value is not None:
        return table.column(value, "`value=`")
    candidates = matching("value", table.cells.columns) or [
        name for name in table.measurements() if name not in others
    ]
    if not candidates and "day_of_year" in table.roles:  # As with the day of each year's last frost.
        return table.roles.pop("day_of_year")
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise table.error(
            f"columns {listed(map(repr, candidates))} could each be the value; choose with `value=`"
        )
    raise table.error(f"found no column of values among {table.listing()}; name it with `value=`")


def stated_unit(table: Table, records: pd.DataFrame) -> str | None:
    if "units" not in table.roles:
        return None
    stated = table.text(table.roles["units"])[records.index[records["value"].notna()]]
    units = sorted({standard_unit(text) for text in stated.unique() if text})
    if len(units) > 1:
        raise table.error(f"the values are in several units ({listed(units)}); convert them to one")
    return units[0] if units else None


def _adopt_row_names_as_years(table: Table) -> bool:
    """Whether the first column has no name but holds the years, as in a matrix saved from R or pandas."""
    first = table.cells.columns[0]
    if is_row_names(first) and table.text(first).str.fullmatch(r"[12]\d{3}").all():
        table.roles["year"] = first
    return "year" in table.roles


def _row_per_year(table: Table, value: str | None, season: str | None) -> pd.DataFrame:
    if value is not None:
        raise table.error("`value=` does not apply to a table with a column for each site; leave it out")
    return stacked(
        table,
        periods(table, None, season),
        "site",
        {name: name for name in site_columns(table)},
        qualified=True,
    )


def site_columns(table: Table) -> list[str]:
    """The columns of a table that has one for each site."""
    names = table.cells.columns[1:] if is_row_names(table.cells.columns[0]) else table.cells.columns
    sites = [name for name in names if name not in table.roles.values() and name != EXTREME]
    if not sites:
        raise table.error(f"found no column of values among {table.listing()}")
    return sites


def _row_per_site(table: Table, value: str | None) -> tuple[pd.DataFrame, str]:
    """The records, and what the names of the years' columns start with."""
    series: dict[str, dict[str, object]] = {}
    for name in table.cells:
        if match := _YEAR_COLUMN.fullmatch(name):
            series.setdefault(match[1], {})[name] = int(match[2])
    if not series:
        raise table.error(
            f"found no year or date column, and no columns named after years, among {table.listing()}; "
            f"name it with {naming('year')}"
        )
    wanted = list(series) if value is None else matching(value, series)
    if len(wanted) != 1:
        raise table.error(
            f"the year columns start with {listed(map(repr, series))}; choose one with `value=`"
        )

    first = table.cells.columns[0]
    # Row names that are mere numbers say less than the coordinates do.
    if (
        is_row_names(first)
        and first not in table.roles.values()
        and not (axes_of(table) and table.is_numeric(first))
    ):
        table.roles.setdefault("site", first)
    labels = pd.concat([places(table), times(table)], axis=1).filter(["site", "season"])
    if "site" not in labels:
        raise table.error(f"found no site ids or coordinates among {table.listing()}; pass {naming('site')}")
    years = series[wanted[0]]
    if unused := [name for name in table.measurements() if not _YEAR_COLUMN.fullmatch(name)]:
        table.note(
            Notice(
                "columns_unused",
                f"Columns not named after a year were not used: {listed(map(repr, unused))}.",
            )
        )
    return stacked(table, labels, "year", years, qualified=True), wanted[0]


def stacked(
    table: Table, labels: pd.DataFrame, key: str, meanings: dict[str, object], *, qualified: bool = False
) -> pd.DataFrame:
    """One record for each cell of the columns in `meanings`, whose `key` is that column's meaning."""
    earlier = len(table.notes)
    values = pd.concat([table.numbers(name, alone=False, qualified=qualified) for name in meanings])
    # A note for each of hundreds of columns would bury the others.
    if len(coded := table.notes[earlier:]) > 3:
        table.notes[earlier:] = [
            *coded[:2],
            Notice("gap_codes", f"Codes were read as missing in {len(coded) - 2:,} more columns."),
        ]
    cleaned, nines = without_nines(values.to_numpy(), "the values")
    table.notes += nines
    keys = pd.Series(list(meanings.values())).repeat(len(labels))
    records = labels.loc[values.index].assign(**{key: keys.to_numpy(), "value": cleaned})
    if qualified:
        records["qualifier"] = np.concatenate([qualifiers_of(table, name) for name in meanings])
    return records


def _without_repeats(table: Table, records: pd.DataFrame) -> pd.DataFrame:
    key = [name for name in ("site", "season", "year") if name in records]
    distinct = records.drop_duplicates([*key, "value"])
    clashes = distinct[distinct.duplicated(key, keep=False)]
    if len(clashes):
        raise _clash_error(table, clashes[(clashes[key] == clashes[key].iloc[0]).all(axis=1)])
    if repeats := len(records) - len(distinct):
        table.note(
            Notice(
                "repeats_ignored", f"Ignored {counted(repeats, 'exact repeat')} of a site, year and value."
            )
        )
    return distinct[[*key, "value", "qualifier"]]


def _clash_error(table: Table, clash: pd.DataFrame) -> InputError:
    site, year = clash["site"].iloc[0], clash["year"].iloc[0]
    finer = [table.roles[role] for role in ("date", "month", "day", "day_of_year") if role in table.roles]
    if any(table.text(column)[clash.index].nunique() > 1 for column in finer):
        return NotMaximaError(
            f"{table.name}: site {site} has values on several dates in {year} (rows {listed(clash.index, 3)})"
        )
    first, second = ("a gap" if pd.isna(number) else f"{number:.10g}" for number in clash["value"].iloc[:2])
    return table.error(
        f"site {site} has {second} for {year}, but row {clash.index[0]} gives it {first}; keep one of them",
        clash.index[1],
    )
