"""The example's files. A new one is a function of the World, and a line in FILES."""

import os
import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from tailfield.data.axes import axis_attributes
from tailfield.example import heat
from tailfield.example.world import CLIMATES, NU, YEARS, World
from tailfield.io.files.output_folder import Content, check_folder, write_folder

README = "README.txt"
COMMANDS = (
    "tailfield analyze simulated_maxima.csv --out analysis",
    "tailfield predict analysis --season JJA --at simulated_points.csv --threshold 48 --out points.csv",
    "tailfield predict analysis --season JJA --year 2000 --grid 0.05 "
    "--elevation simulated_elevation.nc --out grid.nc",
    "tailfield heat simulated_weather.csv --analysis analysis --season JJA --skin skin_c --air air_c "
    "--dew-point dew_point_c --covariate wind --covariate ndvi --at simulated_towns.csv --year 2000 "
    "--stations simulated_stations.csv --set ndvi=0 --polygons simulated_tracts.geojson --out heat",
)
_POINTS = 20


def _cells(world: World) -> pd.DataFrame:
    lon, lat = world.cells.T
    return pd.DataFrame({"site": world.names, "lon": lon, "lat": lat, "elev_m": world.cell_elevation})


def _maxima(world: World) -> pd.DataFrame:
    cells = _cells(world)
    rows = cells.loc[cells.index.repeat(len(YEARS))]
    years = np.tile(YEARS, len(cells))
    marks = np.where(world.held_out, "yes", "no").repeat(len(YEARS))
    return pd.concat(
        rows.assign(season=season, year=years, value=values.T.ravel(), units="degC", held_out=marks)
        for season, values in world.maxima.items()
    )


def _points(world: World) -> pd.DataFrame:
    points = world.random("points").uniform(world.cells[0], world.cells[-1], (_POINTS, 2)).round(3)
    names = [f"place{index + 1:02}" for index in range(_POINTS)]
    heights = world.elevation(points).round(1)
    return pd.DataFrame({"site": names, "lon": points[:, 0], "lat": points[:, 1], "elev_m": heights})


def _terrain(world: World) -> xr.Dataset:
    lon, lat, heights = world.terrain
    attributes = axis_attributes(world.projection)
    return xr.Dataset(
        {"elevation": (("lat", "lon"), heights.astype(np.float32), {"units": "m"})},
        {"lon": ("lon", lon, attributes["lon"]), "lat": ("lat", lat, attributes["lat"])},
        {"title": "Simulated terrain, not that of the real region"},
    )


def _true_dependence(world: World) -> pd.DataFrame:
    rows = [(season, climate.alpha, climate.rho, NU, climate.nugget) for season, climate in CLIMATES.items()]
    return pd.DataFrame(rows, columns=["season", "alpha", "rho_km", "nu", "nugget"])


def _true_margins(world: World) -> pd.DataFrame:
    laws = {season: world.margins(season, world.cells, world.cell_elevation) for season in CLIMATES}
    return pd.concat(
        _cells(world).assign(
            season=season,
            loc=law.loc,
            scale=law.scale,
            shape=law.shape,
            return_level_100=law.return_level(100),
        )
        for season, law in laws.items()
    ).round(4)


FILES: dict[str, tuple[Callable[[World], Content], str]] = {
    "simulated_maxima.csv": (
        _maxima,
        "Seasonal maxima of skin temperature; held_out marks the cells to score on.",
    ),
    "simulated_points.csv": (_points, "Places between the cells, to predict at."),
    "simulated_elevation.nc": (_terrain, "The terrain on a finer grid. A cell's elev_m is its mean."),
    "simulated_weather.csv": (
        heat.weather_at_cells,
        "Air temperature and more, at the time of each summer maximum.",
    ),
    "simulated_stations.csv": (
        heat.stations,
        "The same at paved stations, which measure no skin temperature.",
    ),
    "simulated_towns.csv": (heat.towns, "Places to assess for heat, with their conditions in 2000."),
    "simulated_tracts.geojson": (heat.tracts, "Polygons with a household income."),
    "truth_dependence.csv": (_true_dependence, "The dependence parameters behind each season."),
    "truth_margins.csv": (_true_margins, "The GEV law and the 100-year level behind each cell and season."),
}


def write_example(out: str | os.PathLike[str], *, seed: int = 0, overwrite: bool = False) -> None:
    """Write every file of `FILES` in the folder `out`, with a README that lists them."""
    check_folder(out, [README, *FILES], overwrite=overwrite)
    world = World(seed)
    files = {name: make(world) for name, (make, _) in FILES.items()}
    write_folder(out, files | {README: _readme(world)}, overwrite=overwrite)


def _readme(world: World) -> str:
    opening = (
        f"SIMULATED DATA, from `tailfield example --seed {world.seed}`. The grid and the years are those of "
        "a study of the Four Corners region, but the terrain and every value are invented."
    )
    listing = [f"{name:26}{description}" for name, (_, description) in FILES.items()]
    commands = [f"    {command}" for command in COMMANDS]
    return "\n".join(
        [textwrap.fill(opening, 100), "", *listing, "", "In this folder, try:", "", *commands, ""]
    )
