"""From a checkpoint to an estimator."""

import copy
import os
from typing import Any

import torch

from lrsm.support.errors import InputError
from nbe import checkpoint
from nbe.encoders.kriging import KrigingEncoder
from nbe.estimator import Estimator
from nbe.networks.building import network_for
from nbe.problems import problem_for


def load(
    name: str | os.PathLike[str], *, device: str | torch.device = "cpu", encoder: Any = None
) -> Estimator:
    """Load a trained estimator.

    Args:
        name: The name of a shipped estimator, such as `general` or `brown-resnick`, or a checkpoint's
            path.
        device: The torch device on which the network runs.
        encoder: A checkpoint holds no code, so if it was trained with an encoder of your own, pass a new
            one of the same kind. A copy of it takes the stored weights.

    Examples:
        >>> load("nu0.5-ranks")
        Estimator(nu=0.5, margins='ranks', parameters=('alpha', 'rho', 'nugget'))
    """
    path = checkpoint.locate(name)
    content = checkpoint.read(path)
    try:
        config = content["config"]
        _require_encoder_if_own(path, config["model"], encoder)
        # Initial weights must not use up the caller's random numbers.
        with torch.random.fork_rng(devices=[]):
            network = network_for(problem_for(config), config["model"], copy.deepcopy(encoder))
        network.load_state_dict(checkpoint.network_weights(content))
    except (KeyError, TypeError, AttributeError, RuntimeError) as error:
        if encoder is not None:
            raise InputError(
                f"the weights in {path} do not fit this {type(encoder).__name__}: {error}"
            ) from error
        raise InputError(f"{path} is a damaged checkpoint: its weights do not fit its config") from error
    if str(device).startswith("mps") and isinstance(network.encoder, KrigingEncoder):
        raise InputError("the kriging layers need float64, which Apple's MPS lacks; leave out `device=`")
    # An encoder of the user's keeps its own precision.
    return Estimator(network.to(device, torch.float32 if encoder is None else None), config)


def _require_encoder_if_own(path: os.PathLike[str], model: dict[str, Any], encoder: Any) -> None:
    if model["name"] == "own" and encoder is None:
        raise InputError(
            f"{path} was trained with your own encoder, {model['encoder_class']}, and a checkpoint holds no "
            f"code; call nbe.load(path, encoder={model['encoder_class']}(…))"
        )
    if model["name"] != "own" and encoder is not None:
        raise InputError(f"{path} has the built-in encoder {model['name']!r}; leave out `encoder=`")
