"""`event_set`: simulated years in the data's units, for a loss model of the user's own."""

import os
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from likelihood.gev.margins import part_of
from lrsm.gaussian.factor import Singles
from lrsm.simulation import simulate_from_factor
from lrsm.support.arrays import require_count
from lrsm.support.errors import InputError
from lrsm.support.extras import require
from lrsm.support.files import atomic_path, check_writable
from lrsm.support.threads import one_ahead
from tailfield.data.axes import axis_attributes, axis_names
from tailfield.data.spelling import spelled
from tailfield.io.files.output_folder import netcdf_errors
from tailfield.model.doubts import DOUBTS_COLUMN
from tailfield.model.trend import Climate
from tailfield.risk import phrasing
from tailfield.risk.region import RegionOptions, choose_region
from tailfield.risk.scene import DRAWS, AnalysisSource, Scene, checked_share, climate_of, level_of, season_of

if TYPE_CHECKING:
    import xarray as xr

    from tailfield.risk.daily.catalogue import EventCatalogue

YEARS = 10_000
_PIECE_VALUES = 2**20
_MOST_IN_MEMORY = 2**28
_MOST_YEARS = 100_000_000
_MOST_VALUES = 25_000_000_000  # 100 GB.


class SimulatedPiece(NamedTuple):
    years: slice
    draw: int
    values: Singles
    """(years, points), in the data's units and sign."""


class EventSet:
    """Simulated years, which are made a piece at a time when they are asked for; see `event_set`.

    Successive years share a posterior draw of dependence and margins, whose number is their `draw`.

    >>> from tailfield.example.small import small_analysis
    >>> events = event_set(small_analysis(), 100, draws=10)
    >>> events.write("events.nc")
    >>> events.to_xarray()["value"].shape
    (100, 36)
    """

    def __init__(self, scene: Scene, climate: Climate, years: int) -> None:
        self._scene = scene
        self.region = scene.region
        self.climate = climate
        self.years = years
        self.notes, self.warnings = map(tuple, scene.notices(climate))

    def pieces(self) -> Iterator[SimulatedPiece]:
        """The same years each time, in order. Each is one field across all the points."""
        scene = self._scene
        n = len(self.region)
        posterior = scene.posterior
        step = max(1, _PIECE_VALUES // n)
        rng = posterior.generator("events")
        ends = np.arange(posterior.size + 1) * self.years // posterior.size
        for row in np.flatnonzero(np.diff(ends)).tolist():
            margins = part_of(scene.drawn, row)
            factor = posterior.factor(row, keep=False) if n > 1 else None
            for first in range(ends[row], ends[row + 1], step):
                count = min(step, ends[row + 1] - first)
                u = (
                    simulate_from_factor(factor, posterior.alpha(row), count, rng)
                    if factor
                    else rng.random((count, 1))
                )
                values = scene.model.maxima.in_own_sign(margins.from_uniform(u, self.climate.value))
                yield SimulatedPiece(slice(first, first + count), row, values.astype(np.float32))

    def to_xarray(self) -> "xr.Dataset":
        """All of it in memory, as the NetCDF file has it."""
        if self.years * len(self.region) > _MOST_IN_MEMORY:
            raise InputError(
                "this event set is over 1 GB; use its `write` or `pieces`, or ask for fewer years"
            )
        values = np.empty((self.years, len(self.region)), np.float32)
        draws = np.empty(self.years, np.int32)
        for piece in self.pieces():
            values[piece.years] = piece.values
            draws[piece.years] = piece.draw
        return self._frame().assign(
            value=(("year", "site"), values, self._value_attributes()), draw=("year", draws, _DRAW)
        )

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the years to a file, a piece at a time.

        Args:
            path: A .nc file, which gets `value(year, site)`, or a .parquet file, which gets a row for each
                year and site.
            overwrite: Whether to replace an existing file.
        """
        check_event_file(path, overwrite=overwrite)
        with atomic_path(path, overwrite=overwrite) as scratch:
            if scratch.suffix.lower() == ".nc":
                with netcdf_errors(Path(path)):
                    self._write_netcdf(scratch)
            else:
                self._write_parquet(scratch)

    def __repr__(self) -> str:
        return f"<EventSet: {self.years:,} years at {self.region.label}, in {self.climate}>"

    def _write_netcdf(self, path: Path) -> None:
        import netCDF4

        self._frame().to_netcdf(path, engine="netcdf4")
        with netCDF4.Dataset(path, "a") as dataset:
            values = dataset.createVariable("value", "f4", ("year", "site"), fill_value=False)
            located = " ".join(axis_names(self.region.projection))
            values.setncatts(self._value_attributes() | {"coordinates": located})
            draws = dataset.createVariable("draw", "i4", ("year",), fill_value=False)
            draws.setncatts(_DRAW)
            for piece in self.pieces():
                values[piece.years] = piece.values
                draws[piece.years] = piece.draw

    def _write_parquet(self, path: Path) -> None:
        arrow, parquet = map(_arrow, ("pyarrow", "pyarrow.parquet"))
        points = self.region.table()
        n = len(self.region)
        names = arrow.array(points.pop("site").tolist()).dictionary_encode()
        doubts = arrow.array(self._scene.doubts().tolist()).dictionary_encode()
        kinds = {"year": "int32", "draw": "int32", "site": names.type}
        kinds |= dict.fromkeys(points, "float64") | {"value": "float32", DOUBTS_COLUMN: doubts.type}
        about = self._attributes() | self._value_attributes()
        schema = arrow.schema(list(kinds.items()), {name: str(value) for name, value in about.items()})
        repeating = [name for name in kinds if name != "value"]
        with parquet.ParquetWriter(path, schema, use_dictionary=repeating) as writer:
            for years, draw, values in one_ahead(self.pieces()):
                sites = np.tile(np.arange(n, dtype=np.int32), len(values))
                columns = [
                    np.repeat(np.arange(years.start, years.stop, dtype=np.int32) + 1, n),
                    np.full(values.size, draw, np.int32),
                    names.take(sites),
                    *(np.tile(points[name].to_numpy(), len(values)) for name in points),
                    values.reshape(-1),
                    doubts.take(sites),
                ]
                writer.write_table(arrow.table(columns, schema=schema))

    def _frame(self) -> "xr.Dataset":
        """Everything but the simulated values."""
        import xarray as xr

        points = self.region.table()
        projection = self.region.projection
        coordinates: dict[str, Any] = {
            "year": ("year", np.arange(1, self.years + 1), {"long_name": "simulated year"}),
            "site": ("site", np.array(self.region.names, dtype=object)),
            **{name: ("site", points[name], own) for name, own in axis_attributes(projection).items()},
        }
        weight = "site", self.region.weights, {"long_name": f"share of the region ({self.region.weighting})"}
        return xr.Dataset(
            {"weight": weight, DOUBTS_COLUMN: ("site", self._scene.doubts())}, coordinates, self._attributes()
        )

    def _attributes(self) -> dict[str, Any]:
        scene = self._scene
        return {
            "source": f"Tailfield {version('tailfield')}",
            "season": scene.model.maxima.season or "",
            "climate": self.climate.label,
            "method": scene.fit.method if scene.fit else "",
            "seed": str(scene.posterior.seed),
            "comment": spelled("\n".join([str(phrasing.SAME_YEAR), *self.warnings, *self.notes])),
        }

    def _value_attributes(self) -> dict[str, str]:
        maxima = self._scene.model.maxima
        name = f"simulated {'minimum' if maxima.minima else 'maximum'}, in {self.climate}"
        return {"long_name": name} | ({"units": maxima.units} if maxima.units else {})


def event_set(
    analysis: AnalysisSource,
    years: int = YEARS,
    *,
    climate: int | None = None,
    climate_value: float | None = None,
    within: int | None = None,
    lasting: int | None = None,
    period: float | None = None,
    threshold: float | None = None,
    share: float | None = None,
    reference_year: int | None = None,
    season: str | None = None,
    method: str | None = None,
    draws: int | None = None,
    seed: int = 0,
    **region: Unpack[RegionOptions],
) -> "EventSet | EventCatalogue":
    """Simulate years of one climate, for a loss model. The values are free of measurement error.

    Args:
        analysis: What `analyze` returned, or its folder.
        years: The number of years, which are shared out among the posterior draws.
        climate: The year whose climate is meant; by default, the record's last.
        climate_value: A value of the trend's covariate, instead of `climate`.
        within: Gives an `EventCatalogue` of those years' events instead. In an event, the `share` passes its
            level within this many days.
        lasting: Also gives a catalogue, of the events that last this many consecutive days.
        period: Sets each site's level to its own return level for this many years; by default 2.
        threshold: One level for all sites, in the data's units, instead of `period`.
        reference_year: The year whose climate defines the return levels; by default, the stated climate.
        share: The share of the region that makes an event; by default 0.05.
        season: The season, if the analysis has several.
        method: Which of the analysis's fits to use; by default, the headline.
        draws: The number of posterior draws; by default 200, or 100 above 3,000 points.
        seed: Seeds every random step.
        **region: The keywords that choose a region, as in `regional_risk`.

    >>> from tailfield.example.small import small_analysis
    >>> event_set(small_analysis(), 1000, climate=2000, site=["s00", "s01"])
    <EventSet: 1,000 years at the 2 sites, in the climate of 2000>
    """
    if require_count("`years=`", years) > _MOST_YEARS:
        raise InputError(
            f"{years:,} years are over the limit of {_MOST_YEARS:,} for an event set; ask for fewer"
        )
    model = season_of(analysis, season, method, (climate, climate_value))
    scene = Scene(model, choose_region(model, **region), method, DRAWS if draws is None else draws, seed)
    now = climate_of(model, climate, climate_value)
    if within is None and lasting is None:
        defining = {
            "period": period,
            "threshold": threshold,
            "share": share,
            "reference_year": reference_year,
        }
        if given := [name for name, value in defining.items() if value is not None]:
            raise InputError(
                f"`{given[0]}=` is no part of a set of years; for single events, pass `within=` too"
            )
        if years * len(scene.region) > _MOST_VALUES:
            raise InputError(
                f"this event set has {years * len(scene.region):,} values, "
                f"over the limit of {_MOST_VALUES:,}; ask for fewer years or points"
            )
        return EventSet(scene, now, years)

    from tailfield.risk.daily.catalogue import EventCatalogue
    from tailfield.risk.daily.scene import EVENT_PERIOD, EVENT_SHARE, DailyScene, timing_of

    period = EVENT_PERIOD if period is None and threshold is None else period
    level = level_of(model, period, threshold, now, reference_year)
    share = checked_share(share, EVENT_SHARE)
    return EventCatalogue(DailyScene(scene), now, years, level, share, timing_of(model, within, lasting))


def check_event_file(path: str | os.PathLike[str], *, overwrite: bool) -> None:
    if (suffix := Path(path).suffix.lower()) in (".hdf5", ".h5"):
        raise InputError("a hazard file of CLIMADA holds single events, not years; pass `within=` too")
    if suffix not in (".nc", ".parquet"):
        raise InputError(f"cannot tell the format of {path}; an event set's name ends in .nc or .parquet")
    if suffix == ".parquet":
        _arrow("pyarrow")
    check_writable(path, overwrite=overwrite)


def _arrow(module: str) -> Any:
    return require(module, extra="tables", purpose="writing Parquet")


_DRAW = {"long_name": "posterior draw of dependence and margins"}
