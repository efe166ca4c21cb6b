"""Scores of predictive draws on the uniform scale."""

import numpy as np
from scipy.special import ndtr

from lrsm.support.arrays import Array
from lrsm.support.quantiles import draw_quantiles


def mean_crps(observed: Array, ensemble: Array) -> float:
    """Of an ensemble (values, draws): E|X − y| − E|X − X′| / 2, unbiased for any number of draws."""
    # scoringrules has this too, but compiles for seconds on import.
    count = ensemble.shape[1]
    half_spread = np.sort(ensemble) @ (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return float(np.abs(ensemble - observed[:, None]).mean() - half_spread.mean())


def _integral_of_normal_cdf(z: Array) -> Array:
    return z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def predictive_scores(draws: Array, truth: Array, training: Array) -> dict[str, float]:
    """Mean scores of draws (draws, T, n) against held-out values (T, n), whose gaps are skipped.

    The threshold-weighted CRPS count z above the training median (1; `twcrps1_lower` counts z below it),
    weight z by Φ((z − μ) / σ) with the training mean and sd (2), and count z above the 80th percentile
    of all the draws (3).
    """
    seen = ~np.isnan(truth)
    ensemble = np.sort(draws[:, seen].T)
    observed = truth[seen]
    median = np.nanmedian(training)
    mean = np.nanmean(training)
    sd = np.nanstd(training)
    high = np.quantile(ensemble, 0.8)
    # Weighting by w is the plain CRPS after a transform whose derivative is w.
    transforms = {
        "crps": lambda z: z,
        "twcrps1": lambda z: np.maximum(z, median),
        "twcrps1_lower": lambda z: np.minimum(z, median),
        "twcrps2": lambda z: sd * _integral_of_normal_cdf((z - mean) / sd),
        "twcrps3": lambda z: np.maximum(z, high),
    }
    scores = {name: mean_crps(chain(observed), chain(ensemble)) for name, chain in transforms.items()}
    lower, upper = draw_quantiles(ensemble, [0.05, 0.95], axis=1)
    return scores | {"coverage90": float(((lower <= observed) & (observed <= upper)).mean())}
