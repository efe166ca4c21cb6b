"""The area that each point stands for."""

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from lrsm.charts.site_map import Frame
from lrsm.support.arrays import Array, Indices
from lrsm.support.notices import Notice
from tailfield.data.axes import seamless
from tailfield.data.projection import Projection

_NEIGHBOURS = 24
_RAYS = 64
_LEAST_COVERED = 0.5


def areas(coordinates: Array, projection: Projection) -> Array:
    """(n,), up to a factor: a grid's cells, or else the Thiessen cells of scattered points."""
    if Frame(seamless(coordinates, projection)).grid is None:
        return thiessen_areas(projection.to_km(coordinates))
    return np.cos(np.radians(coordinates[:, 1])) if projection.geographic else np.ones(len(coordinates))


def area_warnings(coordinates: Array, projection: Projection, kept: Indices) -> list[str]:
    """A warning if the Thiessen cells of the points `kept` leave out much of the land between them."""
    if Frame(seamless(coordinates, projection)).grid is not None or len(kept) < 3:
        return []
    km = projection.to_km(coordinates)
    try:
        spanned = ConvexHull(km[kept]).volume
    except QhullError:  # They lie on a line.
        return []
    if (covered := thiessen_areas(km)[kept].sum()) >= _LEAST_COVERED * spanned:
        return []
    text = (
        f"The area weights represent only {covered:,.0f} km² of the {spanned:,.0f} km² that the points span, "
        "so clusters of them count for too much. For a share of the whole area, pass `grid=` as well."
    )
    return [Notice("area_partly_covered", text, option="weights")]


def thiessen_areas(km: Array) -> Array:
    """Of the land nearer to each point than to any other. Points at one position share theirs.

    A cell ends at the distance within which 95% of the points have a neighbour, so that one on a coast
    does not claim the sea.
    """
    places, place, sharers = np.unique(km, axis=0, return_inverse=True, return_counts=True)
    if len(places) == 1:
        return np.ones(len(km))
    gaps, nearest = KDTree(places).query(places, k=range(2, min(_NEIGHBOURS + 1, len(places)) + 1))
    # A ray of direction e meets the bisector of an offset h at the distance |h|² / (2 e·h).
    inverse = 2 * (places[nearest] - places[:, None]) / gaps[..., None] ** 2
    least = 1 / np.quantile(gaps[:, 0], 0.95)
    squares = np.zeros(len(places))
    for angle in 2 * np.pi * (np.arange(_RAYS) + 0.5) / _RAYS:
        squares += (inverse @ [np.cos(angle), np.sin(angle)]).max(axis=1).clip(min=least) ** -2
    return (np.pi * squares / _RAYS / sharers)[place.reshape(-1)]
