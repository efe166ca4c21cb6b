"""Which of several models made the data, and whether any of them could have."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import torch

from lrsm.charts.notebook import html
from nbe.networks.check import DataCheck
from nbe.networks.choice import ChoiceHead
from nbe.networks.network import Network
from nbe.problems import ChoiceProblem
from nbe.reading import NetworkReading

if TYPE_CHECKING:
    import pandas as pd

MISFIT_KEY = "Misfit is under 1 for 95% of a model's own simulations."


@dataclass(frozen=True, repr=False, kw_only=True)
class Comparison:
    """Each model's posterior probability, with all equally likely beforehand, and its misfit.

    `Estimator.compare` returns one.

    Args:
        probabilities: The probability of each model, by name. They assume that one of the models is true.
        misfits: How far the data lie from each model's simulations at its own estimates. 95% of those
            simulations stay under 1.
        n_sites: The number of sites that were used.
        n_times: The number of replicates that were used.
        warnings: Any reasons to doubt the result.

    Examples:
        >>> probabilities, misfits = {"storms": 0.9, "gaussian": 0.1}, {"storms": 0.7, "gaussian": 1.4}
        >>> comparison = Comparison(probabilities=probabilities, misfits=misfits, n_sites=80, n_times=30)
        >>> comparison.best, comparison.best_fits
        ('storms', True)
    """

    probabilities: dict[str, float]
    misfits: dict[str, float]
    n_sites: int
    n_times: int
    warnings: list[str] = field(default_factory=list)

    @property
    def best(self) -> str:
        """The most probable model."""
        return self._ranked[0]

    @property
    def best_fits(self) -> bool:
        """Whether the data resemble the simulations of the most probable model."""
        return self.misfits[self.best] <= 1

    @property
    def verdict(self) -> str:
        """The result in plain sentences. A bad fit comes first, since it undermines the probabilities."""
        if self.best_fits:
            return (
                f"The most probable model is {self.best} ({_percent(self.probabilities[self.best])}), "
                "and the data resemble its simulations."
            )
        return (
            f"Even the most probable model, {self.best}, fits badly (misfit {self.misfits[self.best]:.1f}). "
            "The probabilities assume that one of these models is true, so do not rely on them."
        )

    @property
    def _ranked(self) -> list[str]:
        return sorted(self.probabilities, key=self.probabilities.__getitem__, reverse=True)

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each model, the most probable first."""
        import pandas as pd

        table = pd.DataFrame({"probability": self.probabilities, "misfit": self.misfits})
        return table.loc[self._ranked].rename_axis("model")

    def _repr_html_(self) -> str:
        return html(self.verdict, self.to_pandas(), [MISFIT_KEY], self.warnings)

    def __repr__(self) -> str:
        warnings = [f"Warning: {text}" for text in self.warnings]
        return "\n".join([self.verdict, *_table_lines(self), *warnings])


def table_rows(comparison: Comparison) -> list[tuple[str, str, str]]:
    """Each model's name, probability and misfit as text, the most probable first."""
    return [
        (name, _percent(comparison.probabilities[name]), f"{comparison.misfits[name]:.1f}")
        for name in comparison._ranked
    ]


def _table_lines(comparison: Comparison) -> list[str]:
    width = max(len(name) for name in ["model", *comparison.probabilities]) + 2
    rows = [("model", "probability", "misfit"), *table_rows(comparison)]
    return [
        *(f"{name:{width}}{probability:>11}{misfit:>8}" for name, probability, misfit in rows),
        MISFIT_KEY,
    ]


def _percent(probability: float) -> str:
    """A classifier is not calibrated finely enough to tell 99.9% from certainty."""
    if probability < 0.01:
        return "<1%"
    return ">99%" if probability > 0.99 else f"{probability:.0%}"


def compare(network: Network, reading: NetworkReading) -> Comparison:
    """Subsets of the sites share their years, so their answers are averaged."""
    problem = network.problem
    head = network.head
    check = network.check
    assert (
        isinstance(problem, ChoiceProblem) and isinstance(head, ChoiceHead) and isinstance(check, DataCheck)
    )
    names = [candidate.name for candidate in problem.candidates]
    probabilities = []
    misfits = []
    for part in reading.parts:
        probabilities.append(head.probabilities(part.summary)[0].tolist())
        models = torch.arange(len(names), device=part.summary.device)
        centres = head.centre_under(part.summary.expand(len(names), -1), models)
        misfits.append(check.relative_surprise(part.batch.repeated(len(names)), centres).tolist())
    return Comparison(
        probabilities=dict(zip(names, np.mean(probabilities, axis=0).tolist(), strict=True)),
        misfits=dict(zip(names, np.mean(misfits, axis=0).tolist(), strict=True)),
        n_sites=reading.n_sites,
        n_times=reading.n_times,
        warnings=reading.warnings + reading.known_misfit,
    )
