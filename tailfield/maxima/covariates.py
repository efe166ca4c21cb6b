"""The second pass: other variables at the time of each maximum, from whichever inputs hold them."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from lrsm.support.errors import InputError
from tailfield.data.calendars import Integers
from tailfield.io.site_layout import Layout
from tailfield.maxima.blocks import spans
from tailfield.maxima.collation import Collation, described
from tailfield.maxima.running_maxima import TASK_FILES, Holding
from tailfield.series.cluster import Runner
from tailfield.series.inputs import Input, input_name, panels_of
from tailfield.series.panels import VALUE, Floats, Request

_TASK_POINTS = 500_000


class Lookup(NamedTuple):
    item: Input
    holding: Holding
    points: Integers
    """(3, m): the panel's step and site, and the flat index of the maximum."""


def covariates_at_maxima(record: Collation, run: Runner, advance: Callable[[int], None]) -> dict[str, Floats]:
    """For each covariate, an array like the peaks; NaN where no input has it at that time."""
    found = {
        key: np.full(record.peaks.size, np.nan, dtype=described(record.running, key)[2])
        for key in record.request.covariates
    }
    for results in run(partial(_look_up, request=record.request), _batches(record)):
        for index, key, targets, values in results:
            if not record.running.agree(key, found[key][targets], values).all():
                raise InputError(
                    f"{input_name(record.inputs[index])}: another input gives different values of {key!r} "
                    "at the same time and site; keep one of them"
                )
            found[key][targets] = np.where(np.isnan(values), found[key][targets], values)
            advance(index)
    return {key: values.reshape(record.peaks.shape) for key, values in found.items()}


def _batches(record: Collation) -> Iterator[list[Lookup]]:
    batch, points = list[Lookup](), 0
    for holding in record.running.holdings:
        if holding.variables != (VALUE,):
            for lookup in _lookups(record, holding):
                batch.append(lookup)
                points += lookup.points.shape[1]
                if points >= _TASK_POINTS or holding.input - batch[0].holding.input >= TASK_FILES:
                    yield batch
                    batch, points = [], 0
    yield batch


def _lookups(record: Collation, holding: Holding) -> Iterator[Lookup]:
    """The maxima that fall on the panel's times, a bounded number at once."""
    own = np.flatnonzero(record.columns[holding.layout] >= 0)
    sites = record.columns[holding.layout][own]
    seconds, steps = np.unique(holding.seconds, return_index=True)
    pieces, points = [], 0
    # A maximum stamped at the end of its step may belong to the block before.
    near = np.sort(np.concatenate([seconds - 1, seconds]))
    for place, year, _ in spans(near, record.calendar, record.running.seasons):
        if year not in record.years:
            continue
        peaks = record.peaks[place, record.years[year]]
        when = peaks["second"][sites]
        nearest = np.searchsorted(seconds, when).clip(max=len(seconds) - 1)
        if (hit := (seconds[nearest] == when) & np.isfinite(peaks["value"][sites])).any():
            targets = np.ravel_multi_index((place, record.years[year], sites[hit]), record.peaks.shape)
            pieces.append(np.array([steps[nearest[hit]], own[hit], targets]))
            points += len(targets)
        if points >= _TASK_POINTS:
            yield Lookup(record.inputs[holding.input], holding, np.hstack(pieces))
            pieces, points = [], 0
    if pieces:
        yield Lookup(record.inputs[holding.input], holding, np.hstack(pieces))


def _look_up(lookups: list[Lookup], request: Request) -> list[tuple[int, str, Integers, Floats]]:
    results: list[tuple[int, str, Integers, Floats]] = []
    known: dict[str, Layout] = {}
    for index, together in groupby(lookups, lambda lookup: lookup.holding.input):
        group = list(together)
        with panels_of(group[0].item, request, known) as panels:
            for _, holding, (steps, sites, targets) in group:
                for key in holding.variables:
                    if key != VALUE:
                        results.append((index, key, targets, panels[holding.part].pick(key, steps, sites)))
    return results
