"""What an analysis keeps for prediction, and its stored form."""

import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from likelihood import GevFit
from lrsm import Fit
from lrsm.fit_display import correlation_chart, posterior_chart
from lrsm.support.archive import read_archive, write_archive
from lrsm.support.errors import InputError
from tailfield.data.maxima import HistoricFlood, Maxima
from tailfield.data.phrases import counted, listed
from tailfield.data.projection import Projection
from tailfield.data.seasons import same_months
from tailfield.io.roles import matching
from tailfield.model.covariates import ELEVATION
from tailfield.model.season import SeasonFit
from tailfield.model.trend import Climate, Trend
from tailfield.present import display

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from tailfield.model.daily import DailySeason

FILE_NAME = "analysis.npz"
# The fields of Maxima, GevFit and Fit are stored by name, so a change to them is a new format here too.
# Format 2 adds trends, draws of the margins and the codes of notices. What format 1 lacks takes its default.
# Format 3 adds censored values, historic floods, ensemble members, and the names of stations and variable.
# It may also hold a daily fit, which has a version of its own.
FORMAT_VERSION = 3
_KIND = "saved analysis"


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The fits of each season, made from all the sites, and the report's warnings; see `analyze`.

    Each of `seasons` has its `maxima`, its margins `gev`, and its dependence `fits` by method.

    >>> import numpy as np, pandas as pd, tailfield
    >>> rows = pd.MultiIndex.from_product([range(3), range(3), range(2000, 2008)], names=["x", "y", "year"])
    >>> table = rows.to_frame(index=False).assign(value=np.random.default_rng(0).gumbel(30, size=72))
    >>> _ = tailfield.analyze(table, "results", methods=["neural"], holdout=0)
    >>> list(tailfield.Analysis.load("results").season().fits)
    ['neural']
    """

    seasons: tuple[SeasonFit, ...]
    warnings: tuple[str, ...] = ()

    def season(self, name: str | None = None) -> SeasonFit:
        """The fits of one season.

        Args:
            name: The season's name, which may be left out if there is only one.
        """
        if name is None and len(self.seasons) == 1:
            return self.seasons[0]
        named = {one.maxima.season: one for one in self.seasons if one.maxima.season}
        if not named:
            raise InputError("the analysis has no seasons; leave out `season=`")
        if name is None or not (found := matching(name, named) or same_months(name, named)):
            problem = "several seasons" if name is None else f"no season {name!r}"
            raise InputError(f"the analysis has {problem}; pass `season=` with one of {listed(named)}")
        return named[found[0]]

    def to_pandas(self, periods: Any = (10, 100)) -> "pd.DataFrame":
        """A row for each season and site: GEV parameters and return levels, with 95% intervals.

        Args:
            periods: The return periods, in years.
        """
        return display.seasons_table(self.seasons, periods)

    def plot_map(
        self,
        what: str = "return_level",
        *,
        period: float = 100,
        season: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Map the margins, in the table's coordinates. `tailfield.plots.add_geography` adds coasts.

        Args:
            what: "return_level", its "change" over the record, "loc", "scale" or "shape".
            period: The return period, in years.
            season: The season, if there are several.
            ax: The axes to draw on; by default, those of a new figure.
        """
        return display.season_map(self.season(season), what, period).draw(ax)

    def plot_return_levels(
        self, site: str | None = None, *, season: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot a site's return levels, with their 95% band and the observations.

        Args:
            site: The site's id.
            season: The season, if there are several.
            ax: The axes to draw on; by default, those of a new figure.
        """
        return display.return_level_chart(self.season(season), site).draw(ax)

    def plot_record(
        self, site: str | None = None, *, season: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot a site's values by year, with each year's median and 100-year level.

        Args:
            site: The site's id.
            season: The season, if there are several.
            ax: The axes to draw on; by default, those of a new figure.
        """
        return display.record_chart(self.season(season), site).draw(ax)

    def plot_posterior(
        self, name: str = "alpha", *, season: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot the posterior of one parameter of the headline fit.

        Args:
            name: The parameter.
            season: The season, if there are several.
            ax: The axes to draw on; by default, those of a new figure.
        """
        return posterior_chart(self.season(season).fit(), name, "km").draw(ax)

    def plot_correlation(self, *, season: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Plot the headline fit's correlation against distance.

        Args:
            season: The season, if there are several.
            ax: The axes to draw on; by default, those of a new figure.
        """
        return correlation_chart(self.season(season).fit(), "km").draw(ax)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one file atomically, as a NumPy archive that holds no code.

        Args:
            path: The file to write.
            overwrite: Whether to replace an existing file.
        """
        content = {"seasons": [_stored(model) for model in self.seasons], "warnings": self.warnings}
        write_archive(path, _KIND, FORMAT_VERSION, content, overwrite=overwrite)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Analysis":
        """Open a saved analysis.

        Args:
            path: The folder that `analyze` wrote, or the saved analysis in it.
        """
        file = Path(path)
        if file.is_dir() and not (file := file / FILE_NAME).exists():
            raise FileNotFoundError(
                f"{path} holds no {FILE_NAME}; name a folder that `tailfield analyze` wrote"
            )
        content = read_archive(file, _KIND, FORMAT_VERSION)
        try:
            return cls(tuple(map(_restored, content["seasons"])), tuple(content["warnings"]))
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{file} is a damaged Tailfield {_KIND}: {error!r}") from None

    def _repr_html_(self) -> str:
        return display.analysis_html(self.seasons, self.warnings)

    def __repr__(self) -> str:
        return f"<Analysis: {counted(len(self.seasons), 'season')}, {counted(len(self.warnings), 'warning')}>"


def _stored(model: SeasonFit) -> dict[str, Any]:
    plain = {name: getattr(model, name) for name in ("covariate_names", "keeps_outliers")}
    return plain | {
        "maxima": asdict(model.maxima),
        "gev": model.gev.stored(),
        "fits": {method: asdict(fit) for method, fit in model.fits.items()},
        "trend": model.trend and asdict(model.trend),
        "climate": asdict(model.climate),
        "stationary": model.stationary and model.stationary.stored(),
        "daily": model.daily and model.daily.stored(),
    }


def _restored(stored: dict[str, Any]) -> SeasonFit:
    data = stored["maxima"]
    gev = GevFit.restored(stored["gev"])
    data |= {name: tuple(data[name]) for name in ("sites", "notes", "warnings")}
    data |= {name: tuple(data[name]) for name in ("members", "names") if data.get(name)}
    data["historic_floods"] = tuple(HistoricFlood(*flood) for flood in data.get("historic_floods", ()))
    data["projection"] = Projection(**data["projection"])
    return SeasonFit(
        Maxima(**data),
        gev,
        {method: Fit(**fit) for method, fit in stored["fits"].items()},
        Trend(**stored["trend"]) if stored.get("trend") else None,
        Climate(**stored.get("climate", {})),
        GevFit.restored(stored["stationary"]) if stored.get("stationary") else None,
        # In format 1, elevation is the only covariate.
        tuple(stored.get("covariate_names", [ELEVATION] * gev.covariates.shape[1])),
        stored.get("keeps_outliers", False),
        _restored_days(stored["daily"]) if stored.get("daily") else None,
    )


def _restored_days(stored: dict[str, Any]) -> "DailySeason":
    from tailfield.model.daily import DailySeason  # Only an analysis with days needs this code.

    return DailySeason.restored(stored)
