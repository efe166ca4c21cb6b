"""What every answer offers: words, a table, charts and maps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lrsm.charts import notebook
from lrsm.charts.chart import Chart, Mark
from lrsm.charts.site_map import Frame, Layer, SiteMap
from lrsm.support.arrays import Array
from lrsm.support.notices import Notice
from tailfield.data.axes import map_aspect, seamless
from tailfield.model.season import SeasonFit
from tailfield.model.trend import Climate
from tailfield.present.headlines import Row
from tailfield.present.wording import Finding
from tailfield.risk.region import Region

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer(ABC):
    """About the `region`, in a year of the `climate`. `method` names the dependence fit, if there is one."""

    model: SeasonFit
    region: Region
    climate: Climate
    method: str | None
    draws: int
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def findings(self) -> list[Finding]:
        """The answer in words, the main one first."""

    @abstractmethod
    def to_pandas(self) -> pd.DataFrame:
        """The answer as a table."""

    @abstractmethod
    def layers(self) -> list[Layer]:
        """Values to map at the region's points, the main ones first."""

    def rows(self) -> list[Row]:
        """The main figures, for the terminal. Without any, it prints the findings."""
        return []

    def remarks(self) -> list[str]:
        """What a reader of `rows` must not miss."""
        return []

    def charts(self) -> list[Chart]:
        return []

    def marks(self) -> list[Mark]:
        """What to draw on top of the maps."""
        return []

    def plot_map(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the answer's main map.

        Args:
            ax: The axes to draw on; by default, those of a new figure.
        """
        frame = Frame(self._positions, map_aspect(self.region.coordinates, self.region.projection))
        return SiteMap(frame, self.layers()[0], self.marks()).draw(ax)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them. Whatever is not finite is None."""
        return {
            "climate": described(self.climate),
            "season": self.model.maxima.season,
            "units": self.model.maxima.units,
            "minima": self.model.maxima.minima,
            "n_sites": len(self.region),
            "weights": self.region.weighting,
            "method": self.method,
            "draws": self.draws,
            "findings": list(map(str, self.findings())),
            "notes": list(map(str, self.notes)),
            "warnings": list(map(str, self.warnings)),
            "notices": [Notice.of(notice).as_dict() for notice in (*self.notes, *self.warnings)],
        }

    def __repr__(self) -> str:
        return "\n".join(
            [
                *map(str, self.findings()),
                *(f"Note: {note}" for note in self.notes),
                *(f"Warning: {warning}" for warning in self.warnings),
            ]
        )

    def _repr_html_(self) -> str:
        first, *others = self.findings()
        lines = [first.text, *map(str, others), *self.notes]
        return notebook.html(first.lead, self._shown(), lines, self.warnings)

    def _shown(self) -> pd.DataFrame:
        return self.to_pandas()

    @property
    def _positions(self) -> Array:
        return seamless(self.region.coordinates, self.region.projection)


def described(climate: Climate) -> dict[str, Any]:
    return {"year": climate.year, "value": climate.value, "label": climate.label}


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.replace([np.inf, -np.inf], np.nan).astype(object).replace({np.nan: None}).to_dict("records")
