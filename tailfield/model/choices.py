"""The names of the methods, and which options each takes. `--help` imports this, so it stays light."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from lrsm.support.errors import InputError

if TYPE_CHECKING:
    from lrsm import Fit

_BACKENDS = ("full", "vecchia", "taper", "lowrank")
METHODS = ("neural", *_BACKENDS, "joint")
SAMPLERS = ("collapsed", "quadrature", "metropolis")
MARGINS = ("ranks", "known")
TREND_MODELS = ("shift", "scale")
FIGURE_FORMATS = ("pdf", "svg")

METHODS_TAKING = {
    "checkpoint": ("neural",),
    "neighbors": ("vecchia", "joint"),
    "sparsity": ("taper",),
    "taper_range": ("taper",),
    "rank": ("lowrank",),
    "sampler": _BACKENDS,
    "chains": METHODS[1:],
    "draws": METHODS[1:],
    "resume": ("joint",),
}


def check_methods(methods: Collection[str], options: Collection[str]) -> None:
    """Refuse an unknown method, and an option that none of the methods takes."""
    if unknown := [method for method in methods if method not in METHODS]:
        raise InputError(f"there is no method {unknown[0]!r}; choose from {', '.join(METHODS)}")
    for name in options:
        if not set(methods) & set(METHODS_TAKING[name]):
            raise InputError(
                f"`{name}=` has no effect without `method={'|'.join(map(repr, METHODS_TAKING[name]))}`; "
                "pass that, or leave it out"
            )


def is_general(fit: "Fit") -> bool:
    """Whether the fit has two scales and a stretch, as against the paper's plain model."""
    return "broad_share" in fit.parameters
