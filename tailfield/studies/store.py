"""A study's folder: its settings, and one small file of results for each data set."""

import json
from pathlib import Path
from typing import Any

from lrsm.support.archive import require_readable_version
from lrsm.support.errors import InputError
from lrsm.support.files import atomic_path
from tailfield.studies.scenarios import Scenario

FORMAT_VERSION = 1


def _read(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        version = stored["format_version"]
        content = stored["content"]
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged, or is not a Tailfield study result; delete it to compute it again"
        ) from None
    require_readable_version(path, "study result", version, FORMAT_VERSION)
    return content


def _write(path: Path, content: dict[str, Any]) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(
            json.dumps({"format_version": FORMAT_VERSION, "content": content}), encoding="utf-8"
        )


class Store:
    """`settings` are those that every stored number depends on; other ones may not join them."""

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self.folder = folder
        manifest = folder / "study.json"
        if manifest.exists():
            stored = _read(manifest)
            if changed := [name for name in stored if stored[name] != settings[name]]:
                raise FileExistsError(
                    f"{folder} holds a study with another {changed[0]}; repeat it, or choose another out="
                )
        elif (folder / "summary.csv").exists():
            raise FileExistsError(
                f"{folder / 'summary.csv'} already exists, with no study to resume; choose another out="
            )
        else:
            _write(manifest, settings)

    def _path(self, scenario: Scenario, index: int) -> Path:
        return self.folder / "fits" / f"{scenario.key:08x}" / f"{index}.json"

    def read(self, scenario: Scenario, index: int) -> dict[str, dict[str, Any]]:
        """The rows so far of one data set, by method."""
        path = self._path(scenario, index)
        return _read(path) if path.exists() else {}

    def write(self, scenario: Scenario, index: int, rows: dict[str, dict[str, Any]]) -> None:
        _write(self._path(scenario, index), rows)
