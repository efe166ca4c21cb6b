"""One method of fitting dependence, ready to run on arrays or on labelled maxima."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

import lrsm
from lrsm.support.arrays import Array, Seed
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from lrsm.trend import detrended
from tailfield.data.phrases import percent
from tailfield.model.covariates import covariate_names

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
        fit = self.fit_arrays(
            upper_tail_values(maxima, self.margins),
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


def upper_tail_values(maxima: Maxima, margins: str) -> Array:
    """Minima are turned into maxima. Values with "known" margins stay between 0 and 1."""
    return 1 - maxima.values if maxima.minima and margins == "known" else maxima.as_maxima


def named(notices: Sequence[str], maxima: Maxima) -> list[str]:
    """Fits to arrays know sites and years only by their index."""
    return [Notice.of(notice).labelled(maxima.sites, maxima.years) for notice in notices]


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
