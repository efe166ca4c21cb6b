"""Colour scales that suit the values. All are safe for colour-blind readers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lrsm.support.arrays import Array

MISSING = "#B8BCC2"
_LOG_FROM_RATIO = 20
# With many sites, the outermost 1% at each end take the end's colour, so that a few do not flatten the rest.
_TRIMMED = 0.01
_TRIMMED_FROM_SITES = 200
_MOST_TICKS = 6


@dataclass(frozen=True)
class ColourScale:
    """A colour map of matplotlib's from `low` to `high`, or one of `colours` between each pair of `edges`."""

    colours: str | tuple[str, ...]
    low: float
    high: float
    log: bool = False
    edges: tuple[float, ...] | None = None

    def matplotlib(self) -> Any:
        """As a ScalarMappable."""
        from matplotlib import cm, colormaps, colors

        named = isinstance(self.colours, str)
        table = colormaps[str(self.colours)] if named else colors.ListedColormap(list(self.colours))
        smooth = colors.LogNorm if self.log else colors.Normalize
        norm = colors.BoundaryNorm(self.edges, table.N) if self.edges else smooth(self.low, self.high)
        return cm.ScalarMappable(norm, table.with_extremes(bad=MISSING))

    def paint(self, values: Any) -> Array:
        """RGBA (..., 4). On a log scale, 0 takes the lowest colour."""
        return self.matplotlib().to_rgba(np.ma.masked_invalid(np.clip(values, self.low, self.high)))

    def ticks(self) -> dict[float, str]:
        """Round values on the scale, and their labels."""
        from matplotlib.ticker import MaxNLocator

        if self.edges:
            return {edge: f"{edge:g}" for edge in self.edges}
        if not self.log:
            return self._labelled(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(self.low, self.high))
        decades = 10.0 ** np.arange(np.floor(np.log10(self.low)), np.log10(self.high) + 1)
        for steps in ((1, 2, 5), (1, 3), (1,)):
            if len(ticks := self._labelled(np.outer(decades, steps).ravel())) < _MOST_TICKS:
                break
        return dict(list(ticks.items())[:: 1 + (len(ticks) - 1) // _MOST_TICKS])

    def _labelled(self, values: Any) -> dict[float, str]:
        slack = 1e-9 * (self.low if self.log else self.high - self.low)
        inside = (float(f"{v:.10g}") for v in values if self.low - slack <= v <= self.high + slack)
        return {v: f"{v + 0.0:,.10g}".replace("-", "−") for v in inside}


def spans_magnitudes(values: Array) -> bool:
    """Whether these are amounts, such as flows, that differ so much that only their ratios can be seen."""
    finite = values[np.isfinite(values)]
    if not len(finite) or finite.min() < 0 or not finite.any():
        return False
    low, high = np.quantile(finite[finite > 0], [0.02, 0.98])
    return bool(high > _LOG_FROM_RATIO * low)


def sequential(values: Array, colours: str = "viridis", *, log: bool | None = None) -> ColourScale:
    """Logarithmic if `log`, or by default if the values span magnitudes.

    >>> sequential(np.array([3.0, 40.0, 9000.0])).log, sequential(np.array([31.0, 45.0])).log
    (True, False)
    """
    log = spans_magnitudes(values) if log is None else log and bool((values > 0).any())
    low, high = _limits(values[values > 0] if log else values)
    if low == high:
        low, high = (low / 2, high * 2) if log else (low - 0.5, high + 0.5)
    return ColourScale(colours, low, high, log)


def diverging(values: Array, colours: str = "RdBu_r") -> ColourScale:
    """With 0 in the middle."""
    reach = max(map(abs, _limits(values))) or 1.0
    return ColourScale(colours, -reach, reach)


#: Orange where a test rejects at the 5% level.
P_VALUES = ColourScale(("#B35806", "#FDB863", "#D8DAEB", "#8F88BC"), 0, 1, edges=(0, 0.01, 0.05, 0.25, 1))
CHANCES = ColourScale("YlOrRd", 0, 1)


def _limits(values: Array) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    trimmed = _TRIMMED * (len(finite) >= _TRIMMED_FROM_SITES)
    low, high = np.quantile(finite, [trimmed, 1 - trimmed]) if len(finite) else (0, 0)
    return float(low), float(high)
