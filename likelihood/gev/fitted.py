"""What `fit_gev` returns."""

import copy
import os
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from likelihood.gev import cautions, display
from likelihood.gev.arguments import as_covariates, require_interval_options
from likelihood.gev.censoring import BELOW, Sides
from likelihood.gev.field_draws import draw_fields
from likelihood.gev.field_model import FieldModel
from likelihood.gev.goodness import anderson_darling
from likelihood.gev.low_outliers import with_low_outliers
from likelihood.gev.margins import EDGE, GevMargins
from likelihood.gev.new_places import fields_at, kriging_errors, site_at
from likelihood.gev.records import (
    BootstrapRecords,
    Years,
    resampled_years,
    simulated_batches,
    simulated_years,
)
from lrsm import Fit, rank_transform
from lrsm.support.archive import read_archive, write_archive
from lrsm.support.arrays import Array, Seed, as_sites, require_draws
from lrsm.support.errors import InputError
from lrsm.support.threads import one_blas_thread

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

AnyGevFit = TypeVar("AnyGevFit", bound="GevFit")

# Format 3 adds censored values.
FORMAT_VERSION = 3
DRAWS = 400
_KIND = "GEV fit"
_CENSORING = ("censored", "low_outlier_limit")


def as_members(parameters: dict[str, Array]) -> dict[str, Any]:
    """`Link.to_parameters`, under the names that `GevMargins` has."""
    members = dict(parameters, scale=np.exp(parameters["log_scale"]))
    del members["log_scale"]
    return members


@dataclass(eq=False, repr=False, kw_only=True)
class GevFit(GevMargins):
    """The margins at the fitted sites, and the Gaussian processes that carry them elsewhere.

    `fit_gev` returns one. Its other arguments are those of `GevMargins`.

    Args:
        sites: The coordinates (n, 2) of the sites.
        covariates: The covariates (n, p) of the sites.
        maxima: The values (T, n) as they were given.
        excluded: A mask (T, n) of the values that the fit left out.
        hyperparameters: For each of "loc", "log_scale", "shape" and any "slope", the field's variance,
            range (in the sites' unit), smoothness and nugget.
        coefficients: For each of those fields, its intercept and a slope for each covariate.
        converged: Whether the searches for the fields and their hyperparameters converged.
        warnings: Any reasons to doubt the result.
        trend: The trend's covariate (T,), or None.
        interval_method: Where the intervals come from: "resampled_years", "dependence" or "joint".
        censored: The marks (T, n) of the bounds that the fit was given, or None if there were none.
        low_outlier_limit: The level (n,) below which a site's positive values were censored as low
            outliers. It is 0 at a site without any, and None if no site has any.

    Examples:
        >>> import likelihood
        >>> rng = np.random.default_rng(0)
        >>> gev = likelihood.fit_gev(rng.gumbel(30, 2, (40, 9)), rng.random((9, 2)))
        >>> lower, upper = gev.at([[0.5, 0.5]]).return_level_interval(100)
        >>> bool(lower < 39.2 < upper), gev.p_values(draws=99).shape
        (True, (9,))
    """

    sites: Array
    covariates: Array
    maxima: Array
    excluded: NDArray[np.bool_]
    hyperparameters: dict[str, dict[str, float]]
    coefficients: dict[str, Array]
    converged: bool
    warnings: list[str]
    trend: Array | None = None
    interval_method: str = "resampled_years"
    censored: Sides | None = None
    low_outlier_limit: Array | None = None

    @property
    def notes(self) -> list[str]:
        """What the fit chose to do, where nothing is amiss."""
        return cautions.notes(self.positive, len(self.loc), self.censored, self.low_outlier_limit)

    @property
    def censored_cells(self) -> NDArray[np.bool_]:
        """(T, n): the values that the fit censored, whether they were given as bounds or are low outliers."""
        sides = with_low_outliers(self._kept, self.censored, self.low_outlier_limit)[1]
        return np.zeros(self.maxima.shape, bool) if sides is None else sides != 0

    def climate_warnings(self, trend: float | None) -> list[str]:
        """A warning if a climate lies well beyond the record, and otherwise none.

        Args:
            trend: The value of the trend's covariate, or None.
        """
        if trend is None or self.trend is None:
            return []
        return cautions.climate_notices(self.trend[~np.isnan(self._kept).all(axis=1)], trend)

    @one_blas_thread()
    def with_intervals(self, dependence: Fit | None = None, *, draws: int = DRAWS, seed: Seed = 0) -> Self:
        """This fit, with new draws behind its intervals. Nothing is fitted again.

        Args:
            dependence: A fit of the dependence, from which records are simulated. Without one, the records
                are resampled years.
            draws: The number of whole fields to draw.
            seed: An integer or a NumPy Generator.
        """
        return with_records(self, records_for(self, dependence, draws, seed))

    def at(self, sites: Any, covariates: Any = None, *, seed: Seed = 0) -> GevMargins:
        """The margins at other sites, by kriging the fields.

        Their draws continue this fit's, row by row, and add the error of kriging.

        Args:
            sites: The new coordinates (m, 2), in the unit of the fitted sites.
            covariates: The covariates (m,) or (m, p) of the new sites, if the fit has any.
            seed: Seeds the error of kriging.
        """
        points = as_sites(sites)
        table = as_covariates(covariates, len(points))
        if table.shape[1] != self.covariates.shape[1]:
            raise InputError(
                f"the new sites need the fit's covariates: {self.covariates.shape[1]} for each site, "
                f"not {table.shape[1]}"
            )
        model = self.field_model
        places, design = model.standard_places(points, table)
        if len(self.loc) == 1 and (site_at(model.sites, places) < 0).any():
            raise InputError("one site says nothing about other places; fit more sites to predict there")
        kriged = fields_at(model, self._fields[..., None], places, design)[..., 0]
        margins = self._with(_Kriged, **as_members(model.link.to_parameters(kriged)))
        if model.zeros and self.zero_share is not None:
            margins.zero_share = self._own_or(self.zero_share, places, model.zeros.shares(places))
        margins.source = self, places, design, seed
        return margins

    def p_values(self, *, draws: int = 999, seed: Seed = 0) -> Array:
        """Anderson–Darling p-values (n,) for "this site's record follows a GEV law, up to the error".

        They allow for estimated parameters and for rounding. Zeros and the trend are taken out first.
        NaN at a site with under 8 values in the fit, or with censored ones.

        Args:
            draws: The number of simulated records behind the p-values.
            seed: An integer or a NumPy Generator.
        """
        values = np.where(self.positive & (self._kept == 0), np.nan, self._kept)
        values[:, self.censored_cells.any(axis=0)] = np.nan
        return anderson_darling(values, self, self.trend, require_draws(draws), seed)

    def uniform_record(self, seed: Seed = 0) -> Array:
        """The fitted values (T, n) on the uniform scale, through each year's own margins.

        Bounds are spread at random over the chance beyond them. Low outliers are spread in their own order.

        Args:
            seed: Seeds the spreading of bounds and of zeros.
        """
        values, sides = with_low_outliers(self._kept, self.censored, self.low_outlier_limit)
        u = self.to_uniform(values, self.trend, seed)
        if sides is None:
            return u
        places = np.random.default_rng(seed).random(u.shape)
        if (outliers := self._kept < values).any():
            places[outliers] = rank_transform(np.where(outliers, self._kept, np.nan), seed=seed)[outliers]
        lowest = self._zero_share * outliers
        spread = np.where(sides == BELOW, lowest + (u - lowest) * places, 1 - (1 - u) * places)
        return np.where(sides == 0, u, spread).clip(EDGE, 1 - EDGE)

    def to_pandas(self, periods: Any = (10, 100), trend: float | None = None) -> "pd.DataFrame":
        """A row for each site: its position, its parameters, and return levels with 95% intervals.

        Args:
            periods: The return periods.
            trend: The value of the trend's covariate. The default is `climate`.
        """
        return display.site_table(self, periods, trend)

    def plot_map(
        self,
        what: str = "return_level",
        *,
        period: float = 100,
        trend: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Map a return level or a parameter at the sites.

        Args:
            what: "return_level", "loc", "scale", "shape" or "slope".
            period: The return period of a return level.
            trend: The value of the trend's covariate. The default is `climate`.
            ax: The axes to draw on. The default is a new figure.
        """
        return display.gev_map(self, what, period, trend).draw(ax)

    def plot_return_levels(
        self, site: int = 0, *, trend: float | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot one site's return levels, with their 95% band and the observations.

        Args:
            site: The site's column in the maxima.
            trend: The value of the trend's covariate. The default is `climate`.
            ax: The axes to draw on. The default is a new figure.
        """
        return display.OneSite(self, site, trend).return_levels(f"Site {site}", "Return level").draw(ax)

    def stored(self) -> dict[str, Any]:
        """The plain values and arrays from which `restored` makes this fit again."""
        content = {item.name: getattr(self, item.name) for item in fields(self)}
        # Joint fits are never censored, and so keep their format.
        return {name: part for name, part in content.items() if part is not None or name not in _CENSORING}

    @classmethod
    def restored(cls, content: dict[str, Any]) -> Self:
        """Make a fit again from its stored values. What an older format lacks takes its former meaning.

        Args:
            content: What `stored` returned, in this or any earlier release.
        """
        return cls(**content)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fit and its data atomically, as a NumPy archive that holds no code.

        Args:
            path: The file to write.
            overwrite: Whether to replace a file that exists.
        """
        write_archive(path, _KIND, FORMAT_VERSION, self.stored(), overwrite=overwrite)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "GevFit":
        """Open what this or any earlier release saved.

        Args:
            path: A file that `save` wrote.
        """
        content = read_archive(path, _KIND, FORMAT_VERSION)
        try:
            return cls.restored(content)
        except TypeError as error:
            raise InputError(f"{path} is a damaged Tailfield {_KIND}: {error}") from None

    @cached_property
    def field_model(self) -> FieldModel:
        """The standardised data, link and priors that this fit is the mode of."""
        values, sides = with_low_outliers(self._kept, self.censored, self.low_outlier_limit)
        model = FieldModel(
            values, self.sites, self.covariates, self.positive, self.trend_model, self.trend, sides
        )
        model.use_hyperparameters(self.hyperparameters)
        return model

    def _repr_html_(self) -> str:
        return display.gev_html(self)

    def __repr__(self) -> str:
        return display.gev_text(self)

    def _field_draws(self) -> dict[str, Any]:
        if not self.draws:  # Made on first use, so that a fit whose intervals nobody reads costs no more.
            drawn = self.with_intervals()
            self.draws = drawn.draws
            self.warnings = drawn.warnings
        return self.draws

    def _draws_at(self, places: Array, design: Array, seed: Seed) -> dict[str, Any]:
        model = self.field_model
        own = self._field_draws()
        rng = np.random.default_rng(seed)
        count = len(own["loc"])
        names = [name for name in own if name != "zero_share"]
        at_sites = np.empty((len(model.covariances), count, len(self.loc)))
        for row in range(count):
            at_sites[:, row] = model.link.to_fields(**{name: own[name][row].astype(float) for name in names})
        kriged = fields_at(model, at_sites.mT, places, design)
        kriged += kriging_errors(model.sites, places, model.covariances, count, rng)
        draws = model.link.to_parameters(kriged.mT)
        if model.zeros and self.zero_share is not None:
            elsewhere = model.zeros.draws(count, rng, places)
            draws["zero_share"] = self._own_or(own.get("zero_share", self.zero_share), places, elsewhere)
        return draws

    def _own_or(self, at_sites: Array, places: Array, elsewhere: Array) -> Array:
        site = site_at(self.field_model.sites, places)
        return np.where(site < 0, elsewhere, at_sites[..., site])

    @property
    def _kept(self) -> Array:
        return np.where(self.excluded, np.nan, self.maxima)

    @property
    def _fields(self) -> Array:
        return self.field_model.link.to_fields(self.loc, np.log(self.scale), self.shape, self.slope)


def records_for(fit: GevFit, dependence: Fit | None, draws: int, seed: Seed) -> BootstrapRecords:
    """The first half of `GevFit.with_intervals`."""
    require_interval_options(dependence, draws)
    rng = np.random.default_rng(seed)
    years: Years = (
        resampled_years(fit.field_model, fit._fields)
        if dependence is None
        else simulated_years(dependence, fit.sites)
    )
    return BootstrapRecords(
        simulated_batches(years, fit.maxima.shape, draws, rng), draws, dependence is None, rng
    )


def with_records(fit: AnyGevFit, records: BootstrapRecords) -> AnyGevFit:
    """The second half."""
    model = fit.field_model
    result = copy.copy(fit)
    result.draws = draw_fields(model, fit._fields, fit.error_sd / model.link.unit, records)
    if model.zeros:
        result.draws["zero_share"] = model.zeros.draws(records.draws, records.rng).astype(np.float32)
    result.interval_method = "resampled_years" if records.resampled else "dependence"
    result.warnings = cautions.with_resampling(fit.warnings, records.resampled and len(fit.loc) > 1)
    return result


class _Kriged(GevMargins):
    """Margins at new places. Their draws are made only if they are asked for."""

    source: tuple[GevFit, Array, Array, Seed]

    def _field_draws(self) -> dict[str, Any]:
        if not self.draws:
            fit, *where = self.source
            self.draws = fit._draws_at(*where)  # type: ignore[arg-type]
        return self.draws
