"""The GEV fields as the sampler sees them: their prior, and the parameters that they give each site."""

import numpy as np
from scipy import sparse

from likelihood.gev.field_model import FieldModel
from likelihood.gev.sitewise import SHAPE_LIMITS
from lrsm.support.arrays import Array

_SHAPE_WALL = 1e4


class Fields:
    """Vectors hold the k standardised fields (k, n) of a `FieldModel`, and then their coefficients (k, p).

    `values` (n', T) are those of the `kept` sites, which have data. `covariate` (T,) is in the slope's unit.
    """

    def __init__(self, model: FieldModel) -> None:
        link = model.link
        self._priors = model.priors
        self.shape = (len(link.names), len(model.sites))
        self.kept = np.flatnonzero(model.observed)
        self.scaling = link.trend_model == "scale"
        self._positive = link.positive
        self._relative = "relative_slope" in link.names
        # Scaling is about the data's own zero.
        self._offset = link.centre / link.unit if self.scaling else 0.0
        self.values = np.ascontiguousarray(model.values.T[self.kept]) + self._offset
        self.covariate = np.zeros(len(model.values))
        if link.trend is not None:
            size = 1.0 if self.scaling or self._relative else link.unit
            self.covariate = (link.trend - link.trend.mean()) * link.in_data_units(link.names[3])[1] / size

        # The coefficients are sampled too: integrating them out would make the precision dense.
        whiteners = sparse.block_diag([prior.whitener for prior in self._priors])
        designs = sparse.block_diag([prior.whitener @ prior.design for prior in self._priors])
        sds = np.repeat([prior.coefficient_sd for prior in self._priors], model.design.shape[1])
        self.whitener = sparse.block_array(
            [[whiteners, -designs], [None, sparse.diags_array(1 / sds)]]
        ).tocsr()
        self._transposed = self.whitener.T.tocsr()
        self.size = self.whitener.shape[1]

    def vector(self, fields: Array) -> Array:
        """With the most probable coefficients."""
        coefficients = [prior.coefficients(field) for prior, field in zip(self._priors, fields, strict=True)]
        return np.concatenate([*fields, *coefficients])

    def of(self, vector: Array) -> Array:
        """A view of the fields (k, n)."""
        return vector[: self.shape[0] * self.shape[1]].reshape(self.shape)

    def log_prior(self, vector: Array) -> tuple[float, Array]:
        """Up to a constant; and its gradient. Extreme shapes are held back as in `fit_gev`."""
        white = self.whitener @ vector
        shape = self.of(vector)[2]
        value = -white @ white / 2
        gradient = -(self._transposed @ white)
        if shape.min() < SHAPE_LIMITS[0] or shape.max() > SHAPE_LIMITS[1]:
            excess = shape - shape.clip(*SHAPE_LIMITS)
            value -= _SHAPE_WALL * (np.abs(excess) ** 3).sum()
            self.of(gradient)[2] -= 3 * _SHAPE_WALL * excess * np.abs(excess)
        return value, gradient

    def parameters(self, vector: Array) -> Array:
        """Location, log scale, shape and slope (4, n') at the kept sites."""
        parameters = np.zeros((4, len(self.kept)))
        parameters[: self.shape[0]] = self.of(vector).take(self.kept, axis=1)
        if self._positive:
            index = np.exp(parameters[0])
            parameters[:2] = -index * np.expm1(parameters[1]), parameters[0] + parameters[1]
            parameters[3] *= index if self._relative else 1.0
        parameters[0] += self._offset
        return parameters

    def by_fields(self, parameters: Array, slopes: Array) -> Array:
        """Derivatives (4, ..., n') by the parameters, as derivatives (k, ..., n') by the fields."""
        if self._positive:
            by_loc, by_log_scale, by_shape, by_slope = slopes
            scale = np.exp(parameters[1])
            by_index = by_loc * parameters[0] + by_log_scale
            if self._relative:
                by_index = by_index + by_slope * parameters[3]
                by_slope = by_slope * (parameters[0] + scale)
            slopes = np.stack([by_index, by_log_scale - by_loc * scale, by_shape, by_slope])
        return slopes[: self.shape[0]]
