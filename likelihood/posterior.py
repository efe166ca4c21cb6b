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
from likelihood.samplers.mode import laplace_approximation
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
#: The levels of a fit's quantiles: evenly spaced on the normal scale, with the usual round ones added.
LEVELS = np.union1d(
    ndtr(np.linspace(-3.5, 3.5, 141)), [0.005, 0.025, 0.05, 0.1, 0.25, 0.75, 0.9, 0.95, 0.975, 0.995]
)
_MOST_GRID_PARAMETERS = 3
_FEWEST_DRAWS = 8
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
    """The log density of fields on the uniform scale, under the Lévy random scale mixture.

    Args:
        u: Fields (T, n), strictly between 0 and 1, with NaN for a missing value.
        sites: Planar coordinates (n, 2), in any unit.
        alpha: α, from 0 to 1.
        rho: The Matérn range, in the sites' unit. The `lowrank` back end needs none.
        nu: The Matérn smoothness.
        nugget: The share of the Gaussian field's variance that is white noise. The `lowrank` back end
            needs a positive one.
        log_r: The log scale (T,) of each replicate. By default, the scales are integrated out.
        backend: How the Gaussian density is computed: `full`, `vecchia`, `taper` or `lowrank`.
        neighbors: For `vecchia`, the number of neighbours of each site. The default is 10.
        sparsity: For `taper`, the share of the covariances that are set to 0. The default is 0.9.
        taper_range: For `taper`, the distance beyond which covariances are 0, in place of `sparsity`.
        rank: For `lowrank`, the number of basis functions. The default is 100, or half the sites if that
            is fewer.
        kernel: An `lrsm.Kernel` to use in place of `rho`, `nu`, `nugget` and the general parameters.
        **general: The parameters of `lrsm.TwoScale`, such as `fine_range`. Giving any selects that kernel.

    Examples:
        >>> round(log_likelihood([[0.9, 0.8]], [[0, 0], [0.1, 0]], alpha=0.0, rho=0.1), 3)
        0.348
    """
    if rho is None and kernel is None and not general:
        if backend != "lowrank":
            raise InputError(f"the {backend} back end needs rho: give `rho=`, or `kernel=`")
        rho = 1.0
    alpha = float(alpha)
    require_parameters(alpha=alpha)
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
    """Compute the posterior of α, ρ and optionally the nugget, from the likelihood.

    Args:
        u: Fields (T, n) on the uniform scale, strictly between 0 and 1, with NaN for a missing value.
        sites: Planar coordinates (n, 2), in any unit. ρ is reported in the same unit.
        nu: The Matérn smoothness, which is held fixed.
        kernel: Your own `lrsm.Kernel`, whose parameters take the place of ρ. A length has the prior of ρ,
            and a bounded parameter has a uniform prior over its whole range.
        backend: How the Gaussian density is computed: `full`, `vecchia`, `taper` or `lowrank`. The last
            has no ρ, and always estimates its nugget.
        neighbors: For `vecchia`, the number of neighbours of each site. The default is 10.
        sparsity: For `taper`, the share of the covariances that are set to 0. The default is 0.9.
        taper_range: For `taper`, the distance beyond which covariances are 0, in place of `sparsity`.
        rank: For `lowrank`, the number of basis functions. The default is 100, or half the sites if that
            is fewer.
        nugget: Whether to estimate a nugget.
        priors: The bounds of the uniform priors, as an `lrsm.Priors` or a dict by name. In a dict, None
            holds a parameter of `kernel` at its given value.
        sampler: `collapsed` is exact MCMC, `quadrature` integrates numerically and makes no draws, and
            `metropolis` is the paper's sampler. With more than three parameters in all, `metropolis` takes
            the place of `collapsed`, and `quadrature` is refused.
        chains: The number of Markov chains.
        draws: The draws to keep from each chain. The default is 1,000, or 10,000 for `metropolis`.
        warmup: The steps to discard from the start of each chain. The default is 20, or 2,000 for
            `metropolis`.
        margins: `known`, or `estimated` if `u` came from a fitted margin, which adds a warning that the
            intervals are too narrow. Ranks are recognised as estimated.
        seed: An integer or a NumPy Generator, for the chains.
        progress: Whether to show a progress bar. By default, it is shown if stderr is a terminal.

    Examples:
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
    sampler = _feasible_sampler(len(bounds), sampler)
    is_metropolis = sampler == "metropolis"
    algorithm = metropolis if is_metropolis else collapsed
    draws = require_draws(algorithm.DRAWS if draws is None else draws, _FEWEST_DRAWS, chains)
    warmup = require_count("warmup", algorithm.WARM_UP if warmup is None else warmup, 0)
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
        if is_metropolis:
            run_chain = partial(metropolis.run_chain, copula, space, laplace_approximation(copula, space))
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


def _feasible_sampler(n_parameters: int, chosen: str) -> str:
    """Quadrature's grid, from which the collapsed sampler draws its proposals, grows too fast with more."""
    if n_parameters <= _MOST_GRID_PARAMETERS:
        return chosen
    if chosen == "quadrature":
        raise InputError(
            f"quadrature takes at most {_MOST_GRID_PARAMETERS} parameters, and this fit has {n_parameters}; "
            "use `sampler='metropolis'`"
        )
    return "metropolis"


def _add_draws(result: Fit, space: Space, chains: list[tuple[Array, Array, float]]) -> None:
    """Put the chains' draws in `result`, with their quantiles, diagnostics and warnings."""
    points, log_r, acceptance = (np.array(parts) for parts in zip(*chains, strict=True))
    result.draws = dict(zip(space.names, np.moveaxis(space.to_natural(points), -1, 0).copy(), strict=True))
    result.quantiles = {name: np.quantile(values, LEVELS) for name, values in result.draws.items()}
    result.diagnostics = {name: diagnose(values) for name, values in result.draws.items()}
    result.draws["log_r"] = log_r
    result.settings["acceptance"] = float(acceptance.mean())
    result.warnings += poor_run_warnings(result.diagnostics)
