"""An indexed source of values by time and site."""

from dataclasses import dataclass

from tailfield.series.inputs import Input
from tailfield.series.panels import Request


@dataclass(eq=False)
class Series:
    """What `open_series` returns. `notes` and `warnings` say how it was read."""

    inputs: list[Input]
    request: Request
    notes: list[str]
    warnings: list[str]
