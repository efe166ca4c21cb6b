"""The shipped models, one file each. They use only the public `Model`, so each is an example to copy."""

import importlib

from lrsm.support.errors import InputError
from nbe.model import Model

NAMES = ("lrsm", "gaussian", "huser-wadsworth", "brown-resnick", "inverted-brown-resnick")


def process(name: str) -> Model:
    """Get a shipped model.

    Args:
        name: One of `gaussian`, `huser-wadsworth`, `brown-resnick`, `inverted-brown-resnick` and `lrsm`.

    Examples:
        >>> storms = process("brown-resnick")
        >>> storms.chi({"rho": 100.0, "power": 1.0, "nugget": 0.0}, [50.0, 400.0]).round(1).tolist()
        [0.6, 0.2]
    """
    if name not in NAMES:
        raise InputError(f"unknown process {name!r}; choose {', '.join(NAMES)}")
    module = "levy_mixture" if name == "lrsm" else name.replace("-", "_")
    return importlib.import_module(f"nbe.processes.{module}").model
