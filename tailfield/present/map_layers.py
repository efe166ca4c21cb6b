"""What a season's maps show, in the data's own sign and in colours that suit them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from likelihood.gev.display import margins_of
from lrsm.charts.colours import ColourScale, diverging, sequential, spans_magnitudes
from lrsm.charts.site_map import Layer
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from tailfield.data.units import TEMPERATURE_UNITS
from tailfield.model.season import SeasonFit

_SITES_AT_ONCE = 100
_PARAMETERS = {"loc": "GEV location μ", "scale": "GEV scale σ", "shape": "GEV shape ξ"}


def level_name(model: SeasonFit, period: float) -> str:
    return f"{period:g}-year {'low' if model.maxima.minima else 'level'}"


def places(model: SeasonFit) -> int | None:
    """Decimals for two digits of the typical GEV scale; None where sites can be a thousandfold apart."""
    if model.gev.positive or model.maxima.nonnegative or spans_magnitudes(model.gev.scale):
        return None
    return max(0, 1 - math.floor(math.log10(np.median(model.gev.scale))))


def amounts(
    model: SeasonFit, title: str, values: Array, interval: tuple[Array, Array] | None = None
) -> Layer:
    """Values like the data's, darker where more extreme. Amounts that differ greatly go by ratios."""
    maxima = model.maxima
    unit = model.maxima.units or ""
    if unit in TEMPERATURE_UNITS:
        scale = sequential(values, "YlGnBu_r" if maxima.minima else "YlOrRd", log=False)
    else:
        scale = sequential(values, "YlGnBu" if is_water(model) else "viridis")
    return Layer(title, values, _bar_label(unit, scale), scale, unit, places(model), interval)


def changes(
    model: SeasonFit, title: str, values: Array, unit: str, interval: tuple[Array, Array] | None = None
) -> Layer:
    """About zero: brown for less water and green for more, or else blue below and red above."""
    scale = diverging(values, "BrBG" if is_water(model) else "RdBu_r")
    if unit == "%" and scale.high > 100:  # Nothing can fall by more.
        scale = replace(scale, low=-100, high=100)
    digits = max(0, 1 - math.floor(math.log10(scale.high)))
    return Layer(title, values, unit, scale, unit, digits, interval)


def level_layers(model: SeasonFit, periods: Sequence[float]) -> list[Layer]:
    """Worked out a few sites at a time, since the draws of all would fill the memory."""
    starts = range(0, len(model.maxima.sites), _SITES_AT_ONCE)
    parts = (margins_of(model.gev, slice(start, start + _SITES_AT_ONCE)) for start in starts)
    climate = model.climate.value
    found = [
        [part.return_level(periods, climate), *part.return_level_interval(periods, climate)] for part in parts
    ]
    estimates, *ends = model.maxima.in_own_sign(np.concatenate(found, axis=-1))
    return [
        amounts(model, f"The {level_name(model, period)} in {model.climate}", estimate, (lower, upper))
        for period, estimate, lower, upper in zip(periods, estimates, *np.sort(ends, axis=0), strict=True)
    ]


def parameter_layer(model: SeasonFit, name: str) -> Layer:
    values, lower, upper = model.parameter(name)
    title = _PARAMETERS[name]
    unit = model.maxima.units or ""
    if name == "shape":
        return Layer(title, values, "Heavy tail above 0", diverging(values), "", 2, (lower, upper))
    if model.trend and (name == "loc" or model.gev.trend_model == "scale"):
        title += f" in {model.climate}"
    if name == "loc":
        return amounts(model, title, values, (lower, upper))
    scale = sequential(values)
    return Layer(title, values, _bar_label(unit, scale), scale, unit, None, (lower, upper))


def change_since_start(model: SeasonFit, slope: Array) -> Array:
    """What a slope in the data's sign makes of any return level between the first year and `model.climate`.

    It is in the data's units for a shift, and in per cent for a scale.
    """
    change = slope * (model.climate.value - np.asarray(model.gev.trend)[0])
    return 100 * np.expm1(change) if model.gev.trend_model == "scale" else change


def change_unit(model: SeasonFit) -> str:
    return "%" if model.gev.trend_model == "scale" else model.maxima.units or ""


def change_layer(model: SeasonFit) -> Layer:
    if model.trend is None:
        raise InputError("the analysis has no trend, and so no change to map")
    change, *ends = (change_since_start(model, part) for part in model.slopes())
    title = f"Change in return levels from {model.maxima.years[0]} to {model.climate.label}"
    return changes(model, title, change, change_unit(model), (np.minimum(*ends), np.maximum(*ends)))


def is_water(model: SeasonFit) -> bool:
    return model.gev.positive or model.maxima.nonnegative or model.maxima.units in ("mm", "in")


def _bar_label(unit: str, scale: ColourScale) -> str:
    return f"{unit}, on a log scale".removeprefix(", ") if scale.log else unit
