"""The Lightning module that trains an estimator."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import lightning
import torch
from pytorch_optimizer import SOAP
from torch import Tensor

from lrsm.support.errors import InputError
from nbe.batch import Batch
from nbe.checkpoint import describe
from nbe.encoders.kriging_conv import KrigingConv
from nbe.encoders.pilot.peak import obstacle
from nbe.examples import Example
from nbe.model import Model
from nbe.networks.building import network_for
from nbe.problems import problem_for
from nbe.training.objectives import HeldOut, objective_for
from nbe.training.recovery import Recovery

_WARM_UP = 0.02


class EstimatorModule(lightning.LightningModule):
    """Trains on summaries with the graph layers fixed, then end to end.

    `config` holds plain values. The code that it cannot hold is passed beside it: the `models` of its
    `process`, and the encoder of `model=own`.
    """

    def __init__(self, config: dict[str, Any], models: Sequence[Model] = (), own_encoder: Any = None) -> None:
        super().__init__()
        self.config = config
        self.problem = problem_for(config)
        self.network = network_for(self.problem, config["model"], own_encoder)
        self.objective = objective_for(self.problem, config, models)
        for layer in list(self.network.modules()):
            if isinstance(layer, KrigingConv):
                layer.message_passing()
        if config["model"]["name"] == "piloted" and (lacking := obstacle(self.problem, config["model"])):
            warnings.warn(f"Training without the pilot, which needs {lacking}.", stacklevel=2)
        self.starts_trained = False
        self.recovery: Recovery | None = None
        self._held_out: list[HeldOut] = []

    def start_from(self, weights: dict[str, Tensor]) -> None:
        """Take a trained network's weights and input scalings. Another kind of head starts anew."""
        own = self.network.state_dict()
        own_head = {name: values for name, values in own.items() if name.startswith("head.")}
        if not own_head.keys() <= weights.keys():
            weights = {
                name: values for name, values in weights.items() if not name.startswith("head.")
            } | own_head
        try:
            self.network.load_state_dict(weights)
        except RuntimeError as error:
            raise InputError(f"the estimator to start from has another network: {error}") from None
        self.starts_trained = True

    @property
    def _fixed_epochs(self) -> int:
        total = self.trainer.max_epochs or 0
        share = self.config["model"]["end_to_end"]["share"]
        if not any(weights.requires_grad for weights in self.network.encoder.parameters()):
            return total
        return 0 if share == 1 else max(1, math.floor((1 - share) * total + 1e-9))

    @property
    def end_to_end(self) -> bool:
        return self.current_epoch >= self._fixed_epochs

    def configure_optimizers(self) -> torch.optim.Optimizer:
        model = self.config["model"]
        if model["optimizer"] == "soap":
            return SOAP(
                self.parameters(),
                betas=(0.95, 0.99),
                weight_decay=model["weight_decay"],
                precondition_frequency=40,
                max_precondition_dim=300,
            )
        if model["optimizer"] == "adamw":
            return torch.optim.AdamW(self.parameters(), betas=(0.9, 0.99), weight_decay=model["weight_decay"])
        raise InputError(f"model.optimizer must be soap or adamw; got {model['optimizer']!r}")

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        """Each stage warms up and then decays linearly. With no scheduler state, resuming is exact."""
        model = self.config["model"]
        fixed = self._fixed_epochs
        done = self.current_epoch + (batch_idx + 0.5) / self.trainer.num_training_batches
        if self.end_to_end:
            peak = model["end_to_end"]["lr"]
            progress = (done - fixed) / ((self.trainer.max_epochs or 0) - fixed)
        else:
            peak = model["lr"]
            progress = done / fixed
        for group in self.trainer.optimizers[0].param_groups:
            group["lr"] = peak * min(progress / _WARM_UP, 1 - progress)

    @property
    def logs_this_step(self) -> bool:
        return self.global_step % self.trainer.log_every_n_steps == 0  # type: ignore[attr-defined]

    def training_step(self, batch: Batch | Iterator[Example], batch_idx: int) -> Tensor:
        if not isinstance(batch, Batch):
            batch = self.network.summarise(batch)
        losses = self.objective(self.network, batch)
        if not losses.total.isfinite():
            raise InputError(
                f"the loss is not finite at step {self.global_step}; lower model.lr, "
                "and check that the encoder gives finite features where the scores have gaps"
            )
        if self.logs_this_step:
            self.log("train/loss", losses.reported, prog_bar=True, batch_size=len(batch.counts))
        return losses.total

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._held_out.append(self.objective.validate(self.network, batch))

    def on_validation_epoch_end(self) -> None:
        held_out = HeldOut(*(self._from_all_ranks(parts) for parts in zip(*self._held_out, strict=True)))
        self._held_out.clear()
        if self.trainer.sanity_checking:
            return
        self.objective.calibrate(self.network, held_out)
        metrics, self.recovery = self.objective.judge(self.network, held_out)
        self.log("val/loss", held_out.loss.mean().item(), prog_bar=True, sync_dist=True)
        self.log_dict({f"val/{name}": value for name, value in metrics.items()}, sync_dist=True)

    def _from_all_ranks(self, parts: tuple[Tensor, ...]) -> Tensor:
        joined = torch.cat(parts)
        return torch.as_tensor(self.all_gather(joined)).reshape(-1, *joined.shape[1:])

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(describe(self.config))

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """An optimizer knows its weights by position, and an older release may have listed them otherwise."""
        places = {name: place for place, (name, _) in enumerate(self.named_parameters())}
        saved_order = [name for name in checkpoint["state_dict"] if name in places]
        for saved in checkpoint.get("optimizer_states", []):
            saved["state"] = {places[saved_order[place]]: state for place, state in saved["state"].items()}
