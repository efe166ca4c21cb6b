"""Dashboards: open the chosen logger, send it figures and tables, and close it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger, WandbLogger
from lightning.pytorch.utilities import rank_zero_only
from matplotlib.figure import Figure

from lrsm.support.errors import InputError
from lrsm.support.extras import require
from lrsm.support.files import atomic_path


@contextmanager
def open_dashboard(settings: dict[str, Any], out: Path) -> Iterator[Logger]:
    name = settings["name"]
    if name == "csv":
        yield CSVLogger(out, name="csv")
    elif name == "tensorboard":
        require("tensorboard", extra="dashboards", purpose="logger=tensorboard")
        yield TensorBoardLogger(out, name="tensorboard", default_hp_metric=False)
    elif name == "wandb":
        wandb = require("wandb", extra="dashboards", purpose="logger=wandb")
        # Offline unless asked, because online wandb stops to prompt for a login.
        offline = settings["offline"] or os.environ.get("WANDB_MODE") == "offline"
        try:
            yield WandbLogger(
                name=out.name,
                save_dir=out,
                project=settings["project"],
                entity=settings["entity"],
                offline=offline,
            )
        finally:
            wandb.finish()  # Or the next run of a sweep would be merged into this one.
    else:
        raise InputError(f"logger must be csv, tensorboard or wandb; got {name!r}")


@rank_zero_only
def log_figure(logger: Logger | None, out: Path, name: str, figure: Figure, step: int = 0) -> None:
    """Keep the latest figure as a file, and send it to the dashboard if that shows images."""
    path = out / "plots" / f"{name}.png"
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=100)
    if isinstance(logger, WandbLogger):
        logger.log_image(name, [str(path)], step=step)
    elif isinstance(logger, TensorBoardLogger):
        logger.experiment.add_figure(name, figure, step, close=False)


def log_table(logger: Logger, name: str, table: Any) -> None:
    if isinstance(logger, WandbLogger):
        logger.log_table(name, dataframe=table)
    elif isinstance(logger, TensorBoardLogger):
        logger.experiment.add_text(name, f"<pre>{table.to_string(index=False)}</pre>")


class RecoveryPlots(lightning.Callback):
    """Recovery and calibration plots of the validation data: about `times` a run, and at its end."""

    def __init__(self, times: int = 10) -> None:
        self.times = times
        self._plotted: Any = None

    def on_validation_end(self, trainer: lightning.Trainer, module: Any) -> None:
        total = trainer.max_epochs or 0
        remaining = total - 1 - trainer.current_epoch
        if remaining % max(1, total // self.times) == 0:
            self._plot(trainer, module.recovery)

    def on_train_end(self, trainer: lightning.Trainer, module: Any) -> None:
        self._plot(trainer, module.recovery)

    def _plot(self, trainer: lightning.Trainer, recovery: Any) -> None:
        if not trainer.is_global_zero or recovery is None or recovery is self._plotted:
            return
        self._plotted = recovery
        out = Path(trainer.default_root_dir)
        log_figure(trainer.logger, out, "recovery", recovery.recovery_figure(), trainer.global_step)
        log_figure(trainer.logger, out, "calibration", recovery.calibration_figure(), trainer.global_step)


class OptimizerMonitor(lightning.Callback):
    """Logs the learning rate, and the norm of the gradient before it is clipped."""

    def on_before_optimizer_step(self, trainer: lightning.Trainer, module: Any, optimizer: Any) -> None:
        if not module.logs_this_step:
            return
        gradients = [weights.grad for weights in module.parameters() if weights.grad is not None]
        norm = torch.stack([gradient.norm().float() for gradient in gradients]).norm()
        module.log_dict(
            {"train/lr": optimizer.param_groups[0]["lr"], "train/gradient_norm": norm}, batch_size=1
        )
