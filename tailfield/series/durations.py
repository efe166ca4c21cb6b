"""Running sums and running means over a duration."""

import numpy as np

from tailfield.data.calendars import DAY
from tailfield.data.time_axis import TimeAxis
from tailfield.series.options import Duration
from tailfield.series.panels import Floats
from tailfield.series.running_totals import without_noise


def running(axis: TimeAxis, values: Floats, duration: Duration, *, summed: bool) -> Floats:
    """The sum, or the mean by time, over the window that ends with each row.

    It is NaN unless values cover the whole window, and the window starts where one of their intervals does.
    """
    firsts = np.searchsorted(axis.starts, axis.ends - duration.seconds).clip(max=len(axis) - 1)
    breaks = np.cumsum(~axis.unbroken)
    whole = (axis.starts[firsts] == axis.ends - duration.seconds) & (breaks[firsts] == breaks)
    if duration.whole_days:
        whole &= (axis.ends + axis.shifts) % DAY == 0

    unknown = ~np.isfinite(values)
    terms = np.where(unknown, 0, values).astype(float)
    if not summed:
        terms *= ((axis.ends - axis.starts) / duration.seconds)[:, None]
    results = _window_sums(terms, firsts).astype(values.dtype)
    results[~whole] = np.nan
    if unknown.any():
        results[_window_sums(unknown.astype(np.int32), firsts) > 0] = np.nan
    return without_noise(results, results)


def _window_sums(terms: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """For each row, the sum of the rows from `firsts` to itself."""
    totals = np.zeros((len(terms) + 1, terms.shape[1]), dtype=terms.dtype)
    np.cumsum(terms, axis=0, out=totals[1:])
    return totals[1:] - totals[firsts]
