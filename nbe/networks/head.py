"""What an output head must offer. A head turns each data set's summary into an answer."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

from lrsm.support.arrays import Array
from nbe.batch import Batch

MOST_WIDENING = 2.0


class HeadLosses(NamedTuple):
    """Each has a row for each data set. `reported` is a proper score, and `trained` may add to it."""

    reported: Tensor
    trained: Tensor
    centre: Tensor


class Head(nn.Module):
    def output(self, summary: Tensor, batch: Batch) -> Tensor:
        """The answer on the working scale, before calibration."""
        raise NotImplementedError

    def centre(self, summary: Tensor, batch: Batch) -> Tensor:
        """A point estimate on the working scale, for the check."""
        raise NotImplementedError

    def losses(self, summary: Tensor, batch: Batch) -> HeadLosses:
        raise NotImplementedError

    def target(self, batch: Batch) -> Tensor:
        """What `output` is judged against."""
        return batch.truth

    def true_centre(self, batch: Batch) -> Tensor:
        """What `centre` would be if it made no error."""
        return batch.truth

    def calibrate(self, output: Tensor, target: Tensor) -> None:
        """Correct, from held-out data sets, for being surer of the training pool than of new data."""
        raise NotImplementedError

    def natural_quantiles(self, output: Tensor) -> Array:
        """(data sets, parameters, levels), with lengths as shares of the extent."""
        raise NotImplementedError


def needed_widening(lower: Tensor, median: Tensor, upper: Tensor, truth: Tensor, level: float) -> Tensor:
    """The factor for each parameter at which intervals (data sets, parameters) cover a share `level`.

    It aims one standard error higher, since a few hundred data sets would leave it too small half the time.
    """
    aim = min(level + math.sqrt(level * (1 - level) / len(truth)), 1.0)
    reach = torch.where(truth < median, lower, upper) - median
    return ((truth - median).abs() / (reach.abs() + 1e-9)).quantile(aim, dim=0)
