"""The posterior of the Lévy mixture, which its estimators and samplers return."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtr, ndtri

from lrsm import fit_display
from lrsm.gaussian.basis import Basis
from lrsm.gaussian.kernel import Kernel, described
from lrsm.gaussian.matern import Matern
from lrsm.gaussian.taper import TaperedMatern
from lrsm.parameters import PARAMETERS, Parameter
from lrsm.posterior import Posterior
from lrsm.simulation import mix, simulate, to_uniform
from lrsm.support.arrays import Array, Seed, as_sites, require_count
from lrsm.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Version 2 adds `checks`, and the codes of the warnings.
FORMAT_VERSION = 2
#: The methods whose covariance is not simply that of their kernel.
OTHER_COVARIANCES = ("lowrank", "taper")


@dataclass(eq=False, repr=False, kw_only=True)
class Fit(Posterior):
    """A posterior for α and the kernel's parameters, with lengths in the sites' unit.

    It is a `Posterior` that also knows the Lévy mixture: its kernel, its dependence class, and how to
    simulate it. Its other arguments are those of `Posterior`.

    Args:
        nu: The smoothness of the Matérn kernel, where it was fixed.

    Examples:
        >>> quantiles = {"alpha": np.array([0.1, 0.2, 0.4]), "rho": np.array([40.0, 50.0, 70.0])}
        >>> levels = np.array([0.025, 0.5, 0.975])
        >>> fit = Fit(method="neural", nu=0.5, n_sites=80, n_times=30, levels=levels, quantiles=quantiles)
        >>> fit.median("alpha"), fit.dependence, fit.kernel().rho
        (0.2, 'independent', 50.0)
        >>> fit.simulate([[0, 0], [30, 0]], 46, seed=0).shape
        (46, 2)
    """

    nu: float

    _format = ("fit", FORMAT_VERSION)

    @property
    def rows(self) -> dict[str, Parameter]:
        """Each of `parameters`, with its label, bounds and transform, and whether it is a length."""
        try:
            table = PARAMETERS | {row.name: row for row in self.kernel({}).rows()}
        except InputError:  # A fit still prints where its kernel is not defined.
            table = PARAMETERS
        return {name: table.get(name) or Parameter(name, name) for name in self.parameters}

    def kernel(self, values: Mapping[str, float] | None = None) -> Kernel:
        """The kernel of the Gaussian field.

        Args:
            values: The parameters by name, such as one draw from `sample`. The default is the posterior
                medians.
        """
        if values is None:
            values = {name: self.median(name) for name in self.parameters}
        stored = self.settings.get("kernel")
        return (described(stored) if stored else Matern(rho=1.0, nu=self.nu)).at(values)

    @property
    def prob_dependent(self) -> float:
        """Pr(α > 1/2), cut off at the outermost stored levels."""
        return float(ndtr(-np.interp(0.5, self.quantiles["alpha"], ndtri(self.levels))))

    @property
    def dependence(self) -> str:
        """`dependent`, `independent` or `undecided`, by where α's interval lies against 1/2."""
        lower, upper = self.interval("alpha", self.widest_level)
        return "dependent" if lower > 0.5 else "independent" if upper <= 0.5 else "undecided"

    @property
    def verdict(self) -> str:
        """The dependence class in a plain sentence."""
        return {
            "dependent": "The extremes are asymptotically dependent: the rarest still strike together.",
            "independent": "The extremes are asymptotically independent: the rarer an event, the more local.",
            "undecided": "The data leave it undecided whether the extremes are asymptotically dependent or "
            "independent: the interval for alpha includes 1/2.",
        }[self.dependence]

    def simulate(self, sites: Any, n_times: int, *, seed: Seed = None) -> Array:
        """Simulate uniform fields (n_times, n) from one posterior draw of the parameters.

        A taper or lowrank fit simulates its own model. A lowrank fit uses the basis of these sites.

        Args:
            sites: Planar coordinates (n, 2), in the unit of the fitted sites.
            n_times: The number of replicates.
            seed: An integer or a NumPy Generator. None gives new fields each time.
        """
        require_levy_fit(self, "simulate")
        rng = np.random.default_rng(seed)
        values = {name: float(drawn[0]) for name, drawn in self.sample(1, rng).items()}
        alpha = values["alpha"]
        kernel = self.kernel(values)
        if self.method == "lowrank":
            points = as_sites(sites)
            basis = Basis(points, self.settings["rank"])(points).numpy()
            z = rng.standard_normal((require_count("n_times", n_times), basis.shape[1])) @ basis.T
            return to_uniform(mix(z, alpha, kernel.nugget, rng)[0], alpha)
        if self.method == "taper":
            kernel = TaperedMatern(**vars(kernel), taper_range=self.settings["taper_range"])
        return simulate(sites, n_times, alpha=alpha, kernel=kernel, seed=rng)

    def plot_posterior(self, name: str = "alpha", *, ax: "Axes | None" = None) -> "Axes":
        """Plot one parameter's posterior density, with its median and interval.

        Args:
            name: One of `parameters`.
            ax: The axes to draw on. The default is a new figure.
        """
        return fit_display.posterior_chart(self, name).draw(ax)

    def plot_correlation(self, *, ax: "Axes | None" = None) -> "Axes":
        """Correlation by distance: for a general fit, beside the data's; for another, with its interval.

        Args:
            ax: The axes to draw on. The default is a new figure.
        """
        return fit_display.correlation_chart(self).draw(ax)

    @property
    def _title(self) -> str:
        kernel = self.settings.get("kernel", {}).get("name", "Matern")
        model = f"nu = {self.nu:g}" if kernel == "Matern" else f"{kernel} kernel"
        return f"{self.method} fit, {model}"

    @property
    def _conclusions(self) -> list[str]:
        return [self.verdict]


def require_levy_fit(posterior: Any, purpose: str) -> None:
    """Refuse the posterior of another process, whose `rho` or `alpha` means something else."""
    if not isinstance(posterior, Posterior):
        return
    process = posterior.settings.get("process")
    if process is not None or not isinstance(posterior, Fit):
        origin = "another model" if process is None else f"the process {process!r}"
        raise InputError(
            f"{purpose} needs a fit of the Lévy mixture, but this posterior is from {origin}; "
            'estimate with nbe.load("general")'
        )
