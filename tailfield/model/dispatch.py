"""The one place that chooses and runs a method of fitting dependence."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import lrsm
from lrsm.support.arrays import Array, Seed, require_count, require_draws
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from lrsm.trend import detrended
from tailfield.data.phrases import percent
from tailfield.model.choices import MARGINS, METHODS_TAKING, SAMPLERS, check_methods
from tailfield.model.covariates import covariate_names
from tailfield.model.trend import TrendSource, chosen_trend

# Each method's package is imported only if it runs.
if TYPE_CHECKING:
    import nbe
    from likelihood import GevFit, JointFit
    from tailfield.data.maxima import Maxima

_RANKS_CHECKPOINT = "this checkpoint takes no others, so use `checkpoint='general'`"


@dataclass(frozen=True)
class Method:
    """The neural `estimator`, the "joint" fit, or else the likelihood with the back end `name`.

    `margins` is "known" if the uniform values are exact. `settings` are further keywords of `likelihood.fit`,
    or of `likelihood.fit_joint`.
    """

    name: str
    nu: float
    margins: str
    nugget: bool
    estimator: nbe.Estimator | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def neural(cls, estimator: nbe.Estimator) -> Method:
        return cls("neural", estimator.nu, estimator.margins, estimator.has_nugget, estimator)

    @property
    def removes_trend(self) -> bool:
        """Whether it fits a trend, or was trained on detrended records, as the general estimator was."""
        return self.name == "joint" or (self.estimator is not None and self.estimator.removes_trend)

    def check_size(self, n_sites: int) -> None:
        """Refuse too many sites now, and not after the margins have been fitted."""
        most = self.estimator.most_sites if self.estimator else None
        if self.name == "full":
            from likelihood.backends.full import MOST_SITES

            most = MOST_SITES
        if most is not None and n_sites > most:
            raise InputError(
                f"the {self.name} fit is limited to {most:,} sites, and got {n_sites:,}; "
                "thin them, or use the general estimator, the default"
            )

    def _estimator_for(self, n_times: int, members: Any) -> nbe.Estimator:
        """Unless a checkpoint was named, an ensemble too long for the general estimator gets its own."""
        import nbe

        assert self.estimator is not None
        if members is None or self.settings.get("checkpoint") is not None:
            return self.estimator
        return nbe.load("ensemble") if n_times > self.estimator.problem.n_times[1] else self.estimator

    def fit_arrays(
        self,
        values: Array,
        sites: Array,
        *,
        uniform: Array | None = None,
        trend: Array | None = None,
        years: Any = None,
        members: Any = None,
        seed: Seed,
        progress: bool = False,
    ) -> lrsm.Fit:
        """Fit maxima (T, n) at sites (n, 2). A likelihood takes `uniform`, or else the ranks of `values`.

        Ranks lose their trend in the covariate `trend` (T,), if there is one. `years` (T,) date the rows,
        and `members` (T,) say whose they are in an ensemble.
        """
        if self.estimator is not None and self.removes_trend:
            return self._estimator_for(len(values), members).estimate(
                values,
                sites,
                trend=False if trend is None else trend,
                years=years,
                members=members,
                seed=seed,
            )
        if uniform is None and self.margins == "known":
            uniform = values
        ranks = values
        if uniform is None and trend is not None:
            ranks = detrended(lrsm.rank_transform(values, seed=seed), trend, seed)
        if self.estimator is not None:
            return self.estimator.estimate(uniform if self.margins == "known" else ranks, sites, seed=seed)

        import likelihood

        fit = likelihood.fit(
            lrsm.rank_transform(ranks, seed=seed) if uniform is None else uniform,
            sites,
            backend=self.name,
            nu=self.nu,
            nugget=self.nugget,
            margins="known" if self.margins == "known" else "estimated",
            seed=seed,
            progress=progress,
            **self.settings,
        )
        if uniform is None and (tied := lrsm.tied_share(values)):
            text = f"{percent(tied).capitalize()} of the values tie with another at their site"
            fit.warnings.append(Notice("ties_broken", f"{text}; ties were broken at random (seed {seed})."))
        return fit

    def fit(
        self,
        maxima: Maxima,
        *,
        uniform: Array | None = None,
        trend: Array | None = None,
        seed: int,
        progress: bool = False,
    ) -> lrsm.Fit:
        """As `fit_arrays`, with lengths in km, and with sites and years by name in errors and warnings."""
        self.check_size(len(maxima.sites))
        if self.name == "joint":
            return self._fit_with_own_margins(maxima, trend, seed, progress)
        if self.margins == "known":
            by_checkpoint = self.estimator is not None and self.settings.get("checkpoint") is not None
            _require_uniform(maxima, _RANKS_CHECKPOINT if by_checkpoint else "use `margins='ranks'`")
        if not self.nugget:
            neural_remedy = "use an estimator with a nugget (the default, `margins='ranks'`)"
            _require_distinct_positions(maxima, neural_remedy if self.estimator else "pass `nugget=True`")
        values = 1 - maxima.values if maxima.minima and self.margins == "known" else maxima.as_maxima
        fit = self.fit_arrays(
            values,
            maxima.km,
            uniform=uniform,
            trend=trend,
            years=maxima.years,
            members=maxima.members,
            seed=seed,
            progress=progress,
        )
        fit.warnings = named(fit.warnings, maxima)
        return fit

    def fit_jointly(
        self, maxima: Maxima, gev: GevFit, *, start: lrsm.Fit | None = None, seed: int, progress: bool = False
    ) -> JointFit:
        """The joint fit that starts from `gev`, the error-free two-stage margins of `maxima`."""
        from likelihood.joint.sampling import refit_jointly

        if not self.nugget:
            _require_distinct_positions(maxima, "pass `nugget=True`")
        joint = refit_jointly(
            gev, nugget=self.nugget, start=start, seed=seed, progress=progress, **self.settings
        )
        joint.dependence.warnings = named(joint.dependence.warnings, maxima)
        joint.margins.warnings = named(joint.margins.warnings, maxima)
        return joint

    def _fit_with_own_margins(
        self, maxima: Maxima, trend: Array | None, seed: int, progress: bool
    ) -> lrsm.Fit:
        from tailfield.model.fit_margins import fit_margins

        gev = fit_margins(maxima, covariate_names(maxima, True), trend, measurement_error=False)
        joint = self.fit_jointly(maxima, gev, seed=seed, progress=progress)
        return replace(joint.dependence, warnings=joint.warnings)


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


def named(notices: Sequence[str], maxima: Maxima) -> list[str]:
    """Fits to arrays know sites and years only by their index."""
    return [Notice.of(notice).labelled(maxima.sites, maxima.years) for notice in notices]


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


def _require_uniform(maxima: Maxima, remedy: str) -> None:
    times, sites = np.nonzero((maxima.values <= 0) | (maxima.values >= 1))
    if len(times):
        raise InputError(
            f"known margins need values strictly between 0 and 1, but site {maxima.sites[sites[0]]} has "
            f"{maxima.values[times[0], sites[0]]:g} in {maxima.years[times[0]]}; "
            f"{remedy} for raw values"
        )


def _require_distinct_positions(maxima: Maxima, remedy: str) -> None:
    first_at: dict[tuple[float, ...], str] = {}
    for site, position in zip(maxima.sites, maxima.km.tolist(), strict=True):
        if (other := first_at.setdefault(tuple(position), site)) != site:
            raise InputError(
                f"sites {other} and {site} are at the same position, which needs a nugget; "
                f"{remedy}, or remove one of them"
            )
