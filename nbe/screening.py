"""Which of a data set an estimator can use, and where it lies beyond what the estimator was trained on."""

import numpy as np

from lrsm import Notice, tied_share
from lrsm.support.arrays import Array, Indices
from lrsm.support.errors import InputError
from nbe.problems import MIN_SITES, MIN_TIMES, Problem


def usable(values: Array, *, keep_constant: bool = False) -> tuple[Indices, Indices, list[str]]:
    """Indices of the rows and columns that say anything about dependence, and a warning for the rest."""
    if len(values) < MIN_TIMES:
        raise InputError(
            f"too few years: the estimator needs at least {MIN_TIMES} replicates, and got {len(values)}"
        )
    observed = ~np.isnan(values)
    count = observed.sum(axis=0)
    constant = (np.fmax.reduce(values) == np.fmin.reduce(values)) & (count >= MIN_TIMES)
    columns = (count > 0) & (keep_constant | ~constant)
    if columns.sum() < MIN_SITES:
        raise InputError(
            f"too few sites: at least {MIN_SITES} whose values vary are needed; got {columns.sum()}"
        )
    rows = (observed & columns).sum(axis=1) >= MIN_SITES
    if rows.sum() < MIN_TIMES:
        raise InputError(
            f"too few years: {MIN_TIMES} with at least {MIN_SITES} sites are needed; got {rows.sum()}"
        )
    warnings: list[str] = []
    if len(sites := np.flatnonzero(~columns)):
        text = f"Left out {len(sites)} constant or empty site(s) ({{sites}})."
        warnings.append(Notice("sites_left_out", text, sites=sites))
    if len(years := np.flatnonzero(~rows)):
        text = f"Left out {len(years)} year(s) with under {MIN_SITES} sites ({{years}})."
        warnings.append(Notice("years_left_out", text, years=years))
    return np.flatnonzero(rows), np.flatnonzero(columns), warnings


def ties(values: Array, tie_rate: float) -> list[str]:
    if not tie_rate:
        return []
    share = tied_share(values)
    amount = f"{share:.0%}" if share >= 0.01 else "Under 1%"
    text = f"{amount} of the values tie with another at their site; ties were broken at random."
    return [Notice("ties_broken", text)]


def outside_training(problem: Problem, values: Array, tie_rate: float) -> list[str]:
    n_times, n_sites = values.shape
    missing = np.isnan(values).mean()
    ranges = [
        (f"n = {n_sites} sites", n_sites, problem.n_sites),
        (f"T = {n_times} replicates", n_times, problem.n_times),
        (f"A missing share of {missing:.2f}", missing, (0, problem.max_missing)),
        (f"A share of {tie_rate:.2f} tied pairs of years", tie_rate, (0, problem.max_tie_rate)),
    ]
    return [
        Notice(
            "outside_training",
            f"{what} is outside the trained range ({low:g} to {high:g}), so the intervals may not cover.",
        )
        for what, value, (low, high) in ranges
        if not low <= value <= high
    ]
