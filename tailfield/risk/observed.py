"""An observed year: how widespread it was, and a fit that has not seen it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from likelihood.gev.censoring import ABOVE
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted
from tailfield.model.fit_season import fit_season, settings_of
from tailfield.model.season import SeasonFit
from tailfield.model.trend import Climate
from tailfield.present.wording import Finding
from tailfield.risk import phrasing
from tailfield.risk.estimates import Estimate, estimate_of
from tailfield.risk.region import Region
from tailfield.risk.scene import Level, Scene


@dataclass(frozen=True)
class Observed:
    """The `share` that passed the level in `year`, of the `n_sites` with a value; for one site, its `value`.

    The share is uncertain where the level is. `in_fit` says whether the fit saw that year's values.
    """

    year: int
    share: Estimate
    n_sites: int
    in_fit: bool
    value: float | None = None

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"share": self.share.as_dict()}

    def finding(self, model: SeasonFit, region: Region, level: Level, climate: Climate) -> Finding:
        fitted = (
            "That year is in the fit, which makes it look less rare; `leave_out=True` fits again without it."
            if self.in_fit
            else "That year is left out of the fit."
        )
        if self.value is not None:
            target = phrasing.level_words(model, level, climate, several=False)
            return Finding(f"In {self.year}, {region.label} had {target}.", fitted)
        lower, median, upper = map(phrasing.percent, self.share)
        sites = region.label
        if self.n_sites < len(region):
            sites = f"the {counted(self.n_sites, 'site')} with a value{region.by}"
        passed = phrasing.passing(model, level, climate, several=True, past=True)
        lead = f"In {self.year}, {median} of {sites} {passed}."
        text = f"The levels are uncertain, so it may be {lower} to {upper}. " * (lower != upper)
        return Finding(lead, text + fitted)


def year_values(model: SeasonFit, region: Region, year: int, member: str | None = None) -> Array:
    """(m,) in the sign of `as_maxima`. Gross faults are gaps, unless one site is asked about."""
    if region.columns is None:
        raise InputError("a year was observed at the sites alone; with `year=`, leave out `at=` and `grid=`")
    if model.maxima.members and member is None:
        raise InputError("an ensemble has no one outcome of a year; leave out `year=`, and ask with `share=`")
    years = model.maxima.years
    if year not in years:
        where = "is missing from" if years[0] < year < years[-1] else "lies outside"
        raise InputError(
            f"the year {year} {where} the record of {years[0]} to {years[-1]}; pass another `year=`"
        )
    source = model.maxima.as_maxima if len(region) == 1 else model.values
    cells = model.maxima.row_of(year, member), region.columns
    values = source[cells]
    if len(region) == 1 and model.maxima.censored is not None and model.maxima.censored[cells].any():
        raise InputError(f"{year} has only a bound at {region.label}; ask about that value with `threshold=`")
    if not region.weights[~np.isnan(values)].any():
        raise InputError(f"{year} has no value at {region.label}; pass another `year=`")
    return values


def observe(
    scene: Scene, level: Level, year: int, values: Array, member: str | None = None
) -> tuple[Array, Array, Observed]:
    """The weights (m,) of the sites that have `values`, the share that passed in each draw, and a summary."""
    model = scene.model
    known = ~np.isnan(values)
    weights = scene.region.weights * known / scene.region.weights[known].sum()
    cells = model.maxima.row_of(year, member), scene.region.columns
    in_fit = bool((~np.isnan(model.maxima.values[cells]) & ~model.gev.excluded[cells]).any())
    if len(values) == 1:
        shares = np.ones(scene.posterior.size)
        value = level.threshold
    else:
        shares = _passed(scene, level, values, cells) @ weights
        value = None
    return weights, shares, Observed(year, estimate_of(shares), int(known.sum()), in_fit, value)


def without_year(model: SeasonFit, year: int, method: str | None, seed: int) -> SeasonFit:
    """Margins and dependence fitted as before, with that year's values as gaps at every site."""
    values = np.where((model.maxima.years == year)[:, None], np.nan, model.maxima.values)
    refitted = fit_season(replace(model.maxima, values=values), settings_of(model, method, seed))
    for fit in refitted.fits.values():  # The gap was asked for, so it is no cause for a warning.
        fit.warnings = [text for text in fit.warnings if Notice.of(text).years != (year,)]
    return refitted


def _passed(scene: Scene, level: Level, values: Array, cells: tuple[Any, Any]) -> NDArray[np.bool_]:
    """(draws, m): whether each observed value passed each draw's level."""
    levels = level.values(scene, scene.drawn)
    gev = scene.model.gev
    if level.period and gev.error_sd:  # Measurements carry an error, which raises their own return levels.
        measured = replace(scene.best, error_sd=gev.error_sd).in_climate(level.reference.value)
        levels = levels + measured.from_uniform(np.full(len(values), 1 - 1 / level.period))
        levels -= level.values(scene, scene.best)
    if gev.censored is None:
        # An earlier release did not censor dry years, which pass a level of 0 all the same.
        return (values > levels) | (scene.model.maxima.nonnegative & (values == 0) & (levels == 0))
    sides = gev.censored[cells]
    return np.where(sides == ABOVE, values >= levels, (sides == 0) & (values > levels))
