"""Labelled maxima: the form in which every analysis takes its data."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tailfield.data.phrases import counted
from tailfield.data.projection import Projection


class HistoricFlood(NamedTuple):
    """A value that was noted for being large, outside the years in which the site was gauged."""

    site: str
    year: int
    value: float


@dataclass(frozen=True, eq=False, repr=False)
class Maxima:
    """Maxima of T years, ascending, at n sites, ordered south to north and then west to east.

    An ensemble has a row for each year and member, and `members` says whose each row is.
    `read_maxima` makes one. Its arrays go straight to the calls of `nbe` and `likelihood`.

    >>> km = np.array([[0.0, 0.0], [5.0, 0.0]])
    >>> values = np.array([[31.0, 32.5], [np.nan, 30.0]])
    >>> Maxima(values, np.array([2001, 2002]), ("A", "B"), km, km, Projection())
    <Maxima: 2 years × 2 sites, 1 missing>
    """

    values: NDArray[np.float64]
    """(T, n), NaN where missing."""
    years: NDArray[np.int64]
    sites: tuple[str, ...]
    coordinates: NDArray[np.float64]
    """(n, 2): longitude in [−180, 180) and latitude if `projection.geographic`, else the table's x and y."""
    km: NDArray[np.float64]
    """(n, 2): planar coordinates, `projection.to_km(coordinates)`."""
    projection: Projection
    elevation: NDArray[np.float64] | None = None
    """(n,) in metres, NaN where missing; None if the table has none."""
    units: str | None = None
    season: str | None = None
    notes: tuple[str, ...] = ()
    """How the table was interpreted."""
    warnings: tuple[str, ...] = ()
    """What was left out, or needs checking."""
    minima: bool = False
    """Whether the values are minima. They keep their own sign; models take `as_maxima`."""
    nonnegative: bool = False
    """Whether they are minima of an amount, such as a flow, so that no level is below zero."""
    covariates: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    """Further columns (n,) that describe the sites, such as a catchment's area."""
    members: tuple[str, ...] | None = None
    """(T,): the ensemble member of each row, or None. With members, `years` repeats each year."""
    names: tuple[str, ...] | None = None
    """(n,): the stations' names, empty where one has none; None if the source gives only ids."""
    variable: str = ""
    """What the source calls the values."""
    censored: NDArray[np.int8] | None = None
    """(T, n): −1 where the true value lies below the one given, 1 where above, and else 0."""
    historic_floods: tuple[HistoricFlood, ...] = ()
    """They are not among `values`, unless `historic` marks them there."""
    historic: NDArray[np.bool_] | None = None
    """(T, n): the cells that belong to a historic period, and not to the gauged record."""

    @property
    def sign(self) -> int:
        """−1 for minima, else 1."""
        return -1 if self.minima else 1

    @property
    def as_maxima(self) -> NDArray[np.float64]:
        """(T, n): the values, negated if they are minima, so that the extreme ones are the largest."""
        return -self.values if self.minima else self.values

    def in_own_sign(self, levels: ArrayLike) -> NDArray[np.float64]:
        """Convert levels back to the data's own sign. For minima, an interval's ends swap.

        Args:
            levels: Levels from a model that was fitted to `as_maxima`.
        """
        own = self.sign * np.asarray(levels, dtype=float)
        return np.maximum(own, 0.0) if self.nonnegative else own

    @property
    def n_missing(self) -> int:
        return int(np.isnan(self.values).sum())

    @property
    def length(self) -> str:
        """Such as '40 years', or '40 years × 10 members'."""
        members = f" × {len(set(self.members)):,} members" if self.members else ""
        return counted(len(set(self.years)), "year") + members

    def row_of(self, year: int, member: str | None = None) -> int:
        """The row that holds a year.

        Args:
            year: One of `years`.
            member: In an ensemble, the member; by default, the first.
        """
        first = int(np.searchsorted(self.years, year))
        return first if member is None or self.members is None else self.members.index(member, first)

    def __repr__(self) -> str:
        return f"<Maxima: {self.length} × {len(self.sites)} sites, {self.n_missing} missing>"
