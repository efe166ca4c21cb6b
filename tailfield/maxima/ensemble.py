"""Checks that the members of an ensemble are exchangeable, and so can serve as further replicates."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from lrsm.support.notices import Notice
from tailfield.data.maxima import Maxima
from tailfield.data.members import in_natural_order
from tailfield.data.phrases import listed

Array = NDArray[np.float64]

_FEWEST_YEARS = 6
_SITES_CHECKED = 200
_PERMUTATIONS = 199
#: The chance of a false alarm from each check.
_LEVEL = 0.005
# In standard deviations of a site's maxima. Smaller offsets, even if they are real, hardly move the
# estimates.
_HARMLESS_OFFSET = 0.15
# Members share eruptions and other forcing, which gives a little correlation.
_HARMLESS_CORRELATION = 0.2
_COPY_CORRELATION = 0.6
# Values that vary by more than this share of their mean are amounts, whose offsets are factors.
_AMOUNT_SPREAD = 0.2


def checked_ensemble(maxima: Maxima, *, remove_offsets: bool) -> Maxima:
    """`maxima` with warnings if its members have offsets or are near-copies; or without the offsets."""
    if maxima.members is None:
        return maxima
    labels = in_natural_order(maxima.members)
    years, year_rows = np.unique(maxima.years, return_inverse=True)
    rows = year_rows, np.array([labels.index(member) for member in maxima.members])
    values = np.full((len(years), len(labels), len(maxima.sites)), np.nan)
    values[rows] = maxima.values

    notes = [
        Notice(
            "ensemble", f"The {len(labels):,} members are further replicates: {len(maxima.years):,} in all."
        )
    ]
    warnings = []
    if remove_offsets:
        values, how = _without_offsets(values)
        notes.append(
            Notice("offsets_removed", f"At each site, each member was {how} to the mean of all members.")
        )
    if len(years) < _FEWEST_YEARS:
        text = (
            f"With under {_FEWEST_YEARS} years, "
            "the members could not be checked for offsets or for being copies."
        )
        warnings.append(Notice("ensemble_unchecked", text))
    else:
        scores = _normal_scores(values[..., :: -(-len(maxima.sites) // _SITES_CHECKED)], years)
        warnings += [] if remove_offsets else _offset_warnings(scores, labels)
        warnings += _copy_warnings(scores, labels, len(maxima.years))
    return replace(
        maxima, values=values[rows], notes=(*maxima.notes, *notes), warnings=(*maxima.warnings, *warnings)
    )


def _mean(values: Array, axis: int | tuple[int, ...]) -> Array:
    """Over the values that are present, keeping the axes; 0 where none is."""
    counts = (~np.isnan(values)).sum(axis=axis, keepdims=True)
    return np.asarray(np.nansum(values, axis=axis, keepdims=True) / np.maximum(counts, 1))


def _offsets(values: Array) -> Array:
    """(1, members, sites): each member's mean departure from the others in the same years."""
    return _mean(values - _mean(values, 1), 0)


def _without_offsets(values: Array) -> tuple[Array, str]:
    """Also returns whether the members were "shifted" or "scaled"."""
    means = _mean(values, (0, 1))
    spreads = np.sqrt(_mean((values - _mean(values, 0)) ** 2, (0, 1)))
    if np.nanmin(values) < 0 or np.median(spreads - _AMOUNT_SPREAD * means) <= 0:
        return values - _offsets(values), "shifted"
    own = _mean(values, 0)
    expected = own - _offsets(values)
    return values * np.divide(expected, own, out=np.ones_like(own), where=own > 0), "scaled"


def _normal_scores(values: Array, years: NDArray[np.int64]) -> Array:
    """Each site's ranks on a normal scale, less a quadratic trend that the members share."""
    ranks = pd.DataFrame(values.reshape(-1, values.shape[-1])).rank()
    scores = ndtri((ranks / (ranks.count() + 1)).to_numpy()).reshape(values.shape)
    basis = np.vander((years - years.mean()) / float(years[-1] - years[0]), 3)
    trend = basis @ np.linalg.lstsq(basis, _mean(scores, 1)[:, 0])[0]
    return np.asarray(scores - trend[:, None])


def _offset_warnings(scores: Array, labels: list[str]) -> list[Notice]:
    """A permutation test. Shuffling members within each year keeps the trend and the spatial dependence."""
    departures = np.nan_to_num(scores - _mean(scores, 1))
    rng = np.random.default_rng(0)
    years, members = np.indices(scores.shape[:2])
    observed = np.mean(departures.mean(axis=0) ** 2)
    shuffled = [
        np.mean(departures[years, rng.permuted(members, axis=1)].mean(axis=0) ** 2)
        for _ in range(_PERMUTATIONS)
    ]
    p_value = (1 + np.sum(np.array(shuffled) >= observed)) / (1 + _PERMUTATIONS)
    within = np.nanmean((scores - _mean(scores, 0)) ** 2)
    size = np.sqrt(np.maximum(observed - np.mean(shuffled), 0) / np.maximum(within, 1e-12))
    if p_value > _LEVEL or size < _HARMLESS_OFFSET:
        return []
    farthest = [labels[index] for index in np.argsort(-np.mean(departures.mean(axis=0) ** 2, axis=1))]
    text = (
        f"The members have offsets of about {size:.1f} standard deviations, as different models do; "
        "the largest are "
        f"those of {listed(farthest[:2])}. Offsets pass for tail dependence and raise the return levels. "
        "Pass `remove_offsets=True`, or analyse each model by itself."
    )
    return [Notice("member_offsets", text, option="remove_offsets")]


def _copy_warnings(scores: Array, labels: list[str], replicates: int) -> list[Notice]:
    """Members that follow the same weather are correlated from year to year."""
    anomalies = np.nan_to_num(scores - _mean(scores, 0)).transpose(1, 0, 2).reshape(len(labels), -1)
    norms = np.maximum(np.linalg.norm(anomalies, axis=1), 1e-12)
    first, second = np.triu_indices(len(labels), 1)
    correlations = (anomalies @ anomalies.T / np.outer(norms, norms))[first, second].clip(-0.999, 0.999)
    # The error of Fisher's z, on the cautious view that all the sites amount to one.
    error = 1 / np.sqrt(max(len(scores) - 5, 1))
    mean = float(correlations.mean())
    if mean > _HARMLESS_CORRELATION and np.arctanh(mean) > -ndtri(_LEVEL) * error / np.sqrt(
        len(correlations)
    ):
        worth = replicates / (1 + (len(labels) - 1) * mean)
        text = (
            "The members are near-copies, as those of a reanalysis are: "
            f"their correlation is {mean:.2f}, so the "
            f"{replicates:,} replicates are worth about {worth:,.0f}, and the intervals are too narrow. "
            f"Use one member, as with `select={{'member': {labels[0]!r}}}` or by naming one file."
        )
        return [Notice("members_alike", text, option="select")]
    alike = (correlations > _COPY_CORRELATION) & (
        np.arctanh(correlations) > -ndtri(_LEVEL / len(correlations)) * error
    )
    if not alike.any():
        return []
    pairs = (
        f"{labels[one]} and {labels[other]}" for one, other in zip(first[alike], second[alike], strict=True)
    )
    text = (
        f"Some members are near-copies, which makes the intervals too narrow: {listed(pairs, 4)}. "
        "Keep one of each pair."
    )
    return [Notice("members_alike", text)]
