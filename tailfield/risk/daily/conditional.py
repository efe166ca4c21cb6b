"""The daily form of `conditional_risk`: where else, during one site's event."""

import numpy as np

from likelihood.daily.events import Timing
from likelihood.daily.fit import DayModel
from likelihood.daily.rates import Experiment, Target
from lrsm.support.arrays import Array
from tailfield.model.trend import Climate
from tailfield.risk.daily.scene import DailyScene
from tailfield.risk.scene import Level


def during_event(
    scene: DailyScene, given: DailyScene, level: Level, climate: Climate, timing: Timing
) -> tuple[Array, Array]:
    """The chance (draws, m) that each point passes its level during an event at the one site of `given`.

    Also each point's chance (m,) on any one day.
    """
    here, there = (part.target(level, climate, 1.0) for part in (given, scene))
    both = given.fit.joined(scene.fit)
    m = len(scene.region)

    def chances(model: DayModel, rows: slice) -> Array:
        parts = (
            here.chances(model.subset(np.arange(1)), rows),
            there.chances(model.subset(1 + np.arange(m)), rows),
        )
        size = max(map(len, parts))
        return np.hstack([np.broadcast_to(part, (size, part.shape[1])) for part in parts])

    only_given = np.append(1.0, np.zeros(m))
    reach = Experiment(both, only_given, [Target(1.0, chances)], timing, scene.seed).reach(scene.draws)
    return reach[:, 1:], np.median(there.chances(scene.fit.best, slice(None)), axis=0)
