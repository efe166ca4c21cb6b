"""From what the user names to a series."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import DAY, GREGORIAN
from tailfield.data.members import Extent, in_natural_order, member_labels
from tailfield.data.phrases import counted, listed
from tailfield.data.sites import Sites
from tailfield.data.time_axis import MONTH, length_name, step_name
from tailfield.data.variables import is_amount
from tailfield.data.zones import checked_zone
from tailfield.io.files.archives import Member
from tailfield.io.locating import locate
from tailfield.io.tables.table import Source, Table, check_options
from tailfield.series.agreement import agreed_variable, only
from tailfield.series.cluster import progress_bar, task_runner
from tailfield.series.index import Holding, Index, index_inputs
from tailfield.series.options import SeriesOptions, checked_day_start, checked_duration
from tailfield.series.panels import VALUE, Description
from tailfield.series.pieces import Piece, Treatment
from tailfield.series.preparing import OUTSIDE_BOX, Prepared, prepare
from tailfield.series.running_totals import Evidence
from tailfield.series.series import Series
from tailfield.series.tiles import tiles_of
from tailfield.series.tracks import StepCensus, tracks_of

# After so many files on one grid that the box misses, the rest are not worth hours of reading.
_PATIENCE = 1000
# How much is read to see whether amounts are running totals.
_TILES_SAMPLED = 10


def open_series(
    source: Any,
    *,
    value: str | None = None,
    sites: Source | Table | None = None,
    covariates: Sequence[str] = (),
    box: Sequence[float] | None = None,
    elevation: Any = None,
    scheduler: str | None = None,
    progress: bool = False,
    **options: Unpack[SeriesOptions],
) -> Series:
    """Index files, folders, DataFrames or xarray objects, so that their values can be streamed.

    The arguments are those of `block_maxima`.

    >>> import pandas as pd
    >>> days = pd.date_range("2001-01-01", periods=9)
    >>> series = open_series(pd.DataFrame({"site": "A", "date": days, "rain_mm": 0.5}))
    >>> series.variable, series.units, series.steps
    ('rain_mm', 'mm', [86400])
    """
    check_options(options, SeriesOptions)
    duration = checked_duration(options)
    day_start = checked_day_start(options)
    zone = checked_zone(options.get("zone"))
    prepared = prepare(source, value, covariates, box, sites, elevation, options)
    index = _index(prepared, scheduler, progress)
    notes = [*prepared.notes, *index.notes]

    keys = (VALUE, *prepared.request.covariates)
    treatments = {key: Treatment(key, _description(index, key, notes)) for key in keys}
    calendar = only(index.calendars, "calendars", "take their maxima separately")
    if zone and calendar != GREGORIAN and zone.utcoffset(None) is None:
        raise InputError(
            f"the calendar {calendar} has no summer time; give `zone=` a fixed offset, such as +01:00"
        )
    holdings = _with_members(index, prepared)
    all_sites, columns = _located(index, prepared, notes)
    tracks = {
        key: list(tracks_of([one for one in holdings if key in one.chunks], columns, len(all_sites)))
        for key in keys
    }
    timings = {key: StepCensus() for key in keys}
    for key in keys:
        for track in tracks[key]:
            timings[key].add(track, zone, calendar)
    members = tuple(in_natural_order([track.member for track in tracks[VALUE]]))

    series = Series(
        name=prepared.name,
        sites=all_sites,
        members=members,
        calendar=calendar,
        treatments=treatments,
        tracks=tracks,
        timings=timings,
        index=index,
        columns=columns,
        request=prepared.request,
        from_terrain=prepared.terrain is not None,
        zone=zone,
        day_start=day_start,
        scheduler=scheduler,
        progress=progress,
        notes=notes,
    )
    _check_steps(series)
    _settle_totals(series, options)
    if duration:
        _check_duration(series, duration.seconds)
        series.treatments[VALUE] = series.treatments[VALUE]._replace(duration=duration)
    return series


def _index(prepared: Prepared, scheduler: str | None, progress: bool) -> Index:
    items = prepared.items if scheduler is None else list(map(_absolute, prepared.items))
    with task_runner(scheduler) as run, progress_bar("Opening", len(items), progress) as move:

        def after_each(index: Index) -> None:
            move(len(index.inputs))
            if len(index.inputs) >= _PATIENCE and [
                len(layout.sites) for layout in index.layouts.values()
            ] == [0]:
                raise InputError(OUTSIDE_BOX)

        return index_inputs(items, prepared.request, run, after_each)


def _absolute(item: Any) -> Any:
    if isinstance(item, Member):
        return replace(item, archive=item.archive.absolute())
    return item.absolute() if isinstance(item, Path) else item


def _description(index: Index, key: str, notes: list[str]) -> Description:
    """What all the inputs together say of a variable."""
    found = {description: where for (own, description), where in index.descriptions.items() if own == key}
    if not found:
        raise InputError(f"`covariates=` {key!r} is in none of the inputs; check its name")
    name, units = agreed_variable({(one.name, one.units): where for one, where in found.items()}, notes)
    return Description(
        name,
        units,
        np.result_type(*{one.dtype for one in found}).type,
        resolution=max(one.resolution for one in found),
        summed=any(one.summed for one in found),
        occasional=any(one.occasional for one in found),
    )


def _with_members(index: Index, prepared: Prepared) -> list[Holding]:
    """The holdings under their final labels of members."""
    by_name = prepared.request.options.get("member_files")
    stated = not by_name and len({holding.file_label for holding in index.holdings}) > 1
    labels = [
        holding.file_label if stated else prepared.file_labels[holding.input] for holding in index.holdings
    ]
    if len({(label, holding.member) for label, holding in zip(labels, index.holdings, strict=True)}) < 2:
        return [holding._replace(member="") for holding in index.holdings]
    extents = []
    for label, holding in zip(labels, index.holdings, strict=True):
        stamps = holding.times.stamps
        extents.append(
            Extent(label, holding.member, index.layouts[holding.layout].sites.ids, stamps.min(), stamps.max())
        )
    members = member_labels(extents)
    # A covariate from another product is no further member.
    valued = {
        member for holding, member in zip(index.holdings, members, strict=True) if VALUE in holding.chunks
    }
    return [
        holding._replace(member=member if member in valued and len(valued) > 1 else "")
        for holding, member in zip(index.holdings, members, strict=True)
    ]


def _located(index: Index, prepared: Prepared, notes: list[str]) -> tuple[Sites, dict[str, np.ndarray]]:
    """The sites that have the value, and the index among them of each layout's sites, or −1."""
    valued = list(dict.fromkeys(holding.layout for holding in index.holdings if VALUE in holding.chunks))
    if not valued:
        variable = next(description.name for key, description in index.descriptions if key == VALUE)
        raise InputError(f"{prepared.name}: found no values of {variable!r}; check `value=`")
    sites, columns = locate(
        [index.layouts[key].sites for key in valued], prepared.site_table, prepared.box, notes
    )
    if not len(sites):
        raise InputError(OUTSIDE_BOX if prepared.box else f"{prepared.name}: there are no sites")
    if prepared.terrain:
        sites = replace(sites, elevation=prepared.terrain.at(sites.frame(), notes))
    by_layout = dict(zip(valued, columns, strict=True))
    for key, layout in index.layouts.items():
        if key not in by_layout:
            by_layout[key] = sites.frame().index.get_indexer(layout.sites.ids)
    return sites, by_layout


def _check_steps(series: Series) -> None:
    timing = series.timings[VALUE]
    if not 0 < timing.usual_step <= MONTH:
        found = (
            f"the values are {step_name(timing.usual_step)} apart"
            if timing.usual_step
            else "there is only one time"
        )
        raise InputError(
            f"{series.name}: {found}, but hourly, daily or monthly data are needed; "
            "maxima, labelled by year and season, go straight to `tailfield estimate`"
        )
    if timing.repeats:
        text = (
            f"Counted once {counted(timing.repeats, 'time step')} that the inputs repeat with equal values."
        )
        series.notes.append(Notice("repeats_ignored", text))
    if series.day_start and min(series.steps) >= DAY:
        text = "`day_starts=` changes nothing, since the values are for whole days already."
        series.notes.append(Notice("day_start_unused", text, option="day_starts"))
    if len(series.members) > 1:
        text = f"Read an ensemble of {len(series.members):,} members: {listed(series.members, 5)}."
        series.notes.append(Notice("ensemble", text))


def _settle_totals(series: Series, options: SeriesOptions) -> None:
    """Decide whether the values are amounts, and whether those are stored as running totals."""
    treatment = series.treatments[VALUE]
    name = series.variable
    units = series.units
    declared = treatment.description.summed
    asked = options.get("running_totals")
    amount = options.get("amount")
    if amount is None:
        amount = bool(asked) or declared or is_amount(name, units)
    resets = None
    if asked or (amount and asked is None):
        evidence = _sampled_evidence(series)
        step = min(series.steps)
        if asked or (declared and evidence.shows_totals(step)):
            resets = evidence.resets(step)
            text = f"{name!r} holds running totals, which were differenced to the amount in each step."
            series.notes.append(Notice("running_totals", text, option="running_totals"))
        elif evidence.shows_totals(step):
            text = (
                f"{name!r} seldom falls, as if it held running totals, "
                "but was read as the amount in each step; "
                "pass `running_totals=True` to difference it, or `running_totals=False` if it is right."
            )
            series.notes.append(Notice("possible_running_totals", text, option="running_totals"))
    description = treatment.description._replace(summed=amount)
    series.treatments[VALUE] = treatment._replace(description=description, resets=resets)


def _sampled_evidence(series: Series) -> Evidence:
    tiles = (
        tile
        for placed in series.placements()
        for tile in tiles_of(placed, VALUE, np.ones(len(placed.axis), dtype=bool), None)
    )
    evidence = Evidence()
    for result in series.read(
        series.treatments[VALUE], ((tile, _evidence_of) for tile in islice(tiles, _TILES_SAMPLED))
    ):
        evidence.add(result.summary)
        if evidence.is_enough:
            break
    return evidence


def _evidence_of(piece: Piece) -> Evidence:
    return Evidence.among(piece.axis, piece.values)


def _check_duration(series: Series, seconds: int) -> None:
    if not any(seconds % step == 0 and step != MONTH for step in series.steps):
        raise InputError(
            f"a duration of {length_name(seconds)} is no whole number of the data's steps of "
            f"{listed(map(step_name, series.steps))}; pass another `duration=`"
        )
