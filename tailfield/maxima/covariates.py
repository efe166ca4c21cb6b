"""Other variables at the time of each maximum, from whichever inputs hold them."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from lrsm.support.notices import Notice
from tailfield.data.calendars import Integers, month_index
from tailfield.data.units import split_unit
from tailfield.io.gap_codes import without_nines
from tailfield.maxima.peaks import PeakTable
from tailfield.series.panels import Floats
from tailfield.series.pieces import Job, Piece
from tailfield.series.series import Series
from tailfield.series.tiles import Tile, tiles_of


def covariate_columns(series: Series, table: PeakTable, warnings: list[str]) -> dict[str, Floats]:
    """For each covariate, an array like the peaks, under a column name that carries its unit."""
    columns = {}
    for key in series.request.covariates:
        treatment = series.treatments[key]
        name = treatment.description.name
        units = treatment.description.units
        values = np.full(table.peaks.shape, np.nan, dtype=treatment.description.dtype)
        for result in series.read(treatment, _lookups(series, table, key)):
            targets, found = result.summary
            values.flat[targets] = found
        values, nines = without_nines(values, repr(name))
        warnings += nines
        unsaid = units and split_unit(name)[1] != units
        columns[f"{name} ({re.sub(r'[][()]', '', str(units))})" if unsaid else name] = values
        if lacking := int((np.isnan(values) & ~np.isnan(table.peaks["value"])).sum()):
            text = f"{name!r} has no value at the time of {lacking:,} of the maxima."
            warnings.append(Notice("covariate_missing", text, option="covariates"))
    return columns


def _lookups(series: Series, table: PeakTable, key: str) -> Iterator[Job]:
    """Only the chunks that hold the time of some maximum are read."""
    for placed in series.placements(key):
        member = placed.track.member
        # A covariate that belongs to no member serves them all.
        members = [place for place, label in enumerate(table.members) if member in ("", label)]
        stamps = table.peaks["stamp"][..., placed.track.sites][:, :, members]
        for tile in tiles_of(placed, key, np.isin(placed.axis.stamps, stamps), None):
            yield tile, partial(_picked, *_points(tile, table, members))


def _points(tile: Tile, table: PeakTable, members: list[int]) -> tuple[Integers, Integers, Integers]:
    """For the maxima at the tile's times: their flat index among the peaks, their row and their column."""
    first, last = month_index(tile.axis.stamps[[0, -1]], tile.axis.calendar) // 12
    years = [place for place, year in enumerate(table.years) if first - 1 <= year <= last + 1]
    near = np.ix_(np.arange(len(table.seasons)), np.array(years, int), np.array(members, int), tile.sites)
    peaks = table.peaks[near]
    rows = np.searchsorted(tile.axis.stamps, peaks["stamp"]).clip(max=len(tile.axis) - 1)
    hit = (tile.axis.stamps[rows] == peaks["stamp"]) & np.isfinite(peaks["value"])
    return np.ravel_multi_index(near, table.peaks.shape)[hit], rows[hit], np.nonzero(hit)[-1]


def _picked(targets: Integers, rows: Integers, columns: Integers, piece: Piece) -> tuple[Integers, Floats]:
    return targets, piece.values[rows, columns]
