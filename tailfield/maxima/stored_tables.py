"""Long and wide tables of maxima."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import GREGORIAN, month_index
from tailfield.data.phrases import listed
from tailfield.data.repeats import without_repeats
from tailfield.data.seasons import chosen_seasons, known_months, months_of
from tailfield.data.sites import Sites
from tailfield.data.variables import EXTREME, MINIMUM, looks_like_minimum
from tailfield.io.gap_codes import without_nines
from tailfield.io.roles import is_row_names, matching, naming, role_of
from tailfield.io.tables.providers.declaration import HISTORIC
from tailfield.io.tables.qualifiers import marked_historic, qualifiers_of
from tailfield.io.tables.selection import separating_advice
from tailfield.io.tables.site_lists import sites_of
from tailfield.io.tables.table import Table
from tailfield.io.tables.tidying import axes_of, places
from tailfield.io.tables.times import seconds_of, split_year, times
from tailfield.io.tables.values import (
    site_columns,
    site_of_file,
    stacked,
    stated_unit,
    value_column,
    variable_name,
)
from tailfield.maxima.stored import Block, StoredMaxima, check_cells
from tailfield.maxima.years import season_years, years_problem

# 1990, and the X1990 or tmax_1990 of programs whose names cannot start with a digit; or 1990/91.
_YEAR_COLUMN = re.compile(r"(\D*?)[_ .]?([12]\d{3})(?:\.0|([-–/](?:\d\d|\d{4})))?")
_FINER_ROLES = ("date", "month", "day", "day_of_year")


def several_dates(table: Table, season: str | None) -> str | None:
    """What shows that a table holds a series, and not one maximum for each season; None if nothing does."""
    finer = [table.roles[role] for role in _FINER_ROLES if role in table.roles]
    if not finer or not {"year", "date"} & table.roles.keys():
        return None
    sites = _row_sites(table)
    keys = (
        _periods(table, sites, season, [])
        .filter(["season", "member", "year"])
        .assign(site="" if sites is None else sites)
    )
    rows = keys.assign(
        **{f"part {number}": pd.factorize(table.cells[name])[0] for number, name in enumerate(finer)}
    )
    rows = rows.drop_duplicates()
    if not len(again := rows[rows.duplicated(list(keys), keep=False)]):
        return None
    site = again["site"].iloc[0]
    year = again["year"].iloc[0]
    found = again.index[(again["site"] == site) & (again["year"] == year)]
    return (
        f"{table.name}: {f'site {site}' if site else 'it'} has values on several dates in {year} (rows "
        f"{listed(found, 3)})"
    )


def table_maxima(
    table: Table, value: str | None, season: str | None, select: Mapping[str, Any], *, has_site_table: bool
) -> StoredMaxima:
    """`season` gives the years of a table that has dates and no seasons of its own."""
    rows, column, variable = _rows(table, value, season, has_site_table)
    rows["value"], nines = without_nines(
        rows["value"].to_numpy(), f"column {column!r}" if column else "the values"
    )
    table.notes += nines
    units = (table.unit(column) if column else None) or stated_unit(table, rows)
    if "outside" in rows and (outside := rows.pop("outside") & rows["value"].notna()).any():
        raise table.error(
            f"its date is not in {rows['season'].iloc[0]}; remove it, or pass another `season=`",
            outside.idxmax(),
        )
    key = [name for name in ("site", "season", "member", "year") if name in rows]
    rows = rows[[*key, "value", "qualifier"]]
    rows = without_repeats(rows, key, partial(_clash, table, rows[key], column), table.notes)

    historic = rows["qualifier"] == HISTORIC
    qualified = rows[(rows["qualifier"] != 0) & rows["value"].notna()]
    if historic.all():  # Then the word describes the table, and sets nothing apart.
        qualified = qualified[:0]
    else:
        rows = rows[~historic]
    if problem := years_problem(rows["year"].to_numpy()):
        raise table.error(
            problem[1], (rows["year"] == problem[0]).idxmax() if column or not variable else None
        )
    check_cells(table.name, rows["year"].nunique() * rows["site"].nunique())

    if _row_sites(table) is None:
        sites = Sites.unplaced(rows["site"].unique())
    else:
        sites = sites_of(table, with_positions=not has_site_table)
    variable = variable_name(variable, select) if variable else ""
    return StoredMaxima(
        table.name,
        _blocks(rows, sites),
        variable,
        units,
        table.notes,
        minima=_says_minima(table),
        like_minima=looks_like_minimum(variable),
        qualified=qualified,
    )


def _rows(
    table: Table, value: str | None, season: str | None, has_site_table: bool
) -> tuple[pd.DataFrame, str | None, str]:
    """A row for each value, the column of values if there is just one, and the name of the variable."""
    timed = bool({"year", "date"} & table.roles.keys())
    sites = _row_sites(table)
    one_site = not has_site_table and (value is not None or len(table.measurements()) == 1)
    if timed and (sites is not None or one_site):
        column = value_column(table, value)
        rows = _periods(table, sites, season, table.notes).assign(
            site=site_of_file(table) if sites is None else sites,
            value=table.numbers(column, judge_nines=False, qualified=True),
            qualifier=qualifiers_of(table, column).mask(marked_historic(table), HISTORIC),
        )
        return rows, column, column
    if has_site_table and sites is None and (timed or _adopt_row_names_as_years(table)):
        if value is not None:
            raise table.error("`value=` does not apply to a table with a column for each site; leave it out")
        columns = {name: name for name in site_columns(table)}
        return (
            stacked(table, _periods(table, None, season, table.notes), "site", columns, qualified=True),
            None,
            "",
        )
    if timed:
        raise table.error(
            f"found no sites or coordinates among the columns {table.listing()}; if each column is a site, "
            f"give their coordinates with `sites=`; else pass `value=`, or name them with {naming()}"
        )
    rows, prefix = _row_per_site(table, value)
    return rows, None, prefix


def _row_sites(table: Table) -> pd.Series | None:
    if "site" in table.roles:
        return table.labels("site")
    return places(table)["site"] if axes_of(table) else None


def _blocks(rows: pd.DataFrame, sites: Sites) -> list[Block]:
    blocks = []
    labels = rows.reindex(columns=["season", "member"], fill_value="")
    all_columns = pd.Index(sites.ids).get_indexer(rows["site"])
    for (season, member), own in labels.groupby(["season", "member"]).indices.items():
        years, year_rows = np.unique(rows["year"].to_numpy()[own], return_inverse=True)
        columns, site_columns = np.unique(all_columns[own], return_inverse=True)
        values = np.full((len(years), len(columns)), np.nan)
        values[year_rows, site_columns] = rows["value"].to_numpy()[own]
        blocks.append(Block(season or None, member, years, sites, columns, values))
    return blocks


def _periods(table: Table, sites: pd.Series | None, season: str | None, notes: list[str]) -> pd.DataFrame:
    """Each row's year, and perhaps its season and member. `outside` marks dates that are not in `season`."""
    named = season if season and months_of(season) else (table.provider and table.provider.year)
    frame = times(table) if named and "season" not in table.roles else pd.DataFrame()
    if named and "date" in frame and frame["date"].notna().all():
        outside = ~known_months(named).holds(month_index(seconds_of(frame["date"]), GREGORIAN))
        frame = frame[["date"]].assign(season=chosen_seasons(named)[0], outside=outside)
    else:
        if "year" in table.roles:
            _choose_year(table, pd.Series("", table.cells.index) if sites is None else sites)
        frame = times(table, dated=False)
    if "year" not in frame:
        labels = frame["season"].to_numpy(object) if "season" in frame else None
        frame["year"] = season_years(seconds_of(frame["date"]), GREGORIAN, labels, notes)
    return frame.assign(member=table.labels("member")) if "member" in table.roles else frame


def _choose_year(table: Table, sites: pd.Series) -> None:
    """Of `year` and the likes of `water_year`, take the one that gives each site one value a year."""
    usual = table.roles["year"]
    others = [name for name in table.cells if role_of(name) == "year" and name != usual]
    others = [name for name in others if table.is_numeric(name) and "year" in name.lower()]
    if not others or any(role_of(role) == "year" for role in table.options.get("columns", {})):
        return
    keys = [sites, *(table.text(table.roles[role]) for role in ("season", "member") if role in table.roles)]

    def disorder(name: str) -> tuple[int, int]:
        """Repeats of a site's year, and then the number of years, which grows with the gaps."""
        years = table.text(name)
        return int(pd.concat([*keys, years], axis=1).duplicated().sum()), years.nunique()

    # A table has a water year for a reason, so it wins a tie.
    best = min([*others, usual], key=disorder)
    if disorder(best)[0] > len(sites) / 2 or all(
        table.text(name).equals(table.text(usual)) for name in others
    ):
        return  # Daily data, or no choice to make.
    table.roles["year"] = best
    rival = others[0] if best == usual else usual
    text = (
        f"The years come from column {best!r} and not {rival!r}, since it gives each site one value a year; "
        f"{naming('year')} picks another."
    )
    table.note(Notice("year_column_chosen", text, option="columns"))


def _adopt_row_names_as_years(table: Table) -> bool:
    """Whether the first column has no name but holds the years, as in a matrix saved from R or pandas."""
    first = table.cells.columns[0]
    if is_row_names(first) and table.text(first).str.fullmatch(r"[12]\d{3}").all():
        table.roles["year"] = first
    return "year" in table.roles


def _row_per_site(table: Table, value: str | None) -> tuple[pd.DataFrame, str]:
    """The records, and what the names of the years' columns start with."""
    series: dict[str, dict[str, object]] = {}
    for name in table.cells:
        if match := _YEAR_COLUMN.fullmatch(name):
            year = split_year(match[2] + match[3]) if match[3] else int(match[2])
            if year is not None:
                series.setdefault(match[1], {})[name] = year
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
    if "member" in table.roles:
        labels["member"] = table.labels("member")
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


def _says_minima(table: Table) -> bool:
    marks = {mark.casefold() for name in matching(EXTREME, table.cells) for mark in table.text(name).unique()}
    if MINIMUM in marks and len(marks) > 1:
        raise table.error(f"column {EXTREME!r} marks only some rows as minima; give those their own table")
    return MINIMUM in marks


def _clash(table: Table, keys: pd.DataFrame, column: str | None, clash: pd.DataFrame) -> InputError:
    site = clash["site"].iloc[0]
    year = clash["year"].iloc[0]
    first, second = ("a gap" if pd.isna(number) else f"{number:.10g}" for number in clash["value"].iloc[:2])
    advice = separating_advice(table, keys, column) or "keep one of them"
    return table.error(
        f"site {site} has {second} for {year}, but row {clash.index[0]} gives it {first}; {advice}",
        clash.index[1],
    )
