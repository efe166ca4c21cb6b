"""What learning the graph layers gains: python -m benchmarks.graph_layers [CHECKPOINT] [STEPS]

A checkpoint trains on, each time on the same fresh fields: with its graph layers fixed, and with them free.
"""

import sys
from dataclasses import replace

import torch

import nbe
from benchmarks.timing import show
from nbe.training.objectives import objective_for
from nbe.training.stream import Stream, summarise

SEED = 31


def held_out_losses(name, steps, graph_rate):
    estimator = nbe.load(name)
    network = estimator._network
    objective = objective_for(estimator.problem, estimator.config)
    objective.simulator = simulator = objective.simulator.from_prior_alone()
    head = [weights for name, weights in network.named_parameters() if not name.startswith("encoder.")]
    optimizer = torch.optim.Adam(
        [{"params": head}, {"params": network.encoder.parameters(), "lr": graph_rate}], 1e-5
    )
    decay = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, steps)
    stream = Stream(
        replace(simulator, design=replace(simulator.design, max_cells=6000)), SEED, "end_to_end", 0, steps, 8
    )
    for step in range(steps):
        with torch.set_grad_enabled(graph_rate > 0):
            batch = network.summarise(stream[step])
        optimizer.zero_grad()
        objective(network, batch).reported.backward()
        torch.nn.utils.clip_grad_norm_(head, 5.0)
        optimizer.step()
        decay.step()
    with torch.no_grad():
        held_out = summarise(Stream(simulator, SEED, "validation", 0, 100, 12), network, 0, None)
        return torch.stack(
            [objective(network, held_out.part(start, start + 12)).reported for start in range(0, 1200, 12)]
        )


def main(name="general", steps=400):
    fixed = held_out_losses(name, int(steps), 0.0)
    for rate in (1e-4, 1e-3):
        change = held_out_losses(name, int(steps), rate) - fixed
        error = change.std() / len(change) ** 0.5
        show(f"Loss, learned at rate {rate:g} less fixed (standard error {error:.4f})", change.mean(), "")


if __name__ == "__main__":
    main(*sys.argv[1:])
