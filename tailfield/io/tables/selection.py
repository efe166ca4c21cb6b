"""Choosing among rows that share a site and time: by a parameter, a duration or a member, say."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tailfield.data.phrases import listed
from tailfield.io.roles import is_row_names, matching, naming, role_of
from tailfield.io.tables.dates import CLOCK_TIME
from tailfield.io.tables.flags import flag_columns
from tailfield.io.tables.header import as_text
from tailfield.io.tables.numbers import parse_number
from tailfield.io.tables.table import Table


def is_label(label: str, wanted: Any) -> bool:
    """Whether a user who typed `wanted` means `label`. Case does not matter, and 60 is 60.0."""
    number = parse_number(label, "point")
    other = parse_number(as_text(wanted), "point")
    if number is not None and other is not None:
        return bool(np.isclose(number, other, rtol=1e-6, atol=0))
    return label.casefold() == as_text(wanted).casefold()


def selected(table: Table, select: Mapping[str, Any]) -> Table:
    """The rows that have the chosen value in each column of `select`, without those columns."""
    for name, wanted in select.items():
        by_role = None if matching(name, table.cells.columns) else table.roles.get(role_of(name) or "")
        column = by_role or table.column(name, "`select=`")
        labels = table.text(column)
        fitting = [label for label in labels.unique() if is_label(label, wanted)]
        if not fitting:
            raise table.error(
                f"column {column!r} has no {wanted!r} for `select=`; it has {listed(labels.unique())}"
            )
        table = table.rows(labels.isin(fitting).to_numpy())
        if column not in table.roles.values():
            table.cells = table.cells.drop(columns=column)
    return table


def separating_advice(table: Table, keys: pd.DataFrame, value_column: str | None) -> str | None:
    """If rows with the same `keys` differ in some further column, the advice that names that column."""
    repeats = int(keys.duplicated().sum())
    passed = {*table.roles.values(), value_column, *flag_columns(table.cells.columns)}
    options = []
    for column in table.cells:
        labels = table.text(column).loc[keys.index]
        # Another measurement tells rows apart too, but a key has few values, and each of them often.
        if (
            column not in passed
            and not is_row_names(column)
            and 1 < labels.nunique() <= keys.drop_duplicates().shape[0] / 2
        ):
            left = int(keys.assign(**{"further key": labels.to_numpy()}).duplicated().sum())
            if left <= repeats / 10:
                options.append((left, labels.nunique(), column, list(labels.unique())))
    if not options:
        return None
    *_, column, choices = min(options)
    if all(CLOCK_TIME.fullmatch(choice) for choice in choices):
        return f"column {column!r} seems to hold clock times; name it with {naming('hour')}"
    return (
        f"the rows differ in column {column!r} ({listed(choices, 6)}); choose one, as with "
        f"`select={{{column!r}: {choices[0]!r}}}`, "
        f"or pass `columns={{'member': {column!r}}}` if they are an ensemble"
    )
