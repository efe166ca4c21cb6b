"""Which sites to hold out: a share or a count at random, a list, or those that the data mark."""

import os
from collections.abc import Iterable
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from tailfield.data.maxima import Maxima
from tailfield.data.phrases import listed
from tailfield.data.sites import position_name
from tailfield.io import Table, TableOptions
from tailfield.io.roles import matching
from tailfield.io.tables.table import Source, read_side_table
from tailfield.io.tables.tidying import axes_of, places

Holdout: TypeAlias = float | Source | Iterable[str] | None

_USUAL_SHARE = 0.1
_USUAL_MOST = 200
_YES, _NO = ("yes", "y", "true", "t", "1", "1.0"), ("no", "n", "false", "f", "0", "0.0", "")


def held_out_sites(
    holdout: Holdout, seasons: list[Maxima], tables: list[Table], options: TableOptions, seed: int
) -> tuple[set[str], str]:
    """The ids, which serve every season, and how they were chosen. `tables` may have a held_out column."""
    positions = {
        site: position_name(*point)
        for maxima in seasons
        for site, point in zip(maxima.sites, maxima.coordinates.tolist(), strict=True)
    }
    if holdout is None:
        for table in tables:
            if columns := matching("held_out", table.cells.columns):
                ids = _ids(table.rows(_marks(table, columns[0])), positions)
                return _checked(ids & positions.keys(), positions), f"marked in the column {columns[0]}"
        holdout = min(round(_USUAL_SHARE * len(positions)), _USUAL_MOST)
    if isinstance(holdout, Real):
        count = _count(float(holdout), len(positions))
        drawn = np.random.default_rng(seed).permutation(list(positions))[:count]
        return _checked(set(drawn.tolist()), positions), f"drawn at random with seed {seed}"
    if isinstance(holdout, str | os.PathLike | pd.DataFrame):
        ids = _ids(read_side_table(holdout, options), positions)
    else:
        ids = set(holdout)  # type: ignore[arg-type]
    return _checked(ids, positions), "as listed"


def _count(amount: float, n: int) -> int:
    if 0 < amount < 1:
        return max(1, round(amount * n))
    if amount < 0 or not amount.is_integer():
        raise InputError(f"`holdout=` is a share below 1, a number of sites, or a file; got {amount:g}")
    return int(amount)


def _marks(table: Table, column: str) -> np.ndarray:
    words = table.text(column).str.casefold()
    if (unclear := ~words.isin(_YES + _NO)).any():
        raise table.error(
            f"{words[unclear].iloc[0]!r} in column {column!r} is neither yes nor no; "
            "correct it, or choose the sites with `holdout=`",
            unclear.idxmax(),
        )
    return words.isin(_YES).to_numpy()


def _ids(table: Table, positions: dict[str, str]) -> set[str]:
    """The sites of a table's rows: by id if it has ids, and otherwise by position."""
    if "site" in table.roles:
        return set(table.text(table.roles["site"])) - {""}
    if not axes_of(table):
        raise table.error(f"found no sites among the columns {table.listing()}; add a header row, `site`")
    wanted = set(places(table)["site"])
    return {site for site, place in positions.items() if place in wanted} | (wanted - set(positions.values()))


def _checked(ids: set[str], positions: dict[str, str]) -> set[str]:
    if unknown := sorted(map(repr, ids - positions.keys())):
        raise InputError(
            f"`holdout=` names sites that have no usable data: {listed(unknown, 5)}; remove them"
        )
    if len(ids) == len(positions):
        raise InputError(f"holding out all {len(ids):,} sites leaves none to fit; pass a smaller `holdout=`")
    return ids
