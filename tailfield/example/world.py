"""An invented landscape and climate on the case study's grid. Nothing in it was observed."""

import zlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

import lrsm
from likelihood import GevMargins
from lrsm.support.arrays import Array
from tailfield.data.projection import Projection

STEP = 0.125
LONGITUDES = -111.1875 + STEP * np.arange(39)
LATITUDES = 34.4375 + STEP * np.arange(31)
YEARS = np.arange(1979, 2025)
HELD_OUT = 130
FINER = 5  # Terrain cells along each side of a cell.
NU = 0.5
_WAVES = 120
# The fall in the GEV location with height above the reference, and with distance to the north.
_LAPSE_C_PER_M = 0.0065
_REFERENCE_ELEVATION_M = 2000
_NORTHWARD_COOLING_C_PER_KM = 0.007


class TrueSeason(NamedTuple):
    """A season's dependence (ρ in km), and its typical GEV location and scale in °C."""

    alpha: float
    rho: float
    nugget: float
    loc: float
    scale: float


CLIMATES = {
    "DJF": TrueSeason(0.8, 110.0, 0.03, 17.0, 2.2),
    "MAM": TrueSeason(0.65, 90.0, 0.03, 37.0, 2.0),
    "JJA": TrueSeason(0.25, 70.0, 0.03, 46.0, 1.5),
    "SON": TrueSeason(0.45, 80.0, 0.03, 39.0, 1.8),
}


def lattice(longitudes: Array, latitudes: Array) -> Array:
    """(n, 2), from south to north and then from west to east."""
    return np.stack(np.meshgrid(longitudes, latitudes), axis=-1).reshape(-1, 2)


class World:
    """Terrain and margins exist everywhere, and maxima at the cells.

    Each part has its own named stream of random numbers, so a new part leaves the others as they were.
    """

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.cells = lattice(LONGITUDES, LATITUDES)
        self.projection = Projection.centred_on(self.cells)
        self.names = [
            f"r{i + 1:02}c{j + 1:02}" for i in range(len(LATITUDES)) for j in range(len(LONGITUDES))
        ]
        self.held_out = self.random("held out").permutation(len(self.cells)) < HELD_OUT

    def random(self, name: str) -> np.random.Generator:
        """A generator at the start of the stream that has this name."""
        return np.random.default_rng([self.seed, zlib.crc32(name.encode())])

    def smooth_field(self, name: str, points: Array, range_km: float) -> Array:
        """Close to a unit-variance Matérn field with ν = 3/2, as a sum of waves from its spectrum."""
        rng = self.random(name)
        waves = rng.standard_normal((2, _WAVES)) / np.sqrt(rng.chisquare(3, _WAVES)) / range_km
        phases = self.projection.to_km(points) @ waves + rng.uniform(0, 2 * np.pi, _WAVES)
        return np.sqrt(2 / _WAVES) * np.cos(phases).sum(axis=1)

    def elevation(self, points: Array) -> Array:
        """Metres: a plateau with a few ranges."""
        return 1300 + 650 * np.logaddexp(0, 0.3 + 1.1 * self.smooth_field("terrain", points, 30.0))

    @cached_property
    def terrain(self) -> tuple[Array, Array, Array]:
        """Longitudes, latitudes and elevations (lat, lon) of the finer grid."""
        offsets = STEP * (np.arange(FINER) - (FINER - 1) / 2) / FINER
        x, y = ((axis[:, None] + offsets).ravel().round(6) for axis in (LONGITUDES, LATITUDES))
        return x, y, self.elevation(lattice(x, y)).reshape(len(y), len(x)).round(1)

    @cached_property
    def cell_elevation(self) -> Array:
        """Each cell's mean of the finer grid."""
        blocks = self.terrain[2].reshape(len(LATITUDES), FINER, len(LONGITUDES), FINER)
        return blocks.mean(axis=(1, 3)).ravel().round(1)

    def margins(self, season: str, points: Array, elevation: Array) -> GevMargins:
        """Cooler uphill and to the north, with a bounded upper tail."""
        climate = CLIMATES[season]
        north_km = self.projection.to_km(points)[:, 1]
        loc, scale, shape = (self.smooth_field(f"{season} {name}", points, 70.0) for name in "μσξ")
        uphill = _LAPSE_C_PER_M * (elevation - _REFERENCE_ELEVATION_M)
        northward = _NORTHWARD_COOLING_C_PER_KM * north_km
        return GevMargins(
            loc=climate.loc - uphill - northward + loc,
            scale=climate.scale * np.exp(0.12 * scale),
            shape=-0.2 + 0.04 * shape,
        )

    @cached_property
    def maxima(self) -> dict[str, Array]:
        """For each season, skin temperatures (years, cells) in °C."""
        km = self.projection.to_km(self.cells)
        maxima = {}
        for season, (alpha, rho, nugget, *_) in CLIMATES.items():
            u = lrsm.simulate(
                km, len(YEARS), alpha=alpha, rho=rho, nu=NU, nugget=nugget, seed=self.random(season)
            )
            maxima[season] = self.margins(season, self.cells, self.cell_elevation).from_uniform(u).round(2)
        return maxima
