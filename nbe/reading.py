"""From a user's data to the network's summaries of them."""

import threading
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from lrsm import Notice
from lrsm.gaussian.sites import extent, require_distinct
from lrsm.ranks import looks_ranked
from lrsm.support.arrays import Array, Indices, Seed, as_fields, require_uniform
from lrsm.support.errors import InputError
from nbe.batch import Batch
from nbe.examples import unit_sites
from nbe.networks.network import Network
from nbe.networks.pooling import SpectrumPooling
from nbe.problems import MIN_SITES, ModelProblem, PlainProblem
from nbe.screening import outside_training, ties, usable
from nbe.subsets import CLOSEST, near_twins, spread_subsets, without_twins
from nbe.years import Calendar, calendar_for

#: For an estimator that reads all sites at once.
MOST_SITES = 150_000
_CACHE_LOCK = threading.Lock()  # An analysis uses one estimator from two threads.
_SITE_SETS_KEPT = 4
_TWINS_WORTH_A_WORD = 0.02


class Part(NamedTuple):
    """The network's reading of one set of sites. `distances` are typical of the check's pairs."""

    batch: Batch
    summary: Tensor
    n_sites: int
    extent: float
    distances: Array
    warnings: list[str]


class NetworkReading(NamedTuple):
    """A data set with more sites than the network was trained for is read in several `parts`."""

    parts: list[Part]
    n_sites: int
    n_times: int
    settings: dict[str, Any]
    warnings: list[str]
    #: Replaces the check's warning, where the cause of the misfit is known.
    known_misfit: list[str]


class Reader:
    """Screens data, and runs the network on them. It remembers the graphs of the last few site sets."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._problem = network.problem
        self._pools_pairs = isinstance(network.pooling, SpectrumPooling)
        self._by_sites: dict[str, dict[bytes, Any]] = defaultdict(dict)

    def read(
        self, data: Any, sites: Any, seed: Seed, *, trend: Any, years: Any, members: Any
    ) -> NetworkReading:
        problem = self._problem
        if not problem.removes_trend and trend is not None and trend is not False:
            raise InputError('this estimator removes no trend; leave out `trend=`, or use the "general" one')
        values, points = as_fields(data, sites)
        self._require_suitable(values, points)
        rows, columns, warnings = usable(values, keep_constant=problem.margins == "raw")
        if problem.needs_distinct_sites:
            self._require_distinct(points, columns)
        if not problem.takes_records:
            years = members = None
        calendar = calendar_for(len(values), rows, trend if problem.removes_trend else False, years, members)

        subsets = self._subsets(points, columns)
        parts = [
            self._read_part(values[np.ix_(calendar.rows, chosen)], points[chosen], calendar, seed, place == 0)
            for place, chosen in enumerate(subsets)
        ]
        if len(parts) > 1:
            text = (
                f"There are {len(columns):,} sites, so the estimate pools {len(parts)} well-spread subsets "
                f"of {problem.n_sites[1]:,}. They share their years, "
                "so its intervals are as wide as one subset's."
            )
            warnings.append(Notice("subsets_pooled", text))
        settings: dict[str, Any] = {"margins": problem.margins}
        if problem.takes_records:
            settings["trend"] = calendar.trend
            settings["extent"] = parts[0].extent
            settings["sites_read"] = [part.n_sites for part in parts]
        known_misfit = self._ranks_taken_as_known(values, rows, columns)
        return NetworkReading(
            parts, len(columns), len(rows), settings, warnings + parts[0].warnings, known_misfit
        )

    def _require_suitable(self, values: Array, points: Array) -> None:
        problem = self._problem
        if not problem.takes_records and len(points) > MOST_SITES:
            raise InputError(
                f"the estimator is limited to {MOST_SITES:,} sites, and got {len(points):,}; "
                f"thin them to the {problem.n_sites[1]:,} that it was trained for"
            )
        if problem.margins == "known":
            advice = "for raw values use a ranks estimator"
            if isinstance(problem, PlainProblem):
                advice += f', such as nbe.load("nu{problem.nu:g}-ranks")'
            require_uniform(values, advice)

    def _require_distinct(self, points: Array, columns: Indices) -> None:
        def check(_: Array) -> None:
            require_distinct(points, "merge them, or use a ranks estimator", among=columns)

        self._remembered("distinct", points[columns], check)

    def _subsets(self, points: Array, columns: Indices) -> list[Indices]:
        most = self._problem.n_sites[1]
        if not self._problem.takes_records or len(columns) <= most:
            return [columns]
        subsets = spread_subsets(points[columns], most)
        if isinstance(self._problem, ModelProblem):  # More would only read the same sites again.
            subsets = subsets[: max(2, round(len(columns) / most))]
        return [columns[chosen] for chosen in subsets]

    def _read_part(
        self, values: Array, points: Array, calendar: Calendar, seed: Seed, is_first: bool
    ) -> Part:
        warnings: list[str] = []
        if self._problem.takes_records:
            kept, warnings = self._without_twins(values, points)
            values = values[:, kept]
            points = points[kept]
        filled = (~np.isnan(values)).sum(axis=1) > 1
        if not filled.all():  # A subset can miss a year that few sites have.
            values = values[filled]
            calendar = calendar.only(filled)
        # An estimator checks its first part alone, so the others need pairs only if the pooling reads them.
        with_pairs = is_first or not isinstance(self._problem, ModelProblem) or self._pools_pairs
        graph = self._remembered(
            "graph" if with_pairs else "graph without pairs",
            points,
            lambda kept: self._network.prepare(unit_sites(kept), with_pairs=with_pairs),
        )
        example = self._problem.observation(
            points, values, seed, years=calendar.years, covariate=calendar.covariate
        )
        batch = self._network.summarise([example], graph)
        summary = require_finite(self._network(batch)[0])
        length = extent(points)
        distances = np.empty(0) if graph.pairs is None else length * graph.pairs.typical_distances
        warnings += ties(values, example.tie_rate)
        warnings += outside_training(self._problem, values, example.tie_rate)
        return Part(batch, summary, len(points), length, distances, warnings)

    def _without_twins(self, values: Array, points: Array) -> tuple[Indices | slice, list[str]]:
        twins = self._remembered("twins", points, near_twins)
        if not twins:
            return slice(None), []
        kept = without_twins(twins, values, points)
        if len(kept) < MIN_SITES:
            raise InputError(f"too few sites: {MIN_SITES} at distinct positions are needed; got {len(kept)}")
        if len(kept) >= (1 - _TWINS_WORTH_A_WORD) * len(points):
            return kept, []
        text = (
            f"{len(points) - len(kept)} of {len(points)} sites lie within {CLOSEST:.2%} of the "
            "region's length of another. Of such sites, the longest record was used."
        )
        return kept, [Notice("close_sites", text)]

    def _ranks_taken_as_known(self, values: Array, rows: Indices, columns: Indices) -> list[str]:
        if self._problem.margins != "known" or not looks_ranked(values[np.ix_(rows, columns)]):
            return []
        text = (
            "The data do not resemble the training simulations: they are ranks, but this estimator takes "
            "the margins as known, so its intervals are too narrow. Use a ranks estimator."
        )
        return [Notice("unlike_training", text, option="margins")]

    def _remembered(self, what: str, points: Array, make: Callable[[Array], Any]) -> Any:
        """`make(points)`, which is kept for the last few site sets."""
        key = points.tobytes()
        with _CACHE_LOCK:
            kept = self._by_sites[what]
            kept[key] = kept.pop(key) if key in kept else make(points)
            if len(kept) > _SITE_SETS_KEPT:
                del kept[next(iter(kept))]
            return kept[key]


def require_finite(output: Tensor) -> Tensor:
    if not output.isfinite().all():
        raise InputError("the network's output is not finite: the checkpoint is damaged, or diverged")
    return output
