"""The Lévy mixture with the general kernel: two scales, anisotropy, a nugget and any smoothness."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrsm import Fit, Posterior, TwoScale
from lrsm.general_prior import N_NORMALS, NAMES, GeneralPrior
from lrsm.parameters import PARAMETERS, Parameter
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from nbe.problems.base import edge_notice, with_tuples
from nbe.problems.plain import LevyProblem

# The place of each parameter among the prior's normals, and the sides where the model goes on past the prior.
_EDGES = {
    "alpha": (0, ["lower", "upper"]),
    "nugget": (1, ["upper"]),
    "smoothness": (2, ["lower", "upper"]),
    "fine_range": (3, ["lower", "upper"]),
    "broad_share": (4, ["upper"]),
    "broad_range": (5, ["upper"]),
}
_ANISOTROPY = slice(6, 8)
# The prior has 0.6% of its mass beyond each of these: a standard normal, and the length of two.
_AT_EDGE = 2.5
_ANISOTROPY_AT_EDGE = 3.2


@dataclass(frozen=True, kw_only=True)
class GeneralProblem(LevyProblem):
    """The working scale is the prior's standard normals."""

    removes_trend: bool = True
    prior: GeneralPrior = field(default_factory=GeneralPrior)

    def __post_init__(self) -> None:
        if (self.nu, self.margins, self.nugget) != (0.5, "ranks", True):
            raise InputError(
                "the general estimator takes ranks, and estimates the smoothness and the nugget: "
                "leave data.nu, data.margins and data.nugget as they are"
            )
        super().__post_init__()

    @classmethod
    def settings_in(cls, data: dict[str, Any]) -> dict[str, Any]:
        settings = super().settings_in(data)
        priors = settings["priors"]
        kernel_prior = with_tuples(data["kernel_prior"])
        prior = GeneralPrior(priors.alpha, priors.nugget, data["nugget_zero_share"], **kernel_prior)
        return settings | {"prior": prior}

    @property
    def rows(self) -> tuple[Parameter, ...]:
        return tuple(PARAMETERS[name] for name in NAMES)

    @property
    def n_working(self) -> int:
        return N_NORMALS

    def natural(self, working: Array) -> dict[str, Array]:
        return self.prior.natural(working)

    def posterior(self, **content: Any) -> Fit:
        fit = super().posterior(**content)
        medians = {name: fit.median(name) for name in fit.parameters}
        fit.settings["kernel"] = TwoScale(fine_range=1.0).at(medians).describe()
        return fit

    def edge_warnings(self, posterior: Posterior, working: Array, extent: float) -> list[str]:
        centres = working.mean(axis=0)
        pressed = [
            (name, side)
            for name, (index, sides) in _EDGES.items()
            for side in sides
            if (centres[index] if side == "upper" else -centres[index]) > _AT_EDGE
        ]
        if self.prior.alpha[0] == 0 and ("alpha", "lower") in pressed:  # The model itself ends there.
            pressed.remove(("alpha", "lower"))
        if np.linalg.norm(centres[_ANISOTROPY]) > _ANISOTROPY_AT_EDGE:
            pressed.append(("anisotropy", "upper"))
        return [edge_notice(name, side) for name, side in pressed]
