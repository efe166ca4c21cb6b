"""`tailfield evaluate`: the same as `python evaluate.py`, for an installed copy."""

from tailfield.commands._hydra import hydra_command

_DESCRIPTION = """Measure the methods' accuracy in a simulation study.

Each override is KEY=VALUE, and changes a setting or chooses a preset. Tables and plots are written in the
folder that out= names. To resume a study, repeat its command.

\b
  tailfield evaluate study=smoke out=runs/try-study
  tailfield evaluate study=calibration checkpoint=runs/nu1/best.ckpt out=runs/nu1-study
  tailfield evaluate -m study=low out=runs/low hydra/launcher=joblib shards=4 'shard=range(4)'
"""

command = hydra_command("tailfield.studies.study", _DESCRIPTION, config_groups=["study", "logger"])
