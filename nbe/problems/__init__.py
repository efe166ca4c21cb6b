"""What an estimator is trained for. Each kind of problem is an instance of `Problem`."""

from typing import Any

from nbe.priors import Prior
from nbe.problems.any_model import ChoiceProblem, ModelProblem
from nbe.problems.base import MIN_SITES, MIN_TIMES, Problem
from nbe.problems.general import GeneralProblem
from nbe.problems.plain import LevyProblem, PlainProblem

__all__ = [
    "MIN_SITES",
    "MIN_TIMES",
    "ChoiceProblem",
    "GeneralProblem",
    "LevyProblem",
    "ModelProblem",
    "PlainProblem",
    "Problem",
    "problem_for",
]


def problem_for(config: dict[str, Any]) -> Problem:
    """From a checkpoint's config. Without a `process`, `data` describes a Lévy mixture."""
    data = config["data"]
    process = config.get("process")
    if process is None:
        kind = GeneralProblem if "kernel_prior" in data else PlainProblem
        return kind(**kind.settings_in(data))
    shared = ChoiceProblem.settings_in(data) | process["scaling"]
    candidates = tuple(
        ModelProblem(
            name=model["name"],
            priors={name: Prior.from_description(prior) for name, prior in model["priors"].items()},
            lengths=tuple(model["lengths"]),
            **shared,
        )
        for model in process["models"]
    )
    if len(candidates) == 1:
        return candidates[0]
    return ChoiceProblem(name="comparison", candidates=candidates, **shared)
