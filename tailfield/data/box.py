"""A rectangle that selects sites."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lrsm.support.errors import InputError

# About a centimetre in degrees: a remainder after dividing by 360 is not exact.
_ON_THE_EDGE = 1e-7


class Box(NamedTuple):
    """Edges included. In degrees it runs eastwards from `west`, so it may cross 0° or 180°."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def checked(cls, edges: Sequence[float]) -> "Box":
        if len(edges) != 4 or not all(map(math.isfinite, edges)) or edges[1] > edges[3]:
            raise InputError(
                "`box=` is WEST SOUTH EAST NORTH: four numbers, with SOUTH no greater than NORTH"
            )
        return cls(*map(float, edges))

    @property
    def could_be_degrees(self) -> bool:
        return max(abs(self.south), abs(self.north)) <= 90

    def width(self, geographic: bool) -> float:
        """From the west edge to the east edge."""
        width = self.east - self.west
        if not geographic:
            return width
        if not self.could_be_degrees:
            raise InputError("`box=` has a latitude beyond ±90; its order is WEST SOUTH EAST NORTH")
        return width % 360 if width < 0 else width

    def holds(self, x: NDArray[np.float64], y: NDArray[np.float64], geographic: bool) -> NDArray[np.bool_]:
        across = x - self.west + _ON_THE_EDGE
        if geographic:
            across = across % 360
        within_width = (across >= 0) & (across <= self.width(geographic) + 2 * _ON_THE_EDGE)
        return within_width & (self.south - _ON_THE_EDGE <= y) & (y <= self.north + _ON_THE_EDGE)
