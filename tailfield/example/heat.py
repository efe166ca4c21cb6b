"""Invented summer weather, stations and incomes for `tailfield heat`."""

import json
from itertools import product

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from lrsm.support.arrays import Array
from tailfield.example.world import YEARS, World

SEASON = "JJA"
_STATIONS = 8
_PLACES = 200
_TRACTS_A_SIDE = 9
_CENSUS_MISSING = -666666666


def weather_at_cells(world: World) -> pd.DataFrame:
    """The weather at each cell, at the time of its summer maximum."""
    cells = _sites(world.names, world.cells, world.cell_elevation)
    return _weather(world, "cells", cells, world.maxima[SEASON], _greenness(world, world.cells))


def stations(world: World) -> pd.DataFrame:
    """Paved sites that measure no skin temperature. Each shares most of its nearest cell's weather."""
    sites = _scattered(world, "station", _STATIONS)
    points = sites[["lon", "lat"]].to_numpy()
    cells = world.margins(SEASON, world.cells, world.cell_elevation)
    shared = ((world.maxima[SEASON] - cells.loc) / cells.scale)[:, KDTree(world.cells).query(points)[1]]
    own = world.margins(SEASON, points, sites["elev_m"].to_numpy())
    skin = own.loc + own.scale * world.random("station skin").normal(shared, 0.3)
    return _weather(world, "stations", sites, skin, np.zeros(_STATIONS)).drop(columns=["skin_c", "ndvi"])


def towns(world: World) -> pd.DataFrame:
    """Places to assess, with their conditions on one day."""
    sites = _scattered(world, "town", _PLACES)
    points = sites[["lon", "lat"]].to_numpy()
    return sites.assign(
        date="2000-07-15",
        dew_point_c=_usual_dew_point(world, points).round(1),
        wind=world.random("town wind").gamma(4, 0.8, _PLACES).round(1),
        ndvi=_greenness(world, points),
    )


def tracts(world: World) -> str:
    """GeoJSON. The north-east corner has no tract, and one has the Census's code for a missing income."""
    rng = world.random("tracts")
    count = _TRACTS_A_SIDE
    x, y = np.linspace(world.cells[0] - 0.1, world.cells[-1] + 0.1, count + 1).T
    corners = np.stack(np.meshgrid(x, y), axis=-1)
    corners[1:-1, 1:-1] += rng.uniform(-0.12, 0.12, (count - 1, count - 1, 2))
    features = []
    for number, (i, j) in enumerate(list(product(range(count), repeat=2))[:-1]):
        ring = corners[[i, i, i + 1, i + 1, i], [j, j + 1, j + 1, j, j]].round(4)
        income = _CENSUS_MISSING if i == j == count // 2 else round(rng.lognormal(np.log(54_000), 0.3))
        features.append(
            {
                "type": "Feature",
                "properties": {"name": f"Simulated tract {number + 1}", "income": income},
                "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]},
            }
        )
    return json.dumps({"type": "FeatureCollection", "features": features})


def _sites(names: list[str], points: Array, elevation: Array) -> pd.DataFrame:
    return pd.DataFrame({"site": names, "lon": points[:, 0], "lat": points[:, 1], "elev_m": elevation})


def _scattered(world: World, kind: str, count: int) -> pd.DataFrame:
    points = world.random(kind).uniform(world.cells[0], world.cells[-1], (count, 2)).round(3)
    return _sites(
        [f"{kind}{number + 1}" for number in range(count)], points, world.elevation(points).round(1)
    )


def _greenness(world: World, points: Array) -> Array:
    return (0.25 + 0.17 * world.smooth_field("ndvi", points, 25.0)).clip(0, 0.8).round(2)


def _usual_dew_point(world: World, points: Array) -> Array:
    return 6 + 2.5 * world.smooth_field("dew point", points, 120.0)


def _weather(world: World, name: str, sites: pd.DataFrame, skin: Array, ndvi: Array) -> pd.DataFrame:
    """At the time of each maximum (years, sites). The air lags furthest behind hot, bare ground in a calm."""
    rng = world.random(f"weather at {name}")
    points = sites[["lon", "lat"]].to_numpy()
    days = rng.normal(40, 14, skin.shape).clip(0, 91).astype(int)
    wind = rng.gamma(4, 0.8, skin.shape)
    lag = 7 + 2.5 * np.logaddexp(0, (skin - 42) / 5) * (1 - ndvi) + 5 / (1 + wind)
    columns = {
        "date": np.array([f"{year}-06-01" for year in YEARS], dtype="datetime64[D]")[:, None] + days,
        "skin_c": skin,
        "air_c": rng.normal(skin - lag, 0.6).round(1),
        "dew_point_c": rng.normal(_usual_dew_point(world, points), 2, skin.shape).round(1),
        "wind": wind.round(1),
        "ndvi": np.broadcast_to(ndvi, skin.shape),
    }
    rows = sites.loc[sites.index.repeat(len(YEARS))].assign(season=SEASON)
    return rows.assign(**{column: values.T.ravel() for column, values in columns.items()})
