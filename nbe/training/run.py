"""Training from a Hydra config."""

import copy
import logging
import os
import shutil
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import ModelCheckpoint, ProgressBar, TQDMProgressBar
from lightning.pytorch.plugins.io import TorchCheckpointIO

from lrsm.support.arrays import require_count
from lrsm.support.errors import InputError
from lrsm.support.files import check_writable_folder
from nbe.checkpoint import read, write
from nbe.encoders.kriging import KrigingEncoder
from nbe.model import Model
from nbe.training.dashboard import open_dashboard
from nbe.training.datamodule import SimulatedData
from nbe.training.entry import hydra_entry
from nbe.training.module import EstimatorModule
from nbe.training.process import describe_process, find_target, models_in
from nbe.training.resuming import resume_point
from nbe.training.starting import Start

_TRAINER_DEFAULTS = {"num_sanity_val_steps": 0, "enable_model_summary": False}


class _SafeCheckpoints(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        write(checkpoint, path)

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return read(Path(path))


@contextmanager
def _without_chatter() -> Iterator[None]:
    """Hide Lightning's advertisements, and its advice that does not apply to simulated data."""
    logger = logging.getLogger("lightning.pytorch.utilities.rank_zero")

    def is_news(record: logging.LogRecord) -> bool:
        return "Tip:" not in record.getMessage()

    logger.addFilter(is_news)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", ".*(exists and is not empty|many workers|LeafSpec|logging interval)"
            )
            yield
    finally:
        logger.removeFilter(is_news)


def _strategy(trainer: dict[str, Any]) -> str:
    """The graph layers get no gradient until the end-to-end epochs, and DDP must be told so."""
    name = "ddp" if trainer["strategy"] == "auto" and trainer["devices"] != 1 else trainer["strategy"]
    return f"{name}_find_unused_parameters_true" if name in ("ddp", "ddp_spawn") else name


def _accelerator(chosen: str, *, needs_float64: bool = True) -> str:
    """On a Mac, Lightning would choose MPS."""
    if not needs_float64:
        return chosen
    only_mps = torch.backends.mps.is_available() and not torch.cuda.is_available()
    if chosen == "mps" or (chosen == "gpu" and only_mps):
        raise InputError(
            "the kriging layers need float64, which Apple's MPS lacks; use trainer.accelerator=cpu"
        )
    return "cpu" if chosen == "auto" and only_mps else chosen


def _callbacks(settings: dict[str, Any], out: Path) -> list[lightning.Callback]:
    shared: dict[str, Any] = {"enable_version_counter": False, "save_on_train_epoch_end": True}
    callbacks: list[lightning.Callback] = [
        ModelCheckpoint(out, "best", "val/loss", save_weights_only=True, **shared),
        ModelCheckpoint(out, "last", **shared),
    ]
    for name, chosen in (settings.get("callbacks") or {}).items():
        if chosen is not None:
            callbacks.append(_instance(f"callbacks.{name}", chosen))
    has_bar = any(isinstance(callback, ProgressBar) for callback in callbacks)
    if settings["trainer"].get("enable_progress_bar", True) and not has_bar:
        callbacks.append(TQDMProgressBar(refresh_rate=10))
    return callbacks


def _instance(group: str, settings: dict[str, Any]) -> Any:
    """The `_target_` of a user's own settings, called with the rest. A checkpoint's never come here."""
    target = find_target(group, settings.get("_target_"))
    try:
        return target(**{name: value for name, value in settings.items() if name != "_target_"})
    except TypeError as error:
        raise InputError(f"cannot build {group}: {error}") from error


def _config(
    settings: dict[str, Any], models: Sequence[Model], own_encoder: Any, start: Start | None
) -> dict[str, Any]:
    """What the checkpoint will hold of the settings."""
    config = {part: settings[part] for part in ("seed", "model", "data", "trainer")}
    require_count("trainer.max_epochs", config["trainer"]["max_epochs"])
    if bool(models) != ("simulations" in config["data"]):
        raise InputError(
            "a `process` and data=any go together; leave out `data=`, and the process chooses it"
        )
    if own_encoder is not None:
        config["model"] = config["model"] | {"encoder_class": type(own_encoder).__name__}
    if models:
        config["process"] = describe_process(models, config)
    return config if start is None else start.continued(config)


def run(settings: dict[str, Any], models: Sequence[Model] = (), own_encoder: Any = None) -> Path | None:
    """Train, or resume the run in `out`. Gives the best checkpoint, unless no epoch has ended."""
    out = Path(settings.get("out_of_job", settings["out"])).resolve()
    start = None if settings.get("start") is None else Start.of(settings["start"])
    config = _config(settings, models, own_encoder, start)
    resume, config = resume_point(out, config)
    lightning.seed_everything(config["seed"], verbose=False)
    module = EstimatorModule(config, models, copy.deepcopy(own_encoder))
    if start is not None:
        module.start_from(start.weights)
    cache = Path(settings["cache"] or out / "summaries")
    data = SimulatedData(module, cache)
    is_kriging = isinstance(module.network.encoder, KrigingEncoder)
    ours = {
        "strategy": _strategy(config["trainer"]),
        "accelerator": _accelerator(config["trainer"]["accelerator"], needs_float64=is_kriging),
        "callbacks": _callbacks(settings, out),
        "plugins": [_SafeCheckpoints()],
        "default_root_dir": out,
        "reload_dataloaders_every_n_epochs": 1,
        "use_distributed_sampler": False,
    }
    check_writable_folder(out)
    with _without_chatter(), open_dashboard(settings["logger"], out) as logger:
        try:
            trainer = lightning.Trainer(**_TRAINER_DEFAULTS | config["trainer"] | ours | {"logger": logger})
        except TypeError as error:
            raise InputError(f"a `trainer` setting is not one of lightning.Trainer's: {error}") from None
        logger.log_hyperparams({part: config[part] for part in ("seed", "model", "data", "trainer")})
        trainer.fit(module, datamodule=data, ckpt_path=resume)
    trainer.strategy.barrier()
    if trainer.is_global_zero and not settings["cache"]:
        shutil.rmtree(cache, ignore_errors=True)
    best = out / "best.ckpt"
    return best if best.exists() else None


def train(settings: dict[str, Any]) -> str:
    """Run what Hydra's settings name, and say what was written."""
    if os.getcwd() not in sys.path:  # A user's own module lies in the working folder.
        sys.path.append(os.getcwd())
    models = models_in(settings["process"]) if settings.get("process") else []
    own_encoder = None
    if settings["model"]["name"] == "own":
        torch.manual_seed(settings["seed"])
        own_encoder = _instance("model.encoder", settings["model"]["encoder"])
    best = run(settings, models, own_encoder)
    if best is None:
        return "Training stopped before its first validation, so no best.ckpt was written."
    return f"Wrote {best}"


main = hydra_entry("train", train)

if __name__ == "__main__":
    main()
