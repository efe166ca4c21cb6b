"""Chances, return periods and events in words."""

from collections.abc import Callable

import numpy as np

from tailfield.model.season import SeasonFit
from tailfield.model.trend import Climate
from tailfield.present.headlines import Row
from tailfield.present.margin_wording import with_units
from tailfield.present.wording import Finding, rounded
from tailfield.risk.estimates import LONGEST_PERIOD, Estimate, return_period
from tailfield.risk.scene import Level

SAME_YEAR = Finding(
    "The same year is not the same day.",
    "Each site's extreme can come on any day of the year or season, so these are not chances of one storm, "
    "one heat wave or one peak in demand.",
)


def chance(value: float) -> str:
    """
    >>> [chance(value) for value in (0.0, 3e-9, 0.0000132, 0.00767, 0.9991)]
    ['0', 'under 1 in a million', '1 in 76,000', '0.77%', 'over 99%']
    """
    if value <= 0:
        return "0"
    if value * LONGEST_PERIOD < 1:
        return "under 1 in a million"
    if value < 0.001:
        return f"1 in {rounded(1 / value)}"
    return "over 99%" if 0.995 <= value < 1 else f"{rounded(100 * value)}%"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share < 0.01 else f"{100 * share:.0f}%"


def large(number: float) -> str:
    """A return period or a ratio."""
    return "over a million" if number > LONGEST_PERIOD else rounded(number, 2)


def row(label: str, estimate: Estimate, written: Callable[[float], str] = chance) -> Row:
    lower, median, upper = map(written, estimate)
    return Row(label, median, f"{lower} to {upper}" * (lower != upper))


def chance_range(estimate: Estimate) -> str:
    """Empty where there is no uncertainty to show."""
    lower, upper = chance(estimate.lower), chance(estimate.upper)
    return "" if lower == upper else f" (95% interval {lower} to {upper})"


def how_often(probability: Estimate) -> str:
    """As in "once in 16 years (12 to 22)"."""
    lower, median, upper = map(large, return_period(probability))
    if probability.median * LONGEST_PERIOD < 1:
        return "less than once in a million years" + f" (at most once in {lower})" * (lower != upper)
    return f"once in {median} years" + f" ({lower} to {upper})" * (lower != upper)


def ratio(number: float) -> str:
    return "infinity" if np.isinf(number) else "0" if number * LONGEST_PERIOD < 1 else large(number)


def verb(model: SeasonFit, form: int = 0) -> str:
    """0 for the plural, 1 for the singular, 2 for the past."""
    forms = (
        ("fall below", "falls below", "fell below") if model.maxima.minima else ("pass", "passes", "passed")
    )
    return forms[form]


def level_words(model: SeasonFit, level: Level, climate: Climate, *, several: bool) -> str:
    """As in "their own 10-year level", with its climate if that is another."""
    if level.period is None:
        return with_units(model, f"{level.threshold:,.6g}".replace("-", "−"))
    whose = "their own" if several else "its"
    what = "low" if model.maxima.minima else "level"
    name = f"{whose} {level.period:,g}-year {what}"
    return (
        name if level.reference == climate else f"{name} of {level.reference.year or level.reference.label}"
    )


def passing(model: SeasonFit, level: Level, climate: Climate, *, several: bool, past: bool = False) -> str:
    """As in "pass their own 10-year level"."""
    form = 2 if past else int(not several)
    if model.maxima.nonnegative and level.threshold == 0:
        return ("run dry", "runs dry", "ran dry")[form]
    return f"{verb(model, form)} {level_words(model, level, climate, several=several)}"


def bound_words(model: SeasonFit) -> str:
    return f"beyond the fitted {'lower' if model.maxima.minima else 'upper'} bound"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
