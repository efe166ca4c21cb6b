"""Whether a folder holds an earlier run that these settings can resume."""

import math
from pathlib import Path
from typing import Any

from nbe.checkpoint import read

# Another processor rounds a simulation differently, by far less than this.
_SAME_CHECKSUM = 1e-5


def resume_point(out: Path, config: dict[str, Any]) -> tuple[Path | None, dict[str, Any]]:
    """The checkpoint to resume from, if there is one, and the config to go on with.

    A setting that did not yet exist when the run began is left out, so that the run ends as it would have.
    """
    last = out / "last.ckpt"
    if not last.exists():
        if (out / "best.ckpt").exists():
            raise FileExistsError(
                f"{out / 'best.ckpt'} already exists, with no run to resume; choose another out="
            )
        return None, config
    earlier = read(last)["config"]
    if not _same_process(earlier.get("process"), config.get("process")):
        raise FileExistsError(
            f"{out} holds a run of another model: its name, its priors or what its simulator draws differ; "
            "choose another out=, or remove that folder"
        )
    for part in ("seed", "model", "data", "start"):
        if changes := _changes(part, earlier.get(part), config.get(part)):
            raise FileExistsError(
                f"{out} holds a run with other `{part}` settings ({', '.join(changes)}); "
                "repeat them, or choose another out="
            )
    data = earlier["data"] | {"workers": config["data"]["workers"]}
    return last, earlier | {"data": data, "trainer": config["trainer"]}


def _changes(name: str, earlier: Any, now: Any) -> list[str]:
    """The earlier values of the settings that differ. The number of workers changes no result."""
    if not isinstance(earlier, dict) or not isinstance(now, dict):
        return [] if earlier == now else [f"{name}={earlier}"]
    if earlier.get("name") != now.get("name"):
        return [f"{name}={earlier.get('name')}"]
    keys = [key for key in earlier if key != "workers"]
    return [change for key in keys for change in _changes(f"{name}.{key}", earlier[key], now.get(key))]


def _same_process(earlier: dict[str, Any] | None, now: dict[str, Any] | None) -> bool:
    if earlier is None or now is None:
        return earlier is now
    if len(earlier["models"]) != len(now["models"]):
        return False
    return all(map(_same_model, earlier["models"], now["models"]))


def _same_model(earlier: dict[str, Any], now: dict[str, Any]) -> bool:
    if (earlier["name"], earlier["lengths"], list(earlier["priors"])) != (
        now["name"],
        now["lengths"],
        list(now["priors"]),
    ):
        return False
    numbers = [(earlier["checksum"] or 0.0, now["checksum"] or 0.0)]
    for name, prior in earlier["priors"].items():
        numbers += zip(prior["table"], now["priors"][name]["table"], strict=True)
    return all(math.isclose(*pair, rel_tol=_SAME_CHECKSUM, abs_tol=1e-12) for pair in numbers)
