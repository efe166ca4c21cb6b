"""`fit_joint`: checks the input, starts from the two-stage fit, and runs the chains to the end."""

import hashlib
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm.auto import tqdm

from likelihood.backends.vecchia import DEFAULT_NEIGHBORS
from likelihood.gev import GevFit, fit_gev
from likelihood.joint.chains import Chains, Progress, begin
from likelihood.joint.density import JointPosterior
from likelihood.joint.fields import Fields
from likelihood.joint.joint_fit import JointFit
from likelihood.joint.kernel_priors import KernelPrior, PlainPrior, TwoScalePrior
from likelihood.joint.rounding import Rounding, resolutions
from likelihood.joint.summary import summarise
from lrsm import Fit
from lrsm.gaussian.sites import extent, require_distinct
from lrsm.support.archive import read_archive, write_archive
from lrsm.support.arrays import Array, Seed, as_array, require_count, require_draws
from lrsm.support.errors import InputError
from lrsm.support.threads import workers

WARM_UP = 100
CHECKPOINT_VERSION = 1
_CHECKPOINT = "joint fit's checkpoint"
_SECONDS_BETWEEN_CHECKPOINTS = 15.0
_MOST_ZEROS = 0.02
# With fewer values too much of a gradient is Python, and threads only wait for each other.
_FEWEST_FOR_THREADS = 40_000


def fit_joint(
    maxima: Any,
    sites: Any,
    covariates: Any = None,
    trend: Any = None,
    nu: float | str = 0.5,
    nugget: bool = True,
    start: Fit | None = None,
    chains: int = 4,
    draws: int = 1000,
    seed: Seed = 0,
    *,
    warmup: int = WARM_UP,
    neighbors: int = DEFAULT_NEIGHBORS,
    resolution: Any = None,
    trend_model: str = "shift",
    positive: bool | None = None,
    exclude_faults: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> JointFit:
    """Sample the joint posterior of the GEV margins and the dependence, by Hamiltonian Monte Carlo.

    Each field's variance, range, smoothness and nugget are held at the estimates of `fit_gev`. The fields,
    their coefficients, the scales and the dependence are sampled, under Vecchia's likelihood.

    Args:
        maxima: Raw block maxima (T, n), with NaN for a missing value.
        sites: Planar coordinates (n, 2), in any unit.
        covariates: Covariates (n,) or (n, p) of the sites, which enter each field's mean.
        trend: A covariate (T,) of the climate, such as the year. Without it, the margins are stationary.
        nu: The Matérn smoothness, or "general" for the kernel `lrsm.TwoScale`.
        nugget: Whether to estimate a nugget in the dependence.
        start: A fit of the dependence, such as a neural one, which gives a first guess.
        chains: The number of Markov chains.
        draws: The draws to keep from each chain.
        seed: An integer or a NumPy Generator.
        warmup: The steps that each chain takes before its draws.
        neighbors: The number of neighbours of each site in Vecchia's approximation.
        resolution: The step to which the values were rounded, as a number or (n,). By default, it is found
            from their ties.
        trend_model: "shift" or "scale", as for `fit_gev`.
        positive: Whether the data are amounts, such as rain, as for `fit_gev`. By default, they are
            recognised.
        exclude_faults: Whether to leave out, with a warning, values far beyond any plausible tail.
        checkpoint: A file in which progress is saved. The same call then resumes a run that was stopped.
        progress: Whether to show a progress bar. By default, it is shown if stderr is a terminal.

    Examples:
        >>> import lrsm
        >>> sites = lrsm.uniform_sites(15, seed=0)
        >>> maxima = 30 - 2 * np.log(-np.log(lrsm.simulate(sites, 20, alpha=0.3, rho=0.1, seed=0)))
        >>> joint = fit_joint(maxima, sites, chains=2, draws=20)
        >>> joint.dependence.parameters, joint.margins.return_level_interval(100)[0].shape
        (('alpha', 'rho', 'nugget'), (15,))
    """
    _check_options(nu, nugget, start, chains, draws, warmup, neighbors)
    gev = fit_gev(
        maxima,
        sites,
        covariates,
        trend=trend,
        trend_model=trend_model,
        positive=positive,
        exclude_faults=exclude_faults,
        measurement_error=False,
        low_outliers=False,
    )
    return refit_jointly(
        gev,
        nu=nu,
        nugget=nugget,
        start=start,
        chains=chains,
        draws=draws,
        seed=seed,
        warmup=warmup,
        neighbors=neighbors,
        resolution=resolution,
        checkpoint=checkpoint,
        progress=progress,
    )


@torch.no_grad()
def refit_jointly(
    gev: GevFit,
    *,
    nu: float | str = 0.5,
    nugget: bool = True,
    start: Fit | None = None,
    chains: int = 4,
    draws: int = 1000,
    seed: Seed = 0,
    warmup: int = WARM_UP,
    neighbors: int = DEFAULT_NEIGHBORS,
    resolution: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> JointFit:
    """`fit_joint` for the data and the fields' covariances of a two-stage fit that is at hand."""
    _check_options(nu, nugget, start, chains, draws, warmup, neighbors)
    density = joint_density(gev, nu, nugget, neighbors)
    steps = _steps(gev, resolution)
    rounding = Rounding(density, steps / gev.field_model.link.unit)
    rng = np.random.default_rng(seed)
    guess = first_guess(density, gev, start)
    settings = {"sampler": "hmc", "margins": "joint", "neighbors": neighbors, "warmup": warmup}
    # Only the caller's own numbers, which every machine has alike. Without a seed, any earlier run will do.
    options = [neighbors, warmup, chains, draws, nugget, gev.positive, nu if nu != "general" else 0, *steps]
    given: tuple[Any, ...] = (
        gev.maxima,
        gev.excluded,
        gev.sites,
        gev.covariates,
        [] if gev.trend is None else gev.trend,
        options,
    )
    run = _fingerprint(f"{gev.trend_model} {seed is not None and rng.bit_generator.state}", *given)

    stored = None if checkpoint is None else _resumed(Path(checkpoint), run)
    hidden = None if progress is None else not progress
    with (
        tqdm(desc="joint, hmc", total=warmup + draws, leave=False, disable=hidden) as bar,
        workers(chains if density.observed.size >= _FEWEST_FOR_THREADS else 1, threads_each=1) as each,
    ):
        state = (stored, None) if stored else begin(density, rounding, guess, chains, rng)
        running = Chains(density, rounding, warmup, draws, *state)
        bar.update(running.done)
        due = 0.0
        while running.done < warmup + draws:
            running.advance(each)
            bar.update()
            if checkpoint is not None and (time.monotonic() >= due or running.done == warmup + draws):
                content = {"run": run, "progress": vars(running.progress())}
                write_archive(checkpoint, _CHECKPOINT, CHECKPOINT_VERSION, content, overwrite=True)
                due = time.monotonic() + _SECONDS_BETWEEN_CHECKPOINTS
    settings["resolution"] = float(np.median(steps))
    return summarise(running, gev, density.kernels, 0.5 if nu == "general" else float(nu), settings)


def _check_options(
    nu: Any, nugget: Any, start: Any, chains: int, draws: int, warmup: int, neighbors: int
) -> None:
    if nu != "general" and not (isinstance(nu, int | float | np.number) and 0 < nu < np.inf):
        raise InputError(f"`nu=` must be a positive number, or 'general'; got {nu!r}")
    if nugget not in (True, False):
        raise InputError(
            f"`nugget=` says whether to estimate one, so it must be True or False; got {nugget!r}"
        )
    if start is not None and not isinstance(start, Fit):
        raise InputError(
            f"`start=` takes a fit of the dependence, such as a neural estimate; got {start!r:.60}"
        )
    for name, count, fewest in (
        ("chains", chains, 1),
        ("draws", draws, 8),
        ("warmup", warmup, 0),
        ("neighbors", neighbors, 1),
    ):
        require_count(name, count, fewest)
    require_draws(draws, chains=chains)


def joint_density(gev: GevFit, nu: float | str, nugget: bool, neighbors: int) -> JointPosterior:
    fields = Fields(gev.field_model)
    if len(fields.kept) < 2:
        raise InputError(
            "a joint fit needs at least 2 sites with data; for one site, the GEV fit alone serves"
        )
    if gev.field_model.sides is not None:
        raise InputError(
            "some values are censored, as those of a dry river are, and the joint fit has no model for "
            "that; fit the margins and the dependence separately, as the neural method does"
        )
    if (
        gev.zero_share is not None
        and (share := np.mean(gev.maxima[~np.isnan(gev.maxima)] == 0)) > _MOST_ZEROS
    ):
        raise InputError(
            f"{share:.0%} of the values are 0, and the joint fit has no model for zeros; fit the margins "
            "and the dependence separately, as the neural method does"
        )
    if not nugget:
        require_distinct(gev.sites, "merge them, or fit with `nugget=True`", among=fields.kept)
    size = extent(gev.sites[fields.kept])
    kernels: KernelPrior = (
        TwoScalePrior(size, nugget) if nu == "general" else PlainPrior(size, nugget, float(nu))
    )
    return JointPosterior(fields, gev.sites, kernels, neighbors)


def first_guess(density: JointPosterior, gev: GevFit, start: Fit | None) -> Array:
    """The two-stage margins, with the dependence of `start` or a middling one."""
    values = {} if start is None else {name: start.median(name) for name in start.parameters}
    fields = density.fields.vector(
        gev.field_model.link.to_fields(gev.loc, np.log(gev.scale), gev.shape, gev.slope)
    )
    alpha = np.clip(values.get("alpha", 0.4), 0.1, 0.9)
    point = density.kernels.point(values)
    guess = np.r_[fields, np.zeros(len(gev.maxima)), alpha, point]
    if density(guess, density.fields.values)[0] == -np.inf:
        density.forward(guess, density.fields.values)  # This explains a singular matrix.
        raise InputError("some values lie far outside their fitted margins; check the data for faults")
    return guess


def _steps(gev: GevFit, resolution: Any) -> Array:
    """The rounding step of each site that has data."""
    model = gev.field_model
    if resolution is None:
        return resolutions(np.where(np.isnan(model.values), np.nan, gev.maxima)[:, model.observed])
    steps = as_array(resolution, "resolution")
    if steps.shape not in ((), model.observed.shape) or not ((steps >= 0) & (steps < np.inf)).all():
        raise InputError(
            f"`resolution=` is the step that values are rounded to: 0 or more, for all sites or for each "
            f"of the {len(gev.sites)}; got {resolution!r:.60}"
        )
    return np.broadcast_to(steps, model.observed.shape)[model.observed]


def _fingerprint(text: str, *arrays: Any) -> str:
    numbers = np.concatenate([np.ravel(array) for array in arrays], dtype=float)
    return hashlib.sha256(text.encode() + np.nan_to_num(numbers, nan=np.inf).tobytes()).hexdigest()


def _resumed(path: Path, run: str) -> Progress | None:
    if not path.exists():
        return None
    content = read_archive(path, _CHECKPOINT, CHECKPOINT_VERSION)
    if content["run"] != run:
        raise InputError(
            f"{path} is the checkpoint of a fit with other data or settings; delete it, or name another"
        )
    return Progress(**content["progress"])
