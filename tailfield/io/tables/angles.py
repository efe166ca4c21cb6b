"""Positions that are not two plain numbers: degrees, minutes and seconds, and points as GeoJSON or WKT."""

import re
from typing import Any

import pandas as pd

_PART = r"\d{1,3}(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[-+−NSEW])?\s*(?P<degrees>{_PART})"
    rf"(?:(?:\s*[:°ºd]\s*|\s+)(?P<minutes>{_PART})(?:(?:\s*[:'′’]\s*|\s+)(?P<seconds>{_PART}))?)?"
    r"""\s*[°º'′’"″”]{0,2}\s*(?P<after>[NSEW])?"""
)
_HEMISPHERES = {"lon": "EW", "lat": "NS"}
_GEOMETRY = re.compile(r"\.geo|geojson|geometry|geom|the_geom|wkt", re.IGNORECASE)
_NUMBER = r"(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"
_POINT = re.compile(
    rf"""(?:\{{(?=.*["']Point["']).*["']coordinates["']\s*:\s*\[|POINT\s*Z?\s*\()\s*{_NUMBER}[,\s]+{_NUMBER}""",
    re.DOTALL,
)


def parse_angle(cell: Any, axis: str) -> float | None:
    """The degrees in a cell of "lon" or "lat", or None if it holds none.

    >>> parse_angle("-000:27:00", "lon"), parse_angle("56°30'S", "lat"), parse_angle("56.5 N", "lon")
    (-0.45, -56.5, None)
    """
    if not (isinstance(cell, str) and (match := _ANGLE.fullmatch(cell))):
        return None
    sign = (match["before"] or "") + (match["after"] or "")
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    if len(sign) > 1 or sign not in "+-−" + _HEMISPHERES[axis] or max(minutes, seconds) > 60:
        return None
    angle = round(degrees + minutes / 60 + seconds / 3600, 9)
    return -angle if sign and sign in "-−SW" else angle


def points_in(cells: pd.DataFrame) -> tuple[str, pd.DataFrame] | None:
    """The first column of points, if there is one, and its lon and lat as text."""
    for name in filter(_GEOMETRY.fullmatch, cells.columns):
        codes, texts = pd.factorize(cells[name].astype(str), use_na_sentinel=False)
        pairs = [match.groups() if (match := _POINT.match(str(text))) else ("", "") for text in texts]
        if any(lon for lon, _ in pairs):
            return name, pd.DataFrame(pairs, columns=["lon", "lat"]).take(codes).set_axis(cells.index)
    return None
