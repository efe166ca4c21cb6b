"""From rows of cells to named columns: finds the header under any title, and squares up the body."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from typing import Any

import pandas as pd

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted, listed
from tailfield.data.units import standard_unit
from tailfield.io.files.safe_csv import unprotect
from tailfield.io.roles import role_of
from tailfield.io.tables.numbers import MISSING_WORDS

# A row's number in the file, and its cells. An empty cell is "".
Row = tuple[int, Sequence[Any]]

HEADER_SEARCH_ROWS = 200
_LONGEST_PREAMBLE = 10_000
# So many lines in a row that are mostly numbers are taken for the data.
_DATA_RUN = 4
_CELLS_LOOKED_AT = 20

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|(19|20)\d\d[01]\d[0-3]\d$")
_DATA = re.compile(r"[-+−]?[.,]?\d[-+\d.,:/ TZeE]*")


def as_text(cell: Any) -> str:
    """A cell as it was typed: 13816 and 13816.0 are both '13816', and an absent cell is ''."""
    if isinstance(cell, str):
        return cell.replace("\u00a0", " ").strip().strip("\ufeff\u200b")
    if pd.isna(cell):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _filled(cells: Sequence[Any]) -> list[str]:
    return [text for text in map(as_text, cells) if text]


def is_blank(cells: Sequence[Any]) -> bool:
    return not any(map(as_text, cells))


def find_header(rows: Sequence[Row], chosen: Collection[str]) -> tuple[int, int]:
    """The header's index among non-blank `rows`, and how many of its names are known or `chosen`."""
    start, known = _best_header(rows[:HEADER_SEARCH_ROWS], chosen)
    lines = (",".join(map(str, cells[:_CELLS_LOOKED_AT])) for _, cells in rows)
    if (skipped := long_preamble(lines)) and not (known >= 2 and len(rows[start][1]) == len(rows[-1][1])):
        start, known = _best_header(rows[skipped : skipped + HEADER_SEARCH_ROWS], chosen)
        return skipped + start, known
    return start, known


def long_preamble(lines: Iterable[str]) -> int:
    """How many lines to pass over, if the data start so far down that the header would be missed."""
    run = 0
    for index, line in enumerate(islice(lines, _LONGEST_PREAMBLE)):
        start = line[:200]
        numeric = not start.startswith("#") and 4 * sum(map(str.isdigit, start)) > len(start.replace(" ", ""))
        run = run + 1 if numeric else 0
        if run == _DATA_RUN:
            return index - 2 * _DATA_RUN if index > HEADER_SEARCH_ROWS // 2 else 0
    return 0


def _best_header(rows: Sequence[Row], chosen: Collection[str]) -> tuple[int, int]:
    head = [_filled(cells) for _, cells in rows]
    # A title such as "Year: 2020" may hold a known name, but is much narrower than the table.
    widths = sorted(map(len, head))
    narrowest = min(widths[len(widths) // 2] - 1, 3)
    known = [
        len({role_of(name) or name for name in names if role_of(name) or name in chosen})
        if len(names) >= narrowest
        else 0
        for names in head
    ]
    if max(known):
        best = max(range(len(head)), key=lambda index: (known[index], len(head[index])))
        return best, known[best]
    enough = max(widths[-1] - 1, min(widths[-1], 2))
    return next(index for index, names in enumerate(head) if len(names) >= enough), 0


def numbered(rows: list[Row], chosen: Collection[str]) -> list[Row]:
    """`rows`, under a row 0 that numbers the columns if they have no header and some number is `chosen`."""
    if len(rows) < 2:
        return rows
    start, known = find_header(rows, [name for name in chosen if not name.isdigit()])
    cells, below = ([as_text(cell) for cell in row[1]] for row in (rows[start], rows[-1]))
    data = [_DATA.fullmatch(cell) is not None for cell in cells]
    dates = sum(_DATE.match(cell) is not None for cell in cells)
    # Years and ids can head columns, but a header starts with a word or with nothing.
    if known or len(cells) != len(below) or sum(data) < 2 or not (data[0] or 0 < dates <= 2):
        return rows
    numbers = [str(place + 1) for place in range(len(cells))]
    if set(numbers) & set(chosen):
        return [(0, numbers), *rows[start:]]
    example = "`columns={'date': '1'}` and `value='2'`"
    if re.match(r"\d{4} \d\d? \d\d? ", " ".join(cells)):
        example = f"`columns={{'year': '1', 'month': '2', 'day': '3'}}` and `value='{min(len(cells), 5)}'`"
        if len(cells) == 6:
            example += " (in Climdex's layout, 4 is rain, 5 the day's maximum and 6 its minimum)"
    raise InputError(f"there is no header; add one, or name the columns by number, as with {example}")


def units_row(frame: pd.DataFrame) -> dict[str, str]:
    """Column → unit, if the first row has no data but words above columns of numbers; else nothing."""
    if len(frame) < 2:
        return {}
    first, *below = ([as_text(cell) for cell in row] for row in frame[:20].to_numpy().tolist())
    if any(map(_DATA.fullmatch, first)):
        return {}
    return {
        name: standard_unit(word.strip("[]()"))
        for place, (name, word) in enumerate(zip(frame.columns, first, strict=True))
        if word.casefold() not in MISSING_WORDS and any(_DATA.fullmatch(row[place]) for row in below)
    }


def frame_of(
    rows: list[Row], chosen: Collection[str], notes: list[str], start: int | None = None
) -> pd.DataFrame:
    """Name the columns of non-blank `rows`. The index is each row's number in the file."""
    if not rows:
        raise InputError("the file is empty")
    if start is None:
        start = 0 if rows[0][0] == 0 else find_header(rows, chosen)[0]
    header = rows[start][1]
    body = rows[start + 1 :]
    skipped = [number for number, _ in rows[:start]]
    while body and len(_filled(header)) > 2 and _is_remark(body[-1][1]):
        skipped.append(body.pop()[0])
    skipped += [number for number, cells in body if cells == header or _is_comment(cells)]
    if skipped:
        notes.append(
            Notice(
                "rows_skipped",
                f"Skipped as a title, remark or repeated header: row {listed(sorted(skipped))}.",
            )
        )
        unwanted = set(skipped)
        body = [row for row in body if row[0] not in unwanted]

    names = [unprotect(as_text(cell)) for cell in header]
    # R's write.table gives the row names no heading at all.
    if body and all(len(cells) == len(names) + 1 for _, cells in body) and _has_row_names(body):
        names.insert(0, "")
    frame = pd.DataFrame(
        _squared(body, names, notes), index=[number for number, _ in body], columns=names, dtype=object
    )
    return frame.loc[
        :, [bool(name) or not is_blank(frame.iloc[:, i].tolist()) for i, name in enumerate(names)]
    ]


def check_names(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"{count} columns have {f'the name {name!r}' if name else 'no name'}; name them apart"
            )


def _has_row_names(body: list[Row]) -> bool:
    return len({cells[0] for _, cells in body}) == len(body) and any(as_text(cells[-1]) for _, cells in body)


def _is_comment(cells: Sequence[Any]) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith("#") and is_blank(cells[1:])


def _is_remark(cells: Sequence[Any]) -> bool:
    """Several words alone on their row, such as 'Source: NOAA'."""
    filled = _filled(cells)
    return len(filled) == 1 and " " in filled[0] and any(map(str.isalpha, filled[0]))


def _squared(body: list[Row], names: list[str], notes: list[str]) -> list[Sequence[Any]]:
    width = len(names)
    named_width = max(index + 1 for index, name in enumerate(names) if name)
    squared = []
    short = []
    for number, cells in body:
        if len(cells) != width:
            if not is_blank(cells[width:]):
                raise InputError(
                    f"row {number} has {len(cells)} cells but the header has {width}; "
                    "put quotes around any cell that holds the separator"
                )
            if len(cells) < named_width:
                short.append(number)
            cells = [*cells[:width], *[""] * (width - len(cells))]
        squared.append(cells)
    if short:
        notes.append(
            Notice(
                "short_rows",
                f"Took the absent cells of {counted(len(short), 'short row')} as empty: row {listed(short)}.",
            )
        )
    return squared
