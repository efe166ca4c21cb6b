"""The figures of a page as JSON for its script, with each array and each frame written once."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from lrsm.charts.colours import MISSING, ColourScale
from lrsm.charts.site_map import Frame, Layer
from tailfield.plots.maps import Basemap

_DIGITS = 5
_SHADES = 64


def payload(figures: Sequence[object]) -> str:
    """`figures` and `frames`, in which {"array": i} stands for the i-th of `arrays`."""
    writer = _Writer()
    plain = writer.plain(figures)
    head = json.dumps({"figures": plain, "frames": list(writer.frames.values())}, allow_nan=False)
    return f'{head[:-1]}, "arrays": [{",".join(writer.arrays)}]}}'


class _Writer:
    def __init__(self) -> None:
        self.arrays: dict[str, int] = {}
        self.frames: dict[Frame, dict[str, Any]] = {}

    def plain(self, item: Any) -> Any:
        match item:
            case np.ndarray() | pd.Series() | pd.Index():
                return {"array": self.arrays.setdefault(_listed(np.asarray(item)), len(self.arrays))}
            case Frame():
                if item not in self.frames:
                    self.frames[item] = self.plain(_frame(item))
                return list(self.frames).index(item)
            case Layer():
                interval = item.interval and [_coarser(end, item.places) for end in item.interval]
                return self.plain(
                    vars(item) | {"values": _coarser(item.values, item.places), "interval": interval}
                )
            case ColourScale():
                return self.plain(_scale(item))
            case Mapping() if all(isinstance(key, str) for key in item) and item:
                return {key: self.plain(value) for key, value in item.items()}
            case Mapping():  # JSON has only text for keys.
                return self.plain(list(item.items()))
            case list() | tuple():
                return [self.plain(part) for part in item]
            case float() | np.floating():
                return float(item) if np.isfinite(item) else None
            case np.generic():
                return item.item()
            case _ if is_dataclass(item):
                # The figures for files may be large, and the browser has no use for them.
                names = [field.name for field in fields(item) if field.name != "for_paper"]
                return self.plain(
                    {"kind": type(item).__name__} | {name: getattr(item, name) for name in names}
                )
        return item


def _coarser(values: np.ndarray, places: int | None) -> np.ndarray:
    """With one digit more than a layer shows, since layers make up much of the file.

    It is cut off rather than rounded, so that the page rounds it as the text rounds the whole number.
    """
    sizes = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1)
    power = 10.0 ** (3 - np.floor(np.log10(sizes)) if places is None else places + 1)
    return np.trunc(values * power) / power


def _listed(array: np.ndarray) -> str:
    """Flat, with null for NaN, and to five digits of each value or of their range, whichever is finer."""
    values = array.astype(float).ravel()
    finite = np.isfinite(values)
    sizes = np.minimum(np.abs(values), (np.ptp(values[finite]) if finite.any() else 0) or np.inf)
    powers = 10 ** (_DIGITS - 1 - np.floor(np.log10(np.where(finite & (sizes > 0), sizes, 1)))).clip(0, 22)
    rounded = np.where(finite, np.round(values * powers) / powers, np.nan)
    return json.dumps(rounded.tolist(), separators=(",", ":")).replace("NaN", "null").replace(".0,", ",")


def _frame(frame: Frame) -> dict[str, Any]:
    if not isinstance(frame, Basemap):
        raise TypeError("a report's maps need a Basemap")
    return {
        "x": frame.points[:, 0],
        "y": frame.points[:, 1],
        "names": frame.names,
        "aspect": frame.aspect,
        "ratio": frame.height_ratio,
        "limits": frame.limits.tolist(),
        "reach": frame.reach.tolist(),
        "grid": frame.grid and [axis._asdict() for axis in frame.grid],
        "km_per_unit": None if frame.projection.geographic else frame.projection.km_per_unit,
        "areas": frame.geography.areas,
        "lines": frame.geography.lines,
    }


def _scale(scale: ColourScale) -> dict[str, Any]:
    table = scale.matplotlib().cmap
    shades = table((np.arange(count := min(table.N, _SHADES)) + 0.5) / count, bytes=True)
    return {
        "shades": [f"#{red:02x}{green:02x}{blue:02x}" for red, green, blue, _ in shades],
        "missing": MISSING,
        "log": scale.log,
        "edges": scale.edges or (scale.low, scale.high),
        "ticks": scale.ticks(),
    }
