"""From a series to one value a day."""

import numpy as np
import pandas as pd

from tailfield.data.calendars import DAY, month_index, month_start
from tailfield.data.days import Days
from tailfield.data.seasons import known_months
from tailfield.series.inputs import panels_of
from tailfield.series.panels import VALUE
from tailfield.series.series import Series


def daily_values(series: Series, season: str, *, minima: bool = False) -> Days:
    """Each day's largest value, or its smallest with `minima`, so that a season's extreme is one of them."""
    months = known_months(season)
    frames = []
    for item in series.inputs:
        with panels_of(item, series.request, {}) as panels:
            for panel in panels:
                for slab in panel.slabs(VALUE):
                    sites, values = panel.read(VALUE, slab)
                    dates = (panel.seconds[slab.steps] - panel.lag) // DAY
                    frames.append(pd.DataFrame(values, dates, panel.layout.names[sites]))
    by_day = pd.concat(frames).groupby(level=0)
    frame = by_day.min() if minima else by_day.max()
    since_start = month_index(frame.index.to_numpy() * DAY, panel.calendar) - months.first
    years = np.unique(since_start[since_start % 12 < months.length] // 12)
    first = month_start(12 * years + months.first, panel.calendar) // DAY
    after = month_start(12 * years + months.first + months.length, panel.calendar) // DAY
    days = np.concatenate([np.arange(*span) for span in zip(first, after, strict=True)])
    field = panel.fields[VALUE]
    return Days(
        frame.reindex(days).to_numpy(),
        days,
        np.repeat(years, after - first),
        None,
        tuple(frame.columns),
        season,
        panel.calendar,
        field.name,
        field.units,
    )
