"""exp and log for compiled loops. Unlike calls to the C library, they let the loop around them vectorise."""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

# log 2 in two parts; the first has so few digits that its multiples are exact.
_LOG_2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG_2_LOW = 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))
_MANTISSA_BITS = 52
_BIAS = 1023
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))

inlined = numba.njit(inline="always", error_model="numpy")


def _reinterpreted(source: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing, value: (target(source), build))


_bits_of = _reinterpreted(numba.float64, numba.int64)
_from_bits = _reinterpreted(numba.int64, numba.float64)


@inlined
def polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """The highest power comes first."""
    total = 0.0
    for index in range(len(coefficients)):
        total = total * x + coefficients[index]
    return total


@inlined
def exp(x: float) -> float:
    """x counts as no further than 700 from 0."""
    held = -700.0 if x < -700.0 else 700.0 if x > 700.0 else x
    doublings = np.floor(held / _LOG_2_HIGH + 0.5)
    rest = held - doublings * _LOG_2_HIGH - doublings * _LOG_2_LOW
    # Adding 2⁵² leaves a whole number in the lowest bits.
    power = _from_bits(_bits_of(doublings + (2.0**_MANTISSA_BITS + _BIAS)) << _MANTISSA_BITS)
    return polynomial(_EXP_SERIES, rest) * power


@inlined
def log(x: float) -> float:
    """For x that is positive, finite and not subnormal."""
    doublings = (_bits_of(x) - _ROOT_HALF) >> _MANTISSA_BITS
    rest = _from_bits(_bits_of(x) - (doublings << _MANTISSA_BITS))
    ratio = (rest - 1) / (rest + 1)
    return np.int32(doublings) * math.log(2) + ratio * polynomial(_ATANH_SERIES, ratio * ratio)
