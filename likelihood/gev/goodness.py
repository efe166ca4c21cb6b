"""Anderson–Darling tests of the GEV family, site by site, by parametric bootstrap."""

import math

import numpy as np
import torch
from scipy.special import exprel, gamma

from likelihood.gev.bad_values import rounding_steps
from likelihood.gev.distribution import above_zero, from_gumbel, to_gumbel
from likelihood.gev.margins import GevMargins
from lrsm.support.arrays import Array, Seed

FEWEST_VALUES = 8
_SHAPES = np.linspace(-2.99, 0.97, 199)  # None of them is 0.
_L_SKEWNESS = 2 * np.expm1(_SHAPES * np.log(3)) / np.expm1(_SHAPES * np.log(2)) - 3
_STANDARD_MEANS = (gamma(1 - _SHAPES) - 1) / _SHAPES


def l_moment_fit(ordered: Array) -> tuple[Array, Array, Array]:
    """Location, scale and shape of each sorted row, by Hosking's L-moments."""
    count = ordered.shape[-1]
    once = np.arange(count) / (count - 1)
    twice = once * (np.arange(count) - 1) / (count - 2)
    spread = ordered @ (2 * once - 1) / count
    skew = ordered @ (6 * twice - 6 * once + 1) / count
    shape = np.interp(skew / spread, _L_SKEWNESS, _SHAPES)
    scale = spread / (np.log(2) * exprel(shape * np.log(2)) * gamma(1 - shape))
    return ordered.mean(axis=-1) - scale * np.interp(shape, _SHAPES, _STANDARD_MEANS), scale, shape


def _statistics(samples: Array) -> Array:
    """A² of each row against the GEV law fitted to that row."""
    ordered = np.sort(samples)
    count = samples.shape[1]
    loc, scale, shape = (part[:, None].astype(samples.dtype) for part in l_moment_fit(ordered))
    w = to_gumbel(torch.from_numpy((ordered - loc) / scale), torch.from_numpy(shape)).numpy()
    # L-moments can leave a value outside the support; it must not decide the test alone.
    least = 0.02 / count
    log_u = -np.exp(-w.clip(-math.log(-math.log(least)), -math.log(least)))
    weights = (2 * np.arange(count, dtype=samples.dtype) + 1) / count
    return -count - log_u @ weights - np.log(1 - np.exp(log_u)) @ weights[::-1]


def anderson_darling(
    values: Array, margins: GevMargins, trend: Array | None, draws: int, seed: Seed
) -> Array:
    """Simulated records get the site's length, error and rounding, and are refitted just as the data are."""
    rng = np.random.default_rng(seed)
    size = (draws, len(values))
    gumbel = rng.gumbel(size=size)
    normal = rng.standard_normal(size)
    uniform = rng.random(size)
    p_values = np.full(values.shape[1], np.nan)
    change = np.broadcast_to(margins._change(trend, values), values.shape)
    cut = np.broadcast_to(margins._cut_off(change), values.shape)
    for site, step in enumerate(rounding_steps(values)):
        seen = ~np.isnan(values[:, site])
        record = values[seen, site]
        moves = change[seen, site]
        count = len(record)
        if count < FEWEST_VALUES or np.ptp(record) == 0:
            continue
        w = torch.from_numpy(gumbel[:, :count])
        w = w if margins.zero_share is None else above_zero(w, torch.tensor(cut[seen, site]))
        z = from_gumbel(w, torch.tensor(margins.shape[site])).numpy()
        # The fitted error includes the rounding, which is added separately here.
        noise = np.sqrt(max(margins.error_sd**2 - step**2 / 12, 0.0)) * normal[:, :count]
        simulated = margins._moved(margins.loc[site] + margins.scale[site] * z, moves) + noise - record[0]
        if step:
            simulated = step * (np.round(simulated / step) + uniform[:, :count])
        samples = np.vstack([record + step * rng.random(count), simulated + record[0]])
        # Single precision is far finer than the simulation's error, and much quicker.
        standard = (margins._moved(samples, -moves) - record[0]) / margins.scale[site]
        statistics = _statistics(standard.astype(np.float32))
        p_values[site] = (statistics >= statistics[0]).mean()
    return p_values
