"""The runs of months over which maxima are taken. A run belongs to the year in which it ends."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from lrsm.support.errors import InputError
from tailfield.data.calendars import Integers, month_start

QUARTERS = ("DJF", "MAM", "JJA", "SON")
SEASON_FORMS = f"{', '.join(QUARTERS)}, annual, or any run of months, such as NDJFM or Oct-Sep"

_NAMES = "January February March April May June July August September October November December".split()  # noqa: SIM905
_INITIALS = "".join(name[0] for name in _NAMES)


class Months(NamedTuple):
    first: int
    """Counted from 0 for January of the season's year, so −1 is the December before."""
    length: int

    @classmethod
    def starting(cls, month: int, length: int) -> "Months":
        """`month` is 0 for January."""
        return cls(month - 12 * (month + length > 12), length)

    @property
    def name(self) -> str:
        """A usual name where there is one, and otherwise one such as Oct-Mar."""
        first, last = (_NAMES[month % 12][:3] for month in (self.first, self.first + self.length - 1))
        usual = (name for name, months in MONTHS.items() if months == self)
        return next(usual, first if self.length == 1 else f"{first}-{last}")

    def year_of(self, month: Any) -> Any:
        """The season's year for a month that is counted as 12 × year + (0 for January); or for an array."""
        return (month - self.first) // 12

    def holds(self, month: Any) -> Any:
        return (month - self.first) % 12 < self.length

    def first_month(self, year: Any) -> Any:
        return 12 * year + self.first

    def span(self, year: Any, calendar: str) -> tuple[Integers, Integers]:
        """The season's first second, and the second after its last."""
        first = self.first_month(year)
        return month_start(first, calendar), month_start(first + self.length, calendar)


MONTHS = {
    "DJF": Months(-1, 3),
    "MAM": Months(2, 3),
    "JJA": Months(5, 3),
    "SON": Months(8, 3),
    "annual": Months(0, 12),
}


def month_number(word: str) -> int | None:
    """10 for 'Oct', 'october' and '10'."""
    if re.fullmatch(r"0?[1-9]|1[0-2]", word):
        return int(word)
    fitting = (place for place, name in enumerate(_NAMES, 1) if name.casefold().startswith(word.casefold()))
    return next(fitting, None) if len(word) >= 3 else None


def months_of(season: str) -> Months | None:
    """The months that a label names, or None for a label such as 'wet'.

    >>> months_of("NDJFM"), months_of("Oct-Sep"), months_of("wet")
    (Months(first=-2, length=5), Months(first=-3, length=12), None)
    """
    word = season.strip()
    if word.casefold() == "annual":
        return MONTHS["annual"]
    if 2 <= len(word) <= 12 and (start := (2 * _INITIALS).find(word.upper())) >= 0:
        return Months.starting(start, len(word))
    ends = [month_number(part) for part in re.split(r"\s*[-–]\s*", word)]
    # A number alone is more often a season's own label than a month.
    if len(ends) > 2 or word.isdigit() or not (ends[0] and ends[-1]):
        return None
    return Months.starting(ends[0] - 1, (ends[-1] - ends[0]) % 12 + 1)


def same_months(season: str, labels: Iterable[str]) -> list[str]:
    """The labels that name the months of `season`, however they spell them."""
    return [label for label in labels if months_of(label) and months_of(label) == months_of(season)]


def known_months(season: str) -> Months:
    if (months := months_of(season)) is None:
        raise InputError(f"there is no season {season!r}; pass `season=` with all, {SEASON_FORMS}")
    return months


def calendar_order(season: str) -> tuple[bool, bool, Months, str]:
    """A key that sorts parts of the year by their start, then whole years, then other labels."""
    months = months_of(season)
    return months is None, bool(months and months.length == 12), months or Months(0, 0), season


def chosen_seasons(season: str | Sequence[str]) -> tuple[str, ...]:
    """The standard names of the seasons asked for, each once, in calendar order.

    >>> chosen_seasons("october-september,jja,ndjfm")
    ('NDJFM', 'JJA', 'Oct-Sep')
    """
    chosen: dict[Months, str] = {}
    for word in map(str.strip, (season if isinstance(season, str) else ",".join(season)).split(",")):
        for name in QUARTERS if word.casefold() == "all" else (word,):
            months = known_months(name)
            chosen.setdefault(months, name.upper() if name.upper() in 2 * _INITIALS else months.name)
    return tuple(sorted(chosen.values(), key=calendar_order))
