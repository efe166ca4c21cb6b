"""Maxima as one input stores them, and those of all the inputs on one list of sites."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lrsm.support.errors import InputError
from tailfield.data.calendars import Integers
from tailfield.data.members import Extent, in_natural_order, member_labels
from tailfield.data.repeats import distinct_rounds
from tailfield.data.sites import Sites
from tailfield.io.locating import locate
from tailfield.io.tables.table import Table

MOST_CELLS = 200_000_000


class Block(NamedTuple):
    """The maxima of one season and member."""

    season: str | None
    member: str
    years: Integers
    sites: Sites
    columns: Integers
    """Which of `sites` the values are of."""
    values: NDArray[np.float64]
    """(years, columns)."""


@dataclass(eq=False)
class StoredMaxima:
    name: str
    blocks: list[Block]
    variable: str
    units: str | None
    notes: list[str]
    minima: bool = False
    """Whether the input says that it holds minima."""
    like_minima: bool = False
    file_label: str = ""
    """What a file's attributes say of its model and run."""
    qualified: pd.DataFrame | None = None
    """The records of bounds, which are in `blocks` too, and of historic floods, which are not."""


class SeasonValues(NamedTuple):
    """The maxima of one season, with a row for each year and member, in that order."""

    years: Integers
    members: NDArray[np.object_]
    columns: Integers
    """Which of the sites the values are of, ascending."""
    values: NDArray[np.float64]


def combined(
    stored: Sequence[StoredMaxima], name_labels: list[str] | None, site_table: Table | None, notes: list[str]
) -> tuple[Sites, dict[str | None, SeasonValues], dict[str, str]]:
    """The sites, each season's values, and the id that each id of the inputs now has.

    `name_labels` tell the inputs apart as members, where their attributes do not.
    """
    owners = [number for number, one in enumerate(stored) for _ in one.blocks]
    blocks = [block for one in stored for block in one.blocks]
    parts = list({id(block.sites): block.sites for block in blocks}.values())
    sites, found = locate(parts, site_table, None, notes)
    columns = {id(part): own for part, own in zip(parts, found, strict=True)}
    labels = name_labels or [one.file_label for one in stored]
    extents = [
        Extent(labels[owner], block.member, block.sites.ids, block.years.min(), block.years.max())
        for owner, block in zip(owners, blocks, strict=True)
    ]
    by_season = defaultdict(list)
    for owner, block, member in zip(owners, blocks, member_labels(extents), strict=True):
        placed = block._replace(member=member, sites=sites, columns=columns[id(block.sites)][block.columns])
        by_season[block.season].append((stored[owner].name, placed))
    if None in by_season and len(by_season) > 1:
        raise InputError(
            f"{by_season[None][0][0]} names no season, but other inputs do; give it a column `season`"
        )
    ids = {
        old: new
        for part in parts
        for old, new in zip(part.ids, sites.ids[columns[id(part)]], strict=True)
        if old != new
    }
    return sites, {season: _season_values(own) for season, own in by_season.items()}, ids


def _season_values(blocks: list[tuple[str, Block]]) -> SeasonValues:
    members = in_natural_order([block.member for _, block in blocks])
    # One number orders the rows by year, and then by member.
    keys = [block.years * len(members) + members.index(block.member) for _, block in blocks]
    rows = np.unique(np.concatenate(keys))
    columns = np.unique(np.concatenate([block.columns for _, block in blocks]))
    check_cells(blocks[0][0], len(rows) * len(columns))
    values = np.full((len(rows), len(columns)), np.nan)
    for (name, block), own in zip(blocks, keys, strict=True):
        for turn in distinct_rounds(block.columns):
            cells = np.ix_(np.searchsorted(rows, own), np.searchsorted(columns, block.columns[turn]))
            earlier = values[cells]
            new = block.values[:, turn]
            if len(differing := np.argwhere(np.abs(earlier - new) > 0)):
                row, column = differing[0]
                advice = ", or pass `member_files=True` if each file is a member of an ensemble" * (
                    name != blocks[0][0]
                )
                raise InputError(
                    f"{name}: site {block.sites.ids[block.columns[turn][column]]} has two values for "
                    f"{block.years[row]}, "
                    f"{earlier[row, column]:g} and {new[row, column]:g}; keep one of them{advice}"
                )
            values[cells] = np.where(np.isnan(earlier), new, earlier)
    years, places = np.divmod(rows, len(members))
    return SeasonValues(years, np.array(members, dtype=object)[places], columns, values)


def check_cells(name: str, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            f"{name}: its sites and years make {cells:,} cells, over the limit of {MOST_CELLS:,}; "
            "crop it first"
        )
