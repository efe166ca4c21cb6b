"""The settings that every simulated step of a heat-risk run shares."""

from typing import NamedTuple


class SimulationSettings(NamedTuple):
    """`draws` is the number of predictive draws at each point, and `progress` whether bars are shown."""

    draws: int
    seed: int
    progress: bool = False
