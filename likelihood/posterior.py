"""The public calls: the log-likelihood, and the posterior."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy.special import ndtr
from tqdm.auto import tqdm

from likelihood import free_parameters
from likelihood.copula.density import Copula
from likelihood.copula.scales import exact_scale_law
from likelihood.samplers import collapsed, metropolis
from likelihood.samplers.convergence import diagnose, poor_run_warnings
from likelihood.samplers.mode import find_peak
from likelihood.samplers.quadrature import integrate
from likelihood.samplers.space import Space
from lrsm import Fit, Kernel, Matern, Notice, Priors
from lrsm.gaussian.keywords import kernel_from
from lrsm.gaussian.sites import extent
from lrsm.parameters import require_parameters
from lrsm.priors import edge_warnings
from lrsm.ranks import looks_ranked
from lrsm.support.arrays import Array, Seed, as_array, require_count, require_draws
from lrsm.support.errors import InputError

SAMPLERS = ("collapsed", "quadrature", "metropolis")
LEVELS = np.union1d(
    ndtr(np.linspace(-3.5, 3.5, 141)), [0.005, 0.025, 0.05, 0.1, 0.25, 0.75, 0.9, 0.95, 0.975, 0.995]
)
_MOST_ON_A_GRID = 3
_ESTIMATED_MARGINS = Notice(
    "estimated_margins",
    "The margins were estimated, but the likelihood takes them as known, so these intervals are too narrow. "
    'For honest intervals use a neural estimator: "general", or "nu0.5-ranks" for the plain model.',
)
_UNSETTLED = Notice(
    "quadrature_unsettled",
    "The quadrature did not settle, so its quantiles may be off; compare them with `sampler='metropolis'`.",
    option="sampler",
)


@torch.no_grad()
def log_likelihood(
    u: Any,
    sites: Any,
    *,
    alpha: float,
    rho: float | None = None,
    nu: float = 0.5,
    nugget: float = 0.0,
    log_r: Any = None,
    backend: str = "full",
    neighbors: int | None = None,
    sparsity: float | None = None,
    taper_range: float | None = None,
    rank: int | None = None,
    kernel: Kernel | None = None,
    **general: float,
) -> float:
    """The log density of uniform-scale fields (T, n), given `log_r` (T,) or with the scales integrated out.

    The correlation at `sites` (n, 2) is that of `lrsm.simulate`: by its keywords, or as a `kernel`.
    The back ends and their settings are those of `fit`. `lowrank` has no ρ and needs a nugget.

    >>> round(log_likelihood([[0.9, 0.8]], [[0, 0], [0.1, 0]], alpha=0.0, rho=0.1), 3)
    0.348
    """
    if rho is None and kernel is None and not general:
        if backend != "lowrank":
            raise InputError(f"the {backend} back end needs rho: give `rho=`, or `kernel=`")
        rho = 1.0
    require_parameters(alpha=(alpha := float(alpha)))
    kernel = kernel_from(kernel, None if rho is None else float(rho), nu, float(nugget), **general)
    settings = {"neighbors": neighbors, "sparsity": sparsity, "taper_range": taper_range, "rank": rank}
    copula = Copula(u, sites, backend=backend, has_nugget=kernel.nugget > 0, **settings)
    if log_r is None:
        law = exact_scale_law(copula.at(alpha), copula.backend.factorize(kernel), nodes=24, points=1024)
        return law.log_integral().sum().item()
    scales = as_array(log_r, "log_r")
    if scales.shape != (copula.n_times,) or not np.isfinite(scales).all():
        raise InputError(f"log_r must hold one finite value for each of the {copula.n_times} replicates")
    return copula.log_likelihood(alpha, kernel, torch.from_numpy(scales)).sum().item()


@torch.no_grad()
def fit(
    u: Any,
    sites: Any,
    *,
    nu: float = 0.5,
    kernel: Kernel | None = None,
    backend: str = "vecchia",
    neighbors: int | None = None,
    sparsity: float | None = None,
    taper_range: float | None = None,
    rank: int | None = None,
    nugget: bool = False,
    priors: Priors | Mapping[str, Any] | None = None,
    sampler: str = "collapsed",
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    margins: str = "known",
    seed: Seed = 0,
    progress: bool | None = None,
) -> Fit:
    """The posterior of α, ρ and optionally the nugget, from uniform-scale fields (T, n) at sites (n, 2).

    Back ends: `full`; `vecchia` (`neighbors`, 10); `taper` (`sparsity`, 0.9, or `taper_range`); `lowrank`
    (`rank`, 100), which has no ρ and always estimates its nugget. Samplers: `collapsed` (exact MCMC; 1,000
    `draws` a chain), `quadrature` (no draws) and `metropolis` (the paper's; 10,000 draws a chain).
    Pass `margins="estimated"` if u came from a fitted margin; ranks are recognised. `progress` defaults
    to whether stderr is a terminal. `nu` is fixed; `nugget=True` estimates a nugget; `priors` bounds the
    uniform priors. `warmup` steps of each of the `chains` are discarded.

    With your own `kernel`, its parameters take the place of ρ. A length has ρ's prior, and a bounded
    parameter a uniform one; `priors` may bound any by name, or hold it at the kernel's value with None.
    Beyond three parameters in all, the sampler is `metropolis`.

    >>> import lrsm
    >>> sites = lrsm.uniform_sites(30, seed=0)
    >>> u = lrsm.simulate(sites, 10, alpha=0.3, rho=0.1, seed=0)
    >>> fit(u, sites, sampler="quadrature").parameters
    ('alpha', 'rho')
    """
    if sampler not in SAMPLERS:
        raise InputError(f"sampler must be one of {', '.join(SAMPLERS)}; got {sampler!r}")
    if margins not in ("known", "estimated"):
        raise InputError(f"margins must be known or estimated; got {margins!r}")
    if nugget not in (True, False):
        raise InputError(f"nugget says whether to estimate one, so it must be True or False; got {nugget!r}")
    require_count("chains", chains)
    own_kernel = kernel is not None
    notices: list[str] = []
    if kernel is None:
        kernel = Matern(rho=1.0, nu=nu)
    else:
        bounds, notices = free_parameters.of_kernel(kernel, priors, nugget=nugget)
        if nu != 0.5 or backend == "lowrank":
            raise InputError(
                "`kernel=` goes with neither `nu=` nor the lowrank back end, which have their own"
            )
    settings = {"neighbors": neighbors, "sparsity": sparsity, "taper_range": taper_range, "rank": rank}
    copula = Copula(u, sites, backend=backend, has_nugget=nugget or kernel.nugget > 0, **settings)
    if not own_kernel:
        bounds = free_parameters.of_matern(priors, has_range=copula.backend.has_range, nugget=nugget)
    space = Space(kernel, bounds, extent(copula.sites))
    sampler = _sampler_for(len(bounds), sampler)
    slow = sampler == "metropolis"
    draws = require_draws((10_000 if slow else 1000) if draws is None else draws, 8, chains)
    warmup = require_count(
        "warmup", (metropolis if slow else collapsed).WARM_UP if warmup is None else warmup, 0
    )
    estimated = margins == "estimated" or looks_ranked(copula.u)
    result = Fit(
        method=backend,
        nu=getattr(kernel, "nu", nu),
        n_sites=len(copula.sites),
        n_times=copula.n_times,
        levels=LEVELS.copy(),
        quantiles={},
        warnings=[_ESTIMATED_MARGINS, *notices] if estimated else notices,
        settings={
            "sampler": sampler,
            "margins": "estimated" if estimated else "known",
            **copula.backend.settings,
        },
    )

    total = 1 if sampler == "quadrature" else chains * (warmup + draws)
    hidden = None if progress is None else not progress
    with tqdm(desc=f"{backend}, {sampler}", total=total, leave=False, disable=hidden) as bar:
        run_chain: Callable[..., tuple[Array, Array, float]]
        if slow:
            run_chain = partial(metropolis.run_chain, copula, space, find_peak(copula, space))
        else:
            quadrature = integrate(copula, space)
            result.log_evidence = quadrature.posterior.log_evidence
            run_chain = partial(collapsed.run_chain, copula, quadrature)
        if sampler == "quadrature":
            quantiles = space.to_natural(quadrature.posterior.quantiles(LEVELS))
            result.quantiles = dict(zip(space.names, quantiles.T, strict=True))
            result.warnings += [] if quadrature.settled else [_UNSETTLED]
        else:
            streams = np.random.default_rng(seed).spawn(chains)
            _add_draws(result, space, [run_chain(draws, warmup, rng, bar.update) for rng in streams])
    if own_kernel:
        medians = {name: result.median(name) for name in bounds}
        result.settings["kernel"] = kernel.at(medians).describe()
    result.warnings += edge_warnings(result.summary(), space.prior_bounds)
    return result


def _sampler_for(n_parameters: int, chosen: str) -> str:
    """Quadrature's grid, from which the collapsed sampler draws its proposals, grows too fast with more."""
    if n_parameters <= _MOST_ON_A_GRID:
        return chosen
    if chosen == "quadrature":
        raise InputError(
            f"quadrature takes at most {_MOST_ON_A_GRID} parameters, and this fit has {n_parameters}; "
            "use `sampler='metropolis'`"
        )
    return "metropolis"


def _add_draws(result: Fit, space: Space, chains: list[tuple[Array, Array, float]]) -> None:
    points, log_r, acceptance = (np.array(parts) for parts in zip(*chains, strict=True))
    result.draws = dict(zip(space.names, np.moveaxis(space.to_natural(points), -1, 0).copy(), strict=True))
    result.quantiles = {name: np.quantile(values, LEVELS) for name, values in result.draws.items()}
    result.diagnostics = {name: diagnose(values) for name, values in result.draws.items()}
    result.draws["log_r"] = log_r
    result.settings["acceptance"] = float(acceptance.mean())
    result.warnings += poor_run_warnings(result.diagnostics)
