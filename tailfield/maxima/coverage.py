"""How much of each block a site observed: the time step, and times that the inputs give twice."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lrsm.support.errors import InputError
from lrsm.support.notices import Notice
from tailfield.data.calendars import DAY, Integers, spelled
from tailfield.data.phrases import counted
from tailfield.data.seasons import known_months
from tailfield.io.site_layout import Layout
from tailfield.maxima.blocks import duration, spans
from tailfield.maxima.collation import Collation
from tailfield.maxima.running_maxima import Holding
from tailfield.series.inputs import input_name, panels_of
from tailfield.series.panels import VALUE

_MONTH = 30 * DAY
_COMPARED_AT_ONCE = 2_000_000


def time_steps(record: Collation, notes: list[str]) -> Integers:
    """Each site's step in seconds: the commonest gap between its times. Repeated times now count once."""
    steps, pooled, repeats = np.zeros(record.peaks.shape[-1], dtype=np.int64), Counter[int](), 0
    for sites, holdings in _fed_alike(record):
        times = [holding.seconds for holding in holdings]
        gaps = np.diff(np.sort(np.concatenate(times)))
        if (gaps == 0).any():
            repeats += int((gaps == 0).sum())
            _discount_repeats(record, sites, holdings, times)
        # Daily readings drift around the clock, and months differ in length.
        gaps = np.where(np.abs(gaps - DAY) <= DAY // 6, DAY, gaps)
        gaps = np.where(np.abs(gaps - _MONTH) <= 2 * DAY, _MONTH, gaps)
        sizes, counts = np.unique(gaps[gaps > 0], return_counts=True)
        pooled.update(dict(zip(sizes.tolist(), (counts * len(sites)).tolist(), strict=True)))
        steps[sites] = sizes[counts.argmax()] if len(sizes) else 0
    if repeats:
        notes.append(
            Notice(
                "repeats_ignored",
                f"Counted once {counted(repeats, 'time step')} that the inputs repeat with equal values.",
            )
        )
    usual = min(pooled, key=lambda gap: (-pooled[gap], gap), default=0)
    if not 0 < usual <= _MONTH:
        found = f"the values are {step_name(usual)} apart" if usual else "there is only one time"
        raise InputError(
            f"{input_name(record.inputs[0])}: {found}, but hourly, daily or monthly data are needed; "
            "maxima, labelled by year and season, go straight to `tailfield estimate`"
        )
    # A site with a few scattered days is a gappy record, not a complete one with a long step.
    return np.where((steps > 0) & (steps <= DAY), steps, usual)


def step_name(seconds: int) -> str:
    if seconds == _MONTH:
        return "1 month"
    units = {"day": DAY, "hour": 3600, "minute": 60, "second": 1}
    return next(counted(seconds // size, unit) for unit, size in units.items() if seconds % size == 0)


def coverage(record: Collation, place: int, steps: Integers) -> NDArray[np.float64]:
    """(years, sites): the share of its steps that each block of one season has."""
    season = record.running.seasons[place]
    lengths = duration(season, np.array(list(record.years), dtype=np.int64), record.calendar)
    expected = np.where(steps == _MONTH, known_months(season).length, lengths[:, None] // steps)
    return record.peaks["count"][place] / expected


def _fed_alike(record: Collation) -> Iterator[tuple[Integers, list[Holding]]]:
    """Groups of sites whose values come from the same panels, and those panels."""
    by_layout = defaultdict(list)
    for holding in record.running.holdings:
        if VALUE in holding.variables:
            by_layout[holding.layout].append(holding)
    group = np.zeros(record.peaks.shape[-1], dtype=np.int64)
    members: list[tuple[str, ...]] = [()]
    for key in by_layout:
        sites = record.columns[key][record.columns[key] >= 0]
        earlier, split = np.unique(group[sites], return_inverse=True)
        group[sites] = len(members) + split
        members += [(*members[index], key) for index in earlier]
    for index, sites in pd.Series(group).groupby(group).indices.items():
        yield sites, [holding for key in members[index] for holding in by_layout[key]]


def _discount_repeats(
    record: Collation, sites: Integers, holdings: list[Holding], times: list[Integers]
) -> None:
    """Compare each repeat with the first reading of its time: refuse if they differ, else count it once."""
    steps = pd.DataFrame(
        {
            "second": np.concatenate(times),
            "holding": np.repeat(np.arange(len(times)), [len(seconds) for seconds in times]),
            "step": np.concatenate([np.arange(len(seconds)) for seconds in times]),
        }
    ).sort_values("second", kind="stable")
    again = steps.duplicated("second")
    pairs = steps[~again].merge(steps[again], on="second", suffixes=("_first", "_again"))
    known: dict[str, Layout] = {}
    at_once = max(1, _COMPARED_AT_ONCE // len(sites))
    for (one, other), shared in pairs.groupby(["holding_first", "holding_again"]):
        for start in range(0, len(shared), at_once):
            part = shared[start : start + at_once]
            seconds = part["second"].to_numpy()
            first = _values(record, holdings[one], part["step_first"].to_numpy(), sites, known)
            second = _values(record, holdings[other], part["step_again"].to_numpy(), sites, known)
            if not (agreed := record.running.agree(VALUE, first, second).all(axis=1)).all():
                names = dict.fromkeys(input_name(record.inputs[holdings[i].input]) for i in (one, other))
                raise InputError(
                    f"{' and '.join(names)}: a site has two different values for "
                    f"{spelled(seconds[~agreed][:1], record.calendar)[0]}; keep one of them"
                )
            twice = ~np.isnan(first + second)
            for place, year, rows in spans(
                seconds - holdings[other].lag, record.calendar, record.running.seasons
            ):
                record.peaks["count"][place, record.years[year], sites] -= twice[rows].sum(axis=0)


def _values(
    record: Collation, holding: Holding, steps: Integers, sites: Integers, known: dict[str, Layout]
) -> NDArray[np.float64]:
    columns = record.columns[holding.layout]
    order = np.argsort(columns)
    own = order[np.searchsorted(columns, sites, sorter=order)]
    with panels_of(record.inputs[holding.input], record.request, known) as panels:
        values = panels[holding.part].pick(VALUE, np.repeat(steps, len(own)), np.tile(own, len(steps)))
    return values.reshape(len(steps), -1)
