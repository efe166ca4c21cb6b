"""From daily or hourly inputs to seasonal or annual maxima."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from tqdm import tqdm

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import DAY
from tailfield.data.phrases import counted, listed
from tailfield.data.seasons import chosen_seasons
from tailfield.data.units import split_unit
from tailfield.data.variables import looks_like_minimum, minima_warning
from tailfield.io.files.archives import Member
from tailfield.io.gap_codes import nines_notices, without_nines
from tailfield.io.tables.flags import notes_and_warnings
from tailfield.io.tables.table import Source, TableOptions
from tailfield.maxima.block_table import BlockMaxima
from tailfield.maxima.collation import Collation, described
from tailfield.maxima.completeness import blank_incomplete, site_warnings
from tailfield.maxima.covariates import covariates_at_maxima
from tailfield.maxima.coverage import step_name, time_steps
from tailfield.maxima.plan import OUTSIDE_BOX, Plan, make_plan
from tailfield.maxima.positions import counted_east, site_frame
from tailfield.maxima.running_maxima import RunningMaxima, batches, scan_jobs
from tailfield.series.cluster import Runner, task_runner
from tailfield.series.panels import VALUE, Floats, discard_notes

# After so many files on one grid that the box misses, the rest are not worth hours of reading.
_PATIENCE = 1000


def block_maxima(
    source: Source | xr.Dataset | xr.DataArray | Iterable[Source | xr.Dataset | xr.DataArray],
    *,
    value: str | None = None,
    season: str | Sequence[str] = "all",
    covariates: Sequence[str] = (),
    box: Sequence[float] | None = None,
    sites: Source | None = None,
    elevation: str | os.PathLike[str] | xr.Dataset | xr.DataArray | None = None,
    min_coverage: float = 0.9,
    scheduler: str | None = None,
    progress: bool = False,
    minima: bool | None = None,
    **options: Unpack[TableOptions],
) -> pd.DataFrame:
    """Seasonal or annual maxima of NetCDF, GHCN-Daily or table files, DataFrames or xarray objects.

    The columns are site, lon, lat, elev_m, season, year, value, time, the `covariates` at that time, and
    units. `attrs["notes"]` says how the data were read, and `attrs["warnings"]` what was left out.

    `season` is DJF, MAM, JJA, SON, "all" four, "annual", or any run of months, such as "NDJFM" or "Oct-Sep",
    which counts to the year in which it ends. `minima` takes the smallest values, and adds a column extreme
    that says so; False silences the warning for a variable that is named like a minimum. A block
    with under `min_coverage` of its steps has the value NaN. `box` is (west, south, east, north). `sites` is
    a table of positions, `elevation` a variable's name or a grid, and `scheduler` a Dask scheduler's address.

    >>> days = pd.DataFrame({"site": "A", "date": pd.date_range("2001-06-01", periods=92), "tmax": range(92)})
    >>> block_maxima(days, season="JJA")[["site", "season", "year", "value", "time"]]
      site season  year  value        time
    0    A    JJA  2001   91.0  2001-08-31
    """
    result = reduce_blocks(
        source,
        value=value,
        season=season,
        covariates=covariates,
        box=box,
        sites=sites,
        elevation=elevation,
        min_coverage=min_coverage,
        scheduler=scheduler,
        progress=progress,
        minima=minima,
        **options,
    )
    frame = result.frame()
    frame.attrs = {"notes": result.notes, "warnings": result.warnings}
    return frame


def reduce_blocks(
    source: Any,
    *,
    value: str | None,
    season: str | Sequence[str],
    sites: Source | None,
    covariates: Sequence[str] = (),
    box: Sequence[float] | None = None,
    elevation: Any = None,
    min_coverage: float = 0.9,
    scheduler: str | None = None,
    progress: bool = False,
    minima: bool | None = None,
    **options: Unpack[TableOptions],
) -> BlockMaxima:
    """The work of `block_maxima`, short of spelling out its rows."""
    seasons = chosen_seasons(season)
    if not 0 <= min_coverage <= 1:
        raise InputError(f"`min_coverage=` is a share from 0 to 1, such as 0.9, not {min_coverage:g}")
    plan = make_plan(source, value, covariates, box, sites, elevation, options)
    if scheduler is not None:
        plan.inputs = list(map(_absolute, plan.inputs))
    plan.request = replace(plan.request, minima=bool(minima))
    notes, warnings = plan.notes, list[str]()
    with task_runner(scheduler) as run:
        running = _first_pass(plan, seasons, run, progress)
        name, units, dtype = described(running, VALUE)
        codes, lone = running.nines.verdict()
        notes += nines_notices(
            codes,
            [] if any(Notice.of(note).code == "possible_gap_code" for note in notes) else lone,
            repr(name),
        )
        if codes:
            # Only all the values together show what is a code, and by then it has displaced some maxima.
            plan.request = replace(plan.request, gap_codes=tuple(codes))
            running = _first_pass(plan, seasons, run, progress)
        notes += [*running.notes, *discard_notes(running.discarded)]
        places = site_frame(running, plan.site_table, plan.box, notes)
        if places.empty:
            raise InputError(OUTSIDE_BOX if plan.box else f"{plan.name}: there are no sites")
        record = Collation.assemble(plan.inputs, plan.request, running, places.index)
        if not record.observed.any():
            lost = "".join(f". {note[:-1]}" for note in discard_notes(running.discarded))
            raise InputError(
                f"{plan.name}: found no values of {name!r} in {listed(seasons)}; "
                f"check `value=` and `season=`{lost}"
            )
        steps = time_steps(record, notes)
        step = int(steps[record.observed].min())
        notes.insert(
            0,
            Notice(
                "maxima_taken",
                f"Took the {'minima' if minima else 'maxima'} of {name!r} in {listed(seasons)}, "
                f"from steps of {step_name(step)}.",
            ),
        )
        blank_incomplete(record, steps, min_coverage, notes, warnings)
        warnings += site_warnings(places, record.observed, steps)
        extras = _second_pass(record, run, progress, warnings) if plan.request.covariates else {}

    if minima:
        record.peaks["value"] *= -1
    elif minima is None and looks_like_minimum(name):
        warnings.append(minima_warning(name))
    if plan.terrain:
        places["elev_m"] = plan.terrain.at(places, notes)
        if len(bare := places.index[record.observed & places["elev_m"].isna().to_numpy()]):
            warnings.append(
                Notice(
                    "elevation_missing",
                    f"`elevation=` has no value at {counted(len(bare), 'site')}: {listed(bare, 5)}.",
                    sites=bare,
                    option="elevation",
                    named=True,
                )
            )
    notes, cautions = notes_and_warnings(notes)
    return BlockMaxima(
        name=plan.name,
        variable=name,
        minima=bool(minima),
        east=counted_east(running, plan.site_table),
        sites=places,
        seasons=seasons,
        years=list(record.years),
        peaks=record.peaks,
        dtype=dtype,
        units=units,
        calendar=record.calendar,
        has_clock=step < DAY,
        covariates=extras,
        notes=tuple(notes),
        warnings=(*cautions, *warnings),
    )


def _absolute(item: Any) -> Any:
    if isinstance(item, Member):
        return replace(item, archive=item.archive.absolute())
    return item.absolute() if isinstance(item, Path) else item


@contextmanager
def _progress(label: str, total: float, shown: bool) -> Iterator[Callable[[float], None]]:
    """A bar over the inputs, and a function that moves it to a position."""
    with tqdm(desc=label, total=total, unit="file", unit_scale=True, disable=not shown, leave=False) as bar:

        def move(position: float) -> None:
            bar.update(position - bar.n)

        yield move


def _first_pass(plan: Plan, seasons: tuple[str, ...], run: Runner, progress: bool) -> RunningMaxima:
    running, tasks = RunningMaxima(seasons), list(batches(plan.inputs))
    results = run(partial(scan_jobs, request=plan.request, seasons=seasons), tasks)
    with _progress("Maxima", len(plan.inputs), progress) as move:
        for jobs in tasks:
            running.merge(next(results))
            move(jobs[-1].number + (jobs[-1].share + 1) / jobs[-1].shares)
            if len(running.holdings) >= _PATIENCE and [
                len(one.names) for one in running.layouts.values()
            ] == [0]:
                raise InputError(OUTSIDE_BOX)
    return running


def _second_pass(record: Collation, run: Runner, progress: bool, warnings: list[str]) -> dict[str, Floats]:
    """The covariates under their column names, which carry their units."""
    with _progress("Covariates", len(record.inputs), progress) as move:
        found = covariates_at_maxima(record, run, move)
    columns = {}
    for key, values in found.items():
        name, units, _ = described(record.running, key)
        values, nines = without_nines(values, repr(name))
        warnings += nines
        unsaid = units and split_unit(name)[1] != units
        columns[f"{name} ({re.sub(r'[][()]', '', str(units))})" if unsaid else name] = values
        if lacking := int((np.isnan(values) & ~np.isnan(record.peaks["value"])).sum()):
            warnings.append(
                Notice(
                    "covariate_missing",
                    f"{name!r} has no value at the time of {lacking:,} of the maxima.",
                    option="covariates",
                )
            )
    return columns
