"""How many data sets a run simulates, and how it divides them."""

import math
from dataclasses import dataclass
from typing import Any, Self

from lrsm.support.arrays import require_count

# Data sets that are simulated and cached together: the most that an interruption can lose.
_LARGEST_BLOCK = 2400
_FEWEST_SIMULATIONS = 100
_HELD_OUT_SHARE = 0.1
_MOST_HELD_OUT = 3600
# With a small pool, an epoch goes through it several times.
_FEWEST_STEPS = 20


@dataclass(frozen=True, kw_only=True)
class Sizes:
    """In data sets, for each process. If `is_limited`, only the pool and the validation are simulated."""

    pool_size: int
    fresh_per_epoch: int
    validation_size: int
    block: int
    group_size: int
    batch_size: int
    steps_per_epoch: int
    is_limited: bool

    @classmethod
    def from_config(cls, data: dict[str, Any]) -> Self:
        """From `data.simulations` if there is one, and else from each size by name."""

        def count(name: str, least: int = 1) -> int:
            return require_count(f"data.{name}", data[name], least)

        group_size = count("group_size")
        batch_size = count("batch_size")
        if "simulations" not in data:
            return cls(
                fresh_per_epoch=count("fresh_per_epoch"),
                pool_size=count("pool_size"),
                validation_size=count("validation_size"),
                block=min(_LARGEST_BLOCK, count("fresh_per_epoch"), count("pool_size")),
                group_size=group_size,
                batch_size=batch_size,
                steps_per_epoch=count("steps_per_epoch"),
                is_limited=False,
            )
        simulations = count("simulations", _FEWEST_SIMULATIONS)
        validation_size = min(round(_HELD_OUT_SHARE * simulations), _MOST_HELD_OUT)
        n_blocks = math.ceil((simulations - validation_size) / _LARGEST_BLOCK)
        block = (simulations - validation_size) // n_blocks
        return cls(
            fresh_per_epoch=n_blocks * block,
            pool_size=n_blocks * block,
            validation_size=validation_size,
            block=block,
            group_size=group_size,
            batch_size=batch_size,
            steps_per_epoch=max(n_blocks * block // batch_size, _FEWEST_STEPS),
            is_limited=True,
        )
