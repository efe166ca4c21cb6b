"""Random study designs like those users bring: sites, record lengths, gaps and rounding."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from lrsm import cluster_sites, grid_sites, uniform_sites
from lrsm.support.arrays import Array
from nbe.examples import unit_sites
from nbe.problems import MIN_SITES, MIN_TIMES

LAYOUTS = ("uniform", "cluster", "grid")


def draw_n_sites(bounds: tuple[int, int], rng: Generator) -> int:
    """Log-uniform a third of the time; else nearer the middle, since large sets are dear."""
    share = rng.random() if rng.random() < 1 / 3 else rng.triangular(0, 0.5, 1)
    return round(bounds[0] * (bounds[1] / bounds[0]) ** share)


def draw_n_times(bounds: tuple[int, int], rng: Generator) -> int:
    """Uniform or log-uniform, with equal chances."""
    low, high = bounds
    if rng.random() < 0.5:
        return int(rng.integers(low, high + 1))
    return min(high, int(low * ((high + 1) / low) ** rng.random()))


def draw_sites(n: int, layout: str, rng: Generator) -> Array:
    """n sites of extent 1, in a square, oblong or irregular region."""
    aspect = 1.0 if rng.random() < 0.5 else rng.uniform(0.12, 1)
    spare = 0 if rng.random() < 0.6 else int(n * rng.uniform(0.05, 1))
    if layout == "grid":
        cell_aspect = 1.0 if rng.random() < 0.5 else 2 ** rng.uniform(-1, 1)
        sites = grid_sites(n + spare, aspect=aspect, cell_aspect=cell_aspect)
        if rng.random() < 0.4:  # A longitude-latitude grid fans out when it is projected.
            sites[:, 0] += (sites[:, 0] - 0.5) * sites[:, 1] * rng.uniform(-0.3, 0.3)
    elif layout == "cluster":
        background = int(n * rng.uniform(0, 0.5)) if rng.random() < 0.4 else 0
        radius = 0.1 if rng.random() < 0.5 else np.exp(rng.uniform(np.log(0.015), np.log(0.15)))
        sites = cluster_sites(n + spare, radius=radius, aspect=aspect, seed=rng)
        sites[:background] = rng.random((background, 2)) * [1, aspect]
    else:
        sites = uniform_sites(n + spare, aspect=aspect, seed=rng)
    if spare:
        sites = sites[np.argsort(_terrain(sites, rng))[:n]]
    angle = rng.uniform(0, np.pi) if rng.random() < 0.2 else rng.choice([0, np.pi / 2])
    return unit_sites(sites @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _terrain(sites: Array, rng: Generator) -> Array:
    """A rolling surface plus noise. Its lowest sites have coasts, uneven density or random holes."""
    waves = np.cos(sites @ rng.normal(0, 4, (2, 4)) + rng.uniform(0, 2 * np.pi, 4)).sum(axis=1)
    return waves + rng.choice([0.0, 1.0, 10.0]) * rng.standard_normal(len(sites))


def warp(sites: Array, strength: float, rng: Generator) -> Array:
    """Move sites smoothly, one wave at a time so that space never folds. At a strength of 1, distances are
    typically halved in some parts of the region and doubled in others.
    """
    for _ in range(4):
        wave = rng.normal(0, 4, 2)
        angle = rng.uniform(0, 2 * np.pi)
        shift = 0.6 * strength / np.linalg.norm(wave) * np.sin(sites @ wave + rng.uniform(0, 2 * np.pi))
        sites = sites + np.outer(shift, [np.cos(angle), np.sin(angle)])
    return sites


def draw_gaps(shape: tuple[int, int], max_missing: float, rng: Generator) -> NDArray[np.bool_]:
    """Scattered gaps, records that start late or end early, or both."""
    n_times, n_sites = shape
    share = max_missing * rng.random() * rng.choice([0.1, 0.4, 0.4, 1.0])
    scattered = rng.choice([1.0, rng.random(), 0.0], p=[0.55, 0.3, 0.15])
    missing = rng.random(shape) < share * scattered
    lost = rng.beta(0.5, 0.5 / max(share * (1 - scattered), 1e-9) - 0.5, n_sites)
    age = (np.arange(n_times)[:, None] + 0.5) / n_times
    missing |= np.where(rng.random(n_sites) < 0.7, age, 1 - age) < lost
    return with_enough_left(missing)


def with_enough_left(missing: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Close the gaps of any site or year that would have too few values to be used."""
    missing[:, (~missing).sum(axis=0) < MIN_TIMES - 1] = False
    missing[(~missing).sum(axis=1) < MIN_SITES] = False
    return missing


def round_off(scores: Array, max_tie_rate: float, rng: Generator) -> Array:
    """Skewed, rounded measurements of normal scores, as from a thermometer read to whole degrees."""
    n_sites = scores.shape[1]
    skew = rng.uniform(-0.15, 0.4)
    # Two standard normal values share a bin of width w with chance about w / (2 √π).
    width = 2 * np.sqrt(np.pi) * max_tie_rate * rng.random() ** 1.5 * rng.lognormal(0, 0.25, n_sites)
    return np.round(np.expm1(skew * scores) / (skew * width) + rng.random(n_sites))
