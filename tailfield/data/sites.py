"""The table of sites that every reader returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

DEGREES = ("lon", "lat")


@dataclass(frozen=True, eq=False)
class Sites:
    """The ids of n sites, with what is known of each."""

    ids: NDArray[Any]
    coordinates: NDArray[np.float64]
    """(n, 2), NaN where unknown. Longitudes are from −180 to 180."""
    elevation: NDArray[np.float64]
    """(n,) in metres, NaN where unknown."""
    names: NDArray[Any]
    """(n,): the stations' names, empty where unknown."""
    axes: tuple[str, str] = DEGREES
    """The names of the coordinates: lon and lat, or x and y with their unit, as in `x (m)`."""
    east: bool = False
    """Whether the input counts longitudes from 0 to 360, as the outputs then do."""
    mapped: bool = False
    """Whether the degrees were computed from the coordinates of a map projection."""

    @classmethod
    def unplaced(cls, ids: Any) -> "Sites":
        """Sites of which only the ids are known."""
        n = len(ids)
        return cls(
            np.array(ids, dtype=object), np.full((n, 2), np.nan), np.full(n, np.nan), np.full(n, "", object)
        )

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: NDArray[Any] | Sequence[int] | slice) -> "Sites":
        return replace(
            self,
            ids=self.ids[index],
            coordinates=self.coordinates[index],
            elevation=self.elevation[index],
            names=self.names[index],
        )

    @property
    def geographic(self) -> bool:
        return self.axes == DEGREES

    @property
    def placed(self) -> NDArray[np.bool_]:
        """Whether each site has a position."""
        return np.asarray(~np.isnan(self.coordinates).any(axis=1))

    def frame(self) -> pd.DataFrame:
        """The two coordinates and elev_m, indexed by id."""
        columns = np.column_stack([self.coordinates, self.elevation])
        return pd.DataFrame(columns, pd.Index(self.ids, name="site"), [*self.axes, "elev_m"])


def planar_axes(x_unit: str | None, y_unit: str | None) -> tuple[str, str]:
    """Column names for planar coordinates, from which their unit can be read back."""
    return f"x ({x_unit})" if x_unit else "x", f"y ({y_unit})" if y_unit else "y"


def position_name(x: float, y: float) -> str:
    """The id of a site that has none."""
    return f"({x + 0.0}, {y + 0.0})"  # −0.0 + 0.0 is 0.0
