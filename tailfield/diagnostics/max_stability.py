"""A bootstrap test of max-stability, on a region and on a grid of its parts.

Under max-stability, the yearly maximum over sites of the Gumbel-scale values is Gumbel with unit scale.
The statistic is that of Koh, Koch and Davison; the bootstrap, from a fitted Brown–Resnick model, is ours.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.spatial.distance import pdist, squareform
from scipy.special import ndtr
from scipy.stats import rankdata
from tqdm import tqdm

from lrsm import maxmin_order
from lrsm.brown_resnick import gumbel_fields
from lrsm.support.arrays import Array, Indices, Seed, as_fields, require_count, require_draws
from lrsm.support.errors import InputError
from tailfield.diagnostics.usable_sites import usable_sites, years_observed

# With far more sites than years, nearly every year holds some site's record, and ranks say little.
TESTED_SITES = 30
_FEWEST_SITES = 3
_POOLED_RECORDS = 40


def max_stability_test(
    values: Any,
    sites: Any,
    *,
    grid: tuple[int, int] | None = (3, 4),
    draws: int = 999,
    seed: Seed = 0,
    progress: bool = False,
) -> pd.DataFrame:
    """Test whether maxima are max-stable. A small `p_value` rejects max-stability.

    Args:
        values: Maxima (T, n) on any scale. They may have gaps and ties.
        sites: Planar coordinates (n, 2).
        grid: The (rows, columns) of a grid over the sites' bounding box, whose cells are tested too; or None.
        draws: The number of bootstrap records.
        seed: Seeds every random step.
        progress: Whether to show a progress bar.

    Returns:
        A row for the whole region, with `region` "all", and one for each cell, named "r1c1", "r1c2", … from
        the lowest y and x. Each row has `x_min`, `x_max`, `y_min`, `y_max`, `n_sites` inside, `n_tested` (up
        to 30 well-spread sites with long records), `statistic` and `p_value`. The last two are NaN in a cell
        with under 3 sites to test.

    >>> import lrsm
    >>> sites = lrsm.uniform_sites(30, seed=0)
    >>> values = lrsm.simulate(sites, 40, alpha=0.3, rho=0.2, seed=0)
    >>> max_stability_test(values, sites, grid=(1, 2), draws=19)["region"].tolist()
    ['all', 'r1c1', 'r1c2']
    """
    fields, points = as_fields(values, sites)
    require_draws(draws, 19)
    regions = _regions(points, grid)
    usable = usable_sites(fields, _FEWEST_SITES)
    streams = np.random.default_rng(seed).spawn(len(regions))
    rows = []
    bar = tqdm(regions, desc="max-stability", unit="region", leave=False, disable=not progress)
    for (name, bounds, inside), rng in zip(bar, streams, strict=True):
        tested = _thinned(fields, points, usable[inside[usable]])
        outcome = _test(fields[:, tested], points[tested], draws, rng) if len(tested) else (np.nan, np.nan)
        rows.append((name, *bounds, inside.sum(), len(tested), *outcome))
    columns = ["region", "x_min", "x_max", "y_min", "y_max", "n_sites", "n_tested", "statistic", "p_value"]
    return pd.DataFrame(rows, columns=columns)


def _regions(sites: Array, grid: tuple[int, int] | None) -> list[tuple[str, tuple[float, ...], Any]]:
    """Each region's name, bounds, and mask of sites."""
    x, y = sites.T
    regions: list[tuple[str, tuple[float, ...], Any]]
    regions = [("all", (x.min(), x.max(), y.min(), y.max()), np.ones(len(sites), bool))]
    if grid is None:
        return regions
    if np.shape(grid) != (2,):
        raise InputError(f"grid must be (rows, columns), as in (3, 4), or None; got {grid!r}")
    n_rows, n_columns = (require_count("each side of grid", side) for side in grid)
    xs, ys = np.linspace(x.min(), x.max(), n_columns + 1), np.linspace(y.min(), y.max(), n_rows + 1)
    column, row = np.digitize(x, xs[1:-1]), np.digitize(y, ys[1:-1])
    return regions + [
        (f"r{i + 1}c{j + 1}", (*xs[j : j + 2], *ys[i : i + 2]), (row == i) & (column == j))
        for i, j in product(range(n_rows), range(n_columns))
    ]


def _thinned(fields: Array, sites: Array, candidates: Indices) -> Indices:
    """Well-spread sites, among those with at least half the years of the third-longest record."""
    if len(candidates) < _FEWEST_SITES:
        return candidates[:0]
    years = years_observed(fields[:, candidates])
    long = candidates[2 * years >= np.sort(years)[-_FEWEST_SITES]]
    return long[maxmin_order(sites[long])[:TESTED_SITES]]


def _test(values: Array, sites: Array, draws: int, rng: np.random.Generator) -> tuple[float, float]:
    """The statistic and its p-value."""
    values = values[~np.isnan(values).all(axis=1)]
    missing = np.isnan(values)
    years = years_observed(values)
    ranks = rankdata(values, axis=0, nan_policy="omit")
    scores = np.where(missing, -np.inf, -np.log(-np.log(ranks / (years + 1))))
    semivariogram = _fitted_semivariogram((ranks - 0.5) / years, sites)
    pool = gumbel_fields(sites, semivariogram, _POOLED_RECORDS * len(values), rng)

    # Dealing out each site's own scores in the simulated order repeats its ranking, its gaps and its ties.
    chosen = np.array([rng.choice(len(pool), len(values), replace=False) for _ in range(draws)])
    maxima = np.full(chosen.shape, -np.inf)
    for simulated, gaps, ascending in zip(pool.T, missing.T, np.sort(scores, axis=0).T, strict=True):
        records = np.where(gaps, -np.inf, simulated[chosen])
        np.put_along_axis(records, records.argsort(axis=1), ascending, axis=1)
        np.maximum(maxima, records, out=maxima)
    statistics = _anderson_darling(np.vstack([scores.max(axis=1), maxima]))
    return float(statistics[0]), float((statistics >= statistics[0]).mean())


def _anderson_darling(samples: Array) -> Array:
    """Each row's distance from the Gumbel law with unit scale and maximum-likelihood location."""
    size = samples.shape[1]
    minus_log_cdf = np.exp(-np.sort(samples, axis=1))
    minus_log_cdf /= minus_log_cdf.mean(axis=1, keepdims=True)
    logs = np.log(-np.expm1(-minus_log_cdf[:, ::-1])) - minus_log_cdf
    return -size - (np.arange(1, 2 * size, 2) * logs).mean(axis=1)


def _fitted_semivariogram(u: Array, sites: Array) -> Array:
    """The matrix of γ(h) = nugget + slope · h^power, by least squares on the pairs' F-madograms."""
    first, second = np.triu_indices(len(sites), 1)
    half_gaps = np.abs(u[:, first] - u[:, second]) / 2
    shared_years = years_observed(half_gaps)
    madogram = np.nansum(half_gaps, axis=0) / np.maximum(shared_years, 1)
    distances = pdist(sites)
    distances /= distances.mean() or 1.0

    def semivariogram(parameters: Array) -> Array:
        nugget, slope, power = parameters
        return nugget + slope * distances**power

    def residuals(parameters: Array) -> Array:
        theta = 2 * ndtr(np.sqrt(semivariogram(parameters) / 2))
        return np.sqrt(shared_years) * ((theta - 1) / (theta + 1) / 2 - madogram)

    # At γ = 50, two sites are independent to six figures.
    best = least_squares(residuals, [0.1, 1.0, 1.0], bounds=([0, 0, 0.05], [50, 50, 2]), ftol=1e-4)
    return squareform(semivariogram(best.x))
