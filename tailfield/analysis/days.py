"""The daily part of an analysis."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from lrsm.support.errors import InputError
from tailfield.data.maxima import Maxima
from tailfield.model.stages import Stages
from tailfield.report.season_result import SeasonResult

if TYPE_CHECKING:
    from tailfield.series.series import Series


@dataclass(frozen=True)
class DailyRequest:
    """The `series` that the maxima came from, and the daily options of `analyze`."""

    series: "Series"
    align: bool
    reach_from: str | None


def daily_request(
    series: "Series | None", seasons: list[Maxima], *, daily: bool, align_days: bool, reach_from: str | None
) -> DailyRequest | None:
    """It raises before anything is fitted, if the options do not suit the data."""
    if not daily:
        if align_days or reach_from is not None:
            option = "`align_days=True`" if align_days else "`reach_from=`"
            raise InputError(f"{option} is for a daily fit; pass `daily=True` too, or leave it out")
        return None
    if series is None:
        raise InputError("`daily=True` needs daily or hourly values, and these are maxima; leave it out")
    if all(len(maxima.sites) == 1 for maxima in seasons):
        raise InputError("`daily=True` is about several sites at once, and there is only one; leave it out")
    if reach_from is not None and any(reach_from not in maxima.sites for maxima in seasons):
        raise InputError(
            f"there is no site {reach_from!r} for `reach_from=`; its id is like {seasons[0].sites[0]!r}"
        )
    return DailyRequest(series, align_days, reach_from)


def add_days(result: SeasonResult, request: DailyRequest, seed: int, stages: Stages) -> None:
    """Give `result` its daily fit and the daily answers."""
    # Late, since a yearly analysis should not wait for this code to load.
    from tailfield.model.fit_days import with_days
    from tailfield.risk.daily.summary import summarise_days
    from tailfield.series import daily_values

    maxima = result.model.maxima
    with stages.optional("daily fit"):
        days = daily_values(request.series, str(maxima.season), minima=maxima.minima)
        result.model = with_days(result.model, days, align=request.align, seed=seed)
    if result.model.daily is not None:
        with stages.optional("estimate of same-day risk"):
            result.daily = summarise_days(result.model, request.reach_from, seed)
            result.model = replace(result.model, daily=result.daily.season)
