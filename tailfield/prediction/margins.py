"""The margins of each predictive draw, at the sites and at new places.

An error in the margins that the sites and a place share cancels out of a prediction. So a draw reads the
sites' values through the same field that takes its prediction back to the data's units.
"""

import copy

import numpy as np
from scipy.special import ndtr, ndtri

from likelihood import GevFit, GevMargins
from likelihood.gev.margins import part_of
from likelihood.joint.joint_fit import paired_draws
from lrsm import Fit
from lrsm.support.arrays import Array, Indices
from tailfield.model.season import SeasonFit
from tailfield.prediction.points import NewPoints

_FEWEST_FIELDS = 24
_MOST_FIELDS = 100
_DRAWS_PER_FIELD = 40
# In normal scores. A drawn field can put a value past its endpoint, where it would outweigh all others.
_MOST_MOVED = 2.5
_EDGE = 1e-15
_SITES_AT_ONCE = 128


class UncertainMargins:
    """`best` is the estimate at each place, and `drawn` has arrays (draws, 1, places) that last all years."""

    def __init__(self, best: GevMargins, ensemble: GevMargins) -> None:
        self.best = best
        self.drawn = part_of(ensemble, np.s_[:, None])

    def from_uniform(self, u: Array, trend: Array | None) -> Array:
        """(draws, years, places) in the data's units, measurement error included. `trend` is by year."""
        if not self.best.error_sd:
            return self.drawn.from_uniform(u, trend)
        return self.best.matching(self.best.from_uniform(u, trend), self.drawn, trend)

    def to_uniform(self, values: Array, trend: Array | None) -> Array:
        """Pr(Y ≤ value), as (draws, years, places), for values (years, places)."""
        if not self.best.error_sd:
            return (1 - self.drawn.exceedance(values, trend)).clip(_EDGE, 1 - _EDGE)
        return self.best.to_uniform(self.drawn.matching(values, self.best, trend), trend)


class MarginFields:
    """Some of the fit's whole-field draws, shared out among `draws` predictive ones."""

    def __init__(self, model: SeasonFit, draws: int, rng: np.random.Generator) -> None:
        self._model = model
        self._draws = draws
        available = len(model.gev.draws["loc"] if model.gev.draws else model.gev.ensemble().loc)
        wanted = int(np.clip(draws // _DRAWS_PER_FIELD, _FEWEST_FIELDS, _MOST_FIELDS))
        self.count = min(draws, wanted, available)
        # Consecutive rows come in pairs of opposite errors, which keeps so few of them centred.
        self._chosen = (2 * rng.integers(available // 2) + np.arange(self.count)) % available

    def posterior(self, fit: Fit, rng: np.random.Generator) -> dict[str, Array]:
        """A value of each dependence parameter for each field. A joint fit drew the two together."""
        if fit.method == self._model.gev.interval_method == "joint":
            return {name: drawn[self._chosen] for name, drawn in paired_draws(fit).items()}
        return fit.sample(self.count, rng)

    @property
    def slots(self) -> list[Indices]:
        """The draws that have each field."""
        return [np.arange(first, self._draws, self.count) for first in range(self.count)]

    def trend(self, rows: Indices) -> Array | None:
        """The covariate in these rows of the data."""
        return None if self._model.gev.trend is None else self._model.gev.trend[rows]

    def uniform_at_sites(self, rows: Indices) -> Array:
        """(count, rows, n): the sites' values on the uniform scale of each field."""
        model = self._model
        ensemble = self._fit_with(self._chosen).ensemble()
        uniform = np.empty((self.count, len(rows), len(model.gev.loc)))
        censored = model.gev.censored_cells[rows]
        for first in range(0, uniform.shape[2], _SITES_AT_ONCE):
            sites = slice(first, first + _SITES_AT_ONCE)
            values = model.values[rows, sites]
            scores = ndtri(model.uniform[rows, sites])
            margins = UncertainMargins(part_of(model.gev, sites), part_of(ensemble, np.s_[:, sites]))
            moved = ndtri(margins.to_uniform(values, self.trend(rows))) - scores
            # Zeros and censored values have no rank of their own.
            moved[:, (model.gev.positive & (values == 0)) | censored[:, sites]] = 0
            uniform[..., sites] = ndtr(scores + moved.clip(-_MOST_MOVED, _MOST_MOVED)).clip(_EDGE, 1 - _EDGE)
        return uniform

    def at(self, points: NewPoints, rng: np.random.Generator) -> UncertainMargins:
        """Each draw adds its own error of kriging, which is joint in space.

        Between stations, not knowing a place's own climate can matter more than not knowing its weather.
        """
        kriged = points.margins(self._model, self._fit_with(np.resize(self._chosen, self._draws)), rng)
        return UncertainMargins(kriged, kriged.ensemble())

    def _fit_with(self, rows: Indices) -> GevFit:
        gev = copy.copy(self._model.gev)
        gev.draws = {name: part[rows] for name, part in gev.draws.items()}
        return gev
