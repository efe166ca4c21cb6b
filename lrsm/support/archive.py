"""Versioned storage for results: nested dicts of plain values, notices and arrays, in one .npz file."""

import json
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from lrsm.support.errors import InputError
from lrsm.support.files import atomic_path
from lrsm.support.notices import restored, with_codes

# An array is compressed if this many of its first values shrink to under this share of their size.
_SAMPLE = 4096
_WORTH_COMPRESSING = 0.7


def require_readable_version(path: object, kind: str, found: object, newest: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise InputError(f"{path} is not a Tailfield {kind}: it has no format version")
    if found > newest:
        raise InputError(
            f"{path} is a {kind} in format {found}, but this Tailfield reads up to format {newest}; "
            "upgrade to a newer Tailfield"
        )


def write_archive(
    path: str | os.PathLike[str], kind: str, version: int, content: dict[str, Any], *, overwrite: bool
) -> None:
    """Write `content` atomically. The arrays get entries of their own, and a JSON header holds the rest."""
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"cannot store a {type(value).__name__} in a {kind}")
        key = f"array{len(arrays)}"
        arrays[key] = value
        return {"__array__": key}

    header = json.dumps(
        {"kind": kind, "format_version": version, "content": with_codes(content)}, default=set_aside
    )
    with atomic_path(path, overwrite=overwrite) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, array in {"header": np.frombuffer(header.encode(), np.uint8), **arrays}.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_DEFLATED if _compresses(array) else zipfile.ZIP_STORED
            with archive.open(entry, "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)


def _compresses(array: np.ndarray) -> bool:
    """Judged on its start. Random draws hardly shrink, and trying would take most of the time of saving."""
    sample = array.flat[:_SAMPLE].tobytes()
    return len(zlib.compress(sample, 1)) < _WORTH_COMPRESSING * len(sample)


def read_archive(path: str | os.PathLike[str], kind: str, newest: int) -> dict[str, Any]:
    """The content that `write_archive` wrote. Another kind, or a version after `newest`, is refused."""
    with open(path, "rb") as file:
        try:
            arrays = np.lib.npyio.NpzFile(file, allow_pickle=False)
            header = json.loads(
                arrays["header"].tobytes(),
                object_hook=lambda entry: (
                    arrays[entry["__array__"]] if "__array__" in entry else restored(entry)
                ),
            )
            found = header["kind"]
            version = header["format_version"]
            content = header["content"]
        except (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{path} is damaged, or is not a Tailfield {kind}") from None
    if found != kind:
        raise InputError(f"{path} holds a Tailfield {found}, not a {kind}")
    require_readable_version(path, kind, version, newest)
    return content
