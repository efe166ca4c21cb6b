"""Running the joint fit's chains side by side: warm-up, draws, and a state that can be stored and resumed."""

import math
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np

from likelihood.joint.curvature import metric_at
from likelihood.joint.density import JointPosterior
from likelihood.joint.fisher_scoring import fisher_scoring
from likelihood.joint.kernel_priors import TwoScalePrior
from likelihood.joint.ridge import Ridge
from likelihood.joint.rounding import Rounding
from likelihood.samplers.dynamics import Dynamics
from likelihood.samplers.hamiltonian import Info, State, StepSize, transition
from lrsm.support.arrays import Array
from lrsm.support.threads import Map

#: Whole fields are large, so only about this many draws of them are kept.
MOST_FIELD_DRAWS = 500
# The shares of warm-up after which the mass matrix is found again, at the mean position since the last time.
_RETUNING = (0.2, 0.6)


@dataclass
class Progress:
    """All that a run needs to go on. Lists run over the chains, or else over the draws."""

    positions: list[Array]
    values: list[Array]
    generators: list[dict[str, Any]]
    precisions: Array
    tuned_at: list[Array]
    """The position, gradient and values that the dynamics are made from."""
    step: dict[str, Any] = field(default_factory=dict)
    done: int = 0
    visited: list[Array] = field(default_factory=list)
    kept: dict[str, Any] = field(default_factory=dict)


class Chains:
    """They share one mass matrix and one step, so that each learns from all the warm-up.

    `dynamics` are those of `progress.tuned_at`, if they are at hand.
    """

    def __init__(
        self,
        density: JointPosterior,
        rounding: Rounding,
        warmup: int,
        draws: int,
        progress: Progress,
        dynamics: Dynamics | None = None,
    ) -> None:
        self._density = density
        self._rounding = rounding
        self._progress = progress
        self._warmup = warmup
        self._draws = draws
        self._ridge = Ridge(density, density.kernels) if isinstance(density.kernels, TwoScalePrior) else None
        density.precisions = progress.precisions
        self._step = StepSize(**progress.step)
        self._dynamics = dynamics or self._tuned()
        self._rngs = []
        for state in progress.generators:
            self._rngs.append(np.random.Generator(np.random.PCG64()))
            self._rngs[-1].bit_generator.state = state
        self._states = [
            State(x, *density(x, y)) for x, y in zip(progress.positions, progress.values, strict=True)
        ]
        self.thinning = min(draws, math.ceil(len(self._rngs) * draws / MOST_FIELD_DRAWS))
        shapes = {"log_r": (len(density.precisions),), "bounded": density.box.low.shape, "info": (3,)}
        fields = np.zeros(
            (len(self._rngs), math.ceil(draws / self.thinning), *density.fields.shape), np.float32
        )
        #: (chains, draws, ...) each. "info" is the acceptance, whether it diverged, and the number of steps.
        self.kept = progress.kept = progress.kept or {
            name: np.zeros((len(self._rngs), draws, *shape)) for name, shape in shapes.items()
        } | {"fields": fields}

    @property
    def done(self) -> int:
        return self._progress.done

    @property
    def step(self) -> float:
        return self._step.current if self.done < self._warmup else self._step.settled

    def progress(self) -> Progress:
        progress = self._progress
        progress.positions = [state.position for state in self._states]
        progress.step = asdict(self._step)
        progress.generators = [dict(rng.bit_generator.state) for rng in self._rngs]
        return progress

    def advance(self, each: Map = map) -> None:
        """One transition of each chain. They are the same whether or not `each` runs them at once."""
        infos = list(each(self._move, range(len(self._states))))
        self._progress.done += 1
        if self.done <= self._warmup:
            for info in infos:
                self._step.update(info.acceptance)
            self._tune()

    def _move(self, chain: int) -> Info:
        density = self._density
        values = self._progress.values
        state = self._states[chain]
        rng = self._rngs[chain]
        position = state.position
        if self._rounding.matters:
            position, values[chain] = self._rounding.sweep(position, values[chain], rng)
        if self._ridge:
            position = self._ridge.moved(position, values[chain], rng)
        if position is not state.position:
            state = State(position, *density(position, values[chain]))
        target = partial(density, values=values[chain])
        self._states[chain], info = transition(target, state, self._dynamics, self.step, rng)
        if self.done >= self._warmup:
            self._keep(chain, self.done - self._warmup, info)
        return info

    def _keep(self, chain: int, draw: int, info: tuple[float, ...]) -> None:
        density = self._density
        position = self._states[chain].position
        kept = self.kept
        frame = density.log_x(position, self._progress.values[chain])[2]
        kept["log_r"][chain, draw] = frame.mean + frame.sd * position[density.scores]
        kept["bounded"][chain, draw] = density.box.of(position)
        kept["info"][chain, draw] = info
        if draw % self.thinning == 0:
            kept["fields"][chain, draw // self.thinning] = density.fields.of(position)

    def _tuned(self) -> Dynamics:
        position, gradient, values = self._progress.tuned_at
        return Dynamics(metric_at(self._density, position, values), self._density.box, position, gradient)

    def _tune(self) -> None:
        progress = self._progress
        progress.visited.append(np.mean([(state.position, state.gradient) for state in self._states], axis=0))
        if self.done in [round(share * self._warmup) for share in _RETUNING]:
            recent = progress.visited[len(progress.visited) // 3 :]
            progress.tuned_at = [*np.mean(recent, axis=0), progress.values[0]]
            progress.visited = []
            self._dynamics = self._tuned()
            self._step.updates = 0
        if self.done == self._warmup:
            progress.visited = []


def begin(
    density: JointPosterior, rounding: Rounding, guess: Array, chains: int, rng: np.random.Generator
) -> tuple[Progress, Dynamics]:
    """Climb from the guess, and scatter the chains as a normal approximation there would."""
    values = rounding.draw(rng)
    peak = fisher_scoring(density, guess, values)
    metric = metric_at(density, peak, values)
    height, gradient = density(peak, values)
    box = density.box
    dynamics = Dynamics(metric, box, peak, gradient)
    positions = []
    for _ in range(chains):
        noise = rng.standard_normal(density.size)
        tried = (dynamics.drift(peak, noise.copy(), 0.7**shortened) for shortened in range(20))
        plausible = (x for x in tried if x is not None and density(x, values)[0] > height - density.size)
        positions.append(next(plausible, peak))
    generators = [dict(np.random.PCG64(seed).state) for seed in rng.integers(2**63, size=chains)]
    tuned_at = [peak, gradient, values]
    return Progress(positions, [values] * chains, generators, density.precisions, tuned_at), dynamics
