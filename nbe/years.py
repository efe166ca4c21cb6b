"""The year of each row of a data set, the order to read the rows in, and the covariate of any trend."""

from typing import Any, NamedTuple

import numpy as np

from lrsm.support.arrays import Array, Indices, as_array
from lrsm.support.errors import InputError


class Calendar(NamedTuple):
    """The `rows` to read, in order, with their `years`. `trend` is "none", "year" or "covariate"."""

    rows: Indices
    years: Array
    covariate: Array | None
    trend: str

    def only(self, kept: Any) -> "Calendar":
        covariate = None if self.covariate is None else self.covariate[kept]
        return Calendar(self.rows[kept], self.years[kept], covariate, self.trend)


def calendar_for(n_times: int, usable_rows: Indices, trend: Any, years: Any, members: Any) -> Calendar:
    """From the arguments of `Estimator.estimate`. Each member's years follow one another."""
    member_of_row = _member_numbers(members, n_times)
    year_of_row = _places_within(member_of_row) if years is None else _series(years, "years", n_times)
    if len(set(zip(member_of_row.tolist(), year_of_row.tolist(), strict=True))) < n_times:
        where = "; for an ensemble, pass `members=` too" if members is None else " for one member"
        raise InputError(f"`years=` names a year twice{where}")
    rows = usable_rows[np.lexsort((year_of_row[usable_rows], member_of_row[usable_rows]))]
    ordered_years = year_of_row[rows]

    if trend is not None and not isinstance(trend, bool | np.bool_):
        covariate = _series(trend, "trend", n_times)[rows]
        if np.ptp(covariate) == 0:
            raise InputError(
                "the covariate in `trend=` is the same in every year, so it has no trend to remove"
            )
        return Calendar(rows, ordered_years, covariate, "covariate")
    # Many members of a single year have no trend.
    if (trend is None or trend) and np.ptp(ordered_years) > 0:
        return Calendar(rows, ordered_years, ordered_years, "year")
    return Calendar(rows, ordered_years, None, "none")


def _member_numbers(members: Any, n_times: int) -> Indices:
    if members is None:
        return np.zeros(n_times, dtype=np.int64)
    names = np.asarray(members)
    if names.shape != (n_times,):
        raise InputError(f"`members=` needs one name for each of the {n_times} rows; got shape {names.shape}")
    return np.unique(names.astype(str), return_inverse=True)[1]


def _places_within(member_of_row: Indices) -> Array:
    """For each row, how many earlier rows its member has."""
    places = np.empty(len(member_of_row))
    for member in range(member_of_row.max() + 1):
        own = member_of_row == member
        places[own] = np.arange(own.sum())
    return places


def _series(given: Any, name: str, n_times: int) -> Array:
    series = as_array(given, f"`{name}=`")
    if series.shape != (n_times,):
        raise InputError(
            f"`{name}=` needs one value for each of the {n_times} rows; got shape {series.shape}"
        )
    if not np.isfinite(series).all():
        raise InputError(f"`{name}=` is missing or infinite in row {np.flatnonzero(~np.isfinite(series))[0]}")
    return series
