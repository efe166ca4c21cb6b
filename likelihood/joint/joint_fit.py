"""What `fit_joint` returns."""

import os
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from likelihood.gev import GevFit
from lrsm import Fit
from lrsm.support.archive import read_archive, write_archive
from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from lrsm.support.extras import require

FORMAT_VERSION = 1
_KIND = "joint fit"


def paired_draws(dependence: Fit) -> dict[str, Array]:
    """The draws (D, ...) of a joint fit's dependence that go with the D rows of its margins' draws."""
    every = dependence.settings["thinning"]
    return {name: np.concatenate(draws[:, ::every]) for name, draws in dependence.draws.items()}


@dataclass(eq=False, repr=False, kw_only=True)
class JointFit:
    """One posterior of the margins and the dependence, in two parts. `fit_joint` returns one.

    Args:
        dependence: The dependence, as a `Fit` with draws.
        margins: The margins. Their `loc`, `scale`, `shape` and `slope` are those of the posterior mean
            fields, and their intervals come from about 500 of the draws.
        sample_stats: Each draw's `diverging`, `acceptance_rate` and `n_steps`, shaped (chains, draws).

    Examples:
        >>> import likelihood
        >>> rng = np.random.default_rng(0)
        >>> joint = likelihood.fit_joint(rng.gumbel(30, 2, (20, 12)), rng.random((12, 2)), chains=2, draws=20)
        >>> joint.paired["alpha"].shape, joint.margins.ensemble().loc.shape
        ((40,), (40, 12))
    """

    dependence: Fit
    margins: GevFit
    sample_stats: dict[str, Any]

    @property
    def paired(self) -> dict[str, Array]:
        """Each dependence parameter (D,), and `log_r` (D, T), for the D rows of `margins.ensemble()`."""
        return paired_draws(self.dependence)

    @property
    def diagnostics(self) -> dict[str, dict[str, float]]:
        """`r_hat`, `ess` and `mcse` of each dependence parameter, and the worst of them for each field."""
        return self.dependence.diagnostics

    @property
    def divergences(self) -> int:
        """How many trajectories diverged after warm-up."""
        return int(self.sample_stats["diverging"].sum())

    @property
    def warnings(self) -> list[str]:
        return [*self.dependence.warnings, *self.margins.warnings]

    def to_arviz(self) -> Any:
        """The paired draws of dependence and margins, with the sampler's statistics, as ArviZ inference data.

        `dependence.to_arviz()` has all draws of the dependence, unthinned.
        """
        every = self.dependence.settings["thinning"]
        chains = len(self.dependence.draws["alpha"])
        fields = {
            name: draws.reshape(chains, -1, draws.shape[1]) for name, draws in self.margins.draws.items()
        }
        stats = {name: values[:, ::every] for name, values in self.sample_stats.items()}
        # A kept draw counts as diverging if any of those that it stands for did.
        starts = np.arange(0, self.sample_stats["diverging"].shape[1], every)
        stats["diverging"] = np.logical_or.reduceat(self.sample_stats["diverging"], starts, axis=1)
        return require("arviz", extra="arviz", purpose="to_arviz").from_dict(
            posterior={name: draws[:, ::every] for name, draws in self.dependence.draws.items()} | fields,
            sample_stats=stats,
            dims={"log_r": ["time"]} | {name: ["site"] for name in fields},
        )

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fit and its data atomically, as a NumPy archive that holds no code.

        Args:
            path: The file to write.
            overwrite: Whether to replace a file that exists.
        """
        parts = {"dependence": asdict(self.dependence), "margins": self.margins.stored()}
        write_archive(
            path, _KIND, FORMAT_VERSION, parts | {"sample_stats": self.sample_stats}, overwrite=overwrite
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "JointFit":
        """Open what this or any earlier release saved.

        Args:
            path: A file that `save` wrote.
        """
        content = read_archive(path, _KIND, FORMAT_VERSION)
        try:
            margins = GevFit.restored(content["margins"])
            stats = content["sample_stats"]
            return cls(dependence=Fit(**content["dependence"]), margins=margins, sample_stats=stats)
        except (TypeError, KeyError) as error:
            raise InputError(f"{path} is a damaged Tailfield {_KIND}: {error}") from None

    def __repr__(self) -> str:
        return f"{self.dependence}\n{self.divergences} divergent trajectories\n\n{self.margins}"
