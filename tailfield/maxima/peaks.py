"""The largest value of each season, taken piece by piece. The pieces may come in any order."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lrsm.support.errors import InputError
from tailfield.data.calendars import Integers
from tailfield.data.seasons import Months, known_months
from tailfield.series.pieces import Piece
from tailfield.series.series import Series

#: For each block and site: the largest value, its time, the clock's offset then, and the seconds with values.
Peaks: TypeAlias = NDArray[np.void]

_PEAK = np.dtype([("value", "f8"), ("stamp", "i8"), ("offset", "i4"), ("covered", "i4")])
_MOST_MAXIMA = 100_000_000


class _Found(NamedTuple):
    member: str
    season: int
    year: int
    sites: Integers
    peaks: Peaks


class PeakTable:
    """`peaks` has the shape (seasons, years, members, sites). Minima are negated."""

    def __init__(self, series: Series, seasons: tuple[str, ...]) -> None:
        self.seasons = seasons
        self.years = series.years(list(map(known_months, seasons)))
        self.members = series.members
        shape = len(seasons), len(self.years), len(self.members), len(series.sites)
        size = f"{series.name}: its {len(series.sites):,} sites would give about {math.prod(shape):,} maxima"
        remedy = "choose a region with `box=`, or fewer seasons with `season=`"
        if math.prod(shape) > _MOST_MAXIMA:
            raise InputError(f"{size}, over the limit of {_MOST_MAXIMA:,}; {remedy}")
        try:
            self.peaks = _no_peaks(*shape)
        except MemoryError:
            raise InputError(f"{size}, which do not fit in memory; {remedy}") from None

    def add(self, summary: list[_Found]) -> None:
        """Of equal maxima the earliest is kept."""
        for member, season, year, sites, new in summary:
            block = self.peaks[season, self.years.index(year), self.members.index(member)]
            old = block.take(sites)
            is_earlier = new["stamp"] < old["stamp"]
            better = (new["value"] > old["value"]) | ((new["value"] == old["value"]) & is_earlier)
            # NumPy moves one field at a time more quickly than whole records.
            for name in ("value", "stamp", "offset"):
                block[name][sites] = np.where(better, new[name], old[name])
            block["covered"][sites] = old["covered"] + new["covered"]

    @property
    def observed(self) -> NDArray[np.bool_]:
        """Whether each site has any values."""
        return np.asarray(self.peaks["covered"].any(axis=(0, 1, 2)))


def peaks_of(series: Series, seasons: tuple[str, ...], *, minima: bool) -> tuple[PeakTable, list[str]]:
    """Also returns notes on the values that were read as missing."""
    months = list(map(known_months, seasons))
    return series.fold(
        months, partial(_peaks_in, seasons=months, minima=minima), partial(PeakTable, series, seasons)
    )


def _no_peaks(*shape: int) -> Peaks:
    peaks = np.zeros(shape, dtype=_PEAK)
    peaks["value"] = -np.inf
    return peaks


def _peaks_in(piece: Piece, seasons: Sequence[Months], minima: bool) -> list[_Found]:
    found = []
    lengths = piece.axis.clock_lengths
    for place, season in enumerate(seasons):
        for year, rows, whole in piece.blocks(season):
            peaks = _no_peaks(len(piece.sites))
            peaks["covered"] = _covered(lengths[rows], piece.missing[rows])
            if len(values := -piece.values[whole] if minima else piece.values[whole]):
                top = np.fmax.reduce(values, axis=0)
                when = whole.start + _first_rows(values == top)
                peaks["value"] = np.fmax(top, -np.inf)
                peaks["stamp"] = piece.axis.stamps[when]
                peaks["offset"] = piece.axis.offsets[when]
            found.append(_Found(piece.member, place, year, piece.sites, peaks))
    return found


def _first_rows(marked: NDArray[np.bool_]) -> Integers:
    """`marked.argmax(axis=0)`, without the transposed copy that makes that slow."""
    count = len(marked)
    rows_left = np.arange(count, 0, -1, dtype=np.min_scalar_type(count))
    return (count - (marked * rows_left[:, None]).max(axis=0).astype(np.int64)) % count


def _covered(lengths: Integers, missing: NDArray[np.bool_]) -> Integers | int:
    """For each site, the seconds that have values."""
    if not missing.any():
        return int(lengths.sum())
    if (lengths == lengths[0]).all():
        return np.asarray(lengths[0] * (len(lengths) - missing.sum(axis=0, dtype=np.int32)))
    return np.asarray(lengths @ ~missing)
