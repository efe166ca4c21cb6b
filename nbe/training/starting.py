"""Continuing from a trained estimator, with new simulations."""

import hashlib
from typing import Any, NamedTuple, Self

from torch import Tensor

from lrsm.support.errors import InputError
from nbe import checkpoint
from nbe.estimator import Estimator

# The settings of the `model` group that say how to train, and not what the network is.
_OF_TRAINING = ("optimizer", "lr", "weight_decay")


class Start(NamedTuple):
    config: dict[str, Any]
    weights: dict[str, Tensor]

    @classmethod
    def of(cls, given: Any) -> Self:
        """From an estimator, a shipped one's name, or a checkpoint's path."""
        if isinstance(given, Estimator):
            return cls(given.config, given._network.state_dict())
        content = checkpoint.read(checkpoint.locate(given))
        return cls(content["config"], checkpoint.network_weights(content))

    def continued(self, config: dict[str, Any]) -> dict[str, Any]:
        """`config`, with this estimator's network, and a mark by which resuming knows the start again."""
        if _parameters(self.config) != _parameters(config):
            raise InputError(
                f"the estimator to start from is for {_parameters(self.config)}, "
                f"and this run for {_parameters(config)}"
            )
        if self.config["data"]["margins"] != config["data"]["margins"]:
            raise InputError(
                f"the estimator to start from has margins={self.config['data']['margins']!r}; keep that"
            )
        digest = hashlib.sha256()
        for weights in self.weights.values():
            digest.update(weights.cpu().numpy().tobytes())
        model = self.config["model"] | {name: config["model"][name] for name in _OF_TRAINING}
        if model["name"] == config["model"]["name"]:
            model["end_to_end"] = config["model"]["end_to_end"]
        if config["model"].get("head") is not None:
            model["head"] = config["model"]["head"]
        continued = config | {"model": model, "start": digest.hexdigest()[:16]}
        if "process" in config:
            continued["process"] = config["process"] | {"scaling": self.config["process"]["scaling"]}
        return continued


def _parameters(config: dict[str, Any]) -> str:
    if "process" not in config:
        return "the Lévy mixture"
    return " and ".join(f"({', '.join(model['priors'])})" for model in config["process"]["models"])
