"""Daily or hourly tables, as a panel for each site and member."""

from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import GREGORIAN, HOUR, month_index
from tailfield.data.phrases import listed
from tailfield.data.repeats import without_repeats
from tailfield.data.sites import Sites
from tailfield.data.time_axis import Timestamps
from tailfield.data.variables import quantity_of
from tailfield.data.zones import checked_zone
from tailfield.io.roles import naming
from tailfield.io.site_layout import Layout
from tailfield.io.tables.selection import separating_advice
from tailfield.io.tables.site_lists import sites_of
from tailfield.io.tables.table import Table
from tailfield.io.tables.tidying import axes_of, places
from tailfield.io.tables.times import times, timestamps
from tailfield.io.tables.values import (
    file_stem,
    site_columns,
    site_of_file,
    stacked,
    stated_unit,
    value_column,
    variable_name,
)
from tailfield.series.panels import NOT_OCCURRED, VALUE, Description, Panel, Request, station_field

# Clocks go back on a Sunday night in autumn, which is March to May in the south.
_CLOCK_CHANGE_MONTHS = (3, 4, 5, 9, 10, 11)
_SUNDAY = 6


def table_panels(table: Table, request: Request, listed_sites: Collection[str] | None) -> list[Panel]:
    """`listed_sites` are the ids in the table of sites, if there is one; positions then come from there."""
    covariates = {name: table.column(name, "`covariates=`") for name in request.covariates}
    rows, column, stamps = _rows(table, request, covariates, listed_sites)
    descriptions = {
        VALUE: Description(
            variable_name(column, request.select), table.unit(column) or stated_unit(table, rows)
        ),
        **{key: Description(name, table.unit(name)) for key, name in covariates.items()},
    }
    rows = without_repeats(
        rows, ["site", "member", "stamp"], partial(_clash, table, rows, column), table.notes
    )
    if (reported := _reported_rows(table, column)) is not None:
        rows = rows.assign(value=rows[VALUE].mask(rows[VALUE].isna() & reported[rows.index], NOT_OCCURRED))
        descriptions[VALUE] = descriptions[VALUE]._replace(occasional=True)
        text = (
            f"{column!r} is reported only when it occurs, "
            "so coverage goes by the times at which the station reported."
        )
        table.note(Notice("occasional_values", text))
    variable = table.variable(column)
    if variable and variable.resets_hourly:
        rows = _hourly_totals(table, rows)
        moved = rows["stamp"].reindex(table.cells.index, fill_value=0).to_numpy()
        stamps = Timestamps.at(moved, stamps.offsets)
    if (variable and variable.closing) or (table.provider and table.provider.closing):
        stamps = stamps._replace(closing=np.ones_like(stamps.closing))

    if "site" in table.roles or axes_of(table):
        sites = sites_of(table, with_positions=listed_sites is None)
    else:
        sites = Sites.unplaced(rows["site"].unique())
    layouts = {site: Layout.of_station(sites[[index]]) for index, site in enumerate(sites.ids)}
    in_table = table.cells.index.get_indexer(rows.index)
    values = {key: rows[key].to_numpy(float) for key in descriptions}
    return [
        Panel(
            table.name,
            layouts[site],
            stamps.take(in_table[own]),
            {key: station_field(description, values[key][own]) for key, description in descriptions.items()},
            member=member,
        )
        for (site, member), own in rows.groupby(["site", "member"]).indices.items()
    ]


def _rows(
    table: Table, request: Request, covariates: dict[str, str], listed_sites: Collection[str] | None
) -> tuple[pd.DataFrame, str, Timestamps]:
    """Site, member, stamp, value and covariates by row number; the column of values; each row's time."""
    when = times(table)
    if "date" not in when:
        raise table.error(
            f"found no dates among the columns {table.listing()}; name them with {naming('date')}. "
            "A table with one maximum a year goes straight to `tailfield estimate`"
        )
    table.require(when["date"].notna(), "date")
    rows = pd.DataFrame({"member": table.labels("member") if "member" in table.roles else ""}, when.index)
    has_sites = "site" in table.roles or bool(axes_of(table))
    named_by_file = listed_sites is None or file_stem(table, listed_sites) in listed_sites
    column_for_each_site = not (has_sites or named_by_file or request.value or covariates)
    if not column_for_each_site:
        rows["site"] = places(table)["site"] if has_sites else site_of_file(table, listed_sites or ())
    records = rows.groupby(list(rows)).ngroup()
    stamps = timestamps(table, when["date"], records, checked_zone(request.options.get("zone")))
    rows["stamp"] = stamps.stamps
    if column_for_each_site:
        return stacked(table, rows, "site", {name: name for name in site_columns(table)}), VALUE, stamps

    others = (
        set(table.measurements()) - set(covariates.values())
        if not has_sites and request.value is None
        else ()
    )
    if len(others) > 1 and not (table.provider and table.provider.value):
        raise table.error(
            f"columns {listed(map(repr, sorted(others)))} could be variables or sites; "
            "choose one with `value=`, or give their coordinates with `sites=`"
        )
    column = value_column(table, request.value, covariates.values())
    # Runs of nines among the values are judged over all the inputs together.
    rows[VALUE] = table.numbers(column, judge_nines=False)
    return rows.assign(**{key: table.numbers(name) for key, name in covariates.items()}), column, stamps


def _hourly_totals(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """The largest total before each routine report, stamped at that report.

    The routine minute is a station's commonest in the month, since it has changed over the years.
    """
    minutes = rows["stamp"] % HOUR
    months = month_index(rows["stamp"].to_numpy(), GREGORIAN)
    routine = minutes.groupby([rows["site"], months]).transform(lambda own: own.mode().iloc[-1])
    rows = rows.assign(stamp=rows["stamp"] + (routine - minutes) % HOUR)
    largest_first = rows.sort_values(VALUE, ascending=False, kind="stable")
    totals = largest_first.drop_duplicates(["site", "member", "stamp"]).sort_index()
    if len(totals) < len(rows):
        text = "Each report is a total since the last routine one, so the largest of each hour was taken."
        table.note(Notice("hourly_totals", text))
    return totals


def _reported_rows(table: Table, column: str) -> pd.Series | None:
    """For a variable that is reported only when it occurs: the rows in which the station reported."""
    variable = table.variable(column) if column in table.cells else None
    if variable and variable.occasional:
        return pd.Series(True, table.cells.index)
    if quantity_of(column) != "gust" or table.provider:
        return None
    winds = [name for name in table.measurements() if quantity_of(name) == "wind"]
    if not winds or table.numbers(column, judge_nines=False).notna().mean() > 0.5:
        return None
    return table.numbers(winds[0]).notna()


def _clash(table: Table, rows: pd.DataFrame, column: str, clash: pd.DataFrame) -> InputError:
    keys = rows[["site", "member", "stamp"]]
    date = times(table)["date"][clash.index[0]]
    advice = separating_advice(table, keys, column)
    if advice is None:
        in_autumn_night = (
            date.month in _CLOCK_CHANGE_MONTHS and date.weekday() == _SUNDAY and 1 <= date.hour <= 3
        )
        advice = (
            "if the clock went back then, name its zone, as with `zone='Europe/Berlin'`"
            if in_autumn_night
            else f"keep one of them, or name a column of hours with {naming('hour')}"
        )
    return table.error(
        f"site {clash['site'].iloc[0]} has other values for {date:%Y-%m-%d %H:%M} than in row "
        f"{clash.index[0]}; {advice}",
        clash.index[1],
    )
