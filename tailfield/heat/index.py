"""The heat index of the US National Weather Service (NWS)."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval2d
from numpy.typing import NDArray

from lrsm.support.errors import InputError

Array = NDArray[np.float64]

#: Each category, and the heat index in °F at which it starts.
CATEGORIES = {"none": -np.inf, "caution": 80, "extreme caution": 90, "danger": 103, "extreme danger": 125}
HOTTEST_AIR = 70.0
COLDEST_KELVIN = 150.0
# Rothfusz's regression: entry (i, j) multiplies °F to the power i and percent to the power j.
_ROTHFUSZ = np.array(
    [
        [-42.379, 10.14333127, -5.481717e-2],
        [2.04901523, -0.22475541, 8.5282e-4],
        [-6.83783e-3, 1.22874e-3, -1.99e-6],
    ]
)


def heat_index(
    celsius: Any, relative_humidity: Any = None, *, dew_point: Any = None, dry: bool = False
) -> Any:
    """The US National Weather Service's heat index, in °C.

    Scalars, NumPy, torch (without gradients), pandas and xarray objects broadcast as in their own library,
    and the result is of the same kind. NaN stays NaN.

    Args:
        celsius: Air temperature in °C. A value over 70 is refused, because it suggests kelvin or °F.
        relative_humidity: Relative humidity in %. A value outside 0 to 100 gives NaN and a warning.
        dew_point: The dew point in °C, instead of the humidity. A value above the temperature gives NaN and a
            warning.
        dry: Confirms that very low humidities are percentages. Otherwise they are refused as fractions if
            their median is at most 1 and none is over 1.1.

    >>> round(heat_index(35, relative_humidity=70), 2)
    50.34
    """
    if (relative_humidity is None) == (dew_point is None):
        raise InputError("give either relative_humidity (in %) or dew_point (in °C)")
    remarks: list[str] = []

    def compute(air: Array, moisture: Array) -> Array:
        _require_celsius(air, "temperature")
        if dew_point is not None:
            _require_celsius(moisture, "dew point")
        elif not dry and looks_like_fraction(moisture):
            raise InputError(
                f"the relative humidity is at most {np.nanmax(moisture):g}, which looks like a fraction; "
                "multiply it by 100, or pass dry=True if it really is in percent"
            )
        air, moisture = np.broadcast_arrays(air, moisture)
        wrong, problem = impossible_moisture(air, moisture, is_dew_point=dew_point is not None)
        if wrong.any():
            first = f"{moisture[wrong][0]:g} at {air[wrong][0]:g} °C"
            remarks.append(f"{problem} in {wrong.sum():,} of {wrong.size:,} values (first: {first})")
        moisture = np.where(wrong, np.nan, moisture)
        return from_humidity(air, moisture if dew_point is None else humidity_at(air, moisture))

    result = _apply_keeping_type(compute, celsius, relative_humidity if dew_point is None else dew_point)
    for remark in remarks:
        warnings.warn(f"{remark}; the heat index there is NaN", stacklevel=2)
    return result


def from_humidity(celsius: Array, percent: Array) -> Array:
    """The NWS's formula, without checks: Rothfusz's (1990) regression, or a simple line in mild weather."""
    fahrenheit, rh = np.broadcast_arrays(1.8 * celsius + 32, percent)
    simple = 1.1 * fahrenheit - 10.3 + 0.047 * rh
    rothfusz = polyval2d(fahrenheit, rh, _ROTHFUSZ)
    dry_adjustment = np.maximum(13 - rh, 0) / 4 * np.sqrt(np.maximum(1 - np.abs(fahrenheit - 95) / 17, 0))
    humid_adjustment = np.maximum(rh - 85, 0) * np.maximum(87 - fahrenheit, 0) / 50
    # The slack keeps 80 °F and 40 °F on their own side after a round trip through °C.
    rothfusz = rothfusz + np.where(fahrenheit >= 80 - 1e-9, humid_adjustment - dry_adjustment, 0)
    index = np.select(
        [np.isnan(rh), fahrenheit <= 40 + 1e-9, simple > 79], [np.nan, fahrenheit, rothfusz], simple
    )
    return (index - 32) / 1.8


def humidity_at(celsius: Array, dew_point: Array) -> Array:
    """Relative humidity in percent; over 100 below the dew point."""
    return 100 * ((112 - 0.1 * celsius + dew_point) / (112 + 0.9 * celsius)) ** 8


def dew_point_at(celsius: Array, humidity: Array) -> Array:
    """The inverse of `humidity_at`."""
    return (humidity / 100) ** (1 / 8) * (112 + 0.9 * celsius) + 0.1 * celsius - 112


def category(index: Array) -> NDArray[np.str_]:
    """The NWS category of heat indices in °C; empty for NaN."""
    places = np.digitize(1.8 * index + 32, list(CATEGORIES.values())) - 1
    return np.where(np.isnan(index), "", np.array(list(CATEGORIES))[places])


def looks_like_fraction(humidity: Array) -> bool:
    """Deserts have days under 1%, but no record stays there. Models' fractions can overshoot 1 a little."""
    known = humidity[np.isfinite(humidity)]
    return bool(len(known) and 0 < known.max() <= 1.1 and np.median(known) <= 1)


def impossible_moisture(air: Array, moisture: Array, *, is_dew_point: bool) -> tuple[NDArray[np.bool_], str]:
    """A mask of the impossible values, and what is wrong with them."""
    if is_dew_point:
        return moisture > air, "the dew point is above the temperature"
    return (moisture < 0) | (moisture > 100), "the relative humidity is outside 0 to 100%"


def _require_celsius(values: Array, what: str) -> None:
    if (highest := np.fmax.reduce(values, axis=None, initial=-np.inf)) > HOTTEST_AIR:
        cause = (
            "kelvin; subtract 273.15" if highest > COLDEST_KELVIN else "°F or a fault; convert or remove it"
        )
        raise InputError(f"the {what} must be in °C, but {highest:g} looks like {cause}")


def _apply_keeping_type(compute: Callable[[Array, Array], Array], first: Any, second: Any) -> Any:
    """Apply `compute` to plain arrays, and give the result its inputs' kind and labels."""

    def among(library: str, *kinds: str) -> list[Any]:
        # Nobody holds a library's objects without having imported it, so it need not be imported here.
        types = tuple(getattr(sys.modules[library], kind) for kind in kinds if library in sys.modules)
        return [value for value in (first, second) if isinstance(value, types)]

    if among("xarray", "DataArray"):
        index = sys.modules["xarray"].apply_ufunc(
            lambda *pair: compute(*map(_floats, pair)), first, second, dask="allowed", keep_attrs=False
        )
        return index.rename("heat_index").assign_attrs(units="degC")
    if labelled := among("pandas", "Series", "DataFrame"):
        if len(labelled) == 2:
            if first.ndim != second.ndim:
                raise InputError("give two Series or two DataFrames, not one of each")
            first, second = labelled = list(first.align(second))
        values = compute(_floats(first), _floats(second))
        like = labelled[0]
        return type(like)(values, like.index, **({"columns": like.columns} if like.ndim == 2 else {}))
    values = compute(_floats(first), _floats(second))
    if tensors := among("torch", "Tensor"):
        torch = sys.modules["torch"]
        like = tensors[0]
        dtype = like.dtype if like.is_floating_point() else torch.get_default_dtype()
        return torch.as_tensor(values, dtype=dtype, device=like.device)
    return values if values.ndim else float(values)


def _floats(value: Any) -> Array:
    if hasattr(value, "detach"):
        value = value.detach().cpu().double().numpy()
    elif hasattr(value, "iloc"):
        value = value.astype("Float64").to_numpy(dtype=float, na_value=np.nan)
    elif np.ma.isMaskedArray(value):
        value = np.ma.filled(value.astype(float), np.nan)
    return np.asarray(value, dtype=float)
