"""Drought years in a record of floods, by the multiple Grubbs–Beck test of USGS Bulletin 17C.

Such years come from another process than floods do. Fitted as they stand, they bend the upper tail.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from likelihood.gev.censoring import BELOW, Sides
from lrsm.support.arrays import Array

#: Beyond this shape a GEV law has no variance. In floods, it is drought years that take a fit there.
HEAVY_SHAPE = 0.5
#: The test misses droughts that are too common to stand out. So, in turn, a site whose fitted shape is still
#: above the first number has the second, as a share of its values, censored.
FURTHER_CENSORING = ((HEAVY_SHAPE, 1 / 2), (0.9, 2 / 3))
# The Bulletin's significance levels, for the sweep out from the median and the sweep in from the lowest.
_OUTWARD_LEVEL = 0.005
_INWARD_LEVEL = 0.10
# The test assumes log-normal floods, and so fires on many a sound GEV record. It is run only where the lowest
# year is under this share of the median.
_DROUGHT = 0.1
_FEWEST_VALUES = 10
_SIMULATED_RECORDS = 8000
_LONGEST_SIMULATED = 200  # Beyond this, records are simulated less often, since each tells more.


def low_outlier_limits(values: Array, sides: Sides | None = None) -> Array | None:
    """For positive values (T, n), the level (n,) below which a site's values are low outliers, or 0.

    None if no site has any. A record that is censored already is not tested.
    """
    limits = np.zeros(values.shape[1])
    for site, floods in _tested_records(values, sides, np.ones(len(limits), bool)):
        has_drought = floods[0] < _DROUGHT * np.median(floods)
        if has_drought and (count := count_low_outliers(np.log(floods))) and floods[count] > floods[0]:
            limits[site] = floods[count]
    return limits if limits.any() else None


def raised_limits(
    limits: Array | None, values: Array, sides: Sides | None, chosen: NDArray[np.bool_], share: float
) -> Array | None:
    """`limits`, raised to censor that `share` of the values at the `chosen` sites; None if none rises."""
    before = np.zeros(len(chosen)) if limits is None else limits
    raised = before.copy()
    for site, floods in _tested_records(values, sides, chosen):
        if (limit := floods[int(share * len(floods))]) > floods[0]:
            raised[site] = max(limit, before[site])
    return raised if (raised > before).any() else None


def with_low_outliers(values: Array, sides: Sides | None, limits: Array | None) -> tuple[Array, Sides | None]:
    """Values and their sides, once those below their site's limit are censored there. Zeros stay zeros."""
    if limits is None:
        return values, sides
    given = np.zeros(values.shape, np.int8) if sides is None else sides
    low = (values > 0) & (values < limits) & (given <= 0)
    return np.where(low, limits, values), np.where(low, BELOW, given).astype(np.int8)


def count_low_outliers(logarithms: Array) -> int:
    """How many of an ascending record's first values are low outliers: at most half."""
    statistics = _statistics(logarithms)
    outward, inward = _critical_values(len(logarithms))
    from_median = np.flatnonzero(statistics < outward).max(initial=-1) + 1
    from_lowest = np.cumprod(statistics < inward).sum()
    return int(max(from_median, from_lowest))


def _tested_records(
    values: Array, sides: Sides | None, chosen: NDArray[np.bool_]
) -> Iterator[tuple[int, Array]]:
    """Each chosen site that has enough values and no bounds, with its positive values in order."""
    for site in np.flatnonzero(chosen if sides is None else chosen & ~sides.any(axis=0)).tolist():
        if len(floods := np.sort(values[values[:, site] > 0, site])) >= _FEWEST_VALUES:
            yield site, floods


def _statistics(ordered: NDArray[np.floating]) -> Array:
    """Each value of a row's lower half, in standard deviations from the mean of all that are larger."""
    length = ordered.shape[-1]
    half = length // 2
    descending = (ordered - ordered[..., half, None])[..., ::-1]
    larger = np.arange(length - 1, length - 1 - half, -1)
    means = descending.cumsum(axis=-1)[..., larger - 1] / larger
    variances = ((descending**2).cumsum(axis=-1)[..., larger - 1] - larger * means**2) / (larger - 1)
    spreads = np.sqrt(np.where(variances > 0, variances, np.inf))
    return (descending[..., larger] - means) / spreads


@lru_cache(maxsize=256)
def _critical_values(length: int) -> Array:
    """(2, length // 2): the statistics' quantiles in normal records, at the two significance levels."""
    count = max(_SIMULATED_RECORDS * _LONGEST_SIMULATED // max(length, _LONGEST_SIMULATED), 1000)
    records = np.sort(np.random.default_rng(length).standard_normal((count, length), np.float32))
    ranked = np.sort(_statistics(records).T)
    return ranked[:, [int(_OUTWARD_LEVEL * count), int(_INWARD_LEVEL * count)]].T
