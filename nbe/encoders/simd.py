"""Arithmetic on `WIDTH` numbers at once in compiled loops: SIMD vectors, or else one number at a time.

With a width of 1, a loop written for vectors is a plain loop that needs only Numba's public interface.
"""

import warnings
from typing import Any

import numba
import numpy as np

__all__ = ["WIDTH", "load", "repeat", "scratch", "store"]

try:
    from nbe.encoders.simd_intrinsics import WIDTH, load, repeat, scratch, store, verify

    verify()
except Exception as error:  # A change in Numba's internals may surface as any error.
    warnings.warn(
        f"SIMD vectors do not work with Numba {numba.__version__} ({type(error).__name__}), so the neural "
        "estimators use plain loops, which give the same answers more slowly.",
        RuntimeWarning,
        stacklevel=2,
    )
    WIDTH = 1

    @numba.njit
    def load(array: Any, index: Any) -> float:
        return array[index][0]

    @numba.njit
    def store(array: Any, index: Any, value: float) -> None:
        array[index][0] = value

    @numba.njit
    def repeat(value: float) -> float:
        return value

    @numba.njit
    def scratch(rows: Any, columns: Any) -> Any:
        return np.empty(len(rows) * len(columns))
