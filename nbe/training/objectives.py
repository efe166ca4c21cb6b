"""What a network is trained to minimise, and how it is judged on held-out simulations."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from nbe.batch import Batch
from nbe.model import Model
from nbe.networks.choice import true_models
from nbe.networks.network import Network
from nbe.problems import ChoiceProblem, GeneralProblem, PlainProblem, Problem
from nbe.training.loss import ReplicateLoss, SpreadLoss
from nbe.training.recovery import Recovery
from nbe.training.simulators.any_model import ModelSimulator
from nbe.training.simulators.base import Simulator
from nbe.training.simulators.general import GeneralSimulator
from nbe.training.simulators.plain import PlainSimulator
from nbe.training.stream import VALIDATION_GROUP

_MOST_IMPORTANCE = 10


class Losses(NamedTuple):
    """The head's own score, for the dashboard, and the total to minimise."""

    reported: Tensor
    total: Tensor


class HeldOut(NamedTuple):
    """What validation keeps. Each has a row for each data set."""

    loss: Tensor
    output: Tensor
    target: Tensor
    surprise: Tensor
    design: Tensor


class Objective(nn.Module):
    """The head's loss, the check's, and the side tasks', whose layers it holds. It serves any model."""

    def __init__(
        self, simulator: Simulator, model: dict[str, Any], n_replicate_targets: int | None = None
    ) -> None:
        super().__init__()
        self.simulator = simulator
        self._replicate_weight = model["replicate_loss"]
        if self._replicate_weight > 0:
            self.replicate_loss = ReplicateLoss(
                model["width"], n_replicate_targets or simulator.problem.n_working
            )

    def weights(self, batch: Batch, losses: Tensor) -> Tensor:
        """Of the head's `losses`, which have a column for each parameter."""
        return torch.full_like(losses, 1 / losses.shape[1])

    def importance(self, batch: Batch, centre: Tensor) -> Tensor | float:
        """Of each data set, if the simulator does not draw from the prior itself."""
        return 1.0

    def side_loss(self, batch: Batch, summary: Tensor, hidden: Tensor) -> Tensor | float:
        if not self._replicate_weight:
            return 0.0
        return self._replicate_weight * self.replicate_loss(hidden, batch.truth[batch.owners()])

    def forward(self, network: Network, batch: Batch) -> Losses:
        summary, hidden = network(batch)
        losses = network.head.losses(summary, batch)
        weights = self.weights(batch, losses.trained)
        by_data_set = self.importance(batch, losses.centre) * (weights * losses.trained).sum(dim=1)
        total = by_data_set.mean() + self.side_loss(batch, summary, hidden)
        if network.check is not None:
            total = total + network.check.surprise_and_loss(batch, losses.centre)[1].mean()
        return Losses((weights * losses.reported).sum(dim=1).mean(), total)

    def validate(self, network: Network, batch: Batch) -> HeldOut:
        summary, _ = network(batch)
        losses = network.head.losses(summary, batch)
        loss = (self.weights(batch, losses.reported) * losses.reported).sum(dim=1)
        surprise = torch.zeros_like(loss)
        if network.check is not None:
            surprise, _ = network.check.surprise_and_loss(batch, losses.centre)
        output = network.head.output(summary, batch)
        return HeldOut(loss, output, network.head.target(batch), surprise, batch.design)

    def calibrate(self, network: Network, held_out: HeldOut) -> None:
        network.head.calibrate(held_out.output, held_out.target)
        if network.check is not None:
            network.check.calibrate(held_out.surprise, held_out.design)

    def judge(self, network: Network, held_out: HeldOut) -> tuple[dict[str, float], Recovery | None]:
        """Metrics by name. They are taken before calibration on these same data, which would flatter them."""
        problem = network.problem
        truth = problem.natural(held_out.target.cpu().double().numpy())
        recovery = Recovery(
            rows=problem.rows,
            levels=np.array(problem.levels),
            quantiles=network.head.natural_quantiles(held_out.output),
            truth=np.column_stack(list(truth.values())),
            groups=np.arange(len(held_out.target)) // VALIDATION_GROUP,
        )
        metrics = {
            f"{kind}_{name}": value
            for name, scores in recovery.scores().items()
            for kind, value in scores.items()
        }
        return metrics, recovery


class PlainObjective(Objective):
    simulator: PlainSimulator

    def importance(self, batch: Batch, centre: Tensor) -> Tensor:
        """Dividing by the weight at the estimate, a function of the data, keeps short ranges in view."""
        log_rho = self.simulator.problem.parameters.index("rho")
        at_truth = self.simulator.prior_weight(batch.truth[:, log_rho])
        at_estimate = self.simulator.prior_weight(centre[:, log_rho], smooth=True)
        return (at_truth / at_estimate).clamp(max=_MOST_IMPORTANCE)


class GeneralObjective(Objective):
    """Max-stable fields lie outside the model. They have a label for α alone."""

    def __init__(self, simulator: GeneralSimulator, model: dict[str, Any]) -> None:
        # Each replicate also estimates its own shift, α log R.
        super().__init__(simulator, model, 1 + simulator.problem.n_working)
        self.spread_loss = SpreadLoss(model["head_width"])
        self._spread_weight = model["spread_loss"]
        self._alpha_weight = model["alpha_weight"]
        self._outside_weight = model["max_stable_weight"]

    def weights(self, batch: Batch, losses: Tensor) -> Tensor:
        """The density is a product of conditionals, α's first, so weights leave its optimum where it is."""
        in_model = batch.by_data_set["in_model"]
        n_others = losses.shape[1] - 1
        of_alpha = self._alpha_weight * (in_model + self._outside_weight * (1 - in_model))
        return torch.cat([of_alpha, in_model.expand(-1, n_others)], dim=1) / (self._alpha_weight + n_others)

    def side_loss(self, batch: Batch, summary: Tensor, hidden: Tensor) -> Tensor:
        in_model = batch.by_data_set["in_model"][:, 0]
        loss = self._spread_weight * (self.spread_loss(summary, batch) * in_model).mean()
        owners = batch.owners()
        labelled = in_model[owners] > 0
        if not self._replicate_weight or not labelled.any():
            return loss
        targets = torch.cat([batch.by_replicate["shift"], batch.truth[owners]], dim=1)
        return loss + self._replicate_weight * self.replicate_loss(hidden[labelled], targets[labelled])


class ChoiceObjective(Objective):
    def __init__(self, simulator: ModelSimulator, model: dict[str, Any]) -> None:
        super().__init__(simulator, model)
        if self._replicate_weight:
            self.replicate_logits = nn.Linear(model["width"], len(simulator.models))

    def side_loss(self, batch: Batch, summary: Tensor, hidden: Tensor) -> Tensor | float:
        """Each replicate alone also names the model."""
        if not self._replicate_weight:
            return 0.0
        naming = cross_entropy(self.replicate_logits(hidden), true_models(batch)[batch.owners()])
        return super().side_loss(batch, summary, hidden) + self._replicate_weight * naming

    def judge(self, network: Network, held_out: HeldOut) -> tuple[dict[str, float], None]:
        confidence, named = held_out.output.softmax(dim=1).max(dim=1)
        accuracy = (named == held_out.target).float().mean()
        return {"accuracy": accuracy.item(), "confidence": confidence.mean().item()}, None


def objective_for(problem: Problem, config: dict[str, Any], models: Sequence[Model] = ()) -> Objective:
    """`models` are those that the config's `process` describes, with their simulators."""
    data = config["data"]
    model = config["model"]
    if isinstance(problem, PlainProblem):
        return PlainObjective(PlainSimulator.from_config(problem, data), model)
    if isinstance(problem, GeneralProblem):
        return GeneralObjective(GeneralSimulator.from_config(problem, data), model)
    simulator = ModelSimulator.from_config(problem, data, models)
    return (
        ChoiceObjective(simulator, model)
        if isinstance(problem, ChoiceProblem)
        else Objective(simulator, model)
    )
