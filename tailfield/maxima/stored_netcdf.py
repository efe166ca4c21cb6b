"""NetCDF files and xarray objects that have one value for each year or season."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import DAY, Integers, month_index, month_start
from tailfield.data.seasons import QUARTERS, Months, chosen_seasons, months_of
from tailfield.data.variables import EXTREME, MINIMUM, looks_like_minimum
from tailfield.io.gap_codes import Nines, is_code, nines_notices
from tailfield.io.netcdf.conventions import texts, time_method
from tailfield.io.netcdf.opening import Cube, name_of, opened
from tailfield.io.netcdf.parts import file_label, parts_of
from tailfield.io.netcdf.time_coordinates import TimeCoordinate, time_coordinate
from tailfield.io.netcdf.variables import Roles, choose_value, listing, units_of, variable_named
from tailfield.io.site_layout import Layout
from tailfield.maxima.stored import MOST_CELLS, Block, StoredMaxima
from tailfield.maxima.years import season_years, years_problem
from tailfield.series.from_netcdf import panel_of
from tailfield.series.panels import VALUE, Panel, Request, discard_notes

_MEAN_MONTH = 30.44 * DAY
# No two seasons start closer together than this.
_SHORTEST_SEASON = 80 * DAY


def several_steps(cubes: Sequence[Cube], request: Request, season: str | None) -> str | None:
    """What shows that the inputs hold a series, and not one maximum for each season; None if nothing does."""
    lone_times = []
    for cube in cubes[:2]:
        with opened(cube) as dataset:
            if len(cubes) > 1 and request.value and not variable_named(dataset, request.value):
                return f"{name_of(cube)}: the inputs hold several variables"
            for _, roles, labels in _by_season(dataset, choose_value(dataset, request.value), request):
                time = time_coordinate(roles)
                if _periods(time, labels, season, []).duplicated().any():
                    return f"{name_of(cube)}: there are several time steps in a season"
                if len(time.times.stamps) == 1 and labels is None:
                    lone_times.append(int(time.times.stamps[0]))
    # An archive may have a file for each hour, and a forecast a series for each start.
    if (np.diff(np.unique(lone_times)) < _SHORTEST_SEASON).any():
        return f"{name_of(cubes[0])}: there are several time steps in a season"
    return None


def netcdf_maxima(cube: Cube, request: Request, season: str | None) -> StoredMaxima:
    blocks: list[Block] = []
    notes: list[str] = []
    discarded: Counter[str] = Counter()
    known: dict[str, Layout] = {}
    with opened(cube) as dataset:
        value = choose_value(dataset, request.value)
        for role, wanted in request.columns.items():
            if not variable_named(dataset, wanted) and wanted not in dataset.dims:
                raise InputError(
                    f"for {role}, "
                    f"`columns=` {wanted!r} matches no single variable among {listing(dataset.variables)}"
                )
        data = dataset.variables[value]
        if data.size > MOST_CELLS and not request.select:
            raise InputError(f"it has {data.size:,} maxima, over the limit of {MOST_CELLS:,}; crop it first")
        for member, roles, labels in _by_season(dataset, value, request):
            periods = _periods(time_coordinate(roles), labels, season, notes)
            if periods.duplicated().any():
                raise InputError(
                    "there are several time steps in a season, unlike in the first of the inputs"
                )
            if problem := years_problem(periods["year"].to_numpy()):
                raise InputError(problem[1])
            panel = panel_of(roles, "", {VALUE: value}, member, request, known)
            notes += panel.notes
            blocks += _blocks(panel, periods, _values(panel, request, discarded))
        label = file_label(dataset)
    if not blocks:
        raise InputError(f"{name_of(cube)}: there are no values; several years of maxima are needed")
    notes = [*dict.fromkeys(notes), *_blank_nines(blocks, value), *discard_notes(discarded)]
    method = time_method(data)
    like_minima = method == "minimum" if method in ("minimum", "maximum") else looks_like_minimum(value)
    # An earlier results.nc says so in its long name alone.
    minima = data.attrs.get(EXTREME) == MINIMUM or data.attrs.get("long_name") == "block minima as read"
    return StoredMaxima(name_of(cube), blocks, value, units_of(data), notes, minima, like_minima, label)


def _by_season(
    dataset: xr.Dataset, value: str, request: Request
) -> Iterator[tuple[str, Roles, list[str] | None]]:
    """The member, the variables and the file's own labels of seasons, for each part of the dataset."""
    for member, roles in parts_of(dataset, value, request.columns, request.select):
        if (season := roles.one("season")) is None:
            yield member, roles, None
            continue
        time = time_coordinate(roles)
        across = {dim: size for dim, size in roles.fitting[season].sizes.items() if dim != time.dim}
        for index in np.ndindex(*across.values()):
            part = roles.at(dict(zip(across, index, strict=True)))
            yield member, part, texts(np.broadcast_to(part.dataset[season].values, time.times.stamps.shape))


def _values(panel: Panel, request: Request, discarded: Counter[str]) -> np.ndarray:
    variable = panel.fields[VALUE]
    layout = panel.layout
    if not len(panel.times.stamps):
        return np.empty((0, len(layout.sites)))
    whole = {dim: slice(0, size) for dim, size in zip(layout.window, layout.shape, strict=True)}
    values = variable.read(slice(0, len(panel.times.stamps)), whole).take(layout.cells, axis=1)
    return variable.screened(values, request.options.get("missing", ()), discarded).astype(float)


def _blocks(panel: Panel, periods: pd.DataFrame, values: np.ndarray) -> Iterator[Block]:
    sites = panel.layout.sites
    for season, rows in periods.reindex(columns=["season"], fill_value="").groupby("season").indices.items():
        yield Block(
            season or None,
            panel.member,
            periods["year"].to_numpy()[rows],
            sites,
            np.arange(len(sites)),
            values[rows],
        )


def _blank_nines(blocks: list[Block], name: str) -> list[str]:
    codes, doubtful = sum((Nines.among(block.values) for block in blocks), Nines()).verdict()
    for block in blocks if codes else ():
        block.values[is_code(block.values, codes)] = np.nan
    return nines_notices(codes, doubtful, repr(name))


def _periods(
    time: TimeCoordinate, labels: list[str] | None, season: str | None, notes: list[str]
) -> pd.DataFrame:
    """The year, and perhaps the season, of each step. `labels` are the file's; `season` is the user's."""
    times = time.times
    calendar = time.calendar
    if len(times.stamps) and np.median(times.ends - times.starts) > 1.5 * _MEAN_MONTH:
        return _by_bounds(np.array([times.starts, times.ends]), calendar, labels, notes)
    months = month_index(times.dates, calendar)
    if labels is None and len(set((months // 12).tolist())) < len(months):
        if np.diff(np.sort(months)).min() < 2:
            return pd.DataFrame({"year": months // 12})  # A series, as its repeated years show.
        if not _all_within(months, season):
            _check_quarterly(times.dates, months, calendar)
            labels = [QUARTERS[(month + 1) % 12 // 3] for month in months.tolist()]
            notes.append(
                Notice(
                    "seasons_from_times",
                    "Each step was taken as the maximum of the season in which its time falls.",
                )
            )
    if labels is None and season and _all_within(months, season):
        labels = list(chosen_seasons(season)) * len(months)
    years = season_years(
        times.dates, calendar, None if labels is None else np.array(labels, dtype=object), notes
    )
    return pd.DataFrame({"year": years} if labels is None else {"season": labels, "year": years})


def _all_within(months: Integers, season: str | None) -> bool:
    """Whether the months lie in the season that was asked for, each in a different year of it."""
    run = months_of(season or "")
    return bool(run and run.holds(months).all() and len(set(run.year_of(months).tolist())) == len(months))


def _by_bounds(bounds: Integers, calendar: str, labels: list[str] | None, notes: list[str]) -> pd.DataFrame:
    """A record's first and last steps are often cut short, so the usual step sets the blocks."""
    first, after = month_index(bounds + 15 * DAY, calendar)
    length = int(np.max(after - first)) if len(first) < 4 else int(np.median(after - first).round())
    if length > 12:
        raise InputError(f"each step covers {length} months, but maxima of a year or less are needed")
    whole = first[np.argmin(np.abs(after - first - length))]
    starts = (
        first if 12 % length else np.where(after - first < length, first - (first - whole) % length, first)
    )
    seasons = [Months.starting(start % 12, length) for start in starts.tolist()]
    years = [season.year_of(start) for season, start in zip(seasons, starts.tolist(), strict=True)]
    notes.append(Notice("periods_from_bounds", "Each step counts to the period that its time bounds cover."))
    names = [season.name for season in seasons]
    if labels is None and len(set(names)) == 1:
        return pd.DataFrame({"year": years})
    return pd.DataFrame({"season": labels or names, "year": years})


def _check_quarterly(stamps: Integers, index: Integers, calendar: str) -> None:
    """Without bounds, only the four usual seasons can be told from a date."""
    gap = int(np.diff(np.sort(index)).min())
    # The quarters of the calendar year are stamped on their first or last day.
    edges = month_start(3 * ((index + 1) // 3), calendar)
    if gap > 3 or (gap == 3 and (np.abs(stamps - edges) <= DAY).all()):
        steps = f"{gap} months apart" if gap > 3 else "quarters of the calendar year"
        raise InputError(
            f"the steps are {steps}, and nothing says which months each covers; "
            "add time bounds, or a coordinate `season` with a label for each step"
        )
