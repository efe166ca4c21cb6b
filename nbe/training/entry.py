"""Hydra entry points over the shipped configs."""

import sys
from collections.abc import Callable
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from lrsm.support.console import spell_out_unprintable
from lrsm.support.errors import InputError
from nbe.shipped import shipped_folder


def hydra_entry(config_name: str, run: Callable[[dict[str, Any]], str]) -> Callable[[], None]:
    """A command that composes a config, runs it as plain values, and reports bad input in one line."""

    def task(config: DictConfig) -> None:
        settings: Any = OmegaConf.to_container(config, resolve=True)
        settings["out"] = str(settings["out"])
        state = HydraConfig.get()
        if state.mode == RunMode.MULTIRUN:
            settings["out_of_job"] = state.runtime.output_dir
        try:
            print(run(settings))
        except (InputError, OSError, ImportError) as error:
            print(f"Error: {error}", file=sys.stderr)
            raise SystemExit(2) from None

    def main() -> None:
        spell_out_unprintable()
        hydra.main(str(shipped_folder("conf")), config_name, version_base="1.3")(task)()

    return main
