import os
from pathlib import Path

import pytest

os.environ["WANDB_MODE"] = "offline"
os.environ.setdefault("MPLBACKEND", "Agg")
# Test workers run side by side; more threads each would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture
def allow_two_threads(monkeypatch):
    """Call it, and work that can be shared among threads is."""
    import torch

    def allow():
        monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
        monkeypatch.setattr(torch, "set_num_threads", lambda count: None)

    return allow


@pytest.fixture(scope="session")
def shared():
    """Look up real data or reference values beside the checkout; skip where they are absent."""

    def find(name):
        path = ROOT.parent / "shared" / name
        if not path.exists():
            pytest.skip(f"{name} is not available")
        return path

    return find


@pytest.fixture(scope="session")
def composed():
    """The settings that Hydra gives `train` or `evaluate` for some overrides."""
    from hydra import compose, initialize_config_dir
    from omegaconf import OmegaConf

    def settings(name, *overrides):
        with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
            return OmegaConf.to_container(compose(name, list(overrides)), resolve=True)

    return settings
