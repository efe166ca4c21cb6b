"""From a user's options to the methods that fit the dependence."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import lrsm
from lrsm.support.arrays import Array, require_count, require_draws
from lrsm.support.errors import InputError
from tailfield.model.choices import MARGINS, METHODS_TAKING, SAMPLERS, check_methods
from tailfield.model.method import Method
from tailfield.model.trend import TrendSource, chosen_trend

# Each method's package is imported only if it runs.
if TYPE_CHECKING:
    import nbe
    from tailfield.data.maxima import Maxima


def choose_methods(
    names: Sequence[str],
    *,
    nu: float | None = None,
    margins: str | None = None,
    nugget: bool | None = None,
    default_sampler: str | None = None,
    **settings: Any,
) -> list[Method]:
    """Check the options, and give each method those that it takes. None leaves an option at its default.

    Likelihoods beside a neural estimator take its ν. The joint fit has the general kernel, unless ν is given.
    """
    given = {name: setting for name, setting in settings.items() if setting is not None}
    if unknown := given.keys() - METHODS_TAKING.keys():
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    if margins not in (None, *MARGINS):
        raise InputError(f"margins are 'ranks' or 'known', not {margins!r}")
    check_methods(names, given)
    require_draws(given.get("draws", 1000), chains=require_count("`chains=`", given.get("chains", 4)))
    if default_sampler is not None:
        given.setdefault("sampler", default_sampler)
    if given.get("sampler") not in (None, *SAMPLERS):
        raise InputError(f"there is no sampler {given['sampler']!r}; choose from {', '.join(SAMPLERS)}")

    if "joint" in names and margins == "known":
        raise InputError("the joint fit estimates the margins; for `margins='known'` use `method='vecchia'`")

    methods = {}
    joint_nu = "general" if nu is None else nu
    if "neural" in names:
        checkpoint = given.get("checkpoint")
        neural = Method.neural(_chosen_estimator(checkpoint, nu, margins, nugget))
        methods["neural"] = replace(neural, settings={"checkpoint": checkpoint})
        nu = methods["neural"].nu
    for name in (name for name in names if name != "neural"):
        has_nugget = (margins != "known" or name == "lowrank") if nugget is None else nugget
        own = {option: setting for option, setting in given.items() if name in METHODS_TAKING[option]}
        if name == "joint":
            own |= {"nu": joint_nu, "checkpoint": own.pop("resume", None)}
        methods[name] = Method(name, 0.5 if nu is None else nu, margins or "ranks", has_nugget, None, own)
    return list(methods.values())


def fit_maxima(
    maxima: Maxima,
    *,
    method: str = "neural",
    nu: float | None = None,
    margins: str | None = None,
    nugget: bool | None = None,
    trend: TrendSource | Array = None,
    trend_smoothing: int = 1,
    seed: int = 0,
    progress: bool = False,
    **settings: Any,
) -> lrsm.Fit:
    """Fit the dependence model to `Maxima`, as `tailfield estimate` does.

    The default is the general estimator. A `nu`, `margins="known"` or a likelihood `method` gives the plain
    model. Lengths are in km, and the warnings start with those of `maxima`.

    Args:
        maxima: The data, from `read_maxima`.
        method: "neural"; a likelihood back end, "full", "vecchia", "taper" or "lowrank"; or "joint", which
            fits GEV margins too, with the general kernel unless `nu` is given.
        nu: The plain model's Matérn smoothness, by default 0.5. A `checkpoint` brings its own.
        margins: "ranks", or "known" if the values are already uniform.
        nugget: Whether the plain model has a nugget. By default it does for ranks.
        trend: "year", "none", or a covariate by year, as a file, DataFrame, Series or array (T,). The default
            is the year for the general estimator and the joint fit, and none for other methods.
        trend_smoothing: The number of years in a trailing mean of that covariate.
        seed: Seeds every random step.
        progress: Whether to show a progress bar.
        **settings: Settings of particular methods, where None means the default: `checkpoint` (neural),
            `neighbors` (vecchia, joint), `sparsity` or `taper_range` in km (taper), `rank` (lowrank),
            `sampler` (the back ends), `chains` and `draws` (all but neural), and `resume` (joint), a file
            that keeps its progress.

    >>> import tailfield
    >>> rows = pd.MultiIndex.from_product([range(6), range(6), range(2000, 2020)], names=["x", "y", "year"])
    >>> table = rows.to_frame(index=False).assign(value=np.random.default_rng(0).gumbel(size=720))
    >>> fit = fit_maxima(tailfield.read_maxima(table))
    >>> fit.n_sites, fit.dependence
    (36, 'independent')
    """
    (chosen,) = choose_methods([method], nu=nu, margins=margins, nugget=nugget, **settings)
    if isinstance(trend, np.ndarray | list | tuple):
        if np.shape(trend) != maxima.years.shape:
            raise InputError(f"`trend=` needs a value for each of the {len(maxima.years)} years")
        trend = pd.Series(trend, maxima.years)
    followed = chosen_trend("none" if trend is None and not chosen.removes_trend else trend, trend_smoothing)
    if followed and chosen.margins == "known":
        raise InputError("values with known margins have no trend to remove; leave out `trend=`")
    covariate = None if followed is None else followed.at(maxima.years)
    fit = chosen.fit(maxima, trend=covariate, seed=seed, progress=progress)
    if followed:
        fit.settings["trend_covariate"] = str(followed)
    fit.warnings[:0] = maxima.warnings
    return fit


def _chosen_estimator(
    checkpoint: str | os.PathLike[str] | None, nu: float | None, margins: str | None, nugget: bool | None
) -> nbe.Estimator:
    """The checkpoint, or else the shipped estimator, for the options that are not None."""
    if checkpoint is None:
        if nu not in (None, 0.5, 1.5):
            raise InputError(
                f"the shipped estimators have ν = 0.5 or 1.5, not {nu:g}; pass your own with `checkpoint=`, "
                "or run `tailfield estimate` with `method='vecchia'`"
            )
        plain = nu is not None or margins == "known" or nugget is False
        checkpoint = f"nu{nu or 0.5}-{margins or 'ranks'}" if plain else "general"

    import nbe

    estimator = nbe.load(checkpoint)
    if estimator.nu is None:
        raise InputError(
            f"the checkpoint {checkpoint} is not an estimator of the Lévy mixture, which this needs; "
            "run it with `tailfield estimate` and `process=`, or a classifier with `tailfield compare`"
        )
    for option, asked, trained in (
        ("nu", nu, estimator.nu),
        ("margins", margins, estimator.margins),
        ("nugget", nugget, estimator.has_nugget),
    ):
        if asked is not None and asked != trained:
            raise InputError(
                f"the estimator {checkpoint} was not trained for `{option}={asked!r}`; "
                "leave that option out, or choose another `checkpoint=`"
            )
    return estimator
