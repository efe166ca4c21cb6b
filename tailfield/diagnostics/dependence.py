"""Empirical χ_u(h) and η_u(h), pooled over pairs of sites, with bootstrap bands."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import pdist

from lrsm import Fit, rank_transform
from lrsm.fit import require_levy_fit
from lrsm.support.arrays import (
    Array,
    Indices,
    Seed,
    as_array,
    as_fields,
    as_sites,
    require_draws,
)
from lrsm.support.compiling import compiled
from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.phrases import counted
from tailfield.diagnostics.model_curves import chi_of_correlation, pair_correlations
from tailfield.diagnostics.usable_sites import FEWEST_YEARS, usable_sites, years_observed

_LEVELS = np.array([50, 55, 60, 65, 70, 75, 80, 85, 88, 90, 92, 94, 95, 96, 98, 99]) / 100
_BINS = 12
_MOST_SITES = 2000
_MOST_PAIRS_PER_BIN = 1000


@dataclass(frozen=True, eq=False)
class TailDependence:
    """`table` has a row for each distance bin and level: `distance` (the mean over its `n_pairs` pairs),
    `level`, and `chi` and `eta`, each with the `_lower` and `_upper` ends of a pointwise 95% band.

    >>> import lrsm
    >>> sites = lrsm.uniform_sites(30, seed=0)
    >>> values = lrsm.simulate(sites, 40, alpha=0.3, rho=0.2, seed=0)
    >>> tail_dependence(values, sites, levels=[0.9], bin_edges=[0, 0.3, 2], draws=20).table["level"].tolist()
    [0.9, 0.9]
    """

    table: pd.DataFrame
    warnings: tuple[str, ...]
    _sites: Array = field(repr=False)
    _bins: list[Indices] = field(repr=False)
    _levels: Array = field(repr=False)

    def model(self, fit: Fit, *, fit_sites: Any = None) -> pd.DataFrame:
        """`chi` and `eta` at the fit's posterior medians, for the rows of `table` and the very same pairs.

        Args:
            fit: A fit of the dependence.
            fit_sites: For a lowrank fit, the sites that it was fitted to, if they are not this diagnostic's.
                Its correlation comes from a basis that depends on them.
        """
        require_levy_fit(fit, "the model's χ")
        fitted_to = self._sites if fit_sites is None else as_sites(fit_sites, "fit_sites")
        correlations = pair_correlations(fit, self._sites, np.concatenate(self._bins), fitted_to)
        by_pair = chi_of_correlation(self._levels, correlations, fit.median("alpha"))
        ends = np.cumsum([len(pairs) for pairs in self._bins])
        chi = np.array([part.mean(axis=0) for part in np.split(by_pair, ends[:-1])])
        return self.table[["distance", "level"]].assign(chi=chi.ravel(), eta=_eta(chi, self._levels).ravel())


def tail_dependence(
    values: Any, sites: Any, *, levels: Any = None, bin_edges: Any = None, draws: int = 200, seed: Seed = 0
) -> TailDependence:
    """χ_u = Pr(U₂ > u | U₁ > u) and η_u = log(1 − u) / log Pr(U₁ > u, U₂ > u), by level and distance.

    At most 2,000 sites, and 1,000 pairs in a bin, are sampled.

    Args:
        values: Maxima (T, n) on any scale. They may have gaps and ties.
        sites: Planar coordinates (n, 2).
        levels: The levels u. By default they run from 0.5 for as long as a typical site has two exceedances.
        bin_edges: The edges of the distance bins, in the sites' unit. By default there are up to 12 bins.
        draws: The number of bootstrap resamples of whole years, from which the bands come.
        seed: Seeds every random step.

    >>> import lrsm
    >>> sites = lrsm.uniform_sites(30, seed=0)
    >>> values = lrsm.simulate(sites, 40, alpha=0.3, rho=0.2, seed=0)
    >>> near, far = tail_dependence(values, sites, levels=[0.8], bin_edges=[0, 0.2, 2]).table["chi"]
    >>> near > far
    True
    """
    fields, points = as_fields(values, sites)
    require_draws(draws, 20)
    rng = np.random.default_rng(seed)
    usable = usable_sites(fields, 2)
    heights = _checked_levels(levels, years_observed(fields)[usable])
    chosen = _sample(usable, _MOST_SITES, rng)
    u = np.ascontiguousarray(rank_transform(fields[:, chosen], seed=rng).T)
    bins, distances = _binned_pairs(points[chosen], bin_edges, rng)

    order = np.argsort(-u, axis=1)
    n_times = len(fields)
    copies = np.vstack([np.ones(n_times), rng.multinomial(n_times, np.full(n_times, 1 / n_times), draws)])
    chi = np.empty((draws + 1, len(bins), len(heights)))
    partners = np.stack([_observed_partners(~np.isnan(u), pairs) for pairs in bins])
    for draw, counts in enumerate(copies):
        exceedances = _exceedances(u, order, counts, 1 - heights)
        joint = np.array([_joint_exceedances(exceedances, pairs) for pairs in bins])
        single = np.tensordot(partners, exceedances, axes=2) / 2
        with np.errstate(invalid="ignore"):
            chi[draw] = joint / single

    table = pd.DataFrame(
        {
            "distance": np.repeat(distances, len(heights)),
            "level": np.tile(heights, len(bins)),
            "n_pairs": np.repeat([len(pairs) for pairs in bins], len(heights)),
        }
    )
    for name, estimates in (("chi", chi), ("eta", _eta(chi, heights))):
        table[name] = estimates[0].ravel()
        band = pd.DataFrame(estimates[1:].reshape(draws, -1)).quantile([0.025, 0.975])
        table[f"{name}_lower"], table[f"{name}_upper"] = band.to_numpy()
    left_out = len(points) - len(usable)
    warning = Notice(
        "chi_sites_left_out",
        f"χ and η leave out {counted(left_out, 'site')} with under {FEWEST_YEARS} years or one value.",
    )
    return TailDependence(table, (warning,) if left_out else (), points, [chosen[b] for b in bins], heights)


def _eta(chi: Array, levels: Array) -> Array:
    with np.errstate(divide="ignore"):  # Without joint exceedances, the estimate is 0.
        return np.log1p(-levels) / np.log(chi * (1 - levels))


def _checked_levels(levels: Any, years: Indices) -> Array:
    if levels is None:
        return _LEVELS[(1 - _LEVELS) * np.median(years) > 2 - 1e-9]
    heights = np.unique(as_array(levels, "levels"))
    highest = 1 - 1 / years.max()
    if len(heights) == 0 or not ((heights > 0) & (heights < highest + 1e-9)).all():
        raise InputError(
            f"levels must be above 0 and at most {highest:.4g}, the highest that {years.max()} years reach"
        )
    return heights


def _sample(items: Indices, most: int, rng: np.random.Generator) -> Indices:
    return items if len(items) <= most else np.sort(rng.choice(items, most, replace=False))


def _binned_pairs(sites: Array, bin_edges: Any, rng: np.random.Generator) -> tuple[list[Indices], Array]:
    """The (pairs, 2) site numbers and the mean distance of each bin that is not empty."""
    distances = pdist(sites)
    pairs = np.column_stack(np.triu_indices(len(sites), 1))
    if bin_edges is None:
        # The first bin holds about the nearest neighbours, and bins widen as the curves flatten.
        shares = np.linspace(len(sites) ** (-1 / 3), 1, _BINS) ** 3
        # A lattice has many distances that are equal but for rounding; the slack keeps them together.
        edges = np.append(0, np.quantile(distances, shares, method="lower") * (1 + 1e-9))
    else:
        edges = as_array(bin_edges, "bin_edges")
        if edges.ndim != 1 or len(edges) < 2 or not (np.diff(edges) > 0).all():
            raise InputError("bin_edges must be two or more distances in increasing order")
    which = np.where(distances == edges[0], 1, np.searchsorted(edges, distances))
    members = [_sample(np.flatnonzero(which == k), _MOST_PAIRS_PER_BIN, rng) for k in range(1, len(edges))]
    members = [rows for rows in members if len(rows)]
    if not members:
        raise InputError(
            f"no pair of sites falls within bin_edges; their distances run from {distances.min():.4g} "
            f"to {distances.max():.4g}"
        )
    return [pairs[rows] for rows in members], np.array([distances[rows].mean() for rows in members])


@compiled()
def _exceedances(u: Array, order: Indices, copies: Array, tails: Array) -> Array:
    """(n, T, levels): how many of a year's copies are in the top share `tails` of the site's resample.

    The copy that straddles a level counts in part, so that every site exceeds u exactly 1 − u of the time.
    `tails` descend.
    """
    exceedances = np.zeros((*u.shape, len(tails)))
    for site in range(len(u)):
        total = 0.0
        above = 0.0
        for t in range(len(copies)):
            total += 0.0 if np.isnan(u[site, t]) else copies[t]
        for t in order[site]:
            if np.isnan(u[site, t]) or above >= tails[0] * total:
                break
            for level in range(len(tails)):
                exceedances[site, t, level] = min(max(tails[level] * total - above, 0.0), copies[t])
            above += copies[t]
    return exceedances


def _observed_partners(observed: NDArray[np.bool_], pairs: Indices) -> Array:
    """(n, T): in how many of a site's pairs the other site has a value. Only such years count."""
    partners = np.zeros(observed.shape)
    np.add.at(partners, pairs, observed[pairs[:, ::-1]])
    return partners


@compiled(fastmath=True)
def _joint_exceedances(exceedances: Array, pairs: Indices) -> Array:
    """(levels,): the years in which both sites of a pair exceed, summed over the pairs."""
    n, times, levels = exceedances.shape
    by_site = exceedances.reshape(n, times * levels)
    joint = np.zeros(times * levels)
    for pair in range(len(pairs)):
        first = by_site[pairs[pair, 0]]
        second = by_site[pairs[pair, 1]]
        for cell in range(len(joint)):
            joint[cell] += min(first[cell], second[cell])
    return joint.reshape(times, levels).sum(axis=0)
