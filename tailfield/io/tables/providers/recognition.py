"""Tells whose layout some rows are in, and brings them to a plain table with the positions in it."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.repeats import without_repeats
from tailfield.io.tables.header import Row, as_text
from tailfield.io.tables.providers.catalogue import PROVIDERS
from tailfield.io.tables.providers.declaration import Provider, named

_NAMES_LOOKED_AT = 60
_ROWS_LOOKED_AT = 60
# One search rules out nearly every row.
_TELLING = "|".join(f"(?:{one.columns[0]})" for one in PROVIDERS if one.columns)


class Match(NamedTuple):
    provider: Provider
    start: int
    """The index of the header among the rows or, without one, of the first row of data."""


def recognise(rows: Sequence[Row]) -> Match | None:
    """The provider whose header is among the first of non-blank `rows`."""
    lines: list[str] = []
    plain = 0
    for index, (_, cells) in enumerate(rows):
        names = [as_text(cell) for cell in cells[:_NAMES_LOOKED_AT]]
        lines.append(_joined(cells))
        for provider in PROVIDERS:
            # Below a line of as many cells, which is a header or a damaged row, it is not the first row.
            first = (
                provider.header
                and len(cells) >= 4
                and (
                    index == 0
                    or len(rows[index - 1][1]) < 4
                    or not rows[index - 1][1][3]
                    or lines[-2].startswith("#")
                )
            )
            if first and re.search(provider.evidence, lines[-1]):
                return Match(provider, index)
        if named(_TELLING, names):
            shown = "\n".join([*lines, *(_joined(row[1]) for row in rows[index + 1 : index + 2])])
            for provider in PROVIDERS:
                has_all = provider.columns and all(named(pattern, names) for pattern in provider.columns)
                if has_all and re.search(provider.evidence, shown):
                    return Match(provider, index)
        # Lists of stations above the header can be long.
        listing = "utc_offset_seconds" in lines[0].lower()
        plain += not (listing or lines[-1].startswith("#"))
        if plain > _ROWS_LOOKED_AT:
            break
    return None


def _joined(cells: Sequence[Any]) -> str:
    """Padding stays, since it tells some layouts apart."""
    texts = (cell.rstrip() if isinstance(cell, str) else as_text(cell) for cell in cells[:_NAMES_LOOKED_AT])
    return ",".join(texts).rstrip(",")


def preamble(rows: Sequence[Row], match: Match) -> str:
    """The lines above the header, with their cells joined by spaces."""
    # An empty cell keeps its place, or the next would be taken for it.
    lines = (" ".join(as_text(cell) or "_" for cell in cells) for _, cells in rows[: match.start])
    return "\n".join(line.rstrip("_ ") for line in lines)


def own_rows(rows: list[Row], match: Match) -> list[Row]:
    """The header, under its plain names, and the rows below it that the provider does not mark as empty."""
    provider = match.provider
    if provider.header:
        return [
            (0, provider.header),
            *((number, _padded(cells, provider)) for number, cells in rows[match.start :]),
        ]
    number, cells = rows[match.start]
    first = as_text(cells[0])
    header = _plain_names(cells, provider)
    kept: list[Row] = [(number, header)]
    for row in rows[match.start + 1 :]:
        start = as_text(row[1][0])
        if start == first and not any(as_text(cell)[:1].isdigit() for cell in row[1][:3]):
            if _plain_names(row[1], provider) != header:
                raise InputError(f"row {row[0]} starts a table with other columns; give each its own file")
        elif not (start.startswith("#") or (provider.skip and re.fullmatch(provider.skip, start))):
            kept.append(row)
    return kept


def _padded(cells: Sequence[Any], provider: Provider) -> Sequence[Any]:
    lacking = len(provider.header) - len(cells)
    return [*cells, *[""] * lacking] if lacking > 0 else cells


def _plain_names(cells: Sequence[Any], provider: Provider) -> list[str]:
    return [re.sub(provider.strip or "$^", "", as_text(cell)) for cell in cells]


def reshaped(cells: pd.DataFrame, provider: Provider) -> pd.DataFrame:
    """With the provider's repairs made, and a column for each variable."""
    for pattern, old, new in provider.repairs:
        for column in named(pattern, cells.columns):
            mended = {
                cell: re.sub(old, new, cell.strip()) for cell in set(cells[column]) if isinstance(cell, str)
            }
            cells = cells.assign(**{column: [mended.get(cell, cell) for cell in cells[column]]})
    return _unstacked(cells, provider) if provider.stacked else cells


def _unstacked(cells: pd.DataFrame, provider: Provider) -> pd.DataFrame:
    """A row for each site and date, under the number of the first row that gives them."""
    *keys, name, value, flag = (named(pattern, cells.columns)[0] for pattern in provider.stacked)
    rows = cells[[*keys, name, value, flag]].assign(**{key: _trimmed(cells[key]) for key in (*keys, name)})
    rows = without_repeats(rows, [*keys, name], _given_again, [])
    numbers = (
        pd.Series(rows.index, rows.index)
        .groupby([rows[key] for key in keys], dropna=False)
        .transform("first")
    )
    wide = rows.loc[numbers.unique(), keys]
    parts: dict[str, pd.Series] = {}
    for element, part in rows.groupby(name):
        part = part.set_axis(numbers[part.index].to_numpy())
        parts |= {element: part[value], f"{element} Q_FLAG": part[flag]}
    return pd.concat([wide, pd.DataFrame(parts, wide.index)], axis=1)


def _given_again(clash: pd.DataFrame) -> InputError:
    return InputError(f"row {clash.index[1]} gives a day's value again, but differently; keep one of them")


def _trimmed(cells: pd.Series) -> pd.Series:
    return cells.map({cell: as_text(cell) for cell in cells.unique()})


def located(
    cells: pd.DataFrame, places: pd.DataFrame, key: str | None, source: str, notes: list[str]
) -> pd.DataFrame:
    """With the columns of `places`, if it has every row's `key`, or one place for all."""
    if key is None or (places["site"] == "").all():
        index = [0] * len(cells) if len(places) == 1 else [-1]
    else:
        codes, ids = pd.factorize(cells[key], use_na_sentinel=False)
        # A list may pad its numbers where the data do not.
        places = places.set_axis(places["site"].str.lstrip("0")).loc[lambda frame: ~frame.index.duplicated()]
        index = places.index.get_indexer([as_text(site).lstrip("0") for site in ids])[codes].tolist()
    if -1 in index:
        return cells
    # Under this heading, a name is not taken for the site's id.
    places = places.rename(columns={"name": "station_nm"})
    notes.append(Notice("position_source", f"Positions come from {source}."))
    return cells.assign(
        **{name: places[name].to_numpy()[index] for name in places if name != "site" and name not in cells}
    )
