"""The rule that a season with values for too little of its time has no maximum, and what that cost."""

import numpy as np
from numpy.typing import NDArray

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import DAY
from tailfield.data.phrases import counted, listed
from tailfield.data.seasons import known_months
from tailfield.data.time_axis import MONTH, step_name
from tailfield.maxima.peaks import PeakTable
from tailfield.series.panels import VALUE
from tailfield.series.series import Series


def blank_incomplete(
    table: PeakTable, series: Series, least: float, notes: list[str], warnings: list[str]
) -> None:
    """Set to NaN the maxima of seasons whose coverage is under `least`."""
    years = np.array(table.years)
    fullest = 0.0
    lost = 0
    short_seasons = []
    barren = []
    for place, season in enumerate(table.seasons):
        peaks = table.peaks[place]
        shares = peaks["covered"] / _expected_seconds(series, season, years)[:, None, None]
        fullest = max(fullest, shares.max())
        complete = (shares > 0) & (shares >= least - 1e-9)
        peaks["value"][~complete | np.isinf(peaks["value"])] = np.nan
        if not complete.any():
            # Rows that are all empty would stop an analysis of every season.
            barren.append(season)
            peaks["covered"] = 0
        short = (peaks["covered"] > 0) & ~complete
        lost += int(short.sum())
        short_seasons += [(year, place, season) for year in years[short.any(axis=(1, 2))].tolist()]

    rule = f"values for {least * 100:g}% of its time"
    if len(barren) == len(table.seasons):
        raise InputError(
            f"no season has {rule}, in steps of {step_name(series.steps[0])}: the fullest has "
            f"{np.floor(fullest * 100):g}%; add the rest of the data, or lower `min_coverage=`"
        )
    if np.isnan(table.peaks["value"]).all():
        reason = (
            "no window of `duration=` is free of gaps and within one season"
            if series.treatments[VALUE].duration
            else "none occurred"
        )
        raise InputError(f"{series.name}: found no values of {series.variable!r} to take maxima of: {reason}")
    if barren:
        text = f"Left out {listed(barren)}: in no year has any site {rule}."
        warnings.append(Notice("seasons_left_out", text, option="min_coverage"))
    if lost:
        where = listed(f"{season} {year}" for year, _, season in sorted(short_seasons))
        text = (
            f"Missing, for having values for under {least * 100:g}% of their time: "
            f"{lost:,} of the maxima, in {where}."
        )
        short_years = sorted({year for year, _, _ in short_seasons})
        notes.append(Notice("incomplete_blocks", text, years=short_years, option="min_coverage", named=True))
    if (
        len(never := series.sites.ids[table.observed & np.isnan(table.peaks["value"]).all(axis=(0, 1, 2))])
        and least
    ):
        text = (
            f"No season is complete enough at {counted(len(never), 'site')}: {listed(never, 5)}. "
            "If values are "
            "absent only while nothing happens, as at a node that is dry, pass `min_coverage=0`."
        )
        warnings.append(Notice("sites_never_complete", text, sites=never, option="min_coverage", named=True))


def _expected_seconds(series: Series, season: str, years: np.ndarray) -> np.ndarray:
    """The season's length in each year, less any remainder that steps of several days cannot fill."""
    start, stop = known_months(season).span(years, series.calendar)
    step = series.timings[VALUE].usual_step
    return np.maximum((stop - start) // step, 1) * step if DAY < step < MONTH else stop - start


def site_warnings(series: Series, observed: NDArray[np.bool_]) -> list[str]:
    """What needs saying about the sites, of which those `observed` have some values."""
    sites = series.sites
    warnings: list[str] = []
    if len(empty := sites.ids[~observed]):
        text = f"Left out {counted(len(empty), 'site')} with no values: {listed(empty, 5)}."
        warnings.append(Notice("sites_without_values", text, sites=empty, named=True))
    if len(lost := sites.ids[observed & ~sites.placed]):
        text = (
            f"Found no position for {counted(len(lost), 'site')}: {listed(lost, 5)}. Before or in "
            "an analysis, pass `sites=` with a table of sites or ghcnd-stations.txt."
        )
        warnings.append(Notice("position_missing", text, sites=lost, option="sites", named=True))
    if series.from_terrain and len(bare := sites.ids[observed & np.isnan(sites.elevation)]):
        text = f"`elevation=` has no value at {counted(len(bare), 'site')}: {listed(bare, 5)}."
        warnings.append(Notice("elevation_missing", text, sites=bare, option="elevation", named=True))
    if len(series.steps) > 1 and not series.treatments[VALUE].duration:
        text = (
            f"The records have different time steps ({listed(map(step_name, series.steps))}), "
            "so their maxima "
            "may not be comparable; `duration=` brings them to one length."
        )
        warnings.append(Notice("time_steps_differ", text, option="duration"))
    return warnings
