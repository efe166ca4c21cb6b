"""Columns that qualify values: a provider's are applied, and any other gets a warning."""

import re
from collections.abc import Callable, Collection, Iterable

import numpy as np
import pandas as pd

from lrsm.support.notices import Notice
from tailfield.data.phrases import counted, listed
from tailfield.data.units import split_unit, words_of
from tailfield.io.tables.providers.declaration import Flag, Provider, named

_FLAG_WORDS = {"flag", "flags", "qflag", "qc", "qa", "qcflag", "quality", "qual", "qualifier", "qualifiers"}
_AFFIXED = re.compile(r"[Qq]_?(.+)|(.+)_(?:[Qq]|ATTRIBUTES|attributes|cd)")
#: Of the notices that a reader gathers, these are warnings, and the rest are notes.
_WARNINGS = {
    "flags_not_applied",
    "flagged_values_kept",
    "possible_gap_code",
    "named_like_minima",
    "unit_not_stated",
    "possible_running_totals",
    "time_steps_differ",
    "day_start_unused",
    "elevation_missing",
}


def flag_columns(names: Collection[str]) -> list[str]:
    """Those that look like quality flags: `qc`, `Tmax Flag`, or `Q_TX` beside `TX`.

    >>> flag_columns(["TX", "Q_TX", "Q_max", "rain flag", "air_quality_index"])
    ['Q_TX', 'rain flag']
    """

    def qualifies(name: str) -> bool:
        words = words_of(name) or [""]
        affixed = _AFFIXED.fullmatch(name)
        return bool({words[0], words[-1]} & _FLAG_WORDS or (affixed and (affixed[1] or affixed[2]) in names))

    return list(filter(qualifies, names))


def flagging(flag: Flag, column: str, names: Iterable[str]) -> list[str]:
    return named(flag.column.replace("{}", re.escape(split_unit(column)[0])), names)


def declared_columns(provider: Provider, names: Collection[str]) -> set[str]:
    """The columns that a provider's declaration explains as flags or bookkeeping."""
    patterns = [flag.column.replace("{}", ".+") for flag in provider.flags] + [provider.bookkeeping or "$^"]
    return {name for pattern in patterns for name in named(pattern, names)}


def apply_flags(
    values: pd.Series,
    provider: Provider,
    names: Collection[str],
    text: Callable[[str], pd.Series],
    qualified: bool = False,
) -> tuple[pd.Series, list[str]]:
    """`values`, named after their column, without those that the provider's flags reject; and notices."""
    column = str(values.name)
    notices = list[str]()
    for flag in provider.flags:
        for name in () if qualified and flag.qualifier else flagging(flag, column, names):
            marks = text(name)
            hit = marks.isin([mark for mark in marks.unique() if re.fullmatch(flag.matches, mark)])
            if count := int(np.count_nonzero(hit & values.notna())):
                found = f"{counted(count, 'value')} of {column!r} {flag.meaning}"
                if flag.kept:
                    notices.append(Notice("flagged_values_kept", f"Kept {found}; see column {name!r}."))
                else:
                    notices.append(Notice("values_discarded", f"Read as missing: {found}."))
                    values = values.mask(hit)
    return values, notices


def concerning(flags: Iterable[str], column: str, names: Collection[str]) -> list[str]:
    """The flags that are not, by their names, about some other column."""

    def about(flag: str, name: str) -> bool:
        stem = set(words_of(split_unit(name)[0]))
        return flag != name and bool(stem) and stem <= set(words_of(flag))

    flags = list(flags)
    others = [name for name in names if name not in flags]
    return [flag for flag in flags if about(flag, column) or not any(about(flag, name) for name in others)]


def not_applied(flags: Collection[str]) -> Notice:
    verb = "looks like a quality flag, and was" if len(flags) == 1 else "look like quality flags, and were"
    text = f"{listed(map(repr, flags), 5)} {verb} not applied; remove any values marked as bad."
    return Notice("flags_not_applied", text)


def notes_and_warnings(notices: Iterable[str]) -> tuple[list[str], list[str]]:
    """Each of a reader's notices once, in one list or the other."""
    distinct = dict.fromkeys(notices)
    warnings = [notice for notice in distinct if Notice.of(notice).code in _WARNINGS]
    return [notice for notice in distinct if Notice.of(notice).code not in _WARNINGS], warnings
