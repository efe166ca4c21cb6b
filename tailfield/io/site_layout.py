"""Which cell of an array each site is."""

from dataclasses import dataclass

import numpy as np

from tailfield.data.calendars import Integers
from tailfield.data.sites import Sites


@dataclass(frozen=True, eq=False)
class Layout:
    """The sites of an array. Layouts with the same `key` are the same."""

    key: str
    sites: Sites
    window: dict[str, slice]
    """For each spatial dimension, the part that holds the sites."""
    cells: Integers
    """Each site's flat index within the window, ascending."""

    @classmethod
    def of_station(cls, site: Sites) -> "Layout":
        """For an array that has only the dimension of time."""
        key = repr(
            (site.ids[0], site.names[0], site.axes, site.coordinates.tolist(), site.elevation.tolist())
        )
        return cls(key, site, {}, np.zeros(1, dtype=np.int64))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(span.stop - span.start for span in self.window.values())

    def indices(self, sites: Integers) -> dict[str, Integers]:
        """Where some of the sites lie along each dimension of the window."""
        return dict(zip(self.window, np.unravel_index(self.cells[sites], self.shape or 1), strict=False))
