"""Files inside zips and gzips, and the limits on what those may expand to."""

import gzip
import io
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, TypeAlias

from lrsm.support.errors import InputError

ZIP_START = b"PK\x03\x04"
ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")

#: The files that describe a download, and hold none of its values.
DESCRIPTIONS = (
    r"(?i)(ghcnd-\w+|stations|sources|elements|metadata|readme|date_timestamp|.*_Note)\.txt"
    r"|(Metadaten|Protokoll|Stationsmetadaten|Beschreibung)_.*"
)

_MB = 10**6
# Real tables shrink 5 to 30 times. NetCDF with a wide ocean shrinks more, but is unpacked to disk.
_MOST_RATIO = 100
_ALWAYS_ALLOWED = 50 * _MB
_MOST_IN_MEMORY = 1000 * _MB
_MANY_MEMBERS = 100
_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)
_DAMAGED = "this zip or xlsx file is damaged or cut short; copy it again"


@dataclass(frozen=True)
class Member:
    """A file in a zip. It has the few attributes of a `Path` that the readers use."""

    archive: Path
    inner: str
    size: int
    others: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """The names of all the files in the zip."""
    shared: zipfile.ZipFile | None = field(default=None, compare=False, repr=False)
    """The open zip, if it has too many files to list them again for each."""

    @property
    def name(self) -> str:
        return PurePosixPath(self.inner).name

    def __str__(self) -> str:
        return os.path.join(self.archive, self.inner)

    def __reduce__(self) -> tuple[type, tuple[Path, str, int]]:
        return Member, (self.archive, self.inner, self.size)

    @contextmanager
    def open(self, mode: str = "rb") -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                archive = self.shared or stack.enter_context(zipfile.ZipFile(self.archive))
                yield stack.enter_context(archive.open(self.inner))
        except _FAULTS:
            raise InputError(_DAMAGED) from None


File: TypeAlias = Path | Member


def unzipped(path: Path) -> list[Member] | None:
    """The data files of a zip of any name. None for any other file, a workbook or a Zarr store."""
    if not (entries := _entries(path)):
        return None
    names = tuple(entry.filename for entry in entries)
    if "[Content_Types].xml" in names or "mimetype" in names or _zarr_root(names) is not None:
        return None
    try:
        check_zip(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    shared = zipfile.ZipFile(path) if len(names) > _MANY_MEMBERS else None
    members = [Member(path, entry.filename, entry.file_size, names, shared) for entry in entries]
    # A Mac adds a hidden twin of each file.
    members = sorted((member for member in members if not member.name.startswith(".")), key=str)
    if not members or any(member.name.lower().endswith(".zip") for member in members):
        raise InputError(f"{path}: this zip holds {'other zips; unpack it first' if members else 'no files'}")
    return [member for member in members if not re.fullmatch(DESCRIPTIONS, member.name)] or members


def check_zip(path: Path) -> None:
    """Refuse a zip that has a password, or that expands too far."""
    entries = _entries(path)
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError("this zip has a password; unpack it first")
    _check_size(
        sum(entry.file_size for entry in entries), max(_MOST_IN_MEMORY, _MOST_RATIO * path.stat().st_size)
    )


def zarr_group(path: Path) -> str | None:
    """Where the Zarr store is in a folder or a zip: '' at its top. None if there is no store."""
    if path.is_dir():
        return "" if any((path / mark).exists() for mark in ZARR_MARKS) else None
    return _zarr_root(tuple(entry.filename for entry in _entries(path)))


def _zarr_root(names: tuple[str, ...]) -> str | None:
    roots = (name.rpartition("/")[0] for name in names if name.rpartition("/")[2] in ZARR_MARKS)
    return min(roots, key=len, default=None)


def _entries(path: Path) -> list[zipfile.ZipInfo]:
    if not is_zip(path):
        return []
    try:
        with zipfile.ZipFile(path) as archive:
            return [entry for entry in archive.infolist() if not entry.is_dir()]
    except _FAULTS:
        return []  # Whatever reads it next says that it is damaged.


def head_of(file: File, size: int) -> bytes:
    if isinstance(file, Path) and not file.is_file():  # A pipe can be read only once.
        return b""
    try:
        with file.open("rb") as stream:
            return stream.read(size)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def neighbour(file: File, name: str) -> File | None:
    """The file called `name` in the same folder, if there is one."""
    if isinstance(file, Path):
        return path if (path := file.parent / name).is_file() else None
    inner = str(PurePosixPath(file.inner).parent / name)
    if inner not in file.others:
        return None
    with ExitStack() as stack:
        size = (file.shared or stack.enter_context(zipfile.ZipFile(file.archive))).getinfo(inner).file_size
    return Member(file.archive, inner, size, file.others, file.shared)


def contents(file: File) -> bytes:
    """All of a file, which may be gzipped."""
    if isinstance(file, Member):
        _check_size(file.size, _allowance(file.archive.stat().st_size))
    with file.open("rb") as stream:
        data = stream.read()
    if not data.startswith(b"\x1f\x8b"):
        return data
    limit = _allowance(len(data))
    try:
        with gzip.open(io.BytesIO(data)) as packed:
            # Measured first, so that a refusal takes no memory.
            _check_size(size := packed.seek(limit + 1), limit)
            packed.seek(0)
            return packed.read(size)
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise InputError("this gzip file is damaged or cut short; copy it again") from None


def check_workbook_size(data: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(sum(entry.file_size for entry in archive.infolist()), _allowance(len(data)))
    except _FAULTS:
        raise InputError(_DAMAGED) from None


@contextmanager
def on_disk(file: File) -> Iterator[Path]:
    """The file itself, or a temporary copy of one that is in a zip."""
    if isinstance(file, Path):
        yield file
        return
    with tempfile.TemporaryDirectory(prefix="tailfield-") as folder:
        copy = Path(folder, "member.nc")
        with file.open() as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        yield copy


def _allowance(packed: int) -> int:
    return min(max(_ALWAYS_ALLOWED, _MOST_RATIO * packed), _MOST_IN_MEMORY)


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"it expands to over {limit // _MB:,} MB, the limit for a compressed file of its size; "
            "if it holds real data, unpack it first"
        )


def is_zip(path: Path) -> bool:
    return head_of(path, 4) == ZIP_START
