"""The log-likelihood of each site's record, and its derivatives by autograd.

`fields` is (k, n), as a `Link` defines them. An `error_sd` of 0 switches the measurement error off.
`sides` marks censored values, which need it off.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from likelihood.gev.censoring import ABOVE, BELOW, Sides
from likelihood.gev.distribution import (
    above_zero,
    chance_below_zero,
    from_gumbel,
    log_density,
    log_distribution,
)
from likelihood.gev.error_density import log_density_with_error
from likelihood.gev.field_link import Link
from lrsm.support.arrays import Array

#: A steep penalty starts at these shapes. Below −1 the error-free likelihood has no maximum.
SHAPE_LIMITS = (-0.7, 1.0)
#: The information grows without bound as the shape nears −1/2; that of a finite record does not.
LOWEST_REGULAR_SHAPE = -0.4
_WALL = 1e4
_CELLS_AT_ONCE = 12_000  # Keeps the autograd graph in the cache.
_GUMBEL_LEVELS = torch.linspace(-2.25, 10, 18, dtype=torch.float64)[:, None]
_PLAIN = Link()


class PseudoData(NamedTuple):
    """Each site's own estimate of the fields, one scoring step from the current fit."""

    estimates: Array
    """(k, n)"""
    sd: Array
    """(k, n)"""
    influence: Array
    """(k, T, n): each year's part in the estimate's error, scaled to a unit sum of squares at each site."""


def _chunks(rows: int, n: int) -> Iterator[slice]:
    width = max(1, _CELLS_AT_ONCE // rows)
    return (slice(first, first + width) for first in range(0, n, width))


def _cell_terms(y: Tensor, parameters: list[Tensor], link: Link, sides: Tensor | None) -> Tensor:
    """Log likelihoods, 0 at gaps. A parameter after the fields is the log of the error's sd."""
    loc, log_scale, shape = link.cells(parameters)
    gaps = y.isnan()
    inexact = gaps if sides is None else gaps | (sides != 0)
    given = torch.where(inexact, loc.detach(), y), loc, log_scale, shape
    has_error = len(parameters) > len(link.names)
    terms = log_density_with_error(*given, parameters[-1]) if has_error else log_density(*given)
    if sides is not None:
        terms = _with_censored(terms, y, sides, (loc, log_scale, shape), link.truncated)
    if link.truncated:
        terms = terms - torch.log1p(-chance_below_zero(loc, log_scale.exp(), shape))
    return terms * ~gaps


def _with_censored(
    terms: Tensor, y: Tensor, sides: Tensor, law: tuple[Tensor, ...], truncated: bool
) -> Tensor:
    """`terms`, with the log chance of lying beyond the bound in each censored cell."""
    cells = sides.nonzero(as_tuple=True)
    loc, log_scale, shape = (part.expand(y.shape)[cells] for part in law)
    is_above = sides[cells] == ABOVE
    below = log_distribution(y[cells], loc, log_scale, shape)
    # The branch that is not taken gets a harmless number, or its derivative would spoil the other's.
    above = torch.log(-torch.expm1(torch.where(is_above, below, -1.0)))
    if truncated:
        negative = log_distribution(torch.zeros_like(loc), loc, log_scale, shape)
        below = below + torch.log(-torch.expm1((negative - below).clamp(-700, -1e-12)))
    return terms.index_put(cells, torch.where(is_above, above, below))


def _site_terms(y: Tensor, parameters: list[Tensor], link: Link, part: slice, sides: Sides | None) -> Tensor:
    excess = parameters[2] - parameters[2].clamp(*SHAPE_LIMITS)
    # Differentiating abs() twice would make torch import its compiler, which takes seconds.
    wall = _WALL * (excess * excess.detach().sign()) ** 3
    terms = _cell_terms(y, parameters, link, _sides_of(sides, part)).sum(dim=0) - wall
    if link.zero_share is None:
        return terms
    # What the GEV law has below 0 shows as zeros, so the count of zeros speaks against its having more.
    loc, log_scale, shape = link.central(parameters)
    share = torch.tensor(link.zero_share[part])
    below = torch.maximum(chance_below_zero(loc, log_scale.exp(), shape), share)
    counts = (~y.isnan()).sum(dim=0)
    if sides is not None:  # Where the low values are censored, the law makes no claim about them.
        counts = counts * torch.from_numpy((sides[:, part] != BELOW).all(axis=0))
    return terms + counts * (share / (1 - share) * below.log() + torch.log1p(-below))


def _sides_of(sides: Sides | None, part: slice) -> Tensor | None:
    return torch.from_numpy(sides[:, part]) if sides is not None and sides[:, part].any() else None


def _parameters(fields: Array, error_sd: float) -> Tensor:
    return torch.tensor(
        np.vstack([fields, np.full(fields.shape[1], np.log(error_sd))]) if error_sd else fields
    )


def log_likelihood(
    values: Array, fields: Array, error_sd: float, link: Link = _PLAIN, sides: Sides | None = None
) -> Array:
    """(n,); not finite where a value lies outside the support."""
    y = torch.from_numpy(values)
    point = _parameters(fields, error_sd)
    parts = [_site_terms(y[:, part], list(point[:, part]), link, part, sides) for part in _chunks(*y.shape)]
    return torch.cat(parts).numpy()


@torch.enable_grad()
def derivatives(
    values: Array, fields: Array, error_sd: float, link: Link = _PLAIN, sides: Sides | None = None
) -> tuple[Array, Array, Array]:
    """The log-likelihood (n,), its gradient (k, n) and minus its Hessian (k, k, n). The error comes last."""
    y = torch.from_numpy(values)
    point = _parameters(fields, error_sd)
    k, n = point.shape
    value = np.empty(n)
    gradient = np.empty((k, n))
    curvature = np.empty((k, k, n))
    for part in _chunks(*y.shape):
        leaves = [row.clone().requires_grad_() for row in point[:, part]]
        terms = _site_terms(y[:, part], leaves, link, part, sides)
        # Sites share no parameter here, so one pass over their sum differentiates them all.
        slopes = torch.autograd.grad(terms.sum(), leaves, create_graph=True)
        value[part] = terms.detach().numpy()
        gradient[:, part] = torch.stack(slopes).detach().numpy()
        for i in range(k):
            second_derivatives = torch.autograd.grad(slopes[i].sum(), leaves[: i + 1], retain_graph=True)
            curvature[i, : i + 1, part] = curvature[: i + 1, i, part] = -torch.stack(
                second_derivatives
            ).numpy()
    return value, gradient, curvature


@torch.enable_grad()
def cell_scores(
    values: Array, fields: Array, error_sd: float, link: Link = _PLAIN, sides: Sides | None = None
) -> Array:
    """Each cell's gradient in the fields, (k, rows, n)."""
    y = torch.from_numpy(values)
    point = _parameters(fields, error_sd)
    k = len(fields)
    scores = np.empty((k, *y.shape))
    for part in _chunks(*y.shape):
        leaves = [row.expand(len(y), -1).clone().requires_grad_() for row in point[:k, part]]
        terms = _cell_terms(y[:, part], [*leaves, *point[k:, part]], link, _sides_of(sides, part))
        scores[..., part] = torch.stack(torch.autograd.grad(terms.sum(), leaves)).numpy()
    return scores


def expected_information(parameters: Array, error_sd: float, truncated: bool = False) -> Array:
    """Fisher's information (n, 3, 3) in one value, by quadrature over the Gumbel level and the error."""
    point = torch.tensor(parameters)
    point[2].clamp_(min=LOWEST_REGULAR_SHAPE)
    errors, shares = map(torch.from_numpy, np.polynomial.hermite_e.hermegauss(3 if error_sd else 1))
    loc = point[0]
    scale = point[1].exp()
    shape = point[2]
    w = above_zero(_GUMBEL_LEVELS, chance_below_zero(loc, scale, shape)) if truncated else _GUMBEL_LEVELS
    y = loc + scale * from_gumbel(w, shape) + error_sd * errors[:, None, None]
    weights = (shares[:, None] * torch.exp(-_GUMBEL_LEVELS - torch.exp(-_GUMBEL_LEVELS)).T).flatten()
    scores = cell_scores(y.flatten(0, 1).numpy(), point.numpy(), error_sd, Link(truncated=truncated))
    return np.einsum("q,iqn,jqn->nij", (weights / weights.sum()).numpy(), scores, scores)


def central_parameters(fields: Array, link: Link) -> Array:
    """Location, log scale and shape (3, n) at the covariate's mean."""
    return torch.stack(link.central(torch.tensor(fields))).numpy()


@torch.enable_grad()
def sensitivities(observed: np.ndarray, fields: Array, link: Link) -> Array:
    """(n, T, 3, k): the derivatives of each cell's parameters by the fields; 0 where it is not `observed`.

    A location is measured as if the cell had the site's central scale, so that one law serves every year.
    """
    leaves = [row.expand(len(observed), -1).clone().requires_grad_() for row in torch.tensor(fields)]
    loc, log_scale, shape = link.cells(leaves)
    stretch = (link.central(leaves)[1] - log_scale).detach().exp()
    rows = [
        torch.stack(torch.autograd.grad(part.sum(), leaves, retain_graph=True, materialize_grads=True))
        for part in (loc * stretch, log_scale, shape)
    ]
    return np.ascontiguousarray((torch.stack(rows).numpy() * observed).transpose(3, 2, 0, 1))


def record_information(
    fields: Array, error_sd: float, link: Link, by_field: Array, in_cells: Array | None = None
) -> Array:
    """Fisher's information (n, k, k) in each site's record, given its `sensitivities`.

    `in_cells` (n, T, 3, 3) is the information in each cell, where censoring makes the cells differ.
    """
    if in_cells is None:
        in_cells = expected_information(central_parameters(fields, link), error_sd, link.truncated)[:, None]
    weighted = in_cells @ by_field
    flat = (len(by_field), -1, len(fields))
    return by_field.reshape(flat).mT @ weighted.reshape(flat)


def pseudo_data(
    values: Array,
    fields: Array,
    error_sd: float,
    link: Link,
    prior_variances: Array | None = None,
    sides: Sides | None = None,
    in_cells: Array | None = None,
) -> PseudoData:
    """Every site must have a value.

    With `prior_variances` (k,), each field is estimated with the others held that near their mode.
    """
    observed = ~np.isnan(values)
    k = len(fields)
    counts = observed.sum(axis=0)
    scores = cell_scores(values, fields, error_sd, link, sides)
    information = record_information(fields, error_sd, link, sensitivities(observed, fields, link), in_cells)
    if sides is not None:  # A record of bounds alone cannot tell location, scale and shape apart.
        information += 1e-6 * np.eye(k) * (1 + information)
    # A record that saw one value of the covariate says nothing about the slope.
    information[:, 3:, 3:] = information[:, 3:, 3:] * (1 + 1e-6) + 1e-6
    holds = np.zeros((k, k)) if prior_variances is None else (1 - np.eye(k)) / prior_variances
    covariance = np.stack([np.linalg.inv(information + np.diag(holds[i]))[:, i] for i in range(k)], axis=1)
    sd = np.sqrt(np.einsum("nii->in", covariance))
    influence = np.einsum("nij,jtn->itn", covariance, scores)
    total = influence.sum(axis=1)
    influence -= observed * (total / counts)[:, None]
    influence /= np.maximum(np.linalg.norm(influence, axis=1), 1e-6 * sd)[:, None]
    # At the mode, the priors of the fields that are held cancel their scores.
    step = total if prior_variances is None else sd**2 * scores.sum(axis=1)
    # One value near the edge of the support can make the step far longer than the likelihood supports.
    return PseudoData(fields + step.clip(-4 * sd, 4 * sd), sd, influence)
