"""Which parameters a fit estimates, and the bounds of their uniform priors."""

import math
from collections.abc import Mapping
from typing import Any

from lrsm import Kernel, Notice, Priors
from lrsm.parameters import Parameter
from lrsm.support.errors import InputError

Bounds = dict[str, tuple[float, float]]


def of_matern(priors: Any, *, has_range: bool, nugget: bool) -> Bounds:
    """The bounds for the Matérn kernel. A model without a range always estimates its nugget."""
    free = {"alpha": True, "rho": has_range, "nugget": nugget or not has_range}
    return {name: ends for name, ends in Priors.of(priors).bounds.items() if free[name]}


def of_kernel(kernel: Kernel, priors: Any, *, nugget: bool) -> tuple[Bounds, list[str]]:
    """The bounds, and a notice of any parameter that is held because it has no prior.

    A length takes the usual prior of ρ, and a bounded parameter its whole range. A prior of None holds a
    parameter at the kernel's value.
    """
    if not isinstance(kernel, Kernel):
        raise InputError(f"`kernel=` takes an instance of lrsm.Kernel; got {kernel!r}")
    if isinstance(priors, Priors):
        given = priors.bounds
    elif priors is None:
        given = {}
    else:
        given = priors
    own = {row.name: row for row in kernel.parameters}
    names = ["alpha", *own, "nugget"]
    if not isinstance(given, Mapping) or not (isinstance(priors, Priors) or set(given) <= set(names)):
        raise InputError(f"`priors=` takes a dict of bounds for {', '.join(names)}; got {priors!r}")
    if isinstance(priors, Priors):
        usual = priors
    else:
        usual = Priors.of({name: given[name] for name in ("alpha", "nugget") if name in given})

    bounds: Bounds = {"alpha": usual.alpha}
    held = []
    for name, row in own.items():
        if name in given:
            if given[name] is not None:
                bounds[name] = _checked_bounds(row, given[name])
        elif row.is_length:
            bounds[name] = usual.rho
        elif row.period is not None:
            bounds[name] = (0.0, row.period)
        elif all(map(math.isfinite, row.bounds)):
            bounds[name] = row.bounds
        else:
            held.append(f"{name} = {getattr(kernel, name):g}")
    if nugget:
        bounds["nugget"] = usual.nugget
    if len(bounds) == 1:
        raise InputError(
            f"no parameter of the kernel has a prior; give bounds for {', '.join(own)} in `priors=`"
        )
    text = f"The kernel was held at {', '.join(held)}. To estimate a parameter, give its bounds in `priors=`."
    return bounds, [Notice("kernel_held", text, option="priors")] if held else []


def _checked_bounds(row: Parameter, given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        raise InputError(f"the prior of {row.name} must be a pair (low, high); got {given!r}") from None
    if not (row.bounds[0] <= low < high <= row.bounds[1] and math.isfinite(high - low)):
        raise InputError(
            f"the prior of {row.name} needs finite bounds with {row.bounds[0]:g} <= low < high <= "
            f"{row.bounds[1]:g}; got {given!r}"
        )
    return low, high
