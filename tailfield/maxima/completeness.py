"""The rule that a block with too few of its steps has no maximum, and the account of what it cost."""

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import Integers
from tailfield.data.phrases import counted, listed
from tailfield.maxima.collation import Collation
from tailfield.maxima.coverage import coverage, step_name


def blank_incomplete(
    record: Collation, steps: Integers, least: float, notes: list[str], warnings: list[str]
) -> None:
    """Set to NaN the maxima of blocks whose coverage is under `least`."""
    years, best, lost, blocks, barren = np.array(list(record.years)), 0.0, 0, [], []
    for place, season in enumerate(record.running.seasons):
        peaks, shares = record.peaks[place], coverage(record, place, steps)
        best = max(best, shares.max())
        complete = (shares > 0) & (shares >= least)
        peaks["value"][~complete] = np.nan
        if not complete.any():
            # Rows that are all empty would stop an analysis of every season.
            barren.append(season)
            peaks["count"] = 0
        short = (peaks["count"] > 0) & ~complete
        lost += int(short.sum())
        blocks += [(year, place, season) for year in years[short.any(axis=1)].tolist()]
    if len(barren) == len(record.running.seasons):
        raise InputError(
            f"no season has {least * 100:g}% of its steps of {step_name(int(steps.min()))}: the fullest has "
            f"{np.floor(best * 100):g}%; add the rest of the data, or lower `min_coverage=`"
        )
    if barren:
        warnings.append(
            Notice(
                "seasons_left_out",
                f"Left out {listed(barren)}: no year has {least * 100:g}% of the steps at any site.",
                option="min_coverage",
            )
        )
    if lost:
        notes.append(
            Notice(
                "incomplete_blocks",
                f"Missing, for having under {least * 100:g}% of their steps: {lost:,} of the maxima, in "
                f"{listed(f'{season} {year}' for year, _, season in sorted(blocks))}.",
                years=sorted({year for year, _, _ in blocks}),
                option="min_coverage",
                named=True,
            )
        )


def site_warnings(sites: pd.DataFrame, observed: np.ndarray, steps: Integers) -> list[str]:
    """What needs saying about the sites, of which those `observed` have some values."""
    warnings: list[str] = []
    if len(empty := sites.index[~observed]):
        warnings.append(
            Notice(
                "sites_without_values",
                f"Left out {counted(len(empty), 'site')} with no values: {listed(empty, 5)}.",
                sites=empty,
                named=True,
            )
        )
    if len(lost := sites.index[observed & sites.iloc[:, 0].isna().to_numpy()]):
        warnings.append(
            Notice(
                "position_missing",
                f"Found no position for {counted(len(lost), 'site')}: {listed(lost, 5)}. Before or in "
                "an analysis, pass `sites=` with a table of sites or ghcnd-stations.txt.",
                sites=lost,
                option="sites",
                named=True,
            )
        )
    if len(sizes := np.unique(steps[observed])) > 1:
        warnings.append(
            Notice(
                "time_steps_differ",
                f"The sites have different time steps ({listed(map(step_name, sizes.tolist()))}), "
                "so their maxima may not be comparable.",
            )
        )
    return warnings
