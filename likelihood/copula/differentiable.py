"""The Vecchia log density as a torch function, for use in other models."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.nn.functional import logsigmoid

from likelihood.backends.vecchia import DEFAULT_NEIGHBORS
from likelihood.backends.vecchia_gradient import VecchiaGraph
from likelihood.gev.distribution import to_gumbel
from lrsm import levy
from lrsm.gaussian.kernel import Kernel
from lrsm.gaussian.keywords import kernel_from
from lrsm.link import to_normal, to_normal_log_slope
from lrsm.margin import Margin
from lrsm.support.arrays import Array, as_array, as_fields, require_count, require_uniform
from lrsm.support.errors import InputError

_FINITE_DIFFERENCE_STEP = 1e-5
# Under this Gumbel level a probability is below 1e-175, and counts as 0.
_LOWEST_GUMBEL = -6.0
# Over this one, the logit of the probability equals the Gumbel level in double precision.
_HIGHEST_GUMBEL = 40.0


def gumbel_to_logit(gumbel: Tensor) -> Tensor:
    """logit u for u = exp(−exp(−gumbel)), exact in both tails."""
    rate = torch.exp(-gumbel.clamp(max=_HIGHEST_GUMBEL))
    return torch.where(gumbel > _HIGHEST_GUMBEL, gumbel, -rate - torch.log(-torch.expm1(-rate)))


class VecchiaDensity:
    """The model's log density given the scales, differentiable in every tensor that it is given.

    It is the density of `log_likelihood(..., backend="vecchia")`. It gives first derivatives, in float64
    on the CPU.

    Args:
        values: Fields (T, n), which only say where the gaps (NaN) are.
        sites: Planar coordinates (n, 2).
        neighbors: The number of nearest observed predecessors on which each site is conditioned.

    Examples:
        >>> import lrsm
        >>> sites = lrsm.uniform_sites(30, seed=0)
        >>> u = lrsm.simulate(sites, 5, alpha=0.3, rho=0.1, seed=0)
        >>> rho, log_r = torch.tensor(0.1, requires_grad=True), torch.zeros(5, requires_grad=True)
        >>> density = VecchiaDensity(u, sites)
        >>> (density(u, alpha=0.3, rho=rho, log_r=log_r) + density.log_prior(log_r)).backward()
        >>> rho.grad.shape, log_r.grad.shape
        (torch.Size([]), torch.Size([5]))
    """

    def __init__(self, values: Any, sites: Any, *, neighbors: int = DEFAULT_NEIGHBORS) -> None:
        fields, points = as_fields(values, sites)
        self._observed = torch.from_numpy(~np.isnan(fields))
        self._kept = np.flatnonzero(~np.isnan(fields).all(axis=0))
        if len(self._kept) < 2:
            raise InputError(f"too few sites: at least 2 must have data, and {len(self._kept)} do")
        observed = np.ascontiguousarray(self._observed.numpy().T[self._kept])
        self._graph = VecchiaGraph(points[self._kept], observed, require_count("neighbors", neighbors))

    def __call__(
        self, u: Any, *, alpha: Any, log_r: Any, kernel: Kernel | None = None, **parameters: Any
    ) -> Tensor:
        """The log density of fields on the uniform scale. Each number may also be a tensor.

        Args:
            u: Fields (T, n), strictly between 0 and 1 outside the gaps.
            alpha: α, from 0 to 1.
            log_r: The log scale (T,) of each replicate.
            kernel: An `lrsm.Kernel`. Any `parameters` replace its own values.
            **parameters: The kernel's parameters, as `lrsm.simulate` takes them: `rho`, `nu` and `nugget`,
                or those of `lrsm.TwoScale`.
        """
        filled = self._without_gaps(u, "u", 0.5)
        require_uniform(filled.detach().numpy(), "for raw values, use `of_maxima`")
        return self._of_logits(torch.logit(filled), alpha, log_r, kernel, parameters)

    def of_maxima(
        self,
        maxima: Any,
        *,
        loc: Any,
        scale: Any,
        shape: Any,
        alpha: Any,
        log_r: Any,
        kernel: Kernel | None = None,
        **parameters: Any,
    ) -> Tensor:
        """The log density of raw maxima with GEV margins. It is −∞ if a value lies outside its support.

        Args:
            maxima: The raw values (T, n).
            loc: The GEV location, which must broadcast to (T, n).
            scale: The GEV scale, which must be positive and broadcast likewise.
            shape: The GEV shape, which must broadcast likewise. A positive shape is a heavy tail.
            alpha: α, from 0 to 1.
            log_r: The log scale (T,) of each replicate.
            kernel: An `lrsm.Kernel`. Any `parameters` replace its own values.
            **parameters: The kernel's parameters, as when calling the density.
        """
        filled = self._without_gaps(maxima, "maxima", 0.0)
        try:
            loc, scale, shape = (_tensor(part).expand(filled.shape) for part in (loc, scale, shape))
        except RuntimeError:
            raise InputError(f"loc, scale and shape must broadcast to {tuple(filled.shape)}") from None
        if not (scale > 0).all():
            raise InputError("the GEV scale must be positive")
        standard = torch.where(self._observed, (filled - loc) / scale, 0.0)
        inside = 1 + shape * standard > 0
        gumbel = to_gumbel(torch.where(inside, standard, 0.0), shape)
        possible = bool((inside & (gumbel > _LOWEST_GUMBEL)).all())
        gumbel = gumbel.clamp(min=_LOWEST_GUMBEL)
        margins = (-(1 + shape) * gumbel - torch.exp(-gumbel) - scale.log())[self._observed].sum()
        total = margins + self._of_logits(gumbel_to_logit(gumbel), alpha, log_r, kernel, parameters)
        return total if possible else total - torch.inf

    @staticmethod
    def log_prior(log_r: Any) -> Tensor:
        """The log density of the scales under their Lévy law, which a posterior must add.

        Args:
            log_r: The log scale (T,) of each replicate.
        """
        return levy.log_density(_tensor(log_r)).sum()

    def _without_gaps(self, given: Any, name: str, filler: float) -> Tensor:
        """The checked values, with `filler` in the gaps, so that no NaN reaches a gradient."""
        values = _tensor(given)
        if values.shape != self._observed.shape:
            raise InputError(
                f"{name} must have shape {tuple(self._observed.shape)}; got {tuple(values.shape)}"
            )
        if not values[self._observed].isfinite().all():
            raise InputError(f"{name} has gaps or infinities that the data given to VecchiaDensity had not")
        return torch.where(self._observed, values, filler)

    def _of_logits(
        self, logit: Tensor, alpha: Any, log_r: Any, kernel: Kernel | None, parameters: Mapping[str, Any]
    ) -> Tensor:
        alpha = _scalar(alpha, "alpha")
        log_r = _tensor(log_r)
        if log_r.shape != (len(logit),) or not log_r.isfinite().all():
            raise InputError(f"log_r must hold one finite value for each of the {len(logit)} replicates")
        margin = Margin(alpha)
        x = margin.to_log_x(logit) - alpha * log_r[:, None]
        slopes = (
            to_normal_log_slope(x) + margin.to_log_x_log_slope(logit) - logsigmoid(logit) - logsigmoid(-logit)
        )
        z = torch.where(self._observed, to_normal(x), 0.0).T[self._kept]
        tensors = {
            name: _scalar(value, name) for name, value in (_tensors_of(kernel) | dict(parameters)).items()
        }
        build = partial(_kernel_with, kernel)
        return (
            _GaussianLogDensity.apply(self._graph, build, tuple(tensors), z, *tensors.values())
            + slopes[self._observed].sum()
        )


def _tensor(values: Any) -> Tensor:
    return (
        values.to("cpu", torch.float64)
        if isinstance(values, Tensor)
        else torch.tensor(as_array(values, "each value"))
    )


def _scalar(value: Any, name: str) -> Tensor:
    if (tensor := _tensor(value)).numel() != 1:
        raise InputError(f"{name} must be one number; got shape {tuple(tensor.shape)}")
    return tensor.reshape(())


def _tensors_of(kernel: Kernel | None) -> dict[str, Tensor]:
    """Its parameters that are tensors, which may want their gradients."""
    fields = getattr(kernel, "__dict__", {})
    return {name: value for name, value in fields.items() if isinstance(value, Tensor)}


def _kernel_with(given: Kernel | None, values: dict[str, float]) -> Kernel:
    """The `given` kernel with these values, or else the kernel that they name."""
    if given is None:
        return kernel_from(None, **{"rho": None, "nu": 0.5, "nugget": 0.0} | values)  # type: ignore[arg-type]
    if unknown := set(values) - {row.name for row in kernel_from(given, None, 0.5, 0.0).rows()}:
        raise InputError(f"{type(given).__name__} has no parameter {min(unknown)!r}")
    return given.at(values)


class _GaussianLogDensity(torch.autograd.Function):
    """Vecchia's Gaussian log density of z (n, T), for the kernel that `build` makes of the named scalars."""

    @staticmethod
    def forward(ctx: Any, graph: VecchiaGraph, build: Any, names: Any, z: Tensor, *scalars: Tensor) -> Tensor:
        values = {name: scalar.item() for name, scalar in zip(names, scalars, strict=True)}
        kernel = build(values)
        solved = graph.solve(graph.covariances(kernel), kernel)
        value, d_dz, d_dcovariances = graph.value_and_gradients(z.contiguous().numpy(), solved)
        lengths = {row.name for row in kernel.rows() if row.is_length}

        def slope(name: str) -> Any:
            step = _FINITE_DIFFERENCE_STEP * (
                values[name] if name in lengths else max(1.0, abs(values[name]))
            )
            return d_dcovariances @ _derivative(
                lambda value: graph.covariances(build(values | {name: value})), values[name], step
            )

        wanted = zip(names, ctx.needs_input_grad[4:], strict=True)
        ctx.d_dz = torch.from_numpy(d_dz)
        ctx.d_dscalars = [slope(name) if asked else 0.0 for name, asked in wanted]
        return torch.tensor(value, dtype=torch.float64)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor | None, ...]:
        return None, None, None, outer * ctx.d_dz, *(outer * slope for slope in ctx.d_dscalars)


def _derivative(function: Callable[[float], Array], value: float, step: float) -> Array:
    """By second-order differences, so that any kernel will do; one-sided at a parameter's bound."""
    try:
        behind = function(value - step)
    except InputError:
        step = -step
    else:
        with suppress(InputError):
            return (function(value + step) - behind) / (2 * step)
    return (3 * function(value) - 4 * function(value - step) + function(value - 2 * step)) / (2 * step)
