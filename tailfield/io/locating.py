"""Where the sites are: one list for all the inputs, from their own positions or from a table of sites."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.box import Box
from tailfield.data.calendars import Integers
from tailfield.data.phrases import listed
from tailfield.data.projection import Projection
from tailfield.data.sites import DEGREES, Sites
from tailfield.data.units import split_unit
from tailfield.io.tables.site_lists import listed_ids, placed_sites
from tailfield.io.tables.table import Table

_SAME_PLACE = 1e-4
_KM_PER = {"km": 1.0, "m": 0.001}
# No map of the Earth in km has a larger coordinate.
_CIRCUMFERENCE_KM = 40_075


def locate(
    parts: Sequence[Sites], table: Table | None, box: Box | None, notes: list[str]
) -> tuple[Sites, list[Integers]]:
    """Each site once, south to north and then west to east, so that no order of the inputs changes a result.

    Also returns, for the sites of each part, their index in that list; −1 for those outside `box`.
    """
    sites, index = _pooled(parts, check_positions=table is None)
    if table is not None:
        own = sites
        sites = look_up(sites.ids, table, notes)
        sites = replace(
            sites,
            elevation=np.where(np.isnan(sites.elevation), own.elevation, sites.elevation),
            names=np.where(sites.names == "", own.names, sites.names),
        )
    spelling = _first_spellings(sites, notes)
    kept = np.flatnonzero((spelling == np.arange(len(sites))) & _inside(sites, box))
    order = sites[kept].frame().reset_index().sort_values([*sites.axes[::-1], "site"]).index.to_numpy()
    position = np.full(len(sites), -1)
    position[kept[order]] = np.arange(len(kept))
    sites = sites[kept[order]]
    _note_shared_positions(sites, notes)
    ends = np.cumsum([len(part) for part in parts])
    return sites, np.split(position[spelling][index], ends[:-1])


def _pooled(parts: Sequence[Sites], *, check_positions: bool) -> tuple[Sites, Integers]:
    """Each id once, with the first that is known of it, and the index of each part's sites."""
    if len(parts) == 1:
        return parts[0], np.arange(len(parts[0]))
    placed = [part for part in parts if part.placed.any()]
    if len({part.axes for part in placed}) > 1:
        raise InputError("the inputs have different kinds of coordinates; take their maxima separately")
    index, ids = pd.factorize(np.concatenate([part.ids for part in parts]))
    places = pd.DataFrame(
        np.concatenate([np.column_stack([part.coordinates, part.elevation]) for part in parts])
    )
    by_site = places.groupby(index)
    moved = (by_site.max() - by_site.min())[[0, 1]].max(axis=1) > _SAME_PLACE
    if check_positions and moved.any():
        raise InputError(
            f"the inputs put site {ids[moved.idxmax()]} at two positions; settle it with `sites=`"
        )
    names = pd.Series(np.concatenate([part.names for part in parts]), dtype=object)
    names = names.where(names != "").groupby(index).first().fillna("")
    east = any(part.east for part in parts) and all(
        part.east or not (part.coordinates[:, 0] < 0).any() for part in parts
    )
    first = by_site.first().to_numpy()
    axes = placed[0].axes if placed else DEGREES
    mapped = any(part.mapped for part in parts)
    return Sites(ids, first[:, :2], first[:, 2], names.to_numpy(object), axes, east, mapped), index


def folded(site: str) -> str:
    """An id without its case and its Unicode form."""
    return site.lower() if site.isascii() else unicodedata.normalize("NFKC", site).casefold()


def _first_spellings(sites: Sites, notes: list[str]) -> Integers:
    """For each site, the index of the site that stands for it: itself, or another spelling of its id."""
    keys = pd.DataFrame(sites.coordinates)
    keys = keys[keys.duplicated(keep=False)]
    keys = keys.assign(key=list(map(folded, sites.ids[keys.index])))
    spelling = np.arange(len(sites))
    if not (alike := keys.duplicated(keep=False)).any():
        return spelling
    merged = []
    for _, group in keys[alike].groupby([0, 1, "key"], dropna=False):
        rows = sorted(group.index, key=sites.ids.__getitem__)
        spelling[rows] = rows[0]
        merged.append(" and ".join(map(repr, sites.ids[rows])))
    text = f"Took as one site ids that differ only in case or Unicode form: {listed(merged, 5)}."
    notes.append(Notice("ids_merged", text))
    return spelling


def _note_shared_positions(sites: Sites, notes: list[str]) -> None:
    shared = pd.DataFrame(sites.coordinates).duplicated(keep=False).to_numpy() & sites.placed
    if shared.any():
        text = (
            "Kept as separate sites, though each shares its position: "
            f"{listed(map(repr, sites.ids[shared]))}."
        )
        notes.append(Notice("shared_position", text, sites=sites.ids[shared], named=True))


def _inside(sites: Sites, box: Box | None) -> np.ndarray:
    # A box in a map projection's own coordinates has cropped the grid already.
    if box is None or (sites.mapped and not box.could_be_degrees):
        return np.ones(len(sites), dtype=bool)
    if not sites.placed.all():
        raise InputError(
            f"`box=` needs the position of site {sites.ids[~sites.placed][0]}; give it with `sites=`"
        )
    return box.holds(sites.coordinates[:, 0], sites.coordinates[:, 1], sites.geographic)


def look_up(ids: np.ndarray, table: Table, notes: list[str]) -> Sites:
    """What a table of sites says of `ids`. Its other rows, often 100,000 and more, are not parsed."""

    # Spreadsheets drop leading zeros, and R puts an X before a name that starts with a digit.
    def stem(site: str) -> str:
        return folded(site).lstrip("x0")

    wanted = listed_ids(table).map(stem).isin(set(map(stem, ids))).to_numpy()
    part = table.rows(wanted) if wanted.any() else table
    sites = placed_sites(part)
    exact = {site: row for row, site in enumerate(sites.ids)}
    loose = {folded(site): row for site, row in exact.items()}
    rows = [exact.get(site, loose.get(folded(site), -1)) for site in ids]
    if unknown := sorted(site for site, row in zip(ids, rows, strict=True) if row < 0):
        alike = [site for site in sites.ids if stem(site) == stem(unknown[0])]
        remedy = (
            f"it has {alike[0]!r}, and ids must match exactly" if alike else "add them to the `sites=` table"
        )
        raise table.error(f"has no site {listed(map(repr, unknown), 5)}; {remedy}")
    notes += [Notice("position_source", f"Positions come from {table.name}."), *part.attributed_notes()]
    return replace(sites[rows], ids=ids)


def planar_projection(sites: Sites, xy_units: str | None, notes: list[str]) -> Projection:
    """The change from x and y to km. Their unit is `xy_units`, or as stated, or as their size shows."""
    stated = sorted({unit for axis in sites.axes if (unit := split_unit(axis)[1])})
    unit = xy_units or " and ".join(stated)
    if not unit and np.abs(sites.coordinates).max() > _CIRCUMFERENCE_KM:
        text = "x and y are too large for km, and were taken as metres; `xy_units=` says otherwise."
        notes.append(Notice("units_assumed", text, option="xy_units"))
        return Projection(km_per_unit=_KM_PER["m"])
    if not unit:
        text = (
            "x and y were taken as planar km; pass `xy_units='m'` for metres, "
            "or `columns={'lon': 'x', 'lat': 'y'}` for degrees."
        )
        notes.append(Notice("units_assumed", text, option="xy_units"))
        return Projection()
    if unit not in _KM_PER:
        raise InputError(f"x and y must both be in km or in m, not {unit}; say which with `xy_units=`")
    if unit == "m":
        notes.append(Notice("units_converted", "x and y were converted from metres to km."))
    return Projection(km_per_unit=_KM_PER[unit])
