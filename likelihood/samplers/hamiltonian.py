"""Hamiltonian Monte Carlo (Neal, 2011) for any log density with a gradient. Coordinates may have bounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from likelihood.samplers.dynamics import Dynamics
from lrsm.support.arrays import Array

#: A position to its log density and gradient; −∞ where it is impossible.
Target = Callable[[Array], tuple[float, Array]]

_DIVERGENT_ERROR = 1000.0
_MOST_STEPS = 64
# A quarter turn, π/2, would give independent draws of a normal law that the metric matches.
_DURATIONS = (1.1, 2.5)
_STEP_JITTER = (0.6, 1.2)
_TARGET_ACCEPTANCE = 0.8


class State(NamedTuple):
    position: Array
    log_density: float
    gradient: Array


class Info(NamedTuple):
    acceptance: float
    divergent: bool
    steps: int


def transition(
    target: Target, state: State, dynamics: Dynamics, step: float, rng: np.random.Generator
) -> tuple[State, Info]:
    """One leapfrog trajectory of random duration, and its Metropolis test.

    Kicks of tan(step / 2) around a drift of sin(step) make a rotation, which is exact for the normal law of
    the metric. Only the target's departure from that law then limits the step.
    """
    steps = min(_MOST_STEPS, math.ceil(rng.uniform(*_DURATIONS) / step / np.mean(_STEP_JITTER)))
    step *= rng.uniform(*_STEP_JITTER)
    kick = math.tan(step / 2)
    drift = math.sin(step)
    momentum = rng.standard_normal(len(state.position))
    threshold = rng.standard_exponential()
    energy = momentum @ momentum / 2 - state.log_density
    end = state
    force = dynamics.force(state.gradient)
    for taken in range(1, steps + 1):
        momentum += kick * force
        position = dynamics.drift(end.position, momentum, drift)
        if position is None:
            return state, Info(0.0, True, taken)
        end = State(position, *target(position))
        force = dynamics.force(end.gradient)
        momentum += kick * force
        error = momentum @ momentum / 2 - end.log_density - energy
        if not error < _DIVERGENT_ERROR:
            return state, Info(0.0, True, taken)
    return end if error < threshold else state, Info(math.exp(min(-float(error), 0.0)), False, steps)


@dataclass
class StepSize:
    """Robbins–Monro on the log step, towards an acceptance rate of 0.8. `settled` averages late values."""

    current: float = 0.4
    settled: float = 0.4
    updates: int = 0

    def update(self, acceptance: float) -> None:
        self.updates += 1
        gain = 1.5 / (self.updates + 2) ** 0.6
        self.current = min(1.0, self.current * math.exp(gain * (acceptance - _TARGET_ACCEPTANCE)))
        self.settled *= (self.current / self.settled) ** (3 / (self.updates + 2))
