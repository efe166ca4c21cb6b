"""The last defence against undeclared codes for a gap: a run of nines that stands apart from the data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lrsm.support.notices import Notice

_RUNS = np.array([float(f"{'9' * whole}.{'9' * decimals}") for whole in range(2, 8) for decimals in range(3)])
_CODES = np.concatenate([-_RUNS[::-1], _RUNS])
_SLACK = 3e-7  # Single precision and packing blur a code.
# As multiples of a code: a tenth of it, near it, just under and just over it, and twice it.
_EDGES = _CODES[:, None] * np.array([0.1, 0.75, 1 - _SLACK, 1 + _SLACK, 2])
_FEWEST_OTHERS = 5
_FEWEST_NINETY_NINES = 4


@dataclass(eq=False)
class Nines:
    """How many values lie near each run of nines, such as 99.9 or -9999.

    The counts are below fixed edges, so they add up over pieces, and no verdict depends on the pieces.
    """

    total: int = 0
    below: NDArray[np.int64] = field(default_factory=lambda: np.zeros(_EDGES.shape, dtype=np.int64))

    @classmethod
    def among(cls, values: NDArray[Any]) -> "Nines":
        """NaN does not count."""
        low, high = value_range(values)
        total = values.size - int(np.count_nonzero(np.isnan(values)))
        below = np.where(high < _EDGES, total, 0)
        inside = (low < _EDGES) & (high >= _EDGES)
        below[inside] = [np.count_nonzero(values < edge) for edge in _EDGES[inside].tolist()]
        return cls(total, below)

    def __add__(self, other: "Nines") -> "Nines":
        return Nines(self.total + other.total, self.below + other.below)

    def verdict(self) -> tuple[dict[float, int], list[float]]:
        """The codes for gaps with their counts, and the values that are too rare to be sure of."""
        # Counted outwards from zero, so that negative codes are treated like positive ones.
        beyond = np.where(_CODES[:, None] > 0, self.total - self.below, self.below)
        counts = beyond[:, 2] - beyond[:, 3]
        # Single precision cannot tell the longest codes apart.
        counts[1:][(np.diff(_CODES) < 2 * _SLACK * np.abs(_CODES[1:])) & (counts[1:] == counts[:-1])] = 0
        rest = self.total - counts.sum()
        gaps = {}
        doubtful = []
        for index in np.flatnonzero(counts) if rest >= _FEWEST_OTHERS else ():
            code = float(_CODES[index])
            count = int(counts[index])
            shares = _CODES / code
            past_tenth, near, past_double = (
                beyond[index, edge] - counts[shares >= share].sum()
                for edge, share in ((0, 0.1), (1, 0.75), (4, 2))
            )
            strays = count // 10  # A sensor's fault must not shield a common code.
            # 99.9 also lies far under temperatures in kelvin.
            apart = near <= strays or (code % 1 != 0 and rest - past_double <= strays)
            unmistakable = past_tenth == 0 and str(code).count("9") >= 4
            # A storm can bring exactly 99 mm to two gauges, so that code must be more common.
            plausible = code == 99 and count < _FEWEST_NINETY_NINES
            if unmistakable or (apart and count > 1 and not plausible):
                gaps[code] = count
            elif apart:
                doubtful.append(code)
        return gaps, doubtful


def value_range(values: NDArray[Any]) -> tuple[float, float]:
    """The least and the greatest value; NaN if there are none."""
    return float(np.fmin.reduce(values, axis=None, initial=np.nan)), float(
        np.fmax.reduce(values, axis=None, initial=np.nan)
    )


def is_code(values: NDArray[Any], codes: Any) -> NDArray[np.bool_]:
    found = np.zeros(values.shape, dtype=bool)
    for code in codes:
        found |= np.abs(values - code) <= _SLACK * abs(code)
    return found


def nines_notices(gaps: dict[float, int], doubtful: list[float], where: str) -> list[str]:
    notices: list[str] = [
        Notice(
            "gap_codes",
            f"Read as missing in {where}: {code:.10g} ({'once' if count == 1 else f'{count:,} times'}), "
            "a run of nines far from the other values.",
        )
        for code, count in gaps.items()
    ]
    for code in doubtful:
        text = (
            f"{code:.10g} in {where} is far from the other values, but too rare to be sure of, and was kept; "
            f"if it marks a gap, pass `missing=[{code:.10g}]`."
        )
        notices.append(Notice("possible_gap_code", text, option="missing"))
    return notices


def without_nines(values: NDArray[Any], where: str) -> tuple[NDArray[Any], list[str]]:
    """`values` with NaN for such codes, and notices that say so.

    >>> without_nines(np.array([31.0, 99.9, 28.5, 33.0, 30.1, 99.9, 29.0]), "tmax")[0]
    array([31. ,  nan, 28.5, 33. , 30.1,  nan, 29. ])
    """
    gaps, doubtful = Nines.among(values).verdict()
    cleaned = np.where(is_code(values, gaps), np.nan, values) if gaps else values
    return cleaned, nines_notices(gaps, doubtful, where)
