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

_NUDGE = 1e-5
# Under this Gumbel level a probability is below 1e-175, and counts as 0.
_LOWEST_LEVEL = -6.0


def gumbel_to_logit(w: Tensor) -> Tensor:
    """logit u for u = exp(−exp(−w)), exact in both tails."""
    rate = torch.exp(-w.clamp(max=40.0))
    return torch.where(w > 40, w, -rate - torch.log(-torch.expm1(-rate)))


class VecchiaDensity:
    """The model's log density given the scales, differentiable in every tensor that it is given.

    `values` (T, n) only say where the gaps (NaN) are, at `sites` (n, 2). Each site is conditioned on its
    `neighbors` nearest observed predecessors, as by `log_likelihood(..., backend="vecchia")`. It gives first
    derivatives, in float64 on the CPU.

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
        """The log density of u (T, n) on the uniform scale, given α and `log_r` (T,).

        `parameters` are the kernel's, as `lrsm.simulate` takes them: `rho`, `nu`, `nugget`, or those of the
        general kernel. With a `kernel`, they replace its own values. Each may be a number or a tensor.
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
        """The same for raw `maxima` (T, n) with GEV margins, whose parameters broadcast to (T, n).

        A positive `shape` is a heavy tail. The result is −∞ if a value lies outside its margin's support.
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
        w = to_gumbel(torch.where(inside, standard, 0.0), shape)
        possible = bool((inside & (w > _LOWEST_LEVEL)).all())
        w = w.clamp(min=_LOWEST_LEVEL)
        margins = (-(1 + shape) * w - torch.exp(-w) - scale.log())[self._observed].sum()
        total = margins + self._of_logits(gumbel_to_logit(w), alpha, log_r, kernel, parameters)
        return total if possible else total - torch.inf

    @staticmethod
    def log_prior(log_r: Any) -> Tensor:
        """The Lévy log density of `log_r` (T,), which a posterior must add."""
        return levy.log_density(_tensor(log_r)).sum()

    def _without_gaps(self, given: Any, name: str, filler: float) -> Tensor:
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
        alpha, log_r = _scalar(alpha, "alpha"), _tensor(log_r)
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
        build = partial(_kernel, kernel)
        return (
            _Gaussian.apply(self._graph, build, tuple(tensors), z, *tensors.values())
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


def _kernel(given: Kernel | None, values: dict[str, float]) -> Kernel:
    if given is None:
        return kernel_from(None, **{"rho": None, "nu": 0.5, "nugget": 0.0} | values)  # type: ignore[arg-type]
    if unknown := set(values) - {row.name for row in kernel_from(given, None, 0.5, 0.0).rows()}:
        raise InputError(f"{type(given).__name__} has no parameter {min(unknown)!r}")
    return given.at(values)


class _Gaussian(torch.autograd.Function):
    """Vecchia's Gaussian log density of z (n, T), for the kernel that `build` makes of the named scalars."""

    @staticmethod
    def forward(ctx: Any, graph: VecchiaGraph, build: Any, names: Any, z: Tensor, *scalars: Tensor) -> Tensor:
        values = {name: scalar.item() for name, scalar in zip(names, scalars, strict=True)}
        kernel = build(values)
        solved = graph.solve(graph.covariances(kernel), kernel)
        value, by_z, by_covariances = graph.value_and_gradients(z.contiguous().numpy(), solved)
        lengths = {row.name for row in kernel.rows() if row.is_length}

        def slope(name: str) -> Any:
            step = _NUDGE * (values[name] if name in lengths else max(1.0, abs(values[name])))
            return by_covariances @ _derivative(
                lambda value: graph.covariances(build(values | {name: value})), values[name], step
            )

        wanted = zip(names, ctx.needs_input_grad[4:], strict=True)
        ctx.by_z, ctx.by_scalars = (
            torch.from_numpy(by_z),
            [slope(name) if asked else 0.0 for name, asked in wanted],
        )
        return torch.tensor(value, dtype=torch.float64)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor | None, ...]:
        return None, None, None, outer * ctx.by_z, *(outer * slope for slope in ctx.by_scalars)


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
