"""The checkpoint format: Lightning's, with a format version and the config as plain values."""

import io
import os
import zipfile
from pathlib import Path
from typing import Any

import torch

from lrsm.support.archive import require_readable_version
from lrsm.support.errors import InputError
from lrsm.support.files import atomic_path
from nbe.examples import N_DESIGN
from nbe.shipped import shipped_folder

FORMAT_VERSION = 3
# Version 3 has one layout of the network for all models. Here is where the weights of version 2 went.
_MOVED_IN_VERSION_3 = {
    "network.output.": "network.head.",
    "network.density.": "network.head.",
    "network.whitening.": "network.pooling.pooled_whitening.",
    "network.embedding.": "network.pooling.embedding.",
    "network.blocks.": "network.pooling.blocks.",
    "network.emulator.": "network.check.body.",
    "network.emulated.": "network.check.marginal.",
    "network.emulated_chi.": "network.check.chi.",
    "network.spread.": "objective.spread_loss.linear.",
    "replicate_loss.": "objective.replicate_loss.",
}


def describe(config: dict[str, Any]) -> dict[str, Any]:
    """What a checkpoint carries beside its weights."""
    data = config["data"]
    process = config.get("process")
    return {
        "format_version": FORMAT_VERSION,
        "config": config,
        "priors": data["priors"]
        if process is None
        else {one["name"]: one["priors"] for one in process["models"]},
        "trained_ranges": {
            name: data[name] for name in ("n_sites", "n_times", "max_missing", "max_tie_rate")
        },
    }


def shipped_checkpoints() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped_folder("checkpoints").glob("*.ckpt"))}


def locate(name: str | os.PathLike[str]) -> Path:
    shipped = shipped_checkpoints()
    path = shipped.get(name, Path(name)) if isinstance(name, str) else Path(name)
    if not path.is_file():
        raise FileNotFoundError(
            f"no checkpoint {str(name)!r}: give a .ckpt file's path, or one of {', '.join(shipped)}"
        )
    return path


def write(content: Any, path: str | os.PathLike[str]) -> None:
    """Atomically, and through memory: torch reports a full disk as an obscure RuntimeError."""
    buffer = io.BytesIO()
    torch.save(content, buffer)
    with atomic_path(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def read(path: Path) -> dict[str, Any]:
    """Load tensors and plain values only, so that a checkpoint cannot run code."""
    with path.open("rb") as file:
        try:
            # torch.load skips the archive's checksums, and would accept altered weights.
            if zipfile.ZipFile(file).testzip():
                raise InputError("wrong checksum")
            file.seek(0)
            content = torch.load(file, map_location="cpu", weights_only=True)
        except Exception as error:  # Damage surfaces as almost any kind of exception.
            raise InputError(f"{path} is damaged, or is not a Tailfield checkpoint") from error
    version = content.get("format_version") if isinstance(content, dict) else None
    require_readable_version(path, "checkpoint", version, FORMAT_VERSION)
    weights = content.get("state_dict")
    if version != FORMAT_VERSION and isinstance(weights, dict):
        content["state_dict"] = _from_version_2(_from_version_1(weights) if version == 1 else weights)
    return content


def network_weights(content: dict[str, Any]) -> dict[str, torch.Tensor]:
    """Without those of the side tasks."""
    weights = content["state_dict"]
    return {
        key.removeprefix("network."): value for key, value in weights.items() if key.startswith("network.")
    }


def _from_version_1(weights: dict[str, Any]) -> dict[str, Any]:
    """There, the data check has one threshold for every design."""
    if "network.check.threshold" in weights:
        weights["network.check.threshold_slopes"] = torch.zeros(N_DESIGN)
    return weights


def _from_version_2(weights: dict[str, Any]) -> dict[str, Any]:
    def moved(key: str) -> str:
        old = next((prefix for prefix in _MOVED_IN_VERSION_3 if key.startswith(prefix)), None)
        return key if old is None else _MOVED_IN_VERSION_3[old] + key.removeprefix(old)

    return {moved(key): value for key, value in weights.items()}
