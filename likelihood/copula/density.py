"""The density of the data given α and the scales, for any Gaussian back end."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from likelihood.backends import make_backend
from likelihood.backends.base import LogDensity
from lrsm.gaussian.kernel import Kernel
from lrsm.gaussian.sites import require_distinct
from lrsm.link import to_logistic, to_normal, to_normal_log_slope
from lrsm.margin import Margin
from lrsm.support.arrays import Array, as_fields, require_uniform
from lrsm.support.errors import InputError


@dataclass(frozen=True)
class Latent:
    """Gaussian fields z (n, T, K) for K trial scales a replicate, and the log Jacobian from u (T, K)."""

    z: Tensor
    log_jacobian: Tensor

    def log_density(self, gaussian: LogDensity) -> Tensor:
        """The log density (T, K) of the data on the uniform scale."""
        return gaussian(self.z) + self.log_jacobian


class AtAlpha:
    """The data as log X = F_X⁻¹(u; α). One transform serves every kernel and every scale."""

    def __init__(self, copula: "Copula", alpha: float) -> None:
        self.alpha = alpha
        self._copula = copula
        margin = Margin(alpha)
        no_shift = torch.zeros(copula.n_times, 1, dtype=torch.float64)
        log_x, log_slope = margin.to_log_x.with_sum(
            margin.to_log_x_log_slope, copula.logit_u, no_shift, copula.observed
        )
        self._log_x = log_x[..., 0]
        self._log_jacobian = log_slope + copula.log_logit_slope[:, None]

    @property
    def centre(self) -> Tensor:
        """Each replicate's mean log X."""
        return self._log_x.sum(dim=0) / self._copula.counts.clamp(min=1)

    def latent(self, shifts: Tensor) -> Latent:
        """The fields that the shifts α log R (T, K) imply."""
        z, log_slope = to_normal.with_sum(to_normal_log_slope, self._log_x, shifts, self._copula.observed)
        return Latent(z, log_slope + self._log_jacobian)

    def at_levels(self, levels: Tensor) -> Latent:
        """The same, by each field's level: the normal score of its mean logistic value."""
        return self.latent(self.centre[:, None] - to_logistic(levels))


class Copula:
    """Checked data on the uniform scale, stored as (n, T), with the back end for their sites.

    Sites that were never observed carry no information and are set aside.
    """

    def __init__(self, u: Any, sites: Any, *, backend: str, has_nugget: bool, **settings: Any) -> None:
        values, points = as_fields(u, sites)
        require_uniform(
            values, "put raw values on the uniform scale first, with lrsm.rank_transform or a GEV fit"
        )
        kept = np.flatnonzero(~np.isnan(values).all(axis=0))
        if len(kept) < 2:
            raise InputError(f"too few sites: at least 2 must have data, and {len(kept)} do")
        if not has_nugget and backend != "lowrank":
            require_distinct(points, "merge them, or fit with `nugget=True`", among=kept)
        self._kept = kept
        self.sites = points[kept]
        self.n_times = len(values)
        self._set_values(values)
        self.backend = make_backend(backend, self.sites, self.observed, **settings)

    def _set_values(self, values: Array) -> None:
        self.u = values[:, self._kept]
        logit = torch.logit(torch.from_numpy(self.u)).T.contiguous()
        self.observed = ~logit.isnan()
        self.counts = self.observed.sum(dim=0)
        self.logit_u = logit.nan_to_num()
        self.log_logit_slope = -(logsigmoid(logit) + logsigmoid(-logit)).nansum(dim=0)

    def with_values(self, u: Array) -> "Copula":
        """Other values (T, n) with the same gaps, which share this back end."""
        other = copy.copy(self)
        other._set_values(u)
        return other

    def at(self, alpha: float) -> AtAlpha:
        """The data transformed for this α."""
        return AtAlpha(self, alpha)

    def log_likelihood(self, alpha: float, kernel: Kernel, log_r: Tensor) -> Tensor:
        """Each replicate's log density (T,), given its log R."""
        latent = self.at(alpha).latent(alpha * log_r[:, None])
        return latent.log_density(self.backend.factorize(kernel))[:, 0]
