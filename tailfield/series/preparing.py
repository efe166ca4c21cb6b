"""The user's choices, checked and settled before the long work."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.box import Box
from tailfield.data.phrases import listed
from tailfield.io.gap_codes import Nines
from tailfield.io.locating import look_up
from tailfield.io.roles import matching, role_of
from tailfield.io.tables.site_lists import listed_ids
from tailfield.io.tables.table import Source, Table, read_side_table
from tailfield.series.agreement import settle_scale
from tailfield.series.choosing_variables import settle_rivals, settle_variables, without_unneeded_members
from tailfield.series.elevation import Terrain
from tailfield.series.from_tables import table_panels
from tailfield.series.inputs import expand, file_labels, inputs_name, kind, merged_notes, parsed
from tailfield.series.options import SeriesOptions
from tailfield.series.panels import VALUE, Panel, Request

OUTSIDE_BOX = (
    "no site is inside `box=`; its order is WEST SOUTH EAST NORTH, and longitudes west of 0° are negative"
)
_STATION_LIST = "ghcnd-stations.txt"


@dataclass(eq=False)
class Prepared:
    name: str
    items: list[Any]
    """Files and xarray objects as they are, and each table as its panels."""
    file_labels: list[str]
    request: Request
    box: Box | None
    site_table: Table | None
    terrain: Terrain | None
    notes: list[str]


def prepare(
    source: Any,
    value: str | None,
    covariates: Sequence[str],
    box: Sequence[float] | None,
    sites: Source | Table | None,
    elevation: Any,
    options: SeriesOptions,
) -> Prepared:
    notes: list[str] = []
    edges = _checked_box(box, notes)
    covariates = _checked_covariates(covariates)
    terrain, columns = _terrain(elevation, dict(options.get("columns", {})))
    options = options | {"columns": columns}
    items = expand(source, [sites, elevation], notes)
    sites = _station_list_near(items) if sites is None else sites
    site_table = sites if sites is None or isinstance(sites, Table) else read_side_table(sites, options)
    if site_table and edges and not (items := _without_far_stations(items, site_table, edges)):
        raise InputError(OUTSIDE_BOX)

    # A table of sites overrides the inputs' own positions, so those must not crop.
    request = Request(value, covariates, None if site_table else edges, options)
    placed = [] if site_table is None else site_table.cells.columns
    required = {role: name for role, name in columns.items() if not matching(name, placed)}
    if required and all(kind(item) == "dly" for item in items):
        raise InputError(
            f".dly files have no column {listed(map(repr, required.values()))}; give it with `sites=`"
        )
    if cubes := [item for item in items if kind(item) == "netcdf"]:
        request = settle_variables(cubes, request, required)
        needed = without_unneeded_members(cubes, request, notes)
        idle = set(map(id, cubes)) - set(map(id, needed))
        items = [item for item in items if id(item) not in idle]
        request = settle_rivals(needed, request, notes)

    items = _with_the_value([parsed(item, options) for item in items], value, notes)
    name = inputs_name(items)
    labels = file_labels(items, bool(options.get("member_files")))
    items = _tables_as_panels(items, replace(request, value=value), required, site_table, notes)
    return Prepared(name, items, labels, request, edges, site_table, terrain, notes)


def _with_the_value(items: list[Any], value: str | None, notes: list[str]) -> list[Any]:
    """Passes over tables without the value. A download may have a file for each variable."""

    def lacks_it(table: Table) -> bool:
        return not (matching(value, table.cells.columns) if value else table.measurements())

    lacking = [item for item in items if isinstance(item, Table) and lacks_it(item)] if len(items) > 1 else []
    if len(lacking) in (0, len(items)):
        return items
    what = f"a column {value!r}" if value else "values"
    text = f"Passed over, for lack of {what}: {listed((table.name for table in lacking), 3)}."
    notes.append(Notice("tables_passed_over", text, option="value"))
    return [item for item in items if not any(item is table for table in lacking)]


def _tables_as_panels(
    items: list[Any],
    request: Request,
    required: Mapping[str, str],
    site_table: Table | None,
    notes: list[str],
) -> list[Any]:
    """Each table must have the `required` columns."""
    tables = [item for item in items if isinstance(item, Table)]
    settle_scale(tables)
    ids = set(listed_ids(site_table)) if site_table else None
    panels: dict[int, list[Panel]] = {}
    for table in tables:
        for role, wanted in required.items():
            table.column(wanted, f"for {role}, `columns=`")
        panels[id(table)] = table_panels(table, request, ids)
    if tables:
        notes += merged_notes({table.name: table.notes for table in tables}, several=len(items) > 1)
    if len(tables) > 1:
        notes += _codes_of_single_files(list(panels.values()))
    return [panels.get(id(item), item) for item in items]


def _codes_of_single_files(tables: list[list[Panel]]) -> list[str]:
    """Warnings on runs of nines that stand apart in one file, but not among the values of all."""
    counts = [
        sum((Nines.among(panel.fields[VALUE].data.values) for panel in panels), Nines()) for panels in tables
    ]
    settled = {code for found in sum(counts, Nines()).verdict() for code in found}
    doubtful = {
        code: panels[0].name
        for panels, count in zip(tables, counts, strict=True)
        for code in count.verdict()[0]
    }
    return [
        Notice(
            "possible_gap_code",
            f"{code:.10g} stands apart from the other values in {name}, "
            "but not from those of the other inputs, "
            f"and was kept; if it marks a gap, pass `missing=[{code:.10g}]`.",
            option="missing",
        )
        for code, name in doubtful.items()
        if code not in settled
    ]


def _station_list_near(items: list[Any]) -> Path | None:
    """NOAA's list of stations, if it lies beside the first .dly file or one folder up, as on their server."""
    first = next((item for item in items if isinstance(item, Path) and kind(item) == "dly"), None)
    folders = first.absolute().parents[:2] if first else ()
    return next((path for folder in folders if (path := folder / _STATION_LIST).is_file()), None)


def _without_far_stations(items: list[Any], table: Table, box: Box) -> list[Any]:
    """Leave unread the .dly files that are named after a station outside the box."""
    stems = [item.name.split(".")[0] if kind(item) == "dly" else "" for item in items]
    ids = np.array(sorted(set(stems) & set(listed_ids(table)) - {""}), dtype=object)
    if not len(ids):
        return items
    sites = look_up(ids, table, [])
    outside = set(ids[~box.holds(sites.coordinates[:, 0], sites.coordinates[:, 1], sites.geographic)])
    return [item for item, stem in zip(items, stems, strict=True) if stem not in outside]


def _checked_box(box: Sequence[float] | None, notes: list[str]) -> Box | None:
    if box is None:
        return None
    edges = Box.checked(box)
    if edges.west > edges.east:
        text = f"The box runs eastwards from {edges.west:g}° round to {edges.east:g}°."
        notes.append(Notice("box_crosses_seam", text, option="box"))
    return edges


def _checked_covariates(covariates: Sequence[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys([covariates] if isinstance(covariates, str) else covariates))
    for name in names:
        if role_of(name) or name.casefold() == VALUE:
            raise InputError(
                f"`covariates=` {name!r} would clash with the output's own columns; leave it out"
            )
    return names


def _terrain(elevation: Any, columns: dict[str, str]) -> tuple[Terrain | None, dict[str, str]]:
    """The separate grid of elevations, if any, and the chosen columns that concern the other inputs."""
    if elevation is None:
        return None, columns
    others = {role: name for role, name in columns.items() if role_of(role) != "elev_m"}
    if isinstance(elevation, str) and not os.path.isfile(elevation) and not Path(elevation).suffix:
        return None, others | {"elev_m": elevation}
    return Terrain(
        Path(elevation) if isinstance(elevation, str | os.PathLike) else elevation, columns
    ), others
