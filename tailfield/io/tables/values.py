"""Which columns of a table hold its values, and whose they are."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.phrases import listed
from tailfield.data.units import standard_unit
from tailfield.data.variables import EXTREME
from tailfield.io.roles import is_row_names, matching
from tailfield.io.tables.qualifiers import qualifiers_of
from tailfield.io.tables.table import Table

_SUFFIXES = re.compile(r"(\.[A-Za-z][A-Za-z\d]{1,6})?(\.gz)?$")


def site_of_file(table: Table, listed_sites: Collection[str] = ()) -> str:
    """The file's name without its suffixes, or up to its first dot if only that is among `listed_sites`."""
    table.note(Notice("site_from_file_name", "There is no site column, so the site is named after the file."))
    return file_stem(table, listed_sites)


def file_stem(table: Table, listed_sites: Collection[str]) -> str:
    stem = _SUFFIXES.sub("", Path(table.name).name)
    short = stem.split(".")[0]
    return short if stem not in listed_sites and short in listed_sites else stem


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


def site_columns(table: Table) -> list[str]:
    """The columns of a table that has one for each site."""
    names = table.cells.columns[1:] if is_row_names(table.cells.columns[0]) else table.cells.columns
    sites = [
        name
        for name in names
        if name not in table.roles.values() and name != EXTREME and not table.is_bookkeeping(name)
    ]
    if not sites:
        raise table.error(f"found no column of values among {table.listing()}")
    return sites


def stacked(
    table: Table, labels: pd.DataFrame, key: str, meanings: Mapping[str, object], *, qualified: bool = False
) -> pd.DataFrame:
    """One record for each cell of the columns in `meanings`, whose `key` is that column's meaning."""
    earlier = len(table.notes)
    values = pd.concat([table.numbers(name, judge_nines=False, qualified=qualified) for name in meanings])
    # A note for each of hundreds of columns would bury the others.
    if len(coded := table.notes[earlier:]) > 3:
        table.notes[earlier:] = [
            *coded[:2],
            Notice("gap_codes", f"Codes were read as missing in {len(coded) - 2:,} more columns."),
        ]
    keys = pd.Series(list(meanings.values())).repeat(len(labels))
    records = labels.loc[values.index].assign(**{key: keys.to_numpy(), "value": values.to_numpy()})
    if qualified:
        records["qualifier"] = np.concatenate([qualifiers_of(table, name) for name in meanings])
    return records


def variable_name(column: str, select: Mapping[str, Any]) -> str:
    """The column's name or, for a column that is just called value, the parameter that was selected."""
    words = [label for label in select.values() if isinstance(label, str) and label[:1].isalpha()]
    return words[0] if matching("value", [column]) and len(words) == 1 else column
