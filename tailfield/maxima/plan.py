"""The user's choices, checked and settled before the long work."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted, listed
from tailfield.io.roles import matching, role_of
from tailfield.io.site_layout import Box
from tailfield.io.tables.site_lists import listed_ids
from tailfield.io.tables.table import Source, Table, TableOptions, check_options, read_table
from tailfield.maxima.positions import station_list_near, without_far_stations
from tailfield.series.elevation import Terrain
from tailfield.series.inputs import Input, expand, input_name, kind, load_tables
from tailfield.series.panels import VALUE, Request
from tailfield.series.variables import settle_rivals, settle_variables, without_unneeded_members

OUTSIDE_BOX = (
    "no site is inside `box=`; its order is WEST SOUTH EAST NORTH, and longitudes west of 0° are negative"
)


@dataclass(eq=False)
class Plan:
    inputs: list[Input]
    request: Request
    box: Box | None
    site_table: Table | None
    terrain: Terrain | None
    notes: list[str]

    @property
    def name(self) -> str:
        others = f" and {counted(len(self.inputs) - 1, 'other input')}" if len(self.inputs) > 1 else ""
        return input_name(self.inputs[0]) + others


def make_plan(
    source: Any,
    value: str | None,
    covariates: Sequence[str],
    box: Sequence[float] | None,
    sites: Source | None,
    elevation: Any,
    options: TableOptions,
) -> Plan:
    check_options(options)
    notes: list[str] = []
    edges, names = _checked_box(box, notes), _checked_covariates(covariates)
    terrain, columns = _terrain(elevation, dict(options.get("columns", {})))
    items = expand(source, [sites, elevation], notes)
    sites = station_list_near(items) if sites is None else sites
    options = options | {"columns": columns}
    site_table = None if sites is None else read_table(sites, **(options | {"sheet": None}))
    if site_table and edges and not (items := without_far_stations(items, site_table, edges)):
        raise InputError(OUTSIDE_BOX)

    # A table of sites overrides the inputs' own positions, so those must not crop.
    request = Request(value, names, None if site_table else edges, options)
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
    ids = set(listed_ids(site_table)) if site_table else None
    inputs = load_tables(items, replace(request, value=value), required, ids, notes)
    return Plan(inputs, request, edges, site_table, terrain, notes)


def _checked_box(box: Sequence[float] | None, notes: list[str]) -> Box | None:
    if box is None:
        return None
    if len(box) != 4 or not all(map(math.isfinite, box)) or box[1] > box[3]:
        raise InputError("`box=` takes four numbers, WEST SOUTH EAST NORTH, with SOUTH no greater than NORTH")
    if box[0] > box[2]:
        notes.append(
            Notice(
                "box_crosses_seam",
                f"The box runs eastwards from {box[0]:g}° round to {box[2]:g}°.",
                option="box",
            )
        )
    return Box(*box)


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
