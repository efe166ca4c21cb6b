"""`fit_daily`: the daily model's fit, and its refits to resampled years."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from likelihood.daily.chi import CHANCES
from likelihood.daily.clustering import YearlyMargin, extremal_indices
from likelihood.daily.composite import CompositeLikelihood
from likelihood.daily.counts import Exceedances
from likelihood.daily.margin import DayMargin
from likelihood.daily.parameters import interpolation
from likelihood.daily.process import Process
from likelihood.daily.time_scale import TimeScale
from likelihood.daily.values import site_quantiles
from lrsm.support.arrays import Array, Indices
from lrsm.support.errors import InputError

REFITS = 24
FEWEST_YEARS = 8
FEWEST_DAYS = 20


@dataclass(frozen=True, eq=False)
class DayModel:
    """A `process` over seasons of `days` days, with its table of `extremal_indices`."""

    process: Process
    extremal_indices: Array
    days: int

    @classmethod
    def of(cls, process: Process, days: int, seed: int = 0) -> "DayModel":
        return cls(process, extremal_indices(process, days, seed), days)

    @cached_property
    def day_margin(self) -> DayMargin:
        return DayMargin(float(self.process.alpha))

    @cached_property
    def yearly_margin(self) -> YearlyMargin:
        return YearlyMargin(self.extremal_indices, self.process, self.days)

    def by_site(self) -> dict[str, Array]:
        """The parameters that have a row for each site."""
        return {name: getattr(self.process, name).numpy() for name in ("positions", "nugget", "broad_share")}

    def subset(self, columns: Indices) -> "DayModel":
        return self.with_sites({name: own[columns] for name, own in self.by_site().items()})

    def with_sites(self, by_site: dict[str, Array]) -> "DayModel":
        tensors = {name: torch.from_numpy(values) for name, values in by_site.items()}
        return replace(self, process=self.process._replace(**tensors))


@dataclass(frozen=True, eq=False)
class DailyFit:
    """The `best` fit at the `sites` (n, 2), and the `refits` to resampled years that give its intervals."""

    sites: Array
    best: DayModel
    refits: tuple[DayModel, ...]
    quantiles: Array
    """(knots, n): each site's own quantiles of the detrended days; see `DailyMargins`."""

    def subset(self, columns: Indices) -> "DailyFit":
        """The fit at some of its sites."""
        refits = tuple(model.subset(columns) for model in self.refits)
        return DailyFit(self.sites[columns], self.best.subset(columns), refits, self.quantiles[:, columns])

    def joined(self, other: "DailyFit") -> "DailyFit":
        """This part of a fit, followed by another part of the same fit."""
        models = []
        for first, second in zip((self.best, *self.refits), (other.best, *other.refits), strict=True):
            later = second.by_site()
            both = {name: np.concatenate([own, later[name]]) for name, own in first.by_site().items()}
            models.append(first.with_sites(both))
        quantiles = np.hstack([self.quantiles, other.quantiles])
        return DailyFit(np.vstack([self.sites, other.sites]), models[0], tuple(models[1:]), quantiles)

    def at(self, places: Array) -> "DailyFit":
        """The fit at new places (m, 2). Each moves as the sites around it do, and takes their mean nugget."""
        weights = interpolation(self.sites, places)

        def interpolated(model: DayModel) -> DayModel:
            found = {name: weights @ own for name, own in model.by_site().items()}
            found["positions"] += places - weights @ self.sites
            return model.with_sites(found)

        refits = tuple(map(interpolated, self.refits))
        return DailyFit(places, interpolated(self.best), refits, (weights @ self.quantiles.T).T)

    def stored(self) -> dict[str, Any]:
        """Plain arrays, in which the best fit is the first row and the refits follow."""
        models = self.best, *self.refits
        parameters = zip(*(model.process for model in models), strict=True)
        return {
            "sites": self.sites,
            "quantiles": self.quantiles,
            "days": self.best.days,
            "extremal_indices": np.stack([model.extremal_indices for model in models]),
            "processes": {
                name: torch.stack(rows).numpy()
                for name, rows in zip(Process._fields, parameters, strict=True)
            },
        }

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "DailyFit":
        models = []
        for row, indices in enumerate(stored["extremal_indices"]):
            process = Process(**{name: torch.tensor(rows[row]) for name, rows in stored["processes"].items()})
            models.append(DayModel(process, indices, stored["days"]))
        return cls(stored["sites"], models[0], tuple(models[1:]), stored["quantiles"])


def fit_daily(
    values: NDArray, sites: Array, *, detrended: NDArray | None = None, refits: int = REFITS, seed: int = 0
) -> DailyFit:
    """Fit the dependence and persistence of the highest daily values, by composite likelihood.

    Args:
        values: (years, days, n), with NaN where missing. A year's days are consecutive.
        sites: (n, 2), planar coordinates.
        detrended: `values` with any trend taken out. The values themselves then only show the ties.
        refits: how many times to resample the years and fit again.
        seed: for the pairs, the ties and the resampling.
    """
    detrended = values if detrended is None else detrended
    _require_enough(values, sites)
    rng = np.random.default_rng(seed)
    exceedances = Exceedances(values, detrended, CHANCES, rng)
    if np.count_nonzero(exceedances.passed.any(axis=(1, 2, 3))) < 2:
        raise InputError("a daily fit needs two sites or more whose most extreme days are not all tied")
    likelihood = CompositeLikelihood(exceedances, sites, rng)
    best = likelihood.best()
    time_scale = TimeScale(exceedances, best.process, seed)

    days = exceedances.days
    models = [DayModel(*time_scale.matched(best.process, np.ones(exceedances.groups)), days)]
    for years in exceedances.resampled_groups(refits, rng):
        models.append(DayModel(*time_scale.matched(likelihood.refit(best, years).process, years), days))
    return DailyFit(sites, models[0], tuple(models[1:]), site_quantiles(detrended, sites))


def _require_enough(values: NDArray, sites: Array) -> None:
    years, days, n = values.shape
    if n < 2 or not np.ptp(sites, axis=0).any():
        raise InputError("a daily fit needs sites at two places or more")
    if years < FEWEST_YEARS:
        raise InputError(f"a daily fit needs at least {FEWEST_YEARS} years, and there are {years}")
    if days < FEWEST_DAYS:
        raise InputError(
            f"a daily fit needs a season of at least {FEWEST_DAYS} days, and this one has {days}"
        )
