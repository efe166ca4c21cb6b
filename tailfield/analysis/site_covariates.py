"""Reading the columns that describe each site, from the table of maxima or the table of sites."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from tailfield.data.maxima import Maxima
from tailfield.data.phrases import counted, listed
from tailfield.io import Table
from tailfield.io.roles import matching
from tailfield.io.tables.tidying import axes_of, places
from tailfield.model.covariates import ELEVATION, column_of


def with_site_covariates(seasons: list[Maxima], names: Sequence[str], tables: list[Table]) -> list[Maxima]:
    """Each season with the columns `names`, which must give every site one value."""
    columns = dict(_by_site(name, tables) for name in names)
    return [
        replace(maxima, covariates={name: _at(maxima, name, column) for name, column in columns.items()})
        for maxima in seasons
    ]


def _by_site(name: str, tables: list[Table]) -> tuple[str, pd.Series]:
    located = [table for table in tables if "site" in table.roles or axes_of(table)]
    table = next((table for table in reversed(located) if matching(name, table.cells.columns)), None)
    if table is None:
        known = "; the columns are " + " and ".join(one.listing() for one in located) if located else ""
        raise InputError(f"`site_covariates=` {name!r} is no column of the data or of `sites=`{known}")
    column = table.column(name, "`site_covariates=`")
    if column in (table.roles.get(ELEVATION), ELEVATION):
        raise table.error(f"the margins use the elevation {column!r} already; leave out `site_covariates=`")
    if column_of(column) != column:
        raise table.error(f"rename the column {column!r}: the margins take logarithms where they need them")
    by_site = table.numbers(column).groupby(places(table)["site"])
    if (several := by_site.nunique() > 1).any():
        raise table.error(
            f"{column!r} must describe a site, but has several values at {listed(several.index[several], 5)}"
        )
    return column, by_site.first()


def _at(maxima: Maxima, name: str, column: pd.Series) -> np.ndarray:
    values = column.reindex(maxima.sites)
    if len(lacking := values.index[~np.isfinite(values)]):
        raise InputError(
            f"{name!r} is missing at {counted(len(lacking), 'site')}: {listed(lacking, 5)}; "
            "fill it in, or leave out `site_covariates=`"
        )
    return values.to_numpy(dtype=float)
