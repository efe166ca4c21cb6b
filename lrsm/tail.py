"""Tail dependence between two sites under the model: χ, η and χ_u."""

from typing import Any

import numpy as np
import torch
from scipy.special import ndtr, owens_t

from lrsm import levy
from lrsm.gaussian.kernel import Kernel
from lrsm.gaussian.keywords import kernel_from
from lrsm.link import to_normal
from lrsm.margin import Margin
from lrsm.parameters import require_parameters
from lrsm.support.arrays import Array, as_array
from lrsm.support.errors import InputError

# The quadrature over log R stops here, where the Lévy tail is far below any 1 − u in double precision.
_HIGHEST_LOG_R = 110.0


def _correlation(distance: Any, alpha: float, kernel: Kernel) -> Array:
    """The Gaussian field's correlation at checked distances. A site with itself has no nugget."""
    require_parameters(alpha=alpha)
    h = as_array(distance, "distance")
    if (h < 0).any():
        raise InputError("distances must not be negative")
    return np.where(h == 0, 1.0, (1 - kernel.nugget) * kernel.correlation(torch.from_numpy(h)).numpy())


def _both_exceed(z: Array, correlation: Array) -> Array:
    """Pr(Z₁ > z, Z₂ > z) for a standard bivariate normal, by Owen's T function."""
    return np.maximum(ndtr(-z) - 2 * owens_t(z, np.sqrt((1 - correlation) / (1 + correlation))), 0.0)


def chi_u(
    level: Any,
    distance: Any,
    *,
    alpha: float,
    rho: float | None = None,
    nu: float = 0.5,
    nugget: float = 0.0,
    kernel: Kernel | None = None,
    **general: float,
) -> Array:
    """χ_u = Pr(U₂ > u | U₁ > u), for two sites.

    Args:
        level: The level u, strictly between 0 and 1, as a number or an array that broadcasts with
            `distance`.
        distance: The distance between the sites, as a number or an array. For an anisotropic kernel, it is
            the distance between the stretched sites.
        alpha: α, from 0 to 1.
        rho: The Matérn range, in the unit of the distances.
        nu: The Matérn smoothness.
        nugget: The share of the Gaussian field's variance that is white noise.
        kernel: A `Kernel` to use in place of `rho`, `nu`, `nugget` and the general parameters.
        **general: The parameters of `TwoScale`, such as `fine_range`. Giving any selects that kernel.

    Examples:
        >>> chi_u([0.9, 0.99], 0.1, alpha=0.3, rho=0.1).round(2).tolist()
        [0.31, 0.12]
    """
    u = as_array(level, "level")
    if not ((u > 0) & (u < 1)).all():
        raise InputError("level must lie strictly inside (0, 1)")
    correlation = _correlation(distance, alpha, kernel_from(kernel, rho, nu, nugget, **general))
    log_r, weights = (part.numpy() for part in levy.quadrature(highest=_HIGHEST_LOG_R))
    threshold = Margin(alpha).to_log_x(torch.logit(torch.from_numpy(u))).numpy()
    z = to_normal.at(threshold[..., None] - alpha * log_r)
    return _both_exceed(z, correlation[..., None]) @ weights / (1 - u)


def chi(
    distance: Any,
    *,
    alpha: float,
    rho: float | None = None,
    nu: float = 0.5,
    nugget: float = 0.0,
    kernel: Kernel | None = None,
    **general: float,
) -> Array:
    """χ, the limit of χ_u as u rises to 1, shaped like `distance`.

    It is E[min(g₁, g₂)^k] / E[g^k], with g = exp(logit Φ(Z)) and k = 1/(2α). It is 0 for α ≤ 1/2.

    Args:
        distance: The distance between the sites, as a number or an array. For an anisotropic kernel, it is
            the distance between the stretched sites.
        alpha: α, from 0 to 1.
        rho: The Matérn range, in the unit of the distances.
        nu: The Matérn smoothness.
        nugget: The share of the Gaussian field's variance that is white noise.
        kernel: A `Kernel` to use in place of `rho`, `nu`, `nugget` and the general parameters.
        **general: The parameters of `TwoScale`, such as `fine_range`. Giving any selects that kernel.

    Examples:
        >>> chi([0.0, 0.1], alpha=0.3, rho=0.1).tolist()
        [1.0, 0.0]
    """
    correlation = _correlation(distance, alpha, kernel_from(kernel, rho, nu, nugget, **general))
    if alpha <= 0.5:
        return (correlation == 1).astype(float)
    k = 1 / (2 * alpha)
    step = 0.25
    x = np.arange(-70.0, 700.0, step)
    z = to_normal.at(x)
    spread = np.sqrt((1 - correlation) / (1 + correlation))
    # Far out, Owen's formula cancels to nothing, so integrate the density of min(Z₁, Z₂) instead.
    integrand = 2 * np.exp(k * x - np.logaddexp(0, x) - np.logaddexp(0, -x)) * ndtr(-z * spread[..., None])
    limit = step * integrand.sum(axis=-1) * np.sin(np.pi * k) / (np.pi * k)
    return np.where(correlation == 1, 1.0, limit)


def eta(
    distance: Any,
    *,
    alpha: float,
    rho: float | None = None,
    nu: float = 0.5,
    nugget: float = 0.0,
    kernel: Kernel | None = None,
    **general: float,
) -> Array:
    """η, the coefficient of tail dependence of Ledford and Tawn (1996), shaped like `distance`.

    It is max((1 + correlation)/2, 2α), and 1 for α ≥ 1/2.

    Args:
        distance: The distance between the sites, as a number or an array. For an anisotropic kernel, it is
            the distance between the stretched sites.
        alpha: α, from 0 to 1.
        rho: The Matérn range, in the unit of the distances.
        nu: The Matérn smoothness.
        nugget: The share of the Gaussian field's variance that is white noise.
        kernel: A `Kernel` to use in place of `rho`, `nu`, `nugget` and the general parameters.
        **general: The parameters of `TwoScale`, such as `fine_range`. Giving any selects that kernel.

    Examples:
        >>> eta([0.1, 10.0], alpha=0.3, rho=0.1).round(2).tolist()
        [0.68, 0.6]
    """
    correlation = _correlation(distance, alpha, kernel_from(kernel, rho, nu, nugget, **general))
    return np.maximum((1 + correlation) / 2, min(2 * alpha, 1.0))
