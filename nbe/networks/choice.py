"""The head of a classifier: the posterior probability of each model, and rough estimates under each."""

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, one_hot, smooth_l1_loss

from nbe.batch import Batch
from nbe.networks.head import Head, HeadLosses
from nbe.problems import ChoiceProblem

# The temperatures that calibration chooses from, as logs.
_LOG_TEMPERATURES = (-0.3, 1.0, 53)


class ChoiceHead(Head):
    """Trained by cross-entropy, and calibrated by temperature scaling (Guo et al., 2017).

    The estimates under each model let the check say how well that model, at its best, fits the data.
    """

    temperature: Tensor

    def __init__(self, inputs: int, problem: ChoiceProblem) -> None:
        super().__init__()
        self.n_models = len(problem.candidates)
        self.logits = nn.Linear(inputs, self.n_models)
        self.estimates = nn.Linear(inputs, self.n_models * problem.n_working)
        self.register_buffer("temperature", torch.ones(()))

    def output(self, summary: Tensor, batch: Batch) -> Tensor:
        return self.logits(summary)

    def probabilities(self, summary: Tensor) -> Tensor:
        return (self.logits(summary) / self.temperature).cpu().double().softmax(dim=1)

    def _estimates_under(self, summary: Tensor, models: Tensor) -> Tensor:
        by_model = self.estimates(summary).unflatten(1, (self.n_models, -1))
        return by_model[torch.arange(len(models)), models]

    def _described(self, models: Tensor, estimates: Tensor) -> Tensor:
        """Each model has its own columns: an indicator and its estimates. The others' are 0."""
        with_indicator = nn.functional.pad(estimates, (1, 0), value=1.0)
        return (one_hot(models, self.n_models)[..., None] * with_indicator[:, None]).flatten(1)

    def centre_under(self, summary: Tensor, models: Tensor) -> Tensor:
        return self._described(models, self._estimates_under(summary, models))

    def centre(self, summary: Tensor, batch: Batch) -> Tensor:
        return self.centre_under(summary, true_models(batch))

    def true_centre(self, batch: Batch) -> Tensor:
        return self._described(true_models(batch), batch.truth)

    def losses(self, summary: Tensor, batch: Batch) -> HeadLosses:
        models = true_models(batch)
        reported = cross_entropy(self.logits(summary), models, reduction="none")[:, None]
        errors = smooth_l1_loss(
            self._estimates_under(summary, models), batch.truth, reduction="none", beta=0.3
        )
        trained = reported + errors.mean(dim=1, keepdim=True)
        return HeadLosses(reported, trained, self.centre(summary, batch).detach())

    def target(self, batch: Batch) -> Tensor:
        return true_models(batch)

    def calibrate(self, output: Tensor, target: Tensor) -> None:
        tried = torch.linspace(*_LOG_TEMPERATURES).exp()
        losses = torch.stack([cross_entropy(output / temperature, target) for temperature in tried])
        self.temperature.copy_(tried[int(losses.argmin())])


def true_models(batch: Batch) -> Tensor:
    return batch.by_data_set["model"][:, 0].long()
