"""Historic floods: those noted before a gauge existed, and noted only because they were large.

Taken as ordinary years they make a false trend. They can be fitted only together with the level below which
the other years of their period lay (the perception threshold of USGS Bulletin 17C).
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from likelihood.gev import is_positive_skewed
from likelihood.gev.censoring import BELOW
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.maxima import HistoricFlood, Maxima
from tailfield.data.phrases import counted, listed
from tailfield.data.variables import has_datum, is_temperature
from tailfield.io import read_table
from tailfield.io.tables.table import Source

#: One level for all sites, or a level by site; "gauged" takes such floods as ordinary years.
Historic: TypeAlias = float | Mapping[str, float] | pd.Series | Source | None

GAUGED = "gauged"
_GAUGED_RUN = 5  # So many years running show that a gauge has started.
_FEWEST_GAUGED = 10
_SHORTEST_PERIOD = 10
_MOST_NOTED = 1 / 3  # Of the years before the gauge.
_SIGNIFICANCE = 0.025


def with_historic(maxima: Maxima, levels: Historic = None, since: int | None = None) -> Maxima:
    """`maxima` with its historic floods left out, or fitted with their period's other years below `levels`.

    The period starts in the year `since`, or by default with each site's first historic flood.
    """
    as_gauged = isinstance(levels, str) and levels == GAUGED
    if since is not None and (levels is None or as_gauged):
        raise InputError("`historic_since=` needs the level below which the years lay; pass `historic=` too")
    if as_gauged:
        return _with_cells(maxima, [(flood, 0) for flood in maxima.historic_floods], historic=False)
    maxima = _without_scattered(maxima)
    thresholds = _thresholds(maxima, levels)
    cells = [cell for site, level in thresholds.items() for cell in _period(maxima, site, level, since)]
    found = _with_cells(maxima, cells, historic=True)
    if left_out := [flood for flood in maxima.historic_floods if flood.site not in thresholds]:
        found = replace(found, warnings=(*found.warnings, _left_out(left_out)))
    if thresholds:
        text = "Historic floods are fitted, with the other years of their period censored, at: {sites}."
        found = replace(found, notes=(*found.notes, Notice("historic_fitted", text, thresholds, named=True)))
    return found


def scattered_floods(years: NDArray[np.int64], values: Array) -> int:
    """How many of a record's first values are too sparse and too large to be a gauge's.

    >>> years = np.r_[1890, 1913, 1951:1981]
    >>> scattered_floods(years, np.r_[40, 35, :30]), scattered_floods(years, np.r_[40, 12, :30])
    (2, 0)
    """
    runs = np.flatnonzero(years[_GAUGED_RUN - 1 :] - years[: 1 - _GAUGED_RUN] == _GAUGED_RUN - 1)
    count = int(runs[0]) if len(runs) else 0
    if not count or len(years) - count < _FEWEST_GAUGED:
        return 0
    period = years[count] - years[0]
    if period < _SHORTEST_PERIOD or count > _MOST_NOTED * period:
        return 0
    as_large = (np.sum(values[count:] >= values[:count].min()) + 1) / (len(years) - count + 1)
    return count if as_large < 0.5 and as_large**count < _SIGNIFICANCE else 0


def _without_scattered(maxima: Maxima) -> Maxima:
    """Moves the floods that their years give away into `historic_floods`."""
    if maxima.minima or maxima.members or is_temperature(maxima.variable, maxima.units):
        return maxima
    values = maxima.values.copy()
    floods = list(maxima.historic_floods)
    for column in np.flatnonzero(np.isnan(values).any(axis=0) | (np.diff(maxima.years) > 1).any()):
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        for row in rows[: scattered_floods(maxima.years[rows], values[rows, column])]:
            floods.append(
                HistoricFlood(maxima.sites[column], int(maxima.years[row]), float(values[row, column]))
            )
            values[row, column] = np.nan
    if len(floods) == len(maxima.historic_floods):
        return maxima
    if not has_datum(maxima.variable, maxima.units, values) and not is_positive_skewed(values):
        return maxima
    kept = ~np.isnan(values).all(axis=1)
    censored = None if maxima.censored is None else (maxima.censored * ~np.isnan(values))[kept]
    return replace(
        maxima,
        values=values[kept],
        years=maxima.years[kept],
        censored=censored,
        historic_floods=tuple(floods),
    )


def _thresholds(maxima: Maxima, levels: Historic) -> dict[str, float]:
    """By site, for those that have historic floods."""
    if levels is None:
        return {}
    sites = list(dict.fromkeys(flood.site for flood in maxima.historic_floods))
    if not sites:
        raise InputError(
            "`historic=` was given, but no historic flood was recognised; mark their rows with the word "
            "historic in a column of its own, or write the other years' values as in <1150"
        )
    if isinstance(levels, Real):
        return dict.fromkeys(sites, float(levels))
    by_site = _read_levels(levels)
    if unknown := by_site.index.difference(sites).tolist():
        raise InputError(f"`historic=` names sites that have no historic floods: {listed(unknown, 5)}")
    return by_site.to_dict()


def _read_levels(source: Historic) -> pd.Series:
    if isinstance(source, Mapping | pd.Series):
        return pd.Series(source, dtype=float).rename(index=str)
    if not isinstance(source, pd.DataFrame) and not (
        isinstance(source, str | os.PathLike) and os.path.isfile(source)
    ):
        raise InputError(
            f"`historic=` is a level, a table of levels by site, or {GAUGED}; got {source!r:.60}"
        )
    table = read_table(source)
    if "site" not in table.roles or len(names := table.measurements()) != 1:
        raise table.error(f"it needs sites and one column of levels, but the columns are {table.listing()}")
    return pd.Series(table.numbers(names[0]).to_numpy(), table.text(table.roles["site"]))


def _period(maxima: Maxima, site: str, level: float, since: int | None) -> list[tuple[HistoricFlood, int]]:
    """Each year of a site's historic period: its flood, or else the level as a bound."""
    record = pd.Series(maxima.values[:, maxima.sites.index(site)], maxima.years).dropna()
    floods = {flood.year: flood.value for flood in maxima.historic_floods if flood.site == site}
    if not record.median() < level <= max(floods.values()):
        raise InputError(
            f"at site {site}, `historic=` must lie above the gauged median, {record.median():g}, and no "
            f"higher than the largest historic flood, {max(floods.values()):g}; got {level:g}"
        )
    if since is not None and since > min(floods):
        raise InputError(
            f"`historic_since=` is {since}, but site {site} has a historic flood in {min(floods)}"
        )
    years = range(min(floods) if since is None else since, max(max(floods) + 1, record.index[0]))
    return [
        (HistoricFlood(site, year, max(value, level)), 0 if value >= level else BELOW)
        for year in years
        if year not in record.index
        for value in [floods.get(year, -np.inf)]
    ]


def _with_cells(maxima: Maxima, cells: list[tuple[HistoricFlood, int]], *, historic: bool) -> Maxima:
    """With these further values, each with its side as in `Maxima.censored`."""
    if not cells:
        return maxima
    years = np.union1d(maxima.years, [flood.year for flood, _ in cells])
    values = np.full((len(years), len(maxima.sites)), np.nan)
    censored = np.zeros(values.shape, np.int8)
    gauged = np.searchsorted(years, maxima.years)
    values[gauged] = maxima.values
    censored[gauged] = 0 if maxima.censored is None else maxima.censored
    was_gap = np.isnan(values)
    columns = {site: column for column, site in enumerate(maxima.sites)}
    for (site, year, value), side in cells:
        cell = np.searchsorted(years, year), columns[site]
        values[cell] = value
        censored[cell] = side
    return replace(
        maxima,
        values=values,
        years=years,
        censored=censored if censored.any() else None,
        historic=was_gap & ~np.isnan(values) if historic else None,
    )


def _left_out(floods: list[HistoricFlood]) -> Notice:
    cases = listed(f"{flood.value:g} in {flood.year}" for flood in floods)
    sites = dict.fromkeys(flood.site for flood in floods)
    text = (
        f"Left out {counted(len(floods), 'historic flood')} at {{sites}} ({cases}). Such floods were noted "
        "for being large, and would make a false trend. To use them, pass `historic=` with the level below "
        f"which the other years lay. If they are ordinary years, pass `historic='{GAUGED}'`."
    )
    return Notice("historic_left_out", text, sites, option="historic", named=True)
