"""Which site each cell of an array is, and which cells lie in a box."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrsm.support.errors import InputError

DEGREES = ("lon", "lat")


class Box(NamedTuple):
    """Edges included. In degrees it runs eastwards from `west`, so it may cross 0° or 180°."""

    west: float
    south: float
    east: float
    north: float

    def holds(
        self, x: NDArray[np.float64], y: NDArray[np.float64], axes: tuple[str, str]
    ) -> NDArray[np.bool_]:
        if axes != DEGREES:
            return (self.west <= x) & (x <= self.east) & (self.south <= y) & (y <= self.north)
        if max(abs(self.south), abs(self.north)) > 90:
            raise InputError("`box=` has a latitude beyond ±90; its order is WEST SOUTH EAST NORTH")
        slack = 1e-9  # The remainders below are not exact.
        width = 360 if self.east - self.west >= 360 else (self.east - self.west) % 360
        return ((x - self.west + slack) % 360 <= width + 2 * slack) & (self.south <= y) & (y <= self.north)


@dataclass(frozen=True, eq=False)
class Layout:
    """The n sites of an array. Layouts with the same `key` are the same."""

    key: str
    names: NDArray[Any]
    axes: tuple[str, str]
    """The names of the coordinates: lon and lat, or x and y with their unit."""
    places: NDArray[np.float64]
    """(n, 3): the two coordinates and the elevation in metres; NaN where unknown."""
    window: dict[str, slice]
    """For each spatial dimension, the part that holds the sites."""
    cells: NDArray[np.int64]
    """For each cell of the window, its index among the sites, or −1."""
    east: bool = False
    """Whether the input counts longitudes from 0 to 360. `places` has them from −180 to 180."""

    @classmethod
    def of_station(
        cls,
        name: str,
        axes: tuple[str, str] = DEGREES,
        place: tuple[float, ...] = (np.nan,) * 3,
        east: bool = False,
    ) -> "Layout":
        names = np.array([name], dtype=object)
        return cls(repr((name, axes, place)), names, axes, np.array([place]), {}, np.array(0), east)


def planar_axes(x_unit: str | None, y_unit: str | None) -> tuple[str, str]:
    """Column names for planar coordinates, from which their unit can be read back."""
    return f"x ({x_unit})" if x_unit else "x", f"y ({y_unit})" if y_unit else "y"
