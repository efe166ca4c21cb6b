"""Single-precision numbers as text, all at once. `astype(str)` gives the same, more slowly."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Outside this range NumPy writes an exponent, or the arithmetic below is no longer exact.
_SMALLEST = 1e-3
_LARGEST = 1e6
_GROUP = 10_000
_GROUPS = 3
# The four digits of each group of decimals; and again without their closing zeros, for the last group.
_DIGITS = np.array(
    [f"{group:04}" for group in range(_GROUP)] + [f"{group:04}".rstrip("0") for group in range(_GROUP)], "S4"
)


def float32_bytes(singles: NDArray[np.float32]) -> NDArray[np.uint8]:
    """A row of ASCII for each number, padded anywhere with zero bytes; nothing for NaN.

    Each has the fewest digits that identify it: 279.677, and not 279.677001953125.
    """
    sizes = np.abs(singles)
    plain = (sizes >= _SMALLEST) & (sizes < _LARGEST)
    whole, decimals = np.divmod(_in_last_decimals(np.where(plain, sizes, 1)), _GROUP**_GROUPS)
    codes, starts = pd.factorize(np.where(singles < 0, -whole - 1, whole))
    parts = [
        np.array([f"{start}." if start >= 0 else f"-{-start - 1}." for start in starts.tolist()], "S8")[codes]
    ]
    rest = decimals
    for power in reversed(range(_GROUPS)):
        group, rest = np.divmod(rest, _GROUP**power)
        parts.append(_DIGITS[group + _GROUP * (rest == 0)])
    parts[1][decimals == 0] = b"0"

    text = np.hstack([as_rows(part) for part in parts])
    others = np.flatnonzero(~plain & ~np.isnan(singles))
    codes, distinct = pd.factorize(singles[others])
    text[~plain] = 0
    text[others] = as_rows((distinct + 0).astype(f"S{text.shape[1]}")[codes])
    return text


def as_rows(texts: NDArray[np.bytes_]) -> NDArray[np.uint8]:
    return texts.view(np.uint8).reshape(len(texts), texts.dtype.itemsize)


def _in_last_decimals(sizes: NDArray[np.float32]) -> NDArray[np.int64]:
    """The shortest decimal that rounds to each number, in units of the last decimal place that is written."""
    doubles = sizes.astype(float)
    exponents = np.floor(np.log10(doubles)).astype(np.int64)
    powers = 10 ** np.arange(4 * _GROUPS + 1)
    shortest = np.zeros(len(sizes), dtype=np.int64)
    left = np.arange(len(sizes))
    # Fewer than six digits show as closing zeros, and nine always suffice.
    for digits in range(6, 10):
        places = digits - 1 - exponents[left]
        rounded = np.rint(doubles[left] * powers[places])
        shortest[left] = rounded.astype(np.int64) * powers[4 * _GROUPS - places]
        left = left[(rounded / powers[places]).astype(np.float32) != sizes[left]]
    return shortest
