"""Estimates beside the true values of simulated data, and the plots that judge them."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from lrsm.parameters import Parameter, nearest_turn
from lrsm.scores import covers, interval_score
from lrsm.support.arrays import Array, Indices

_MOST_POINTS = 300


@dataclass(frozen=True)
class Recovery:
    """`quantiles` is (data sets, parameters, levels) and `truth` is (data sets, parameters), from the prior.

    Data sets with the same number in `groups` share their sites, and perhaps some of their parameters.
    """

    rows: tuple[Parameter, ...]
    levels: Array
    quantiles: Array
    truth: Array
    groups: Indices | None = None

    def __post_init__(self) -> None:
        for index, row in enumerate(self.rows):
            if period := row.period:  # Take each true angle round to the side of its median.
                median = self.quantiles[:, index, int(np.abs(self.levels - 0.5).argmin())]
                truth = self.truth.copy()
                truth[:, index] = nearest_turn(truth[:, index], median, period)
                object.__setattr__(self, "truth", truth)

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(row.name for row in self.rows)

    @property
    def _ends(self) -> tuple[int, int]:
        return int(np.abs(self.levels - 0.025).argmin()), int(np.abs(self.levels - 0.975).argmin())

    @property
    def level(self) -> float:
        """The nominal coverage of `intervals`: the nearest to 0.95 that the levels allow."""
        return float(self.levels[self._ends[1]] - self.levels[self._ends[0]])

    def intervals(self) -> dict[str, tuple[Array, Array, Array, Array]]:
        """(lower, median, upper, truth) of each parameter."""
        low, high = self._ends
        middle = int(np.abs(self.levels - 0.5).argmin())
        return {
            name: (quantiles[:, low], quantiles[:, middle], quantiles[:, high], truth)
            for name, quantiles, truth in zip(
                self.parameters, self.quantiles.swapaxes(0, 1), self.truth.T, strict=True
            )
        }

    def scores(self) -> dict[str, dict[str, float]]:
        """For each parameter, the scores that `Assessment` explains, and the interval score."""
        gaps = np.abs(self.share_below() - self.levels).max(axis=1)
        scores = {}
        for row, gap, (lower, median, upper, truth) in zip(
            self.rows, gaps, self.intervals().values(), strict=True
        ):
            by_data_set = {
                "coverage": covers(lower, upper, truth),
                "interval_score": interval_score(lower, upper, truth, self.level),
                "error": np.abs(median - truth),
                "prior_error": np.abs(np.median(truth) - truth),
                "width": upper - lower,
                "contraction": 1 - _prior_mass(row, lower, upper, truth) / self.level,
                "calibration": gap,
            }
            scores[row.name] = {kind: float(np.mean(values)) for kind, values in by_data_set.items()}
        return scores

    def share_below(self) -> Array:
        """How often the truth lies below each quantile (parameters, levels); nominally, `levels`."""
        return self._below().mean(axis=0)

    def effective_sizes(self) -> Array:
        """For each parameter, how many independent data sets would give `share_below` the same variance."""
        size = len(self.truth)
        groups = np.arange(size) if self.groups is None else np.unique(self.groups, return_inverse=True)[1]
        deviations = self._below() - self.share_below()
        totals = np.zeros((groups.max() + 1, *deviations.shape[1:]))
        np.add.at(totals, groups, deviations)
        # Kish's design effect, from the cluster-robust variance, pooled over the levels.
        design_effect = (totals**2).sum(axis=(0, 2)) / ((deviations**2).sum(axis=(0, 2)) + 1e-12)
        return size / design_effect.clip(min=1)

    def _below(self) -> Array:
        """A tie on an atom of the prior counts as a uniform spread over that atom would."""
        truth = self.truth[..., None]
        tied = self.quantiles == truth
        atom = np.where(tied, self.levels, 0).max(axis=-1, keepdims=True)
        next_level = np.where(tied, 1, self.levels).min(axis=-1, keepdims=True)
        within = self.levels / np.where(tied, (atom + next_level) / 2, 1)
        return np.where(tied, within.clip(max=1), truth < self.quantiles)

    def _panels(self, figure: Figure | None) -> tuple[Figure, np.ndarray]:
        n_columns = min(len(self.rows), 3)
        n_rows = math.ceil(len(self.rows) / n_columns)
        figure = figure or Figure()
        figure.set_size_inches(max(3.6 * n_columns, 4.8), 3.7 * n_rows)
        figure.set_layout_engine("constrained")
        panels = figure.subplots(n_rows, n_columns, squeeze=False).ravel()
        for spare in panels[len(self.rows) :]:
            spare.remove()
        return figure, panels[: len(self.rows)]

    def recovery_figure(self, figure: Figure | None = None) -> Figure:
        figure, panels = self._panels(figure)
        shown = slice(None, None, max(1, len(self.truth) // _MOST_POINTS))
        for axes, row, columns in zip(panels, self.rows, self.intervals().values(), strict=True):
            lower, median, upper, truth = (column[shown] for column in columns)
            axes.vlines(truth, lower, upper, color="#56B4E9", linewidth=0.5)
            axes.plot(truth, median, ".", color="#0072B2", markersize=3)
            diagonal = [truth.min(), truth.max()]
            axes.plot(diagonal, diagonal, color="black", linewidth=0.8)
            if row.is_length and min(truth.min(), lower.min()) > 0:
                axes.set(xscale="log", yscale="log")
                for axis in (axes.xaxis, axes.yaxis):  # Over a short range, the usual labels overlap.
                    axis.set_major_locator(LogLocator(subs=(1, 3)))
                    axis.set_major_formatter("{x:g}")
                    axis.set_minor_formatter(NullFormatter())
            axes.set(xlabel=f"true {row.label}", ylabel=f"median and {self.level:.0%} interval")
        return figure

    def calibration_figure(self, figure: Figure | None = None) -> Figure:
        figure, panels = self._panels(figure)
        fine = np.linspace(0, 1, 200)
        for axes, row, share, size in zip(
            panels, self.rows, self.share_below(), self.effective_sizes(), strict=True
        ):
            band = 1.96 * np.sqrt(fine * (1 - fine) / size)
            axes.fill_between(fine, -band, band, color="0.88")
            axes.plot(self.levels, share - self.levels, "o-", color="#0072B2")
            axes.axhline(0, color="black", linewidth=0.8)
            axes.set(xlabel=f"quantile level of {row.label}", ylabel="share of truths below − level")
        figure.suptitle("If calibrated, 95% of the points lie in the grey band", fontsize="medium")
        return figure


def _prior_mass(row: Parameter, lower: Array, upper: Array, truth: Array) -> Array:
    """The share of the prior within each interval. The true values are a sample from the prior."""
    if row.period:
        return (upper - lower) / row.period
    ordered = np.sort(truth)
    return (np.searchsorted(ordered, upper, side="right") - np.searchsorted(ordered, lower)) / len(ordered)
