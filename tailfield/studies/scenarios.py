"""Scenarios, and their data sets. A data set depends only on the seed, its scenario and its number."""

import zlib
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from scipy.special import expit, logit
from scipy.stats import genextreme

import likelihood
import lrsm
from lrsm.gaussian.field import Draw, GaussianField
from lrsm.gaussian.sites import extent
from lrsm.parameters import PARAMETERS
from lrsm.simulation import EXACT_UP_TO, mix, to_uniform
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from nbe.problems import GeneralProblem, Problem
from nbe.training.simulators import designs
from tailfield.studies import departures

_PROCESSES = ("lrsm", "brown_resnick", "inverted")
_MARGINS = ("known", "ranks", "tied", "gev", "raw")
# With a new ρ for every data set, a large exact factorisation would never be reused.
_EXACT_UP_TO_FOR_DRAWN_RHO = 600


class RandomStream(IntEnum):
    """What a stream of random numbers is for. The values are part of its seed, and must not change."""

    SITES = 0
    DIRECTION = 1
    DATA = 2
    FIT = 3


@dataclass(frozen=True)
class Scenario:
    """`study` labels the scenario in the tables. An `alpha` or `rho` of None is drawn from the prior of
    the study's checkpoint, and `n` and `T` of None from its trained sizes.

    `margins` is what the methods are given: the true u (`known`), its `ranks`, the ranks of GEV values
    rounded to whole degrees (`tied`), the transform by a fitted spatial `gev`, or `raw` fractions that
    were never transformed. `fitted_nu` is the smoothness that the methods assume, if not the true one.

    The fields from `correlation` on are departures from the paper's model; see `departures`. `zeros` is the
    share of values that are 0, and `trend` whether the general estimator removes one.
    """

    study: str
    alpha: float | None = None
    rho: float | None = None
    nu: float = 0.5
    n: int | None = None
    T: int | None = None
    n_test: int = 0
    process: str = "lrsm"
    margins: str = "known"
    layout: str = "square"
    missing: float = 0.0
    anisotropy: float = 1.0
    fitted_nu: float | None = None
    correlation: str = "matern"
    warp: float = 1.0
    persistence: float = 0.0
    shift: float = 0.0
    growth: float = 1.0
    zeros: float = 0.0
    span: float = 1.0
    trend: bool = True

    def __post_init__(self) -> None:
        for name, choices in (
            ("process", _PROCESSES),
            ("margins", _MARGINS),
            ("correlation", tuple(departures.CORRELATIONS)),
            ("layout", ("square", *designs.LAYOUTS)),
        ):
            if getattr(self, name) not in choices:
                raise InputError(
                    f"a scenario's {name} must be one of {', '.join(choices)}; got {getattr(self, name)!r}"
                )

    @property
    def key(self) -> int:
        """A hash of the scenario. Defaults are left out, so that adding a field later changes no data set."""
        given = [
            (item.name, value) for item in fields(self) if (value := getattr(self, item.name)) != item.default
        ]
        return zlib.crc32(repr(given).encode())

    @property
    def assumed_nu(self) -> float:
        return self.fitted_nu or self.nu


def expand(blocks: list[dict[str, Any]]) -> list[Scenario]:
    """Each block gives every combination of the values that it lists."""
    try:
        return [
            Scenario(**dict(zip(block, values, strict=True)))
            for block in blocks
            for values in product(
                *(value if isinstance(value, list) else [value] for value in block.values())
            )
        ]
    except TypeError as error:
        raise InputError(f"study.scenarios is wrong: {error}") from None


@dataclass(frozen=True)
class DataSet:
    """`values` is what a ranks estimator takes, and `u` what the other methods take."""

    sites: Array
    values: Array
    u: Array
    test_sites: Array
    test_u: Array
    truth: dict[str, float]


@lru_cache(maxsize=1)
def _sites(scenario: Scenario, seed: int, group: int, prior: Problem | None) -> Array:
    rng = np.random.default_rng([seed, scenario.key, RandomStream.SITES, group])
    total = (scenario.n or designs.draw_n_sites(_required_prior(prior).n_sites, rng)) + scenario.n_test
    if scenario.layout == "square":
        return lrsm.uniform_sites(total, seed=rng)
    return rng.permutation(designs.draw_sites(total, scenario.layout, rng))


@lru_cache(maxsize=1)
def _field(scenario: Scenario, seed: int, group: int, prior: Problem | None) -> GaussianField:
    sites = _sites(scenario, seed, group, prior)
    if scenario.warp != 1:
        sites = departures.warped(sites, scenario.warp)
    if scenario.anisotropy != 1:
        angle = np.random.default_rng([seed, scenario.key, RandomStream.DIRECTION, group]).uniform(0, np.pi)
        turned = sites @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        sites = turned * scenario.anisotropy ** np.array([0.5, -0.5])
    most_exact = EXACT_UP_TO if scenario.rho else _EXACT_UP_TO_FOR_DRAWN_RHO
    return GaussianField(sites, exact=len(sites) <= most_exact)


@lru_cache(maxsize=1)
def _sampler(field: GaussianField, kernel: lrsm.Kernel) -> Draw:
    return field.sampler(kernel)


def _required_prior(prior: Problem | None) -> Problem:
    if prior is None:
        raise InputError("a scenario leaves alpha, rho, n or T to a checkpoint's prior; pass checkpoint=NAME")
    return prior


def simulate(scenario: Scenario, seed: int, index: int, sharing: int, prior: Problem | None) -> DataSet:
    """Data set number `index`. Runs of `sharing` data sets have the same sites."""
    rng = np.random.default_rng([seed, scenario.key, RandomStream.DATA, index])
    geometry = (scenario, seed, index // sharing, prior)
    points = _sites(*geometry)
    n = len(points) - scenario.n_test
    n_times = scenario.T or designs.draw_n_times(_required_prior(prior).n_times, rng)
    truth: dict[str, float] = {}
    if scenario.process == "lrsm":
        truth, kernel = _true_model(scenario, points[:n], prior, rng)
        z = _sampler(_field(*geometry), kernel)(n_times, rng)
        if scenario.persistence:
            z = departures.persistent(z, scenario.persistence)
        u = to_uniform(mix(z, truth["alpha"], truth["nugget"], rng)[0], truth["alpha"])
    elif scenario.rho is None:
        raise InputError("a Brown–Resnick scenario needs rho")
    else:
        inverted = scenario.process == "inverted"
        u = lrsm.simulate_brown_resnick(
            points, n_times, rho=scenario.rho, nu=scenario.nu, inverted=inverted, seed=rng
        )
    seen = np.where(rng.random((n_times, n)) < scenario.missing, np.nan, u[:, :n])
    if scenario.span < 1:
        seen = departures.with_short_records(seen, scenario.span, rng)
    return DataSet(points[:n], *_observe(seen, points[:n], scenario, rng), points[n:], u[:, n:], truth)


def _true_model(
    scenario: Scenario, sites: Array, prior: Problem | None, rng: np.random.Generator
) -> tuple[dict[str, float], lrsm.Kernel]:
    """The parameters that a fit can be scored on, and the kernel to simulate from."""
    truth = {"nugget": 0.0}
    if scenario.alpha is None or scenario.rho is None:
        drawn = _required_prior(prior).draw(rng).items()
        truth |= {name: value * PARAMETERS[name].unit(extent(sites)) for name, value in drawn}
    truth |= {name: value for name in ("alpha", "rho") if (value := getattr(scenario, name)) is not None}
    if isinstance(prior, GeneralProblem) and scenario.rho is None:
        return truth, lrsm.TwoScale(fine_range=1.0).at(truth)
    kernel = departures.CORRELATIONS[scenario.correlation](truth["rho"], scenario.nu)
    known = ("nugget", "alpha", "rho") if scenario.correlation == "matern" else ("nugget", "alpha")
    return {name: value for name, value in truth.items() if name in known}, kernel


def _observe(u: Array, sites: Array, scenario: Scenario, rng: np.random.Generator) -> tuple[Array, Array]:
    """A data set's `values` and `u`, from the true uniform fields, under the scenario's margins."""
    x, y = sites.T
    margins = scenario.margins
    if margins == "known":
        return u, u
    if margins == "raw":
        fractions = expit(logit(u) / 2 + np.sin(4 * x) * y)
        return fractions, fractions
    # Like summer temperatures, with a standard deviation near 2.5 degrees.
    values = genextreme.ppf(u, 0.15 - 0.1 * x, loc=35 + 4 * np.sin(3 * x) - 3 * y, scale=2 + 0.5 * y)
    if scenario.shift or scenario.growth != 1:
        values = departures.with_gev_trend(u, scenario.shift, scenario.growth)
    if scenario.zeros:
        values = np.where(u < scenario.zeros, 0.0, values - np.nanmin(values))
    if margins == "gev":
        return values, likelihood.fit_gev(values, sites, measurement_error=False).to_uniform(values)
    values = values.round() if margins == "tied" else values
    return values, lrsm.rank_transform(values, seed=rng)
