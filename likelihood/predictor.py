"""Draws at new sites given the data, and the conditional laws that they come from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.special import logit, ndtr

from likelihood.backends import BACKENDS
from likelihood.backends.base import Moments, require_memory
from likelihood.copula.density import Copula
from likelihood.copula.scales import exact_scale_law
from lrsm import Fit, Kernel, TwoScale
from lrsm.fit import require_levy_fit
from lrsm.gaussian.keywords import kernel_from
from lrsm.link import to_logistic, to_normal
from lrsm.margin import Margin
from lrsm.simulation import to_uniform
from lrsm.support.arrays import Array, Indices, as_sites

_NEURAL_NEIGHBORS = 20
_FIELD_VALUES_PER_PASS = 2**22
# Ranks cannot tell a smaller nugget from none. With none, a very smooth field's matrices are singular to
# rounding, and kriging magnifies the slightest error in u.
_SMALLEST_GENERAL_NUGGET = 1e-4


class _ConditionalLaw(NamedTuple):
    """In the draws `slots`, log X = shifts + logit Φ(Z), with Z normal. Arrays are (slots, T, n_new)."""

    slots: Indices
    alpha: float
    shifts: Array
    mean: Array
    sd: Array


@dataclass(eq=False)
class Draws:
    """Predictive draws (draws, T, n_new) on the `uniform` scale, and the laws that they came from."""

    uniform: Array
    laws: list[_ConditionalLaw] = field(default_factory=list)

    def chance_above(self, u: Array) -> Array:
        """(T, n_new): the mean over draws of the chance, given all but Z there, of passing that draw's u.

        Unlike a count of the draws, this resolves chances far below 1 / draws. It needs `with_laws`.
        """
        total = np.zeros(self.uniform.shape[1:])
        for slots, alpha, shifts, mean, sd in self.laws:
            z = to_normal.at(Margin(alpha).to_log_x.at(logit(u[slots])) - shifts)
            total += ndtr((mean - z) / sd).sum(axis=0)
        return total / len(self.uniform)


class Predictor:
    """The data u (T, n) at `sites`, with a fit's back end, ready to predict at `new_sites`."""

    def __init__(self, fit: Fit, u: Any, sites: Any, new_sites: Any, kernel: Kernel | None = None) -> None:
        require_levy_fit(fit, "predicting")
        self._fit = fit
        self._targets = as_sites(new_sites, "new_sites")
        backend = "vecchia"
        settings: dict[str, Any] = {"neighbors": _NEURAL_NEIGHBORS}
        if fit.method in BACKENDS:
            backend = fit.method
            settings = {name: fit.settings.get(name) for name in BACKENDS[fit.method][1]}
        self._kernel_at = fit.kernel if kernel is None else kernel_from(kernel, None, 0.5, 0.0).at
        has_nugget = "nugget" in fit.parameters or self._kernel_at({}).nugget > 0
        self._copula = Copula(u, sites, backend=backend, has_nugget=has_nugget, **settings)

    @torch.no_grad()
    def draw(
        self,
        posterior: Mapping[str, Array],
        slots: Sequence[Indices],
        rng: np.random.Generator,
        *,
        u: Array | None = None,
        with_laws: bool = False,
    ) -> Draws:
        """The draws `slots[i]` have row i of `posterior`, and `u[i]` (T, n) in place of the data if given."""
        times, n = self._copula.u.shape
        shape = sum(map(len, slots)), times, len(self._targets)
        require_memory(math.prod(shape), "these draws", "predict fewer replicates or sites at a time")
        kriging = self._copula.backend.kriging(self._targets)
        result = Draws(np.empty(shape))
        per_pass = max(1, _FIELD_VALUES_PER_PASS // (times * (n + len(self._targets))))
        for index, own_slots in enumerate(slots):
            values = {name: float(posterior[name][index]) for name in self._fit.parameters}
            alpha = values["alpha"]
            kernel = self._kernel(values)
            data = (self._copula if u is None else self._copula.with_values(u[index])).at(alpha)
            conditional = kriging(kernel)
            moments = self._moments(kernel) if with_laws else None
            scales = exact_scale_law(data, self._copula.backend.factorize(kernel), nodes=10, points=128)
            for part in np.split(own_slots, range(per_pass, len(own_slots), per_pass)):
                shifts = alpha * scales.draw(len(part), rng)
                z = data.latent(shifts).z
                log_x = to_logistic(conditional(z, rng)) + shifts
                result.uniform[part] = to_uniform(log_x.numpy(), alpha).T
                if moments:
                    mean_given, sd = moments
                    pieces = shifts[None], mean_given(z), sd[..., None]
                    result.laws.append(_ConditionalLaw(part, alpha, *(piece.numpy().T for piece in pieces)))
        return result

    @cached_property
    def _moments(self) -> Moments:
        return self._copula.backend.moments(self._targets)

    def _kernel(self, values: Mapping[str, float]) -> Kernel:
        kernel = self._kernel_at(values)
        if self._fit.method == "neural" and isinstance(kernel, TwoScale):
            return kernel.at({"nugget": max(kernel.nugget, _SMALLEST_GENERAL_NUGGET)})
        return kernel
