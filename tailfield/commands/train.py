"""`tailfield train`: the same as `python train.py`, for an installed copy."""

from tailfield.commands._hydra import hydra_command

_DESCRIPTION = """Train a neural estimator on simulated data.

Each override is KEY=VALUE, and changes a setting or chooses a preset. The estimator is written as best.ckpt
in the folder that out= names. To resume a run, repeat its command.

\b
  tailfield train experiment=smoke out=runs/try         # check the set-up in seconds
  tailfield train data=ranks data.nu=1.0 out=runs/nu1   # your own smoothness
  tailfield train process=brown-resnick out=runs/br     # another process
"""

command = hydra_command(
    "nbe.training.run",
    _DESCRIPTION,
    config_groups=["experiment", "process", "model", "data", "trainer", "callbacks", "logger"],
)
