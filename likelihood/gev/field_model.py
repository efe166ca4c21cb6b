"""The spatial GEV model on standardised data: what the fit, its intervals and its kriging all work on."""

import numpy as np
from numpy.typing import NDArray

from likelihood.gev.censoring import Sides
from likelihood.gev.field_link import Link
from likelihood.gev.prior import FieldCovariance, FieldPrior, vecchia_conditionals
from likelihood.gev.zeros import ZeroShares
from lrsm.gaussian.sites import extent
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError

#: The prior sd of each field's regression coefficients, in the order of `Link.names`.
COEFFICIENT_SDS = (1e3, 2.0, 0.25, 2.0)
_FEWEST_VALUES = 3
_FEWEST_ALONE = 10


def varied_sites(values: Array) -> NDArray[np.bool_]:
    """Sites that say something about the scale. There must be two, or one with a longer record."""
    counts = (~np.isnan(values)).sum(axis=0)
    spans = np.fmax.reduce(values, axis=0, initial=-np.inf) - np.fmin.reduce(values, axis=0, initial=np.inf)
    varied = (counts >= _FEWEST_VALUES) & (spans > 0)
    if varied.sum() < 2 and counts[varied].sum() < _FEWEST_ALONE:
        found = f"one, with {counts[varied].sum()}" if varied.any() else "none"
        raise InputError(
            f"a GEV fit needs 2 sites that each have {_FEWEST_VALUES} or more values, not all equal, "
            f"or one site with {_FEWEST_ALONE}; these data have {found}"
        )
    return varied


class FieldModel:
    """`values` (T, n) are standardised by `link`, with NaN for all that the GEV law is not fitted to.

    Where `sides` is not 0, a value is only a bound.
    `sites` have an extent of 1, and `design` (n, 1 + p) has an intercept and standardised covariates.
    """

    def __init__(
        self,
        kept: Array,
        sites: Array,
        covariates: Array,
        positive: bool,
        trend_model: str | None,
        trend: Array | None,
        sides: Sides | None = None,
    ) -> None:
        self._corner = sites.min(axis=0)
        self.length = extent(sites) if len(sites) > 1 else 1.0
        self.flat = np.ptp(covariates, axis=0) == 0
        self._means = covariates.mean(axis=0)
        self._spreads = np.where(self.flat, np.inf, covariates.std(axis=0))
        self.sites, self.design = self.standard_places(sites, covariates)
        zeros = positive & (kept == 0)
        self.zeros = ZeroShares(kept, self.sites) if zeros.any() else None
        values = np.where(zeros, np.nan, kept)
        share = self.zeros.shares() if self.zeros else None
        self.link = Link.suited_to(values[:, varied_sites(values)], positive, trend_model, trend, share)
        self.values = self.link.standardised("loc", values)
        self.sides = None if sides is None else np.where(np.isnan(values), 0, sides).astype(np.int8)
        self.observed = ~np.isnan(values).all(axis=0)
        self.covariances: list[FieldCovariance] = []
        self.priors: list[FieldPrior] = []
        self._graph = vecchia_conditionals(self.sites)

    def standard_places(self, sites: Array, covariates: Array) -> tuple[Array, Array]:
        """Any places, as `sites` and `design` hold the fitted ones."""
        design = np.column_stack([np.ones(len(sites)), (covariates - self._means) / self._spreads])
        return (sites - self._corner) / self.length, design

    def prior(self, covariance: FieldCovariance, coefficient_sd: float) -> FieldPrior:
        return FieldPrior(self._graph, covariance, self.design, coefficient_sd)

    def use(self, covariances: list[FieldCovariance]) -> None:
        """Make `priors` those of these covariances, one for each field."""
        self.covariances = list(covariances)
        self.priors = [self.prior(*pair) for pair in zip(covariances, COEFFICIENT_SDS, strict=False)]

    def use_hyperparameters(self, hyperparameters: dict[str, dict[str, float]]) -> None:
        self.use(
            [self._rescaled(name, FieldCovariance(**hyperparameters[name]), -1) for name in self.link.names]
        )

    def hyperparameters(self, name: str, covariance: FieldCovariance) -> dict[str, float]:
        """A field's covariance in the data's units."""
        return self._rescaled(name, covariance, 1)._asdict()

    def coefficients(self, name: str, beta: Array) -> Array:
        """A field's intercept and slopes in the data's units."""
        offset, factor = self.link.in_data_units(name)
        slopes = factor * beta[1:] / self._spreads
        return np.r_[offset + factor * beta[0] - slopes @ self._means, slopes]

    def _rescaled(self, name: str, covariance: FieldCovariance, power: int) -> FieldCovariance:
        variance = covariance.variance * self.link.in_data_units(name)[1] ** (2 * power)
        return covariance._replace(variance=variance, range=covariance.range * self.length**power)
