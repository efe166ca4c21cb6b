"""The `process` of a run: the models that its settings name, and their description in a checkpoint."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from hydra.utils import get_object

from lrsm.support.arrays import Array
from lrsm.support.errors import InputError
from nbe.model import Model, describe_model
from nbe.problems import problem_for
from nbe.processes import process
from nbe.training.simulators.any_model import ModelSimulator
from nbe.training.simulators.base import Flaws
from nbe.training.stream import generator_for

_TRIALS = 24
_CHECKSUM_TRIALS = 6


def as_models(given: Any) -> list[Model]:
    """One model, or several to compare, as a list or a dict by name. A shipped model's name will do."""
    if isinstance(given, Mapping):
        models = [replace(_as_model(one), name=name) for name, one in given.items()]
    elif isinstance(given, list | tuple):
        models = [_as_model(one) for one in given]
    else:
        return [_as_model(given)]
    if len(models) < 2:
        raise InputError(f"a comparison needs at least two models; got {len(models)}")
    # Models without a name of their own are told apart by their place.
    models = [
        replace(model, name=f"model {place}") if model.name == "own" else model
        for place, model in enumerate(models, start=1)
    ]
    names = [model.name for model in models]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two models are named {repeated[0]!r}; give each its own `name`")
    return models


def _as_model(given: Any) -> Model:
    if isinstance(given, str):
        return process(given)
    if not isinstance(given, Model):
        raise InputError(f"expected an nbe.Model(prior=…, simulate=…); got {given!r}")
    return given


def models_in(settings: Mapping[str, Any]) -> list[Model]:
    """From the `process` group. Its `_target_` is a model, several, or a function that returns either."""
    if "_target_" not in settings:
        return as_models(settings["shipped"])
    target = find_target("process", settings["_target_"])
    arguments = {name: value for name, value in settings.items() if name != "_target_"}
    return as_models(target(**arguments) if callable(target) else target)


def find_target(group: str, path: str | None) -> Any:
    if path is None:
        raise InputError(f"name yours with {group}._target_=my_module.name")
    try:
        return get_object(path)
    except (ImportError, ValueError) as error:
        raise InputError(f"cannot import {group}._target_={path}: {error.__cause__ or error}") from error


def describe_process(models: Sequence[Model], config: dict[str, Any]) -> dict[str, Any]:
    """As plain values. A few trial simulations find a faulty simulator early, and the scale of raw values."""
    described: dict[str, Any] = {"models": [describe_model(model) for model in models], "scaling": {}}
    problem = problem_for(config | {"process": described})
    simulator = replace(ModelSimulator.from_config(problem, config["data"], models), flaws=Flaws())
    for model, description in zip(models, described["models"], strict=True):
        description["checksum"] = _checksum(replace(simulator, models=[model]))
    if problem.margins == "raw":
        values = np.concatenate([fields.ravel() for fields in _trials(simulator, _TRIALS)])
        location = float(np.median(values))
        deviations = np.abs(values - location)
        scale = float(np.median(deviations[deviations > 0])) if deviations.any() else 1.0
        described["scaling"] = {"location": location, "scale": scale}
    return described


def _trials(simulator: ModelSimulator, count: int) -> list[Array]:
    """At the smallest design, since they are made on every run."""
    problem = simulator.problem
    smallest = replace(problem, n_sites=(problem.n_sites[0],) * 2, n_times=(problem.n_times[0],) * 2)
    simulator = replace(simulator, problem=smallest)
    rng = generator_for(0, "trial")
    sites = simulator.design.draw_sites(smallest, rng)
    return [simulator.draw(sites, rng).record.values for _ in range(count)]


def _checksum(simulator: ModelSimulator) -> float | None:
    """A number that changes when the simulator is edited. None if it ignores its `rng`, and never repeats."""

    def once() -> float:
        values = np.arcsinh(np.concatenate(_trials(simulator, _CHECKSUM_TRIALS)).ravel())
        return float(np.mean(values * np.cos(np.arange(len(values)))))

    first = once()
    return first if first == once() else None
