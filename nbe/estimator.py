"""A trained estimator."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from lrsm import Posterior
from lrsm.posterior import attach_density
from lrsm.support.arrays import Array, Seed
from lrsm.support.errors import InputError
from nbe.answers import HeadOutput, from_density, from_quantiles
from nbe.comparison import Comparison, compare
from nbe.networks.density import DensityHead
from nbe.networks.network import Network
from nbe.networks.quantiles import QuantileHead
from nbe.problems import ChoiceProblem, LevyProblem
from nbe.reading import MOST_SITES, NetworkReading, Reader


class Estimator:
    """A trained neural Bayes estimator, or a classifier of models. Get one from `nbe.load` or `nbe.train`.

    `process` names the model, and is None for the Lévy mixture's own estimators, which alone have a `nu`.

    Args:
        network: The trained network.
        config: The settings with which it was trained.

    Examples:
        >>> import nbe
        >>> estimator = nbe.load("nu1.5-ranks")
        >>> estimator.nu, estimator.margins, estimator.has_nugget, estimator.removes_trend
        (1.5, 'ranks', True, False)
    """

    removes_trend = False
    most_sites: int | None = MOST_SITES

    def __init__(self, network: Network, config: dict[str, Any]) -> None:
        problem = network.problem
        self.config = config
        self.problem = problem
        self.parameters = problem.parameters
        self.margins = problem.margins
        self.removes_trend = problem.removes_trend
        self.most_sites = None if problem.takes_records else MOST_SITES
        self.has_nugget = "nugget" in problem.parameters
        self.process: str | None = getattr(problem, "name", None)
        self.nu: Any = getattr(problem, "nu", None)
        self.priors: Any = getattr(problem, "priors", None)
        self._network = network.eval()
        self._reader = Reader(network)

    def __repr__(self) -> str:
        problem = self.problem
        if isinstance(problem, ChoiceProblem):
            names = tuple(candidate.name for candidate in problem.candidates)
            return f"Estimator(compares={names}, margins={self.margins!r})"
        model = f"nu={self.nu:g}" if isinstance(problem, LevyProblem) else f"process={self.process!r}"
        return f"Estimator({model}, margins={self.margins!r}, parameters={self.parameters})"

    @torch.no_grad()
    def estimate(
        self,
        data: Any,
        sites: Any,
        *,
        seed: Seed = 0,
        trend: Any = None,
        years: Any = None,
        members: Any = None,
    ) -> Any:
        """Estimate the posterior from one data set.

        Args:
            data: Fields (T, n), with NaN for a missing value. A `known` estimator takes values on the
                uniform scale. A `ranks` estimator takes raw values, and ranks them itself.
            sites: Planar coordinates (n, 2), in any unit. Estimated lengths are in the same unit.
            seed: Seeds the breaking of ties and any posterior draws.
            trend: What an estimator that `removes_trend` removes from each site first. It is None for a
                line in `years`, a covariate (T,) for a line in that covariate, or False for nothing.
            years: The year (T,) of each row. The default is the row numbers.
            members: The ensemble member (T,) of each row. In an ensemble, a year occurs once for each
                member.

        Returns:
            A `Fit` from the Lévy mixture's own estimators, and a `Posterior` from any other.

        Examples:
            >>> import lrsm, nbe
            >>> sites = lrsm.uniform_sites(100, seed=0)
            >>> maxima = lrsm.simulate(sites, 46, alpha=0.2, rho=0.05, seed=0)
            >>> nbe.load("nu0.5-ranks").estimate(maxima, sites).dependence
            'independent'
        """
        if isinstance(self.problem, ChoiceProblem):
            raise InputError("this checkpoint compares models and estimates no parameters; call `compare`")
        reading = self._reader.read(data, sites, seed, trend=trend, years=years, members=members)
        answer = self._answer(reading, seed)
        posterior = self.problem.posterior(
            method="neural",
            n_sites=reading.n_sites,
            n_times=reading.n_times,
            levels=answer.levels,
            quantiles=answer.quantiles,
            draws=answer.draws,
            settings=reading.settings,
        )
        if answer.log_density is not None:
            attach_density(posterior, answer.log_density)
        edges = self.problem.edge_warnings(posterior, answer.working, reading.parts[0].extent)
        misfits = self._check(posterior, reading, answer)
        posterior.warnings = reading.warnings + edges + (reading.known_misfit or misfits)
        return posterior

    def _answer(self, reading: NetworkReading, seed: Seed) -> HeadOutput:
        head = self._network.head
        if isinstance(head, DensityHead):
            return from_density(head, self.problem, reading.parts, seed)
        assert isinstance(head, QuantileHead)
        return from_quantiles(head, self.problem, reading.parts)

    def _check(self, posterior: Posterior, reading: NetworkReading, answer: HeadOutput) -> list[str]:
        """Record the check's findings in the posterior, and return its warnings."""
        if self._network.check is None:
            return []
        part = reading.parts[0]
        centre = self._network.head.centre(part.summary, part.batch)
        findings = self._network.check.findings(part.batch, centre, answer.working, part.distances)
        posterior.settings |= findings.settings
        posterior.checks = findings.checks
        return findings.warnings

    def estimate_many(self, datasets: Iterable[Any], sites: Any, **options: Any) -> list[Any]:
        """Estimate a posterior for each of several data sets.

        Args:
            datasets: The data sets, each of shape (T, n).
            sites: One array (n, 2), whose graph is then built once, or a list with one for each data set.
            **options: The keywords of `estimate`, which apply to every data set.
        """
        datasets = list(datasets)
        is_one_each = isinstance(sites, list | tuple | np.ndarray) and len(sites) and np.ndim(sites[0]) == 2
        site_sets = list(sites) if is_one_each else [sites] * len(datasets)
        if len(site_sets) != len(datasets):
            raise InputError(f"there are {len(datasets)} data sets, but {len(site_sets)} sets of sites")
        posteriors = []
        for index, (data, points) in enumerate(zip(datasets, site_sets, strict=True)):
            try:
                posteriors.append(self.estimate(data, points, **options))
            except InputError as error:
                raise InputError(f"data set {index}: {error}") from None
        return posteriors

    @torch.no_grad()
    def learned_summary(
        self,
        data: Any,
        sites: Any,
        *,
        seed: Seed = 0,
        trend: Any = None,
        years: Any = None,
        members: Any = None,
    ) -> Array:
        """The vector to which the network reduces a data set, and from which its head computes the answer.

        Args:
            data: Fields (T, n), as for `estimate`.
            sites: Planar coordinates (n, 2).
            seed: Seeds the breaking of ties.
            trend: The trend to remove, as for `estimate`.
            years: The year (T,) of each row.
            members: The ensemble member (T,) of each row.
        """
        reading = self._reader.read(data, sites, seed, trend=trend, years=years, members=members)
        return torch.cat([part.summary for part in reading.parts]).mean(dim=0).cpu().double().numpy()

    @torch.no_grad()
    def compare(
        self,
        data: Any,
        sites: Any,
        *,
        seed: Seed = 0,
        trend: Any = None,
        years: Any = None,
        members: Any = None,
    ) -> Comparison:
        """Give the probability and the misfit of each model that this classifier knows.

        Args:
            data: Fields (T, n), as for `estimate`.
            sites: Planar coordinates (n, 2).
            seed: Seeds the breaking of ties.
            trend: The trend to remove, as for `estimate`.
            years: The year (T,) of each row.
            members: The ensemble member (T,) of each row.
        """
        if not isinstance(self.problem, ChoiceProblem):
            raise InputError(
                'this estimator knows one model only; use nbe.load("processes"), or train on a list of models'
            )
        reading = self._reader.read(data, sites, seed, trend=trend, years=years, members=members)
        return compare(self._network, reading)
